"""How often the default intervals of a maturity ogive hold the truth, in simulated stocks."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from validation.report import Report

_AGES, _Z = np.arange(1, 21), 0.25
_LINF, _K, _T0, _CV = 60, 0.25, -0.5, 0.08
_TRUTH = {"length": (36.0, 44.0), "age": (3.3, 5.5)}  # x50 and x95
_AGE_AT_X50 = _T0 - np.log(1 - _TRUTH["length"][0] / _LINF) / _K
_UNITS = 12
# Each takes the distance from x50, in widths from x50 to x95.
_SHAPES: dict[str, Callable[[Array], Array]] = {
    "logit": lambda u: special.expit(np.log(19) * u),
    "probit": lambda u: special.ndtr(special.ndtri(0.95) * u),
    "cloglog": lambda u: 1 - 0.5 ** np.log2(20) ** u,
}


@dataclass(frozen=True)
class Design:
    """A true ogive and its sampling. The ogives of each `unit` are shifted by a normal effect."""

    shape: str = "logit"
    plateau: float = 1.0
    young: float = 1.0  # the gear's retention of fish under age 4
    unit: str | None = None
    share: float = 1.0  # of the study's stocks


PLAIN = "logistic"
_DESIGNS = {
    PLAIN: Design(),
    "plateau of 0.93": Design(plateau=0.93, share=0.5),
    "probit": Design("probit", share=0.25),
    "cloglog": Design("cloglog", share=0.25),
    "few immature": Design(young=0.1, share=0.25),
    "hauls that differ": Design(unit="haul", share=0.5),
    "random years": Design(unit="year", share=0.05),
}


def staged_fish(
    generator: np.random.Generator, count: int, by: str, design: Design = _DESIGNS[PLAIN]
) -> pd.DataFrame:
    """Return fish with an age and a length, which are mature by one of those."""
    shares = np.exp(-_Z * _AGES) * np.where(_AGES < 4, design.young, 1)
    age = generator.choice(_AGES, count, p=shares / shares.sum())
    length = _LINF * -np.expm1(-_K * (age - _T0)) * generator.normal(1, _CV, count)
    fish, (x50, x95) = pd.DataFrame({"age": age, "length": length.round(1)}), _TRUTH[by]
    distance = (fish[by].to_numpy() - x50) / (x95 - x50)
    if design.unit:
        fish[design.unit] = unit = np.arange(count) % _UNITS
        distance -= generator.normal(0, 0.25, _UNITS)[unit]
    chance = design.plateau * _SHAPES[design.shape](distance)
    return fish.assign(mature=1 * (generator.random(count) < chance))


def _outcome(fish: pd.DataFrame, by: str, design: Design) -> dict[str, float]:
    random = {"year": "x50"} if design.unit == "year" else None
    res = ng.Maturity.from_formula(f"mature ~ {by}", fish, random=random).fit()
    if not res.converged:
        return {"no estimate": 1}
    limits, (x50, x95) = res.conf_int(cols=["x50", "x95"]), _TRUTH[by]
    # Without random effects, the ogive is the mean of the hauls': it has their x50, but is flatter.
    truths = {"x50": x50} if design.unit == "haul" else {"x50": x50, "x95": x95}
    found = {name: limits.loc[name, 0] <= at <= limits.loc[name, 1] for name, at in truths.items()}
    if by == "length" and design == _DESIGNS[PLAIN]:
        growth = ng.VonBertalanffy.from_formula("length ~ age", fish).fit()
        if growth.converged:
            _, _, lower, upper = growth.age_at(res).iloc[0]
            found["age at x50"] = lower <= _AGE_AT_X50 <= upper
    return {"no estimate": 0, "plateau chosen": "plateau" in res.params, **found}


def _one_stock(name: str, count: int, by: str, number: int) -> dict[str, float]:
    fish = staged_fish(generator_for(count, number), count, by, _DESIGNS[name])
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        return _outcome(fish, by, _DESIGNS[name])


def check_maturity_study(report: Report, stocks: int, jobs: int, only: str = "") -> None:
    """Require that x50 of a logistic ogive is covered in 92 to 97% of the samples that have one."""
    rows = {}
    for name, by, count in product(_DESIGNS, _TRUTH, (60, 600)):
        if only in name:
            numbers = range(max(round(stocks * _DESIGNS[name].share), 1))
            found = run(partial(_one_stock, name, count, by), numbers, jobs, "stocks")
            percent = 100 * pd.DataFrame(found, dtype=float).mean()
            rows[name, by, count] = {"stocks": len(numbers), **percent}
    if not rows:
        return
    table = pd.DataFrame(rows).T.rename_axis(["stock", "by", "fish"])
    report.section("Maturity ogives, in percent", table.round(1).to_string(na_rep=""))
    for (name, by, count), row in rows.items():
        if name == PLAIN:  # the others show what a broken assumption costs
            faults = [f"x50 is covered in {row['x50']:.1f}%"] * (not 92 <= row["x50"] <= 97)
            report.check(f"{count} fish by {by}", faults)
