"""Bias and coverage of the fit of whole histories: ``python -m validation.capture_study``."""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.capture_stocks import LINF, Stock
from validation.public_data import data_folder
from validation.report import Report

MOST_BIAS = {"Linf": 0.04, "K": 0.08}
LEAST_COVERAGE = 0.9
# Each of these must hold the level by itself; the harder ones below, of fewer stocks, together.
DESIGNS = {"Linf differs": Stock(cv_K=0), "Linf and K differ": Stock()}
HARDER = {
    "correlated by -0.6": Stock(correlation=-0.6),
    "even ages": Stock("even"),
    "young and old": Stock("two stages"),
    "seasonal": Stock(season=0.9),
    "mostly twice": Stock("even", captures=(1, 1, 2, 2, 2, 3, 4), count=250),
}


def _one_stock(stock: Stock, seed: int) -> dict[str, float]:
    """Return the relative errors, and whether each interval covers; none does without a fit."""
    history, begun = stock.history(seed), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = ng.VonBertalanffy.from_captures("length ~ date", history, id="tag").fit()
        ends, seconds = fit.conf_int(), time.process_time() - begun
        pairs = ng.Fabens.from_captures("length ~ date", history, id="tag").fit()
    row = {"converged": float(fit.converged), "seconds": seconds}
    for name, truth in {"Linf": LINF, "K": stock.K}.items():
        row[f"bias {name}"] = fit.params[name] / truth - 1
        row[f"covers {name}"] = float(ends.loc[name, 0] < truth < ends.loc[name, 1])
        row[f"Fabens {name}"] = pairs.params[name] / truth - 1
    return row


def _coverage_faults(means: pd.Series) -> list[str]:
    covered = {name: means[f"covers {name}"] for name in MOST_BIAS}
    return [f"{n} is covered by {v:.0%}" for n, v in covered.items() if not v >= LEAST_COVERAGE]


def study_of_histories(report: Report, stocks: int) -> None:
    """Fit that many stocks of each design, and a third as many of each harder one."""
    means = {}
    for number, (name, stock) in enumerate((DESIGNS | HARDER).items()):
        seeds = range(
            10_000 * number, 10_000 * number + (stocks if name in DESIGNS else stocks // 3)
        )
        means[name] = own = pd.DataFrame([_one_stock(stock, seed) for seed in seeds]).mean()
        bias = {n: own[f"bias {n}"] for n in MOST_BIAS}
        faults = [f"{n} is off by {v:.1%}" for n, v in bias.items() if not abs(v) < MOST_BIAS[n]]
        report.check(name, faults + (_coverage_faults(own) if name in DESIGNS else []))
        print(f"{name}, {len(seeds)} stocks: {own.round(3).to_dict()}", file=sys.stderr, flush=True)
    table = pd.DataFrame(means).T
    report.check("the harder designs together", _coverage_faults(table.loc[list(HARDER)].mean()))
    report.section("Whole histories", table.to_string(float_format="{:.3f}".format))


def check_captures(report: Report) -> None:
    """Fit the simulated files of captures that once misled, from the folder NLSGROWTH_DATA."""
    if (folder := data_folder()) is None:
        report.skip("files of captures", "NLSGROWTH_DATA is not set.")
        return

    def fit(curve: type[ng.GrowthModel], name: str) -> ng.GrowthResults:
        history = pd.read_csv(folder / f"failing/captures_{name}.csv")
        with warnings.catch_warnings(action="ignore"):
            return curve.from_captures("length ~ date", history, id="tag").fit()

    ends, truth = fit(ng.VonBertalanffy, "repeated").conf_int(), {"Linf": 95, "K": 0.1}
    missed = [n for n, value in truth.items() if not ends.loc[n, 0] < value < ends.loc[n, 1]]
    report.check("captures_repeated", [f"the interval of {name} misses" for name in missed])
    for name, known in {
        "no_tag_word": (201.355, 0.4665),
        "no_tag_same_day": (202.12, 0.4404),
    }.items():
        ours = fit(ng.Fabens, name).params.to_numpy()
        report.check(f"captures_{name}", [] if np.allclose(ours, known, 2e-4) else [f"got {ours}"])
