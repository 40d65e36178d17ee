"""Von Bertalanffy's parameters from straight lines through the mean lengths at age."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, listing, warn_and_note
from nlsgrowth.curves._allometric import AllometricVonBertalanffy
from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope, caller_scope
from nlsgrowth.fitting._suspects import warn_of_suspects
from nlsgrowth.model._curve_likelihood import family_of
from nlsgrowth.model._growth_model import fit_quietly
from nlsgrowth.model._results import fit_of
from nlsgrowth.plots._regression import plot_line
from nlsgrowth.plots._style import Axes, Panels, panels
from nlsgrowth.specification._options import number
from nlsgrowth.specification._specification import specify
from nlsgrowth.text._tabulated import Tabulated, reasons

_MOST_AGES = 60
_NO_SLOWING = "Growth does not slow as the fish get larger, so the line gives no Linf."


class LinearEstimate(Tabulated):
    """A classical estimate.

    Attributes
    ----------
    params : Series
        Linf and K, and t0 from the von Bertalanffy plot.
    points : DataFrame
        The points, x and then y.
    intercept, slope : float
        Their least-squares line.
    """

    def __init__(
        self,
        title: str,
        line: "_Line",
        params: dict[str, float],
        mark: tuple[str, float],
        notes: list[str],
    ) -> None:
        self.params, self._mark = pd.Series(params), mark
        self.points, self.intercept, self.slope = line.points, line.intercept, line.slope
        super().__init__(title, self.params.to_frame("estimate"), notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the points and the line on `ax`, or on new axes, and return the axes."""
        diagonal = self._title == "Ford-Walford"
        return plot_line(
            ax, self.points, self.intercept, self.slope, self._title, self._mark, diagonal
        )


class _Line:
    def __init__(self, points: dict[str, np.ndarray]) -> None:
        self.points = pd.DataFrame(points)
        x, y = self.points.to_numpy().T
        if not np.ptp(x) > 0:
            raise DataError("The mean lengths are all the same, so they give no line.")
        self.slope = float((x - x.mean()) @ (y - y.mean()) / np.sum((x - x.mean()) ** 2))
        self.intercept = float(y.mean() - self.slope * x.mean())


@dataclass(frozen=True)
class _Means:
    """Mean lengths at age, raised to the power d; `slot` places the ages on an even scale."""

    sample: Sample
    age: np.ndarray
    slot: np.ndarray
    powered: np.ndarray
    d: float

    @classmethod
    def of(cls, sample: Sample, d: float, age_class: float | None) -> "_Means":
        if number("d", d) <= 0 or (age_class is not None and number("age_class", age_class) <= 0):
            raise DataError("d and age_class must be above zero.")
        slots = (
            sample.age if age_class is None else np.floor(sample.age / age_class + 1e-9) * age_class
        )
        slot, which = np.unique(slots, return_inverse=True)
        if len(slot) < 3:
            raise DataError(f"The linear methods need three distinct ages; there are {len(slot)}.")
        if len(slot) > _MOST_AGES and len(sample.age) < 3 * len(slot):
            raise DataError(
                f"{len(sample.age)} fish have {len(slot)} distinct ages, so there are no mean "
                "lengths at age. Pass age_class=1 to pool them by year."
            )
        total = np.bincount(which, sample.weights)
        age, mean = (
            np.bincount(which, sample.weights * v) / total for v in (sample.age, sample.size)
        )
        if (mean <= 0).any():
            raise DataError(f"The mean length is zero or less at age {age[mean <= 0][0]:g}.")
        return cls(sample, age, slot, mean**d, float(d))

    @property
    def label(self) -> str:
        return self.sample.size_term.code + ("" if self.d == 1 else f"^{self.d:g}")

    def estimate(
        self, title: str, line: _Line, limit: float, rate: float, note: str = ""
    ) -> LinearEstimate:
        if not (rate > 0 and limit > 0):
            raise DataError(_NO_SLOWING)
        Linf = limit ** (1 / self.d)
        notes = [str(self.sample.left_out), note]
        if limit <= self.powered.max():
            notes.append(f"Linf is below the mean length at age {self.ages_above(limit)}.")
        params = {"Linf": Linf, "K": rate / self.d}
        return LinearEstimate(title, line, params, (f"Linf = {Linf:.4g}", limit), notes)

    def ages_above(self, limit: float) -> str:
        return listing(f"{age:g}" for age in self.age[self.powered >= limit])


def _sample(formula: str, scope: Scope, weights: object, subset: object) -> Sample:
    if weights is not None and not isinstance(weights, str):
        weights = scope.add_vector(weights, "weights")
    return Sample(formula, scope, {}, weights, subset, drop_missing=True)


def _screened(
    method: Callable[[_Means], LinearEstimate], sample: Sample, d: float, age_class: float | None
) -> LinearEstimate:
    """Apply a method, after any warning on the rows, which may be why it has no answer."""
    notes = warn_of_suspects(sample, lambda rows: method(_Means.of(rows, d, age_class)).params)
    found = method(_Means.of(sample, d, age_class))
    found.notes[:0] = notes
    return found


def _ford_walford(means: _Means) -> LinearEstimate:
    gaps = np.diff(means.slot)
    step = float(pd.Series(gaps / gaps.max()).round(6).mode().iloc[0] * gaps.max())
    even = np.isclose(gaps, step, rtol=1e-4)
    # A class that is only partly filled has its mean age elsewhere than a step away.
    even &= np.isclose(np.diff(means.age), step, rtol=0.1)
    step = float(np.diff(means.age)[even].mean()) if even.any() else step
    skipped = listing(
        f"{a:.6g} to {b:.6g}"
        for a, b in zip(means.age[:-1][~even], means.age[1:][~even], strict=True)
    )
    if even.sum() < 2:
        raise DataError(
            f"There are gaps in the ages or uneven steps ({skipped}), and fewer than two pairs of "
            "ages one equal step apart. Gulland-Holt takes uneven steps."
        )
    line = _Line(
        {
            f"mean {means.label} at age t": means.powered[:-1][even],
            f"mean {means.label} at age t + {step:.4g}": means.powered[1:][even],
        }
    )
    if line.slope <= 0:
        raise DataError("Length does not rise from one age to the next, so the line gives no K.")
    if line.slope > 1 - 1e-10:
        raise DataError(_NO_SLOWING)
    note = (
        f"Pairs across gaps in the ages or uneven steps ({skipped}) were left out."
        if skipped
        else ""
    )
    limit, rate = line.intercept / (1 - line.slope), -np.log(line.slope) / step
    return means.estimate("Ford-Walford", line, limit, rate, note)


def _gulland_holt(means: _Means) -> LinearEstimate:
    line = _Line(
        {
            f"mean {means.label} between two ages": (means.powered[1:] + means.powered[:-1]) / 2,
            f"growth per unit of {means.sample.age_term.code}": np.diff(means.powered)
            / np.diff(means.age),
        }
    )
    if line.slope * np.ptp(means.age) > -1e-10:
        raise DataError(_NO_SLOWING)
    return means.estimate("Gulland-Holt", line, -line.intercept / line.slope, -line.slope)


def _von_bertalanffy_plot(means: _Means, Linf: float | None) -> LinearEstimate:
    source = "as given"
    if Linf is None:
        try:
            Linf, source = _ford_walford(means).params["Linf"], "from Ford-Walford"
        except DataError as error:
            message = f"It needs a Linf, and Ford-Walford gives none; pass Linf=. {error}"
            raise DataError(message) from error
    limit = max(number("Linf", Linf), 0) ** means.d
    if limit <= means.powered.max():
        raise DataError(
            f"The mean length at age {means.ages_above(limit)} is at or above Linf ({Linf:.5g}, "
            f"{source}), where the logarithm does not exist. Leave those ages out, or pass a "
            "larger Linf=."
        )
    ratio = "L / Linf" if means.d == 1 else f"(L / Linf)^{means.d:g}"
    line = _Line(
        {
            means.sample.age_term.code: means.age,
            f"-ln(1 - {ratio})": -np.log1p(-means.powered / limit),
        }
    )
    if line.slope <= 0:
        raise DataError("Length does not rise with age, so the line gives no K.")
    t0 = -line.intercept / line.slope
    params = {"Linf": Linf, "K": line.slope / means.d, "t0": t0}
    notes = [str(means.sample.left_out), f"Linf is {source}."]
    return LinearEstimate("von Bertalanffy plot", line, params, (f"t0 = {t0:.3g}", t0), notes)


def ford_walford(
    formula: str,
    data: Any,
    *,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
) -> LinearEstimate:
    """Estimate Linf and K from each mean length against the one a step younger.

    With a shape factor `d`, this is Alagaraja and Jhingran's equation 7. The arguments are those
    of `classical_estimates`.

    Returns
    -------
    LinearEstimate
        With ``params`` and ``plot()``.

    Raises
    ------
    DataError
        With the cause, if the method has no answer.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, subset)
    return _screened(_ford_walford, sample, d, age_class)


def gulland_holt(
    formula: str,
    data: Any,
    *,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
) -> LinearEstimate:
    """Estimate Linf and K from the growth rate between ages against the length.

    It takes uneven steps of age, and underestimates K where they are long. The arguments, result
    and errors are those of `ford_walford`.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, subset)
    return _screened(_gulland_holt, sample, d, age_class)


def von_bertalanffy_plot(
    formula: str,
    data: Any,
    *,
    Linf: float | None = None,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
) -> LinearEstimate:
    """Estimate K and t0 from ``-ln(1 - L / Linf)`` against age.

    With a shape factor `d`, this is Alagaraja and Jhingran's equation 8. The arguments are those
    of `classical_estimates`, and the result and errors those of `ford_walford`.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, subset)
    return _screened(lambda means: _von_bertalanffy_plot(means, Linf), sample, d, age_class)


class ClassicalEstimates(Tabulated):
    """The linear methods beside the direct fit.

    Attributes
    ----------
    table : DataFrame
        Linf, K, t0, the SSR over the fish, and the ``reason`` where a method has no answer.
    estimates : dict
        The result of each method that has one, the direct fit included.
    """

    estimates: dict[str, Any]

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw each linear method that has an answer, and return the axes."""
        lines = [each for each in self.estimates.values() if isinstance(each, LinearEstimate)]
        if not lines:
            raise DataError(f"No linear method has an answer to draw. {self.notes[0]}")
        axes = panels(axes, len(lines), 3)
        for each, ax in zip(lines, axes, strict=False):
            each.plot(ax)
        return axes


def classical_estimates(
    formula: str,
    data: Any,
    *,
    Linf: float | None = None,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
) -> ClassicalEstimates:
    """Set Ford-Walford, Gulland-Holt and the von Bertalanffy plot beside the direct fit.

    Parameters
    ----------
    formula : str
        ``"length ~ age"``.
    data : DataFrame or dict
        Single fish, or mean lengths at age.
    Linf : float, optional
        For the von Bertalanffy plot; Ford-Walford's by default.
    d : float, optional
        The shape factor of allometric growth.
    weights : str or array_like, optional
        Weights, for the means and the direct fit. Every age counts alike in the lines.
    age_class : float, optional
        The width of the classes in which to pool fractional ages.
    subset : array_like, optional
        A mask, or index labels, of the rows to use, such as one sex.

    Returns
    -------
    ClassicalEstimates
        With ``table`` and ``plot()``. A method without an answer keeps its row, with the reason.
    """
    scope = caller_scope(data, 0)
    means = _Means.of(_sample(formula, scope, weights, subset), d, age_class)
    curve = VonBertalanffy if d == 1 else AllometricVonBertalanffy
    options = {"weights": means.sample.weights_column, "subset": subset}
    options["fixed"] = {} if d == 1 else {"d": d}
    results = fit_quietly(curve, specify(family_of(curve), formula, scope.again(), options))
    fit = fit_of(results)

    def direct() -> Any:
        if not fit.converged:
            raise DataError(" ".join(fit.own_warnings))
        return results

    methods: dict[str, Callable[[], Any]] = {
        "Ford-Walford": lambda: _ford_walford(means),
        "Gulland-Holt": lambda: _gulland_holt(means),
        "von Bertalanffy plot": lambda: _von_bertalanffy_plot(means, Linf),
        "direct fit": direct,
    }
    table = pd.DataFrame(np.nan, list(methods), ["Linf", "K", "t0", "SSR"]).assign(reason="")
    estimates, cautions = {}, {}
    for name, method in methods.items():
        try:
            estimates[name] = found = method()
        except DataError as error:
            table.loc[name, "reason"] = str(error)
            continue
        table.loc[name, found.params.index] = found.params
        own = [note for note in getattr(found, "notes", ()) if note != str(means.sample.left_out)]
        cautions[name] = " ".join(own)
        if "t0" in found.params:
            table.loc[name, "SSR"] = fit.spec.problem.ssr(found.params.to_numpy()[None])[0]
    notes = [*warn_and_note(fit.input_warnings), *reasons(table["reason"]), *reasons(cautions)]
    notes.append(str(means.sample.left_out))
    notes.append("The lines give no valid standard errors; report the direct fit.")
    result = ClassicalEstimates("Classical estimates and the direct fit", table, notes)
    result.estimates = estimates
    return result
