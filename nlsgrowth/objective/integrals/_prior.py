"""The joint normal distribution of all standard effects."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import linalg

from nlsgrowth._typing import Array
from nlsgrowth.effects._effect import Effect
from nlsgrowth.objective.integrals._curvature import Curvature, EffectIndex

_DIFFERENCE = 1e-7


class EffectPrior:
    """The precision Q of the vector of effects, given the `values` of any dependence.

    The leading factor's part is the identity, and `rest` is that of the others.
    """

    def __init__(
        self,
        index: EffectIndex,
        factors: Sequence[tuple[Effect, pd.Index]],
        values: Mapping[str, float],
    ) -> None:
        self._first, self.rest = index.lead_length, np.eye(index.length - index.lead_length)
        self.log_determinant = 0.0
        self._parts: list[tuple[Effect, pd.Index, dict[str, str], Array]] = []
        self._values, positions = values, index.by_factor(np.arange(index.length))
        for (effect, units), of_factor in zip(factors, positions, strict=False):
            for at in range(len(effect.parameters)) if effect.dependence else ():
                names = {kind: n for n, (own, kind) in effect.dependence_names.items() if own == at}
                places = of_factor[:, at] - self._first
                self._parts.append((effect, units, names, places))
                self.rest[np.ix_(places, places)] = own = self._precision(effect, units, names)
                self.log_determinant += np.linalg.slogdet(own)[1]

    def _precision(
        self, effect: Effect, units: pd.Index, names: Mapping[str, str], **steps: float
    ) -> Array:
        values = {kind: self._values[name] + steps.get(kind, 0) for kind, name in names.items()}
        return np.asarray(effect.precision(units, **values).toarray())

    def times(self, effects: Array) -> Array:
        """Return Q times some effects."""
        return np.concatenate([effects[: self._first], self.rest @ effects[self._first :]])

    def log_density(self, effects: Array) -> float:
        """Return the log density, less the constants of the normal."""
        return float(self.log_determinant - effects @ self.times(effects)) / 2

    def draw(self, generator: np.random.Generator) -> Array:
        """Draw all effects."""
        lead, rest = np.split(generator.normal(size=self._first + len(self.rest)), [self._first])
        return np.concatenate([lead, linalg.solve(linalg.cholesky(self.rest), rest)])

    def laplace_slopes(
        self, mode: Array, curvature: Curvature, drift: Array
    ) -> Iterator[tuple[str, float]]:
        """Yield the derivative of Laplace's approximation in each coefficient of the precision.

        With the mode z and the curvature H it is tr[Q' (Q^-1 - H^-1 - z z' - 2 z drift')] / 2. The
        last term is the change of the determinant as the mode moves (Kristensen and others 2016).
        """
        for effect, units, names, places in self._parts:
            z, own = mode[self._first + places], np.ix_(places, places)
            weights = np.linalg.inv(self.rest[own]) - curvature.rest_covariance[own]
            weights -= np.outer(z, z + 2 * drift[self._first + places])
            for kind, name in names.items():
                up, down = (
                    self._precision(effect, units, names, **{kind: step})
                    for step in (_DIFFERENCE, -_DIFFERENCE)
                )
                yield name, float(((up - down) * weights).sum() / (4 * _DIFFERENCE))
