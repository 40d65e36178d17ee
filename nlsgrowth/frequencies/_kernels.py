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


@compiled
def mixture_shares(components: Array, counts: Array) -> Array:
    """Return the likeliest shares of components (set, sample, component, class) that sum to 1.

    It is a primal-dual interior point method, which unlike EM is quick where cohorts overlap.
    """
    sets, samples, size, _ = components.shape
    shares = np.full((sets, samples, size), 1 / size)
    normal, step, slack = np.empty((size, size)), np.empty(size), np.empty(size)
    for number in range(sets * samples):
        sample = number % samples
        parts, share = components[number // samples, sample], shares[number // samples, sample]
        total = counts[sample].sum()
        slack[:] = 1.0
        for _ in range(60):
            barrier = max(0.1 * (share * slack).mean(), 1e-13)
            _newton_system(parts, counts[sample], total, share, normal, step)
            worst = 0.0
            for one in range(size):
                worst = max(worst, abs(step[one] + slack[one]), 100 * share[one] * slack[one])
                normal[one, one] += slack[one] / share[one]
                step[one] += barrier / share[one]
            if not worst > 1e-10:
                break
            _solve_definite(normal, step)
            length = 1.0
            for one in range(size):
                if step[one] < 0:
                    length = min(length, -0.99 * share[one] / step[one])
            for one in range(size):
                wanted = (barrier - slack[one] * step[one]) / share[one]
                slack[one] = max(wanted, 0.01 * slack[one])
                share[one] += length * step[one]
        share /= share.sum()
    return shares


@compiled
def _newton_system(
    parts: Array, counts: Array, total: float, share: Array, normal: Array, slope: Array
) -> None:
    normal[:], slope[:] = 0.0, -1.0
    for at in range(len(counts)):
        if counts[at] > 0:
            chance = 0.0
            for one in range(len(share)):
                chance += share[one] * parts[one, at]
            ratio = counts[at] / (total * chance)
            for one in range(len(share)):
                slope[one] += ratio * parts[one, at]
                weight = ratio * parts[one, at] / chance
                for other in range(one + 1):
                    normal[one, other] += weight * parts[other, at]


@compiled
def _solve_definite(matrix: Array, vector: Array) -> None:
    """Solve in place by Cholesky's method, from the lower triangle."""
    size = len(vector)
    for row in range(size):
        for column in range(row + 1):
            value = matrix[row, column]
            for inner in range(column):
                value -= matrix[row, inner] * matrix[column, inner]
            if row == column:
                matrix[row, row] = math.sqrt(max(value, 1e-14 * matrix[row, row]))
            else:
                matrix[row, column] = value / matrix[column, column]
        for column in range(row):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            vector[row] -= matrix[column, row] * vector[column]
        vector[row] /= matrix[row, row]
