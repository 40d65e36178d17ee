"""Where the cells of a text end, as the csv module has it, but found for many lines at once."""

import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.io._grid import check_size

NEWLINE, QUOTE, SPACE = b'\n" '
_MOST_PLACES = np.iinfo(np.int32).max


class Boundaries(NamedTuple):
    """The place before the text and that after each cell, and the number of cells in each row."""

    places: Array
    widths: Array


def _odd_so_far(marks: Array) -> Array:
    """Return the running parity, as `np.logical_xor.accumulate` does but 64 marks at a time."""
    packed = np.packbits(marks, bitorder="little")
    words = np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << np.uint64(shift)
    words[1:] ^= -np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63))
    return np.unpackbits(words.view(np.uint8), count=len(marks), bitorder="little").view(bool)


def _opening_and_closing(block: Array, separator: int, inside: bool) -> Array:
    """Mark the quotes that open or close a cell, where some are only letters, as in 5" mesh.

    An even run of quotes changes nothing. An odd one closes a quoted cell, or else opens one if
    nothing but spaces is before it in its cell.
    """
    quotes = np.flatnonzero(block == QUOTE)
    runs = np.flatnonzero(np.diff(quotes, prepend=-2) > 1)
    odd = runs[np.diff(runs, append=len(quotes)) & 1 == 1]
    inked = block if separator == SPACE else block[block != SPACE]
    before = inked[np.flatnonzero(inked == QUOTE)[odd] - 1]  # a block ends with a newline
    can_open = (before == separator) | (before == NEWLINE)
    turns = np.cumsum(can_open) + inside
    is_open = (turns - np.maximum.accumulate(turns * ~can_open)) & 1 == 1
    marked = np.zeros(len(block), dtype=bool)
    marked[quotes[odd]] = np.diff(is_open, prepend=inside)
    return marked


def _unquoted(block: Array, parting: Array, separator: int, inside: bool) -> Array:
    """Mark the bytes outside quotes; `inside` tells whether the block begins within them."""
    quotes = block == QUOTE
    if not quotes.any():
        return np.full(len(block), not inside)
    odd = _odd_so_far(quotes)
    opens_midway = (quotes & (~odd if inside else odd))[1:] & ~(parting | quotes)[:-1]
    if opens_midway.any():
        odd = _odd_so_far(_opening_and_closing(block, separator, inside))
    return odd if inside else ~odd


def _marked(pieces: Iterable[bytes], separator: int) -> Iterator[tuple[Array, Array]]:
    """Yield the bytes of each run of whole lines, and the marks of those that end a cell."""
    inside = False
    for piece in pieces:
        block = np.frombuffer(piece, np.uint8)
        parting = (block == separator) | (block == NEWLINE)
        outside = _unquoted(block, parting, separator, inside)
        if separator == SPACE:
            parting[1:] &= block[:-1] != SPACE
        inside = not outside[-1]
        yield block, parting & outside


def row_count(pieces: Iterable[bytes], separator: int) -> int:
    """Count the lines that end outside quotes."""
    marked = _marked(pieces, separator)
    return sum(int(np.count_nonzero(ends & (block == NEWLINE))) for block, ends in marked)


def _too_long(before: int, ends: Array) -> bool:
    most = csv.field_size_limit()
    return bool(ends[-1] - before > most and np.diff(ends, prepend=before).max() > most)


def boundaries_of(pieces: Iterable[bytes], separator: int) -> Boundaries | None:
    """Divide a text, given as runs of whole lines, and refuse too many cells before any is read.

    Returns None if a quote is never closed, or a cell may be too long for the csv module.
    """
    places, widths = [np.array([-1], np.int32)], []
    start = rows = columns = unfinished = 0
    for block, marks in _marked(pieces, separator):
        if len(ends := np.flatnonzero(marks)):
            if start + len(block) > _MOST_PLACES or _too_long(int(places[-1][-1]) - start, ends):
                return None
            places.append(ends.astype(np.int32) + start)
        if len(last_cells := np.flatnonzero(block.take(ends) == NEWLINE)):
            widths.append(np.diff(last_cells, prepend=-1 - unfinished).astype(np.int32))
            rows, columns = rows + len(last_cells), max(columns, int(widths[-1].max()))
            check_size(rows, columns)
            unfinished = -1 - last_cells[-1]
        start, unfinished = start + len(block), unfinished + len(ends)
    if not rows or places[-1][-1] != start - 1:
        return None
    return Boundaries(np.concatenate(places), np.concatenate(widths))
