"""Numbers and dates that people write where a value is missing.

A number such as 99 can also be a real length, so its value alone never marks it as a code. It must
lie far from its column's other values, or its fish must lie far from the trend of size at age. What
is found here is only suspect; `_certainty.py` decides what may be left out.
"""

from typing import Literal

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.screening._trend import FEWEST_ROWS, Fish, Trend

# A "length" stands right of the tilde, as that at release does.
Role = Literal["size", "age", "length", "other"]

_NINES = [(10**digits - 1) / 10**decimals for digits in range(2, 10) for decimals in range(4)]
_USUAL = [code for code in _NINES if code >= 99] + [888, 8888, 9998, 32767, 65535]
_RARE = [9, 9.9, 9.99, 9.999, 77, 88, 97, 98, 255, 777, 998]
_POSITIVE = np.array(_USUAL + _RARE, dtype=float)
_CODES = np.sort([0, -1, -2, -7, -8, -32768, *_POSITIVE, *-_POSITIVE])
# Day zero of spreadsheets, databases and clocks, and what people type for "never".
_PLACEHOLDER_DATES = np.array(
    [
        *("1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01"),
        *("1904-01-01", "1960-01-01", "1969-12-31", "1970-01-01", "1999-09-09", "2099-12-31"),
    ],
    dtype="datetime64[D]",
)
_YEAR = np.timedelta64(365, "D")


def spelt_as_code(values: Array) -> Array:
    """Mark the values that are in use as codes, such as -9, 99, 999.9 and 0."""
    return np.asarray(_CODES[np.searchsorted(_CODES, values).clip(max=len(_CODES) - 1)] == values)


def usual_codes(values: Array) -> Array:
    """Mark the commonest positive codes, such as 99 and 999."""
    return np.isin(values, _USUAL)


def isolated_codes(values: Array) -> Array:
    """Mark the codes that lie far outside the column's other values."""
    distinct = np.unique(values)
    is_code = spelt_as_code(distinct)
    if len(ordinary := distinct[~is_code]) < 2:
        return np.zeros(len(values), dtype=bool)
    codes = distinct[is_code]
    # Values that carry on from the ordinary ones, in steps like theirs, are ordinary too.
    run = np.cumsum(np.diff(distinct, prepend=distinct[0]) > 2 * np.diff(ordinary).max())
    ordinary = distinct[np.isin(run, run[~is_code])]
    lowest, highest, span = ordinary[0], ordinary[-1], np.ptp(ordinary)
    gap = np.maximum(codes - highest, lowest - codes)
    needed = np.select(
        [np.isin(codes, _USUAL), codes <= -9, np.abs(codes) > 9],
        [abs(highest) / 2, span / 2, 1.5 * abs(highest)],
        3 * span,
    )
    return np.isin(values, codes[gap > needed])


def heaped_codes(values: Array) -> Array:
    """Mark a 99 or 999 that is far commoner than any real value."""
    distinct, counts = np.unique(values, return_counts=True)
    is_code = np.isin(distinct, _USUAL)
    commonest = counts[~is_code].max(initial=len(values) * (len(distinct) < FEWEST_ROWS))
    return np.isin(values, distinct[is_code & (counts > max(3 * commonest, 4))])


def placeholder_dates(dates: Array) -> Array:
    """Mark the days that are written for an unknown date, such as 1900-01-01."""
    return np.isin(dates.astype("datetime64[D]"), _PLACEHOLDER_DATES)


def stray_dates(dates: Array) -> Array:
    """Mark placeholders such as 1900-01-01, and any date forty years away from all the others."""
    days = dates.astype("datetime64[D]")
    distinct = np.unique(days)
    middle = np.sort(days)[len(days) // 2]
    stray = np.zeros(len(days), dtype=bool)
    new_year = distinct == distinct.astype("datetime64[Y]")
    possible = placeholder_dates(distinct) | new_year & (new_year.mean() < 0.2)
    for placeholder, others in ((each, distinct[~possible]) for each in distinct[possible]):
        usual_gap = np.median(np.diff(others)) if len(others) > 1 else _YEAR
        if len(others) and np.abs(others - placeholder).min() > 3 * max(_YEAR, usual_gap):
            stray |= days == placeholder
    if not stray[days == middle].any():
        for at in np.flatnonzero(np.diff(distinct) > 40 * _YEAR):
            stray |= days <= distinct[at] if middle > distinct[at] else days > distinct[at]
    return stray


def _scatters_through_zero(sizes: Array) -> bool:
    """Tell sizes that run on below zero without a gap, as simulated normal errors make them."""
    below, above = np.unique(sizes[(sizes < 0) & ~spelt_as_code(sizes)]), sizes[sizes > 0]
    return len(below) > 2 and len(above) > 0 and above.min() - below[-1] < 0.02 * above.max()


def _certain(values: Array, role: Role, fish: Fish) -> Array:
    """Mark the codes that the column shows by itself, without the trend of size at age."""
    marked = isolated_codes(values) | heaped_codes(values)
    if role == "size":
        zero = values == 0
        # A size of zero before any real fish is an anchor that was put there on purpose.
        anchor = zero.any() and not zero.all() and fish.age[zero].max() < fish.age[~zero].min()
        return (
            (marked & ~zero)
            | (values < 0) & (not _scatters_through_zero(values))
            | zero & (not anchor)
        )
    if role == "length":
        return marked | (values <= 0)
    others = values[~spelt_as_code(values) | (values >= 0)]
    if role == "age" and len(others) and others.min() >= 0:
        # An age of -1 next to ages of 0 can be meant; after a gap it is not.
        negative = np.unique(values[values < 0])
        steps = np.diff([*negative, others.min()])
        usual_step = np.median(np.diff(np.unique(others))) if np.ptp(others) else 1.0
        marked |= values <= negative[steps > 1.5 * min(usual_step, 1)].max(initial=-np.inf)
    return marked


def _contradicts(value: float, role: Role, distances: Array) -> bool:
    """Tell whether the fish with this value lie too far from the trend for it to be real."""
    typical, count = float(np.median(distances)), len(distances)
    if role == "age" and value <= 0:
        # The trend is level below the youngest of the other fish, so real ones lie under it.
        return bool(typical > (-2 / np.sqrt(count) if value else max(1, 3.5 / np.sqrt(count))))
    if count < 2 and abs(value) < 999:
        return False  # a lone 99 is as likely a slip of the pen
    return abs(typical) > (3 if role == "age" else 5)


def _truly_oldest(fish: Fish, rows: Array, others: Array) -> bool:
    """Tell whether fish of an age such as 9 or 99, not far above the rest, have grown since."""
    others = others & (fish.size > 0)
    if others.sum() < FEWEST_ROWS or not 1 < fish.age[rows].min() / fish.age[others].max() <= 3:
        return False
    distances = Trend(fish.take(others)).distances(fish.take(rows))
    return bool(np.median(distances) > 1 and distances.min() > -2)


def too_old_for_their_size(fish: Fish) -> Array:
    """Mark the ages beyond a wide gap, if those fish are smaller than the oldest before it."""
    ages = np.unique(fish.age)
    steps, origin = np.diff(ages), min(ages[0], 0)
    wide = (
        (steps > 0.6 * (ages[:-1] - origin)) & (steps > 3 * np.median(steps)) if len(steps) else []
    )
    for last in ages[:-1][wide]:
        rows = fish.age > last
        if (~rows).sum() >= max(FEWEST_ROWS, rows.sum()) and np.ptp(fish.age[~rows]):
            distances = Trend(fish.take(~rows)).distances(fish.take(rows))
            # No fish is as old as a calendar year.
            dated = fish.age[rows].min() > 1_800 and last < 200
            if dated or distances.mean() < -max(1, 4 / np.sqrt(rows.sum())):
                return np.asarray(rows)
    return np.zeros(len(fish.age), dtype=bool)


def _tops_the_column(values: Array, role: Role, among: Array) -> Array:
    """Mark the highest value, unless it is a size that a few fish have just above the next ones."""
    top = values == values[among].max(initial=0)
    is_close = (values[among & ~top] > 0.9 * values[among].max(initial=0)).sum() > top.sum()
    return np.asarray(top & (not (role == "size" and is_close)))


def find_codes(columns: list[tuple[Array, Role]], fish: Fish, known: Array) -> list[Array]:
    """Mark the codes and the impossible values of each column, given the rows `known` to be bad."""
    marks = [_certain(values, role, fish) for values, role in columns]
    left = ~np.any([known, *marks], axis=0)
    for (values, role), marked in zip(columns, marks, strict=True):
        doubtful = left & spelt_as_code(values) & ((values != 0) | (role == "age"))
        doubtful &= ~np.isin(values, _RARE) | _tops_the_column(values, role, left)
        negative = left & (values < 0) & (role == "age")
        ordinary = left & ~doubtful & ~negative & (fish.size > 0)
        if not (doubtful | negative).any() or ordinary.sum() < FEWEST_ROWS:
            continue
        distances = Trend(fish.take(ordinary)).distances(fish)
        for value in np.unique(values[doubtful]):
            rows = doubtful & (values == value)
            among_negatives = role == "age" and value < 0 and (negative & ~doubtful).any()
            if not among_negatives and _contradicts(value, role, distances[rows]):
                marked |= rows
        if negative.any() and np.median(distances[negative]) > 3:
            marked |= negative
    for (values, role), marked in zip(columns, marks, strict=True):
        others = ~np.any([known, *marks], axis=0)
        for value in np.unique(values[marked & (values > 0)]) if role == "age" else ():
            if _truly_oldest(fish, values == value, others):
                marked[values == value] = False
    return marks
