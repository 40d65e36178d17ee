"""ELEFAN's compiled loops. Importing this module imports numba, so it is done on first use."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from nlsgrowth._typing import Array

_TURN = 2 * math.pi


def compiled(function: Callable[..., Any], **options: object) -> Any:
    """Compile a function with numba, and keep the result on disk if that is possible."""
    try:
        return njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # there is no folder that the cache may be written to
        return njit(nogil=True, error_model="numpy", **options)(function)


@compiled
def _cohorts(time: float, shape: Array, max_age: float, shares: Array) -> int:
    """Fill in each living cohort's length as a share of Linf, youngest first; count them."""
    K, anchor, C, ts = shape[0], shape[1], shape[2], shape[3]
    oldest = max_age if max_age > 0 else math.ceil(-math.log(0.05) / K)
    age = time - anchor - math.floor(time - anchor)
    age = age if age > 0 else 1.0
    season = 0.0
    if C != 0:
        season = C / _TURN * (math.sin(_TURN * (time - ts)) - math.sin(_TURN * (anchor - ts)))
    left, yearly, count = math.exp(-K * (age + season)), math.exp(-K), 0
    while age <= oldest and count < len(shares):
        if left < 1:
            shares[count] = 1 - left
            count += 1
        left *= yearly
        age += 1
    return count


@compiled
def scores(curves: Array, max_age: float, data: tuple[Array, ...], shares: Array) -> Array:
    """Return the ESP of each curve: a row of Linf, K, t_anchor, C and ts."""
    times, edges, points, first, _, top = data
    totals = np.zeros(len(curves))
    for row in range(len(curves)):
        for sample in range(len(times)):
            peak, given = -1, 0.0
            for cohort in range(_cohorts(times[sample], curves[row, 1:], max_age, shares)):
                at = np.searchsorted(edges, curves[row, 0] * shares[cohort], side="right") - 1
                if at < 0 or at >= len(edges) - 1:
                    continue
                value = points[sample, at]
                if value > 0 and first[sample, at] == peak:
                    totals[row] += top[sample, at] - given
                    given = top[sample, at]
                else:
                    totals[row] += value
                    peak, given = first[sample, at] if value > 0 else -1, value
    return totals


@compiled
def sweep(
    shapes: Array,
    lowest: float,
    step: float,
    max_age: float,
    data: tuple[Array, ...],
    shares: Array,
    totals: Array,
) -> None:
    """Fill `totals` with each shape's ESP at every Linf of a grid.

    For one shape the score changes only where a cohort crosses a class limit, so each class adds
    its value to a stretch of the grid, through the differences between neighbours. A peak's value
    is added by the oldest cohort on it: the class's own if that is alone there, else the top.
    """
    times, edges, points, first, end, top = data
    size, origin = totals.shape[1], lowest / step
    highest = lowest + step * (size - 1)
    changes = np.empty(size + 1)
    for row in range(len(shapes)):
        changes[:] = 0.0
        for sample in range(len(times)):
            count = _cohorts(times[sample], shapes[row], max_age, shares)
            at = 0
            for cohort in range(count):
                share = shares[cohort]
                while at < len(edges) - 1 and edges[at + 1] <= lowest * share:
                    at += 1
                scale = 1 / (share * step)
                for each in range(at, len(edges) - 1):
                    if edges[each] > highest * share:
                        break
                    value = points[sample, each]
                    if value == 0:
                        continue
                    start, stop = edges[each] * scale, edges[each + 1] * scale
                    if value > 0:
                        if cohort + 1 < count:
                            start = max(
                                start, edges[end[sample, each]] / (shares[cohort + 1] * step)
                            )
                        if start >= stop:
                            continue
                        if cohort > 0:
                            joined = edges[first[sample, each]] / (shares[cohort - 1] * step)
                            if joined < stop:
                                more = top[sample, each] - value
                                changes[_slot(max(joined, start) - origin, size)] += more
                                changes[_slot(stop - origin, size)] -= more
                    changes[_slot(start - origin, size)] += value
                    changes[_slot(stop - origin, size)] -= value
        total = 0.0
        for slot in range(size):
            total += changes[slot]
            totals[row, slot] = total


@compiled
def _slot(position: float, size: int) -> int:
    return math.ceil(min(max(position, 0.0), size))
