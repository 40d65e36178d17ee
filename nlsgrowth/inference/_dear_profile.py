"""Profiles of a likelihood whose every point is dear, and whose steps only approach Newton's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.inference._profile import Profiler
from nlsgrowth.solver._settling import normal_equations

_STEPS = 24
_STEEP = 1e10


@dataclass(frozen=True)
class DearProfiler(Profiler):
    """It solves for each limit by itself, and to a ten-thousandth of its distance."""

    on_cutoff: ClassVar[float] = 2e-4

    def shoot(
        self, functions: Array, cutoff: float, starts: Array | None = None
    ) -> tuple[Array, Array]:
        if starts is None:
            reach, tangent = self.wald_moves(functions, cutoff)
            starts = self.point + 0.5 * reach[:, None] * tangent
        ends = [self._limit(*each, cutoff) for each in zip(functions, starts, strict=True)]
        points = np.array([self.point if each is None else each for each in ends])
        return points, np.array([each is not None for each in ends])

    def _limit(self, function: Array, point: Array, cutoff: float) -> Array | None:
        """Step across the valley to its floor, and along it to the cut-off; None if that fails."""
        problem, rise, share, last = self.problem, cutoff - self.ssr, 1.0, None
        for _ in range(_STEPS):
            if (bounds := problem.constraints) is not None:
                point = bounds.nearest(point, np.diag(np.sqrt(self.bread.diagonal())))
            residuals, misfit, jacobian = problem.linearise(point[None])
            normal, pull = (each[0] for each in normal_equations(jacobian, residuals))
            if not np.isfinite(normal).all():
                return None
            # A bound that the data press against is held by a steep penalty.
            for row in () if bounds is None else bounds.matrix[bounds.active(point)]:
                if abs(row @ function) > 0:
                    return None
                if row @ np.linalg.solve(normal, pull)[:, 0] < 0:
                    normal = (
                        normal
                        + _STEEP * np.outer(row, row) * (row @ normal @ row) / (row @ row) ** 2
                    )
            downhill, along = np.linalg.solve(normal, np.column_stack([pull, function])).T
            along, back = along / (function @ along), -(function @ downhill) / (function @ along)
            across = downhill - along * (function @ downhill)
            spare, gone = pull[:, 0] @ across, function @ (point - self.point)
            height = misfit[0] + problem.floor - self.ssr - spare
            if max(spare, abs(height - rise)) < self.on_cutoff * rise:
                return point if back > 0 else None
            if last is not None and spare > 0:
                # Aitken's rule, since such steps overshoot by a steady share.
                change = across - last
                share = np.clip(
                    -share * (last @ normal @ change) / (change @ normal @ change), 0.3, 1.2
                )
            shift = 0.0
            if height > spare and back > 0:
                shift = np.clip((np.sqrt(rise * height) - height) / back, -gone / 2, gone / 2)
            point, last = point + share * across + shift * along, across
        return None
