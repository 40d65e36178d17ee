"""Which suspect values are beyond doubt, so that a fit may take them as missing.

A suspect costs a warning, but a value that is taken as missing changes the estimates. So each rule
here asks that no real fish could have the value: larvae, dwarf males and very old fish all stay.
"""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.screening._codes import (
    Role,
    heaped_codes,
    isolated_codes,
    placeholder_dates,
    spelt_as_code,
    usual_codes,
)
from nlsgrowth.screening._trend import FEWEST_ROWS, Fish, Trend

_FAR = 3.0  # standard deviations of log size
_YEAR = np.timedelta64(365, "D")


def far_codes(values: Array) -> Array:
    """Mark the codes that are five times all other values, or below them by more than their range.

    This needs no sizes, so it serves for covariates, weights and counts. Values may be missing.
    """
    known = np.isfinite(values)
    marked = known.copy()
    marked[known] = isolated_codes(values[known])
    if not marked.any():
        return marked
    others = values[known & ~marked]
    above = usual_codes(values) & (values > 5 * np.abs(others).max())
    below = (values <= -9) & (values < others.min() - np.ptp(others))
    never_negative = others.min() >= 0 and len(np.unique(others)) > FEWEST_ROWS
    return np.asarray(marked & (above | below | (values <= -9) & never_negative))


def mature_at_zero(x: Array, mature: Array) -> Array:
    """Mark an ogive's x of zero or less, if mature fish have it and no other fish is near."""
    others = np.unique(x[x > 0])
    is_apart = len(others) > 1 and others[0] > 3 * np.median(np.diff(others))
    return np.asarray((x <= 0) & bool(is_apart and mature[x <= 0].any()))


def sure_dates(dates: list[Array], stray: list[Array]) -> list[Array]:
    """Keep, of the stray dates of release and recapture, those that give no possible time."""
    liberty = dates[1] - dates[0]
    impossible = (liberty < 0 * _YEAR) | (liberty > 10 * _YEAR) & (stray[0] != stray[1])
    return [
        marked & (placeholder_dates(each) | impossible)
        for each, marked in zip(dates, stray, strict=True)
    ]


def _impossible_sizes(sizes: Array, fish: Fish, trend: Trend | None) -> Array:
    """Mark sizes of zero or less, unless rounding or scatter brings the smallest fish there."""
    marked = sizes <= 0
    if trend is not None and (sizes > 0).any():
        least, most = sizes[sizes > 0].min(), sizes.max()
        typical = trend.sizes(fish) * np.median(sizes[sizes > 0] / fish.size[sizes > 0])
        rounded = (sizes == 0) & (least < 0.02 * most) & (typical < 10 * least)
        scattered = ~spelt_as_code(sizes) & (least - sizes < 0.15 * most) & (typical < 0.3 * most)
        marked &= ~(rounded | scattered)
    return np.asarray(marked)


class _OrdinaryRows:
    """The rows without a suspect value, with which a column's suspects are compared."""

    def __init__(self, values: Array, ordinary: Array, distances: Array) -> None:
        self.values, self.distances = values[ordinary], distances[ordinary]
        self.distinct = np.unique(self.values)
        self.step = float(np.median(np.diff(self.distinct))) if len(self.distinct) > 1 else 1.0

    def lack(self, value: float, distances: Array) -> bool:
        """Tell whether few ordinary rows near the value are as far from the trend as the suspects.

        If many are, the suspects may be real fish, such as those of a dwarf sex.
        """
        value = max(value, self.distinct[0]) if value <= 0 else value
        near = np.abs(self.values - value) <= 0.25 * abs(value)
        as_far = self.distances * np.sign(np.median(distances)) > _FAR
        return bool((near & as_far).sum() < len(distances) / 2)


def _is_no_age(value: float, distances: Array, apart: bool, others: _OrdinaryRows) -> bool:
    """Judge an age by its fish's distances from the trend, which is level beyond the other ages."""
    typical, count = np.median(distances), len(distances)
    youngest, oldest = others.distinct[[0, -1]]
    if value < 0:
        # Embryos are far smaller than the youngest of the others. Without a trend, NaN is neither.
        after_gap = youngest - value > 1.5 * min(others.step, 1)
        if np.isnan(typical):
            return bool(after_gap and value <= -9)
        return bool(typical > (-_FAR if after_gap else min(1, 2 / np.sqrt(count))))
    if value == 0:
        return bool(typical > _FAR + 2 / count and others.lack(value, distances))
    usual = bool(usual_codes(np.array(value)))
    if not (usual or (apart and count > 1)):
        return False
    # One fish may be twice as old as all others, but three do not share such an age.
    if value - oldest > 20 * others.step and (value > 3 * oldest or (apart and count > 2)):
        return bool(not typical > _FAR or (value >= 999 and oldest < 100))
    # A trend through few fish can overshoot the oldest, and understate their scatter.
    of_oldest = others.distances[others.values >= np.sort(others.values)[-5:][0]]
    too_small = typical < -_FAR - 2 / count and typical < of_oldest.min() - 1
    return bool(too_small and others.lack(value, distances))


def _is_no_measure(value: float, distances: Array, apart: bool, others: _OrdinaryRows) -> bool:
    """Judge a size or a time that is spelt as a code."""
    if value > 5 * others.distinct[-1] and usual_codes(np.array(value)):
        return True
    if not (apart or usual_codes(np.array(value))):
        return False
    limit = _FAR if apart else 5
    return bool(np.median(np.abs(distances)) > limit and others.lack(value, distances))


def _calendar_years(ages: Array, fish: Fish, ordinary: Array) -> Array:
    """Mark ages such as 2015 of fish that are no larger than the others, so not ages in days."""
    years = (ages > 1_800) & (ages < 2_200)
    others = ordinary & ~years
    if not years.any() or others.sum() < max(FEWEST_ROWS, years.sum()) or ages[others].max() >= 200:
        return np.zeros(len(ages), dtype=bool)
    return np.asarray(years & (np.median(fish.size[years]) < fish.size[others].max()))


def sure_codes(
    columns: list[tuple[Array, Role]], marks: list[Array], fish: Fish, known: Array
) -> list[Array]:
    """Mark what is beyond doubt in each column, given `find_codes`' marks and the `known` rows."""
    suspect = np.sum([known, *marks], axis=0)
    ordinary = (suspect == 0) & (fish.size > 0)
    sure = [_calendar_years(values, fish, ordinary & (role == "age")) for values, role in columns]
    ordinary &= ~np.any([known, *sure], axis=0)
    if not ordinary.any() or not np.any(marks):
        return sure
    trend = Trend(fish.take(ordinary)) if ordinary.sum() >= FEWEST_ROWS else None
    distances = np.full(len(ordinary), np.nan)
    if trend is not None:
        distances = np.where(trend.covers(fish), trend.distances(fish), np.nan)
    for (values, role), marked, found in zip(columns, marks, sure, strict=True):
        others = _OrdinaryRows(values, ordinary, distances)
        apart = isolated_codes(values) | heaped_codes(values)
        if role == "size":
            found |= marked & _impossible_sizes(values, fish, trend)
        elif role != "age":
            found |= marked & (values <= 0) & (role == "length" or values < 0)
        for value in np.unique(values[marked & ((values > 0) | (role == "age"))]):
            rows = marked & (values == value)
            # A row with a second suspect value says nothing of this one.
            alone = rows & (suspect == 1) & ~np.isnan(distances)
            evidence = distances[alone] if alone.any() else np.array([np.nan])
            judge = _is_no_age if role == "age" else _is_no_measure
            shrunk = (
                role == "length" and fish.time is not None and fish.size[rows].max() < 0.7 * value
            )
            if shrunk or judge(value, evidence, apart[rows].any(), others):
                found |= rows
    return sure
