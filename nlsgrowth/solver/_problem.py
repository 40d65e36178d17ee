"""A least-squares problem on cells, evaluated for a whole batch of points at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation, natural_step


@dataclass(frozen=True)
class Predictor:
    """How one parameter of the equation follows from a point: ``offset + design @ point[span]``.

    `design` and `offset` have a row for each group, or a single row that serves all groups.
    """

    span: slice
    design: Array
    offset: Array

    @property
    def free(self) -> bool:
        """Whether anything is left to estimate."""
        return self.span.stop > self.span.start

    def values(self, points: Array) -> Array:
        """Return the parameter for each point (rows) and group (columns)."""
        return self.offset + points[:, self.span] @ self.design.T


def plain_predictors(count: int) -> list[Predictor]:
    """Let each coordinate of a point be one parameter."""
    one, zero = np.ones((1, 1)), np.zeros(1)
    return [Predictor(slice(position, position + 1), one, zero) for position in range(count)]


@dataclass(frozen=True)
class Curve:
    """An equation whose parameters depend on the group. Points are rows of a 2-d array."""

    equation: Equation
    predictors: Sequence[Predictor]

    def parameters(self, points: Array, group: Array) -> list[Numeric]:
        """Return each parameter of the equation, ready to broadcast against the ages."""
        values = (predictor.values(points) for predictor in self.predictors)
        return [value[:, group] if value.shape[1] > 1 else value for value in values]

    def sizes(self, points: Array, age: Array, group: Array) -> Array:
        """Return the size for each point (rows) and age (columns)."""
        sizes = self.equation.function(age, *self.parameters(points, group))
        shape = (len(points), len(age))
        return sizes if np.shape(sizes) == shape else np.broadcast_to(sizes, shape)

    def gradients(self, points: Array, age: Array, group: Array) -> Array:
        """Return the derivatives of size, indexed by point, coordinate and age."""
        wanted = [position for position, each in enumerate(self.predictors) if each.free]
        partials = self.equation.partials(age, self.parameters(points, group), wanted)
        gradients = np.empty((*points.shape, len(age)))
        for position, partial in zip(wanted, partials, strict=True):
            predictor = self.predictors[position]
            design = predictor.design[group] if len(predictor.design) > 1 else predictor.design
            gradients[:, predictor.span] = np.atleast_2d(partial)[:, None, :] * design.T
        return gradients


@dataclass(frozen=True)
class Problem:
    """Weighted least squares between a curve and the cells' means, or their logarithms."""

    curve: Curve
    cells: Cells
    logarithmic: bool
    constraints: Constraints | None = None

    @cached_property
    def root_weight(self) -> Array:
        """The factor on each cell's residual."""
        return np.sqrt(self.cells.weight)

    @cached_property
    def floor(self) -> float:
        """The sum of squares within cells, which no curve can lower."""
        return float(self.cells.scatter.sum())

    @cached_property
    def magnitude(self) -> float:
        """The size of the weighted responses, which sets the level of rounding."""
        return float(np.sqrt(self.cells.weight @ (self.cells.mean**2 + self.logarithmic)))

    def on(self, cells: Cells) -> "Problem":
        """Return the same problem on other cells."""
        return replace(self, cells=cells)

    def residuals(self, points: Array) -> Array:
        """Return the weighted residual for each point (rows) and cell (columns)."""
        sizes = self.curve.sizes(points, self.cells.age, self.cells.group)
        return self.root_weight * (self.cells.mean - (np.log(sizes) if self.logarithmic else sizes))

    def ssr(self, points: Array) -> Array:
        """Return each point's sum of squares over all rows, infinite where the curve is not."""
        return sum_of_squares(self.residuals(points)) + self.floor

    def jacobian(self, points: Array) -> Array:
        """Return the weighted fitted values' derivatives, by point, coordinate and cell."""
        age, group = self.cells.age, self.cells.group
        gradients = self.curve.gradients(points, age, group)
        gradients *= self.root_weight
        if self.logarithmic:
            gradients /= self.curve.sizes(points, age, group)[:, None, :]
        return gradients

    def bending(self, point: Array, steps: Array) -> Array:
        """Return the residuals' share of the SSR's Hessian, times each row of `steps`."""
        residuals = self.residuals(point[None])[0]
        rows = []
        for step in steps:
            up, down = self.jacobian(np.array([point + step, point - step]))
            rows.append((up - down) @ residuals / 2)
        return np.array(rows)

    def half_hessian(self, point: Array) -> Array:
        """Return half the Hessian of the sum of squares."""
        jacobian = self.jacobian(point[None])[0]
        steps = natural_step(point, self.magnitude / np.linalg.norm(jacobian, axis=1))
        steps = (point + steps) - point
        bending = self.bending(point, np.diag(steps)) / steps[:, None]
        return jacobian @ jacobian.T - (bending + bending.T) / 2


def sum_of_squares(residuals: Array) -> Array:
    """Sum each row's squares, with infinity for NaN so that comparisons rank it last."""
    total = np.einsum("...m,...m->...", residuals, residuals)
    return np.where(np.isnan(total), np.inf, total)
