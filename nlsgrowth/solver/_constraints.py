"""Linear inequality constraints: a bound on a parameter is one for each of its groups."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from nlsgrowth._typing import Array


@dataclass(frozen=True)
class Constraints:
    """The points for which ``matrix @ point >= least``, which may have a row for each point."""

    matrix: Array
    least: Array

    def of(self, which: Array | int) -> "Constraints":
        """Return the constraints on some of the points, or on one."""
        return self if self.least.ndim == 1 else Constraints(self.matrix, self.least[which])

    def slack(self, points: Array) -> Array:
        """Return how far inside each constraint the points lie."""
        return points @ self.matrix.T - self.least

    def tolerance(self, points: Array) -> Array:
        """Return the slack that counts as none."""
        sizes = np.abs(points) @ np.abs(self.matrix.T) + np.abs(self.least)
        return 1e-9 * sizes + 1e-13

    def active(self, point: Array) -> Array:
        """Mark the constraints on which a point lies."""
        return self.slack(point) <= self.tolerance(point)

    def nearest(self, point: Array, metric: Array) -> Array:
        """Return the feasible ``point + metric @ z`` with the shortest z, or NaN without one.

        This is Lawson and Hanson's reduction of least distance to non-negative least squares.
        """
        rows, missing = self.matrix @ metric, -self.slack(point)
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        unit = np.max(missing / lengths)
        if unit <= 0:
            return point
        system = np.vstack([rows.T, missing / unit]) / lengths
        if not np.isfinite(system).all():
            return np.full_like(point, np.nan)
        target = np.zeros(len(system))
        target[-1] = 1.0
        multipliers, distance = nnls(system, target, maxiter=100 * sum(system.shape))
        if distance < 1e-12:
            return np.full_like(point, np.nan)
        misfit = system @ multipliers - target
        moved = point - metric @ misfit[:-1] * unit / misfit[-1]
        # An ill-conditioned metric lands near the constraints; finish exactly on them.
        binding = multipliers > 0
        return moved - np.linalg.lstsq(self.matrix[binding], self.slack(moved)[binding], None)[0]
