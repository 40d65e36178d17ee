"""Whether the parameters of a fit differ between its groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.analysis._nesting import nested_test
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.specification._simpler import sharing


def wald_pvalue(fit: Fit, matrix: Array, targets: Array, df: int) -> float:
    """Test that ``matrix @ params = targets``, on `df` degrees of freedom."""
    covariance = matrix @ fit.covariance @ matrix.T
    errors = np.sqrt(np.abs(np.diag(covariance)))
    errors[errors == 0] = 1.0
    distance = (matrix @ fit.params - targets) / errors
    chi2 = distance @ np.linalg.pinv(covariance / np.outer(errors, errors)) @ distance
    if fit.df_of_t is None:
        return float(special.chdtrc(df, chi2))
    return float(special.fdtrc(df, fit.df_of_t, chi2 / df))


def _by_wald(fit: Fit, shared: Sequence[str]) -> float:
    layout, blocks = fit.spec.layout, []
    for predictor in (layout.predictors[layout.parameters.index(name)] for name in shared):
        contrasts = np.zeros((len(predictor.design), len(fit.params)))
        contrasts[:, predictor.span] = predictor.design - predictor.design[0]
        _, values, directions = np.linalg.svd(contrasts, full_matrices=False)
        blocks.append(directions[values > 1e-10 * values[0]])
    matrix = np.vstack(blocks)
    return wald_pvalue(fit, matrix, np.zeros(len(matrix)), len(matrix))


def _by_likelihood(fit: Fit, shared: Sequence[str]) -> float:
    return float(nested_test(best_fit(sharing(fit.spec, shared)), fit)["pvalue"])


def group_tests(fit: Fit, method: str) -> pd.Series:
    """Return the p-value for the groups sharing each parameter of the curve, and then ``all``.

    The tests go with the intervals of the `method`: likelihood ratios for "profile", else Wald's.
    There are none where a single coefficient is fixed or bounded, which sharing would undo.
    """
    options = fit.spec.options
    names = [name for name in fit.spec.form.parameters if name in options.by]
    held = (each.partition("[") for each in (*options.fixed, *options.bounds))
    if any(name in names and bracket for name, bracket, _ in held):
        return pd.Series(dtype=float)
    names = [name for name in names if np.ptp(fit.spec.sample.designs[name], axis=0).any()]
    test = _by_likelihood if method == "profile" else _by_wald
    pvalues = {name: test(fit, [name]) for name in names}
    if names:
        pvalues["all"] = test(fit, names) if len(names) > 1 else pvalues[names[0]]
    return pd.Series(pvalues, dtype=float)
