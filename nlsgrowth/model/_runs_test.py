"""The runs test, for a fit or for any residuals."""

from typing import Any

import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.analysis._diagnostics import runs_of
from nlsgrowth.data._columns import aligned, as_numbers, as_vector, refuse_rows
from nlsgrowth.inference._runs import RunsTest, count_runs
from nlsgrowth.model._results import GrowthResults, fit_of


def runs_test(residuals: Any, age: Any = None, exact: bool = False) -> RunsTest:
    """Test whether residuals change sign as often as chance would have them.

    Too few runs mean that the curve lies above the data at some ages and below at others.

    Parameters
    ----------
    residuals : array_like or GrowthResults
        Residuals in the order to test, or a fit, whose residuals are tested in age order. Zeros
        have no sign and are skipped.
    age : array_like, optional
        The order of the residuals. Fish of one age have no order among themselves, so each age
        gives one sign, that of its mean residual.
    exact : bool, optional
        Whether to use the exact distribution, which is better below about 20 signs.

    Returns
    -------
    RunsTest
        With ``statistic`` (Z), ``pvalue``, ``runs``, ``expected``, ``positive`` and ``negative``.
    """
    if isinstance(residuals, GrowthResults):
        fit = fit_of(residuals)
        order = None if age is None else _complete(fit.spec.sample.per_row(age, "age"))
        return runs_of(fit, bool(exact), order)
    residuals = as_vector(residuals, "residuals")
    values = _complete(residuals)
    order = None if age is None else _complete(aligned(age, residuals.index, "age"))
    return count_runs(values, order, exact)


def _complete(values: pd.Series) -> Array:
    values = as_numbers(values)
    refuse_rows(values, values.isna().to_numpy(), "a missing value")
    return values.to_numpy()
