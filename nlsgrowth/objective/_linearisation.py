"""A model's problem on its tangent plane at some coefficients, from which covariances follow."""

from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from nlsgrowth._typing import Array
from nlsgrowth.blocks.tags._tag_problem import JointProblem
from nlsgrowth.inference._covariance import inverse_gram, leverages, observed_bread
from nlsgrowth.specification._specification import Specification


class Linearisation:
    """The sum of squares `ssr`, its Jacobian J, and the inverse of J J' (Bates and Watts 1988).

    For a likelihood these are of the equivalent sum of squares, and J J' is proportional to an
    estimate of the information. Any random effects are left out.
    """

    def __init__(self, spec: Specification, params: Array) -> None:
        self._spec, self._params = spec, params.copy()
        with np.errstate(all="ignore"):
            _, misfit, jacobian = spec.problem.linearise(params[None])
            self.ssr, self.jacobian = float(misfit[0] + spec.problem.floor), jacobian[0]
            self.inverse_gram = inverse_gram(self.jacobian.T)

    @cached_property
    def half_hessian(self) -> Array:
        """Half the Hessian of the sum of squares."""
        with np.errstate(all="ignore"):
            return self._spec.problem.half_hessian(self._params)

    @cached_property
    def bread(self) -> Array:
        """The covariance at an optimum, before it is scaled by the sum of squares."""
        spec, reached = self._spec, self._spec.bounds_reached(self._params)
        if spec.likelihood.binomial and reached:
            rows = np.array([each.row for each in reached])  # a plateau of 1 is the plain ogive
            return _along(self.jacobian, rows)
        if not spec.needs_hessian(bool(reached)):
            return self.inverse_gram
        # A shape on its bound is a simpler distribution; other bounds are ignored if possible.
        for held in ([each for each in reached if each.name in spec.likelihood.shape], reached):
            rows = np.array([each.row for each in held])
            with np.errstate(all="ignore"):
                bread = observed_bread(self.half_hessian, self.inverse_gram, rows)
            if np.isfinite(bread).all():
                break
        return bread

    @cached_property
    def row_jacobian(self) -> Array:
        """The curve's derivatives by row and coefficient, each row by its precision."""
        spec = self._spec.as_if_random
        by_cell = spec.problem.curve_jacobian(self._params)[: spec.layout.curve_count]
        by_row = (by_cell / spec.problem.root_weight).T[spec.units[1]]
        return np.asarray(by_row * np.sqrt(spec.sample.weights)[:, None])

    @cached_property
    def leverages(self) -> Array:
        """The leverage of one fish in each row."""
        spec, sample = self._spec, self._spec.sample
        if spec.least_squares:  # whose fish share their cell's leverage by their weights
            of_cells = leverages(self.jacobian[: spec.layout.curve_count].T)
            return np.asarray((of_cells / spec.cells.weight)[spec.cell_of_row] * sample.weights)
        return leverages(self.row_jacobian * np.sqrt(sample.counts)[:, None]) / sample.counts

    @cached_property
    def row_slopes(self) -> Array:
        """The share of each row's fish in minus half the gradient of the sum of squares."""
        spec, params = self._spec, self._params
        if spec.least_squares:
            residuals = spec.weighted_residuals(spec.fitted(params)) * spec.sample.counts
            return np.asarray(self.row_jacobian * residuals[:, None])
        if not isinstance(joint := spec.problem, JointProblem) or spec.tagged is None:
            return joint.on(spec.rows).cell_slopes(params)
        return spec.tagged.row_slopes(joint, spec.rows, params)


def _along(jacobian: Array, held: Array) -> Array:
    """Return the inverse of J J' in the directions that some bounds leave free."""
    free = null_space(held)
    free[np.abs(free) < 1e-12] = 0.0  # the derivatives across a bound may be enormous
    return np.asarray(free @ inverse_gram(jacobian.T @ free) @ free.T)


def linearised(spec: Specification, params: Array) -> Linearisation:
    """Return the linearisation; a search, its verdict and its fit all ask for the same one."""
    if spec.kept.get("linearised at") != params.tobytes():
        spec.kept.update(
            {"linearised": Linearisation(spec, params), "linearised at": params.tobytes()}
        )
    found: Linearisation = spec.kept["linearised"]
    return found
