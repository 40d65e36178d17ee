"""Maximum likelihood for any log density, stated as a least-squares problem.

The "Jacobian" holds the units' scores and the "residuals" are all one, so a step is that of
Berndt, Hall, Hall and Hausman (1974). The "sum of squares" is as in `LikelihoodProblem`.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._likelihood import LikelihoodProblem
from nlsgrowth.solver._problem import Curve


@dataclass(frozen=True, kw_only=True)
class DensityProblem(LikelihoodProblem):
    """Cells of equal fish. `log_density` takes what `spread` does, a `response` and a `weight`."""

    log_density: Callable[..., Numeric]

    @property
    def same_place(self) -> float:
        """Half a standard error, since these residuals say nothing of where a point is."""
        return 0.25 / float(self.cells.count.sum())

    @cached_property
    def _weight_of_one(self) -> Array:
        count = self.cells.count
        return np.where(count > 0, self.cells.weight / np.maximum(count, 1), 1.0)

    @cached_property
    def _density(self) -> Curve:
        function = partial(self.log_density, response=self.cells.mean, weight=self._weight_of_one)
        equation = Equation(function, analytic=self.spread.equation.analytic)
        return Curve(equation, self.spread.predictors)

    def _deviances(self, points: Array) -> Array:
        logs = self._density.sizes(points, self.cells)
        return self.cells.count * (np.log(self._weight_of_one / (2 * np.pi)) - 2 * logs)

    def deviances(self, point: Array) -> Array:
        """Return minus twice each cell's log density, less the constants of the normal."""
        return self._deviances(point[None])[0]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """Return the residuals and the equivalent sum of squares."""
        count = self.cells.count.sum(axis=-1)
        variance = np.exp(self._deviances(points).sum(axis=1) / count - 1)
        return np.sqrt(variance[:, None] * self.cells.count), np.fmin(count * variance, np.inf)

    def linearise(self, points: Array) -> tuple[Array, Array, Array]:
        """Return what `evaluate` and `jacobian` do, for less work."""
        residuals, ssr = self.evaluate(points)
        return residuals, ssr, self._density.gradients(points, self.cells) * residuals[:, None]

    def jacobian(self, points: Array) -> Array:
        """Return the derivatives that go with the residuals."""
        return self.linearise(points)[2]

    def difference_steps(self, point: Array, jacobian: Array) -> Array:
        """Keep the steps short beside the way to a bound, past which there may be no density."""
        steps, bounds = super().difference_steps(point, jacobian), self.constraints
        if bounds is None:
            return steps
        slack = np.where(bounds.active(point), np.inf, bounds.slack(point))
        room = (slack[:, None] / np.abs(bounds.matrix)).min(axis=0)
        return np.minimum(steps, np.maximum(1e-4 * room, 1e-7 * np.abs(point)))

    def for_last_steps(self) -> "DensityProblem":
        """Return the problem with Newton's steps."""
        return _ByHessian(**{each.name: getattr(self, each.name) for each in fields(self)})

    def as_normal(self, cells: Cells) -> LikelihoodProblem:
        """Return the same curve and spread with normal errors, which fewer cells can hold."""
        bounds = self.constraints
        return LikelihoodProblem(self.curve, cells, self.logarithmic, bounds, spread=self.spread)

    def curve_jacobian(self, point: Array) -> Array:
        """Return the curve's derivatives by coordinate and cell, each by its precision."""
        points, cells = point[None], self.cells
        typical_sd = np.sqrt(self.ssr(points) / cells.count.sum())
        slopes = self.jacobian_of(points, self.curve.sizes(points, cells))[0]
        return slopes * typical_sd / self.spread.sizes(points, cells)[0]


class _ByHessian(DensityProblem):
    """The "Jacobian" is a root of the observed Hessian, which the scores only approximate."""

    @cached_property
    def _by_scores(self) -> DensityProblem:
        return DensityProblem(**{each.name: getattr(self, each.name) for each in fields(self)})

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        return self.linearise(points)[:2]

    def linearise(self, points: Array) -> tuple[Array, Array, Array]:
        residuals, ssr, scores = self._by_scores.linearise(points)
        scale = np.linalg.norm(scores, axis=2, keepdims=True)
        hessians = np.array([self._by_scores.half_hessian(point) for point in points])
        values, vectors = np.linalg.eigh(np.nan_to_num(hessians / scale / scale.swapaxes(1, 2)))
        # Where the likelihood is not concave, the size of its curvature still sets a fair step.
        roots = np.sqrt(np.maximum(np.abs(values), 1e-12))
        slopes = vectors.swapaxes(1, 2) @ (scores @ residuals[:, :, None] / scale)
        return slopes[:, :, 0] / roots, ssr, scale * vectors * roots[:, None]
