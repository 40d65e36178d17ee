"""Derivatives of a density that reads the curve's size at each cell."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.blocks._block import LogDensity
from nlsgrowth.distributions._conditions import Conditions, Parameters
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.solver._cells import Places

_STEP = 1e-30


def read_directly(likelihood: Likelihood, parameters: Parameters) -> frozenset[str]:
    """Name the parameters that a density may read other than through the size, by trying it."""
    one = np.ones(1)
    asked: dict[str, Array] = defaultdict(lambda: one)

    def curve(age: Numeric) -> Array:
        if age is not one:  # as for a growth rate
            asked.update(dict.fromkeys(parameters.names[: parameters.curve_count], one))
        return one

    with np.errstate(all="ignore"):
        likelihood.log_density(one, Conditions(curve, one, asked))
    return frozenset([*asked, *parameters.names[parameters.curve_count :]])


class OnTheCurve(LogDensity):
    """A subclass gives `logs`, and a function of the conditions that has their derivatives.

    By the chain rule, d log f / d p = (d log f / d size) (d size / d p) + any direct part. Both
    derivatives of log f are by the complex step (Squire and Trapp 1998).
    """

    def __init__(
        self,
        parameters: Parameters,
        direct: frozenset[str],
        places: Places,
        weight: Array,
        values: Sequence[Array],
    ) -> None:
        self._parameters, self._direct, self._weight = parameters, direct, weight
        self._age, self._extra = places.age[:, None], places.extra[:, :, None]
        self._values = dict(zip(parameters.names, values, strict=True))
        self.shape = len(places), max(each.shape[1] for each in values)
        self.size = np.broadcast_to(self._curve(self._age, self._values), self.shape)
        self.conditions = self._conditions(self.size, self._values)
        self._size_slopes: dict[int, Array] = {}

    def tangent(self, at: Conditions) -> Numeric:
        """Return a function whose derivatives at these `conditions` are those of `logs`."""
        raise NotImplementedError

    def evaluated(self, functions: Sequence[Callable[[Conditions], Numeric]]) -> Array:
        """Return some functions of the conditions, by function, node and cell."""
        return np.array(
            [np.broadcast_to(each(self.conditions), self.shape).T for each in functions]
        )

    def _arguments(self, values: Mapping[str, Array]) -> list[Array]:
        return [*list(values.values())[: self._parameters.curve_count], *self._extra]

    def _curve(self, age: Numeric, values: Mapping[str, Array]) -> Numeric:
        return self._parameters.equation.function(age, *self._arguments(values))

    def _conditions(self, size: Array, values: Mapping[str, Array]) -> Conditions:
        def curve(age: Numeric) -> Numeric:
            return size if age is self._age else self._curve(age, values)

        return Conditions(curve, self._age, values, self._weight)

    @cached_property
    def in_size(self) -> Array:
        """The derivative of each cell's log density in its size."""
        return self.slope_in_size(self.tangent)

    def slope_in_size(self, function: Callable[[Conditions], Numeric]) -> Array:
        """Return the derivative of any function of the conditions in the size."""
        stepped = self._conditions(self.size + 1j * _STEP, self._values)
        return np.asarray(np.imag(function(stepped)) / _STEP)

    def size_slopes(self, positions: Sequence[int]) -> dict[int, Array]:
        """Return the size's derivatives, at least in the curve's parameters among these."""
        equation, count = self._parameters.equation, self._parameters.curve_count
        if wanted := [at for at in positions if at < count and at not in self._size_slopes]:
            if equation.derivatives is not None:  # which come all at once
                wanted = list(range(count))
            slopes = equation.partials(self._age, self._arguments(self._values), wanted)
            self._size_slopes.update(zip(wanted, slopes, strict=True))
        return self._size_slopes

    def slopes(self, positions: Sequence[int]) -> list[Array]:
        of_size, found = self.size_slopes(positions), []
        for at in positions:
            name = self._parameters.names[at]
            slope = self.in_size * of_size[at] if at in of_size else np.zeros(self.shape)
            if name in self._direct:
                moved = {**self._values, name: self._values[name] + 1j * _STEP}
                slope += np.imag(self.tangent(self._conditions(self.size, moved))) / _STEP
            found.append(slope)
        return found
