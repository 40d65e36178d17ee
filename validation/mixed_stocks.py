"""Simulated fish that each grow by a curve of their own, and are measured every year."""

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array

TRUTH = pd.Series({"Linf": 600.0, "K": 0.3, "t0": -0.5})
_SDS = np.array([0.1, 0.15, 0.2])  # of log Linf, log K and t0
_CORRELATIONS = np.array([[1, -0.5, 0.1], [-0.5, 1, 0.3], [0.1, 0.3, 1]])


def repeated_measures(
    ages_of_fish: Array, effects: int, sigma: float, generator: np.random.Generator
) -> pd.DataFrame:
    """Simulate each fish from age 1 to its own age, with effects on Linf, K and t0 in turn."""
    standard = generator.normal(size=(3, len(ages_of_fish)))
    own = (_SDS * (np.arange(3) < effects))[:, None] * np.linalg.cholesky(_CORRELATIONS) @ standard
    fish = np.repeat(np.arange(len(ages_of_fish)), ages_of_fish)
    age = np.concatenate([np.arange(1.0, oldest + 1) for oldest in ages_of_fish])
    Linf, K = TRUTH["Linf"] * np.exp(own[0, fish]), TRUTH["K"] * np.exp(own[1, fish])
    size = Linf * -np.expm1(-K * (age - TRUTH["t0"] - own[2, fish]))
    return pd.DataFrame({"fish": fish, "age": age, "length": generator.normal(size, sigma)})
