"""Bias and coverage of the cohort mixture on simulated fished stocks, with ELEFAN beside it."""

import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.fished_domes import check_domes
from validation.fished_stocks import STOCKS, FishedStock
from validation.report import Report

_MOST_BIAS = {"Linf": 8, "K": 15}  # %, of the median
_CHANGES: dict[str, dict[str, Any]] = {
    "steady": {},
    "year classes vary": {"sd_year_classes": 0.6},
}
_COUNTED = ["covers Linf", "covers K", "warned", "not converged"]


def scored(lfq: ng.LengthFrequency, truth: FishedStock) -> dict[str, float]:
    """Fit with a logistic gear, and return the errors in % and what else the study counts."""
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        start = time.process_time()
        fit = ng.CohortMixture(lfq, selectivity="logistic").fit()
        seconds = time.process_time() - start
        elefan = ng.Elefan(lfq, seasonal=truth.C > 0).fit()
        by_catch_curve = np.nan
        with suppress(ng.DataError):  # too few classes
            by_catch_curve = ng.catch_curve(lfq, fit, M=truth.M, check_samples=False).params["Z"]
    limits = fit.conf_int()
    return {
        "Linf": 100 * (fit.params["Linf"] / truth.Linf - 1),
        "K": 100 * (fit.params["K"] / truth.K - 1),
        "Z": 100 * (fit.params.get("Z", np.nan) / truth.Z - 1),
        "catch curve's Z": 100 * (by_catch_curve / truth.Z - 1),
        "ELEFAN's Linf": 100 * (elefan.params["Linf"] / truth.Linf - 1),
        "ELEFAN's K": 100 * (elefan.params["K"] / truth.K - 1),
        "covers Linf": limits.at["Linf", 0] <= truth.Linf <= limits.at["Linf", 1],
        "covers K": limits.at["K", 0] <= truth.K <= limits.at["K", 1],
        "warned": bool(fit.warnings),
        "not converged": not fit.converged,
        "seconds": seconds,
    }


def summarised(scores: Mapping[Any, list[dict[str, float]]]) -> pd.DataFrame:
    """Return for each design the median errors and time, and the counts."""
    rows = {}
    for design, stocks in scores.items():
        each = pd.DataFrame(stocks)
        rows[design] = {"stocks": len(each), **each.median(), **each[_COUNTED].sum()}
    return pd.DataFrame(rows).T


def too_biased(row: pd.Series) -> list[str]:
    """Say which medians of a design miss their target."""
    return [f"{n} is {row[n]:+.1f}% off" for n, most in _MOST_BIAS.items() if abs(row[n]) > most]


def _one_stock(stock: FishedStock, seed: int, number: int) -> dict[str, float]:
    return scored(stock.catch(generator_for(seed, number)), stock)


def check_fished_study(report: Report, stocks: int, jobs: int) -> None:
    """Hold the mixture to its targets, with a logistic gear and then with domes."""
    scores = {}
    for seed, (change, name) in enumerate((c, n) for c in _CHANGES for n in STOCKS):
        work = partial(_one_stock, replace(STOCKS[name], **_CHANGES[change]), seed)
        scores[change, name] = run(work, range(stocks), jobs, f"{change}, {name}")
    table = summarised(scores)
    for design, row in table.iterrows():
        misses = [f"{row['covers Linf']:.0f} cover Linf"] * bool(row["covers Linf"] < 0.8 * stocks)
        report.check(", ".join(design), [*too_biased(row), *misses])
    title = "Median errors in %, and counts, on simulated fished stocks"
    report.section(title, table.round(1).to_string())
    check_domes(report, stocks, jobs)
