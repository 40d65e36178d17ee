"""How often 95% limits hold the truth, and group tests reject a true null, on simulated stocks."""

import warnings
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.report import Report

TRUTH = pd.Series({"Linf": 600.0, "K": 0.3, "t0": -0.5})
_NEW_FISH = 50


class Design(NamedTuple):
    """A sample's size, oldest age and error. Age 6 is at 86% of Linf, and age 15 at 99%."""

    fish: int
    oldest: int
    error: str


DESIGNS = [
    Design(*each) for each in product([30, 100, 1000], [15, 6], ["additive", "multiplicative"])
]


def _sample(design: Design, count: int, generator: np.random.Generator) -> pd.DataFrame:
    """Simulate fish that are fewer by 15% with each year of age."""
    ages = np.arange(1, design.oldest + 1)
    age = generator.choice(ages, count, p=0.85**ages / np.sum(0.85**ages))
    size, noise = ng.VonBertalanffy.equation(age, *TRUTH), generator.normal(size=count)
    length = size + 30 * noise if design.error == "additive" else size * np.exp(0.08 * noise)
    return pd.DataFrame({"age": age, "length": length, "sex": np.arange(count) % 2})


def _one_stock(number: int, stock: int) -> dict[str, float]:
    design, generator = DESIGNS[number], generator_for(number, stock)
    fish, new = (_sample(design, count, generator) for count in (design.fish, _NEW_FISH))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        fit = ng.VonBertalanffy.from_formula("length ~ age", fish, error=design.error).fit()
        outcome = {"no optimum": float(not fit.converged)}
        try:
            tests = ng.compare_groups(
                ng.VonBertalanffy, "length ~ age", fish, "sex", error=design.error
            )
            outcome |= {f"F {name}": p < 0.05 for name, p in tests.table["pvalue"].items()}
            outcome["chi2 all"] = tests.table.loc["all", "chi2_pvalue"] < 0.05
        except ng.DataError:
            outcome["no test"] = 1.0
        if not fit.converged:
            return outcome
        replicates = fit.bootstrap(seed=stock)
        limits = {
            "Wald": fit.conf_int(),
            "profile": fit.conf_int(method="robust_profile"),
            "bootstrap": replicates.conf_int(),
            "BCa": replicates.conf_int(method="bca"),
        }
    for method, table in limits.items():
        held = (table[0] <= TRUTH) & (table[1] >= TRUTH)
        outcome |= {f"{method} {name}": each for name, each in held.items()}
    outcome["open"] = float(np.isinf(limits["profile"]).any(axis=None))
    lower, upper = fit.get_prediction(new).conf_int(obs=True).T
    return outcome | {"prediction": new["length"].between(lower, upper).mean()}


def check_coverage(report: Report, stocks: int, jobs: int) -> None:
    """Require 93 to 97% of profile and prediction limits, and 3.5 to 6.5% of F tests."""
    rows = {}
    for number, design in enumerate(DESIGNS):
        each = pd.DataFrame(run(partial(_one_stock, number), range(stocks), jobs, str(design)))
        each["no test"] = each.get("no test", pd.Series(0.0, each.index)).fillna(0)
        rows[design] = percent = 100 * each.astype(float).mean()
        faults = [
            f"{name} is {value:.1f}%"
            for name, value in percent.items()
            if (name.startswith(("profile", "prediction")) and not 93 <= value <= 97)
            or (name.startswith("F ") and not 3.5 <= value <= 6.5)
        ]
        report.check(str(design), faults)
    table = pd.DataFrame(rows).T.rename_axis(Design._fields).round(1)
    for title, pattern in {
        "Coverage of Wald and profile limits, %": "Wald|profile|prediction|no optimum|open",
        "Coverage of the default bootstrap's limits, %": "bootstrap|BCa",
        "True nulls rejected at 5%, %": "^F |chi2|no test",
    }.items():
        report.section(
            f"{title} ({stocks:,} simulated stocks each)", table.filter(regex=pattern).to_string()
        )
