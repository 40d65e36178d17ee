"""The processor time of fits to biased samples, beside growth_sel's and ep_growth's."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation import sampling_stocks as draw
from validation.cases import Case
from validation.peer_sampling import GROWTH_SEL, ask_ep_growth, session_with_fishmethods
from validation.report import Report
from validation.sampling_study import DESIGNS

_MANY, _ROUNDS = 100_000, 5
_MOST_SECONDS, _MOST_FOR_MANY = 1, 5


def seconds_of(work: Callable[[], object]) -> float:
    """Return the median of some runs, after one that warms up."""
    times = []
    for _ in range(_ROUNDS + 1):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return median(times[1:])


def _errors(case: Case, fish: pd.DataFrame) -> pd.Series:
    fit = case.fit(fish)
    if not fit.converged:
        raise ValueError(f"{case} did not converge.")
    return fit.bse


def check_sampling_speed(report: Report) -> None:
    """Time a sample of each of the study's designs, and very many measured fish."""
    generator, strata = np.random.default_rng(1), {"sampling": "length_stratified"}
    samples: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        name: (design.sample(generator), design.options)
        for name, design in DESIGNS.items()
        if not design.wrong
    }
    samples["many"] = draw.stratified(draw.population(generator, _MANY), 50), strata
    sexes = draw.stratified(draw.two_sexes(generator, _MANY), 50)
    samples["many, of two sexes"] = sexes, {**strata, "by": "sex"}
    peers: dict[str, Callable[[], object]] = {}
    if r := session_with_fishmethods(report, "the times of growth_sel and ep_growth"):
        for name in ("stratified, constant CV", "many"):
            peers[name] = partial(ask_ep_growth, r, samples[name][0], draw.STRATUM)
        for name in ("minimum", "maximum"):
            fish, options = samples[name]
            least, most = np.array(options["size_limits"], float)
            case = Case(name, ng.VonBertalanffy, options)
            peers[name] = partial(GROWTH_SEL.ask, r, case, fish.assign(least=least, most=most))
    rows = {}
    for name, (fish, options) in samples.items():
        seconds = seconds_of(partial(_errors, Case(name, ng.VonBertalanffy, options), fish))
        most = _MOST_FOR_MANY if len(fish) == _MANY else _MOST_SECONDS
        report.check(f"the time for {name}", [f"{seconds:.1f} s"] * (seconds > most))
        rows[name] = {"fish": len(fish), "aged": fish["age"].count(), "ours": seconds}
        if name in peers:
            rows[name]["fishmethods"] = seconds_of(peers[name])
    table = pd.DataFrame.from_dict(rows, "index")
    report.section(
        "Fits to simulated biased samples, in seconds of the processor",
        table.to_string(float_format="{:.2f}".format, na_rep=""),
    )
