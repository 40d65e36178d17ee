"""The unknown ages at release: what each treatment gives, and the two simpler ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.blocks.tags._pairs import Pairs
from nlsgrowth.blocks.tags._pilot import Pilot
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.solver._cells import Cells

_REACH, _STEPS = 6.0, 80  # SDs of log age, and the steps between them
_GRID = 60
_NEWTON_STEPS = 40
BLURRED_FROM = 4  # the fineness


def blur_in_steps(fineness: int) -> float:
    """Return the SD, in steps, of the ages that one node of an integral stands for.

    A sum over single ages is exact while lengths scatter by a step or more. Where they hardly do,
    it has spikes that a search would take for peaks. So on fine steps, along which the curve is
    straight, each node is a small normal distribution, and that of the ages is narrowed to match.
    """
    return 0.7 if fineness >= BLURRED_FROM else 0.0


class Bumps(NamedTuple):
    """For flexible ages, each cell's (rows) shares of the bumps, and their relative densities.

    `ages` has the nodes' ages in a row for each group, or one for all.
    """

    shares: Array
    ratios: Array
    ages: Array


class Weighed(NamedTuple):
    """Each cell's log density, the ages that it may have, and their chances given its lengths.

    `shares` are the ages' chances before a cell's lengths are seen.
    """

    logs: Array
    ages: Array
    chances: Array
    shares: Numeric = 1.0
    bumps: Bumps | None = None


class ReleaseAges:
    """A treatment. With more `fineness`, one that integrates takes that many times the steps."""

    parameters: ClassVar[tuple[str, ...]] = ()
    integrates: ClassVar[bool] = True
    text: ClassVar[str]

    def sd_of_a_step(self, fineness: int, at: Conditions, rate: Numeric) -> Numeric:
        """Return the `blur_in_steps` as an SD of age, where the curve grows at `rate`."""
        raise NotImplementedError

    def weigh(self, pairs: Pairs, fineness: int, shares: Array | None = None) -> Weighed:
        """Return the cells' densities; free shares are at their likeliest unless they are given."""
        raise NotImplementedError

    def slopes(self, pairs: Pairs, weighed: Weighed, positions: Sequence[int]) -> Array:
        """Return the derivatives of one fish of each cell (columns) in some parameters."""
        raise NotImplementedError

    def with_shares_following(self, scores: Array, cells: Cells, weighed: Weighed) -> Array:
        """Adjust the cells' (rows) scores for any free shares, which leaves their sum as it is."""
        return scores


@dataclass(frozen=True)
class LognormalAges(ReleaseAges):
    """The integral takes even steps in log age; Laplace's method can be 10 off in likelihood."""

    parameters: ClassVar[tuple[str, ...]] = ("mean_log_age", "sd_log_age")
    text: ClassVar[str] = "integrated out over a lognormal distribution"

    def _positions(self, pairs: Pairs) -> list[int]:
        return [pairs.parameters.names.index(name) for name in self.parameters]

    def sd_of_a_step(self, fineness: int, at: Conditions, rate: Numeric) -> Numeric:
        return self._blur(fineness) * at["sd_log_age"] * at.age

    def _blur(self, fineness: int) -> float:
        return blur_in_steps(fineness) * 2 * _REACH / (_STEPS * fineness)

    def weigh(self, pairs: Pairs, fineness: int, shares: Array | None = None) -> Weighed:
        normal = np.linspace(-_REACH, _REACH, _STEPS * fineness + 1)
        variance = 1 - self._blur(fineness) ** 2
        mean, sd = (pairs.of_cells(pairs.by_group[at]) for at in self._positions(pairs))
        ages = np.exp(mean + sd * normal)
        shares = special.softmax(-(normal**2) / (2 * variance))
        logs = pairs.log(ages) + np.log(shares)
        highest = logs.max(axis=1, keepdims=True)
        total = (relative := np.exp(logs - highest)).sum(axis=1, keepdims=True)
        return Weighed((highest + np.log(total))[:, 0], ages, relative / total, shares)

    def slopes(self, pairs: Pairs, weighed: Weighed, positions: Sequence[int]) -> Array:
        slopes, by_age = pairs.slopes(weighed.ages, weighed.chances, positions, in_age=True)
        normal = np.linspace(-_REACH, _REACH, by_age.shape[1])
        for at, factor in zip(self._positions(pairs), (1.0, normal), strict=True):
            if at in positions:
                slopes[positions.index(at)] += (by_age * weighed.ages * factor).sum(axis=1)
        return slopes


@dataclass(frozen=True)
class EstimatedAges(ReleaseAges):
    """Each fish is at its likeliest age, which `grid` brackets whatever the curve."""

    grid: Array

    integrates: ClassVar[bool] = False
    text: ClassVar[str] = "estimated, one for each fish"

    @classmethod
    def near(cls, pilot: Pilot, lengths: Array, birth: float) -> Self:
        """Span the ages from well below the smallest fish's, but not before `birth`, to any."""
        youngest, oldest = pilot.age(np.array([lengths.min(), lengths.max()])).tolist()
        span = max(oldest - youngest, 0.1 / pilot.K)
        first = max(youngest - span, birth)
        last = max(oldest, first) + span / 2
        beyond = last + np.geomspace(span / _GRID, 40 / pilot.K, _GRID // 4)
        return cls(np.append(np.linspace(first, last, _GRID), beyond))

    def weigh(self, pairs: Pairs, fineness: int, shares: Array | None = None) -> Weighed:
        best = pairs.log(self.grid[None]).argmax(axis=1)
        lower, age, upper = (self.grid.take(best + side, mode="clip") for side in (-1, 0, 1))
        step = 1e-4 * (upper - lower)
        for _ in range(_NEWTON_STEPS):
            below, here, above = pairs.log(age[:, None] + step[:, None] * [-1, 0, 1]).T
            rising = ~(above <= below)
            lower, upper = np.where(rising, age, lower), np.where(rising, upper, age)
            onward = age + step * (above - below) / (2 * (2 * here - above - below))
            onward = np.where((onward >= lower) & (onward <= upper), onward, (lower + upper) / 2)
            moved, age = np.abs((onward - age) / step * (above - below)), onward
            if not (moved > 1e-13).any():
                break
        return Weighed(pairs.log(age[:, None])[:, 0], age[:, None], np.ones((len(age), 1)))

    def slopes(self, pairs: Pairs, weighed: Weighed, positions: Sequence[int]) -> Array:
        return pairs.slopes(weighed.ages, weighed.chances, positions, in_age=False)[0]
