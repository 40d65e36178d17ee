"""The tables behind a fit's figures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth.model._groups import Groups
from nlsgrowth.plots._curves import Series, plot_curves, plot_residuals
from nlsgrowth.plots._style import Axes

if TYPE_CHECKING:
    from nlsgrowth.model._results import GrowthResults

_BANDS = {
    "both": ("mean_ci", "obs_ci"),
    "confidence": ("mean_ci",),
    "prediction": ("obs_ci",),
    "none": (),
}
_BAND_NAMES = {"mean_ci": "shaded, for the curve", "obs_ci": "dotted, for a fish"}
_MOST_WITH_BANDS = 6
_POINTS = 400


def series_of(results: "GrowthResults", bands: tuple[str, ...], alpha: float) -> list[Series]:
    """Return each group's fish, and its curve over their ages."""
    spec, groups = results._spec, Groups.of(results._spec)
    sample, series = spec.sample, []
    columns = ["mean", *(f"{band}_{side}" for band in bands for side in ("lower", "upper"))]
    for number, label in enumerate(groups.labels):
        rows = groups.of_row == number
        ages = np.linspace(sample.age[rows].min(), sample.age[rows].max(), _POINTS)
        new = groups.along(number, ages, np.empty((0, _POINTS)))
        with np.errstate(all="ignore"):
            table = results.get_prediction(new).summary_frame(alpha)[columns]
        series.append(Series(label, sample.age[rows], sample.size[rows], table))
    return series


def plot_fit(results: "GrowthResults", ax: Axes | None, band: str | None, alpha: float) -> Axes:
    """Draw the data with the curve of each group."""
    sample, count = results._spec.sample, len(Groups.of(results._spec).index)
    if band is None:
        band = "both" if count == 1 else "confidence" if count <= _MOST_WITH_BANDS else "none"
    bands = _BANDS[choose("band", band, _BANDS)] if np.isfinite(results.bse).all() else ()
    note = f"{100 * (1 - alpha):g}% limits: {'; '.join(_BAND_NAMES[each] for each in bands)}"
    return plot_curves(
        ax,
        series_of(results, bands, alpha),
        (sample.age_term.code, sample.size_term.code),
        ", ".join(sample.covariates),
        note if bands else "" if results.converged else "not converged",
    )


def plot_fits(ax: Axes | None, fits: Mapping[str, "GrowthResults"]) -> Axes:
    """Draw the data once, and each fit's curves in one style."""
    sample, series, none = next(iter(fits.values()))._spec.sample, [], np.empty(0)
    gap = pd.DataFrame({"mean": [np.nan]}, [np.nan])
    for label, fit in fits.items():
        parts = [part for each in series_of(fit, (), 0.05) for part in (each.curve, gap)]
        series.append(Series(label, none, none, pd.concat(parts)))
    series.append(Series("", sample.age, sample.size, None))
    labels = (sample.age_term.code, sample.size_term.code)
    return plot_curves(ax, series, labels, "model: weight", "")


def plot_fit_residuals(results: "GrowthResults", axes: Any) -> Any:
    """Draw the four panels of residuals."""
    sample, residuals = results._spec.sample, results.resid_pearson.to_numpy()
    if not np.isfinite(residuals).all():
        raise DataError("The curve passes through every point, so there are no residuals to draw.")
    rows = pd.DataFrame(
        np.column_stack([sample.age, results._fitted, residuals]),
        columns=[sample.age_term.code, f"fitted {sample.size_term.code}", "standardised residual"],
    )
    return plot_residuals(axes, rows, np.asarray(Groups.of(results._spec).of_row))
