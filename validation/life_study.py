"""Bias and coverage of a life history's values at age, on simulated stocks of two sexes."""

import warnings
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.report import Report

LINF = {"F": 60.0, "M": 50.0}
L50, A50 = {"F": 34.0, "M": 30.0}, {"F": 3.0, "M": 2.5}
K, T0, CV, A, B, SD_LOG_WEIGHT, SLOPE, Z = 0.3, -0.5, 0.1, 0.01, 3.1, 0.2, 0.35, 0.35
_AGES = [1, 3, 6]
DESIGNS: dict[str, dict[str, Any]] = {
    "150 fish": {"count": 150},
    "1,000 fish, ten aged in each class": {"count": 1000, "aged": 10},
    "400 fish, small immature ones unsexed": {"count": 400, "sexed_from": 30},
    "400 fish, none both aged and staged": {"count": 400, "apart": True},
}


def mean_length(sex: Any, age: Any) -> Any:
    """Return the true curve."""
    return np.vectorize(LINF.get)(sex) * (1 - np.exp(-K * (age - T0)))


def share_mature(sex: Any, age: Any, length: Any, by_length: bool) -> Any:
    """Return the chance of being mature, which is logistic in length or in age."""
    if by_length:
        return special.expit(SLOPE * (length - np.vectorize(L50.get)(sex)))
    return special.expit(1.2 * (age - np.vectorize(A50.get)(sex)))


def stock(
    generator: np.random.Generator,
    count: int,
    aged: int | None = None,
    sexed_from: float = 0,
    apart: bool = False,
) -> pd.DataFrame:
    """Simulate fish. Where ages and stages are of fish `apart`, maturity depends on length."""
    sex, age = generator.choice(["F", "M"], count), generator.geometric(1 - np.exp(-Z), count)
    length = mean_length(sex, age) * generator.normal(1, CV, count)
    mature = generator.random(count) < share_mature(sex, age, length, apart)
    weight = A * length**B * generator.lognormal(0, SD_LOG_WEIGHT, count)
    sex = np.where((length < sexed_from) & ~mature, "U", sex)
    fish = pd.DataFrame({"sex": sex, "age": age, "tl": length, "wt": weight, "mature": 1 * mature})
    if aged is not None:
        fish["age"] = fish["age"].where(fish.groupby(length // 3).cumcount() < aged)
    if apart:
        half = fish.index % 2 == 0
        fish["age"], fish["mature"] = fish["age"].where(half), fish["mature"].mask(half)
    return fish


@cache
def true_at_age(sex: str, age: int, by_length: bool = False) -> dict[str, float]:
    """Return the values that ``at_age`` estimates, by adaptive quadrature."""
    mean = float(mean_length(sex, age))
    over = partial(stats.norm(mean, CV * mean).expect, lb=0, ub=2 * mean)
    return {
        "length": mean,
        "sd": CV * mean,
        "weight": A * np.exp(SD_LOG_WEIGHT**2 / 2) * over(lambda length: length**B),
        "mature": over(lambda length: share_mature(sex, age, length, by_length)),
    }


def _one_stock(number: int, seed: int) -> list[tuple[str, int, float, bool]]:
    design = list(DESIGNS.values())[number]
    fish = stock(generator_for(number, seed), **design)
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        table = ng.life_history(fish).at_age
    return [
        (name, age, row[name] / truth - 1, row[f"{name}_lower"] <= truth <= row[f"{name}_upper"])
        for (sex, age), row in table.iterrows()
        if age in _AGES
        for name, truth in true_at_age(sex, age, "apart" in design).items()
        if np.isfinite(row.get(name, np.nan))
    ]


def check_life_study(report: Report, stocks: int, jobs: int, only: str) -> None:
    """Require 90% or more of the intervals of each quantity, over three ages and both sexes."""
    for number, design in enumerate(DESIGNS):
        if only not in design:
            continue
        each = run(partial(_one_stock, number), range(stocks), jobs, design)
        rows = pd.DataFrame(chain(*each), columns=["quantity", "age", "bias", "covered"])
        table = 100 * rows.pivot_table(["bias", "covered"], "quantity", "age")
        table["covered", "all"] = covered = 100 * rows.groupby("quantity")["covered"].mean()
        report.section(f"{design}: bias and coverage by age, %", table.round(1).to_string())
        report.check(design, [f"{n} covers {v:.1f}%" for n, v in covered.items() if v < 90])
