"""The time of a large fit with three correlated effects, beside nlme's and TMB's.

Every side works on one core for seconds or minutes, so times are of the processor, not the clock.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Case
from validation.differences import beyond, largest
from validation.mixed_stocks import TRUTH, repeated_measures
from validation.r_mixed_model import PEERS, ask_mixed, available_session
from validation.r_session import RError
from validation.report import Report

_CASE = Case("simulated", ng.VonBertalanffy, {"random": {"fish": list(TRUTH.index)}})
_FISH, _AGES, _SIGMA = 5_000, 8, 10.0
_LEAST_RATIO, _MOST_MEGABYTES = 5, 1_000
_MOST_SECONDS = 900  # for a peer


class _Run(NamedTuple):
    seconds: float
    megabytes: float  # the most that the process held; NaN where the system does not say
    params: pd.Series
    errors: pd.Series


def _table(fish: int) -> pd.DataFrame:
    return repeated_measures(np.full(fish, _AGES), 3, _SIGMA, np.random.default_rng(1))


def _timed(fish: int) -> _Run:
    table, started = _table(fish), time.process_time()
    fit = _CASE.fit(table)
    errors, seconds = fit.bse[TRUTH.index], time.process_time() - started
    megabytes = np.nan
    if (status := Path("/proc/self/status")).exists():
        megabytes = int(status.read_text(encoding="utf-8").split("VmHWM:")[1].split()[0]) / 1024
    return _Run(seconds, megabytes, fit.params[TRUTH.index], errors)


def _in_a_new_process(fish: int) -> _Run:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, fish).result()


def check_mixed_speed(report: Report, tenfold: float) -> None:
    """Race both peers; ten times the fish may take `tenfold` times as long."""
    runs, answers = [_in_a_new_process(_FISH)], {}
    if r := available_session(report, "the race with random effects"):
        for peer in PEERS:
            try:
                answers[peer] = ask_mixed(peer, r, _CASE, _table(_FISH), _MOST_SECONDS)
            except RError as error:
                report.check(f"random effects by {peer}", [f"R stopped: {error}"])
            runs.append(_in_a_new_process(_FISH))
    ours, large = (
        sorted(runs, key=lambda run: run.seconds)[len(runs) // 2],
        _in_a_new_process(10 * _FISH),
    )
    rows = {
        f"nlsgrowth, {fish:,} fish": {
            "s": run.seconds,
            "ratio": run.seconds / ours.seconds,
            "MB": run.megabytes,
        }
        for fish, run in [(_FISH, ours), (10 * _FISH, large)]
    }
    for peer, answer in answers.items():
        ratio = answer["cpu_seconds"][0] / ours.seconds
        gap = largest((answer["params"][: len(TRUTH)] - ours.params) / ours.errors)
        rows[f"{peer}, {_FISH:,} fish"] = {
            "s": answer["cpu_seconds"][0],
            "ratio": ratio,
            "errors from our curve": gap,
        }
        faults = [f"only {ratio:.1f} times faster"] * (ratio < _LEAST_RATIO)
        # nlme's bias stays as the errors shrink, so only TMB can vouch for the answer.
        faults += beyond({"Laplace estimates": gap}) if peer == "TMB" else []
        report.check(f"random effects beside {peer}", faults)
    growth = large.seconds / ours.seconds
    faults = [f"{ours.megabytes:.0f} MB"] * (ours.megabytes > _MOST_MEGABYTES)
    faults += [f"ten times the fish take {growth:.1f} times as long"] * (growth > tenfold)
    faults += ["not converged"] * bool(ours.errors.isna().any() or large.errors.isna().any())
    report.check("random effects on many fish", faults)
    report.section(
        f"Three correlated effects on simulated fish of {_AGES} ages, in processor time",
        pd.DataFrame(rows).T.to_string(float_format="{:,.2f}".format, na_rep=""),
    )
