"""Likelihood ratio tests between fits of which one or both have random effects."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_fit import MixedFit

FEW_UNITS = 20  # with fewer, chi-squared is too kind to differences between units
_LEVEL = 0.05


def _effects(fit: Fit) -> set[tuple[bytes, str, bool]]:
    """Describe each effect that may vary by its units, its parameter and its scale."""
    if not isinstance(fit, MixedFit):
        return set()
    sample, random, fixed = fit.spec.sample, fit.random, fit.spec.options.fixed
    found = set()
    for factor in random.factors:
        # Units may go by other names, as "fish" and "site/fish" can, so tell them by their sizes.
        of_row = sample.units[factor.name].of_row
        units = np.sort(np.bincount(of_row, np.unique(sample.size, return_inverse=True)[1]))
        for name, sd in zip(factor.parameters, factor.sd_names, strict=True):
            if fixed.get(sd) != 0:
                found.add((units.tobytes(), name, name in random.multiplied))
    return found


def effects_are_nested(smaller: Fit, larger: Fit) -> bool:
    """Tell whether the larger model has all the smaller one's effects and correlations."""
    if not _effects(smaller) <= _effects(larger):
        return False
    correlations = (name for name in smaller.names if name.startswith("corr_"))
    return not any(correlations) or any(name.startswith("corr_") for name in larger.names)


def integral_error(*fits: Fit) -> float:
    """Return how far the difference of some log-likelihoods may be off."""
    return sum(fit.integral.error + 1e-3 for fit in fits if isinstance(fit, MixedFit))


def _pvalue(chi2: float, smaller: Fit, larger: Fit) -> float:
    df = larger.parameter_count - smaller.parameter_count
    tied = any(n.startswith("corr_") and abs(v) == 1 for n, v in smaller.spec.options.fixed.items())
    if not (tied or _effects(larger) - _effects(smaller)):
        return float(special.chdtrc(df, chi2))
    if chi2 < 1e-3:
        return 1.0
    # Half of all samples leave a new SD at zero (Stram and Lee 1994). With several new SDs the
    # true p-value is smaller still.
    return float(((special.chdtrc(df - 1, chi2) if df > 1 else 0) + special.chdtrc(df, chi2)) / 2)


def mixed_test(smaller: Fit, larger: Fit) -> dict[str, float]:
    """Return the likelihood ratio test; F has no foundation here."""
    chi2 = max(2 * (larger.llf - smaller.llf), 0.0)
    pvalue, df = _pvalue(chi2, smaller, larger), larger.parameter_count - smaller.parameter_count
    return {"chi2": chi2, "df": df, "chi2_pvalue": pvalue, "F": np.nan, "pvalue": pvalue}


def doubts_of_the_test(smaller: Fit, larger: Fit) -> Iterator[str]:
    """Say where the p-value may mislead."""
    if not isinstance(larger, MixedFit):
        return
    if larger.curve_count > smaller.curve_count and larger.fewest_units < FEW_UNITS:
        yield (
            f"With only {larger.fewest_units} units, the likelihood ratio gives p-values that are "
            "too small for differences between units. wald_test is the more cautious."
        )
    chi2, reach = 2 * (larger.llf - smaller.llf), 2 * integral_error(smaller, larger)
    low, high = (_pvalue(max(chi2 + each, 0), smaller, larger) for each in (reach, -reach))
    if low < _LEVEL < high and high > 1.5 * low:
        yield (
            "The integrals over the random effects are too rough to settle this test: its p-value "
            f"may lie between {low:.2g} and {high:.2g}."
        )
