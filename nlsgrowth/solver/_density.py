"""Maximum likelihood for any log density, stated as a least-squares problem.

The solver minimises the *equivalent sum of squares*: the one at which normal errors of one variance
would have the same likelihood. It falls as the likelihood rises; see `_likelihood.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.solver._cells import Cells, Places
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._likelihood import LikelihoodProblem
from nlsgrowth.solver._problem import Curve
from nlsgrowth.solver._settling import normal_equations

_FLAT = 1e-14  # a curvature, beside 1 for each coordinate by itself


@dataclass(frozen=True, kw_only=True)
class ScoreProblem(LikelihoodProblem):
    """A likelihood over cells of identical fish. A subclass gives the log densities and steps."""

    def logs(self, points: Array) -> Array:
        """Return the log density of one fish, for each point (rows) and cell (columns)."""
        raise NotImplementedError

    @property
    def same_place(self) -> float:
        """Half a standard error, since these residuals say nothing of where a point is."""
        return 0.25 / float(self.cells.count.sum())

    @cached_property
    def _weight_of_one(self) -> Array:
        count = self.cells.count
        return np.where(count > 0, self.cells.weight / np.maximum(count, 1), 1.0)

    def _deviances(self, logs: Array) -> Array:
        return self.cells.count * (np.log(self._weight_of_one / (2 * np.pi)) - 2 * logs)

    def deviances(self, point: Array) -> Array:
        """Return minus twice each cell's log density, less the constants of the normal."""
        return self._deviances(self.logs(point[None]))[0]

    def variance_of(self, logs: Array) -> Array:
        """Return the variance at which normal errors would be as likely as these log densities."""
        return np.exp(self._deviances(logs).sum(axis=-1) / self.cells.count.sum(axis=-1) - 1)

    def ssr(self, points: Array) -> Array:
        """Return the equivalent sum of squares."""
        return np.fmin(self.cells.count.sum(axis=-1) * self.variance_of(self.logs(points)), np.inf)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """Return the residuals and the equivalent sum of squares."""
        return self.linearise(points)[:2]

    def jacobian(self, points: Array) -> Array:
        """Return the derivatives that go with the residuals."""
        return self.linearise(points)[2]

    def difference_steps(self, point: Array, jacobian: Array) -> Array:
        """Return steps for finite differences that stay well inside the bounds."""
        steps, bounds = super().difference_steps(point, jacobian), self.constraints
        if bounds is None:
            return steps
        slack = np.where(bounds.active(point), np.inf, bounds.slack(point))
        room = (slack[:, None] / np.abs(bounds.matrix)).min(axis=0)
        return np.minimum(steps, np.maximum(1e-4 * room, 1e-7 * np.abs(point)))

    def as_normal(self, cells: Cells) -> LikelihoodProblem:
        """Return the same curve and spread with normal errors, which need fewer cells."""
        bounds = self.constraints
        return LikelihoodProblem(self.curve, cells, self.logarithmic, bounds, spread=self.spread)

    def curve_jacobian(self, point: Array) -> Array:
        """Return the curve's derivatives by coordinate and cell, scaled by the cell's precision."""
        points, cells = point[None], self.cells
        typical_sd = np.sqrt(self.ssr(points) / cells.count.sum())
        slopes = self.jacobian_of(*self.curve.with_gradients(points, cells))[0]
        return slopes * typical_sd / self.spread.sizes(points, cells)[0]


@dataclass(frozen=True, kw_only=True)
class DensityProblem(ScoreProblem):
    """`log_density` takes what `spread` does, a `response` and a `weight`.

    The "Jacobian" holds the units' scores and the "residuals" are all one, so a step is that of
    Berndt, Hall, Hall and Hausman (1974).
    """

    log_density: Callable[..., Numeric]

    @cached_property
    def _density(self) -> Curve:
        function = partial(self.log_density, response=self.cells.mean, weight=self._weight_of_one)
        equation = Equation(function, analytic=self.spread.equation.analytic)
        return Curve(equation, self.spread.predictors)

    def logs(self, points: Array) -> Array:
        return self._density.sizes(points, self.cells)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        count, variance = self.cells.count, self.variance_of(self.logs(points))
        return np.sqrt(variance[:, None] * count), np.fmin(count.sum(axis=-1) * variance, np.inf)

    def linearise(self, points: Array) -> tuple[Array, Array, Array]:
        residuals, ssr = self.evaluate(points)
        return residuals, ssr, self._density.gradients(points, self.cells) * residuals[:, None]

    def for_last_steps(self) -> ScoreProblem:
        """Return the problem with Newton's steps."""
        return with_newtons_steps(self)


def with_newtons_steps(problem: ScoreProblem) -> ScoreProblem:
    """Return a problem that steps by the observed Hessian of another."""
    shared = problem.curve, problem.cells, problem.logarithmic, problem.constraints
    return _ByHessian(*shared, spread=problem.spread, by_scores=problem)


@dataclass(frozen=True, kw_only=True)
class _ByHessian(ScoreProblem):
    """The "Jacobian" is a root of the observed Hessian, which the scores only approximate."""

    by_scores: ScoreProblem

    def linearise(self, points: Array) -> tuple[Array, Array, Array]:
        residuals, ssr, scores = self.by_scores.linearise(points)
        hessians = np.array([self.by_scores.half_hessian(point) for point in points])
        slopes = (scores @ residuals[:, :, None])[:, :, 0]
        residuals, jacobian = as_newtons(slopes, hessians, np.linalg.norm(scores, axis=2))
        return residuals, ssr, jacobian


def as_newtons(slopes: Array, hessians: Array, scale: Array) -> tuple[Array, Array]:
    """Return "residuals" and a "Jacobian" that make the Gauss-Newton step a Newton step.

    Where the likelihood is not concave, the absolute values of the Hessian's eigenvalues are used.
    """
    scale = np.where(scale > 0, scale, np.inf)[:, :, None]
    scaled = hessians / scale / scale.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(np.where(np.abs(scaled) < 1e100, scaled, 0))
    roots, turned = np.sqrt(np.maximum(np.abs(values), _FLAT))[:, None], vectors.swapaxes(1, 2)
    residuals = vectors / roots @ turned @ (slopes[:, :, None] / scale)
    return residuals[:, :, 0], np.where(scale < np.inf, scale, 0) * (vectors * roots @ turned)


def straightening(
    centre: Curve, spread: Curve, sites: Places, points: Array, steps: Array
) -> Array:
    """Return the geodesic correction to each step.

    It is the change of the coefficients that best matches, by least squares at some ages, the
    curve's second derivative along the step.
    """
    part, sd = 0.1, spread.sizes(points, sites)
    slopes = centre.gradients(points, sites) / sd[:, None]
    moved = (centre.sizes(points + part * steps, sites) - centre.sizes(points, sites)) / sd
    curving = 2 / part * (moved / part - np.einsum("bp,bps->bs", steps, slopes))
    normal, pull = normal_equations(*(np.where(np.isfinite(v), v, 0) for v in (slopes, curving)))
    return np.linalg.solve(normal, pull)[:, :, 0]
