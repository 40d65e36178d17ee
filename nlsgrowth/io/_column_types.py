"""A column's cells as numbers, dates or the names of groups."""

import re
import unicodedata
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from nlsgrowth._dates import (
    NO_DATE,
    AmbiguousDatesError,
    both_readings,
    chosen_dates,
    no_date_error,
    readings,
    readings_alike,
)
from nlsgrowth._errors import DataError, declaration, listing, rows_text
from nlsgrowth._typing import Array
from nlsgrowth.data._open_lengths import open_length
from nlsgrowth.data._plus_group import marked_age, open_ended, with_plus_groups
from nlsgrowth.io._cells import (
    MISSING,
    NUMBER,
    TEXT,
    UNCALCULATED,
    is_spreadsheet_error,
    roman_or_plus,
    spelling,
)
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._missing import Codes
from nlsgrowth.io._patterns import Cells

_WORD = r"(?<![^\W\d_])({})(?![^\W\d_])"
_AGE = re.compile(
    _WORD.format(r"(oto|scale|fish|est)?ages?|\u00e2ge|alter|edad|idade|annuli"), re.IGNORECASE
)
_LENGTH = re.compile(_WORD.format("(total|fork|standard)?length|len|[tfs]l|l[12]"), re.IGNORECASE)
_NO_MEASURE = re.compile("method|type|unit|reader|note|comment|class|group|source", re.IGNORECASE)
_DATE = re.compile("date|datum|fecha", re.IGNORECASE)
_DAY_ORDER = "Say which with dayfirst=True or dayfirst=False."
_RECTANGLE = re.compile(r"\d\dE\d")  # of the ICES grid, and no power of ten
_MARKED = re.compile(r"[^-+\w.]")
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


def _folded(name: object) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold().replace(" ", "")


def _date_readings(cells: Cells) -> Array:
    both, left = np.full((2, len(cells)), NO_DATE), np.ones(len(cells), dtype=bool)
    for alike in cells.alike():
        if (dates := readings_alike(alike.pattern, alike.number)) is not None:
            (both[0][alike.at], both[1][alike.at]), left[alike.at] = dates, False
    both[:, np.flatnonzero(left)] = both_readings(cells.only(left))
    return both


class Column:
    """The distinct cells of a column, and which each row has. `rows` are the file's own numbers."""

    def __init__(self, name: str, grid: Grid, position: int, rows: Array, missing: Codes) -> None:
        self.name, self.rows = name, rows + 1
        known, codes = grid.classified[position], grid.codes[position][rows]
        counts = np.bincount(codes, minlength=len(known.cells))
        used = counts > 0
        self.codes, self.counts = (np.cumsum(used, dtype=np.int32) - 1).take(codes), counts[used]
        self.raw = grid.values[position].only(used)
        self.cells = replace(self.raw, patterns=known.cells.patterns)
        self.kinds, self.point, self.comma = known.kinds[used], known.point[used], known.comma[used]
        self.notes: list[str] = []
        self.fault: DataError | None = None
        self.stray_text: DataError | None = None
        self._missing = missing
        self.declared_count, self.declared_numbers = 0, np.empty(0)
        # A code such as -9.9 must not count as evidence of the decimal mark.
        coded, point, comma = missing.among_cells(self.cells), self.point, self.comma
        if missing.numbers:
            certain = np.where(np.isnan(point), comma, np.where(np.isnan(comma), point, np.nan))
            coded |= missing.among_numbers(certain)
        if coded.any():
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
        self.kinds[coded] = MISSING
        self.point[coded] = self.comma[coded] = numbers[coded] = np.nan

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        if self.counts @ (self.kinds == TEXT) > self.counts @ (self.kinds == NUMBER):
            return set()
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}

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
        cells = np.flatnonzero(marked).tolist()
        quoted = listing([*(repr(str(self.cells[at])[:40]) for at in cells[:3]), *cells[3:]], 3)
        return f"{quoted} in {rows_text(rows)}", rows

    def _numbers(self, decimal: str | None, elsewhere: set[str], separator: str | None) -> Array:
        point, comma = self.point, self.comma
        either = np.isfinite(point + comma) & (point != comma)
        if decimal is not None:
            self.kinds[(self.kinds == NUMBER) & np.isnan(point if decimal == "." else comma)] = TEXT
            return np.array(point if decimal == "." else comma)
        marks = self.marks or elsewhere
        only_points = not self.cells.where(lambda cell: "," in cell, either).any()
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
        if not either.any():
            return False
        others = self.point[np.isfinite(self.point) & ~either]
        return bool(len(others) and np.median(others) > 10 * np.median(self.point[either]))

    def _read_ages(self, numbers: Array, plus_groups: bool) -> Array:
        """Read marked ages and Roman numerals into `numbers`, and mark any cells of plus groups."""
        marked, mere_plus = np.zeros((2, len(numbers)), dtype=bool)
        if not len(texts := np.flatnonzero(self.kinds == TEXT)):
            return marked
        for at in texts.tolist():
            if (age := roman_or_plus(cell := self.cells[at])) is not None:
                numbers[at], marked[at], mere_plus[at] = age, "+" in str(cell), "+" in str(cell)
            elif found := marked_age(cell):
                (numbers[at], mere_plus[at]), marked[at] = found, True
        read = (self.kinds == TEXT) & np.isfinite(numbers)
        letters = np.array([read[at] and str(c)[0].isalpha() for at, c in enumerate(self.cells)])
        if not any(re.search("[IV]", str(c).upper()) for c in compress(self.cells, letters)):
            # With no other Roman numeral, an X is more likely an age that could not be read.
            numbers[letters], read = np.nan, read & ~letters
        if self.counts[np.isfinite(numbers)].sum() <= self.counts[texts].sum() / 2:
            return np.zeros_like(marked)
        self.kinds[read] = NUMBER
        is_open = open_ended(numbers, marked & read & plus_groups, mere_plus)
        if (read := read & ~is_open).any():
            pairs = listing(
                (f"{self.cells[at]!r} as {numbers[at]:g}" for at in np.flatnonzero(read)), 4
            )
            self.notes.append(
                f"In {self.name!r}, ages were read ({self.counts[read].sum():,}): {pairs}."
            )
        return is_open

    def _dates(self, cells: Cells, dayfirst: bool | None) -> Any:
        """Return the rows' dates, from the distinct cells or their numbers, or note a fault."""
        given = self.kinds >= NUMBER
        spelt, dates = cells.only(given), np.full(len(cells), NO_DATE)
        try:
            both = _date_readings(spelt)
            dates[given] = chosen_dates(both, spelt, self.name, dayfirst, _DAY_ORDER)
        except AmbiguousDatesError as error:
            self.fault = error
            return None
        if (bad := given & np.isnat(dates)).any():
            first_rows = np.empty(len(cells), dtype=int)
            first_rows[self.codes[::-1]] = self.rows[::-1]
            refused = list(dict.fromkeys(cells.only(bad)))
            self.stray_text = no_date_error(self.name, refused, first_rows[bad].tolist())
            return None
        coded = self._missing.among_dates(dates)
        self.declared_count += int(self.counts[coded].sum())
        dates[coded] = NO_DATE
        return dates.take(self.codes)

    def _are_codes(self, numbers: Array, labels: bool) -> bool:
        """Tell whether cells that read as numbers must keep their spelling, and note a doubt."""
        if not labels and (self.is_measure or len(self.cells) > _MOST_CODES):
            return False
        number = self.kinds == NUMBER
        spelt = dict(zip(map(spelling, self.cells.only(number)), numbers[number], strict=True))
        if labels:
            return any(text != f"{value:.15g}" for text, value in spelt.items())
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

    def _has_open_lengths(self, numbers: Array) -> bool:
        """Tell lengths whose only text is like ``33+``, the last class of length frequencies."""
        middle = np.median(numbers[self.kinds == NUMBER]) if (self.kinds == NUMBER).any() else 0
        texts = self.cells.only(self.kinds == TEXT)
        return not _AGE.search(self.name) and all(open_length(each) > middle for each in texts)

    def _groups(self) -> dict[int, str]:
        """Give names that differ only in case or spaces their commonest spelling, by position."""
        text = self.kinds == TEXT
        compared = text & self.cells.may_coincide(_folded)
        cells = map(spelling, self.cells.only(compared))
        names = dict(zip(np.flatnonzero(compared).tolist(), cells, strict=True))
        alike: dict[str, list[int]] = {}
        for at, name in names.items():
            alike.setdefault(_folded(name), []).append(at)
        if len(alike) + (text & ~compared).sum() > max(_MOST_GROUPS, len(self.codes) / 2):
            return {}  # remarks or identifiers
        merged: list[str] = []
        respelt: dict[int, str] = {}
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
            respelt |= dict.fromkeys(same, usual)
        if merged:
            self.notes.append(f"In {self.name!r}, groups were merged: {listing(merged)}.")
        return respelt

    def convert(
        self,
        decimal: str | None,
        elsewhere: set[str],
        separator: str | None,
        dayfirst: bool | None,
        ages: bool,
        labels: bool,
        plus_groups: bool,
    ) -> Any:
        """Return the rows' values. `elsewhere` has the decimal marks of the other columns.

        With `plus_groups`, an age such as 10+ stays text.
        """
        numbers = self._numbers(decimal, elsewhere, separator)
        is_open = np.zeros(len(numbers), dtype=bool)
        if ages or _AGE.search(self.name):
            is_open = self._read_ages(numbers, plus_groups)
        self._declare(self._missing.among_numbers(numbers), numbers)
        text, number = self.kinds == TEXT, self.kinds == NUMBER
        codes = (labels or not text.any()) and self._are_codes(numbers, labels)
        if not text.any() and not codes:
            if (is_open & number).any():
                return with_plus_groups(numbers, is_open).take(self.codes)
            if (
                _DATE.search(self.name)
                and number.any()
                and all(any(readings(v)) for v in numbers[number])
            ):
                self.notes.append(f"The numbers in {self.name!r} were read as dates.")
                return self._dates(Cells.of(numbers.tolist()), dayfirst)
            whole = number.all() and (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            return (numbers.astype(np.int64) if whole else numbers).take(self.codes)
        sample = np.flatnonzero(text)[:200]
        spelt = [self.cells[at] for at in sample]
        if 2 * sum(any(readings(each)) for each in spelt) > len(spelt) and not _are_ids(spelt):
            few_numbers = self.counts[text].sum() > self.counts[number].sum()
            if (few_numbers or _DATE.search(self.name)) and (
                dates := self._dates(self.cells, dayfirst)
            ) is not None:
                return dates
        absent = np.flatnonzero(~(text | number)).tolist()
        respelt: dict[int, str | float] = dict.fromkeys(absent, np.nan)
        if not (codes or labels) and self.counts[number].sum() >= self.counts[text].sum():
            where, rows = self._where(text)
            message = f"Column {self.name!r} has text among numbers: {where}."
            remedy = "Correct it, or write NA."
            if text.sum() <= _MOST_OFFERED:
                offer = declaration({self.name: list(map(spelling, self.cells.only(text)))})
                remedy = f"Correct it or, if it means that the value is missing, {offer}."
            if not self._has_open_lengths(numbers):
                self.stray_text = DataError(f"{message} {remedy}", self.name, rows)
            # Codes keep their spelling; 76,5 must not, or it would later be blamed as text.
            names = map(spelling, self.cells.only(number))
            for at, name in zip(np.flatnonzero(number).tolist(), names, strict=True):
                if self.point[at] != numbers[at] or _MARKED.search(name):
                    respelt[at] = f"{numbers[at]:.15g}{'+' * int(is_open[at])}"
        else:
            self.fault = self.fault if isinstance(self.fault, AmbiguousDatesError) else None
        return self.cells.as_column(self.codes, respelt | self._groups())
