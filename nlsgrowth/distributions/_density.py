"""A likelihood's distribution for given values of its own centre, spread and shape."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from operator import itemgetter

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.distributions._likelihood import Distribution, Likelihood
from nlsgrowth.distributions._variance import CONSTANT

Inputs = Array  # a row each for the centre, the spread, and any shape parameters

_STEP = 1e-4  # of the spread, or of a shape parameter


def by_differences(function: Callable[[Inputs], Array], inputs: Inputs) -> tuple[Array, Array]:
    """Return a function's first and second derivatives, since few tails take a complex step."""
    count, steps = len(inputs), _STEP * np.array([inputs[1], *inputs[1:]])
    single, pairs = np.eye(count), list(combinations(range(count), 2))
    moves = np.array([0 * single[0], *single, *-single, *(single[j] + single[k] for j, k in pairs)])
    values = function(inputs[:, None] + moves.T[:, :, None] * steps[:, None])
    up, down, both = np.split(values[1:] - values[0], [count, 2 * count])
    second = single[:, :, None] * (up + down)
    for (j, k), change in zip(pairs, both, strict=True):
        second[j, k] = second[k, j] = change - up[j] - up[k]
    return (up - down) / (2 * steps), second / steps / steps[:, None]


def first_differences(function: Callable[[Inputs], Array], inputs: Inputs) -> Array:
    """Return the first derivatives alone; the inputs may have further axes."""
    steps = _STEP * np.array([inputs[1], *inputs[1:]])
    moves = np.einsum("jk,j...->jk...", np.eye(len(inputs)), steps)
    return np.array([function(inputs + m) - function(inputs - m) for m in moves]) / (2 * steps)


@dataclass(frozen=True)
class Density:
    """With these few inputs, the curve and its derivatives are needed once for each age."""

    likelihood: Likelihood

    @property
    def inputs(self) -> list[Callable[[Conditions], Numeric]]:
        """Each input as a function of the conditions."""
        return [self.likelihood.centre, self.likelihood.sd, *map(itemgetter, self.likelihood.shape)]

    @cached_property
    def _restated(self) -> Likelihood:
        return replace(self.likelihood, logarithmic=False, variance=CONSTANT, constants={})

    def _at(self, inputs: Inputs) -> Conditions:
        values = dict(zip(("sigma", *self.likelihood.shape), inputs[1:], strict=True))
        return Conditions(lambda age: inputs[0], 0.0, values)

    def log(self, response: Array, inputs: Inputs) -> Array:
        """Return the log density."""
        return np.asarray(self._restated.log_density(response, self._at(inputs)))

    def slopes(self, response: Array, inputs: Inputs) -> Array:
        """Return its first derivatives by input."""
        if not self.likelihood.normal:
            return first_differences(partial(self.log, response), inputs)
        z = (response - inputs[0]) / inputs[1]
        return np.asarray(np.array([z, z * z - 1]) / inputs[1])

    def derivatives(self, response: Array, inputs: Inputs) -> tuple[Array, Array]:
        """Return its first derivatives by input, and its second by two of them."""
        if not self.likelihood.normal:
            return by_differences(partial(self.log, response), inputs)
        z, sd = (response - inputs[0]) / inputs[1], inputs[1]
        second = np.array([[-np.ones(len(z)), -2 * z], [-2 * z, 1 - 3 * z * z]])
        return self.slopes(response, inputs), second / sd**2

    def distribution(self, inputs: Inputs) -> Distribution:
        """Return the distribution of the response."""
        return self._restated.distribution(self._at(inputs))

    def between(self, edges: Array, inputs: Inputs) -> Array:
        """Return the chances between neighbouring edges (last axis), exact in both tails."""
        inputs = inputs[..., None]
        tails, above = self._restated.tail(edges, self._at(inputs)), edges > inputs[0]
        return np.diff(np.where(above, -tails, tails)) + np.diff(above)
