"""Simulated fish, and the ways in which a sample of them comes to be biased."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

TRUTH = pd.Series({"Linf": 600.0, "K": 0.25, "t0": -0.5})
MALES = pd.Series({"Linf": 500.0, "K": 0.3, "t0": -0.5})
CV, STRATUM = 0.1, 20
PEAK, WIDTH = 380.0, 80.0  # of the gear
_AGES, _MORTALITY = np.arange(1.0, 16), 0.3
_AGED_IN_A_STRATUM, _LEAST_SEXED = 10, 300

# Each turns mean lengths and standard normal numbers into lengths.
_SPREADS: dict[str, Callable[[Any, Any], Any]] = {
    "cv": lambda mean, z: mean * (1 + CV * z),
    "one SD": lambda mean, z: mean + CV * 350 * z,
    "root": lambda mean, z: mean + CV * np.sqrt(350 * mean) * z,  # a CV of 10% at 350 mm
    "lognormal": lambda mean, z: mean * np.exp(CV * z - CV**2 / 2),
    "student": lambda mean, z: mean * (1 + 0.6 * CV * special.stdtrit(4, special.ndtr(z))),
}


def population(
    generator: Generator, count: int, spread: str = "cv", curve: pd.Series = TRUTH
) -> pd.DataFrame:
    """Draw fish at random from a stock in which each age is scarcer than the last."""
    survivors = np.exp(-_MORTALITY * _AGES)
    age = generator.choice(_AGES, count, p=survivors / survivors.sum())
    mean = curve["Linf"] * -np.expm1(-curve["K"] * (age - curve["t0"]))
    length = _SPREADS[spread](mean, generator.standard_normal(count))
    return pd.DataFrame({"age": age, "length": length})


def two_sexes(generator: Generator, count: int) -> pd.DataFrame:
    """Draw females and the smaller males, with equal chances."""
    females, males = population(generator, count), population(generator, count, curve=MALES)
    male = pd.Series(generator.random(count) < 0.5)
    return females.mask(male, males, axis=0).assign(sex=np.where(male, "M", "F"))


def stratified(fish: pd.DataFrame, aged: int = _AGED_IN_A_STRATUM) -> pd.DataFrame:
    """Keep the ages of only the first fish in each class of length."""
    turn = fish.groupby(fish["length"] // STRATUM).cumcount()
    return fish.assign(age=fish["age"].where(turn < aged))


def with_depth(generator: Generator, fish: pd.DataFrame, trait: Any, r: float) -> pd.DataFrame:
    """Add a depth, of mean 80 and SD 25, that correlates with a trait and does not alter growth."""
    standard = (trait - trait.mean()) / trait.std()
    noise = np.sqrt(1 - r**2) * generator.standard_normal(len(fish))
    return fish.assign(depth=(80 + 25 * (r * standard + noise)).round())


def dome(length: Any, peak: float = PEAK) -> Any:
    """Return the share of fish that a gill net keeps."""
    return np.exp(-(((length - peak) / WIDTH) ** 2) / 2)


def caught(
    generator: Generator, count: int, retention: Callable[[Any], Any], spread: str = "cv"
) -> pd.DataFrame:
    """Fish until `count` are kept, each with the chance that its length gives it."""
    fish = population(generator, 20 * count, spread)
    kept = fish[generator.random(len(fish)) < retention(fish["length"])]
    return kept.iloc[np.arange(count)].reset_index(drop=True)


def misread(generator: Generator, fish: pd.DataFrame, cv: float) -> pd.DataFrame:
    """Replace the true ages by two independent readings, `age` and `second`."""
    first, second = generator.normal(fish["age"], cv * fish["age"], (2, len(fish))).round().clip(0)
    return fish.assign(age=first, second=second)


def unsexed(fish: pd.DataFrame) -> pd.DataFrame:
    """Label the small fish U."""
    return fish.assign(sex=fish["sex"].where(fish["length"] >= _LEAST_SEXED, "U"))


def with_limits(fish: pd.DataFrame) -> pd.DataFrame:
    """Keep the fish within their own `minlimit` (if `minmax` is 1) or `maxlimit` (if it is 2)."""
    lower = fish["minmax"] == 1
    fish = fish.assign(least=fish["minlimit"].where(lower), most=fish["maxlimit"].mask(lower))
    outside = (fish["length"] < fish["least"]) | (fish["length"] > fish["most"])
    return fish[~outside].reset_index(drop=True)


def biased_samples() -> dict[str, pd.DataFrame]:
    """Return the small samples that R fits too, by name."""
    generator = np.random.default_rng(13)
    limited = population(generator, 400).assign(minlimit=250, maxlimit=560)
    large = misread(generator, caught(generator, 500, lambda length: length >= 250), 0.1)
    samples = {
        "two limits": with_limits(limited.assign(minmax=np.where(limited["age"] < 5, 1, 2))),
        "stratified": stratified(two_sexes(generator, 600), aged=8),
        "unsexed": unsexed(two_sexes(generator, 250)),
        "large": caught(generator, 250, lambda length: length >= 250, "student"),
        "netted": caught(generator, 250, dome, "student"),
        "misread": misread(generator, population(generator, 250), 0.1),
        "large, misread and stratified": stratified(large[["age", "length"]]),
    }
    samples["two limits"] = samples["two limits"][["age", "length", "least", "most"]]
    return {name: fish.round(1) for name, fish in samples.items()}
