"""Dates that reach a model as text or as digits, and what the rest of their table shows."""

import re
from contextlib import suppress

import pandas as pd

from nlsgrowth._dates import AmbiguousDatesError, as_dates, holds_dates
from nlsgrowth._errors import DataError

_PACKED = {
    "yyyymm": "%Y%m",
    "yyyyddd": "%Y%j",
    "yymmdd": "%y%m%d",
    "ddmmyy": "%d%m%y",
    "mmddyy": "%m%d%y",
    "ddmmyyyy": "%d%m%Y",
    "mmddyyyy": "%m%d%Y",
}
_FEWEST_PACKED = 8  # distinct numbers, which would hardly all spell dates by chance


def table_dates(
    values: pd.Series, frame: pd.DataFrame, dayfirst: bool | None = None, remedy: str = ""
) -> pd.Series:
    """Return a column of the table as dates. Columns that are written alike have one order."""
    try:
        return as_dates(values, dayfirst, remedy)
    except AmbiguousDatesError:
        if (shown := order_elsewhere(values, frame)) is None:
            raise
        return as_dates(values, shown[0], remedy)


def order_elsewhere(values: pd.Series, frame: pd.DataFrame) -> tuple[bool, str] | None:
    """For dates of two readings, find the one ``dayfirst`` that columns written alike show.

    It comes with the name of such a column.
    """
    shown = {}
    for name, other in frame.items():
        if _pattern(other) == _pattern(values) and len(orders := _orders(other)) == 1:
            with suppress(DataError):
                as_dates(other)  # a column that is itself in doubt shows nothing
                shown[orders.pop()] = str(name)
    return shown.popitem() if len(shown) == 1 and len(_orders(values)) == 2 else None


def refuse_packed_dates(values: pd.Series) -> None:
    """Refuse dates such as 150301, whose differences are no times."""
    if values.dtype.kind not in "iuf" or not (values > 1e5).any() or holds_dates(values):
        return
    numbers = values.dropna().drop_duplicates()
    for spelling, code in _PACKED.items() if len(numbers) >= _FEWEST_PACKED else ():
        texts = numbers.map(f"{{:0{len(spelling)}.10g}}".format)
        dates = pd.to_datetime(texts, format=code, errors="coerce")
        if (dates.dt.year.between(1900, 2100) & (dates.dt.strftime(code) == texts)).mean() > 0.9:
            raise DataError(
                f"The numbers in {values.name!r}, such as {texts.iloc[0]}, look like dates written "
                f"as {spelling}. Write dates as 2024-06-15.",
                str(values.name),
            )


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
