"""A file's cells before anything is known of them, and the limits on their number."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, count, islice, repeat, zip_longest
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.io._classified import Classified, classify
from nlsgrowth.io._patterns import Cells

MOST_ROWS = 10_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 200_000_000
MOST_BYTES = 1_000_000_000  # of a file, or of what it unpacks to
_SPARE_ROWS = 1_000  # for a header and notes
_CHUNK = 2_000


def check_size(rows: int = 0, columns: int = 0, size: int = 0, what: str = "The file") -> None:
    """Refuse what is far beyond any table of fish."""
    for value, most, spare, unit in [
        (size, MOST_BYTES, 0, "bytes"),
        (rows, MOST_ROWS, _SPARE_ROWS, "rows"),
        (columns, MOST_COLUMNS, 0, "columns"),
        (rows * columns, MOST_CELLS, 0, "cells"),
    ]:
        if value > most + spare:
            raise DataError(f"{what} has more than {most:,} {unit}, which is the limit.")


class Span(NamedTuple):
    """The first and last row and column of merged cells, counted from 0."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        def letters(column: int) -> str:
            return (letters(column // 26 - 1) if column > 25 else "") + chr(65 + column % 26)

        return f"{letters(self.left)}{self.top + 1}:{letters(self.right)}{self.bottom + 1}"


@dataclass
class Grid:
    """Each column as its distinct values, the first being "", and each row's position among them.

    `fields` is the number of fields in each row of a text file, whose `separator` is given.
    """

    values: list[Cells]
    codes: list[Array]
    fields: Array
    separator: str | None = None
    quotes: bool = False  # whether the text begins with a quotation mark
    notes: list[str] = field(default_factory=list)
    merged: list[Span] = field(default_factory=list)

    @cached_property
    def classified(self) -> list[Classified]:
        """What each column's distinct values are."""
        return [classify(values) for values in self.values]

    def row(self, number: int) -> list[Any]:
        """Return a row's cells."""
        return [
            values[codes[number]] for values, codes in zip(self.values, self.codes, strict=True)
        ]

    def all_differ(self, position: int, rows: Array) -> bool:
        """Tell whether these rows each have a cell of their own in a column."""
        return bool(np.bincount(self.codes[position][rows], minlength=1).max() <= 1)

    def quoted(self, number: int) -> str:
        """Return the start of a row's text, for a message."""
        text = " ".join(" ".join(str(cell) for cell in self.row(number)).split())
        return repr(text if len(text) <= 40 else f"{text[:37]}...")


@dataclass(frozen=True)
class Part:
    """A sheet, a file in an archive or an R object; a plain file is one part with no name."""

    kind: str
    name: str
    load: Callable[[], Grid | pd.DataFrame]

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}"


def refusing(error: DataError) -> Callable[[], NoReturn]:
    """Return the `load` of a part that cannot be read, so that others still can be."""

    def load() -> NoReturn:
        raise error

    return load


def numbering(empty: object) -> dict[Any, int]:
    """Return a dict that numbers its keys as they come, after the empty cell."""
    return defaultdict(count(1).__next__, {empty: 0})


def grid_of(rows: Iterable[Sequence[Any]], separator: str | None = None) -> Grid:
    """Gather rows a few at a time, so that memory holds each distinct value once."""
    rows, known = iter(rows), list[dict[Any, int]]()
    parts: list[list[Array]] = []
    fields, done = [np.empty(0, dtype=np.int32)], 0
    while chunk := list(islice(rows, _CHUNK)):
        fields.append(np.fromiter(map(len, chunk), np.int32))
        check_size(done + len(chunk), max(int(fields[-1].max()), len(known)))
        while len(known) < fields[-1].max():
            known.append(numbering(""))
            parts.append([np.zeros(done, dtype=np.int32)])
        columns = chain(zip_longest(*chunk, fillvalue=""), repeat([""] * len(chunk)))
        for numbers, part, cells in zip(known, parts, columns, strict=False):
            part.append(np.fromiter(map(numbers.__getitem__, cells), np.int32))
        done += len(chunk)
    codes = [np.concatenate(part) for part in parts]
    values = [Cells.of(list(numbers)) for numbers in known]
    return Grid(values, codes, np.concatenate(fields), separator)
