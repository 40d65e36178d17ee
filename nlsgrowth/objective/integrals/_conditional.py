"""The density of the sizes given their units' effects, with its derivatives.

Effects are in standard units, so that their own distribution is standard normal: a unit's
parameters are shifted by ``loadings @ effects``. An array of effects has an axis for the effect,
one for the unit and one for the node, the place at which the density is wanted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._equation import Equation

_STEP = 1e-30j
_BATCH = 40_000  # values at once, which stay in the processor's cache


@dataclass(frozen=True)
class Scatter:
    """How sizes follow from the parameters, which are referred to by their position in `names`."""

    equation: Equation
    likelihood: Likelihood
    names: Sequence[str]
    curve_count: int
    varying: Sequence[int]  # a row of the loadings for each
    multiplied: Sequence[bool]  # for each of those
    wanted: Sequence[int]  # the parameters whose derivatives are needed
    read_by_likelihood: Sequence[int]


@dataclass
class Gradient:
    """Derivatives in each parameter (rows) of each cell, and in the loadings."""

    values: Array
    loadings: Array


@dataclass(frozen=True)
class Conditional:
    """Cells in the order of their units, of which `sizes` counts the cells.

    `values` has each parameter before any effect, as a column by cell or as one number. `origin`
    is each cell's place among all those of the model.
    """

    scatter: Scatter
    cells: Cells
    sizes: Array
    origin: Array
    values: Sequence[Array]
    loadings: Array

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def effect_count(self) -> int:
        """The number of a unit's effects."""
        return int(self.loadings.shape[1])

    @cached_property
    def firsts(self) -> Array:
        """The place of each unit's first cell."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def _one_cell_each(self) -> bool:
        return len(self.sizes) == len(self.origin)

    def by_cell(self, of_units: Array) -> Array:
        """Repeat each unit's row for its cells."""
        return of_units if self._one_cell_each else np.repeat(of_units, self.sizes, axis=0)

    def by_unit(self, of_cells: Array) -> Array:
        """Add up the rows of each unit's cells."""
        return of_cells if self._one_cell_each else np.add.reduceat(of_cells, self.firsts)

    def take(self, units: Array) -> "Conditional":
        """Return some units, given in rising order."""
        if len(units) == len(self):
            return self
        sizes = self.sizes[units]
        cells = np.repeat(self.firsts[units] - np.cumsum(sizes) + sizes, sizes)
        cells += np.arange(len(cells))
        values = [each[cells] if len(each) > 1 else each for each in self.values]
        taken = self.cells.take(cells)
        return Conditional(self.scatter, taken, sizes, self.origin[cells], values, self.loadings)

    def batches(self, units: Array, nodes: int) -> Iterator[tuple[Array, "Conditional"]]:
        """Yield some units a few at a time, each time with their positions."""
        if not len(units):
            return
        batch = np.cumsum(self.sizes[units]) * nodes // _BATCH
        for part in np.split(units, np.flatnonzero(np.diff(batch)) + 1):
            yield part, self.take(part)

    def shifted(self, shifts: Array) -> "Conditional":
        """Return the cells with each varying parameter (rows) already moved by other effects."""
        values, scatter = list(self.values), self.scatter
        for at, multiplied, shift in zip(scatter.varying, scatter.multiplied, shifts, strict=True):
            shift = shift[:, None]
            values[at] = values[at] * np.exp(shift) if multiplied else values[at] + shift
        return replace(self, values=values)

    def given(self, effects: Array) -> "Given":
        """Return the cells at some effects."""
        return Given(self, effects)


class Given:
    """The cells of a `Conditional` at some effects; arrays have a row for each cell or unit."""

    def __init__(self, conditional: Conditional, effects: Array) -> None:
        self._of, self.effects, self._scatter = conditional, effects, conditional.scatter
        scatter, cells = conditional.scatter, conditional.cells
        self._age, self._extra = cells.age[:, None], cells.extra[:, :, None]
        self._response, self._count = cells.mean[:, None], cells.count[:, None]
        self._weight = cells.weight[:, None] / self._count
        self.values, self._ratios = list(conditional.values), {}
        shifts = conditional.loadings @ effects.reshape(len(effects), -1)
        for at, multiplied, shift in zip(scatter.varying, scatter.multiplied, shifts, strict=True):
            shift = shift.reshape(effects.shape[1:])
            if multiplied:
                self._ratios[at] = conditional.by_cell(np.exp(shift))
                self.values[at] = self.values[at] * self._ratios[at]
            else:
                self.values[at] = self.values[at] + conditional.by_cell(shift)
        self._arguments = [*self.values[: scatter.curve_count], *self._extra]
        self._shape = len(cells), effects.shape[2]
        self.size = np.broadcast_to(
            scatter.equation.function(self._age, *self._arguments), self._shape
        )
        self.conditions = self._conditions(lambda age: self.size, {})

    def _conditions(
        self, curve: Callable[[Numeric], Numeric], moved: Mapping[str, Array]
    ) -> Conditions:
        values = dict(zip(self._scatter.names, self.values, strict=True))
        return Conditions(curve, self._age, {**values, **moved}, self._weight)

    @cached_property
    def _normal_parts(self) -> tuple[Array, Array, Array]:
        """Each cell's residual, standard deviation at a weight of 1, and sum of squares."""
        likelihood, cells = self._scatter.likelihood, self._of.cells
        residual = self._response - likelihood.centre(self.conditions)
        spread = np.asarray(likelihood.spread(self.conditions))
        squares = cells.scatter[:, None] + cells.weight[:, None] * residual**2
        return residual, np.where(spread > 0, spread, np.nan), squares

    @cached_property
    def log_joint(self) -> Array:
        """Each unit's log density of sizes and effects, less the constants of the normal."""
        return self.log_density - (self.effects**2).sum(axis=0) / 2

    @cached_property
    def log_density(self) -> Array:
        """Each unit's log density of the sizes; minus infinity where the curve gives none."""
        likelihood = self._scatter.likelihood
        if likelihood.normal:
            _, spread, squares = self._normal_parts
            logs = squares * (-0.5 / spread**2) - self._count * np.log(spread)
        else:
            logs = self._count * likelihood.log_density(self._response, self.conditions)
        logs = self._of.by_unit(logs)
        return np.where(np.isfinite(logs), logs, -np.inf)

    def _stepped(self, function: Callable[[Conditions], Numeric]) -> tuple[Array, dict[int, Array]]:
        """Differentiate in the size, and in the parameters that the likelihood reads itself."""

        def slope(at: Conditions) -> Array:
            return np.asarray(np.imag(function(at)) / _STEP.imag)

        moved = {
            position: {self._scatter.names[position]: self.values[position] + _STEP}
            for position in self._scatter.read_by_likelihood
        }
        in_size = slope(self._conditions(lambda age: self.size + _STEP, {}))
        curve = self.conditions.curve
        return in_size, {at: slope(self._conditions(curve, each)) for at, each in moved.items()}

    @cached_property
    def _density_slopes(self) -> tuple[Array, dict[int, Array]]:
        likelihood = self._scatter.likelihood
        if not likelihood.normal:
            return self._stepped(
                lambda at: self._count * likelihood.log_density(self._response, at)
            )
        residual, spread, squares = self._normal_parts
        in_size = residual * (self._of.cells.weight[:, None] / spread**2)
        in_size = in_size / self.size if likelihood.logarithmic else in_size
        in_spread = squares / spread**3 - self._count / spread
        spread_in_size, others = self._stepped(likelihood.spread)
        if spread_in_size.any():
            in_size = in_size + in_spread * spread_in_size
        return in_size, {position: in_spread * slope for position, slope in others.items()}

    @cached_property
    def _size_slopes(self) -> dict[int, Array]:
        scatter = self._scatter
        wanted = [position for position in scatter.wanted if position < scatter.curve_count]
        slopes = scatter.equation.partials(self._age, self._arguments, wanted)
        return dict(zip(wanted, slopes, strict=True))

    def _slope(self, position: int) -> Array:
        """Return the derivative of each cell's log density in one of its own parameters."""
        in_size, direct = self._density_slopes
        if position not in self._size_slopes:
            return direct[position]
        through_size = in_size * self._size_slopes[position]
        return through_size + direct[position] if position in direct else through_size

    def _in_shift(self, position: int, slope: Array) -> Array:
        return slope * self.values[position] if position in self._ratios else slope

    def _in_effects(self, in_shifts: Sequence[Array]) -> Array:
        stacked = np.array(in_shifts)
        slopes = self._of.loadings.T @ stacked.reshape(len(stacked), -1)
        return slopes.reshape(-1, *stacked.shape[1:])

    @cached_property
    def effect_slopes(self) -> Array:
        """The derivatives of `log_density`, shaped as the effects are."""
        slopes = (self._in_shift(at, self._slope(at)) for at in self._scatter.varying)
        return self._in_effects([self._of.by_unit(each) for each in slopes])

    @cached_property
    def centre_slopes(self) -> Array:
        """The derivatives of each cell's curve, on the scale of the fit, in the shifts."""
        scatter = self._scatter
        divisor = self.size if scatter.likelihood.logarithmic else np.ones(self._shape)
        return np.array(
            [self._in_shift(p, self._size_slopes[p]) / divisor for p in scatter.varying]
        )

    @cached_property
    def precision(self) -> Array:
        """The weight of each cell's mean in reweighted least squares."""
        precision = self._scatter.likelihood.precision(self._response, self.conditions)
        return np.broadcast_to(self._count * precision, self._shape)

    def information(self) -> Array:
        """Return Gauss and Newton's matrix for each unit at the first node."""
        slopes = self.centre_slopes[:, :, 0].T @ self._of.loadings
        weighted = slopes * self.precision[:, :1]
        return self._of.by_unit(weighted[:, :, None] * slopes[:, None, :])

    def along(self, direction: Array) -> tuple[Array, Array]:
        """Return the slope and the information in a direction that moves one parameter."""
        shifts = self._of.loadings @ direction
        row = int(np.abs(shifts).argmax())
        position, (in_size, direct) = self._scatter.varying[row], self._density_slopes
        size_slope = self._scatter.equation.partials(self._age, self._arguments, [position])[0]
        size_slope = self._in_shift(position, size_slope)
        slope = in_size * size_slope
        if position in direct:
            slope = slope + self._in_shift(position, direct[position])
        centre_slope = (
            size_slope / self.size if self._scatter.likelihood.logarithmic else size_slope
        )
        information = self._of.by_unit(self.precision * centre_slope**2)
        return shifts[row] * self._of.by_unit(slope), shifts[row] ** 2 * information

    def add_gradient(self, gradient: Gradient, weights: Array) -> Array:
        """Add the weighted sum of the nodes' derivatives; return that of `effect_slopes`."""
        conditional, of_cells = self._of, self._of.by_cell(weights)
        in_shifts = []
        for position in self._scatter.wanted:
            slope = self._slope(position) * of_cells
            if not np.isfinite(slope.sum()):
                slope = np.where(of_cells == 0, 0.0, slope)
            if position in self._ratios:
                slope = np.where(of_cells == 0, 0.0, slope * self._ratios[position])
            gradient.values[position, conditional.origin] += slope.sum(axis=1)
            if position in self._scatter.varying:
                base = conditional.values[position] if position in self._ratios else 1.0
                in_shifts.append(conditional.by_unit(slope * base))
        stacked, count = np.array(in_shifts), conditional.effect_count
        gradient.loadings += stacked.reshape(len(stacked), -1) @ self.effects.reshape(count, -1).T
        return np.asarray(conditional.loadings.T @ stacked.sum(axis=2))
