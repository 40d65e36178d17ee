"""Whether one fit is a special case of another, and the tests between them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from nlsgrowth._errors import DataError, warn
from nlsgrowth._typing import Array
from nlsgrowth.analysis._mixed_nesting import (
    doubts_of_the_test,
    effects_are_nested,
    integral_error,
    mixed_test,
)
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_fit import MixedFit
from nlsgrowth.likelihoods._sampling import Sampling
from nlsgrowth.solver._cells import numbered
from nlsgrowth.specification._simpler import without_random_effects
from nlsgrowth.specification._specification import Specification


def _require_same_outcomes(fits: Sequence[Fit]) -> None:
    """Refuse to compare a likelihood of sizes with one of readings or classes too."""
    ways = [fit.spec.options.sampling or Sampling() for fit in fits]
    if len({(way.hidden_ages, len(way.readers), way.class_width) for way in ways}) > 1:
        raise DataError(
            "The fits' likelihoods are not of the same data, so they cannot be compared: with "
            "sampling= or ageing_error= it is of the ages too, and of each reader's. Give all fits "
            "the same options."
        )


def _require_same_tags(fits: Sequence[Fit]) -> None:
    """Refuse to compare fits of other tags, or with other treatments of their ages at release."""
    kinds = set()
    for tagged in (fit.spec.tagged for fit in fits):
        tags = None if tagged is None else tagged.sample
        lengths = np.empty(0) if tags is None else np.sort([tags.age, tags.size, tags.counts])
        kinds.add((tagged and tagged.treatment, lengths.tobytes()))
    if len(kinds) > 1:
        raise DataError(
            "The fits' likelihoods are not of the same data, so they cannot be compared: give all "
            "the same tags, and the same release_ages."
        )


def _count_of_shares(spec: Specification) -> tuple[int, int]:
    """Return what tells whether two models estimate their ages' shares in the same groups."""
    flexible = spec.tagged is not None and spec.tagged.treatment == "flexible"
    strata = spec.tagged.stratum.max() if spec.tagged and flexible else 0
    return 0 if spec.sampled is None else spec.sampled.share_count, int(strata)


def require_same_rows(fits: Sequence[Fit]) -> None:
    """Refuse fits whose likelihoods are not of the same sizes."""
    _require_same_outcomes(fits)
    _require_same_tags(fits)
    first = fits[0].spec.sample.measured
    for other in (fit.spec.sample.measured for fit in fits[1:]):
        if len(first.size) != len(other.size):
            raise DataError(
                f"The fits use different rows ({len(first.size):,} and {len(other.size):,}), so "
                "they cannot be compared. A missing value in a column that only one of them reads "
                "does that: drop those rows first."
            )
        for what in ("size", "weights"):
            if not np.array_equal(np.sort(getattr(first, what)), np.sort(getattr(other, what))):
                raise DataError(f"The fits use different rows or {what.rstrip('s')}s.")
        own, their = (np.bincount(numbered([s.size])[0], s.counts) for s in (first, other))
        if not np.array_equal(own, their):
            raise DataError("The fits count their rows differently; give both one freq_weights.")


def nested_test(smaller: Fit, larger: Fit) -> dict[str, float]:
    """Return the F test and the likelihood ratio test of the larger model."""
    if isinstance(smaller, MixedFit) or isinstance(larger, MixedFit):
        return mixed_test(smaller, larger)
    df = larger.parameter_count - smaller.parameter_count
    chi2 = max(2 * (larger.llf - smaller.llf), 0.0)
    # For least squares this is the usual F; it carries over to variance models.
    with np.errstate(over="ignore"):
        ratio = np.expm1(chi2 / larger.nobs) * (larger.df_resid or np.nan) / df
    return {
        "chi2": chi2,
        "df": df,
        "chi2_pvalue": special.chdtrc(df, chi2),
        "F": ratio,
        "pvalue": special.fdtrc(df, larger.df_resid, ratio),
    }


def _paired(one: Fit, other: Fit) -> Array:
    """Return, for each row of the other fit, its position in the one."""
    first, second = one.spec.sample, other.spec.sample
    if np.array_equal(first.size, second.size) and np.array_equal(first.age, second.age):
        return np.arange(len(first.size))
    if first.index.is_unique and second.index.isin(first.index).all():
        rows = first.index.get_indexer(second.index)
        if np.array_equal(first.size[rows], second.size):
            return np.asarray(rows)
    own, their = (
        np.lexsort((f.fitted, f.spec.sample.age, f.spec.sample.size)) for f in (one, other)
    )
    return own[np.argsort(their)]


def _spread_design(fit: Fit) -> Array:
    """Return the columns by which the rows' spread may differ."""
    sample, names = fit.spec.sample, fit.spec.layout.spread_parameters
    designs = [sample.designs[name][sample.group] for name in names if name in sample.designs]
    return np.column_stack([np.ones(len(sample.size)), *designs])


def _likelihood_is_nested(inner: Specification, outer: Specification) -> bool:
    """Tell whether the outer model can take the inner one's distribution and variance model."""
    narrow, wide = inner.likelihood, outer.likelihood
    held = (name for name in wide.shape if name in outer.options.fixed)
    ways = [each.sampled.sampling if each.sampled else Sampling() for each in (inner, outer)]
    same = [way.options | {"unassigned": None} for way in ways]
    return (
        same[0] == same[1]
        and narrow.name in (wide.name, *wide.contains)
        and narrow.variance.name in (wide.variance.name, *wide.variance.contains)
        and all(inner.options.fixed.get(name) == outer.options.fixed[name] for name in held)
    )


def _is_nested(smaller: Fit, larger: Fit) -> bool:
    """Tell whether the larger model can take the smaller one's spread and its very curve."""
    inner, outer = smaller.spec, larger.spec
    if not (_likelihood_is_nested(inner, outer) and effects_are_nested(smaller, larger)):
        return False
    rows = _paired(smaller, larger)
    own, wide = _spread_design(smaller)[rows], _spread_design(larger)
    if not np.allclose(wide @ np.linalg.lstsq(wide, own, rcond=None)[0], own, atol=1e-8):
        return False
    if not smaller.converged:
        return True
    curve = inner.fitted(smaller.params) if isinstance(smaller, MixedFit) else smaller.fitted
    outer = without_random_effects(outer) if isinstance(larger, MixedFit) else outer
    spec = outer.of_sizes(np.log(curve[rows]) if inner.logarithmic else curve[rows])
    found = estimate(spec).fitted
    return np.sum(spec.weighted_residuals(found) ** 2) <= 1e-4 * smaller.scale


def nested_tests(fits: Sequence[Fit]) -> list[dict[str, float]]:
    """Test each fit against the one before; refuse or warn where a test would mislead."""
    require_same_rows(fits)
    advice = "so they are not nested. Compare them by AIC, with compare_models."
    if len({fit.spec.logarithmic for fit in fits}) > 1:
        raise DataError(f"The fits have different errors, {advice}")
    rows = [{"df_resid": fit.df_resid, "ssr": fit.ssr, "llf": fit.llf} for fit in fits]
    for number, pair in enumerate(pairwise(fits), 1):
        smaller, larger = sorted(pair, key=lambda fit: fit.parameter_count)
        which = f"Fits {number} and {number + 1}"
        if smaller.parameter_count == larger.parameter_count:
            raise DataError(f"{which} have equally many parameters, {advice}")
        # The smaller model may lie just beyond a bound, as the normal does for Student's df.
        slack = 1e-4 + 2e-6 * larger.nobs * larger.on_a_bound + integral_error(*pair)
        if larger.llf < smaller.llf - slack:
            raise DataError(f"{which}: the one with more parameters fits worse, {advice}")
        if not _is_nested(smaller, larger):
            warn(f"{which} do not seem to be nested, so the p-values mean nothing. Use AIC.")
        if "P" in larger.spec.layout.names and "period" not in smaller.spec.constants:
            warn(
                f"{which}: the p-values ignore that the period was searched for, and are far too "
                "small. The seasonal fit's summary has one that allows for it."
            )
        if len({_count_of_shares(fit.spec) for fit in pair}) > 1:
            warn(
                f"{which} estimate the age composition by different groups, so the p-values test "
                "that too. To test growth alone, use compare_groups."
            )
        for text in doubts_of_the_test(smaller, larger):
            warn(f"{which}: {text}")
        rows[number] |= {**nested_test(smaller, larger), "sum_sq": smaller.ssr - larger.ssr}
    for number, fit in enumerate(fits, 1):
        if not fit.converged:
            warn(f"Fit {number} has no optimum, so its tests are only rough. {fit.own_warnings[0]}")
        if fit.on_a_bound:
            warn(f"Fit {number} has an estimate on a bound, so its tests are only rough.")
        if (options := fit.covariance_options).robust:
            warn(f"anova ignores fit {number}'s cov_type={options.kind!r}; wald_test uses it.")
    return rows


def likelihood_ratio_test(restricted: Fit, full: Fit) -> tuple[float, float, int]:
    """Return the statistic, its p-value and its degrees of freedom."""
    test = nested_tests([restricted, full])[1]
    if restricted.parameter_count > full.parameter_count:
        raise DataError("Call compare_lr_test on the fit with more parameters, and pass the other.")
    return float(test["chi2"]), float(test["chi2_pvalue"]), int(test["df"])
