"""Several tables in one file or sheet, each under a header of its own."""

from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.io._cells import MISSING, NUMBER, TEXT
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._header import spelt_row
from nlsgrowth.io._tally import Tally

_MOST_CANDIDATES = 5_000
_MOST_HEADER_ROWS = 3


class Stack(NamedTuple):
    """The rows, from 0, of each table's header, and of headers that only repeat the one above."""

    headers: list[int]
    repeats: list[int]


def _count(tally: Tally, kind: int) -> Array:
    counts = np.zeros(len(tally.filled), dtype=np.int32)
    for kinds in tally.kinds:
        counts += kinds == kind
    return counts


def _names_over_numbers(tally: Tally, row: int, below: int) -> int:
    return sum(bool(kinds[row] == TEXT and kinds[below] == NUMBER) for kinds in tally.kinds)


def _shares_a_name(one: list[str], other: list[str]) -> bool:
    return any(name and name == its for name, its in zip(one, other, strict=True))


def find_stack(grid: Grid, tally: Tally, top: int) -> Stack:
    """Find the other headers beside that in row `top`.

    A row of words can be a fish that was lost, so it must also share a name with the header
    before it, follow a blank row or a title, or reach further than that table does.
    """
    numbers = _count(tally, NUMBER)
    data = np.flatnonzero(numbers)
    words = np.flatnonzero((numbers == 0) & (tally.words > 1) & (_count(tally, MISSING) == 0))
    following = np.searchsorted(data, words)
    words, following = words[following < len(data)], following[following < len(data)]
    near = data[following] - words <= _MOST_HEADER_ROWS
    # Of the rows of words above a run of numbers, the fullest is its header.
    fullest: dict[int, int] = {}
    for row, below in zip(words[near].tolist(), data[following[near]].tolist(), strict=True):
        if tally.filled[row] > tally.filled[fullest.setdefault(below, row)]:
            fullest[below] = row
    stack, main = Stack([top], []), spelt_row(grid, top)
    for below, row in list(fullest.items())[:_MOST_CANDIDATES]:
        names = spelt_row(grid, row)
        if data.searchsorted(row) == data.searchsorted(top):
            continue  # no data part it from the main header
        if not (over := _names_over_numbers(tally, row, below)):
            continue
        if row < top:
            # A few rows above the data are particulars of the survey; a longer table is the data.
            above, below_top = np.diff(data.searchsorted([row, top, len(numbers)]))
            if _shares_a_name(names, main) or (above > below_top and over > 1):
                stack.headers.insert(-1, row)
            continue
        before = spelt_row(grid, stack.headers[-1])
        apart = not numbers[row - 1] and tally.filled[row - 1] <= 1
        wider = tally.filled[row] > tally.filled[stack.headers[-1] : row].max()
        if names == before and not apart:
            stack.repeats.append(row)
        elif _shares_a_name(names, before) or (
            (apart or wider) and _all_new(grid, tally, row, over)
        ):
            stack.headers.append(row)
    return stack


def _all_new(grid: Grid, tally: Tally, row: int, over_numbers: int) -> bool:
    """Tell whether a row's words could be names: they differ, and no other row has them."""
    words = [c for c, kinds in zip(grid.columns, tally.kinds, strict=True) if kinds[row] == TEXT]
    differ = len({column[column.codes[row]] for column in words}) == len(words)
    once = all(np.count_nonzero(column.codes == column.codes[row]) == 1 for column in words)
    return over_numbers > 1 and differ and once
