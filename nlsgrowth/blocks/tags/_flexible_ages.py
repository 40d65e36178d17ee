"""Ages at release of any smooth distribution: a mixture of bumps whose shares are free.

The bumps lie along the curve's sizes and not along the ages, so the distribution that fits hardly
changes with the curve, and tells next to nothing of it.
"""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Self

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.blocks.tags._pairs import Pairs
from nlsgrowth.blocks.tags._pilot import Pilot
from nlsgrowth.blocks.tags._release_ages import ReleaseAges, Weighed, blur_in_steps
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.solver._cells import Places
from nlsgrowth.solver._inverse import age_of, slope_of
from nlsgrowth.solver._shares import followed, likeliest_shares

# Narrow bumps fit the sample's noise, the better the smaller sd_Linf is; that put Linf 6% too high.
_WIDTHS = (0.5, 0.25, 0.125)  # of the SD of the lengths at release
_MOST_NODES = 120
_FLOOR = 1e-200


def _bump_width(lengths: Array) -> float:
    """Return the widest, unless the lengths clearly show cohorts, which need narrow bumps."""
    spread, criteria = float(lengths.std()), []
    for width in spread * np.array(_WIDTHS):
        centres = np.arange(lengths.min(), lengths.max() + width, width)
        densities = np.exp(-(((lengths[:, None] - centres) / width) ** 2) / 2) / width
        shares = likeliest_shares(densities, np.ones(len(lengths)))
        penalty = np.count_nonzero(shares) * np.log(len(lengths))  # twice that of BIC
        criteria.append(penalty - np.log(densities @ shares).sum())
    best = int(np.argmin(criteria))
    # Much of a cohort's width is scatter about the curve, which the bumps must leave room for.
    return spread * _WIDTHS[best] / (2 if best else 1)


@cache
def bump_weights(nodes: int, count: int, blur: float) -> Array:
    """Return each node's (rows) weight in each bump."""
    distances = np.linspace(0, count - 1, nodes)[:, None] - np.arange(count)
    variance = 1 - (blur * (count - 1) / (nodes - 1)) ** 2
    weights = np.exp(-(distances**2) / (2 * variance))
    weights[[0, -1]] /= 2
    return np.asarray(weights / weights.sum(axis=0))


@dataclass(frozen=True)
class FlexibleAges(ReleaseAges):
    """A node is a value of ``size + ramp * (age - middle)``, between the two `ends`.

    The slight `ramp` gives an age to every node, even above Linf or in a pause of growth. Each
    group's `stratum` has shares of its own.
    """

    pilot: Pilot
    ramp: float
    middle: float
    ends: tuple[float, float]
    bumps: int
    steps: int
    stratum: Array

    text: ClassVar[str] = "integrated out over a flexible distribution"

    @classmethod
    def near(cls, pilot: Pilot, lengths: Array, stratum: Array, seasonal: bool) -> Self:
        """Lay the bumps over the lengths at release."""
        width = max(
            _bump_width(lengths) if np.ptp(lengths) else 0, pilot.sd / 3, np.ptp(lengths) / 60
        )
        ages, ramp = pilot.age(lengths), pilot.K * width / 4
        if seasonal:
            ramp = max(ramp, 0.3 * pilot.K * (pilot.Linf - np.median(lengths)))
        middle = float(np.median(ages))
        along = lengths + ramp * (ages - middle)
        ends = float(along.min() - width), float(along.max() + 2 * width)
        span = ends[1] - ends[0]
        steps = np.ceil(max(min(span / pilot.sd, _MOST_NODES), 1.5 * span / width))
        return cls(pilot, ramp, middle, ends, round(span / width) + 1, int(steps), stratum)

    def sd_of_a_step(self, fineness: int, at: Conditions, rate: Numeric) -> Numeric:
        step = (self.ends[1] - self.ends[0]) / (self.steps * fineness)
        return blur_in_steps(fineness) * step / (rate + self.ramp)

    def _ages(self, pairs: Pairs, fineness: int) -> Array:
        """Return the nodes' ages, in a row for each group or one for all."""
        nodes = np.linspace(*self.ends, self.steps * fineness + 1)
        values = pairs.by_group[: pairs.parameters.curve_count]

        def along(age: Array) -> Numeric:
            return pairs.parameters.equation.function(age, *values) + self.ramp * (
                age - self.middle
            )

        return age_of(along, nodes, self.pilot.age(nodes)[None], 0.1 / self.pilot.K)

    def weigh(self, pairs: Pairs, fineness: int) -> Weighed:
        ages, counts = pairs.of_cells(self._ages(pairs, fineness)), pairs.cells.count
        logs, bumps = (
            pairs.log(ages),
            bump_weights(ages.shape[1], self.bumps, blur_in_steps(fineness)),
        )
        highest = logs.max(axis=1)
        if not np.isfinite(highest).all():
            return Weighed(highest, ages, np.zeros(logs.shape))
        relative = np.exp(logs - highest[:, None])
        densities, ratios = relative @ bumps + _FLOOR, []
        stratum, mixed = self.stratum[pairs.cells.group], np.ones(len(logs))
        of_nodes = np.zeros((self.stratum.max() + 1, len(bumps)))
        for number in np.unique(stratum[counts > 0]):
            cells = np.flatnonzero((stratum == number) & (counts > 0))
            shares = likeliest_shares(densities[cells], counts[cells])
            mixed[cells] = densities[cells] @ shares
            of_nodes[number] = bumps @ shares
            relative[cells] *= of_nodes[number] / mixed[cells, None]
            ratios.append((cells, densities[cells][:, shares > 0] / mixed[cells, None]))
        relative[counts == 0] = 0
        of_cells = of_nodes if len(of_nodes) == 1 else of_nodes[stratum]
        return Weighed(highest + np.log(mixed), ages, relative, of_cells, tuple(ratios))

    def scores(self, pairs: Pairs, weighed: Weighed) -> Array:
        """Return the scores with the shares following, which leaves their sum as it is."""
        ages, counts = weighed.ages, pairs.cells.count
        scores, by_age = pairs.scores(ages, weighed.chances, in_age=True)
        of_groups = ages if len(ages) == 1 else self._ages(pairs, (ages.shape[1] - 1) // self.steps)
        moves = self._moves(pairs, of_groups)
        scores += np.einsum("cj,cpj->cp", by_age, pairs.of_cells(moves), optimize=True)
        for cells, ratios in weighed.ratios:
            own, weights = scores[cells], counts[cells]
            explained = ratios @ followed(ratios, weights, (ratios.T * weights) @ own)
            scores[cells] = own - explained + np.average(explained, axis=0, weights=weights)
        return scores

    def _moves(self, pairs: Pairs, ages: Array) -> Array:
        """Return the derivatives of the nodes' ages, by group, coefficient and node."""
        parameters, groups = pairs.parameters, np.repeat(np.arange(len(ages)), ages.shape[1])
        places = Places(ages.ravel(), groups, np.empty((0, ages.size)))
        rises = parameters.curve.gradients(pairs.point[None], places)[0].reshape(-1, *ages.shape)
        values = pairs.by_group[: parameters.curve_count]
        slopes = slope_of(
            lambda age: parameters.equation.function(age, *values), ages, 0.1 / self.pilot.K
        )
        return np.asarray(
            np.nan_to_num(-rises / (slopes + self.ramp), posinf=0, neginf=0).swapaxes(0, 1)
        )
