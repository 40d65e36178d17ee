"""The grid of a text with one separator, made without an object for each cell."""

import csv
from collections.abc import Iterable
from itertools import tee

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.io._boundaries import QUOTE, SPACE, boundaries_of
from nlsgrowth.io._grid import Grid, numbering
from nlsgrowth.io._packed import MOST_PACKED, WORD, decoded, factorized, words_for
from nlsgrowth.io._patterns import Cells

# For each length of a cell, the words that keep its bytes and clear those after it.
_MASKS = (np.tri(MOST_PACKED + 1, MOST_PACKED, -1, np.uint8) * np.uint8(255)).view(np.uint64)


def _packed(content: bytes, starts: Array, ends: Array) -> Array | None:
    """Return the cells as an array of bytes, unless one is too long for that."""
    lengths = ends - starts
    if (longest := int(lengths.max())) > MOST_PACKED:
        return None
    count = words_for(longest)
    width = count * WORD
    from_each_place = np.ndarray(len(content) - width + 1, f"V{width}", content, strides=1)
    words = from_each_place[starts].view(np.uint64).reshape(-1, count)
    words &= np.ascontiguousarray(_MASKS[:, :count]).take(lengths, axis=0)
    return words.view(f"S{width}").ravel()


def _unquoted(content: bytes, starts: Array, ends: Array, quoted: Array) -> Array | None:
    """Pack cells of which some are `quoted`, unless one has a quote before its end."""
    if not quoted.any():
        return _packed(content, starts, ends)
    if (packed := _packed(content, starts + quoted, ends - quoted)) is None:
        return None
    # The closing quote of "a"b is among the packed bytes too.
    inner = np.flatnonzero(packed.view(np.uint8) == QUOTE) // packed.itemsize
    return None if quoted[inner].any() else packed


def _one_by_one(content: bytes, starts: Array, ends: Array, separator: str) -> tuple[Cells, Array]:
    spelt, known = numbering(b""), numbering("")
    spans = map(slice, starts.tolist(), ends.tolist())
    codes = np.fromiter(map(spelt.__getitem__, map(content.__getitem__, spans)), np.int32)
    cells = csv.reader(map(decoded, spelt), delimiter=separator)
    merged = np.array([known["".join(cell)] for cell in cells], np.int32)
    return Cells.of(list(known)), merged[codes]


def _column(content: bytes, starts: Array, ends: Array, separator: str) -> tuple[Cells, Array]:
    """Return a column's distinct cells, and the position of each row's among them."""
    letters = np.frombuffer(content, np.uint8)
    initials = letters.take(starts)
    spaced = np.flatnonzero(initials == SPACE)
    while len(spaced):
        starts[spaced] += 1
        initials[spaced] = letters.take(starts[spaced])
        spaced = spaced[initials[spaced] == SPACE]
    if (packed := _unquoted(content, starts, ends, initials == QUOTE)) is None:
        return _one_by_one(content, starts, ends, separator)
    codes, distinct = factorized(packed)
    return Cells.of_packed(distinct), codes.astype(np.int32)


def delimited_grid(pieces: Iterable[bytes], separator: str) -> Grid | None:
    """Split runs of lines at an ASCII separator; None for those that the csv module must judge."""
    pieces, again = tee(pieces)
    if (found := boundaries_of(pieces, ord(separator))) is None:
        return None
    places, widths = found
    content = b"".join([*again, b"\n" * MOST_PACKED])  # so that any cell can be read as that long
    firsts = np.cumsum(widths) - widths
    blank = (widths == 1) & (places[firsts + 1] == places[firsts] + 1)
    grid = Grid([], [], widths * ~blank, separator)
    for position in range(grid.fields.max()):
        # An empty cell goes first, as a grid's values begin with one.
        starts, ends = np.full((2, len(widths) + 1), int(places[-1]))
        filled = widths > position
        rows = slice(None) if filled.all() else filled
        starts[1:][rows] = places[position:].take(firsts[rows]) + 1
        ends[1:][rows] = places[position + 1 :].take(firsts[rows])
        cells, codes = _column(content, starts, ends, separator)
        grid.values.append(cells)
        grid.codes.append(codes[1:])
    return grid
