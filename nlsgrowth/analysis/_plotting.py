"""The tables behind a fit's figures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._observed_shares import observed_shares
from nlsgrowth.analysis._predict import predict
from nlsgrowth.analysis._prediction import PredictionResults
from nlsgrowth.analysis._sampling_plotting import with_sampling
from nlsgrowth.analysis._tag_checks import groups_of_tags, placed_tags, tag_residuals, with_tags
from nlsgrowth.analysis._unit_plotting import long_run_note, with_unit_curves
from nlsgrowth.data._sample import Sample
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.plots._curves import (
    Explanation,
    Series,
    name_curves,
    plot_class_residuals,
    plot_curves,
    plot_residuals,
)
from nlsgrowth.plots._groups import plot_group_panels
from nlsgrowth.plots._style import Axes, Panels, entry_of, label_of, panels

_BANDS = {
    "both": ("mean_ci", "obs_ci"),
    "confidence": ("mean_ci",),
    "prediction": ("obs_ci",),
    "none": (),
}
MOST_IN_ONE_PANEL = 6  # groups, each with a band and a colour of its own
_POINTS = 400

Predictor = Callable[..., PredictionResults]  # it takes rows, and the option `which`


def series_of(fit: Fit, predictor: Predictor, bands: tuple[str, ...], alpha: float) -> list[Series]:
    """Return each group's fish, aged and tagged, and its curve over their ages."""
    spec, groups = fit.spec, Groups.of(fit.spec)
    sample, series = spec.sample, []
    columns = ["mean", *(f"{band}_{side}" for band in bands for side in ("lower", "upper"))]
    fish = np.arange(len(sample.size))[sample.fish]
    placed = [] if spec.tags is None else placed_tags(fit, spec.tags)
    # Each point of a fit with random effects takes thousands of draws.
    points = _POINTS // (4 if fit.random and "period" not in spec.constants else 1)
    for number, label in enumerate(groups.labels):
        rows = fish[np.asarray(groups.of_row)[fish] == number]
        span = np.append(sample.age[groups.may_have(number)], placed[number][0] if placed else [])
        ages = np.linspace(span.min(), span.max(), points)
        new = groups.along(number, ages, np.empty((0, points)))
        with np.errstate(all="ignore"):
            table = predictor(new).summary_frame(alpha)[columns]
        series.append(Series(label, sample.age[rows], sample.size[rows], table))
    if spec.likelihood.binomial:
        return _with_classes(fit, series, "mature / fish")
    return with_tags(series, placed) if placed else series


def _with_classes(fit: Fit, series: list[Series], y: str) -> list[Series]:
    """Put the classes of an ogive's fish in place of the fish."""
    table = observed_shares(fit)
    tables = (table.loc[[number]] for number in range(len(series)))
    return [
        replace(each, x=own["x"].to_numpy(), y=own.eval(y).to_numpy(), fish=own["fish"].to_numpy())
        for each, own in zip(series, tables, strict=True)
    ]


def plot_fit(
    fit: Fit, ax: Axes | None, band: str | None, alpha: float, predictor: Predictor | None = None
) -> Axes:
    """Draw the data with the curve of each group, which is the fit's own unless a `predictor`'s."""
    kind = "confidence" if predictor is None else "credible"
    predictor = predictor or partial(predict, fit)
    sample, count = fit.spec.sample, len(Groups.of(fit.spec).index)
    if band is None:
        is_plain = count == 1 and fit.spec.options.weights is None  # a new fish has no known weight
        is_plain &= not fit.spec.likelihood.binomial
        band = "both" if is_plain else "confidence" if count <= MOST_IN_ONE_PANEL else "none"
    bands = _BANDS[choose("band", band, _BANDS)] if fit.has_errors else ()
    bands = tuple(each for each in bands if each == "mean_ci" or not fit.spec.likelihood.binomial)
    fault = "" if fit.converged else "not converged"
    explanation = Explanation(f"{100 * (1 - alpha):g}%", kind, fault=fault)
    if sample.inputs is not None:
        return plot_increments(fit, predictor, ax, bands, alpha, explanation)
    series, marks = series_of(fit, predictor, bands, alpha), None
    if fit.random:
        series, shown = with_unit_curves(fit, series)
        explanation = replace(explanation, units=shown, of_bands=long_run_note(fit) * bool(bands))
    if fit.spec.sampled is not None:
        series, marks = with_sampling(fit, fit.spec.sampled, series)
    heading = ", ".join(map(label_of, sample.covariates))
    return plot_curves(ax, series, panel_labels(fit), heading, explanation, marks=marks)


def panel_series(fit: Fit, alpha: float, predictor: Predictor | None = None) -> list[Series]:
    """Return each group's fish and curve for a panel of its own; of tags, the growth by length."""
    predictor = predictor or partial(predict, fit)
    bands = _BANDS["confidence"] if fit.has_errors else ()
    if fit.spec.sample.inputs is not None:
        return _increments(fit, predictor, 0, bands, alpha, in_thirds=False)
    series = series_of(fit, predictor, bands, alpha)
    return with_unit_curves(fit, series)[0] if fit.random else series


def panel_labels(fit: Fit) -> tuple[str, str]:
    """Name the two axes of those panels."""
    sample = fit.spec.sample
    if fit.spec.likelihood.binomial:
        return sample.labels[0], "share mature"
    return sample.labels if sample.inputs is None else (_at_release(sample), "increment")


def _at_release(sample: Sample) -> str:
    name = label_of(sample.labels[0])
    return f"length at release ({name})" if name == sample.labels[0] else name


def plot_main_figure(fit: Fit, alpha: float, predictor: Predictor | None = None) -> Panels:
    """Draw a fit for a file, where many groups get a panel each."""
    if len(Groups.of(fit.spec).index) <= MOST_IN_ONE_PANEL:
        return plot_fit(fit, None, None, alpha, predictor)
    return plot_group_panels(panel_series(fit, alpha, predictor), panel_labels(fit))


def _increments(
    fit: Fit,
    predictor: Predictor,
    along: int,
    bands: tuple[str, ...],
    alpha: float,
    in_thirds: bool = True,
) -> list[Series]:
    """Return increments against length (0) or time (1), with curves at levels of the other.

    One group is split in thirds by that other; several groups each get its median.
    """
    sample, groups = fit.spec.sample, Groups.of(fit.spec)
    inputs = np.vstack([sample.age, sample.places.extra])[:, sample.fish]
    x, other, split = inputs[along], inputs[1 - along], in_thirds and len(groups.index) == 1
    classes, grown = np.asarray(groups.of_row)[sample.fish], (sample.size - sample.age)[sample.fish]
    if split:
        classes = np.unique(np.quantile(other, [1 / 3, 2 / 3])).searchsorted(other)
    columns = ["mean", *(f"{band}_{side}" for band in bands for side in ("lower", "upper"))]
    # Each point of a fit with random effects takes thousands of draws.
    series, points = [], _POINTS // (6 if fit.random else 1)
    for number in np.unique(classes[classes >= 0]):
        rows = classes == number
        level = np.median(other[rows] if split else other)
        at = np.tile(np.median(inputs[:, rows], axis=1)[:, None], points)
        at[along], at[1 - along] = np.linspace(x[rows].min(), x[rows].max(), points), level
        new = groups.along(0 if split else number, at[0], at[1:])
        with np.errstate(all="ignore"):
            table = predictor(new, which="increment").summary_frame(alpha)[columns]
        if along and (season := fit.spec.season) is not None and len(sample.also) == 1:
            # Without dates, a season is known only at the times at liberty that there are.
            gaps = np.abs(at[1][:, None] - np.unique(x)).min(axis=1)
            table = table.mask(np.tile(gaps[:, None] > season.year / 24, len(columns)))
        label = f"{level:.3g} ({other[rows].min():.3g} to {other[rows].max():.3g})"
        if not split:
            label = groups.labels[number]
            label = f"{entry_of(label)} (at {level:.3g})" if in_thirds else label
        series.append(Series(label, x[rows], grown[rows], table.set_axis(at[along])))
    return series


def plot_increments(
    fit: Fit,
    predictor: Predictor,
    axes: Panels | None,
    bands: tuple[str, ...],
    alpha: float,
    explanation: Explanation,
) -> Panels:
    """Draw tagged fish's increments against their length at release and their time at liberty."""
    axes, bands = panels(axes, 2, 2, (5.0, 4.0)), bands[:1]
    names = [_at_release(fit.spec.sample), "time at liberty"]
    for along, ax in enumerate(axes[:2]):
        series = _increments(fit, predictor, along, bands, alpha)
        plot_curves(ax, series, (names[along], "increment"), names[1 - along], explanation, "best")
    return axes


def plot_fits(ax: Axes | None, fits: Mapping[str, Fit]) -> Axes:
    """Draw the data once, and each fit's curves in one style."""
    sample, series, none = next(iter(fits.values())).spec.sample, [], np.empty(0)
    if sample.inputs is not None:
        return plot_fit(next(iter(fits.values())), ax, None, 0.05)
    gap = pd.DataFrame({"mean": [np.nan]}, [np.nan])
    curves = {label: series_of(fit, partial(predict, fit), (), 0.05) for label, fit in fits.items()}
    for label, groups in curves.items():
        parts = [part for each in groups for part in (each.curve, gap) if part is not None]
        series.append(Series(label, none, none, pd.concat(parts)))
    tags = [each.tags for each in next(iter(curves.values())) if each.tags is not None]
    aged = sample.age[sample.fish], sample.size[sample.fish]
    points = [Series("", *aged, None, tags=np.concatenate(tags, axis=-1) if tags else None)]
    if sample.may_lack.sizes:
        series = [replace(each, fish=none) for each in series]
        points = [replace(each, curve=None) for each in next(iter(curves.values()))]
    series += points
    ax = plot_curves(
        ax, series, panel_labels(next(iter(fits.values()))), "model: weight", Explanation()
    )
    if len(groups := max(curves.values(), key=len)) > 1:
        name_curves(ax, groups)
    return ax


def plot_fit_residuals(fit: Fit, axes: Panels | None) -> Panels:
    """Draw the four panels of residuals, and four more for any tags beside aged fish."""
    if (tags := fit.spec.tags) is None:
        return plot_own_residuals(fit, axes)
    axes = panels(axes, 8, 4, (3.2, 2.9))
    plot_own_residuals(fit, axes[:4])
    plot_tag_residuals(fit, tags, axes[4:])
    return axes


def plot_tag_residuals(fit: Fit, tags: Sample, axes: Panels | None) -> Panels:
    """Draw the residuals of the growth of the tags that go with aged fish."""
    groups = Groups.of(fit.spec)
    group = groups_of_tags(groups, tags)[tags.fish]
    names = [*groups.labels, *["other"] * bool((group < 0).any())]
    return plot_residuals(axes, tag_residuals(fit, tags), group % len(names), names)


def plot_own_residuals(fit: Fit, axes: Panels | None) -> Panels:
    """Draw the residuals of the model's own rows."""
    sample, residuals = fit.spec.sample, fit.comparable_residuals
    if fit.spec.likelihood.binomial:
        empty = [Series(each, residuals, residuals, None) for each in Groups.of(fit.spec).labels]
        return plot_class_residuals(axes, _with_classes(fit, empty, "residual"), sample.labels[0])
    if not np.isfinite(residuals).all():
        raise DataError("The curve passes through every point, so there are no residuals to draw.")
    kind = "standardised" if fit.spec.normal else "quantile"
    along = {sample.labels[0]: sample.age, f"fitted {label_of(sample.labels[1])}": fit.fitted}
    if sample.inputs is not None:
        along = {_at_release(sample): sample.age}
        along["time at liberty"] = sample.places.extra[0]
    rows = pd.DataFrame(
        np.column_stack([*along.values(), residuals])[sample.fish],
        columns=[*along, f"{kind} residual"],
    )
    groups = Groups.of(fit.spec)
    names = [*groups.labels, *["unassigned"] * (not sample.assigned.all())]
    return plot_residuals(axes, rows, np.asarray(groups.of_row)[sample.fish] % len(names), names)
