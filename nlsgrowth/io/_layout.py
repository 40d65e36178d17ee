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

_MOST_TITLE_ROWS = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|[cm]?m|in(ch(es)?)?|[km]?g|lbs?|y|yrs?|years?|d|days?|months?|n", re.IGNORECASE
)
_FOOT = re.compile(
    r"(grand )?(totals?|sum|mean|average|avg|median|sd|stdev|min|max|count)\b[^,;]{0,12}|n ?[=:].*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*\u2020]|(notes?|sources?|nb|comments?|remarks?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The name of each of the grid's columns that is used, and the rows of data, counted from 0."""

    names: dict[int, str]
    rows: Array
    notes: list[str]
    cautions: list[str]


class _Tally:
    """For each row, how many cells are filled, and what it has in the columns of numbers."""

    def __init__(self, grid: Grid) -> None:
        self.kinds = [
            each.kinds[codes] for each, codes in zip(grid.classified, grid.codes, strict=True)
        ]
        self.filled, self.numbers, self.texts, self.words = np.zeros(
            (4, len(grid.fields)), np.int32
        )
        self.numeric = 0
        for kinds in self.kinds:
            numbers, texts = kinds == NUMBER, kinds == TEXT
            self.filled += kinds != EMPTY
            self.words += texts
            # Titles and notes are text too, and can outnumber the rows of a small table.
            body = np.flatnonzero(numbers)
            if (
                len(body)
                and 2 * len(body)
                > texts[body[0] : body[-1]].sum() + (len(body) == 1) * texts.sum() - 1
            ):
                self.numeric += 1
                self.numbers += numbers
                self.texts += texts


def _is_units(grid: Grid, row: int) -> bool:
    return all(_UNIT.fullmatch(str(cell)) for cell in map(tidy, grid.row(row)) if cell != "")


def _header_row(grid: Grid, tally: _Tally) -> int:
    """Find the row with the most labels above the numbers, before the first row of plain data."""
    if not tally.numeric:
        return int(np.argmax(tally.filled > tally.filled.max() / 2))
    labels = np.where(tally.filled > min(1, tally.filled.max() - 1), tally.texts, 0)[
        :_MOST_TITLE_ROWS
    ]
    after_labels = np.append(False, np.cumsum(labels)[:-1] > 0)
    head = slice(len(labels))
    plain = (tally.texts[head] == 0) & (2 * tally.numbers[head] > tally.numeric - 1) & after_labels
    labels = labels[: plain.argmax() if plain.any() else None]
    if not labels.any() or tally.numbers[: labels.argmax()].sum() > 3 * tally.numeric:
        raise DataError("No header was found: the table needs a row of names above its numbers.")
    score = np.where(labels > 0, labels + tally.words[: len(labels)], 0)
    rows: list[int] = np.flatnonzero(score).tolist()
    named = [row for row in rows if not _is_units(grid, row)]
    return max(named or rows, key=lambda row: (score[row], row))


def _is_note(grid: Grid, tally: _Tally, row: int, width: int, apart: bool) -> bool:
    """Tell a remark or a total under the table from a last row of data."""
    cells = [str(cell) for cell in map(tidy, grid.row(row)) if cell != ""]
    if not tally.words[row] or not tally.numeric:
        return False
    if _FOOT.fullmatch(cells[0]) or (
        _REMARK.match(cells[0]) and (apart or tally.numbers[row] < tally.numeric)
    ):
        return True
    named = [
        codes for codes, kinds in zip(grid.codes, tally.kinds, strict=True) if kinds[row] == TEXT
    ]
    if not tally.texts[row] and all((codes[:row] == codes[row]).any() for codes in named):
        return False  # a fish of a known group, without measurements
    if apart:
        return not tally.numbers[row] or (tally.texts[row] > 0 and len(cells[0].split()) > 1)
    return not tally.numbers[row] and (len(cells) < width or len(cells[0].split()) > 2)


def _name(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return f"{cell:%Y-%m-%d}"
    return f"{cell:.12g}" if isinstance(cell, float) else str(tidy(cell))


def _names(
    grid: Grid, tally: _Tally, cells: list[str], rows: Array, notes: list[str]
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


def _check_widths(grid: Grid, tally: _Tally, width: int, rows: Array) -> None:
    """Refuse rows of a text file whose cells may have slipped into the wrong columns."""
    wrong = np.zeros(len(rows), dtype=bool)
    for kinds in tally.kinds[width:]:
        wrong |= kinds[rows] != EMPTY
    cause = "A decimal comma or a separator within a cell does that; put such cells in quotes."
    if not (grid.separator or "").strip(" "):
        wrong |= grid.fields[rows] != width
        cause = "With spaces as separators, write NA in empty cells and quote those with spaces."
    if wrong.any():
        row = rows[wrong][0]
        raise DataError(
            f"Row {row + 1} ({grid.quoted(row)}) has {grid.fields[row]} cells, but the header has "
            f"{width}. {cause}",
            rows=(rows[wrong] + 1).tolist(),
        )


def find_layout(grid: Grid, header: int | None) -> Layout:
    """Find the table; `header` is its row, counted from 1, if the user has given it."""
    tally = _Tally(grid)
    if not tally.filled.any():
        raise DataError("The file is empty.")
    if header is not None and not 1 <= header <= len(tally.filled):
        raise DataError(f"header={header} is no row of the file; rows are counted from 1.")
    top = _header_row(grid, tally) if header is None else header - 1
    filled = np.flatnonzero(tally.filled)
    cells, rows = [_name(cell) for cell in grid.row(top)], filled[filled > top]
    notes, cautions = list[str](), list[str]()
    if len(above := filled[filled < top]):
        texts = listing((f"{row + 1} ({grid.quoted(row)})" for row in above[:4]), most=3)
        said = cautions if tally.numbers[above].any() else notes
        said.append(f"The header is row {top + 1}; rows above it were left out: {texts}.")
    if (
        len(rows)
        and not tally.numbers[rows[0]]
        and tally.texts[rows[0]]
        and _is_units(grid, rows[0])
    ):
        units = [_name(cell).strip("()[]") for cell in grid.row(rows[0])]
        cells = [
            f"{name} ({unit})" if unit else name for name, unit in zip(cells, units, strict=True)
        ]
        rows = rows[1:]

    # The notes begin after the last row of data; within them, a blank row no longer matters.
    gaps = np.flatnonzero(np.diff(rows) > 1)
    dense = len(gaps) < len(rows) / 2
    end, apart_from = len(rows), gaps[0] + 1 if len(gaps) and dense else len(rows)
    while end > 1 and _is_note(grid, tally, rows[end - 1], tally.filled[top], end > apart_from):
        end -= 1
    left_out = np.arange(len(rows)) >= end
    for at in np.flatnonzero((tally.numbers[rows] == 0) & ~left_out):
        left_out[at] = str(tidy(grid.values[0][grid.codes[0][rows[at]]])).startswith("# ")
    if left_out.any():
        texts = listing((f"{row + 1} ({grid.quoted(row)})" for row in rows[left_out][:50]), most=3)
        cautions.append(f"Rows that are notes or totals, not data, were left out: {texts}.")
    if not len(rows := rows[~left_out]):
        raise DataError(
            f"There are no data below the header in row {top + 1} ({grid.quoted(top)})."
        )

    if grid.separator is not None:
        width = int(grid.fields[top])
        if _has_row_names(grid, tally, width, rows):
            cells, width = ["", *cells[:-1]], width + 1
        _check_widths(grid, tally, width, rows)
    return Layout(_names(grid, tally, cells, rows, notes), rows, notes, cautions)


def _has_row_names(grid: Grid, tally: _Tally, width: int, rows: Array) -> bool:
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
