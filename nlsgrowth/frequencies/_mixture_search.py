"""Starts for the cohort mixture, and the choice of the number of cohorts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.frequencies._mixture_problem import NAMES, Grid, MixtureProblem
from nlsgrowth.frequencies._search import even_spread
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._descent import descend

MOST_COHORTS = 12
_SPREAD = 160
_KEPT = 6
_MOST_VALUES = 1_000_000
_TIMES_OF_YEAR = (2, 4)


@dataclass(frozen=True)
class Candidate:
    """The best point for one number of cohorts."""

    problem: MixtureProblem
    point: Array
    deviance: float

    @property
    def count(self) -> int:
        """The number of parameters, with every share."""
        return len(self.point) + len(self.problem.grid.times) * (self.problem.cohorts - 1)

    @property
    def df(self) -> int:
        """The degrees of freedom: classes that could hold a fish, less what is estimated."""
        state = self.problem.state(self.point[None])
        classes = np.sum((state.expected > 0.5) | (self.problem.grid.counts > 0))
        return int(classes - np.sum(state.shares > 1e-7) - len(self.point))

    @property
    def dispersion(self) -> float:
        """The deviance for each degree of freedom, and at least 1."""
        return max(1.0, self.deviance / max(self.df, 1))


def problem_within(
    grid: Grid, bounds: Mapping[str, tuple[float, float]], cohorts: int, pinned: float | None = None
) -> MixtureProblem:
    """Return the problem for bounds on all parameters; equal bounds fix one."""
    box = np.array([bounds[name] for name in NAMES])
    free = [position for position, (lower, upper) in enumerate(box) if lower < upper]
    # A time of year that may be any has no edge to stop at.
    held = [at for at in free if at not in _TIMES_OF_YEAR or np.ptp(box[at]) < 1]
    rows = np.eye(len(NAMES))[np.ix_(held, free)]
    limits = Constraints(np.vstack([rows, -rows]), np.append(box[held, 0], -box[held, 1]))
    return MixtureProblem(grid, cohorts, box[:, 0], free, limits if held else None, pinned)


def _batches(problem: MixtureProblem, points: Array) -> list[Array]:
    each = len(problem.grid.times) * problem.cohorts * len(problem.grid.limits)
    return np.array_split(points, min(len(points), 1 + len(points) * each // _MOST_VALUES))


def _lowest(
    problem: MixtureProblem, starts: Array, iterations: int, keep: int
) -> tuple[Array, Array]:
    ends = [
        descend(problem, part, iterations, True, tolerance=1e-11)
        for part in _batches(problem, starts)
    ]
    points, deviance = (np.concatenate(each) for each in zip(*ends, strict=True))
    order = np.argsort(deviance, kind="stable")[:keep]
    return points[order], deviance[order]


class _Starts:
    """An even spread of curves whose oldest cohort is among the largest fish."""

    def __init__(self, grid: Grid, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.box = np.array([bounds[name] for name in NAMES])
        below = np.cumsum(grid.counts.sum(axis=0)) / grid.counts.sum()
        tops = np.append(grid.limits[grid.firsts[1:]], grid.limits[-2])
        self.small, self.large = np.interp([0.02, 0.99], below, tops)

    def spread(self, cohorts: int) -> Array:
        rate, anchor, size = even_spread(_SPREAD, 3).T
        K = 0.8 * 10**rate / cohorts
        Linf = self.large * (0.8 + 0.25 * size) / -np.expm1(-K * (cohorts - 0.3))
        sd = (self.large - self.small) / (4 + 2 * cohorts)
        anchor = self.box[2, 0] + anchor * np.ptp(self.box[2])
        columns = [Linf, K, anchor, 0, 0.5, sd, sd, self.small, sd]
        return self.inside(np.column_stack(np.broadcast_arrays(*columns)))

    def seasons(self, values: Array) -> Array:
        """Return each curve with a season at each quarter of the year."""
        starts = np.repeat(values, 4, axis=0)
        starts[:, 3] = 0.5
        starts[:, 4] = self.box[4, 0] + np.tile(np.arange(4) / 4, len(values)) * np.ptp(self.box[4])
        return self.inside(starts)

    def inside(self, values: Array) -> Array:
        values = values.copy()
        for at in _TIMES_OF_YEAR:
            values[:, at] = self.box[at, 0] + (values[:, at] - self.box[at, 0]) % 1
        return np.clip(values, *self.box.T)


def _best(problem: MixtureProblem, starts: _Starts, earlier: list[Array]) -> Candidate:
    free, values = list(problem.free), starts.spread(problem.cohorts)
    parts = [problem.evaluate(part)[1] for part in _batches(problem, values[:, free])]
    values = values[np.argsort(np.concatenate(parts), kind="stable")[:_KEPT]]
    if 3 in free or 4 in free:
        values = starts.seasons(values[: _KEPT // 2 + 1])
    values = np.vstack([values, *earlier])
    points = _lowest(problem, values[:, free], 8, 3)[0]
    points = _lowest(problem, points, 20, 1)[0]
    for _ in range(4):
        anchor = problem.state(points).values[0, 2]
        # Far from its pin, t_anchor would meet the jump again, half a year away.
        if problem.pinned is not None and abs((anchor - problem.pinned + 0.5) % 1 - 0.5) < 0.4:
            break
        problem = replace(problem, pinned=float(anchor % 1))
        points, deviance = _lowest(problem, points, 100, 1)
    return Candidate(problem, points[0], float(deviance[0]))


def candidates(
    grid: Grid, bounds: Mapping[str, tuple[float, float]], cohorts: int | None
) -> list[Candidate]:
    """Fit the number of cohorts given, or ever more until two in a row have not helped."""
    starts, found = _Starts(grid, bounds), list[Candidate]()
    classes = int(grid.counts.any(axis=0).sum())
    counts = range(2, max(min(MOST_COHORTS, classes - 2), 2) + 1) if cohorts is None else [cohorts]
    for count in counts:
        earlier = [each.problem.state(each.point[None]).values for each in found[-2:]]
        found.append(_best(problem_within(grid, bounds, count), starts, earlier))
        if np.argmin(criteria(found)) < len(found) - 2:
            break
    return found


def criteria(found: list[Candidate]) -> Array:
    """Return each candidate's QAIC, with the least dispersion among them."""
    dispersion = min(each.dispersion for each in found)
    return np.array([each.deviance / dispersion + 2 * each.count for each in found])


def chosen(found: list[Candidate]) -> Candidate:
    """Return the candidate with one cohort more than QAIC's best, if that fits no worse.

    The oldest cohorts overlap, so QAIC merges them, which raises Linf by up to 5% in wide classes.
    A spare cohort only gets shares near zero.
    """
    best = int(np.argmin(criteria(found)))
    return min(found[best : best + 2], key=lambda each: each.deviance)
