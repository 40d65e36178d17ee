"""A column's cells as numbers, dates or the names of groups."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._dates import AmbiguousDatesError, as_dates, readings
from nlsgrowth._errors import DataError, declaration, listing, rows_text
from nlsgrowth._typing import Array
from nlsgrowth.io._cells import (
    MISSING,
    NUMBER,
    TEXT,
    UNCALCULATED,
    is_spreadsheet_error,
    roman_or_plus,
)
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._missing import Codes

_WORD = r"(?<![^\W\d_])({})(?![^\W\d_])"
_AGE = re.compile(
    _WORD.format(r"(oto|scale|fish|est)?ages?|\u00e2ge|alter|edad|idade|annuli"), re.IGNORECASE
)
_LENGTH = re.compile(_WORD.format("(total|fork|standard)?length|len|[tfs]l|l[12]"), re.IGNORECASE)
_NO_MEASURE = re.compile("method|type|unit|reader|note|comment|class|group|source", re.IGNORECASE)
_DATE = re.compile("date|datum|fecha", re.IGNORECASE)
_DAY_ORDER = "Say which with dayfirst=True or dayfirst=False."
_RECTANGLE = re.compile(r"\d\dE\d")  # of the ICES grid, and no power of ten
_MOST_GROUPS = 30
_MOST_OFFERED = 5  # texts that an error offers to declare as missing
_MOST_CODES = 500


def names_a_measure(name: str) -> bool:
    """Tell whether a column's name says that it holds ages or lengths."""
    return bool(_AGE.search(name) or _LENGTH.search(name)) and not _NO_MEASURE.search(name)


def _are_ids(cells: list[Any]) -> bool:
    """Tell Set-01, Set-02 and the like, whose one word is a month only in another language."""
    words = {re.sub(r"[\W\d]", "", str(cell)).casefold() for cell in cells}
    return len(words) == 1 and words <= {"set", "out", "gen", "mag", "lip", "mars", "marc", "lis"}


class Column:
    """The distinct cells of a column, and which each row has. `rows` are the file's own numbers."""

    def __init__(self, name: str, grid: Grid, position: int, rows: Array, missing: Codes) -> None:
        self.name, self.rows = name, rows + 1
        known, codes = grid.classified[position], grid.codes[position][rows]
        counts = np.bincount(codes, minlength=len(known.cells))
        used = counts > 0
        self.codes, self.counts = (np.cumsum(used, dtype=np.int32) - 1)[codes], counts[used]
        self.raw, self.cells = (
            list(compress(v, used)) for v in (grid.values[position], known.cells)
        )
        self.kinds, self.readings = known.kinds[used], known.readings[used]
        self.notes: list[str] = []
        self.fault: DataError | None = None
        self.stray_text: DataError | None = None
        self._missing = missing
        self.declared_count, self.declared_numbers = 0, np.empty(0)
        # A code such as -9.9 must not count as evidence of the decimal mark.
        point, comma = self.readings.T
        certain = np.where(np.isnan(point), comma, np.where(np.isnan(comma), point, np.nan))
        coded = missing.among_words(self.cells) | missing.among_numbers(certain)
        self._declare(coded, np.fmin(point, comma))
        self._note_errors(~coded & (self.kinds == MISSING), in_text=grid.separator is not None)

    def _note_errors(self, missing: Array, in_text: bool) -> None:
        """Say which missing cells are failed formulas. In a text file, #N/A is a usual mark."""
        errors = np.zeros(len(self.cells), dtype=bool)
        for at in np.flatnonzero(missing).tolist():
            if (cell := self.cells[at]) == UNCALCULATED:
                self.notes.append(
                    f"In {self.name!r}, formulas saved without a value were read as missing, in "
                    f"{rows_text(self.rows[self.codes == at].tolist())}. Open the workbook in a "
                    "spreadsheet program and save it again."
                )
            else:
                errors[at] = is_spreadsheet_error(cell) and not (in_text and cell == "#N/A")
        if errors.any():
            where = self._where(errors)[0]
            self.notes.append(f"In {self.name!r}, error cells were read as missing: {where}.")

    def _declare(self, coded: Array, numbers: Array) -> None:
        """Make some distinct cells missing; `numbers` are the values of all."""
        coded = coded & (self.kinds >= NUMBER)
        self.declared_count += int(self.counts[coded].sum())
        self.declared_numbers = np.union1d(self.declared_numbers, numbers[coded])
        self.kinds[coded], self.readings[coded], numbers[coded] = MISSING, np.nan, np.nan

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        if self.counts[self.kinds == TEXT].sum() > self.counts[self.kinds == NUMBER].sum():
            return set()
        unknown = np.isnan(self.readings)
        return {
            mark
            for mark, only in zip(".,", (~unknown & unknown[:, ::-1]).T, strict=True)
            if only.any()
        }

    @property
    def is_measure(self) -> bool:
        """Whether the name says that this is an age or a length."""
        return names_a_measure(self.name)

    def as_text(self) -> list[str | None]:
        """Return the rows' cells as they are spelt."""
        given = zip(self.cells, self.kinds >= NUMBER, strict=True)
        spelt = [str(cell) if present else None for cell, present in given]
        return [spelt[code] for code in self.codes]

    def _where(self, marked: Array) -> tuple[str, list[int]]:
        rows = self.rows[marked[self.codes]].tolist()
        quoted = listing((repr(str(self.cells[at])[:40]) for at in np.flatnonzero(marked)), most=3)
        return f"{quoted} in {rows_text(rows)}", rows

    def _numbers(self, decimal: str | None, elsewhere: set[str], separator: str | None) -> Array:
        point, comma = self.readings.T
        either = np.isfinite(point + comma) & (point != comma)
        if decimal is not None:
            self.kinds[(self.kinds == NUMBER) & np.isnan(point if decimal == "." else comma)] = TEXT
            return np.array(point if decimal == "." else comma)
        marks = self.marks or elsewhere
        only_points = not any("," in self.cells[at] for at in np.flatnonzero(either))
        if only_points and separator != ";" and "," not in marks and not self._dwarfed(either):
            marks = {"."}
        if either.any() and len(marks) != 1:
            where, rows = self._where(either)
            at = either.argmax()
            self.fault = DataError(
                f"Column {self.name!r} can be read two ways ({where}): the first is {point[at]:g} "
                f"or {comma[at]:g}. Name the decimal mark with decimal='.' or decimal=','.",
                self.name,
                rows,
            )
        elif either.any() and not self.marks and only_points == (marks == {","}):
            self.notes.append(f"In {self.name!r}, {self._where(either)[0]} were read as thousands.")
        first, second = (comma, point) if marks == {","} else (point, comma)
        return np.asarray(np.where(np.isnan(first), second, first))

    def _dwarfed(self, either: Array) -> bool:
        """Tell whether numbers such as 1.200 stand among far larger ones, such as 850."""
        point = self.readings[:, 0]
        others = point[np.isfinite(point) & ~either]
        return bool(
            either.any() and len(others) and np.median(others) > 10 * np.median(point[either])
        )

    def _read_ages(self, numbers: Array) -> None:
        if not len(texts := np.flatnonzero(self.kinds == TEXT)):
            return
        numbers[texts] = [
            np.nan if (age := roman_or_plus(self.cells[at])) is None else age for at in texts
        ]
        read = (self.kinds == TEXT) & np.isfinite(numbers)
        letters = np.array([read[at] and str(c)[0].isalpha() for at, c in enumerate(self.cells)])
        if not any(re.search("[IV]", str(c).upper()) for c in compress(self.cells, letters)):
            # With no other Roman numeral, an X is more likely an age that could not be read.
            numbers[letters], read = np.nan, read & ~letters
        if self.counts[np.isfinite(numbers)].sum() > self.counts[texts].sum() / 2 and read.any():
            self.kinds[read] = NUMBER
            pairs = listing(
                (f"{self.cells[at]!r} as {numbers[at]:g}" for at in np.flatnonzero(read)), 4
            )
            self.notes.append(
                f"In {self.name!r}, ages were read ({self.counts[read].sum():,}): {pairs}."
            )

    def _dates(self, cells: Iterable[object], dayfirst: bool | None) -> Any:
        first_rows = np.empty(len(self.cells), dtype=int)
        first_rows[self.codes[::-1]] = self.rows[::-1]
        try:
            distinct = pd.Series(list(cells), first_rows, dtype=object, name=self.name)
            dates = as_dates(distinct, dayfirst, _DAY_ORDER).to_numpy()
            coded = self._missing.among_dates(dates)
            self.declared_count += int(self.counts[coded].sum())
            return np.where(coded, np.datetime64("NaT", "us"), dates)[self.codes]
        except AmbiguousDatesError as error:
            self.fault = error
        except DataError as error:
            self.stray_text = error
        return None

    def _spellings(self) -> list[str]:
        return [f"{c:.15g}" if isinstance(c, float) else str(c) for c in self.cells]

    def _are_codes(self, numbers: Array, labels: bool) -> bool:
        """Tell whether cells that read as numbers must keep their spelling, and note a doubt."""
        if not labels and (self.is_measure or len(self.cells) > _MOST_CODES):
            return False
        spelt = dict(compress(zip(self._spellings(), numbers, strict=True), self.kinds == NUMBER))
        if labels:
            return any(text != f"{number:.15g}" for text, number in spelt.items())
        if spelt and all(_RECTANGLE.fullmatch(text) for text in spelt):
            return True
        if _DATE.search(self.name) and any(re.fullmatch(r"0\d{5,7}", text) for text in spelt):
            return True
        first: dict[float, str] = {}
        same = [(first[n], text) for text, n in spelt.items() if first.setdefault(n, text) != text]
        if same and 2 * len(spelt) <= len(self.codes):
            self.notes.append(
                f"In {self.name!r}, {same[0][0]!r} and {same[0][1]!r} were read as one number. If "
                f"they name different groups, pass labels={self.name!r}."
            )
        return False

    def _groups(self, names: list[str]) -> list[str]:
        """Give names that differ only in case or spaces their commonest spelling."""
        alike: dict[str, list[int]] = {}
        for at in np.flatnonzero(self.kinds == TEXT).tolist():
            composed = unicodedata.normalize("NFC", names[at])
            alike.setdefault(composed.casefold().replace(" ", ""), []).append(at)
        if len(alike) > max(_MOST_GROUPS, len(self.codes) / 2):
            return names  # remarks or identifiers
        merged = []
        for same in (each for each in alike.values() if len(each) > 1):
            totals = {
                names[at]: sum(self.counts[o] for o in same if names[o] == names[at]) for at in same
            }
            usual = min(totals, key=lambda name: (-totals[name], name))
            usual = unicodedata.normalize("NFC", usual)
            merged += [
                f"{self.raw[at]!r} as {usual!r}"
                for at in same
                if unicodedata.normalize("NFC", str(self.raw[at])) != usual
            ]
            for at in same:
                names[at] = usual
        if merged:
            self.notes.append(f"In {self.name!r}, groups were merged: {listing(merged)}.")
        return names

    def convert(
        self,
        decimal: str | None,
        elsewhere: set[str],
        separator: str | None,
        dayfirst: bool | None,
        ages: bool,
        labels: bool,
    ) -> Any:
        """Return the rows' values. `elsewhere` has the decimal marks of the other columns."""
        numbers = self._numbers(decimal, elsewhere, separator)
        if ages or _AGE.search(self.name):
            self._read_ages(numbers)
        self._declare(self._missing.among_numbers(numbers), numbers)
        text, number = self.kinds == TEXT, self.kinds == NUMBER
        present = [
            cell if given else None for cell, given in zip(self.cells, text | number, strict=True)
        ]
        codes = (labels or not text.any()) and self._are_codes(numbers, labels)
        if not text.any() and not codes:
            if (
                _DATE.search(self.name)
                and number.any()
                and all(any(readings(v)) for v in numbers[number])
            ):
                self.notes.append(f"The numbers in {self.name!r} were read as dates.")
                return self._dates(numbers, dayfirst)
            whole = number.all() and (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            return (numbers.astype(np.int64) if whole else numbers)[self.codes]
        sample = np.flatnonzero(text)[:200]
        spelt = [self.cells[at] for at in sample]
        if 2 * sum(any(readings(each)) for each in spelt) > len(spelt) and not _are_ids(spelt):
            few_numbers = self.counts[text].sum() > self.counts[number].sum()
            if (few_numbers or _DATE.search(self.name)) and (
                dates := self._dates(present, dayfirst)
            ) is not None:
                return dates
        names = self._spellings()
        if not (codes or labels) and self.counts[number].sum() >= self.counts[text].sum():
            where, rows = self._where(text)
            message = f"Column {self.name!r} has text among numbers: {where}."
            remedy = "Correct it, or write NA."
            if text.sum() <= _MOST_OFFERED:
                offer = declaration({self.name: list(compress(names, text))})
                remedy = f"Correct it or, if it means that the value is missing, {offer}."
            self.stray_text = DataError(f"{message} {remedy}", self.name, rows)
            # Codes keep their spelling; 76,5 must not, or it would later be blamed as text.
            for at in np.flatnonzero(number).tolist():
                if self.readings[at, 0] != numbers[at] or re.search(r"[^-+\w.]", names[at]):
                    names[at] = f"{numbers[at]:.15g}"
        else:
            self.fault = self.fault if isinstance(self.fault, AmbiguousDatesError) else None
        given = zip(self._groups(names), present, strict=True)
        distinct = pd.Series([np.nan if cell is None else name for name, cell in given])
        return distinct.array.take(self.codes)
