"""The counts as the cohort mixture reads them: classes cut into slices, with open ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from nlsgrowth._typing import Array

_SLICES = 48  # the least over the range of lengths, for selectivity within wide classes
_COARSE_CLASSES, _COARSE_SLICES = 32, 20
_STRAYS = 1e-5  # of each cohort's catch is spread evenly, so that one odd fish is possible


@dataclass(frozen=True)
class Grid:
    """Counts by sample and class, with an empty open class at each end, and their slices.

    With `open_last`, the slices above the counts belong to their last class instead.
    """

    counts: Array
    times: Array
    edges: Array  # of the closed classes
    limits: Array  # of the slices
    owners: Array  # each slice's class
    open_last: bool = False

    @classmethod
    def of(
        cls,
        counts: Array,
        edges: Array,
        times: Array,
        open_last: bool = False,
        slices: int = _SLICES,
    ) -> Self:
        """Slice the classes of counts that are given by class and sample."""
        span = np.ptp(edges)
        outer = [edges[0] - span / 8, *edges, edges[-1] + span / _SLICES]
        pieces = np.ceil(np.diff(outer) * slices / span - 1e-9).astype(int)
        owners = np.arange(len(pieces))
        if open_last:  # the gear may keep its fish unequally, so it is sliced far up
            outer[-1:] = edges[-1] * np.array([1.5, 50, 100])
            pieces = np.append(pieces[:-1], [slices // 4, 1, 1])
            owners = np.insert(owners, -1, [owners[-2]] * 2)
        starts = [
            np.linspace(a, b, n, endpoint=False)
            for a, b, n in zip(outer, outer[1:], pieces, strict=False)
        ]
        limits = np.append(np.concatenate(starts), max(edges[-1] + 100 * span, outer[-1]))
        padded = np.ascontiguousarray(np.pad(counts.T, [(0, 0), (1, 1)]))
        return cls(padded, times, edges, limits, np.repeat(owners, pieces), open_last)

    @cached_property
    def coarse(self) -> Self:
        """The same counts in fewer classes and slices, for the first steps of a search."""
        classes = len(self.edges) - 1
        firsts = np.arange(0, classes, max(round(classes / _COARSE_CLASSES), 1))
        counts = np.add.reduceat(self.counts[:, 1:-1], firsts, axis=1)
        return self.of(
            counts.T, self.edges[[*firsts, -1]], self.times, self.open_last, _COARSE_SLICES
        )

    @cached_property
    def middles(self) -> Array:
        """The length that stands for each slice."""
        return np.minimum((self.limits[1:] + self.limits[:-1]) / 2, self.limits[-2])

    @cached_property
    def largest(self) -> float:
        """The length that the fish reach; a guess from its share if the last class is open."""
        share = self.counts[:, -2].sum() / self.counts.sum()
        return float(self.edges[-1] * (1 + 2 * share * self.open_last))

    @cached_property
    def totals(self) -> Array:
        """The fish in each sample, as a column."""
        return self.counts.sum(axis=1, keepdims=True)

    @cached_property
    def _stray_shares(self) -> Array:
        return _STRAYS * (np.pad(np.diff(self.edges) / np.ptp(self.edges), 1) + 1e-6)

    def with_strays(self, catch: Array) -> Array:
        """Add a few fish of any length to catches by class, on the last axis."""
        return catch + self._stray_shares * catch.sum(axis=-1, keepdims=True)

    def dates_around(self, times: Array) -> tuple[Array, Array]:
        """Return the nearest times before and after these that are some sample's time of year."""
        phases = np.unique(self.times % 1)
        ring, years = np.concatenate([phases - 1, phases, phases + 1]), np.floor(times)
        after = np.searchsorted(ring, times - years)
        return years + ring[after - 1], years + ring[after]

    def quantiles(self, levels: list[float]) -> Array:
        """Return the lengths below which these shares of all fish lie."""
        below = np.cumsum(self.counts.sum(axis=0)[:-1]) / self.counts.sum()
        return np.interp(levels, below, [*self.edges[:-1], self.largest])
