"""Text files: their encoding and their separator."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth.io._cells import NUMBER, kind_of, tidy
from nlsgrowth.io._grid import Grid, check_size
from nlsgrowth.io._separators import ALIGNED, column_spans, records, separator_of
from nlsgrowth.io._splitting import grid_from, lines_of

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = [
    f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)
]
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SAMPLE_LINES = 300
_LETTERS_BEFORE, _STRIDE = 20, 1_000
_ACCENTED = re.compile(rb"[A-Za-z ]{0,%d}[\x80-\xff][A-Za-z \x80-\xff]{0,60}" % _LETTERS_BEFORE)


def _accented_words(content: bytes) -> Iterator[bytes]:
    """Yield the bytes beyond ASCII with the letters about them, passing quickly over the rest."""
    end = place = 0
    while place < len(content):
        if content[place : place + _STRIDE].isascii():
            place += _STRIDE
        elif word := _ACCENTED.search(content, max(end, place - _LETTERS_BEFORE)):
            end = place = word.end()
            yield word[0]


def _encoding_of(content: bytes) -> tuple[str, bool]:
    """Return the encoding, and whether it is a guess."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name, False
    head = content[:4_000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le", False
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError as error:
        kept = content[:2_000_000].decode("utf-8", "replace")
        if len(re.findall("[\x80-\ufffc]", kept)) > kept.count("\ufffd"):
            row = content.count(b"\n", 0, error.start) + 1
            message = f"The file is in UTF-8, but line {row} has a byte of another encoding."
            raise DataError(f"{message} Retype that cell.", rows=[row]) from None
        from charset_normalizer import from_bytes

        sample = b" ".join(dict.fromkeys(islice(_accented_words(content), 2_000)))
        # A few accents among Latin letters are no ground for guessing another script.
        if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9][a-z]", sample):
            best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "gbk"], threshold=0.5).best()
            return (best.encoding if best else "latin-1"), True
        return "cp1252", True
    return "utf-8", False


def _decoded(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    name, guessed = (encoding, False) if encoding else _encoding_of(content)
    try:
        text = content.decode(name)
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known; try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        raise DataError(
            f"The file is not in {name} ({error}). Name its encoding with encoding=."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text and text.count("\x00") < 10:
        row = text.count("\n", 0, text.index("\x00")) + 1
        raise DataError(f"Line {row} has a NUL character, so the file may be damaged.", rows=[row])
    if "\x00" in text or re.match(
        r"\s*(%PDF|<\?xml|<!DOCTYPE|<html|<table|\{\\rtf)", text, re.IGNORECASE
    ):
        raise DataError("The file is neither a text table nor a workbook. Save it as CSV or xlsx.")
    note = f"The text was read as {name}; if letters look wrong, name another with encoding=."
    return text, [note] * guessed


def _count(byte: int, content: bytes) -> int:
    """Count a byte, several times faster than `bytes.count` does."""
    if byte not in content:
        return 0
    blocks = np.array_split(np.frombuffer(content, np.uint8), len(content) // 250_000 + 1)
    return sum(int(np.count_nonzero(block == byte)) for block in blocks)


def read_text(content: bytes, encoding: str | None, separator: str | None) -> Grid:
    """Split a text file into cells."""
    check_size(rows=max(_count(end, content) for end in b"\n\r"))
    text, notes = _decoded(content, encoding)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, separator = text[declared.end() :], separator or declared[1]
    spans = []
    if separator is None:
        sample = [line[:20_000] for line in islice(lines_of(text), _SAMPLE_LINES)]
        separator = separator_of(sample)
        if spans := column_spans(sample, separator):
            separator = ALIGNED
            notes.append(
                "The columns were told by their places on the line, and a blank was read as "
                "missing; check that no value has slipped into another column."
            )
    elif len(separator := _SEPARATOR_NAMES.get(separator, separator)) != 1 or separator in '"\r\n':
        raise DataError(f"sep must be one character, or 'tab' or 'space'; got {separator!r}.")
    try:
        grid = grid_from(text, separator, spans)
    except csv.Error as error:
        raise DataError(
            f"The file cannot be split into cells ({error}). Is a quote unclosed?"
        ) from None
    _refuse_swallowed_rows(grid)
    grid.notes, grid.quotes = notes, text.startswith('"')
    return grid


def _refuse_swallowed_rows(grid: Grid) -> None:
    """Refuse a quotation mark that has made one cell of the rows after it."""
    for values, codes in zip(grid.values, grid.codes, strict=True):
        for code in np.flatnonzero(values.where(lambda cell: "\n" in cell)).tolist():
            later = records(values[code].split("\n")[1:], grid.separator or ",")
            if any(
                len(row) > 1 and NUMBER in [kind_of(tidy(cell)) for cell in row] for row in later
            ):
                row = int((codes == code).argmax()) + 1
                raise DataError(
                    f"A quotation mark in row {row} is not closed, so the rows after it would "
                    "become one cell. Remove or close it.",
                    rows=[row],
                )
