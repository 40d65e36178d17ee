"""Whether the parameters of a fit differ between its groups."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.analysis._alike_rows import group_contrasts
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._likelihood_ratio import nested_test
from nlsgrowth.findings._call import by_maximum_likelihood, examined_fit, with_chosen_covariance
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.specification._family import Family
from nlsgrowth.specification._simpler import sharing


def shared_by_all(fit: Fit, shared: Sequence[str]) -> Array:
    """Return the constraints by which all groups share some parameters."""
    return np.vstack([group_contrasts(fit, name) for name in shared])


def hypotheses(family: Family, names: Sequence[str]) -> dict[str, tuple[list[str], list[str]]]:
    """Return what each test has the groups share, and what they share under its alternative too.

    A power law's factor is the curve at x = 1. Where the exponents differ, whether the curves meet
    there depends on the unit of x. So it is tested as in an analysis of covariance.
    """
    found: dict[str, tuple[list[str], list[str]]] = {}
    for name in names:
        given = [each for each in names if each != name and name in family.factors]
        found[name + f", given one {listing(given)}" * bool(given)] = [name], given
    return found | {"all": (list(names), [])}


def with_shared(fit: Fit, shared: Sequence[str]) -> Fit:
    """Return the fit in which all groups share some parameters, with the same kind of errors."""
    if not shared:
        return fit
    # A model that lacks a true difference would show it as rows that are alike.
    options = replace(fit.covariance_options, settled=allowance_of(fit).options)
    return with_chosen_covariance(examined_fit(sharing(fit.spec, shared)), options)


def _by_wald(fit: Fit, shared: Sequence[str]) -> float:
    matrix = shared_by_all(fit, shared)
    return allowance_of(fit).wald(matrix, np.zeros(len(matrix))).pvalue


def _by_likelihood(fit: Fit, shared: Sequence[str], column: str) -> float:
    fit = by_maximum_likelihood(fit)
    test = nested_test(best_fit(sharing(fit.spec, shared)), fit, shared_by_all(fit, shared))
    return float(test.get(column, test["pvalue"]))


def group_tests(fit: Fit, method: str) -> pd.Series:
    """Return the p-value for the groups sharing each parameter of the curve, and then ``all``.

    The tests go with the intervals of the `method`: Wald's, or else likelihood ratios.
    There are none where a single coefficient is fixed or bounded, which sharing would undo.
    """
    options = fit.spec.options
    names = [name for name in fit.spec.form.parameters if name in options.by]
    held = (each.partition("[") for each in (*options.fixed, *options.bounds))
    if any(name in names and bracket for name, bracket, _ in held):
        return pd.Series(dtype=float)
    names = [name for name in names if np.ptp(fit.spec.sample.designs[name], axis=0).any()]
    column = "F_pvalue" if method == "profile" else "pvalue"
    test = _by_wald if method == "wald" else partial(_by_likelihood, column=column)
    tests = hypotheses(fit.spec.family, names) if names else {}
    pvalues: dict[str, float] = {}
    for label, (shared, given) in tests.items():
        is_known = label == "all" and len(names) == 1
        pvalues[label] = pvalues[names[0]] if is_known else test(with_shared(fit, given), shared)
    return pd.Series(pvalues, dtype=float)
