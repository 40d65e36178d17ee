"""A wide table of lengths, with a row for each fish and a column for each age."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, declaration, listing, rows_text
from nlsgrowth._typing import Array
from nlsgrowth.classical._long_table import fish_labels, long_table
from nlsgrowth.classical._numbered_columns import (
    Numbered,
    listed,
    no_such_prefix,
    prefix_of,
    series_of_columns,
    with_prefix,
)
from nlsgrowth.data._columns import as_frame, as_numbers, column


def lengths_at_age(table: Any, columns: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Turn a row for each fish and a column for each age into a table ready for ``random=``.

    For counts of fish by length and age, see `age_length_key`.

    Parameters
    ----------
    table : DataFrame or dict
        The lengths, with blanks where a fish has none. It is never changed.
    columns : str or list of str, optional
        The columns of lengths, or their prefix: "L" finds L1, L2 and so on. By default they are
        the table's one series of numbered columns. The number in a name is the age; listed columns
        that have none are the ages 1, 2, 3 in order.

    Returns
    -------
    DataFrame
        A row for each length, with the table's other columns and ``fish``, ``age`` and ``length``,
        as from `back_calculate`. ``attrs["notes"]`` says what was done.

    Raises
    ------
    DataError
        If a cell is text or not above zero, or the cells do not rise with age as lengths do.

    Examples
    --------
    >>> table = {"id": ["a", "b"], "L1": [71, 64], "L2": [118, None]}
    >>> lengths_at_age(table)[["fish", "age", "length"]].to_numpy().tolist()
    [['a', 1, 71.0], ['a', 2, 118.0], ['b', 1, 64.0]]
    """
    frame = as_frame(table)
    numbered = _columns_of_ages(frame, columns)
    ages = np.array(list(numbered.values()))
    if ((ages >= 1800) & (ages <= 2200)).all():
        raise DataError(f"The columns are numbered by years ({ages[0]:g}); name them by age.")
    cells = np.column_stack([as_numbers(column(frame, name)) for name in numbered])
    _refuse_other_tables(cells)
    _refuse_impossible(cells, list(numbered), frame.index)
    owner, at = np.nonzero(np.isfinite(cells))
    others = frame.drop(columns=list(numbered))
    labels, of_labels = fish_labels(others)
    ages = ages if (ages % 1).any() else ages.astype(int)
    result, of_names = long_table(
        others.iloc[owner], labels.iloc[owner], ages[at], cells[owner, at], {}
    )
    result.attrs["notes"] = [
        f"The {len(owner):,} lengths at age of {len(np.unique(owner)):,} fish were read from a "
        f"table with a row for each fish and a column for each age, from {ages[0]:g} to "
        f"{ages[-1]:g}.",
        *of_labels,
        *of_names,
    ]
    return result


def _columns_of_ages(frame: pd.DataFrame, columns: Any) -> Numbered:
    if pd.api.types.is_list_like(columns):
        return listed(frame, list(columns), "columns")
    if columns is None:
        series = {p: each for p, each in series_of_columns(frame.columns).items() if len(each) > 1}
        if len(series) != 1:
            choices = listing((f"columns={prefix_of(s)!r}" for s in series.values()), last="or")
            raise DataError(
                f"The table has several series of numbered columns. Choose with {choices}."
                if series
                else "No columns are named by ages, as L1, L2 or 1, 2 are. List them in columns=."
            )
        (columns,) = series
    if not isinstance(columns, str):
        raise DataError(f"columns= takes a prefix or a list of columns, not {columns!r}.")
    if not (numbered := with_prefix(frame.columns, columns)):
        raise no_such_prefix(frame, columns, "columns")
    return numbered


def _refuse_other_tables(cells: Array) -> None:
    """Refuse counts and increments, which do not rise along a row."""
    present = cells > 0
    if not present.any():
        raise DataError("The columns of ages hold no lengths.")
    several = np.flatnonzero(present.sum(axis=1) > 1)
    first = cells[several, present[several].argmax(axis=1)]
    last = cells[several, -1 - present[several, ::-1].argmax(axis=1)]
    like_counts = (cells == 1).any() and not (cells[present] % 1).any()
    if len(several) and np.mean(last > first) < (0.9 if like_counts else 0.5):
        raise DataError(
            "The cells do not rise with age, so they are not each fish's lengths. If they are "
            "yearly increments, add them up. If they count fish, the table is an age-length key: "
            "use age_length_key(table)."
        )


def _refuse_impossible(cells: Array, names: list[Any], index: pd.Index) -> None:
    bad = cells <= 0
    if rows := index[bad.any(axis=1)].tolist():
        codes = {
            str(name): np.unique(values[marked]).tolist()
            for name, values, marked in zip(names, cells.T, bad.T, strict=True)
            if marked.any()
        }
        remedy = "Correct it."
        if len(np.unique(cells[bad])) <= 3:
            remedy = f"If it is a code for a missing value, {declaration(codes)}."
        message = f"A length is zero or less ({cells[bad][0]:g}) in {rows_text(rows)}. {remedy}"
        raise DataError(message, next(iter(codes)), rows)
