"""A user's table of counts, in the layouts that people use."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, readings
from nlsgrowth._errors import DataError, listing
from nlsgrowth._typing import Array
from nlsgrowth.frequencies._classes import read_classes
from nlsgrowth.model._columns import as_numbers, column, is_number, refuse_rows

DAY_ORDER = "Pass dayfirst=True or dayfirst=False."
COUNT = re.compile(r"counts?|freq|frequency", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?|sum|all", re.IGNORECASE)


class Counts(NamedTuple):
    """Counts by class and sample, and what was assumed in reading them."""

    values: Array
    edges: Array
    dates: pd.DatetimeIndex
    name: str
    notes: list[str]


def is_date(label: Any) -> bool:
    """Tell whether a label can be read as a date."""
    return not pd.isna(label) and any(readings(label))


def dates_in_rows(table: pd.DataFrame) -> bool:
    """Tell a table that has a row for each date and a column for each class."""
    classes = [bool(re.match(r"[\[(]?\d", str(name))) and not is_date(name) for name in table]
    return sum(classes) > 2 and all(classes[1:-1])


def _split(table: pd.DataFrame) -> tuple[pd.Index, pd.DataFrame]:
    """Return the labels of the classes, and the columns of counts."""
    if dates_in_rows(table):
        dated = (
            table.set_index(table.columns[0]) if len(table) and is_date(table.iat[0, 0]) else table
        )
        if len(dated) and is_date(dated.index[0]):
            table = dated.T
            return table.index.rename("length"), table
    index = table.index
    if not table.shape[1] or is_date(table.columns[0]):
        if isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1:
            raise DataError("The table has no lengths: put them in the index or the first column.")
        return index, table
    if index.name is not None and not isinstance(index, pd.RangeIndex):
        return index, table
    first, rest = table.iloc[:, 0], table.iloc[:, 1:]
    if rest.shape[1] > 1 and re.search(r"upper|max|\bto\b", str(rest.columns[0]), re.IGNORECASE):
        upper = rest.iloc[:, 0]
        if is_number(first) and is_number(upper) and (upper > first).all():
            return pd.IntervalIndex.from_arrays(first, upper, name="length"), rest.iloc[:, 1:]
    return pd.Index(first), rest


def read_counts(table: pd.DataFrame, kind: str | None, dayfirst: bool | None) -> Counts:
    """Read a table with a row for each class and a column for each date, or the other way round."""
    labels, table = _split(table)
    columns, rows = (
        np.array([not _TOTAL.fullmatch(str(name).strip()) for name in names], dtype=bool)
        for names in (table.columns, labels)
    )
    labels, table = labels[rows], table.loc[rows, columns]
    if not table.shape[1]:
        raise DataError("The table has no samples: it needs a column of counts for each date.")
    if undated := [repr(name) for name in table if not is_date(name)]:
        raise DataError(
            f"Each column of counts needs a date for its name, but there is {listing(undated, 4)}. "
            "Write dates as 2024-06-15, and remove other columns."
        )
    edges, of_row, notes = read_classes(labels, table.index, kind)
    notes += ["The column of totals was left out."] * (not columns.all())
    notes += ["The row of totals was left out."] * (not rows.all())
    header = pd.Series(
        table.columns, [f"of names, column {at + 1}" for at in range(table.shape[1])]
    )
    dates = as_dates(header.rename("dates"), dayfirst, DAY_ORDER)
    values = np.zeros((len(edges) - 1, table.shape[1]))
    for position in range(table.shape[1]):
        sample = as_numbers(table.iloc[:, position])
        refuse_rows(sample, sample.to_numpy() < 0, "a negative count", codes=True)
        values[of_row, position] = sample
    if blank := int(np.isnan(values).sum()):
        notes.append(f"{blank:,} blank cells count as zero.")
    if not dates.is_monotonic_increasing:
        notes.append("The samples were sorted by date.")
    if not dates.is_unique:
        twice = listing(f"{date:%Y-%m-%d}" for date in dates[dates.duplicated()].unique())
        notes.append(f"Samples of the same date were added together: {twice}.")
    name = str(labels.name or "length")
    return Counts(np.nan_to_num(values), edges, pd.DatetimeIndex(dates), name, notes)


def widened(
    frame: pd.DataFrame, length: str, date: str, count: str, dayfirst: bool | None
) -> pd.DataFrame:
    """Turn a row for each class and date into a column for each date."""
    classes, counts = column(frame, length), as_numbers(column(frame, count))
    dates = as_dates(column(frame, date), dayfirst, DAY_ORDER)
    refuse_rows(counts, counts.to_numpy() < 0, "a negative count", codes=True)
    for each in (classes, dates, counts):
        refuse_rows(each, each.isna().to_numpy(), "a missing value", "Fill it in, or leave it out.")
    keys = [classes.to_numpy(), dates.to_numpy()]
    return counts.groupby(keys).sum().unstack(fill_value=0).rename_axis(str(classes.name))
