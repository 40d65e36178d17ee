"""Tagged fish as a block.

A fish adds log of the integral of f(length at release, length at recapture | age) over its unknown
age at release. A cell is one curve: a group in one combination of units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks._block import Block, LogDensity, Shares, Source, Strata
from nlsgrowth.blocks.tags._flexible_ages import FlexibleAges
from nlsgrowth.blocks.tags._pairs import Pairs
from nlsgrowth.blocks.tags._tagged import Tagged
from nlsgrowth.distributions._conditions import Parameters
from nlsgrowth.solver._cells import runs

_RELEASE_AGES = "ages at release"  # the name of the mixture
_NODES = 50  # about the number of ages that each fish is summed over


@dataclass(frozen=True)
class TaggedFish(Block):
    """The tags of some `groups`; `parameters` has their curve as one of age."""

    tagged: Tagged
    parameters: Parameters
    groups: Array

    def take(self, cells: Array) -> Self:
        return replace(self, groups=self.groups[cells])

    def given(self, values: Sequence[Array], shares: Shares) -> LogDensity:
        return _TagDensity(self, values, shares.get(_RELEASE_AGES))


def tag_source(tagged: Tagged, parameters: Parameters) -> Source:
    """Return the block of all tags."""
    (fish, fish_of_row), sample, release = tagged.units, tagged.sample, tagged.release
    groups, mixtures = np.arange(len(tagged.stratum)), {}
    if isinstance(release, FlexibleAges):
        mixtures[_RELEASE_AGES] = Strata(tagged.stratum[fish.group], fish.count, release.bumps)
    jacobian = np.log(sample.age * sample.size) if tagged.density.likelihood.logarithmic else 0
    return Source(
        TaggedFish(tagged, tagged.by_age(parameters), groups),
        tagged.designs,
        groups,
        tagged.unit_of_group,
        np.bincount(fish.group, fish.count),
        np.bincount(fish.group[fish_of_row], -sample.counts * jacobian),
        _NODES * tagged.fineness * np.bincount(fish.group),
        mixtures,
    )


class _TagDensity(LogDensity):
    """Each cell at each node is a group of `Pairs`, with a copy of the cell's fish."""

    def __init__(self, block: TaggedFish, values: Sequence[Array], shares: Array | None) -> None:
        tagged, all_fish = block.tagged, block.tagged.units[0]
        sizes = np.bincount(all_fish.group)
        self._rows = runs((np.cumsum(sizes) - sizes)[block.groups], sizes[block.groups])
        self._cell = np.repeat(np.arange(len(block.groups)), sizes[block.groups])
        self._shape = len(block.groups), (nodes := max(each.shape[1] for each in values))
        copies = all_fish.take(np.repeat(self._rows, nodes))
        own_shares = None if shares is None else shares[tagged.stratum[copies.group]]
        copies = replace(copies, group=(self._cell[:, None] * nodes + np.arange(nodes)).ravel())
        by_group = [v if v.size == 1 else np.broadcast_to(v, self._shape) for v in values]
        by_group = [each.reshape(-1, 1) for each in by_group]
        self._pairs = Pairs(tagged.density_of_nodes, block.parameters, copies, by_group)
        self._release = tagged.release
        self._weighed = tagged.release.weigh(self._pairs, tagged.fineness, own_shares)

    def _by_cell(self, of_copies: Array) -> Array:
        copies = self._pairs.cells
        return np.bincount(copies.group, copies.count * of_copies).reshape(self._shape)

    @property
    def logs(self) -> Array:
        return self._by_cell(self._weighed.logs)

    def slopes(self, positions: Sequence[int]) -> list[Array]:
        return [*map(self._by_cell, self._release.slopes(self._pairs, self._weighed, positions))]

    def add_ratios(self, ratios: Shares, weights: Array) -> None:
        if (bumps := self._weighed.bumps) is not None:
            own = np.nan_to_num(bumps.ratios).reshape(len(self._rows), self._shape[1], -1)
            mean = np.einsum("fn,fnb->fb", weights[self._cell], own)
            np.add.at(ratios[_RELEASE_AGES], self._rows, mean)
