"""Where in a grid the table is: its header, its columns, and the rows that are data."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from nlsgrowth._dates import readings
from nlsgrowth._errors import DataError, listing
from nlsgrowth._typing import Array
from nlsgrowth.io._cells import EMPTY, NUMBER, TEXT, tidy
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._missing import Codes
from nlsgrowth.io._notes import Notes
from nlsgrowth.io._separators import skips_empty_cells
from nlsgrowth.io._tally import Tally

_MOST_TITLE_ROWS = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|[cm]?m|in(ch(es)?)?|[km]?g|lbs?|y|yrs?|years?|d|days?|months?|n", re.IGNORECASE
)


@dataclass(frozen=True)
class Layout:
    """The name of each of the grid's columns that is used, and the rows of data, counted from 0."""

    names: dict[int, str]
    rows: Array
    notes: list[str]
    cautions: list[str]


def _is_units(grid: Grid, tally: Tally, row: int) -> bool:
    """Tell a row of units, which may have codes such as M/F in the columns of groups."""
    cells = [str(tidy(cell)) for cell in grid.row(row)]
    if row and tally.texts[row - 1] == len(tally.numeric) and tally.texts[row]:
        cells = [cells[at] for at in tally.numeric]
    return all(_UNIT.fullmatch(cell) for cell in cells if cell)


def _name_count(grid: Grid, tally: Tally, row: int, body: slice) -> int:
    """Count a row's different cells that could name the column of data below them."""
    names = set()
    for at, cell in enumerate(map(tidy, grid.row(row))):
        if tally.kinds[at][row] == TEXT and (tally.kinds[at][body] != EMPTY).any():
            group = at not in tally.numeric and grid.codes[at][row] in grid.codes[at][body]
            if re.search(r"\w", str(cell)) and not group and not str(cell).endswith(":"):
                names.add(cell)
    return len(names)


def _numbered_header(grid: Grid, tally: Tally) -> int:
    """Find a header of rising numbers beside a corner: length classes, or dates as serials."""
    row = int(np.argmax(tally.numbers > 0))
    used = [at for at, kinds in enumerate(tally.kinds) if (kinds[row + 1 :] != EMPTY).any()]
    numbers = [np.fmax(*grid.classified[at].readings[grid.codes[at][row]]) for at in used]
    corner = (
        used and tally.kinds[used[0]][row] != NUMBER and not any(readings(grid.row(row)[used[0]]))
    )
    if len(used) > 3 and corner and (np.diff(numbers[1:]) > 0).all():
        # The first of many fish that each have a name is no header.
        below = tidy(grid.row(min(row + 1, len(grid.fields) - 1))[used[0]])
        if tally.kinds[used[0]][row] == EMPTY or any(readings(below)):
            return row
    raise DataError("No header was found: the table needs a row of names above its numbers.")


def _header_row(grid: Grid, tally: Tally) -> int:
    """Find the row with the most labels above the numbers, before the first row of plain data."""
    if not (count := len(tally.numeric)):
        return int(np.argmax(tally.filled > tally.filled.max() / 2))
    labels = np.where(tally.filled > min(1, tally.filled.max() - 1), tally.texts, 0)[
        :_MOST_TITLE_ROWS
    ]
    after_labels = np.append(False, np.cumsum(labels)[:-1] > 0)
    head = slice(len(labels))
    plain = (tally.texts[head] == 0) & (2 * tally.numbers[head] > count - 1) & after_labels
    labels = labels[: plain.argmax() if plain.any() else None]
    if not labels.any() or tally.numbers[: labels.argmax()].sum() > 3 * count:
        return _numbered_header(grid, tally)
    rows: list[int] = np.flatnonzero(labels).tolist()
    named = [row for row in rows if not _is_units(grid, tally, row)]

    def score(row: int) -> tuple[int, int]:
        first = len(labels) if plain.any() else row + 1
        return labels[row] + _name_count(grid, tally, row, slice(first, first + 1_000)), row

    return max(named or rows, key=score)


def _name(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return f"{cell:%Y-%m-%d}"
    return f"{cell:.12g}" if isinstance(cell, float) else str(tidy(cell))


def _names(
    grid: Grid, tally: Tally, cells: list[str], rows: Array, notes: list[str]
) -> dict[int, str]:
    used = [at for at, kinds in enumerate(tally.kinds) if cells[at] or (kinds[rows] != EMPTY).any()]
    if len(used) > 1 and not cells[used[0]]:
        if all(any(readings(cells[at])) for at in used[1:3]):
            cells[used[0]] = "length"
        elif len(np.unique(grid.codes[used[0]][rows])) == len(rows):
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
        raise DataError("The file is empty.")
    if header is not None and not 1 <= header <= len(tally.filled):
        raise DataError(f"header={header} is no row of the file; rows are counted from 1.")
    top = _header_row(grid, tally) if header is None else header - 1
    filled = np.flatnonzero(tally.filled)
    cells, rows = [_name(cell) for cell in grid.row(top)], filled[filled > top]
    notes, cautions = list[str](), list[str]()
    if len(above := filled[filled < top]):
        texts = _quoting(grid, above)
        said = cautions if tally.numbers[above].any() else notes
        said.append(f"The header is row {top + 1}; rows above it were left out: {texts}.")
    if (
        len(rows)
        and not tally.numbers[rows[0]]
        and tally.texts[rows[0]]
        and _is_units(grid, tally, rows[0])
    ):
        units = [_name(cell).strip("()[]") for cell in grid.row(rows[0])]
        cells = [
            f"{name} ({unit})" if unit else name for name, unit in zip(cells, units, strict=True)
        ]
        rows = rows[1:]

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
        raise DataError(
            f"There are no data below the header in row {top + 1} ({grid.quoted(top)})."
        )

    if grid.separator is not None:
        width = int(grid.fields[top])
        if _has_row_names(grid, tally, width, rows):
            cells, width = ["", *cells[:-1]], width + 1
        _check_widths(grid, tally, width, rows)
        cautions += _short_rows(grid, rows)
    return Layout(_names(grid, tally, cells, rows, notes), rows, notes, cautions)


def _has_row_names(grid: Grid, tally: Tally, width: int, rows: Array) -> bool:
    """Tell R's habit of a header that is one cell short, from rows that are one too long."""
    if not (grid.fields[rows] == width + 1).all() or (tally.kinds[width][rows] == EMPTY).all():
        return False
    if len(np.unique(grid.codes[0][rows])) < len(rows):
        return False
    # Ages 1, 2, 3 and a length with a decimal comma look the same, unless R quoted the names.
    last = {
        str(cell)
        for cell in np.array(grid.values[width], dtype=object)[grid.codes[width][rows[:200]]]
    }
    return (
        grid.separator != ","
        or grid.quotes
        or not all(re.fullmatch(r"\d{1,3}", cell) for cell in last)
    )
