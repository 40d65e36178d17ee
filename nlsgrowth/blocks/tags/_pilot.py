"""A rough von Bertalanffy curve through tagged fish, which gives them rough ages."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._sample import Sample

_RATES = np.geomspace(0.03, 12, 40)  # over the time in which a typical fish would grow all its size
_NEAR_THE_TOP = 0.97
_FEW = 6  # aged fish, whose scatter is then taken from the tags
_MOST_ROWS = 2_000


def _some_rows(sample: Sample) -> Array:
    """Return the row of each fish by age and size, or evenly spaced ones if they are many."""
    rows = np.arange(len(sample.size))[sample.fish]
    keys = (*sample.places.extra[:1], sample.size, sample.age)
    rows = rows[np.lexsort([key[rows] for key in keys])]
    return rows[:: -(-len(rows) // _MOST_ROWS)]


class Recaptures(NamedTuple):
    """Each tagged fish's two lengths, and the time between them."""

    first: Array
    second: Array
    time: Array

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Return those of a sample of tagged fish, or a spread of them if they are many."""
        rows = _some_rows(sample)
        return cls(sample.age[rows], sample.size[rows], sample.places.extra[0][rows])

    @property
    def pace(self) -> float:
        """The growth in a unit of time, over the largest size; above zero even if none is seen."""
        grown = max((self.second - self.first).sum(), 1e-3 * self.first.sum())
        return float(grown / self.time.sum() / self.second.max())

    @property
    def rates(self) -> Array:
        """The values of K that are worth trying."""
        return _RATES * self.pace


@dataclass(frozen=True)
class Pilot:
    """The curve; `sd` is a length's scatter, and `conflict` the chi-squared between the sources."""

    Linf: float
    K: float
    t0: float
    sd: float
    conflict: float = 0.0

    def age(self, length: Numeric) -> Array:
        """Return the age at each length, which is finite even above Linf."""
        return self.t0 - np.log1p(-np.minimum(length / self.Linf, _NEAR_THE_TOP)) / self.K

    @classmethod
    def through(cls, tags: Recaptures, aged: Sample | None = None) -> Self:
        """Fit the increments, and any aged fish too, by a scan of K; all else is linear."""
        K = tags.rates[:, None]
        if aged is not None and np.ptp(aged.age):
            K = np.append(K, _RATES / np.ptp(aged.age))[:, None]
        left = np.exp(-K * tags.time)
        columns, target = np.stack([1 - left, 0 * left], 2), tags.second - tags.first * left
        limits, misfit = _regressed(columns, target)
        variance = max(misfit.min() / len(tags.time), (1e-4 * tags.second.max()) ** 2)
        conflict = np.zeros(len(K))
        if aged is not None:
            rows = _some_rows(aged)
            age, size = aged.age[rows], aged.size[rows]
            ahead = np.exp(-K * (age - age.min()))
            own = np.stack([np.ones_like(ahead), -ahead], 2), np.broadcast_to(size, ahead.shape)
            least = _regressed(*own)[1].min()
            scatter = max(least / len(age), (1e-3 * size.max()) ** 2)
            scatter = max(scatter, variance / 2) if len(age) < _FEW else scatter
            weight = np.sqrt(variance / scatter)
            both = np.hstack([columns, weight * own[0]]), np.hstack([target, weight * own[1]])
            apart = misfit.min() + weight**2 * least
            limits, misfit = _regressed(*both)
            conflict = (misfit - apart) / variance
        best = misfit.argmin()
        Linf = max(limits[best], np.quantile(tags.first, 0.9) / _NEAR_THE_TOP)
        pilot = cls(Linf, K[best, 0], 0.0, np.sqrt(variance / 2))
        t0 = 0.0 if aged is None else float(np.median(age - pilot.age(size)))
        return cls(pilot.Linf, pilot.K, t0, pilot.sd, conflict[best])


def _regressed(columns: Array, target: Array) -> tuple[Array, Array]:
    """Return the first coefficient and the sum of squares of each of a stack of regressions."""
    turned = columns.swapaxes(1, 2)
    solved = np.linalg.pinv(turned @ columns, hermitian=True) @ (turned @ target[:, :, None])
    return solved[:, 0, 0], ((target - (columns @ solved)[:, :, 0]) ** 2).sum(axis=1)
