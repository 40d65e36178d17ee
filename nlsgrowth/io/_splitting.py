"""From a text and its separator to a grid, by the quickest way that serves."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from nlsgrowth.io._boundaries import NEWLINE, boundaries_of, row_count
from nlsgrowth.io._delimited import delimited_grid
from nlsgrowth.io._grid import Grid, check_size, grid_of
from nlsgrowth.io._packed import decoded, encoded
from nlsgrowth.io._separators import ALIGNED, TABS, Span, cut_at, records

Split = Callable[[Iterable[str]], Iterable[list[str]]]
_LONG = 50_000_000  # letters, of a text that is worth a first count
_FIRST_ROWS = 300
_LINE_END = re.compile(r"\r*\n|\r")
_PIECE = 120_000  # letters, which stay in the processor's cache


def _with_newlines(piece: bytes) -> bytes:
    """End lines with a newline alone, whatever they ended with."""
    if b"\r" not in piece:
        return piece
    letters = np.frombuffer(piece, np.uint8)
    if piece.endswith(b"\r") or ((letters[:-1] == ord("\r")) & (letters[1:] != NEWLINE)).any():
        return piece.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return piece.replace(b"\r", b"")


def _pieces(text: str) -> Iterator[bytes]:
    """Yield runs of whole lines, in UTF-8."""
    start = 0
    while start < len(text):
        found = _LINE_END.search(text, start + _PIECE)
        end = found.end() if found else len(text)
        yield _with_newlines(encoded(text[start:end]))
        start = end


def lines_of(text: str) -> Iterator[str]:
    """Yield lines with any ending, without a second copy of the whole text."""
    for piece in _pieces(text):
        yield from io.StringIO(decoded(piece))


def _prepared(text: str, separator: str) -> Iterator[bytes]:
    """Yield the lines as `records` gives them to the csv module, the last with a newline too."""
    for piece in _pieces(text):
        piece = piece if piece.endswith(b"\n") else piece + b"\n"
        if separator == " ":
            lines = decoded(piece).replace("\t", " ").split("\n")
            piece = encoded("\n".join(map(str.strip, lines)))
        yield piece


def _prepared_in_ascii(text: str, separator: str) -> tuple[Iterator[bytes], int]:
    """Return lines for counting cells; no text has a NUL, so that can stand for any separator."""
    if separator.isascii():
        return _prepared(text, separator), ord(separator)
    return (piece.replace(encoded(separator), b"\0") for piece in _prepared(text, separator)), 0


def _check_lines(text: str, split: Split) -> None:
    """Refuse too many cells where each line is a row, by the longest line of each piece."""
    rows = columns = 0
    for piece in _pieces(text):
        lines = decoded(piece).removesuffix("\n").split("\n")
        rows += len(lines)
        columns = max(columns, *map(len, split([lines[0], max(lines, key=len)])))
        check_size(rows, columns)


def _check_by_first_rows(text: str, separator: str, split: Split) -> None:
    """Refuse too many cells without finding each, if the first rows are wide enough to tell."""
    columns = max(map(len, islice(split(lines_of(text)), _FIRST_ROWS)))
    check_size(row_count(*_prepared_in_ascii(text, separator)), columns)


def grid_from(text: str, separator: str, spans: list[Span]) -> Grid:
    """Split a text at its separator or, if there are any, into the spans of its columns."""
    split = partial(cut_at, spans=spans) if spans else partial(records, separator=separator)
    if separator in (ALIGNED, TABS):
        _check_lines(text, split)
        return grid_of(split(lines_of(text)), separator)
    if len(text) > _LONG:
        _check_by_first_rows(text, separator, split)
    if not separator.isascii():
        boundaries_of(*_prepared_in_ascii(text, separator))  # only to refuse too many cells
    elif (grid := delimited_grid(_prepared(text, separator), separator)) is not None:
        return grid
    return grid_of(split(lines_of(text)), separator)
