"""Dates held as text, whose order of day and month another column of the table may show."""

import re
from contextlib import suppress

import pandas as pd

from nlsgrowth._dates import AmbiguousDatesError, as_dates
from nlsgrowth._errors import DataError


def table_dates(
    values: pd.Series, frame: pd.DataFrame, dayfirst: bool | None = None, remedy: str = ""
) -> pd.Series:
    """Return a column of the table as dates. Columns that are written alike have one order."""
    try:
        return as_dates(values, dayfirst, remedy)
    except AmbiguousDatesError:
        shown = set()
        for _, other in frame.items():
            if _pattern(other) == _pattern(values):
                with suppress(DataError):
                    as_dates(other)  # a column that is itself in doubt shows nothing
                    shown |= orders if len(orders := _orders(other)) == 1 else set()
        if len(shown) != 1 or len(_orders(values)) < 2:
            raise
        return as_dates(values, shown.pop(), remedy)


def _pattern(values: pd.Series) -> list[str]:
    """Return the first date's spelling without its digits, as 0/0/00 for 1/10/2002."""
    return re.sub(r"\d\d?", "0", str(next(iter(values.dropna()), ""))).split()[:1]


def _orders(values: pd.Series) -> set[bool]:
    """Return the values of ``dayfirst`` that make a date of every value."""
    orders = set()
    for dayfirst in (True, False):
        with suppress(DataError):
            as_dates(values, dayfirst)
            orders.add(dayfirst)
    return orders
