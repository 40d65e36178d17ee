"""A user's file as a table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import choose, warn
from nlsgrowth._parallel import whole_number
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import matching_name, missing_column
from nlsgrowth.io._choice import Choice, choose_table
from nlsgrowth.io._column_types import Column, names_a_measure
from nlsgrowth.io._grid import Grid, grid_of
from nlsgrowth.io._missing import Codes, Declared, NaValues, declared_note, doubt_of_codes
from nlsgrowth.io._sources import Source, parts_of
from nlsgrowth.io._stored import holds_text, without_codes


@dataclass(frozen=True)
class FileTable:
    """A table with its rows' numbers in the file, and what was noticed in reading it.

    `cautions` concern the file's rows or may be wrong; `notes` are plain facts.
    """

    frame: pd.DataFrame
    rows: Array
    columns: dict[int, Column]  # those that were read from cells, by position
    notes: list[str]
    cautions: list[str]

    def remarks_on(self, names: Iterable[str]) -> list[str]:
        """Return what was changed in these columns, or raise if one can be read two ways."""
        wanted = {matching_name(name, self.frame.columns) for name in names}
        columns = [column for column in self.columns.values() if column.name in wanted]
        for column in columns:
            if column.fault is not None:
                raise column.fault
        return [note for column in columns for note in column.notes]


def _other_tables(choice: Choice) -> dict[str, Any]:
    """Describe the rest of the file, for the error of a column that is not in this table."""
    part, _, layout = choice.found
    others = {f"header={row}": names for row, names in layout.others.items()}
    read = [f"the table in row {layout.header}"] * bool(others) + [str(part)] * bool(part.name)
    others |= {f"sheet={name!r}": names for name, names in choice.others.items()}
    return {"tables": {"read": " of ".join(read), "others": others}} if others else {}


def _stored_columns(
    frame: pd.DataFrame, codes: dict[str, Codes], ages: set[str]
) -> tuple[dict[int, Column], dict[int, tuple[pd.Series, int]]]:
    """Part ages and lengths held as text, which are read as a CSV's are, from the other columns."""
    spelt, stored = {}, {}
    for at, (name, values) in enumerate(frame.items()):
        if (name in ages or names_a_measure(name)) and holds_text(values):
            grid = grid_of([cell] for cell in values.astype(object).where(values.notna(), ""))
            spelt[at] = Column(name, grid, 0, np.arange(len(frame)), codes[name])
        else:
            stored[at] = without_codes(values, codes[name])
    return spelt, stored


def _doubt_shared_codes(columns: dict[int, Column], values: dict[int, Any], shared: Codes) -> None:
    for at, column in columns.items():
        elsewhere = [n for to, other in columns.items() if to != at for n in other.declared_numbers]
        lost = np.intersect1d(column.declared_numbers, elsewhere)
        if column.is_measure and len(lost) and values[at].dtype.kind == "f":
            column.notes += doubt_of_codes(
                column.name, lost[shared.among_numbers(lost)], values[at]
            )


def read_file(
    source: Source,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    ages: str | list[str] | None = None,
    labels: Iterable[str] = (),
    na_values: NaValues = None,
    plus_groups: bool = False,
) -> FileTable:
    """Read a file as `read_table` does, but leave each column's faults until it is used.

    Without `plus_groups`, an age of 10+ is read as 10.
    """
    decimal = None if decimal is None else choose("decimal", decimal, ".,")
    header = None if header is None else whole_number("header", header, 1)
    declared = Declared(na_values)
    choice = choose_table(parts_of(source, encoding, sep), sheet, header, declared.anywhere)
    _, cells, layout = choice.found
    names = list(layout.names.values())
    codes = declared.by_column(names)
    aged = {matching_name(n, names) for n in (ages if isinstance(ages, list) else [ages]) if n}
    coded = {matching_name(name, names) for name in labels}
    stored: dict[int, tuple[pd.Series, int]] = {}
    if isinstance(cells, Grid):
        grid = cells
        columns = {
            at: Column(name, grid, at, layout.rows, codes[name])
            for at, name in layout.names.items()
        }
    else:
        grid, (columns, stored) = grid_of([]), _stored_columns(cells, codes, aged)
    marks = set().union(*(column.marks for column in columns.values()))
    spelling = decimal, marks, grid.separator, dayfirst
    values = {at: kept.array for at, (kept, _) in stored.items()} | {
        at: c.convert(*spelling, c.name in aged, c.name in coded, plus_groups)
        for at, c in columns.items()
    }
    frame = pd.DataFrame({at: values[at] for at in layout.names}).set_axis(names, axis=1)
    frame.attrs |= _other_tables(choice)
    if dayfirst is not None:
        frame.attrs["dayfirst"] = dayfirst  # for dates that name columns
    _doubt_shared_codes(columns, values, declared.everywhere)
    counts = [
        (name, columns[at].declared_count if at in columns else stored[at][1])
        for at, name in layout.names.items()
    ]
    notes = [*choice.notes, *layout.notes, *declared_note(counts)]
    cautions = [*choice.cautions, *grid.notes, *layout.cautions]
    by_position = {place: columns[at] for place, at in enumerate(layout.names) if at in columns}
    return FileTable(frame, layout.rows + 1, by_position, notes, cautions)


def read_table(
    source: Source,
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    ages: str | None = None,
    labels: str | Iterable[str] = (),
    na_values: NaValues = None,
    strict: bool = True,
) -> pd.DataFrame:
    """Read a table from text, a workbook (xlsx, xls, ods), an R file or Parquet, packed or not.

    The encoding, separator, decimal mark, header and dates are found from the file. Titles, empty
    rows and columns, row names and notes below the data are left out. Columns from .rds, .rda and
    Parquet keep their types; Parquet needs the extra ``parquet``.

    Parameters
    ----------
    source : path or file
    sheet : str or int, optional
        A sheet, a file in a zip archive or an R object, by name or by position from 0; by default
        the first that holds a table.
    encoding, sep : str, optional
        A text file's encoding and separator.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as 1,234 that can be read two ways.
    dayfirst : bool, optional
        For dates such as 01/02/2020 that can be read two ways.
    header : int, optional
        The row of the names, counted from 1; it also chooses among tables that are stacked.
    ages : str, optional
        A column in which to read ``3+`` and Roman numerals, beside those with "age" in the name.
    labels : str or list of str, optional
        Columns that name groups, in which codes such as 04 and 4.10 keep their spelling.
    na_values : number, str, list or dict, optional
        Codes for missing values: numbers, texts or dates. ``[-9, "lost"]`` holds in every column,
        and ``{"age": [99]}`` in one.
    strict : bool, optional
        False to leave text among ages or lengths, and what can be read two ways, as text.

    Returns
    -------
    DataFrame
        ``attrs["notes"]`` lists what was left out or changed. Ages with a plus group are ordered
        categories, in which ``10+`` stays text.

    Raises
    ------
    DataError
        If a value can be read two ways, there is text among ages or lengths, or the file has over
        ten million rows or unpacks to over 1 GB. Rows are counted as in a spreadsheet.

    Warns
    -----
    GrowthWarning
        For each change of values, and for rows that are left out as notes.
    """
    labels = [labels] if isinstance(labels, str) else list(labels)
    table = read_file(
        source,
        sheet,
        encoding,
        sep,
        decimal,
        dayfirst,
        header,
        ages,
        labels,
        na_values,
        plus_groups=True,
    )
    cautions, frame = list(table.cautions), table.frame
    for name in [*labels, *filter(None, [ages])]:
        if matching_name(name, frame.columns) is None:
            raise missing_column(name, frame)
    for position, column in table.columns.items():
        fault = column.fault or (column.stray_text if column.is_measure else None)
        if fault is not None and strict:
            raise fault
        if column.fault is not None:
            frame.isetitem(position, column.as_text())
        cautions += column.notes
    for text in cautions:
        warn(text)
    frame.attrs["notes"] = [*table.notes, *cautions]
    return frame
