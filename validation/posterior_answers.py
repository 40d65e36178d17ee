"""Posteriors of public data, against dense grids and against exact integration."""

import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng
from validation.exact_posterior import LEVELS, exact_posterior
from validation.public_data import data_folder
from validation.report import Report

_SEEDS, _MOST_ERROR, _MOST_SECONDS = 10, 0.1, 1.0
_TIMINGS = 8
_RATES = (1e-6, 3.0)  # between which the vague posteriors of K lie
_FLAT = {"Linf": stats.uniform(0, 5000), "K": stats.uniform(0, 5), "sigma": stats.uniform(0, 200)}
_WIDE = {**_FLAT, "Linf": stats.lognorm(2, 0, 400), "K": stats.lognorm(2, 0, 0.3)}
_VAGUE = {
    "flat": _FLAT | {"t0": stats.norm(0, 10)},
    "lognormal": _WIDE | {"L0": stats.norm(0, 500)},
}


def _tables(folder: Path) -> dict[str, pd.DataFrame]:
    tables = {
        name: pd.read_csv(folder / f"priors/{name}.csv") for name in ("bayesgrowth_example", "drum")
    }
    return {**tables, "chub": pd.read_csv(folder / "sampling/creekchub.csv").dropna()}


def _priors_of(given: dict[str, Any]) -> dict[str, Any]:
    normal = {name: given[f"{name}_normal"] for name in ("Linf", "L0")}
    priors = {
        name: stats.truncnorm(-mean / sd, np.inf, mean, sd) for name, (mean, sd) in normal.items()
    }
    return priors | {name: stats.uniform(0, given[f"{name}_max"]) for name in ("K", "sigma")}


def _trial(fish: pd.DataFrame, priors: dict[str, Any], known: pd.DataFrame) -> dict[str, float]:
    """Return the worst of ten seeds: in a quantile's error, in time, and in effective size."""
    model = ng.VonBertalanffy.from_formula(
        "length ~ age", fish, form="L0" if "L0" in priors else None
    )
    rows = []
    for seed in range(_SEEDS):
        seconds = np.inf
        for _ in range(_TIMINGS):  # a shared machine only adds to a time, so a slow one is repeated
            start = time.process_time()
            with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
                posterior = model.posterior(priors, seed=seed)
            if (seconds := min(seconds, time.process_time() - start)) <= _MOST_SECONDS:
                break
        ends = posterior.conf_int()
        ours = pd.concat([ends[0], posterior.params, ends[1]], axis=1, keys=LEVELS)
        errors = (ours - known[list(LEVELS)]).div(known["sd"], axis=0).abs().fillna(np.inf)
        rows.append([errors.max(axis=None), seconds, -posterior.ess])
    return dict(
        zip(["error, SD", "seconds", "effective size"], np.abs(np.max(rows, axis=0)), strict=True)
    )


def check_posterior_answers(report: Report) -> None:
    """Check the 2.5, 50 and 97.5% points of every parameter."""
    if (folder := data_folder()) is None:
        report.skip("posteriors of public data", "NLSGROWTH_DATA is not set.")
        return
    answers, rows = (
        json.loads((folder / "priors/answers.json").read_text(encoding="utf-8"))[
            "separate_program"
        ],
        {},
    )
    for name, fish in _tables(folder).items():
        priors = _priors_of(answers[name]["priors"])
        known = pd.DataFrame({each: answers[name][each] for each in priors}).T
        known = known.rename(columns=dict(zip(["q2.5", "q50", "q97.5"], LEVELS, strict=True)))
        rows[f"{name}, the grid's priors"] = _trial(fish, priors, known)
        for kind, vague in _VAGUE.items():
            rows[f"{name}, {kind} priors"] = _trial(
                fish, vague, exact_posterior(fish, vague, _RATES)
            )
    for name, row in rows.items():
        faults = [f"a quantile is {row['error, SD']:.2f} SD off"] * bool(
            row["error, SD"] > _MOST_ERROR
        )
        faults += [f"it took {row['seconds']:.1f} s"] * bool(row["seconds"] > _MOST_SECONDS)
        report.check(f"posterior: {name}", faults)
    report.section(
        f"Posteriors: the worst of {_SEEDS} seeds", pd.DataFrame(rows).T.round(3).to_string()
    )
