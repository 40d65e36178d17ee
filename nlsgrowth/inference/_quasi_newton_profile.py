"""Profiles of a likelihood that is slow to evaluate, and whose steps only approach Newton's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.inference._profile import Profiler
from nlsgrowth.solver._quasi_newton import bfgs_update
from nlsgrowth.solver._settling import normal_equations

_STEPS = 40
_STEEP = 1e7


@dataclass(frozen=True)
class QuasiNewtonProfiler(Profiler):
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
        problem, rise, bounds = self.problem, cutoff - self.ssr, self.problem.constraints
        units = np.outer(unit := np.sqrt(self.bread.diagonal()), unit)
        last: tuple[Array, Array, Array] | None = None
        for _ in range(_STEPS):
            if bounds is not None:
                point = bounds.nearest(point, np.diag(unit))
            residuals, misfit, jacobian = problem.linearise(point[None])
            curvature, pull = (each[0] for each in normal_equations(jacobian, residuals))
            pull = pull[:, 0]
            if last is not None:  # the scores' own information is rough where fish are few
                moved, changed = (point - last[0]) / unit, (last[1] - pull) * unit
                curvature = bfgs_update(last[2] * units, moved, changed) / units
            if not np.isfinite([*curvature, pull]).all() or not _is_definite(curvature):
                return None
            last, normal = (point, pull, curvature), curvature
            # A bound that the data press against is held by a steep penalty.
            for row in () if bounds is None else bounds.matrix[bounds.active(point)]:
                if abs(row @ function) > 0:
                    return None
                if row @ np.linalg.solve(normal, pull) < 0:
                    normal = normal + _STEEP * np.outer(row, row) * (row @ normal @ row)
            downhill, along = np.linalg.solve(normal, np.column_stack([pull, function])).T
            along, back = along / (function @ along), -(function @ downhill) / (function @ along)
            across = downhill - along * (function @ downhill)
            spare, gone = pull @ across, function @ (point - self.point)
            height = misfit[0] + problem.floor - self.ssr - spare
            if max(spare, abs(height - rise)) < self.on_cutoff * rise:
                return point if back > 0 else None
            shift = 0.0
            if height > spare and back > 0:
                shift = np.clip((np.sqrt(rise * height) - height) / back, -gone / 2, gone / 2)
            point = point + min(1.0, np.sqrt(rise / max(spare, 1e-300))) * across + shift * along
        return None


def _is_definite(curvature: Array) -> bool:
    scale = np.sqrt(np.abs(curvature.diagonal()))
    return bool(scale.all() and np.linalg.eigvalsh(curvature / scale / scale[:, None])[0] > 1e-12)
