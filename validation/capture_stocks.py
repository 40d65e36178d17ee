"""Simulated animals that are caught again and again."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LINF = 90.0
# Ages at first capture, in times 1 / K.
AGES = {
    "gamma": lambda rng, n: 0.1 + rng.gamma(2.5, 0.3, n),
    "even": lambda rng, n: rng.uniform(0.15, 3, n),
    "two stages": lambda rng, n: np.where(
        rng.random(n) < 0.5, rng.normal(0.36, 0.06, n), rng.uniform(1.8, 4.2, n)
    ),
}


@dataclass(frozen=True)
class Stock:
    """Von Bertalanffy's curve with lognormal Linf and K; `season` is Somers' amplitude."""

    ages: str = "gamma"
    K: float = 0.3
    cv_Linf: float = 0.1
    cv_K: float = 0.2
    correlation: float = 0.0
    season: float = 0.0
    sigma: float = 1.5
    count: int = 150
    captures: tuple[int, ...] = (2, 3, 4, 5, 6)  # equally likely

    def history(self, seed: int) -> pd.DataFrame:
        """Return a row for each capture, 0.3 to 1.5 years apart, with dates as decimal years."""
        rng, count = np.random.default_rng(seed), self.count
        first, second = rng.normal(size=(2, count))
        second = self.correlation * first + np.sqrt(1 - self.correlation**2) * second
        Linf, K = LINF * np.exp(self.cv_Linf * first), self.K * np.exp(self.cv_K * second)
        age, begun = AGES[self.ages](rng, count) / self.K, rng.uniform(2010, 2015, count)
        tag = np.repeat(np.arange(count), rng.choice(self.captures, count))
        passed = pd.Series(rng.uniform(0.3, 1.5, len(tag))).groupby(tag).cumsum()
        date = begun[tag] + (passed - passed.groupby(tag).transform("first")).to_numpy()

        def clock(time: np.ndarray) -> np.ndarray:
            return time + self.season / (2 * np.pi) * np.sin(2 * np.pi * (time - 0.55))

        grown = age[tag] + clock(date) - clock(begun[tag])
        length = rng.normal(-Linf[tag] * np.expm1(-K[tag] * grown), self.sigma)
        return pd.DataFrame({"tag": tag, "date": date, "length": np.maximum(length, 1.0)})
