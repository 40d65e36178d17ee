"""Whether growth differs between years or places, by likelihood ratios.

Wald's test of an SD cannot tell: where effects are strongly correlated, the SD is poorly known
however clearly they differ. The smaller model keeps all other effects, such as the error of a year
and age.
"""

from collections.abc import Sequence

import numpy as np

from nlsgrowth._messages import listing
from nlsgrowth.analysis._held_tests import NO_GAIN, boundary_pvalue, llf_holding
from nlsgrowth.effects._effect import Effect
from nlsgrowth.effects._field import Field
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._rendering import p_equals

METHOD = (
    "Effects of time or place were tested by the likelihood ratio against the same model without "
    "them, allowing for a null value on a boundary (Self and Liang 1987)."
)
_ALL_BUT_ONE = 1 - 1e-6  # an autocorrelation


def pvalue_of_effects(fit: Fit, factors: Sequence[Effect], of_time: bool = True) -> float:
    """Test some factors together; NaN if the user has set or bounded what is tested.

    The test `of_time` lets a field keep its pattern, but holds that the same in all years.
    """
    fit, held = fit.original, dict[str, float]()
    for factor in factors:
        if of_time and isinstance(factor, Field):
            rhos = (name for name, (_, kind) in factor.dependence_names.items() if kind == "rho")
            held |= dict.fromkeys(rhos, _ALL_BUT_ONE)
        else:
            held |= dict.fromkeys(factor.sd_names, 0.0)
    if not held.keys() <= set(fit.names) - fit.spec.options.bounds.keys():
        return np.nan
    for factor in (each for each in factors if each.sd_names[0] in held):
        held |= {n: fit.values[n] for n in factor.dependence_names if n in fit.names}
    chi2 = 2 * (fit.llf - llf_holding(fit, held))
    return 1.0 if chi2 < NO_GAIN else boundary_pvalue(chi2, len(held))


def in_brackets(pvalue: float) -> str:
    """Quote a test within a sentence."""
    return f"(likelihood-ratio test, {p_equals(pvalue)})"


def verdict(
    fit: Fit, pvalue: float, alpha: float, between: str, words: Wording, others: Sequence[str] = ()
) -> str:
    """Say whether growth differs, beyond what the covariates and any `others` account for."""
    if np.isnan(pvalue):
        return f"Whether {words.subject} differs {between} was not tested."
    sample = fit.spec.sample
    names = [name for name in sample.covariates if name not in sample.age_term.columns]
    names += [] if sample.scope.yearly is None else [*sample.scope.yearly.table.columns]
    beyond = listing([*map(words.noun, names), *others], 20)
    lead = f"The data show no clear difference in {words.subject}"
    lead = f"{words.subject.capitalize()} differed" if pvalue < alpha else lead
    return f"{lead} {between}{f', allowing for {beyond}' * bool(beyond)} {in_brackets(pvalue)}."
