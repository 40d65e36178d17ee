"""The marginal likelihood by dense grids, sharing no code with the library.

It serves curves of Linf times a share, with normal errors and effects on the first one, two or
three of Linf, K and t0. Given the other effects, sizes are linear in Linf, so that its effect is
integrated in closed form if it is added, and along one line if it multiplies.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]

_SHARES: dict[str, Callable[[Array], Array]] = {
    "VonBertalanffy": lambda growth: -np.expm1(-growth),
    "Gompertz": lambda growth: np.exp(-np.exp(-growth)),
    "Logistic": lambda growth: 1 / (1 + np.exp(-growth)),
}
_REACH = 9.0  # standard deviations
_SURVEY = (73, 3)
_LADDER = [(27, 7), (41, 10), (63, 14), (97, 20), (151, 28), (235, 40), (365, 50), (565, 60)]
_SETTLED = 1e-4  # for one fish
_NEGLIGIBLE = 40.0, 16.0  # below the highest node: in the survey, and when climbing


class Point(NamedTuple):
    """Linf, K and t0; an upper triangular root of the effects' covariance; the errors' SD."""

    curve: Array
    root: Array
    sigma: float

    @classmethod
    def of(cls, params: Sequence[float]) -> "Point":
        """Read the curve, the SDs, the correlations and sigma, in that order."""
        values, count = np.asarray(params), {5: 1, 7: 2, 10: 3}[len(params)]
        upper = np.zeros((count, count))
        upper[np.triu_indices(count, 1)] = values[3 + count : -1]
        reversed_order = (upper + upper.T + (1 + 1e-9) * np.eye(count))[::-1, ::-1]
        root = values[3 : 3 + count, None] * np.linalg.cholesky(reversed_order)[::-1, ::-1]
        return cls(values[:3], root, values[-1])


class Grid(NamedTuple):
    """Standard effects on K and t0 (rows), the log of a node's volume, and the nodes for Linf."""

    nodes: Array
    log_volume: float
    across: int


class Exact(NamedTuple):
    """A log-likelihood, and the sum of its fish's changes at their last refinement."""

    llf: float
    error: float


_hermite = cache(hermegauss)


def _log_sum(logs: Array) -> Array:
    top = np.maximum(logs.max(axis=0), -1e300)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def _grid(box: Array, along: int, across: int) -> Grid:
    if not len(box):
        return Grid(np.zeros((0, 1)), 0.0, across)
    axes = np.meshgrid(*(np.linspace(low, high, along) for low, high in box))
    log_volume = np.log(np.ptp(box, axis=1) / (along - 1) / np.sqrt(2 * np.pi)).sum()
    return Grid(np.reshape(axes, (len(box), -1)), log_volume, across)


def _over_lognormal(median: Array, sd: float, best: Array, precision: Array, count: int) -> Array:
    """Return log E exp(-precision (L - best)^2 / 2), for L = median * exp(sd * z)."""
    weight = precision * np.maximum(best, 0) ** 2
    z = sd * weight * np.log(np.maximum(best / median, 1e-9)) / (1 + sd**2 * weight)
    for _ in range(6):
        limit = median * np.exp(sd * z)
        curvature = 1 + precision * sd**2 * limit * np.maximum(limit, 2 * limit - best)
        z = z + (precision * sd * limit * (best - limit) - z) / curvature
    places, weights = _hermite(count)
    z = z + places[:, None] / np.sqrt(curvature)
    logs = places[:, None] ** 2 - z**2 - precision * (median * np.exp(sd * z) - best) ** 2
    return _log_sum(logs / 2 + np.log(weights)[:, None]) - np.log(2 * np.pi * curvature) / 2


class GridLikelihood:
    """The likelihood of a table with the columns fish, age and length."""

    def __init__(self, table: pd.DataFrame, curve: str, multiplied: bool) -> None:
        self._fish = [
            rows.to_numpy(float).T for _, rows in table.groupby("fish")[["age", "length"]]
        ]
        self._share, self._multiplied = _SHARES[curve], multiplied

    def _logs(self, fish: Array, point: Point, grid: Grid) -> Array:
        """Return the logarithm of each node's part in one fish's likelihood."""
        (ages, sizes), (Linf, K, t0) = fish, point.curve
        shifts = np.zeros((3, grid.nodes.shape[1]))
        shifts[: len(point.root)] = point.root[:, 1:] @ grid.nodes
        rate = K * np.exp(shifts[1]) if self._multiplied else K + shifts[1]
        shares = self._share(rate * (ages[:, None] - t0 - shifts[2]))
        squares = (shares**2).sum(axis=0) + 1e-200
        best, precision, sd = sizes @ shares / squares, squares / point.sigma**2, point.root[0, 0]
        if self._multiplied:
            logs = _over_lognormal(Linf * np.exp(shifts[0]), sd, best, precision, grid.across)
        else:
            widening = 1 + precision * sd**2
            logs = -(precision * (best - Linf - shifts[0]) ** 2 / widening + np.log(widening)) / 2
        misfit = ((sizes[:, None] - best * shares) ** 2).sum(axis=0) / point.sigma**2
        logs -= (misfit + (grid.nodes**2).sum(axis=0)) / 2
        logs += grid.log_volume - len(ages) * np.log(2 * np.pi * point.sigma**2) / 2
        return np.where(np.isfinite(logs), logs, -np.inf)

    def _refined(self, fish: Array, point: Point) -> tuple[Exact, Grid]:
        """Find where a fish's effects may lie, and cover that ever more densely."""
        survey = _grid(np.tile([-_REACH, _REACH], (len(point.root) - 1, 1)), *_SURVEY)
        logs = self._logs(fish, point, survey)
        likely = survey.nodes[:, logs >= logs.max() - _NEGLIGIBLE[0]]
        box = np.column_stack([likely.min(axis=1) - 0.5, likely.max(axis=1) + 0.5])
        last = np.inf
        for along, across in _LADDER:
            grid = _grid(box, along, across)
            logs = self._logs(fish, point, grid)
            total = float(_log_sum(logs))
            change, last = abs(total - last), total
            if change < _SETTLED:
                break
        kept = grid.nodes[:, logs >= logs.max() - _NEGLIGIBLE[1]]
        return Exact(total, change), grid._replace(nodes=kept)

    @np.errstate(all="ignore")
    def at(self, point: Point) -> Exact:
        """Return the log-likelihood."""
        return Exact(*np.sum([self._refined(fish, point)[0] for fish in self._fish], axis=0))

    @np.errstate(all="ignore")
    def climbed(self, point: Point, iterations: int = 12) -> Point:
        """Climb by BFGS on the grids that suit a point; `at` must confirm any gain."""
        upper = np.triu_indices(len(point.root))
        typical = np.array([1, 1, 1] if self._multiplied else [*point.curve[:2], 1])[upper[0]]
        # On a boundary the slope is zero by symmetry, so the climb starts just inside it.
        least = 0.004 * np.abs(typical) * (upper[0] == upper[1])
        entries = np.where(np.abs(point.root[upper]) < least, least, point.root[upper])
        start = np.array([*point.curve, *entries, point.sigma])
        units = np.array([*point.curve[:2], 1, *typical, point.sigma])

        def moved(step: Array) -> Point:
            values, root = start + units * step, np.zeros_like(point.root)
            root[upper] = values[3:-1]
            return Point(values[:3], root, values[-1])

        grids = [self._refined(fish, moved(0 * start))[1] for fish in self._fish]

        def by_fish(step: Array) -> Array:
            trial, pairs = moved(step), zip(self._fish, grids, strict=True)
            return np.array([_log_sum(self._logs(fish, trial, grid)) for fish, grid in pairs])

        # The fish's scores give axes of about one standard error.
        level = by_fish(0 * start)
        scores = np.array([by_fish(step) - level for step in 1e-6 * np.eye(len(start))]) / 1e-6
        values, vectors = np.linalg.eigh(np.nan_to_num(scores @ scores.T))
        axes = vectors / np.sqrt(np.abs(values) + 10)
        found = minimize(
            lambda along: -by_fish(axes @ along).sum(),
            0 * start,
            method="BFGS",
            options={"maxiter": iterations, "gtol": 3e-3, "eps": 1e-6},
        )
        return moved(axes @ found.x)
