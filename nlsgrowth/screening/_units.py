"""Rows that were recorded in another unit than the rest.

A change of unit adds a constant to log size. So we fit two parallel trends, assigning each row to
the nearer, and report the smaller set if the shift is near a known factor and many SDs wide. For
ages and times, we ask whether converting the rows by a known factor brings them onto the others'
trend. Further rules exclude what growth or a second kind of fish could explain.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.screening._trend import FEWEST_ROWS, Fish, Trend, regression

# Each factor, and the units that it parts: the one with the smaller numbers comes first.
SIZE_UNITS = {
    2.54: ("inches", "cm"),
    10.0: ("cm", "mm"),
    25.4: ("inches", "mm"),
    100.0: ("m", "cm"),
    453.6: ("pounds", "g"),
    1000.0: ("kg or m", "g or mm"),
}
TIME_UNITS = {
    12.0: ("years", "months"),
    30.44: ("months", "days"),
    52.18: ("years", "weeks"),
    365.25: ("years", "days"),
}
_APART = 6  # standard deviations between two clusters


class OtherUnit(NamedTuple):
    """The fewer rows, and whether their numbers are `factor` times too large or too small.

    They are `sure` if neither growth nor a second kind of fish would give such rows.
    """

    rows: Array
    factor: float
    too_large: bool
    sure: bool = False


def beyond_a_gap(x: Array, mature: Array) -> OtherUnit | None:
    """Find lengths in another unit without sizes to go by, where only the stages can tell.

    They lie beyond a wide gap, on the side where their stage is out of place: large and immature,
    or small and mature. Others beyond such a gap may be real, and would not move an ogive.
    """
    if len(distinct := np.unique(x)) < FEWEST_ROWS:
        return None
    # Ages 1 and 2 are far apart as logarithms, but no further than any two years.
    ratios = distinct[1:] / distinct[:-1] * (np.diff(distinct) > 3 * np.median(np.diff(distinct)))
    if ratios.max() < 2:
        return None
    logs, above = np.log(x), x > distinct[ratios.argmax()]
    too_large = bool(2 * above.sum() <= len(x))
    rows, shift = above == too_large, np.median(logs[above]) - np.median(logs[~above])
    factor = min((10.0, 100.0, 1000.0), key=lambda each: abs(np.log(each) - shift))
    is_mixed, odd = np.ptp(mature[~rows]) > 0, int((mature[rows] != too_large).sum())
    if abs(np.log(factor) - shift) > np.log(2.5) or not (odd and is_mixed):
        return None
    return OtherUnit(rows, factor, too_large, sure=odd > 1 or bool(ratios.max() > 4))


def _nearest_factor(shift: float) -> float | None:
    """Return the change of unit that a difference of logarithms stands for, if any does."""
    factor = min(SIZE_UNITS, key=lambda each: abs(np.log(each) - abs(shift)))
    return factor if abs(np.log(factor) - abs(shift)) < (0.35 if factor >= 10 else 0.12) else None


def _split(design: Array, logs: Array, rows: Array) -> tuple[Array, float, Array] | None:
    """Refine two parallel trends; return the fewer rows, their shift, and all rows' residuals."""
    for _ in range(10):
        if rows.all() or not rows.any():
            return None
        rows = ~rows if 2 * rows.sum() > len(rows) else rows
        *coefficients, shift = regression(np.column_stack([design, rows]), logs)
        residuals = logs - design @ coefficients
        before, rows = rows, np.abs(residuals - shift) < np.abs(residuals)
        if np.array_equal(rows, before):
            return rows, float(shift), residuals
    return None


def _could_be_growth(small_ages: Array, large_ages: Array, factor: float) -> bool:
    """Tell whether the small fish are simply the young ones: weight can grow as age cubed."""
    before, after = small_ages.max(), large_ages.min()
    one_class = before == small_ages.min()
    return bool(before < after and (one_class or before <= 0 or (after / before) ** 3 > factor))


def _in_order_of_age(fish: Fish, rows: Array) -> bool:
    """Tell whole age classes whose sizes, as they stand, lie between their neighbours'."""
    own, others = fish.take(rows), fish.take(~rows)
    younger, older = others.age < own.age.min(), others.age > own.age.max()
    if not (younger.any() and older.any() and (younger | older).all()):
        return False
    before = others.size[others.age == others.age[younger].max()]
    after = others.size[others.age == others.age[older].min()]
    return bool(np.median(before) / 1.5 < np.median(own.size) < 1.5 * np.median(after))


def _defies_growth(fish: Fish, rows: Array, small: Array) -> bool:
    """Tell whether rows are small or large for fish that are no longer the young of the year."""
    if fish.time is not None:  # young fish can grow tenfold at liberty, but none shrinks so
        return bool(small[rows].all() or np.median((fish.size / fish.age)[~rows]) < 2)
    before, after = fish.age[small].max(), fish.age[~small].min()
    if before < after:
        return bool(before > 0 and (after / before) ** 3 < 2)
    youngest = max(np.quantile(fish.age[~rows], 0.1), fish.age.min() + 0.03 * np.ptp(fish.age))
    return bool(np.mean(fish.age[rows] > youngest) > 0.3)


def _nears_its_neighbours(fish: Fish, rows: Array, shift: float) -> bool:
    """Tell whether the shift brings the rows closer to the other fish of the nearest ages.

    A polynomial through a few ages can bend so far that any shift of one of them seems to fit.
    """
    logs = np.log(fish.size)
    ages, cell = np.unique(fish.age[~rows], return_inverse=True)
    means = np.bincount(cell, logs[~rows]) / np.bincount(cell)
    apart = np.median(logs[rows] - np.interp(fish.age[rows], ages, means))
    return bool(abs(apart - shift) < abs(apart))


def _judged(fish: Fish, rows: Array, shift: float, residuals: Array) -> OtherUnit | None:
    if (factor := _nearest_factor(shift)) is None or not _nears_its_neighbours(fish, rows, shift):
        return None
    small, large = (~rows, rows) if shift > 0 else (rows, ~rows)
    if fish.time is None and (
        _could_be_growth(fish.age[small], fish.age[large], factor) or _in_order_of_age(fish, rows)
    ):
        return None
    # Young fish scatter more than old ones, so the spread at these rows' own ages counts too.
    alike = (fish.age >= fish.age[rows].min()) & (fish.age <= fish.age[rows].max())
    scatter = np.abs(residuals - shift * rows)
    sd = 1.25 * max(scatter.mean(), scatter[alike].mean())
    between = scatter > abs(shift) / 3
    close = rows & ~between
    between &= np.abs(residuals - shift / 2) < abs(shift) / 2
    enough = close.sum() >= (1 if factor >= 10 else 5) and close.sum() > 4 * between.sum()
    if not (enough and abs(shift) > _APART * sd):
        return None
    # A dwarf sex may be 2.54 times smaller, and a second species about ten times but not exactly.
    exact = abs(abs(shift) - np.log(factor)) < 0.08 + 3 * sd / np.sqrt(close.sum())
    clear = abs(shift) > (_APART + 4 / close.sum()) * sd
    sure = factor >= 10 and exact and clear and _defies_growth(fish, rows, small)
    return OtherUnit(close, factor, shift > 0, bool(sure))


def sizes_in_another_unit(fish: Fish) -> OtherUnit | None:
    """Find rows whose sizes follow the others' trend at a tenth, or ten times, or the like."""
    if len(fish.size) < FEWEST_ROWS:
        return None
    if (found := _of_two_units(fish)) is not None:
        return found
    # A third unit would pass for scatter, so each of the others is held against the usual one.
    shifts = _nearest_shifts(fish)
    others, counts = np.unique(shifts[shifts != 0], return_counts=True)
    # Single small fish in a wide scatter fit some factor by chance.
    if len(others := others[counts > 2]) < 2:
        return None
    for shift in sorted(others, key=lambda each: -np.count_nonzero(shifts == each)):
        pair = (shifts == 0) | (shifts == shift)
        if (found := _of_two_units(fish.take(pair))) is not None:
            pair[pair] = found.rows
            return found._replace(rows=pair)
    return None


def _nearest_shifts(fish: Fish) -> Array:
    """Return the change of unit, as a logarithm, that brings each row nearest to the trend."""
    steps = np.log([10, 25.4, 100, 1000])
    steps = np.concatenate([[0], steps, -steps])
    design, logs = Trend(fish).design(fish), np.log(fish.size)
    residuals = logs - design @ regression(design, logs)
    for _ in range(10):
        residuals -= np.median(residuals)
        shifts = steps[np.abs(residuals[:, None] - steps).argmin(axis=1)]
        residuals = logs - design @ regression(design, logs - shifts)
    return np.asarray(shifts)


def _of_two_units(fish: Fish) -> OtherUnit | None:
    if len(fish.size) < FEWEST_ROWS:
        return None
    design, logs = Trend(fish).design(fish), np.log(fish.size)
    leverage = np.einsum("np,np->n", design @ np.linalg.pinv(design.T @ design), design)
    residuals = (logs - design @ regression(design, logs)) / (1 - leverage.clip(max=0.9))
    residuals -= np.median(residuals)
    guesses = [side * residuals > np.log(each) / 2 for each in (10, 2.54, 100) for side in (-1, 1)]
    # The polynomial bends to whole age classes in another unit, so try the largest jump as well.
    ages, cell = np.unique(fish.age, return_inverse=True)
    jumps = np.abs(np.diff(np.bincount(cell, logs) / np.bincount(cell), append=np.nan))
    guesses += [fish.age > age for age in ages[np.argsort(-jumps)[:1]]]
    for guess in guesses:
        split = _split(design, logs, guess)
        if split is not None and (found := _judged(fish, *split)) is not None:
            return found
    return None


def lengths_in_another_unit(lengths: Array, counts: Array | None = None) -> OtherUnit | None:
    """Find lengths without ages that lie across a wide gap, and fit in at a tenth or ten times."""
    counts = np.ones(len(lengths)) if counts is None else counts
    distinct = np.unique(lengths)
    if len(distinct) < FEWEST_ROWS:
        return None
    gaps = distinct[1:] / distinct[:-1]
    for at in np.argsort(-gaps)[:3]:
        large = lengths > distinct[at]
        too_large = bool(counts[large].sum() < counts[~large].sum())
        rows = large == too_large
        if gaps[at] < (1.5 if counts[rows].sum() >= 10 else 2.5):
            continue
        if distinct[at + 1] - distinct[at] < 2.5 * np.median(np.diff(distinct)):
            continue  # the classes 0.5 and 1.5 are neighbours, whatever their ratio
        own, others = (np.average(np.log(lengths[r]), weights=counts[r]) for r in (rows, ~rows))
        factor = min((10.0, 25.4, 100.0), key=lambda each: abs(np.log(each) - abs(own - others)))
        converted = lengths[rows] * (1 / factor if too_large else factor)
        inside = (converted > lengths[~rows].min() / 1.2) & (converted < lengths[~rows].max() * 1.2)
        # Many rows must also have the others' mean, or they could be a cohort of larvae.
        alike = abs(np.log(factor) - abs(own - others)) < (0.4 if counts[rows].sum() >= 10 else 1)
        if alike and np.average(inside, weights=counts[rows]) >= 0.9:
            return OtherUnit(rows, factor, too_large)
    return None


def releases_in_another_unit(fish: Fish) -> OtherUnit | None:
    """Find lengths at release in another unit; it is sure if those fish then grow as the others."""
    if (found := lengths_in_another_unit(fish.age)) is None:
        return None
    own, others = fish.take(found.rows), fish.take(~found.rows)
    if len(others.size) < FEWEST_ROWS:
        return found
    scale, trend = found.factor ** (-1 if found.too_large else 1), Trend(others)
    alone = replace(own, age=own.age * scale)
    misfits = [
        np.median(np.abs(trend.distances(each)))
        for each in (alone, replace(alone, size=own.size * scale))
    ]
    # Unless the others have grown, small fish that have not would fit in as well.
    grown = np.median(others.size / others.age) > 1.1
    return found._replace(sure=bool(grown and min(misfits) < 1.5))


def samples_in_another_unit(lengths: Array, counts: Array, samples: Array) -> OtherUnit | None:
    """Find whole samples whose lengths, small and large, are a tenth or ten times the others'."""
    codes, sample = np.unique(samples, return_inverse=True)
    if len(codes) < 3:
        return None
    logs = np.log(lengths)
    means = np.bincount(sample, counts * logs) / np.bincount(sample, counts)
    tops = np.full(len(codes), -np.inf)
    np.maximum.at(tops, sample, logs)
    shifts = np.array([means - np.median(means), tops - np.median(tops)])
    for too_large in (False, True):
        odd = (np.abs(shifts - np.log(10 if too_large else 0.1)) < 0.5).all(axis=0)
        if odd.any():
            return OtherUnit(odd[sample], 10.0, too_large)
    return None


def _breaks(fish: Fish) -> list[float]:
    """Return the times after which another unit may begin: at wide gaps, and where sizes drop."""
    distinct, cell = np.unique(fish.clock, return_inverse=True)
    grown = fish.size if fish.time is None else fish.size - fish.age
    drops = -np.diff(np.bincount(cell, grown) / np.bincount(cell))
    gaps = distinct[1:] / np.where(distinct[:-1] > 0, distinct[:-1], np.inf)
    return distinct[np.unique([*np.argsort(-gaps)[:2], *np.argsort(-drops)[:2]])].tolist()


def _spread_alike(converted: Array, others: Array) -> bool:
    """Tell whether converted times span the others' middle; a small, old species' would not."""
    lower, upper = np.quantile(converted, [0.2, 0.8])
    return bool(lower < np.median(others) <= upper)


def times_in_another_unit(fish: Fish) -> OtherUnit | None:
    """Find ages or times at liberty that suit their fish only as months among years, or so."""
    if fish.clock.min() < 0 or len(np.unique(fish.clock)) < FEWEST_ROWS:
        return None
    best, most_gained = None, -np.inf
    for last in _breaks(fish):
        late = fish.clock > last
        too_large = bool(2 * late.sum() < len(late))
        rows = late == too_large
        own, others = fish.take(rows), fish.take(~rows)
        if len(others.size) < FEWEST_ROWS or np.ptp(others.clock) == 0:
            continue
        trend = Trend(others)
        as_given = np.sum(trend.distances(own) ** 2)
        # In chi-squared. The wider the gap between the units, the less more evidence is needed.
        gap = fish.clock[late].min() / max(last, 1e-300)
        needed = 0 if too_large and gap > 8 else 15 if gap > 1.5 else 30
        for factor in TIME_UNITS:
            converted = own.clock * (1 / factor if too_large else factor)
            lowest, highest = others.clock.min() / 2, others.clock.max() * 1.3
            if np.mean((converted >= lowest) & (converted <= highest)) < 0.9:
                continue
            misfit = np.sum(trend.distances(own.with_clock(converted)) ** 2)
            # One or two rows fit some factor by chance.
            fits_in = len(converted) > 2 and misfit < 3 * len(converted)
            if fits_in and as_given - misfit > max(needed, most_gained):
                most_gained = as_given - misfit
                sure = most_gained > 50 + 4 * len(converted) and misfit < 2 * len(converted) + 4
                sure = sure and (gap > 8 or _spread_alike(converted, others.clock))
                # Whole years that were written as months are all multiples of twelve.
                sure = sure or (len(np.unique(own.clock)) > 3 and not (own.clock % factor).any())
                best = OtherUnit(rows, factor, too_large, bool(sure))
    return best
