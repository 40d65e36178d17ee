"""Where in a grid the table is: its header, its columns, and the rows that are data."""

import re
from dataclasses import dataclass, field

import numpy as np

from nlsgrowth._dates import is_year, readings
from nlsgrowth._errors import DataError, listing, rows_text
from nlsgrowth._typing import Array
from nlsgrowth.io._cells import EMPTY
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._header import NoTableError, header_row, spelt_row, whole_header
from nlsgrowth.io._missing import Codes
from nlsgrowth.io._notes import Notes
from nlsgrowth.io._separators import skips_empty_cells
from nlsgrowth.io._stacked import find_stack, only_rows
from nlsgrowth.io._tally import Tally


@dataclass(frozen=True)
class Layout:
    """The name of each of the grid's columns that is used, and the rows of data, counted from 0.

    `header` is a row as users count it, and so are the keys of the `others` tables' names.
    """

    header: int
    names: dict[int, str]
    rows: Array
    notes: list[str]
    cautions: list[str]
    others: dict[int, list[str]] = field(default_factory=dict)


def _names(
    grid: Grid, tally: Tally, cells: list[str], rows: Array, notes: list[str]
) -> dict[int, str]:
    used = [at for at, kinds in enumerate(tally.kinds) if cells[at] or (kinds[rows] != EMPTY).any()]
    if len(used) > 1 and not cells[used[0]]:
        if all(any(readings(cells[at])) or is_year(cells[at]) for at in used[1:3]):
            cells[used[0]] = "length"
        elif grid.all_differ(used[0], rows):
            notes.append("The first column has no name, and was left out as row names.")
            used = used[1:]
    names: dict[int, str] = {}
    for at in used:
        name = cells[at] or f"column {at + 1}"
        # A column with no data, as under a stray cell, must not make a name ambiguous.
        if name not in names.values() or (tally.kinds[at][rows] != EMPTY).any():
            names[at] = name
    return names


def _check_widths(grid: Grid, tally: Tally, width: int, rows: Array) -> None:
    """Refuse rows of a text file whose cells may have slipped into the wrong columns."""
    wrong = np.zeros(len(rows), dtype=bool)
    for kinds in tally.kinds[width:]:
        wrong |= kinds[rows] != EMPTY
    cause = "A decimal comma or a separator within a cell does that; put such cells in quotes."
    if skips_empty_cells(grid.separator or ""):
        wrong |= grid.fields[rows] != width
        cause = "With spaces as separators, write NA in empty cells and quote those with spaces."
    if wrong.any():
        row = rows[wrong][0]
        raise DataError(
            f"Row {row + 1} ({grid.quoted(row)}) has {grid.fields[row]} cells, but the header has "
            f"{width}. {cause}",
            rows=(rows[wrong] + 1).tolist(),
        )


def _short_rows(grid: Grid, rows: Array) -> list[str]:
    """Warn of rows that end early, since the missing cell may be one in the middle."""
    usual = np.bincount(grid.fields[rows]).argmax()
    if not len(short := rows[grid.fields[rows] < usual]):
        return []
    return [
        f"Most rows have {usual} cells, but there are fewer in {_quoting(grid, short, 'row ')}. "
        "The last cells were taken as missing; check that no value has slipped into another column."
    ]


def _quoting(grid: Grid, rows: Array, word: str = "") -> str:
    shown = [f"{word}{row + 1} ({grid.quoted(row)})" for row in rows[:3]]
    return listing([*shown, *rows[3:]], most=3)


def find_layout(grid: Grid, header: int | None, missing: Codes) -> Layout:
    """Find the table; `header` is its row, counted from 1, if the user has given it."""
    tally = Tally(grid, missing)
    if not tally.filled.any():
        raise NoTableError("The file is empty.")
    if header is not None and not 1 <= header <= len(tally.filled):
        raise NoTableError(f"header={header} is no row of the file; rows are counted from 1.")
    top = header_row(grid, tally) if header is None else header - 1
    stack = find_stack(grid, tally, top)
    if stack == ([top], []):
        return _single_table(grid, tally, top, header is not None)

    position = 0 if header is None else stack.headers.index(top)
    top, end = [*stack.headers, len(tally.filled)][position : position + 2]
    repeats = [row for row in stack.repeats if top < row < end]
    kept = np.zeros(len(tally.filled), dtype=bool)
    kept[top if position else 0 : end], kept[repeats] = True, False
    own = only_rows(grid, kept)
    layout = _single_table(own, Tally(own, missing), top, header is not None)
    if repeats:
        where = rows_text([row + 1 for row in repeats])
        layout.cautions.append(
            f"The header is repeated in {where}; all rows were read as one table."
        )
    if others := [row for row in stack.headers if row != top]:
        layout.others.update({row + 1: [n for n in spelt_row(grid, row) if n] for row in others})
        (layout.cautions if header is None else layout.notes).append(
            f"There are {len(stack.headers)} tables, one below the other, and that with its header "
            f"in row {top + 1} was read. For another, give its header's row with header=: "
            f"{_quoting(grid, np.array(others), 'row ')}."
        )
    return layout


def _single_table(grid: Grid, tally: Tally, top: int, given: bool) -> Layout:
    first, last, cells = whole_header(grid, tally, top, given)
    filled = np.flatnonzero(tally.filled)
    rows, notes, cautions = filled[filled > last], list[str](), list[str]()
    if len(above := filled[filled < first]):
        texts = _quoting(grid, above)
        said = cautions if tally.numbers[above].any() else notes
        said.append(f"The header is row {first + 1}; rows above it were left out: {texts}.")
    if first < last:
        notes.append(f"Rows {first + 1} to {last + 1} were joined as the header.")

    found = Notes(grid, tally, rows, tally.filled[top])
    if (left_out := found.left_out).any():
        texts = _quoting(grid, rows[left_out])
        cautions.append(f"Rows that are notes or totals, not data, were left out: {texts}.")
    if len(found.apart):
        cautions.append(
            "Rows that stand apart under the table were read as data; delete them if they are "
            f"totals or means: {_quoting(grid, found.apart)}."
        )
    if not len(rows := rows[~left_out]):
        raise NoTableError(
            f"There are no data below the header in row {top + 1} ({grid.quoted(top)})."
        )

    if grid.separator is not None:
        width = int(grid.fields[first : last + 1].max())
        if _has_row_names(grid, tally, width, rows):
            cells, width = ["", *cells[:-1]], width + 1
        _check_widths(grid, tally, width, rows)
        cautions += _short_rows(grid, rows)
    layout = Layout(top + 1, _names(grid, tally, cells, rows, notes), rows, notes, cautions)
    _note_merged_cells(grid, layout, first)
    return layout


def _note_merged_cells(grid: Grid, layout: Layout, first: int) -> None:
    spans = [s for s in grid.merged if any(s.left <= at <= s.right for at in layout.names)]
    rows = layout.rows
    if data := [s for s in spans if rows.searchsorted(s.top) < rows.searchsorted(s.bottom + 1)]:
        layout.cautions.append(
            f"Cells are merged in {listing(data)}. Only the first of each has the value, and the "
            "others were read as missing; if it holds for all, unmerge and fill them."
        )
    if above := [span for span in spans if first <= span.bottom < rows[0]]:
        layout.notes.append(f"Cells of the header are merged in {listing(above)}.")


def _has_row_names(grid: Grid, tally: Tally, width: int, rows: Array) -> bool:
    """Tell R's habit of a header that is one cell short, from rows that are one too long."""
    if not (grid.fields[rows] == width + 1).all() or (tally.kinds[width][rows] == EMPTY).all():
        return False
    if not grid.all_differ(0, rows):
        return False
    # Ages 1, 2, 3 and a length with a decimal comma look the same, unless R quoted the names.
    last = {str(grid.values[width][code]) for code in grid.codes[width][rows[:200]]}
    return (
        grid.separator != ","
        or grid.quotes
        or not all(re.fullmatch(r"\d{1,3}", cell) for cell in last)
    )
