"""The project's own data: one real table and seeded simulated stocks."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth.cli._demo import setipinna
from validation.defaults import stock
from validation.dependent_stocks import years_and_places
from validation.maturity_study import Design, staged_fish
from validation.sampling_stocks import biased_samples
from validation.site_stocks import legal_fish
from validation.tag_stocks import two_sources


def _simulated(
    seed: int, count: int, power: float, whole_years: bool, cv: float = 0.05
) -> pd.DataFrame:
    """Simulate two sexes on a Richards curve, with a temperature effect and lognormal error."""
    generator = np.random.default_rng(seed)
    age = generator.uniform(0.5, 12.5, count).round(0 if whole_years else 2).clip(0.5)
    male = generator.random(count) < 0.5
    temp = generator.normal(14, 2, count).round(1)
    limit = 620 - 70 * male + 4 * (temp - 14)
    decay = np.exp(-(0.42 + 0.05 * male) * (age - (2.8 if power < 0 else -0.6)))
    length = limit * (1 - np.sign(power) * decay) ** (1 / power)
    return pd.DataFrame(
        {
            "age": age,
            "length": (length * generator.lognormal(0, cv, count)).round(1),
            "sex": np.where(male, "M", "F"),
            "temp": temp,
            "n": generator.integers(1, 6, count),
            "haul": generator.integers(1, 13, count),
        }
    )


def _seasonal(seed: int, count: int, sigmoid: bool) -> pd.DataFrame:
    """Simulate growth that is fastest at 0.3 of each year, and all but stops in winter."""
    generator = np.random.default_rng(seed)
    fish = _simulated(seed, count, 1, whole_years=False)
    fish["age"] = age = generator.uniform(0.6, 4.6, count).round(2)
    limit = 620 - 70 * (fish["sex"] == "M") + 4 * (fish["temp"] - 14)
    fine = np.linspace(0, 5, 5001)
    rate = np.maximum(np.cos(2 * np.pi * (fine - 0.3)) + (1.4 if sigmoid else 0.2), 0)
    time = np.interp(age, fine, np.cumsum(rate) / rate.mean() / 1000)
    share = 1 / (1 + np.exp(-1.4 * (time - 1.8))) if sigmoid else -np.expm1(-0.6 * (time + 0.1))
    return fish.assign(length=(limit * share * generator.lognormal(0, 0.02, count)).round(1))


def _heavy_tails(fish: pd.DataFrame) -> pd.DataFrame:
    """Add errors from Student's t on 3 degrees of freedom."""
    errors = 0.05 * np.random.default_rng(10).standard_t(3, len(fish))
    return fish.assign(length=(fish["length"] * np.exp(errors)).round(1))


def _weights(lengths: pd.DataFrame) -> pd.DataFrame:
    """Turn simulated lengths into weights, in the column that every stock calls length."""
    return lengths.assign(length=(600 * (lengths["length"] / 600) ** 3).round(1))


def _tags(seed: int, count: int, outliers: int) -> pd.DataFrame:
    """Simulate tagged fish with their own asymptotes, seasonal growth and a measurement bias."""
    generator = np.random.default_rng(seed)
    L1, male = generator.uniform(12, 70, count).round(1), generator.random(count) < 0.5
    T1, dt = generator.uniform(0, 3, count).round(2), generator.uniform(0.1, 3, count).round(2)
    waves = np.sin(2 * np.pi * (np.array([T1 + dt, T1]) - 0.4)) * 0.7 / (2 * np.pi)
    grown = (85 - 6 * male + 0.1 * (L1 - 40) - L1) * -np.expm1(-0.4 * (dt + waves[0] - waves[1]))
    L2 = L1 + grown - 0.6 + generator.normal(0, np.hypot(0.9, 0.08 * grown))
    L2[:outliers] = L1[:outliers] + generator.uniform(0, 45, outliers)
    columns = {"L1": L1, "L2": L2.round(1), "T1": T1, "T2": (T1 + dt).round(2), "dt": dt}
    return pd.DataFrame(
        {**columns, "sex": np.where(male, "M", "F"), "n": generator.integers(1, 4, count)}
    )


def _yearly_tags() -> pd.DataFrame:
    """Simulate a year's increments that are level among small fish."""
    tags, generator = _tags(9, 150, 0)[["L1", "sex", "n"]], np.random.default_rng(9)
    grown = 20 / (1 + np.exp((tags["L1"] - 45) / 6)) + generator.normal(0, 1, len(tags))
    return tags.assign(L2=(tags["L1"] + grown).round(1), dt=1.0)


def _shaped(seed: int, curve: Callable[[Any], Any]) -> pd.DataFrame:
    """Simulate precise sizes on a curve of many parameters."""
    fish = _simulated(seed, 240, 1, whole_years=False)
    noise = np.random.default_rng(seed).lognormal(0, 0.005, len(fish))
    return fish.assign(length=(curve(fish["age"]) * noise).round(1))


def _two_phases(age: Any) -> Any:
    return 600 * -np.expm1(-0.15 * (age + 0.4) - 0.25 / 2 * np.logaddexp(0, 2 * (age - 4.5)))


def _repeated() -> pd.DataFrame:
    """Simulate 60 fish of 10 sites, each measured in 7 years running, with heavy-tailed errors."""
    generator = np.random.default_rng(11)
    fish, age = np.repeat(np.arange(60), 7), np.tile(np.arange(1.0, 8), 60)
    site, male, year = fish // 6, fish % 2, age.astype(int) + generator.integers(0, 8, 60)[fish]
    correlations = [[1, -0.5, 0.1], [-0.5, 1, 0.3], [0.1, 0.3, 1]]
    own = generator.multivariate_normal([0] * 3, correlations, 60, method="cholesky")[fish].T
    of_sites, of_years = generator.normal(0, 0.08, (2, 10))[:, site], generator.normal(0, 0.01, 15)
    Linf = (620 - 50 * male) * np.exp(0.08 * own[0] + of_sites[0] + of_years[year])
    K, t0 = 0.35 * np.exp(0.15 * own[1] + of_sites[1]), -0.4 + 0.15 * own[2]
    length = Linf * -np.expm1(-K * (age - t0)) + 5 * generator.standard_t(5, len(age))
    columns = {"site": site, "fish": fish, "year": 2000 + year, "age": age}
    return pd.DataFrame({**columns, "sex": np.where(male, "M", "F"), "length": length.round(1)})


def _repeated_tags() -> pd.DataFrame:
    """Take each of those fish as released at its first length, and recaptured every year."""
    fish = _repeated()
    tags = fish[["fish"]].assign(
        L1=fish.groupby("fish")["length"].transform("first"), L2=fish["length"], dt=fish["age"] - 1
    )
    return tags[tags["dt"] > 0].reset_index(drop=True)


def _sardine() -> pd.DataFrame:
    """Simulate the oil sardine's counts, across a leap day."""
    dates = pd.date_range("2003-09-10", periods=8, freq="47D")
    fish = ng.Stock.oil_sardine().simulate(dates, size=150, seed=1)
    counts = ng.LengthFrequency.from_lengths(fish, width=5).counts.astype(int)
    return counts.set_axis(dates.strftime("%Y-%m-%d"), axis=1).reset_index()


def _readings() -> pd.DataFrame:
    """Simulate three readers with a CV of 12%, of whom the third misses the rings of old fish."""
    generator = np.random.default_rng(12)
    age = generator.integers(0, 15, 120)
    seen = {"first": age, "second": age, "third": age - 0.25 * (age - 6).clip(0)}
    read = {name: generator.normal(mean, 0.12 * age + 0.2) for name, mean in seen.items()}
    return pd.DataFrame(read).round().clip(0).astype(int).assign(n=generator.integers(1, 5, 120))


def _surveys() -> dict[str, pd.DataFrame]:
    """Simulate a spread that grows with size, and hauls whose fish are alike."""
    generator = np.random.default_rng(15)
    surveys = {
        "unequal spread": stock(generator, 150, 1, cv=0.1).drop(columns="haul"),
        "hauls": stock(generator, 15, 12, cv=0.06, between=0.06).sample(150, random_state=1),
        "five hauls": stock(generator, 5, 30, sd=20, between=0.08),
    }
    return {
        name: fish.assign(n=generator.integers(1, 3, len(fish))).round(1).reset_index(drop=True)
        for name, fish in surveys.items()
    }


def _staged() -> pd.DataFrame:
    """Simulate fish that are mature or not, in years that differ."""
    fish = staged_fish(np.random.default_rng(16), 480, "length", Design(unit="year"))
    return fish.drop(columns="age").round().assign(sex=np.repeat(["F", "M"], 240))


def stocks() -> dict[str, pd.DataFrame]:
    """Return every stock by name."""
    return {
        "setipinna": setipinna(),
        "concave": _simulated(1, 160, 0.7, whole_years=True),
        "sigmoid": _simulated(2, 120, -0.6, whole_years=False),
        "heavy tails": _heavy_tails(_simulated(10, 200, 0.7, whole_years=True, cv=0.01)),
        "seasonal": _seasonal(3, 200, sigmoid=False),
        "seasonal sigmoid": _seasonal(4, 200, sigmoid=True),
        "weights": _weights(_simulated(5, 160, 1, whole_years=True, cv=0.02)),
        "allometric": _simulated(6, 160, 0.8, whole_years=True, cv=0.015),
        "two phases": _shaped(7, _two_phases),
        "ceasing": _shaped(14, lambda age: 580 - 80 / 0.9 * np.logaddexp(0, 0.9 * (6.5 - age))),
        "power of age": _shaped(8, lambda age: 600 * (1 - 0.9 * np.exp(-0.08 * age**1.6)) ** 0.8),
        "tags": _tags(7, 200, 0),
        "tags with outliers": _tags(8, 300, 15),
        "yearly tags": _yearly_tags(),
        "sardine": _sardine(),
        "repeated": _repeated(),
        "repeated tags": _repeated_tags(),
        "readings": _readings(),
        **biased_samples(),
        **two_sources(),
        "legal": legal_fish(),
        **_surveys(),
        "years and places": years_and_places(),
        "staged": _staged(),
    }
