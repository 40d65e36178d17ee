"""Simulated catches of fished stocks, fish by fish, that break the cohort mixture's assumptions.

Linf and K are lognormal between fish, and fishing depends on a fish's own length, so it removes
the fast growers first. The mixture assumes neither.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

import nlsgrowth as ng
from nlsgrowth._typing import Array

_CV = 0.1  # of Linf and of K between fish
_CANDIDATES = 30  # for each fish caught
_STEPS = 12  # in which a fish's past exposure to the gear is added up

# The retention at each share of Linf. Only the first three have the shape that the mixture fits.
DOMES: dict[str, Callable[[Array], Array]] = {
    "half at 70%": lambda size: special.expit(15 * (0.7 - size)),
    "half at 55%": lambda size: special.expit(15 * (0.55 - size)),
    "half at 85%": lambda size: special.expit(15 * (0.85 - size)),
    "gill net": lambda size: np.exp(-(((size - 0.5) / 0.13) ** 2) / 2),
    "hooks": lambda size: np.exp(-((np.log(np.maximum(size, 1e-9) / 0.45) / 0.35) ** 2) / 2),
    "falls to 30%": lambda size: 0.3 + 0.7 * special.expit(20 * (0.6 - size)),
}


@dataclass(frozen=True)
class FishedStock:
    """A stock sampled monthly. `spawning` has each season's time of year and share of recruits.

    `dome` names one of `DOMES`, by which the gear's retention falls again.
    """

    Linf: float
    K: float
    M: float
    F: float
    L50: float
    width: float
    spawning: tuple[tuple[float, float], ...] = ((0.3, 1.0),)
    C: float = 0.0
    sd_year_classes: float = 0.0
    dome: str | None = None

    @property
    def Z(self) -> float:
        """The total mortality of fish that the gear keeps fully."""
        return self.M + self.F

    def retention(self, length: Array) -> Array:
        """Return the share of the fish of each length that the gear keeps."""
        kept = special.expit(11 * (length / self.L50 - 1))
        return kept if self.dome is None else kept * DOMES[self.dome](length / self.Linf)

    def _length(self, Linf: Array, K: Array, birth: Array, time: Array | float) -> Array:
        season = np.sin(2 * np.pi * (time - 0.5)) - np.sin(2 * np.pi * (birth - 0.5))
        return -Linf * np.expm1(-K * np.maximum(time - birth + self.C * season / (2 * np.pi), 0))

    def _sample(self, generator: Generator, time: float, strengths: Array, size: int) -> Array:
        count, (peaks, shares) = _CANDIDATES * size, np.transpose(self.spawning)
        # Ages are drawn by natural deaths alone, and then thinned by fishing.
        chances = (
            strengths * shares * np.exp(-self.M * (np.arange(len(strengths))[:, None] - peaks))
        )
        drawn = generator.choice(chances.size, count, p=chances.ravel() / chances.sum())
        years_ago, season = np.unravel_index(drawn, chances.shape)
        birth = generator.normal(peaks[season], 0.06) - years_ago
        Linf, K = np.array([[self.Linf], [self.K]]) * generator.lognormal(0, _CV, (2, count))
        past = birth + (time - birth) * (np.arange(_STEPS)[:, None] + 0.5) / _STEPS
        exposure = (time - birth) * self.retention(self._length(Linf, K, birth, past)).mean(axis=0)
        length = self._length(Linf, K, birth, time)
        caught = (time > birth) * np.exp(-self.F * exposure) * self.retention(length)
        return generator.choice(length, size, p=caught / caught.sum())

    def catch(self, generator: Generator, size: int = 300) -> ng.LengthFrequency:
        """Return a year of monthly samples, each of `size` fish."""
        shape = int(8 / self.M) + 2, len(self.spawning)
        strengths = generator.lognormal(0, self.sd_year_classes, shape)
        dates = pd.date_range("2001-01-01", periods=12, freq="MS")
        times = (dates.day_of_year - 1) / 365
        lengths = np.concatenate([self._sample(generator, each, strengths, size) for each in times])
        fish = pd.DataFrame({"date": dates.repeat(size), "length": lengths})
        with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):  # tiny fish
            return ng.LengthFrequency(
                ng.LengthFrequency.from_lengths(fish, width=self.width).counts
            )


STOCKS = {
    "fast": FishedStock(Linf=22, K=1.1, M=1.6, F=1.0, L50=8, width=1),
    "fished": FishedStock(Linf=34, K=0.47, M=0.7, F=1.4, L50=11, width=1),
    "seasonal": FishedStock(Linf=80, K=0.5, M=0.7, F=0.5, L50=20, width=2, C=0.75),
    "two_seasons": FishedStock(
        Linf=30, K=0.8, M=1.2, F=0.8, L50=9, width=1, spawning=((0.2, 0.6), (0.7, 0.4))
    ),
}
