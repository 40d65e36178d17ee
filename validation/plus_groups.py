"""The default fit of a slow, simulated stock whose old fish are all written as "10+"."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.report import Report

TRUTH = pd.Series({"Linf": 600.0, "K": 0.15, "t0": -0.5})
_MOST_BIAS = {"Linf": 2, "K": 5}  # per cent
_COVERAGE = (92, 97)
_SPREADS = {"SD 25": False, "CV 8%": True}


def slow_stock(number: int, relative: bool = False) -> pd.DataFrame:
    """Simulate 300 fish of up to 30 years; about a quarter are 10 or older."""
    generator, ages = generator_for(25, number), np.arange(1, 31)
    age = generator.choice(ages, 300, p=0.86**ages / np.sum(0.86**ages))
    size = TRUTH["Linf"] * (1 - np.exp(-TRUTH["K"] * (age - TRUTH["t0"])))
    length = generator.normal(size, 0.08 * size if relative else 25)
    return pd.DataFrame({"age": age, "length": length.round(1)})


def _one_stock(relative: bool, number: int) -> dict[str, float]:
    fish = slow_stock(number, relative)
    fish["age"] = fish["age"].astype(str).mask(fish["age"] >= 10, "10+")
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fit = ng.VonBertalanffy.from_formula("length ~ age", fish).fit()
        as_exact = ng.VonBertalanffy.from_formula("length ~ age", fish, plus_group=False).fit()
        limits = fit.conf_int()
    outcome = {}
    for name in _MOST_BIAS:
        outcome[f"{name} bias"] = fit.params[name] / TRUTH[name] - 1
        outcome[f"{name} covers"] = float(limits.loc[name, 0] <= TRUTH[name] <= limits.loc[name, 1])
        outcome[f"{name} bias if exact"] = as_exact.params[name] / TRUTH[name] - 1
    return outcome


def check_plus_groups(report: Report, stocks: int, jobs: int) -> None:
    """Check the bias and the coverage of the default call, in per cent."""
    rows = {}
    for design, relative in _SPREADS.items():
        outcomes = run(partial(_one_stock, relative), range(stocks), jobs, design)
        rows[design] = row = 100 * pd.DataFrame(outcomes).mean(skipna=False)
        for name, most in _MOST_BIAS.items():
            bias, covers = row[f"{name} bias"], row[f"{name} covers"]
            faults = [f"a bias of {bias:.1f}%"] * (not abs(bias) < most)
            faults += [f"covers {covers:.1f}%"] * (not _COVERAGE[0] <= covers <= _COVERAGE[1])
            report.check(f"{name} with a plus group, {design}", faults)
    report.section(f"A plus group, {stocks} stocks", pd.DataFrame(rows).T.round(1).to_string())
