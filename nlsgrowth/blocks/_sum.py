"""Several sources of data as one block, whose log density is the sum of theirs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks._block import Block, LogDensity, Shares, Source


@dataclass(frozen=True)
class BlockSum(Block):
    """`part` names the block of each cell; a block has its own cells in the same order."""

    blocks: Sequence[Block]
    part: Array

    def take(self, cells: Array) -> Self:
        part = self.part[cells]
        blocks = [
            block.take(np.cumsum(self.part == number)[cells[part == number]] - 1)
            for number, block in enumerate(self.blocks)
        ]
        return replace(self, blocks=blocks, part=part)

    def without_unaged(self) -> Self:
        return replace(self, blocks=[each.without_unaged() for each in self.blocks])

    def given(self, values: Sequence[Array], shares: Shares) -> LogDensity:
        parts = []
        for number in np.unique(self.part):
            cells = np.flatnonzero(self.part == number)
            own = [each[cells] if len(each) > 1 else each for each in values]
            parts.append((cells, self.blocks[number].given(own, shares)))
        return _SumOfDensities(parts)


def joined(sources: Sequence[Source]) -> Source:
    """Put the cells of some sources one after the other, with the rows of their designs."""
    if len(sources) == 1:
        return sources[0]
    rows = [max(map(len, each.designs.values()), default=0) for each in sources]
    groups = [each.group + sum(rows[:number]) for number, each in enumerate(sources)]
    part = np.repeat(np.arange(len(sources)), [len(each) for each in groups])
    return Source(
        BlockSum([each.block for each in sources], part),
        {name: np.vstack([each.designs[name] for each in sources]) for name in sources[0].designs},
        np.hstack(groups),
        np.hstack([each.units for each in sources]),
        np.hstack([each.fish for each in sources]),
        np.hstack([each.constants for each in sources]),
        np.hstack([each.work for each in sources]),
        {name: strata for each in sources for name, strata in each.mixtures.items()},
    )


class _SumOfDensities(LogDensity):
    def __init__(self, parts: Sequence[tuple[Array, LogDensity]]) -> None:
        self._parts, self._order = parts, np.argsort(np.hstack([cells for cells, _ in parts]))

    @property
    def logs(self) -> Array:
        return np.vstack([density.logs for _, density in self._parts])[self._order]

    def slopes(self, positions: Sequence[int]) -> list[Array]:
        of_parts = (density.slopes(positions) for _, density in self._parts)
        return [np.vstack(each)[self._order] for each in zip(*of_parts, strict=True)]

    def add_ratios(self, ratios: Shares, weights: Array) -> None:
        for cells, density in self._parts:
            density.add_ratios(ratios, weights[cells])
