"""Whole years, and the option ``yearly``: the conditions of each year that the fish lived.

A fish is taken to have its birthday at New Year. Its years are counted back from that of its
capture, which is *slot* 0 and lasts for the fraction of its age. Each earlier slot is a whole year.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing, say
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._columns import as_frame, as_numbers, column, matching_name, missing_column
from nlsgrowth.data._special_terms import SpecialTerm
from nlsgrowth.screening._codes import isolated_codes

FEWEST_YEARS = 4  # for a level, an SD and a correlation
_CALENDAR, _LONGEST_GAP = (1700, 2300), 500  # years
COHORT = re.compile(r"cohort|class|birth|born|hatch|brood|(?<![a-z])yc(?![a-z])", re.IGNORECASE)
_YEAR = re.compile(r"year|(?<![a-z])yr(?![a-z])", re.IGNORECASE)
_OF_BIRTH = re.compile(r"^cohort$|year.?class|birth|hatch|brood", re.IGNORECASE)
_OLDEST = 210  # years, which no fish has been aged beyond


def is_calendar_year(values: Numeric) -> Array:
    """Mark the numbers that may be years of the calendar."""
    return np.asarray((values > _CALENDAR[0]) & (values < _CALENDAR[1]))


def is_dated(name: str, labels: pd.Series) -> bool:
    """Tell whether a column holds years or cohorts, by its name or by its values."""
    if _YEAR.search(name) or COHORT.search(name):
        return True
    numbers = pd.to_numeric(pd.Index(labels.unique()).astype(str), errors="coerce")
    return bool(is_calendar_year(numbers.to_numpy(float)).all())


def as_years(labels: pd.Index, key: str, name: str) -> Array:
    """Return the labels of a column as whole numbers, or refuse them."""
    years = pd.to_numeric(labels.astype(str), errors="coerce").to_numpy(float)
    if (odd := ~np.isfinite(years) | (years != years.round())).any():
        raise DataError(
            f"{key} needs whole numbers, such as years, but column {name!r} has "
            f"{listing(map(repr, labels[odd].unique().astype(str)), 4)}. Number the years or steps "
            "in a column of their own.",
            name,
        )
    return np.asarray(years)


def refuse_stray_years(years: Array, name: str) -> None:
    """Refuse codes and slips among calendar years, which would count as years far away."""
    is_calendar = is_calendar_year(years)
    if 0.5 <= is_calendar.mean() < 1 and np.diff(np.unique(years)).max() > _LONGEST_GAP:
        raise DataError(
            f"Column {name!r} has {listing(map(int, np.unique(years[~is_calendar])), 4)} among its "
            "years. Write each year in full, and make any code a missing value.",
            name,
        )


def refuse_years_of_birth(names: Collection[str]) -> None:
    """Refuse a column for ``lived()`` whose name says that it is not the year of capture."""
    for name in filter(_OF_BIRTH.search, names):
        raise DataError(
            f"lived() counts back from the year of capture, but {name!r} seems to be the year of "
            "birth. Give it the year in which each size was measured.",
            name,
        )


def slot_count(age: Array) -> int:
    """Return the number of calendar years that the oldest fish has lived in."""
    if age.max() > _OLDEST:
        raise DataError(f"lived() needs ages in years, but the oldest fish is {age.max():g}.")
    return int(max(age.max(), 0)) + 1


def time_in_slot(age: Numeric, slot: Array | int) -> Array:
    """Return the part of a year, so many before its capture, in which a fish was alive."""
    whole = np.floor(np.real(age))
    return np.where(whole >= slot, np.where(slot == 0, age - whole, 1.0), 0.0)


def slot_name(parameter: str, slot: int) -> str:
    """Name a parameter's value so many years before the capture."""
    return f"{parameter}@{slot}"


class Yearly:
    """The columns of the user's table that the `terms` read, by year."""

    def __init__(self, given: Any, terms: Collection[SpecialTerm]) -> None:
        example = next(iter(terms))
        self.year = example.columns[1]
        if other := {term.columns[1] for term in terms} - {self.year}:
            raise DataError(
                f"lived() takes one column of years, not {self.year!r} and {other.pop()!r}."
            )
        if given is None:
            raise DataError(
                say(
                    "{term} needs {yearly=}: a table with a row for each year, and the columns "
                    "{names!r:and}.",
                    term=example.name,
                    names=example.columns[::-1],
                )
            )
        frame = as_frame(given.to_frame() if isinstance(given, pd.Series) else given)
        frame = frame.reset_index() if frame.index.name == self.year else frame
        names = list(dict.fromkeys(term.columns[0] for term in terms))
        for name in (n for n in (self.year, *names) if matching_name(n, frame.columns) is None):
            cause = missing_column(name, frame)
            raise DataError(say("{yearly=} lacks a column. {cause}", cause=cause), name)
        frame = frame[column(frame, self.year).notna()]
        years = as_years(pd.Index(column(frame, self.year)), "The yearly table", self.year)
        values = {name: as_numbers(column(frame, name)).to_numpy(float) for name in names}
        self.table = pd.DataFrame(values, years).replace([-np.inf, np.inf], np.nan).sort_index()
        distinct = self.table.reset_index().drop_duplicates()["index"]
        if len(twice := distinct[distinct.duplicated()].unique()):
            raise DataError(
                say(
                    "{yearly=} needs one row for each year, but has several that differ for "
                    "{years}. Average them first.",
                    years=listing(map(int, twice), 4),
                ),
                self.year,
            )
        self.table = self.table[~self.table.index.duplicated()].dropna()
        for name, own in self.table.items():
            # One such year would flatten the slope, and nothing else would show it.
            if (is_code := isolated_codes(own.to_numpy()) & (own.abs() >= 9).to_numpy()).any():
                raise DataError(
                    say(
                        "{yearly=} has {code:g} as {name!r} of {years}, which looks like a code "
                        "for a missing value. Give those years a value, or leave them out.",
                        code=own[is_code].iloc[0],
                        name=name,
                        years=listing(map(int, own.index[is_code]), 4),
                    ),
                    str(name),
                )

    def saved(self) -> dict[str, list[float]]:
        """Return the table as built-in types."""
        columns = {name: values.tolist() for name, values in self.table.items()}
        return {self.year: self.table.index.astype(int).tolist(), **columns}

    def years_lived(self, year: Array, times: Array, index: pd.Index, tagged: bool) -> Array:
        """Return the years in which some fish grew; refuse those that the table lacks.

        `times` has each fish's (rows) time in each slot.
        """
        years = year[:, None] - np.arange(times.shape[1])
        if (lacking := (times > 0) & ~np.isin(years, self.table.index)).any():
            absent, known = np.unique(years[lacking]), self.table.index
            cause = "it has no values for {years}"
            if len(known) and not tagged and absent.max() < known.min():
                cause = "it begins in {first}, and the oldest of them hatched in {earliest}"
            raise DataError(
                say(
                    "{count:,} fish grew in years that {yearly=} does not cover: " + cause + ". "
                    "Add those years, or leave those fish out.",
                    count=int(lacking.any(axis=1).sum()),
                    years=listing(map(int, absent), 6),
                    first=int(known.min()) if len(known) else None,
                    earliest=int(absent.min()),
                ),
                self.year,
                index[lacking.any(axis=1)].tolist(),
            )
        return np.unique(years[times > 0])
