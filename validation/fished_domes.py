"""The cohort mixture on simulated stocks whose gear misses the large fish."""

import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.fished_stocks import DOMES, STOCKS
from validation.report import Report

_LEAST_COVERED = 0.8
_FIRST_SEED = 100
# The stock's dome, and what the mixture is told of it.
_ROWS = [
    *((dome, "nothing") for dome in (None, *DOMES)),
    *((dome, told) for dome in ("half at 70%", "gill net") for told in ("dome", "retention")),
]


def _one_stock(dome: str | None, told: str, number: int) -> dict[str, float]:
    """Take the designs in turn, with year classes that vary in every other round."""
    rounds, design = divmod(number, len(STOCKS))
    stock = replace([*STOCKS.values()][design], dome=dome, sd_year_classes=0.6 * (rounds % 2))
    lfq = stock.catch(generator_for(_FIRST_SEED + [None, *DOMES].index(dome), number))
    selectivity = {"nothing": None, "dome": "dome", "retention": stock.retention}[told]
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        start = time.process_time()
        fit = ng.CohortMixture(lfq, selectivity=selectivity).fit()
        seconds = time.process_time() - start
    truth = pd.Series({"Linf": stock.Linf, "K": stock.K, "Z": stock.Z})
    limits = fit.conf_int().reindex(truth.index).div(truth, axis=0)
    under_a_dome = np.nan if fit.dome_params is None else fit.dome_params["Linf"]
    return {
        **100 * (fit.params.reindex(truth.index) / truth - 1),
        "Linf under a dome": 100 * (under_a_dome / stock.Linf - 1),
        "Linf from": 100 * (limits.at["Linf", 0] - 1),
        "Linf to": 100 * (limits.at["Linf", 1] - 1),
        "Z from": 100 * (limits.at["Z", 0] - 1),
        "seconds": seconds,
        **((limits[0] <= 1) & (limits[1] >= 1)).add_prefix("covers "),
        "has Z": "Z" in fit.params,
        "warned": bool(fit.warnings),
        "not converged": not fit.converged,
    }


def check_domes(report: Report, stocks: int, jobs: int) -> None:
    """Hold the default intervals to their coverage of Linf, and show what a known gear gives."""
    rows = {}
    for dome, told in _ROWS:
        name = dome or "no dome"
        each = pd.DataFrame(run(partial(_one_stock, dome, told), range(stocks), jobs, name))
        counted = each.loc[:, "covers Linf":]
        rows[name, told] = {**each.drop(columns=counted.columns).median(), **counted.sum()}
    table = pd.DataFrame(rows).T
    covered = table.xs("nothing", level=1)["covers Linf"] / stocks
    for name, share in {"no dome": covered.pop("no dome"), "domes": covered.mean()}.items():
        misses = [f"{share:.0%} cover Linf"] * bool(share < _LEAST_COVERED)
        report.check(f"default intervals, {name}", misses)
    title = f"Median errors in %, and counts among {stocks} simulated stocks, by gear"
    report.section(title, table.round(1).to_string())
