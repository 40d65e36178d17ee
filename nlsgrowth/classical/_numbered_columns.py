"""The columns of a wide table that each hold one age, such as rad1, rad2 and rad10."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from nlsgrowth._errors import DataError, listing
from nlsgrowth.data._columns import matching_name, missing_column

# Such as 3, rad3, L_3, Age 0.5, Radius (3) and L3 (mm).
_NUMBERED = re.compile(
    r"(?P<prefix>.*?)[\s._(-]*(?P<number>\d+(?:[.,]\d+)?)\)?(?:[\s_]*[(\[]?[cm\u00b5u]m[)\]]?)?",
    re.IGNORECASE | re.DOTALL,
)
Numbered = dict[Any, float]  # each column's number, in rising order


def header_of(frame: pd.DataFrame, name: Any, option: str) -> Any:
    """Return the column that an option names, as the table spells it."""
    if not isinstance(name, str | int | float):
        raise DataError(f"{option}= takes the name of a column, not {type(name).__name__}.")
    header = matching_name(name, frame.columns)
    if header is None:
        raise DataError(f"{option}={name!r}: {missing_column(str(name), frame)}", str(name))
    return header


def _folded(prefix: str) -> str:
    return re.sub(r"[\W_]", "", prefix).casefold()


def series_of_columns(names: Iterable[Any]) -> dict[str, Numbered]:
    """Group the names that end in a number by what comes before it."""
    series: dict[str, Numbered] = {}
    for name in names:
        if found := _NUMBERED.fullmatch(str(name).strip()):
            number = float(found["number"].replace(",", "."))
            series.setdefault(_folded(found["prefix"]), {})[name] = number
    return {
        prefix: dict(sorted(columns.items(), key=lambda each: each[1]))
        for prefix, columns in series.items()
    }


def prefix_of(columns: Numbered) -> str:
    """Return a series' prefix as the table spells it."""
    found = _NUMBERED.fullmatch(str(next(iter(columns))).strip())
    return found["prefix"] if found else ""


def with_prefix(names: Iterable[Any], prefix: str) -> Numbered:
    """Return the columns that are named by the prefix and a number, which radcap is not."""
    return _distinct(series_of_columns(names).get(_folded(prefix), {}))


def listed(frame: pd.DataFrame, names: Sequence[Any], option: str) -> Numbered:
    """Number a list of columns as their names do, and else from 1 in the list's order."""
    headers = [header_of(frame, name, option) for name in names]
    if not headers or len(set(headers)) < len(headers):
        raise DataError(f"{option}= must list one or more columns, each once.")
    for columns in series_of_columns(headers).values():
        if len(columns) == len(headers):
            return _distinct(columns)
    return {header: float(number) for number, header in enumerate(headers, 1)}


def _distinct(columns: Numbered) -> Numbered:
    numbers = list(columns.values())
    if twins := [name for name, number in columns.items() if numbers.count(number) > 1]:
        message = f"The columns {listing(map(repr, twins))} have the same number; keep one of each."
        raise DataError(message, str(twins[0]))
    return columns


def no_such_prefix(frame: pd.DataFrame, prefix: str, option: str) -> DataError:
    """Describe a prefix that no column has, and offer those that the table does have."""
    offers = [
        f"{option}={prefix_of(columns)!r} for {listing(map(repr, columns), most=2)}"
        for columns in series_of_columns(frame.columns).values()
        if len(columns) > 1
    ]
    hint = f"Write {listing(offers, last='or')}." if offers else str(missing_column(prefix, frame))
    return DataError(f"No columns are named {prefix}1, {prefix}2 and so on. {hint}", prefix)
