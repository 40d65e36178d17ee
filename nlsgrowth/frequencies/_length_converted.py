"""Total mortality from the pooled lengths, by the length-converted catch curve (Pauly 1983).

The growth curve turns a length into an age, t(L) = -log(1 - L / Linf) / K. With N fish in a class
that takes a fish dt years to grow through, a steady stock has

    log(N / dt) = a - Z * t(mid-length)

which is fitted by least squares to the classes that the gear catches fully.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from nlsgrowth._errors import DataError, choose, give_warnings
from nlsgrowth._finding import Finding, warning
from nlsgrowth._messages import Remedy, option, remedy, say, sentences
from nlsgrowth._typing import Array
from nlsgrowth.analysis._linf_and_k import LinfAndK
from nlsgrowth.analysis._mortality import (
    FORMULAS,
    FromGrowth,
    HasLinfAndK,
    MortalitySettings,
    linf_and_k_of,
)
from nlsgrowth.data._header_units import LENGTH
from nlsgrowth.frequencies._catch_curve import CatchCurve
from nlsgrowth.frequencies._data_warnings import input_warnings
from nlsgrowth.frequencies._exploitation import LogRate, natural_rate, rates_table
from nlsgrowth.frequencies._length_frequency import LengthFrequency, as_length_frequency, counts_of
from nlsgrowth.frequencies._pooling import pooling_bias
from nlsgrowth.frequencies._powell_wetherall import largest_length
from nlsgrowth.frequencies.mixture._results import MixtureResults
from nlsgrowth.plots._regression import plot_catch_curve
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import number

_NEAR_LINF = 0.8  # above this share of Linf, a length says little of age
_FEW_FISH = 5
_RANGE = option("smallest", python=str(say("{smallest=} and {largest=}")))  # one flag sets both
_STEP = 1e-5  # in log Linf


class CatchRegression(NamedTuple):
    """The regression, and the slopes of log Z in log Linf and log K."""

    points: pd.DataFrame
    intercept: float
    Z: float
    error: float
    slopes: Array


def _converted(lfq: LengthFrequency, Linf: float, K: float) -> pd.DataFrame:
    """Return each class's fish, its age, and the log of its fish for each year spent in it."""
    fish = counts_of(lfq).values.sum(axis=1)
    with np.errstate(all="ignore"):
        ages, edges = (-np.log1p(-lengths / Linf) / K for lengths in (lfq.midlengths, lfq.edges))
        rates = np.log(fish / np.diff(edges))
    if lfq.open_last:  # its fish have no mid-length, nor a time in the class
        ages[-1] = rates[-1] = np.nan
    points = pd.DataFrame(
        {"fish": fish, "age": ages, "log_rate": rates}, pd.Index(lfq.midlengths, name="length")
    )
    return points.where(np.isfinite(points))


def _asked_for(points: pd.DataFrame, near_Linf: Array, smallest: object, largest: object) -> Array:
    """Mark the classes of the regression, by their mid-lengths."""
    fish, lengths = points["fish"].to_numpy(), points.index.to_numpy()
    if smallest is None:
        used = lengths > lengths[points["log_rate"].fillna(-np.inf).argmax()]
    else:
        used = lengths >= number("smallest", smallest) - 1e-9
    if largest is None:
        ended = used & ((fish < _FEW_FISH) | near_Linf)
        return used & (np.cumsum(ended) == 0)
    return used & (lengths <= number("largest", largest) + 1e-9)


def _line(
    lfq: LengthFrequency, Linf: float, K: float, smallest: object, largest: object
) -> CatchRegression:
    points = _converted(lfq, Linf, K)
    asked = _asked_for(points, lfq.edges[1:] / Linf > _NEAR_LINF + 1e-9, smallest, largest)
    asked[-1] &= not lfq.open_last
    used = asked & (points["fish"] > 0) & (lfq.edges[1:] < Linf * (1 - 2 * _STEP))
    if used.sum() < 3:
        raise DataError(
            sentences(
                f"A catch curve needs three classes with fish below Linf ({Linf:.4g}), but has "
                f"{used.sum()}. By default they lie past the peak, below {_NEAR_LINF:.0%} of Linf, "
                f"and hold {_FEW_FISH} fish each.",
                remedy(
                    "Choose them with {catch_range}, or use narrower classes.", catch_range=_RANGE
                ),
            )
        )
    fit, above, below = (
        stats.linregress(
            *_converted(lfq, Linf * np.exp(step), K)[used][["age", "log_rate"]].T.values
        )
        for step in (0, _STEP, -_STEP)
    )
    if fit.slope >= 0:
        raise DataError(
            sentences(
                "The catch does not fall with age in these classes, so it gives no mortality.",
                remedy(
                    "Check Linf and K, or choose other classes with {catch_range}.",
                    catch_range=_RANGE,
                ),
            )
        )
    slopes = np.array([(above.slope - below.slope) / (2 * _STEP * fit.slope), 1.0])
    return CatchRegression(
        points.assign(asked=asked, used=used), fit.intercept, -fit.slope, fit.stderr, slopes
    )


def _growth(given: object) -> LinfAndK:
    if isinstance(given, HasLinfAndK):
        growth = linf_and_k_of(given)
    elif isinstance(given, Mapping | pd.Series) and "Linf" in given and "K" in given:
        Linf, K = (number(name, given[name]) for name in ("Linf", "K"))
        if min(Linf, K) <= 0:
            raise DataError(f"Linf and K must be above zero, but they are {Linf:g} and {K:g}.")
        remark = "The intervals take Linf and K as exact."
        growth = LinfAndK(pd.Index(["all"]), np.log([[Linf, K]]), np.zeros((1, 2, 2)), remark)
    else:
        raise DataError("growth must be a fit, or values such as {'Linf': 80, 'K': 0.5}.")
    if len(growth.groups) > 1:
        raise DataError(
            f"The fit has {len(growth.groups)} curves, and a catch curve takes one. Give that "
            "group's own fit, or its values as in {'Linf': 80, 'K': 0.5}."
        )
    return growth


def _linf_of_the_counts(growth: LinfAndK, lfq: LengthFrequency, own: str | None) -> float:
    """Return Linf in the counts' unit, `own`, if their header and the fit's state two units."""
    Linf = float(np.exp(growth.logs[0, 0]))
    if own and growth.length_unit:
        Linf *= LENGTH.sizes[growth.length_unit] / LENGTH.sizes[own]
    if not 0.4 < Linf / largest_length(lfq) < 5:
        raise DataError(
            f"Linf is {Linf:.4g}, but the largest fish of the counts is {largest_length(lfq):g}. "
            "Give both in one unit."
        )
    return Linf


def _warnings(
    lfq: LengthFrequency, line: CatchRegression, table: pd.DataFrame, Linf: float
) -> Iterator[Finding]:
    points = line.points
    if table.at["Z", "upper"] > 2 * table.at["Z", "estimate"]:
        yield warning(
            "undetermined", "Z is hardly determined: its interval reaches over twice the estimate."
        )
    if table.at["F", "estimate"] < 0:
        yield warning(
            "negative_fishing",
            "M is above Z, which cannot be, so F and E are below zero. Fishing may be light, or "
            "the value of M too high for this stock.",
        )
    if left_out := int((points["asked"] & ~points["used"]).sum()):
        yield warning(
            "classes_left_out",
            "Of the classes asked for, {count} are empty or reach Linf, and are left out.",
            count=left_out,
        )
    least = np.where(points["age"].isna() & lfq.open_last, lfq.edges[:-1], lfq.midlengths)
    if (share := points["fish"][least > Linf].sum() / points["fish"].sum()) > 0.05:
        yield warning(
            "implausible_asymptote",
            "{share:.0%} of the fish are above Linf, so the ages and Z are doubtful.",
            share=share,
        )


def _own_z(given: object) -> pd.Series | None:
    """Return a mixture's own Z with its limits, if the growth is from one that has it."""
    if not isinstance(given, MixtureResults) or "Z" not in given.params:
        return None
    return pd.Series(
        [given.params["Z"], *given.conf_int().loc["Z"]], ["estimate", "lower", "upper"]
    )


def _use_the_mixture(own: pd.Series | None) -> Remedy:
    if own is not None:
        return remedy(
            "The mixture follows each cohort, so use its own Z: {estimate:.3g} ({lower:.3g} to "
            "{upper:.3g}).",
            **own,
        )
    return remedy(
        "Use the Z of {CohortMixture()} with {shares='mortality'} and {selectivity='logistic'}, "
        "which follows each cohort."
    )


def _against_the_mixture(own: pd.Series | None, Z: pd.Series) -> Iterator[Finding]:
    """Warn if the mixture's own Z and the line's cannot both be right."""
    if own is not None and (own["lower"] > Z["upper"] or own["upper"] < Z["lower"]):
        yield warning(
            "sources_disagree",
            "The mixture's own Z is {Z:.3g}, and the two intervals do not meet. It follows the "
            "cohorts, allows for their spread, and was the less biased of the two on simulated "
            "stocks.",
            Z=own["estimate"],
        )


class LengthCatchCurve(CatchCurve, FromGrowth):
    """A catch curve whose ages come from lengths and a growth curve."""

    def __init__(
        self,
        growth: LinfAndK,
        line: CatchRegression,
        rates: tuple[LogRate, LogRate],
        notes: list[str],
        asked: dict[str, Any],
    ) -> None:
        self._growth, self._line, self._rates = growth, line, rates
        self.points, self.regression_se = line.points.drop(columns="asked"), float(line.error)
        Z, alpha, used = rates[0], asked["alpha"], self.points[self.points["used"]]
        variance = Z.variance + Z.slopes @ growth.covariance[0] @ Z.slopes
        self.bse = pd.Series({"Z": line.Z * np.sqrt(variance)})
        lead = (
            f"{len(used)} classes from {used.index[0]:g} to {used.index[-1]:g}, with "
            f"{used['fish'].sum():,.0f} fish; rates a year, with {100 * (1 - alpha):g}% intervals"
        )
        super().__init__("Length-converted catch curve", notes, [lead], asked)

    def _intervals(self, alpha: float) -> pd.DataFrame:
        return rates_table(*self._rates, self._growth, self.points["used"].sum() - 2, alpha)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the classes against their ages, with the line, and return the axes."""
        return plot_catch_curve(ax, self.points, self._line.intercept, self.table.loc["Z"])


def catch_curve(
    lfq: Any,
    growth: Any,
    *,
    smallest: float | None = None,
    largest: float | None = None,
    M: float | str = "then",
    temperature: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    check_samples: bool = True,
    alpha: float = 0.05,
) -> CatchCurve:
    """Estimate total and fishing mortality from how the pooled catch falls with length.

    Parameters
    ----------
    lfq : LengthFrequency
    growth : fit or dict
        Any result that has von Bertalanffy's Linf and K, whose uncertainty is then carried, or
        values such as ``{"Linf": 80, "K": 0.5}``, in the unit of the counts and with K a year.
    smallest, largest : float, optional
        The mid-lengths of the first and last class of the line. By default it starts past the
        curve's peak, and ends before a class that has under 5 fish or reaches 80% of Linf.
    M : float or {"then", "pauly", "jensen", "gislason"}, optional
        The natural mortality a year, or the formula that gives it.
    temperature, length_unit, time_unit : optional
        As in a fit's ``natural_mortality``. The unit of length is needed only for a formula of M.
    check_samples : bool, optional
        False gives TropFishR's line, with a warning, even for samples that bias it.
    alpha : float, optional
        0.05 gives 95% intervals.

    Returns
    -------
    CatchCurve
        With ``params``, ``table`` and ``plot()``.

    Raises
    ------
    DataError
        If the samples' sizes or dates bias the line, as samples of one size do in a short-lived
        stock. The Z of a `CohortMixture` is free of that.
    """
    lfq = as_length_frequency(lfq)
    own, stated = _own_z(growth), LENGTH.unit_in(str(counts_of(lfq).name))
    if isinstance(growth, Mapping) and time_unit is None:
        time_unit = "year"  # as the values are defined, like M
    growth = _growth(growth)
    Linf = _linf_of_the_counts(growth, lfq, stated)
    growth = replace(growth, length_unit=growth.length_unit or stated)
    needs_length = isinstance(M, str) and bool(FORMULAS[choose("M", M, FORMULAS)].Linf)
    conditions = MortalitySettings.read(growth, length_unit, time_unit, temperature, needs_length)
    K = np.exp(growth.logs[0, 1]) / conditions.years
    line = _line(lfq, Linf, K, smallest, largest)
    bias = pooling_bias(lfq, line.points["used"].to_numpy(), Linf, K, line.Z)
    if bias is not None:
        bias = bias.replace_with(remedies=[_use_the_mixture(own)])
        if check_samples:
            raise DataError(sentences(bias.statement, *bias.remedies))
    natural, cautions, source = natural_rate(M, growth, conditions)
    total = LogRate(np.log(line.Z), line.slopes, (line.error / line.Z) ** 2)
    table = rates_table(total, natural, growth, line.points["used"].sum() - 2, alpha)

    def refit(rest: LengthFrequency) -> tuple[pd.Series, None]:
        return pd.Series({"Z": _line(rest, Linf, K, smallest, largest).Z}), None

    findings = [
        *input_warnings(lfq, pd.Series({"Z": line.Z}), refit),
        *cautions,
        *_warnings(lfq, line, table, Linf),
        *([bias] if bias else _against_the_mixture(own, table.loc["Z"])),
    ]
    give_warnings(findings)
    notes = [
        *findings,
        f"Ages follow from Linf {Linf:.4g} and K {K:.3g} a year, without a season. "
        + (growth.remark or "Their uncertainty is in the intervals."),
        source,
        "The line assumes steady recruitment and mortality, and a gear that keeps these classes "
        "alike. One that misses large fish raises Z.",
    ]
    asked = {"smallest": smallest, "largest": largest, "M": M, **vars(conditions), "alpha": alpha}
    asked |= {} if check_samples else {"check_samples": False}
    return LengthCatchCurve(growth, line, (total, natural), notes, asked)
