"""A random sample of fish whose ages are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.blocks._block import Block, LogDensity, Shares, Source
from nlsgrowth.blocks._on_the_curve import OnTheCurve, read_directly
from nlsgrowth.data._sample import Sample
from nlsgrowth.distributions._conditions import Conditions, Parameters
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.solver._cells import Cells, Places, gather, gather_equal


@dataclass(frozen=True)
class AgedFish(Block):
    """Each fish adds log f(size | age). With normal errors a cell pools all fish of its age."""

    parameters: Parameters
    likelihood: Likelihood
    cells: Cells
    direct: frozenset[str]

    @classmethod
    def of(cls, parameters: Parameters, likelihood: Likelihood, cells: Cells) -> Self:
        """Return the block of some cells."""
        return cls(parameters, likelihood, cells, read_directly(likelihood, parameters))

    def take(self, cells: Array) -> Self:
        return replace(self, cells=self.cells.take(cells))

    def given(self, values: Sequence[Array], shares: Shares) -> LogDensity:
        return (_NormalDensity if self.likelihood.normal else _AgedDensity)(self, values)


def aged_source(
    parameters: Parameters, likelihood: Likelihood, sample: Sample, response: Array
) -> Source:
    """Gather the rows that share their place and all their units."""
    places, inputs = sample.places, len(sample.places.extra)
    units = [each.of_row for each in sample.units.values()]
    places = Places(places.age, places.group, np.vstack([places.extra, *units]))
    reduce = gather if likelihood.normal else gather_equal
    cells, cell_of_row = reduce(places, response, sample.weights, sample.counts)
    constants = -response * likelihood.logarithmic
    if likelihood.normal:
        constants = constants + np.log(sample.weights / (2 * np.pi)) / 2
    return Source(
        AgedFish.of(parameters, likelihood, replace(cells, extra=cells.extra[:inputs])),
        sample.designs,
        cells.group,
        cells.extra[inputs:].astype(int),
        cells.count,
        np.bincount(cell_of_row, constants * sample.counts),
        np.ones(len(cells)),
    )


class _AgedDensity(OnTheCurve):
    def __init__(self, block: AgedFish, values: Sequence[Array]) -> None:
        self._likelihood, self._cells = block.likelihood, block.cells
        self._response, self._count = block.cells.mean[:, None], block.cells.count[:, None]
        weight = block.cells.weight[:, None] / self._count
        super().__init__(block.parameters, block.direct, block.cells, weight, values)

    def tangent(self, at: Conditions) -> Numeric:
        return self._count * self._likelihood.log_density(self._response, at)

    @property
    def logs(self) -> Array:
        return np.asarray(self.tangent(self.conditions))

    def least_squares(self, positions: Sequence[int]) -> tuple[list[Array], Array]:
        slopes = self.size_slopes(positions)
        divisor = self.size if self._likelihood.logarithmic else np.ones(self.shape)
        precision = self._count * self._likelihood.precision(self._response, self.conditions)
        return [slopes[at] / divisor for at in positions], np.broadcast_to(precision, self.shape)


class _NormalDensity(_AgedDensity):
    """A cell adds -S / 2 sd^2 - n log sd, where S is its weighted sum of squares."""

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """Each cell's residual, standard deviation at a weight of 1, and sum of squares."""
        residual = self._response - self._likelihood.centre(self.conditions)
        spread = np.asarray(self._likelihood.spread(self.conditions))
        squares = self._cells.scatter[:, None] + self._cells.weight[:, None] * residual**2
        return residual, np.where(spread > 0, spread, np.nan), squares

    @property
    def logs(self) -> Array:
        _, spread, squares = self._parts
        return np.asarray(squares * (-0.5 / spread**2) - self._count * np.log(spread))

    @cached_property
    def _in_spread(self) -> Array:
        _, spread, squares = self._parts
        return np.asarray(squares / spread**3 - self._count / spread)

    def tangent(self, at: Conditions) -> Numeric:
        return self._in_spread * self._likelihood.spread(at)  # `in_size` adds the centre's part

    @cached_property
    def in_size(self) -> Array:
        residual, spread, _ = self._parts
        slope = residual * (self._cells.weight[:, None] / spread**2)
        slope = slope / self.size if self._likelihood.logarithmic else slope
        of_spread = self.slope_in_size(self._likelihood.spread)
        return np.asarray(slope + self._in_spread * of_spread if of_spread.any() else slope)
