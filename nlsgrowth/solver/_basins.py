"""Optima that need no wide search, since a look along the whole valley shows no other."""

from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._problem import Problem
from nlsgrowth.solver._settling import gauss_newton, newton

SCAN_CELLS = 48  # a scan pools any more
_RATES = np.sinh(np.concatenate([-np.arange(0.1, 7, 0.25)[::-1], np.arange(0.1, 7, 0.2)]))
_AT_REST = 1e-3  # of one fish's share in the SSR, so that a step is 0.03 standard errors


class Basin(NamedTuple):
    """For each member of a batch, a point, its SSR, and whether that is surely the optimum.

    Any other valley lies at least `clearance` higher.
    """

    points: Array
    ssr: Array
    sure: Array
    clearance: Array


def scanned_rates(position: Array) -> Array:
    """Return rates from a jump at position 1, through a line, to a jump at position 0."""
    gaps = position[position > 0].min(initial=1), 1 - position[position < 1].max(initial=0)
    fastest, slowest = (min(max(12 / gap, 30), 400) for gap in gaps)
    return _RATES[_RATES.searchsorted(-slowest) : _RATES.searchsorted(fastest)]


def grid_margin(cells: Cells) -> Array:
    """Return how much higher a second valley must seem at those rates to be no rival.

    The grid misses the floor of a valley by about 0.1% of the sizes' sum of squares.
    """
    mean, weight = cells.mean, cells.weight
    centre = (weight * mean).sum(axis=-1, keepdims=True) / weight.sum(axis=-1, keepdims=True)
    return 0.03 * (weight * (mean - centre) ** 2).sum(axis=-1)


def lowest_valley(heights: Array) -> tuple[Array, Array]:
    """Return where each row is lowest, and how much higher its next valley is.

    A fall towards either end counts as a valley; if the lowest place is an end, the answer is 0.
    """
    rows, best = np.arange(len(heights)), heights.argmin(axis=1)
    falls = heights[:, 1:] < heights[:, :-1]
    valleys = heights.copy()
    valleys[:, 1:][~falls] = valleys[:, :-1][falls] = valleys[rows, best] = np.inf
    inside = (best > 0) & (best < heights.shape[1] - 1)
    return best, np.where(inside, valleys.min(axis=1) - heights[rows, best], 0)


def between_neighbours(points: Array, heights: Array, best: Array) -> Array:
    """Return each row's point at the bottom of the parabola through its best three heights."""
    rows = np.arange(len(best))[:, None]
    three = np.minimum(np.maximum(best, 1), heights.shape[1] - 2)[:, None] + np.arange(-1, 2)
    (before, at, after), near = heights[rows, three].T, points[rows, three]
    shift = (before - after) / (2 * (before - 2 * at + after))
    shift = np.where(np.abs(shift) <= 1, shift, 0)[:, None]
    slope, bend = (near[:, 2] - near[:, 0]) / 2, (near[:, 2] + near[:, 0]) / 2 - near[:, 1]
    return near[:, 1] + shift * (slope + shift * bend)


def only_basin(problem: Problem, starts: Array, alone: Array, clearance: Array) -> Basin | None:
    """Finish by Newton's method the starts that are `alone`; None if none is."""
    if not alone.any():
        return None
    if alone.all():
        return Basin(*newton(problem, starts), clearance)
    points, ssr, sure = starts.copy(), np.full(len(starts), np.nan), alone.copy()
    points[alone], ssr[alone], sure[alone] = newton(problem.members(alone), starts[alone])
    return Basin(points, ssr, sure, clearance)


def where_all_meet(problem: Problem, starts: Array) -> tuple[Array, Array]:
    """Step from a block of starts for each member; return a point, and whether all came to it."""
    count, each, size = starts.shape
    crowd = problem.members(np.repeat(np.arange(count), each))
    tolerance = _AT_REST / problem.cells.count.sum(axis=-1).max()
    points, ssr, rested = gauss_newton(crowd, starts.reshape(-1, size), tolerance)
    ssr = np.where(rested, ssr, np.nan).reshape(count, each)
    return points[::each], np.ptp(ssr, axis=1) <= tolerance * ssr[:, 0]
