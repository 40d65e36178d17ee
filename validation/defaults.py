"""Whether the default calls hold their level on simulated aged fish, as they are really sampled."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.report import Report

VB, FORMULA = ng.VonBertalanffy, "length ~ age"
TRUTH = pd.Series({"Linf": 600.0, "K": 0.25, "t0": -0.5})
_AGES, _MORTALITY, _OLD = np.arange(1.0, 16), 0.2, 8
_MOST_BIAS = {"Linf": 2, "K": 5}

Outcome = dict[str, float]


def stock(
    generator: Generator, hauls: int, each: int, cv: float = 0, sd: float = 0, between: float = 0
) -> pd.DataFrame:
    """Draw hauls from two equal areas; all lengths of a haul share a factor with SD `between`."""
    survivors = np.exp(-_MORTALITY * _AGES)
    age = generator.choice(_AGES, hauls * each, p=survivors / survivors.sum())
    haul = np.repeat(np.arange(hauls), each)
    mean = VB.equation(age, *TRUTH) * np.exp(between * generator.normal(size=hauls))[haul]
    length = mean + (cv * mean + sd) * generator.normal(size=len(age))
    area = np.array(["north", "south"])[haul % 2]
    return pd.DataFrame({"age": age, "length": length, "haul": haul, "area": area})


def _covers(name: str, ends: pd.DataFrame) -> Outcome:
    held = (ends[0][TRUTH.index] <= TRUTH) & (ends[1][TRUTH.index] >= TRUTH)
    return {f"covers: {name} {parameter}": each for parameter, each in held.items()}


def _of_the_fit(fit: ng.GrowthResults) -> Outcome:
    errors = {f"bias: {name}": fit.params[name] / TRUTH[name] - 1 for name in _MOST_BIAS}
    return errors | _covers("conf_int", fit.conf_int())


def _plain(draw: Callable[[Generator], pd.DataFrame], generator: Generator) -> Outcome:
    """Put every default question to a plain fit, and to one by area."""
    fish, new = draw(generator), draw(generator)
    fit, areas = (VB.from_formula(FORMULA, fish, by=by).fit() for by in (None, "area"))
    if not fit.converged:
        return {"no optimum": 1.0}
    outcome = _of_the_fit(fit) | {"no optimum": 0.0}
    outcome |= _covers("robust profile", fit.conf_int(method="robust_profile"))
    outcome |= _covers("bootstrap", fit.bootstrap(seed=generator.integers(2**31)).conf_int())
    inside = new["length"].between(*fit.get_prediction(new).conf_int(obs=True).T)
    outcome["covers: young fish"] = inside[new["age"] <= 2].mean()
    outcome["covers: old fish"] = inside[new["age"] >= _OLD].mean()
    outcome["rejects: lack of fit"] = fit.diagnostics().table["flagged"]["Lack of fit"]
    ordinary = fit.get_robustcov_results("nonrobust")
    outcome["as nls"] = fit.conf_int().equals(ordinary.conf_int())
    if areas.converged:
        tests = ng.compare_groups(VB, FORMULA, fish, "area").table["pvalue"]
        outcome |= {f"rejects: compare_groups {n}": tests[n] < 0.05 for n in ("Linf", "all")}
        outcome["rejects: pvalues"] = areas.pvalues["Linf[area[T.south]]"] < 0.05
    return outcome


def _few_fish(generator: Generator) -> Outcome:
    fit = VB.from_formula(FORMULA, stock(generator, 20, 1, sd=30)).fit()
    if not fit.converged:
        return {"no optimum": 1.0}
    ends = fit.bootstrap(seed=generator.integers(2**31)).conf_int()
    return _covers("bootstrap", ends) | {"no optimum": 0.0}


def _lakes(generator: Generator) -> Outcome:
    """Six lakes differ in Linf, and a term that varies between them does nothing."""
    fish = stock(generator, 6, 30, sd=25, between=0.06).rename(columns={"haul": "lake"})
    fit, areas = (
        VB.from_formula(FORMULA, fish, by=by, random={"lake": "Linf"}).fit()
        for by in (None, {"Linf": "area"})
    )
    ends = fit.conf_int().loc["sd_Linf[lake]"]
    return _of_the_fit(fit) | {
        "covers: conf_int sd_Linf": ends[0] <= 0.06 <= ends[1],
        "covers: profile Linf": fit.conf_int(method="profile", cols="Linf")
        .iloc[0]
        .searchsorted(600)
        == 1,
        "rejects: anova": ng.anova(fit, areas)["pvalue"][2] < 0.05,
        "rejects: pvalues": areas.pvalues["Linf[area[T.south]]"] < 0.05,
    }


def _on_a_bound(generator: Generator) -> Outcome:
    """Normal fish of lakes that do not differ, tested for heavy tails and for differences."""
    fish = stock(generator, 10, 20, sd=30).rename(columns={"haul": "lake"})
    fit, student, mixed = (
        VB.from_formula(FORMULA, fish, **options).fit()
        for options in ({}, {"distribution": "student"}, {"random": {"lake": "Linf"}})
    )
    return {
        "rejects: anova of df": ng.anova(fit, student)["pvalue"][2] < 0.05,
        "rejects: anova of the SD": ng.anova(fit, mixed)["pvalue"][2] < 0.05,
        "rejects: pvalues": mixed.pvalues["sd_Linf[lake]"] < 0.05,
    }


def _heavy_tails(generator: Generator) -> Outcome:
    fish = stock(generator, 500, 1)
    fish["length"] += 20 * generator.standard_t(4, len(fish))
    # Such tails now and then give a length that no fish has, which would be refused.
    fit = VB.from_formula(FORMULA, fish, distribution="student", suspects="keep").fit()
    ends = fit.conf_int().loc["df"]
    return _of_the_fit(fit) | {"covers: conf_int df": ends[0] <= 4 <= ends[1]}


class Design(NamedTuple):
    """What gives one stock's outcome; with `ordinary` fish the intervals should be R's."""

    outcome: Callable[[Generator], Outcome]
    ordinary: bool = False


def _of(hauls: int, each: int, **scatter: float) -> Callable[[Generator], Outcome]:
    return partial(_plain, lambda generator: stock(generator, hauls, each, **scatter))


DESIGNS = {
    "CV 10%, 300 fish": Design(_of(300, 1, cv=0.1)),
    "CV 10%, 100 fish": Design(_of(100, 1, cv=0.1)),
    "20 hauls": Design(_of(20, 30, cv=0.08, between=0.04)),
    "5 hauls": Design(_of(5, 30, cv=0.08, between=0.04)),
    "one SD, 20 like hauls": Design(_of(20, 15, sd=30), ordinary=True),
    "20 fish": Design(_few_fish),
    "6 lakes": Design(_lakes),
    "on a bound": Design(_on_a_bound),
    "heavy tails": Design(_heavy_tails),
}


def _one_stock(name: str, number: int) -> Outcome:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        return DESIGNS[name].outcome(generator_for([*DESIGNS].index(name), number))


def _misses_its_target(figure: str, percent: float, ordinary: bool) -> bool:
    kind, _, what = figure.partition(": ")
    return {
        "covers": not 92 <= percent <= 97,
        "rejects": percent > 8,
        "bias": abs(percent) >= _MOST_BIAS.get(what, np.inf),
        "as nls": ordinary and percent < 90,
    }.get(kind, False)


def check_defaults(report: Report, stocks: int, jobs: int, only: str) -> None:
    """Require 92 to 97% coverage, at most 8% false rejections, and a small bias."""
    columns = {}
    for name in (each for each in DESIGNS if only in each):
        outcomes = pd.DataFrame(run(partial(_one_stock, name), range(stocks), jobs, name))
        columns[name] = percent = 100 * outcomes.astype(float).mean()
        faults = [
            f"{figure} is {value:.1f}%"
            for figure, value in percent.items()
            if _misses_its_target(figure, value, DESIGNS[name].ordinary)
        ]
        report.check(name, faults)
    table = pd.DataFrame(columns).sort_index().round(1).to_string(na_rep="")
    report.section(f"Default calls, in % of {stocks:,} simulated stocks", table)
