"""The log-likelihood of independent fish.

The solver minimises a sum of squares S. For any other likelihood it is given the S at which n fish
with one variance would be as likely. So in every case log L = constant - n/2 log S, and with the
variance v = S / n its gradient is -S' / 2v.
"""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks.tags._tag_problem import JointProblem
from nlsgrowth.objective._linearisation import linearised
from nlsgrowth.objective._objective import Objective, Pointwise
from nlsgrowth.objective._tag_integral import finer
from nlsgrowth.solver._likelihood import LikelihoodProblem
from nlsgrowth.solver._problem import Problem
from nlsgrowth.specification._specification import Specification

_VALUES_AT_ONCE = 30_000  # which stay in the processor's cache
_MANY_CELLS = 5_000


def sums_of_squares(problem: Problem, points: Array) -> Array:
    """Return the problem's value at many points."""
    size = max(1, _VALUES_AT_ONCE // len(problem.cells))
    parts = [problem.ssr(points[at : at + size]) for at in range(0, len(points), size)]
    return np.concatenate([np.empty(0), *parts])


class PlainObjective(Objective):
    """That of a model without random effects."""

    def __init__(self, spec: Specification) -> None:
        super().__init__(spec)
        self._coarsest = spec

    @property
    def is_slow(self) -> bool:
        spec = self.spec
        inverted = spec.family.of_ages is not None and not spec.form.text
        many = len(spec.problem.cells) > _MANY_CELLS
        return bool(spec.sampled or spec.tagged or inverted or many)

    def refine_at(self, params: Array) -> None:
        self.spec = self._coarsest
        while self.spec.tagged and (spec := finer(self.spec, params)):
            self.spec = spec

    def values(self, points: Array) -> Array:
        logs = self.spec.loglike(1.0) - self.spec.nobs / 2 * np.log(self._sums(points))
        return np.where(np.isfinite(logs), logs, -np.inf)

    def _sums(self, points: Array) -> Array:
        """Return S. If the last coefficient is the one SD of all sizes, least squares gives it."""
        spec, layout, problem = self.spec, self.spec.layout, self.spec.problem
        is_plain = spec.normal and not (spec.tagged or spec.form.outliers or spec.logarithmic)
        has_one_sigma = layout.names[layout.curve_count :] == ["sigma"]
        if not (is_plain and has_one_sigma and spec.likelihood.variance.name == "constant"):
            return sums_of_squares(problem, points)
        plain = sums_of_squares(Problem(problem.curve, problem.cells, False), points)
        sigma, count = np.where(points[:, -1] > 0, points[:, -1], np.nan), problem.cells.count.sum()
        return np.asarray(count * sigma**2 * np.exp(plain / (count * sigma**2) - 1))

    def pointwise(self, points: Array) -> Pointwise:
        counts = self.spec.row_counts
        return Pointwise(np.array([self.by_row(each) / counts for each in points]), counts)

    def _variance(self, params: Array) -> float:
        return float(self.spec.problem.ssr(params[None])[0] / self.spec.nobs)

    def value(self, params: Array) -> float:
        with np.errstate(all="ignore"):
            return self.spec.loglike_at(params)

    def gradient(self, params: Array) -> Array:
        residuals, _, jacobian = self.spec.problem.linearise(params[None])
        return np.asarray(jacobian[0] @ residuals[0] / self._variance(params))

    def hessian(self, params: Array) -> Array:
        variance, gradient = self._variance(params), self.gradient(params)
        curvature = linearised(self.spec, params).half_hessian
        return 2 / self.spec.nobs * np.outer(gradient, gradient) - curvature / variance

    def information(self, params: Array) -> Array:
        jacobian = self.spec.problem.jacobian(params[None])[0]
        return np.asarray(jacobian @ jacobian.T / self._variance(params))

    def by_row(self, params: Array) -> Array:
        spec, counts = self.spec, self.spec.sample.measured.counts
        if isinstance(spec.problem, JointProblem) and (tagged := spec.tagged) is not None:
            logs = spec.problem.tags.logs(params[None])[0, tagged.units[1]]
            of_tags = tagged.sample.counts * (logs + tagged.log_density_shift)
            if tagged.aged is None:
                return np.asarray(of_tags)
            return np.append(PlainObjective(spec.without_tags).by_row(params), of_tags)
        if isinstance(spec.problem, LikelihoodProblem):
            deviances = spec.problem.on(spec.rows).deviances(params)
        else:
            residuals = spec.weighted_residuals(spec.fitted(params))
            variance = counts @ residuals**2 / spec.nobs
            deviances = counts * (np.log(variance) + residuals**2 / variance)
        return counts * (spec.log_density_shift() - np.log(2 * np.pi) / 2) - deviances / 2

    def gradient_by_row(self, params: Array) -> Array:
        spec, variance = self.spec, self._variance(params)
        direct = linearised(spec, params).row_slopes / variance
        if not spec.least_squares:
            return direct
        residuals = spec.weighted_residuals(spec.fitted(params))
        # Sigma moves with the coefficients too; this part vanishes at the optimum.
        through_sigma = spec.sample.counts * (1 - residuals**2 / variance)
        return direct + np.outer(through_sigma, direct.sum(axis=0) / spec.nobs)
