"""Confidence intervals, profiles and joint regions of a fit.

This module chooses among the methods. Wald's intervals are estimate +/- t * standard error, with
the errors and degrees of freedom of `allowance_of`. Profile intervals come from `ProfileSearch` or
its counterparts for tags, random effects and robust errors.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, check_alpha, choose, give_warnings, warn
from nlsgrowth._finding import Finding, note, warning
from nlsgrowth._typing import Array
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._mixed_profile import MixedProfileSearch
from nlsgrowth.analysis._prediction import critical_value, critical_values, two_sided, wald_ends
from nlsgrowth.analysis._profile_search import ProfileSearch
from nlsgrowth.analysis._robust_profile import RobustProfileSearch
from nlsgrowth.analysis._tag_profile import TagProfileSearch
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.plots._style import Axes, Panels
from nlsgrowth.plots._uncertainty import plot_profiles, plot_region
from nlsgrowth.specification._random import is_positive
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._tabulated import Tabulated

METHODS = ("wald", "profile", "robust_profile")
_WELL_DETERMINED = 3  # standard errors between K and zero


def _plain_search(fit: Fit) -> type[ProfileSearch]:
    return ProfileSearch if fit.spec.tagged is None else TagProfileSearch


def _search(fit: Fit, names: Any) -> ProfileSearch | MixedProfileSearch:
    return (MixedProfileSearch if fit.random else _plain_search(fit))(fit, names)


def _search_by(
    fit: Fit, names: Any, alpha: float, method: str
) -> ProfileSearch | MixedProfileSearch | RobustProfileSearch:
    is_robust = method == "robust_profile" and allowance_of(fit).options.robust
    return (
        RobustProfileSearch(_plain_search(fit), fit, names, alpha)
        if is_robust
        else _search(fit, names)
    )


def _is_nearly_straight(fit: Fit) -> bool:
    """Tell whether K is within a few standard errors of zero in any group.

    Linf goes to infinity as K goes to zero, so the likelihood is then far from quadratic.
    """
    shape = fit.spec.shape(fit.params)
    if not fit.curve_count or not hasattr(shape, "K"):
        return False
    return bool(np.any(np.abs(shape.K) < _WELL_DETERMINED * fit.error_of("K")))


def usual_method(fit: Fit) -> str:
    """Name the default method: "wald", except where Wald's intervals cover too seldom.

    They do so for an ogive, for tags of unknown age, and where unknown ages or groups can give the
    likelihood a second mode. With random effects most of the error is between units, and that part
    is nearly normal. Capture histories and corrected samples are skewed if they hardly show how
    growth slows.
    """
    spec, source = fit.spec, fit.original
    is_skewed = (spec.tagged or spec.sampling.has_several_peaks) and not fit.random
    is_skewed = is_skewed or (spec.likelihood.binomial and not fit.random)
    if fit.converged and (spec.histories is not None or (spec.sampled and not fit.random)):
        is_skewed = is_skewed or _is_nearly_straight(source)
    if not (is_skewed and fit.covariance_options.automatic and fit.has_errors):
        return "wald"
    if fit is not source and (len(fit.params) != len(source.params) or source.spec.options.bounds):
        return "wald"  # such a converted fit cannot be profiled
    return "robust_profile" if allowance_of(fit).departs else "profile"


def confidence_intervals(
    fit: Fit, alpha: float, method: str, wanted: Sequence[str] | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the intervals of one of the `METHODS`, at least those `wanted`, and any cautions."""
    if (method := choose("method", method, METHODS)) != "wald":
        # Ordinary profiles are solved as one batch, so all cost no more than one. The others are
        # solved one by one, and only for the coefficients that are wanted.
        dear = bool(fit.random) or fit.spec.tagged is not None or method != "profile"
        some = list(dict.fromkeys(wanted or ())) if dear else None
        if method != usual_method(fit):
            return _search_by(fit, some, alpha, method).intervals(alpha)
        # The summary, the table and the report all ask for the default, which takes seconds.
        if (key := f"intervals {alpha} {some or None}") not in fit.analyses:
            fit.analyses[key] = _search_by(fit, some, alpha, method).intervals(alpha)
        intervals, notes = fit.analyses[key]
        return intervals.copy(), list(notes)
    allowance = allowance_of(fit)
    reach = critical_values(alpha, allowance.df()) * allowance.errors
    ends = wald_ends(fit.params, reach, np.isin(fit.names, fit.spec.family.factors))
    if fit.random:
        ends[fit.curve_count :] = _wald_for_spreads(fit, alpha, reach)[fit.curve_count :]
    ends = np.where(
        np.isin(fit.names, fit.spec.layout.signless)[:, None], np.maximum(ends, 0), ends
    )
    if "plateau" in fit.names and fit.spec.family.of_stages:
        ends[fit.names.index("plateau")] = ends[fit.names.index("plateau")].clip(0, 1)
    return pd.DataFrame(ends, fit.names, [0, 1]), []


def sds_between_units(fit: Fit) -> list[str]:
    """Name the SDs of random effects and of tagged fish's own Linf, which may well be zero."""
    return [*fit.spec.layout.signless, *(name for name in fit.random.sd_names if name in fit.names)]


def wald_tests(fit: Fit) -> tuple[Array, Array]:
    """Return each coefficient's t, and the p-value of its being zero."""
    allowance = allowance_of(fit)
    with np.errstate(all="ignore"):
        ratios = fit.params / allowance.errors
    of_units = np.isin(fit.names, sds_between_units(fit))
    # An SD between units cannot be negative, so its test is one-sided. Near zero the variance is
    # closer to normal than the SD, and by the delta method its t is half the SD's.
    one_sided = two_sided(ratios / 2, np.inf) / 2
    return ratios, np.where(of_units, one_sided, two_sided(ratios, allowance.df()))


def may_be_zero(spec: Specification, name: str) -> bool:
    """Tell whether zero is a hypothesis, as it is for an age or a difference but not for Linf."""
    layout, parameter = spec.layout, name.partition("[")[0]
    if name in layout.random_parameters:
        return False
    is_spread = parameter in layout.spread_parameters and parameter != "power"
    is_scale = spec.family.chart is not None and is_positive(spec.family, parameter)
    if not (is_spread or (is_scale and parameter != "L0") or spec.family.of_stages):
        return True
    predictor = layout.predictors[layout.parameters.index(parameter)]
    own = np.array(layout.names[predictor.span]) == name
    is_a_groups_value = (predictor.design == own).all(axis=1).any()
    return not (is_a_groups_value or name.endswith("[Intercept]"))


def profile_tests(fit: Fit, intervals: pd.DataFrame, alpha: float, method: str) -> pd.DataFrame:
    """Test each coefficient against zero by its profile: the signed ``tau``, and the ``pvalue``.

    Both are NaN where zero is no curve at all, or lies beyond a bound.
    """
    search, tau = _search_by(fit, None, alpha, method), pd.Series(np.nan, fit.names)
    for name in () if fit.exact else (n for n in fit.names if may_be_zero(fit.spec, n)):
        with suppress(DataError):  # zero is out of bounds
            fit.spec.holding(name, 0.0)
            tau[name] = np.sign(fit.estimates[name]) * search.tau_at_zero(name)
    tau = tau.where(np.isfinite(tau))
    # With a second local minimum or an open end, the test can contradict the interval. We then give
    # no test.
    has_zero = (intervals[0] <= 0) & (intervals[1] >= 0)
    tests = pd.DataFrame({"tau": tau, "pvalue": [search.pvalue(*each) for each in tau.items()]})
    return tests.where((tests["pvalue"] >= alpha) == has_zero, axis=0)


def _wald_for_spreads(fit: Fit, alpha: float, reach: Array) -> Array:
    """Return intervals for SDs and ranges on the log scale, and for correlations on Fisher's."""
    estimates, sides = fit.params[:, None], np.array([-1, 1])
    is_sd = np.isin(fit.names, fit.random.sd_names)[:, None]
    of_units = np.isin(fit.names, list(fit.random.ranges))[:, None]
    # The errors' spread is estimated from all rows, so it has the residual df.
    of_rows = critical_value(alpha, fit.df_of_t and fit.df_resid) * fit.errors[:, None]
    reach = np.where(of_units, reach[:, None], of_rows) * sides
    with np.errstate(all="ignore"):
        relative = np.abs(reach) / estimates
        # If an SD is within z standard errors of zero, the log scale fails. Its interval then
        # starts at zero.
        near_zero = critical_value(alpha, None) * fit.errors[:, None] > estimates
        widening = critical_values(alpha, allowance_of(fit).df()[:, None])
        widening /= critical_value(alpha, None)
        from_zero = [0, 1] * estimates * np.maximum(np.exp(widening), 1 + relative)
        sd = np.where(near_zero, from_zero, estimates * np.exp(sides * relative))
        between = np.tanh(np.arctanh(estimates) + reach / (1 - estimates**2))
        is_range = np.isin(fit.names, [n for each in fit.random.factors for n in each.limits])
        between[is_range] = (estimates * np.exp(sides * relative))[is_range]
    return np.where(is_sd, sd, np.where(of_units, between, estimates + reach))


class Profile(Tabulated):
    """Profiles of a fit, as `GrowthResults.profile` returns them.

    Attributes
    ----------
    table : DataFrame
        The estimates with their profile intervals.
    points : DataFrame
        The ``parameter``, its ``value``, and ``tau``, the signed root of F there; with random
        effects, of the likelihood ratio's chi-squared, less what few units add to it.
    """

    def __init__(self, fit: Fit, names: Any, alpha: float, method: str = "profile") -> None:
        search = _search_by(fit, names, alpha, method)
        if fit.exact:
            raise DataError("The curve fits exactly, so there is no profile to draw.")
        intervals, notes = search.intervals(alpha)
        self._level, self._errors = search.level(alpha), search.errors
        self.points = search.points(self._level, intervals)
        table = intervals.set_axis(["lower", "upper"], axis=1)
        table.insert(0, "estimate", fit.estimates)
        if allowance_of(fit).departs and isinstance(search, ProfileSearch) and not search.cautions:
            notes.append(
                note(
                    "ignored_covariance",
                    "These are R's profiles, which ignore {ignored}.",
                    ignored=allowance_of(fit).reason,
                )
            )
        super().__init__(f"Profile intervals ({100 * (1 - alpha):g}%)", table, notes)

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw each profile beside Wald's approximation, and return the axes."""
        return plot_profiles(axes, self.points, self.table.assign(error=self._errors), self._level)


class JointRegion:
    """A confidence region for two parameters, as `GrowthResults.joint_region` returns it.

    Attributes
    ----------
    boundary : DataFrame
        Points around the region, a column for each parameter.
    closed : bool
        False if the data leave the region open, so that `boundary` is cut short.
    """

    def __init__(self, fit: Fit, names: Sequence[str], alpha: float) -> None:
        check_alpha(alpha)
        if names[0] == names[1]:
            raise DataError(f"A joint region needs two parameters, but both are {names[0]!r}.")
        search = _search(fit, names)
        if fit.exact:
            raise DataError("The curve fits exactly, so the region is a point.")
        self._alpha, self._estimate = alpha, fit.estimates[list(names)]
        boundary, self.closed = search.region(names, alpha)
        self.boundary = pd.DataFrame(boundary, columns=list(names))
        give_warnings(search.cautions)
        if not self.closed:
            warn(
                warning(
                    "open_interval",
                    "The data leave the region of {names:and} open; only a part is given.",
                    names=list(names),
                )
            )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the region and the estimate, and return the axes."""
        title = f"{100 * (1 - self._alpha):g}% joint region" + " (open; a part)" * (not self.closed)
        return plot_region(ax, self.boundary, self._estimate, title)
