"""The two lengths of a tagged fish, given its age at release (Laslett and others 2002).

A fish's whole curve is the population's times a factor of its own, so its two lengths have the
covariance ``sd_Linf**2 * g g' + diag(sd**2)``, where g is the curve over Linf.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.likelihoods._conditions import Conditions, Parameters
from nlsgrowth.likelihoods._likelihood import Likelihood
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._equation import Equation

SD_LINF = "sd_Linf"
_NEGLIGIBLE = 1e-10  # an age's chance


@dataclass(frozen=True)
class PairDensity:
    """`likelihood` is of one length about its fish's curve. sd_Linf is the SD at `top`, if any."""

    likelihood: Likelihood
    top: Callable[[Conditions], Numeric] | None

    def between_fish(self, at: Conditions) -> Numeric:
        """Return the CV of the fish's own factors."""
        return 0.0 if self.top is None else at[SD_LINF] / self.top(at)

    def parts(self, at: Conditions, cv: Numeric) -> tuple[Numeric, Numeric, Numeric]:
        """Return a response's centre, its own SD, and its SD between fish."""
        likelihood = self.likelihood
        return (
            likelihood.centre(at),
            likelihood.sd(at),
            cv if likelihood.logarithmic else cv * at.size,
        )

    def log(self, first: Array, second: Array, at: Conditions, time: Array) -> Numeric:
        """Return the log density of the two responses of fish that are released under `at`."""
        cv, later = self.between_fish(at), replace(at, age=at.age + time)
        (centre, sd, shared), (centre2, sd2, shared2) = self.parts(at, cv), self.parts(later, cv)
        off, off2 = (first - centre) / sd, (second - centre2) / sd2
        load, load2 = shared / sd, shared2 / sd2
        widening = 1 + load * load + load2 * load2
        across = off * load2 - off2 * load
        squares = (off * off + off2 * off2 + across * across) / widening
        kernel = self.likelihood.pair_kernel(squares, at)
        return kernel - np.log((2 * np.pi * sd * sd2) ** 2 * widening) / 2

    def of_any_fish(self) -> Likelihood:
        """Return the likelihood of one size at a known age, whose fish's factor is unknown."""
        return self._widened(lambda at, sd: (self.between_fish(at) * at.size) ** 2)

    def given_the_release(self) -> Likelihood:
        """Return about that of a length at recapture, where the curve is one of increments."""

        def added(at: Conditions, sd: Callable[[Conditions], Numeric]) -> Numeric:
            slope = (at.size - at.curve((1 - 1e-5) * at.age)) / (1e-5 * at.age)
            at_release = sd(replace(at, curve=lambda length: length))
            return (slope * at_release) ** 2 + (
                self.between_fish(at) * (at.size - slope * at.age)
            ) ** 2

        return self._widened(added)

    def _widened(
        self, added: Callable[[Conditions, Callable[[Conditions], Numeric]], Numeric]
    ) -> Likelihood:
        own = self.likelihood.variance

        def sd(at: Conditions, **constants: float) -> Numeric:
            spread = own.sd(at, **constants)
            total = np.sqrt(spread**2 + added(at, lambda other: own.sd(other, **constants)))
            return np.where(np.real(spread) > 0, total, spread)

        return replace(self.likelihood, variance=replace(own, sd=sd))


@dataclass(frozen=True)
class Pairs:
    """Cells of tagged fish under one set of coefficients. Ages have a row for each cell, or one."""

    density: PairDensity
    parameters: Parameters
    cells: Cells
    point: Array

    @cached_property
    def by_group(self) -> list[Array]:
        """Each parameter as a column, with a row for each group or one for all."""
        return [each.values(self.point[None]).T for each in self.parameters.predictors]

    def of_cells(self, values: Array) -> Array:
        """Give each cell its group's row."""
        return values if len(values) == 1 else values[self.cells.group]

    def at(self, ages: Array) -> Conditions:
        """Return the conditions at some ages."""
        return self.parameters.conditions(ages, *map(self.of_cells, self.by_group))

    @cached_property
    def observed(self) -> Array:
        """The two responses and the time at liberty, each as a column."""
        cells, logarithmic = self.cells, self.density.likelihood.logarithmic
        first = np.log(cells.age) if logarithmic else cells.age
        return np.array([first, cells.mean, cells.extra[0]])[:, :, None]

    def log(self, ages: Array) -> Array:
        """Return each cell's log density at each age; minus infinity where there is no curve."""
        first, second, time = self.observed
        return np.asarray(np.fmax(self.density.log(first, second, self.at(ages), time), -np.inf))

    def scores(self, ages: Array, chances: Array, in_age: bool) -> tuple[Array, Array]:
        """Return each cell's mean derivatives in the coefficients, and each age's part in age."""
        cell, node = np.nonzero(chances > _NEGLIGIBLE)
        (first, second, time), weight = self.observed[:, cell, 0], chances[cell, node]
        predictors = self.parameters.predictors

        def log(_: Array, age: Numeric, *values: Numeric) -> Numeric:
            return self.density.log(first, second, self.parameters.conditions(age, *values), time)

        values = [v if len(v) == 1 else v[self.cells.group[cell]].T for v in self.by_group]
        age = np.broadcast_to(ages, chances.shape)[cell, node][None]
        free = [at for at, each in enumerate(predictors) if each.free and self._reads(at)]
        equation = Equation(log, analytic=self.parameters.equation.analytic)
        slopes = equation.partials(age, [age, *values], [at + 1 for at in free] + [0] * in_age)
        scores, by_age = np.zeros((len(chances), len(self.point))), np.zeros(chances.shape)
        for at, slope in zip(free, slopes, strict=False):
            mean = np.bincount(cell, weight * np.ravel(slope), len(chances))
            scores[:, predictors[at].span] = mean[:, None] * self.of_cells(predictors[at].design)
        if in_age:
            by_age[cell, node] = weight * np.ravel(slopes[-1])
        return scores, by_age

    def _reads(self, position: int) -> bool:
        own = (*self.density.likelihood.parameters, SD_LINF)
        return position < self.parameters.curve_count or self.parameters.names[position] in own
