"""Fits, profiles and bootstraps timed beside R's.

The two sides take turns, so that a busy moment slows both. Each figure is a median after a first
run that warms up, and the answers are checked to be the same.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._typing import Array
from validation.differences import largest
from validation.r_session import RError, Session
from validation.report import Report

# By the names that r/benchmark.R gives them.
_MODELS: dict[str, tuple[type[ng.GrowthModel], dict[str, Any]]] = {
    "plain": (ng.VonBertalanffy, {}),
    "through_zero": (ng.VonBertalanffy, {"fixed": {"t0": 0}}),
    "groups": (ng.VonBertalanffy, {"by": "0 + C(group)"}),
    "sexes": (ng.VonBertalanffy, {"by": "sex"}),
    "power": (ng.VonBertalanffy, {"variance": "power"}),
    "gompertz": (ng.Gompertz, {}),
    "schnute": (ng.Schnute, {}),
    "somers": (ng.SeasonalVonBertalanffy, {}),
}
_SPREAD = ["sigma", "power"]  # which R does not count among the coefficients
_SAME = 0.01  # standard errors
# gnls holds the weights while it moves the curve, and so stops beside the likelihood's maximum.
_SAME_AS_GNLS = 0.5
_SAME_BY_CHANCE = 1.0  # of two bootstraps' limits, which differ most in the long tail of Linf


class Race(NamedTuple):
    """A task with a model on some fish, the least ratio of R's time to ours, and the rounds."""

    name: str
    task: str
    model: str
    fish: pd.DataFrame
    least: float
    rounds: int


def simulated(count: int, groups: int = 1, whole_years: bool = True) -> pd.DataFrame:
    """Simulate equally many fish in each group, with a Linf and a K of its own."""
    generator = np.random.default_rng(1)
    age = generator.integers(1, 13, count) if whole_years else generator.uniform(0.5, 12.5, count)
    group = np.arange(count) * groups // count
    Linf, K = generator.uniform([400, 0.15], [700, 0.5], (groups, 2))[group].T
    tl = Linf * (1 - np.exp(-K * (age + 0.5))) * generator.lognormal(0, 0.08, count)
    return pd.DataFrame({"age": age, "tl": tl, "group": group})


def _fitted(fish: pd.DataFrame, model: str) -> ng.GrowthResults:
    curve, options = _MODELS[model]
    return curve.from_formula("tl ~ age", fish, **options).fit()


def one_fit(fish: pd.DataFrame, model: str = "plain") -> tuple[Any, Any]:
    """Return a fit's estimates and standard errors."""
    fit = _fitted(fish, model)
    return fit.params, fit.bse


def many_fits(fish: pd.DataFrame, model: str = "plain") -> tuple[Any, Any]:
    """Return the curve's estimates and standard errors in each group."""
    curve, options = _MODELS[model]
    table = ng.fit_many(curve, "tl ~ age", fish, "group", **options).table
    names = [name for name in table if f"se_{name}" in table and name not in _SPREAD]
    return table[names], table[[f"se_{name}" for name in names]]


def _ours(race: Race) -> tuple[Callable[[], tuple[Any, Any]], float]:
    """Return our side of a race, which gives values and errors, and how far off R may be."""
    if race.task in ("fit", "many"):
        work = one_fit if race.task == "fit" else many_fits
        allowed = _SAME_AS_GNLS if race.model == "power" else _SAME
        return partial(work, race.fish, race.model), allowed
    fit = _fitted(race.fish, race.model)
    errors = np.repeat(fit.bse.to_numpy(), 2)
    if race.task == "profile":
        return lambda: (fit.conf_int(method="profile"), errors), _SAME
    return lambda: (fit.bootstrap(999, "residual", seed=1).conf_int(), errors), _SAME_BY_CHANCE


def seconds(work: Callable[[], Any], times: int = 1) -> list[float]:
    """Time some work, once or more."""
    spans = []
    for _ in range(times):
        started = time.perf_counter()
        work()
        spans.append(time.perf_counter() - started)
    return spans


def largest_gap(values: Array, errors: Array, answer: Array) -> float:
    """Return how far we are from R, in our errors. R may fail on some stocks, but we may not."""
    known = np.flatnonzero(~np.isnan(answer))
    return largest((values[known] - answer[known]) / errors[known]) if len(known) else np.inf


def run_race(r: Session, race: Race, report: Report) -> dict[str, Any]:
    """Check the answers and the ratio of times, and return the table's row."""
    columns = {name: race.fish[name] for name in ("age", "tl", "group", "sex") if name in race.fish}
    fitted = race.task in ("profile", "bootstrap")
    r.call("bench_load", fish=columns, model=race.model, fitted=fitted)
    work, allowed = _ours(race)
    values, errors = map(np.ravel, work())
    try:
        answer = np.array(r.call("bench_time", task=race.task)["values"], dtype=float)
    except RError:
        if race.least:
            raise
        report.check(f"{race.name}: our answer", ["is missing"] * bool(np.isnan(values).any()))
        return row(report, race.name, float(np.median(seconds(work, race.rounds))), np.nan, np.nan)
    gap = largest_gap(values, errors, answer)
    ours, theirs = [], []
    for _ in range(race.rounds):
        ours += seconds(work, 3)
        theirs += r.call("bench_time", task=race.task)["seconds"]
    report.check(f"{race.name}: the answers", [] if gap <= allowed else [f"{gap:.2g} errors apart"])
    return row(report, race.name, float(np.median(ours)), float(np.median(theirs)), race.least)


def row(report: Report, name: str, ours: float, theirs: float, least: float) -> dict[str, Any]:
    """Check a ratio of times, if R has one, and return the table's row."""
    ratio = theirs / ours
    if not np.isnan(theirs):
        report.check(name, [] if ratio >= least else [f"only {ratio:.2g} times R's speed"])
    return {
        "work": name,
        "ours, ms": 1e3 * ours,
        "R, ms": 1e3 * theirs,
        "ratio": ratio,
        "target": least,
    }


def public_races(public: dict[str, pd.DataFrame]) -> Iterator[Race]:
    """Yield the races on Croaker2, Haddock and Bonito."""
    croaker, haddock = public["Croaker2"], public["Haddock"]
    bonito = public["Bonito"].rename(columns={"fl": "tl"})
    yield Race("one fit, Croaker2", "fit", "plain", croaker, 5, 101)
    yield Race("one fit, Haddock", "fit", "plain", haddock, 20, 21)
    yield Race("one fit, Croaker2, t0 fixed", "fit", "through_zero", croaker, 2, 101)
    yield Race("one fit, Croaker2 by sex", "fit", "sexes", croaker, 2, 101)
    yield Race("one fit, Croaker2, power variance", "fit", "power", croaker, 2, 31)
    yield Race("one fit, Bonito, Schnute", "fit", "schnute", bonito, 1, 101)
    yield Race("one fit, Bonito, Somers", "fit", "somers", bonito, 1, 101)
    yield Race("profile intervals, Croaker2", "profile", "plain", croaker, 20, 31)
    yield Race("profile intervals, Haddock", "profile", "plain", haddock, 20, 5)
    yield Race("profile intervals, Croaker2, Gompertz", "profile", "gompertz", croaker, 5, 31)
    yield Race("profile intervals, Bonito, Schnute", "profile", "schnute", bonito, 3, 11)
    yield Race("profile intervals, Bonito, Somers", "profile", "somers", bonito, 0, 5)  # R fails
    yield Race("999 bootstraps, Croaker2", "bootstrap", "plain", croaker, 100, 5)
    yield Race("999 bootstraps, Haddock", "bootstrap", "plain", haddock, 50, 1)
    yield Race("999 bootstraps, Bonito, Schnute", "bootstrap", "schnute", bonito, 20, 3)
    yield Race("999 bootstraps, Bonito, Somers", "bootstrap", "somers", bonito, 20, 3)


def simulated_races() -> Iterator[Race]:
    """Yield the races on simulated fish."""
    stocks = simulated(200_000, 1_000)
    yield Race("one fit, a million simulated fish", "fit", "plain", simulated(1_000_000), 5, 3)
    for count in (300, 30_000):
        fish = simulated(count, 1, False)
        yield Race(f"fractional ages, {count:,} simulated fish", "fit", "plain", fish, 1, 11)
    yield Race("30 groups, 6,000 simulated fish", "fit", "groups", simulated(6_000, 30), 1, 5)
    yield Race("1,000 simulated stocks of 200 fish", "many", "plain", stocks, 30, 3)
    yield Race("1,000 simulated stocks, Schnute", "many", "schnute", stocks, 10, 3)
    yield Race("1,000 simulated stocks, power variance", "many", "power", stocks, 10, 1)
