"""The calendar years in which a sample's fish grew: since they hatched, or while at liberty.

For a tagged fish, slot 0 is the year of its recapture. That year follows from the dates, so the
table needs no column for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, decimal_years, holds_dates
from nlsgrowth._errors import DataError
from nlsgrowth._messages import say
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._columns import as_numbers, refuse_rows
from nlsgrowth.data._terms import Columns
from nlsgrowth.data._years import as_years, is_calendar_year, slot_count, time_in_slot

_ROUNDING = 1e-9  # of a sum of decimal years


def last_year(time: Numeric, released: Numeric) -> Array:
    """Return the year of recapture."""
    return np.asarray(np.floor(np.real(released + time) + _ROUNDING))


def time_at_liberty(time: Numeric, released: Numeric, slot: int) -> Array:
    """Return the part of a year, so many before its recapture, in which a fish was at liberty."""
    year, start = last_year(time, released) - slot, np.real(released)
    return np.asarray(
        np.maximum(np.minimum(start + np.real(time), year + 1) - np.maximum(start, year), 0)
    )


@dataclass(frozen=True)
class YearsLived:
    """The `times` that some fish (rows) grew in each slot, and their `columns` of years."""

    times: Array
    columns: Columns
    at_liberty: bool

    @classmethod
    def of(cls, columns: Columns, age: Array, inputs: Array) -> "YearsLived":
        """Split the ages, or for tagged fish the `inputs`: the time at liberty and of release."""
        if not len(inputs):
            times = [time_in_slot(age, slot) for slot in range(slot_count(age))]
        else:
            time, released = inputs
            count = int((last_year(time, released) - np.floor(released)).max()) + 1
            times = [time_at_liberty(time, released, slot) for slot in range(count)]
        return cls(np.column_stack(times), columns, bool(len(inputs)))

    @property
    def slots(self) -> int:
        """The most calendar years that a fish has grown in."""
        return int(self.times.shape[1])

    def of_capture(self, name: str) -> Array:
        """Return each fish's year of capture."""
        return as_years(pd.Index(self.columns[name]), "lived()", name)

    def first(self, name: str) -> float:
        """Return the first year in which any fish grew or was caught."""
        year = self.of_capture(name)
        lived = year[:, None] - np.arange(self.slots)
        return float(lived[self.times > 0].min(initial=year.min()))


def in_the_calendar(
    times: Sequence[pd.Series], inputs: Array, names: Sequence[str], given: Columns
) -> tuple[Array, dict[str, pd.Series]]:
    """Return tagged fish's inputs, and their year of recapture under each of some names.

    Any such column that is `given` must agree with it.
    """
    if len(times) != 2:
        raise DataError(
            say(
                "lived() splits each tag's time at liberty between calendar years, so it needs "
                "both dates, as in {time=dates}.",
                dates=("tagged", "recaptured"),
            )
        )
    (time, released), recaptured = inputs, times[1]
    year = last_year(time, released)
    if any(map(holds_dates, times)):
        # A time at liberty is in years of 365.25 days, so it may end on the wrong side of New Year.
        end = decimal_years(as_dates(recaptured))
        inputs = np.array([time, np.where(year == np.floor(end), released, end - time)])
        year = np.floor(end)
    else:
        remedy = "lived() needs dates, or decimal years such as 2004.37."
        for column, own in ((times[0], released), (recaptured, year)):
            refuse_rows(column, ~is_calendar_year(own), "a time that is no calendar year", remedy)
    for name, values in given.items():
        own = as_numbers(values).to_numpy()
        refuse_rows(
            values,
            ~np.isnan(own) & (own != year),
            f"a year other than that of {recaptured.name!r}",
            f"For tags, {name!r} in lived() is the year of recapture, which follows from the "
            "dates. Drop that column, or give lived() a name that the table does not have.",
        )
    return inputs, {n: pd.Series(year.astype(int), recaptured.index, name=n) for n in names}
