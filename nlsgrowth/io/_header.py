"""A table's header: which row it is, and the rows beside it that complete its names."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from nlsgrowth._dates import DAYS_TO_1904, is_serial, readings
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import UNIT
from nlsgrowth.io._cells import EMPTY, NUMBER, TEXT
from nlsgrowth.io._column_types import names_a_measure
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._tally import Tally

_MOST_TITLE_ROWS = 200
_MOST_JOINED = 2  # rows on each side of the main one
_UNIT = re.compile(rf"[(\[].*[)\]]|{UNIT.pattern}", re.IGNORECASE)
_TYPE = re.compile(
    r"<[a-z]{3,4}>|num(eric)?|char(acter)?|chr|int(eger)?|dbl|double|float|real|string|text|factor",
    re.IGNORECASE,
)


class Header(NamedTuple):
    """The first and last row of a header, counted from 0, and a name or "" for each column."""

    first: int
    last: int
    names: list[str]


def _is_units(grid: Grid, tally: Tally, row: int) -> bool:
    """Tell a row of units, which may have codes such as M/F in the columns of groups."""
    cells = list(map(str, grid.row(row)))
    if row and tally.texts[row - 1] == len(tally.numeric) and tally.texts[row]:
        cells = [cells[at] for at in tally.numeric]
    return all(_UNIT.fullmatch(cell) or _TYPE.fullmatch(cell) for cell in cells if cell)


def _name_count(grid: Grid, tally: Tally, row: int, body: slice) -> int:
    """Count a row's different cells that could name the column of data below them."""
    names, numeric = set(), set(tally.numeric)
    for at, cell in enumerate(grid.row(row)):
        if tally.kinds[at][row] == TEXT and tally.kinds[at][body].any():
            codes = grid.columns[at].codes
            group = at not in numeric and codes[row] in codes[body]
            if re.search(r"\w", str(cell)) and not group and not str(cell).endswith(":"):
                names.add(cell)
    return len(names)


def _numbered_header(grid: Grid, tally: Tally) -> int | None:
    """Find a header of rising numbers beside a corner: ages, length classes, or dates."""
    row = int(np.argmax(tally.numbers > 0))
    used = [c for c, kinds in zip(grid.columns, tally.kinds, strict=True) if kinds[row + 1 :].any()]
    numbers = np.array([np.fmax(c.point[c.codes[row]], c.comma[c.codes[row]]) for c in used])
    count = int(np.argmax(~np.isnan(numbers))) if used else 0  # of the cells in the corner
    corner = [c[c.codes[row]] for c in used[:count]]
    steps = np.diff(numbers[count:][~np.isnan(numbers[count:])])
    if not corner or len(steps) < 2 or (steps <= 0).any() or any(readings(corner[0])):
        return None
    # The lengths of a first fish rise too, but unevenly, and its name is like those below it.
    codes = used[0].codes[row:]
    digits = [bool(re.search(r"\d", str(used[0][code]))) for code in codes[:2]]
    named = codes[0] not in codes[1:] and (digits == [False, True] or np.allclose(steps, steps[0]))
    return row if named or not corner[0] else None


def header_row(grid: Grid, tally: Tally) -> int | None:
    """Find the row with the most labels above the numbers, before the first row of plain data."""
    if not (count := len(tally.numeric)):
        return int(np.argmax(tally.filled > tally.filled.max() / 2))
    labels = np.where(tally.filled > min(1, tally.filled.max() - 1), tally.texts, 0)[
        :_MOST_TITLE_ROWS
    ]
    after_labels = np.append(False, np.cumsum(labels)[:-1] > 0)
    head = slice(len(labels))
    is_data = (tally.texts[head] == 0) & (2 * tally.numbers[head] > count - 1) & after_labels
    labels = labels[: is_data.argmax() if is_data.any() else None]
    if not labels.any() or tally.numbers[: labels.argmax()].sum() > 3 * count:
        return _numbered_header(grid, tally)
    rows: list[int] = np.flatnonzero(labels).tolist()
    named = [row for row in rows if not _is_units(grid, tally, row)]

    def score(row: int) -> tuple[int, int]:
        first = len(labels) if is_data.any() else row + 1
        return labels[row] + _name_count(grid, tally, row, slice(first, first + 1_000)), row

    return max(named or rows, key=score)


def _name(cell: object, from_1904: bool) -> str:
    if from_1904 and isinstance(cell, float) and is_serial(cell):
        cell += DAYS_TO_1904
    if isinstance(cell, datetime.date):
        return f"{cell:%Y-%m-%d}"
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def spelt_row(grid: Grid, row: int) -> list[str]:
    """Return a row's cells as they would name columns."""
    return [_name(cell, grid.from_1904) for cell in grid.row(row)]


def _continues_below(grid: Grid, tally: Tally, row: int, body: Array) -> bool:
    """Tell a further row of the header from a fish of which nothing was measured."""
    if tally.numbers[row] or not tally.texts[row]:
        return False
    if _is_units(grid, tally, row):
        return True
    for kinds, column, cell in zip(tally.kinds, grid.columns, grid.row(row), strict=True):
        codes = column.codes
        if kinds[row] == NUMBER:
            return False
        if kinds[row] == TEXT and (
            codes[row] in codes[body] or any(readings(cell)) or not re.search(r"\w", str(cell))
        ):
            return False
    return True


def _continues_above(grid: Grid, tally: Tally, row: int, names: list[str], body: Array) -> bool:
    """Tell the upper row of a header from a title, by whether the names need it."""
    if any(kinds[row] == NUMBER for kinds in tally.kinds):
        return False
    upper, body = spelt_row(grid, row), body[tally.numbers[body] > 0]  # without footnotes
    used = [at for at, kinds in enumerate(tally.kinds) if (kinds[body] != EMPTY).any()]
    if not used or not any(upper[at] for at in used[1:]) or any(c.endswith(":") for c in upper):
        return False
    row_names = grid.columns[used[0]].all_differ(body)
    if any(upper[at] and not names[at] for at in used[row_names:]):
        return True
    described = sum(len(names[at].split()) > 2 for at in used) > len(used) / 2
    if described and all(len(upper[at].split()) == 1 for at in used):
        return True
    given = [names[at] for at in used if names[at]]
    if len(set(given)) < len(given):
        return True
    sentence = any(len(cell.split()) > 3 for cell in upper)
    measures = [any(map(names_a_measure, each)) for each in (upper, names)]
    return measures == [True, False] and not sentence


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Join two rows as 'Length (mean)'. A name over several columns parts those that repeat."""
    names, spanning = [], ""
    for top, below in zip(upper, lower, strict=True):
        spanning = top or spanning
        if below and lower.count(below) > 1 and not _UNIT.fullmatch(below):
            top = spanning
        if re.fullmatch(r"\(.*\)|\[.*\]", below) and top:
            below = below[1:-1]
        names.append(f"{top} ({below})" if top and below and top != below else top or below)
    return names


def whole_header(grid: Grid, tally: Tally, top: int, given: bool) -> Header:
    """Join the rows that belong to the header in row `top`; none above one that was `given`."""
    filled = np.flatnonzero(tally.filled)
    first, last, names, body = top, top, spelt_row(grid, top), filled[filled > top]
    for _ in range(_MOST_JOINED):
        if len(body) < 2 or not _continues_below(grid, tally, body[0], body[1:]):
            break
        last, body = int(body[0]), body[1:]
        names = _joined(names, ["" if _TYPE.fullmatch(c) else c for c in spelt_row(grid, last)])
    for row in range(top - 1, max(top - 1 - _MOST_JOINED, -1), -1):
        if given or not _continues_above(grid, tally, row, names, body):
            break
        first, names = row, _joined(spelt_row(grid, row), names)
    return Header(first, last, names)
