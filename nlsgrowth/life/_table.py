"""The estimates of a life history's parts, as one table."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth.life._parts import Parts
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.report._growth import interval_method
from nlsgrowth.report._tables import ENDS

LEADING_FORMULA = "hamel_cope"  # of natural mortality, since it misses least
# The table's names for the parameters of each fit.
NAMES = {
    "length_weight": {"a": "a", "b": "b"},
    "growth": {"Linf": "Linf", "K": "K", "t0": "t0"},
    "maturity_by_length": {"x50": "L50", "x95": "L95", "plateau": "plateau_length"},
    "maturity_by_age": {"x50": "A50", "x95": "A95", "plateau": "plateau_age"},
}

Row = tuple[Any, ...]  # the group, the parameter, the estimate and its two limits


def _rows(name: str, table: pd.DataFrame, groups: Any) -> Iterator[Row]:
    for group, values in zip(groups, table[ENDS].to_numpy(float), strict=True):
        yield group, name, *values


def _of_a_fit(name: str, result: GrowthResults, by: str | None, alpha: float) -> Iterator[Row]:
    table = result.by_group(alpha=alpha, method=interval_method(fit_of(result), None))
    for parameter, own in NAMES[name].items():
        rows = table[table["parameter"] == parameter]
        yield from _rows(own, rows, rows.iloc[:, 0] if by else [None] * len(rows))


def _all_rows(parts: Parts, alpha: float) -> Iterator[Row]:
    results, by = parts.results, parts.survey.by

    def groups_of(table: pd.DataFrame) -> Any:
        return table.index.get_level_values(by) if by else [None] * len(table)

    for name in (name for name in NAMES if name in results):
        yield from _of_a_fit(name, results[name], by, alpha)
    if {"growth", "maturity_by_length"} <= results.keys():
        with suppress(DataError):  # a curve never reaches that length
            table = results["growth"].age_at(results["maturity_by_length"], alpha=alpha)
            yield from _rows("age_at_L50", table, groups_of(table))
    if "catch_curve" in results:
        table = results["catch_curve"].table.loc[["Z"]]
        yield from _rows("Z", table, groups_of(table))
    if "natural_mortality" in results:
        table = results["natural_mortality"].table
        table = table[table.index.get_level_values("formula") == LEADING_FORMULA]
        ages = table.assign(estimate=table["max_age"], lower=np.nan, upper=np.nan)
        yield from _rows("max_age", ages, groups_of(table))
        yield from _rows("M", table.rename(columns={"M": "estimate"}), groups_of(table))


def table_of_estimates(parts: Parts, alpha: float) -> pd.DataFrame:
    """Return the estimates and limits, by group and parameter."""
    table = pd.DataFrame(_all_rows(parts, alpha), columns=["group", "parameter", *ENDS])
    if (by := parts.survey.by) is None:
        return table.set_index("parameter")[ENDS]
    order = table["group"].map(parts.survey.groups.index).to_numpy().argsort(kind="stable")
    return table.iloc[order].set_index(["group", "parameter"]).rename_axis([by, "parameter"])
