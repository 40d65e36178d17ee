"""The likelihood ratio test between nested fits, and its corrections.

The statistic is chi2 = 2 (llf_larger - llf_smaller), on q constraints (Kimura 1980). In small
samples it is referred to the F distribution, by

    F = (exp(chi2 / n) - 1) df_resid / q,

which for least squares is the usual extra-sum-of-squares test. With a sandwich covariance the test
is corrected as by Rao and Scott (1984), and with random effects by Bartlett's factor. If the null
hypothesis puts a parameter on its bound, the reference distribution is an equal mixture of those on
q - 1 and q degrees of freedom.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from nlsgrowth._finding import Finding, warning
from nlsgrowth._typing import Array
from nlsgrowth.analysis._few_units import UnitAllowance, allowance_of
from nlsgrowth.analysis._mixed_nesting import adds_an_effect, integral_error
from nlsgrowth.fitting._fit import Fit

_LEVEL = 0.05


def at_a_bound(smaller: Fit, larger: Fit) -> set[str]:
    """Name the parameters of the spread that the smaller model has at an end of their range.

    Such are an SD that is fixed at zero, and Student's df where the errors are normal.
    """
    layout, fixed = larger.spec.layout, smaller.spec.options.fixed
    found = set(larger.spec.likelihood.shape) - set(smaller.spec.likelihood.shape)
    found |= {"plateau"} & {*larger.spec.form.parameters} - {*smaller.spec.form.parameters}
    for name in layout.spread_parameters:
        ends = [*layout.ranges.get(name, ()), *[0.0] * (name in larger.spec.nonnegative)]
        found |= {name} if fixed.get(name) in ends else set()
    return found - set(layout.fixed)


def _pvalue(tail: Callable[[int], float], chi2: float, smaller: Fit, larger: Fit) -> float:
    """Return the `tail` of the test's distribution, on as many df as there are constraints."""
    df = larger.parameter_count - smaller.parameter_count
    if not (at_a_bound(smaller, larger) or adds_an_effect(smaller, larger)):
        return float(tail(df))
    # Half of all samples leave the new parameter on its bound (Self and Liang 1987). With several
    # such parameters the true p-value is smaller still.
    return 1.0 if chi2 < 1e-3 else float(((tail(df - 1) if df > 1 else 0) + tail(df)) / 2)


def _by_chi2(chi2: float, smaller: Fit, larger: Fit) -> float:
    return _pvalue(lambda df: special.chdtrc(df, chi2), chi2, smaller, larger)


def nested_test(smaller: Fit, larger: Fit, constraints: Array) -> dict[str, float]:
    """Test the larger model, whose curve is the smaller one's under some linear constraints.

    ``F`` and ``chi2`` are R's. ``pvalue`` allows for what the larger fit's intervals allow for;
    where that is a sandwich, ``F_pvalue`` is R's.
    """
    df = larger.parameter_count - smaller.parameter_count
    chi2 = max(2 * (larger.llf - smaller.llf), 0.0)
    test = {"chi2": chi2, "df": df, "chi2_pvalue": _by_chi2(chi2, smaller, larger)}
    allowance, others = allowance_of(larger), max(df - len(constraints), 0)
    if isinstance(allowance, UnitAllowance):
        factor = (allowance.bartlett(constraints) * len(constraints) + others) / df
        return test | {"F": np.nan, "pvalue": _by_chi2(chi2 / factor, smaller, larger)}
    if smaller.random:
        return test | {"F": np.nan, "pvalue": test["chi2_pvalue"]}
    # For least squares this is the usual F, times its df; it carries over to other likelihoods.
    with np.errstate(over="ignore"):
        total = np.expm1(chi2 / larger.nobs) * (larger.df_resid or np.nan)
    pvalue = _pvalue(lambda q: special.fdtrc(q, larger.df_resid, total / q), chi2, smaller, larger)
    test |= {"F": total / df, "pvalue": pvalue}
    if larger.spec.likelihood.binomial:  # which has no variance to estimate, and so no F
        total, pvalue = chi2, test["chi2_pvalue"]
        test |= {"F": np.nan, "pvalue": pvalue}
    if allowance.options.robust and larger.has_errors and len(constraints):
        if allowance.options.kind == "cluster":  # the plain cluster sandwich rejects too often
            allowance = allowance_of(larger.with_covariance(replace(allowance.options, kind="CR2")))
        test |= {"pvalue": allowance.corrected(total, constraints, others).pvalue}
        test |= {"F_pvalue": pvalue}
    return test


def doubts_of_the_test(smaller: Fit, larger: Fit) -> Iterator[Finding]:
    """Warn if the error of the numerical integrals could move the p-value across 0.05."""
    chi2, reach = 2 * (larger.llf - smaller.llf), 2 * integral_error(smaller, larger)
    low, high = (_by_chi2(max(chi2 + each, 0), smaller, larger) for each in (reach, -reach))
    if low < _LEVEL < high and high > 1.5 * low:
        yield warning(
            "rough_integral",
            "The integrals over the random effects are too rough to settle this test: its p-value "
            "may lie between {low:.2g} and {high:.2g}.",
            low=low,
            high=high,
        )
