"""The processor time of the other likelihoods: beside R's optim, and with ten times the fish.

Random effects, biased samples and tags meet their own peers in their own files.
"""

import time
from functools import partial

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Case
from validation.differences import beyond, largest
from validation.likelihood_stocks import STOCKS, Stock
from validation.r_session import RUnavailableError, session
from validation.report import Report
from validation.sampling_benchmark import seconds_of

_RACED, _RACED_FISH = ("Student", "gamma"), (300, 10_000)
_FISH = 1_000
_TENFOLD = 13  # "about tenfold"


def _fitted(stock: Stock) -> ng.GrowthResults:
    """Fit without starting values, and find the standard errors."""
    fit = Case("simulated", ng.VonBertalanffy, stock.options).fit(stock.fish)
    if not fit.converged or fit.bse.iloc[:3].isna().any():
        raise ValueError(f"The fit with {stock.options} did not converge.")
    return fit


def _race_optim(report: Report) -> None:
    try:
        r = session()
    except RUnavailableError as error:
        report.skip("the races with optim", str(error))
        return
    rows = {}
    for name in _RACED:
        for count in _RACED_FISH:
            stock, label = STOCKS[name](np.random.default_rng(1), count), f"{name}, {count:,} fish"
            distribution = stock.options["distribution"]
            in_r = partial(r.call, "optim_fit", **stock.fish, distribution=distribution)
            fit, answer = _fitted(stock).get_robustcov_results("hessian"), in_r()
            gaps = {
                "ML estimates": largest((fit.params[:3] - answer["params"]) / answer["errors"]),
                "ML errors": largest(fit.bse[:3] / answer["errors"] - 1),
                "ML log-lik": largest(fit.llf - answer["loglik"][0]),
            }
            ours, theirs = seconds_of(partial(_fitted, stock)), seconds_of(in_r)
            report.check(f"{label}, as by optim", beyond(gaps))
            report.check(f"{label}, faster than optim", ["It is slower."] * (ours >= theirs))
            rows[label] = {"ours": ours, "optim": theirs, "ratio": theirs / ours}
    table = pd.DataFrame(rows).T.to_string(float_format="{:.3f}".format)
    report.section("Simulated fish beside optim, in seconds of the processor", table)


def _tenfold(report: Report) -> None:
    rows = {}
    for name, draw in STOCKS.items():
        if name == "random effects":  # `check_mixed_speed` has that row
            continue
        small, large = (draw(np.random.default_rng(1), count) for count in (_FISH, 10 * _FISH))
        few, started = seconds_of(partial(_fitted, small)), time.process_time()
        _fitted(large)  # once, as it can take many seconds
        many = time.process_time() - started
        rows[name] = {f"{_FISH:,} fish": few, f"{10 * _FISH:,} fish": many, "growth": many / few}
        faults = [f"{many / few:.1f} times as long"] * (many / few > _TENFOLD)
        report.check(f"ten times the fish, {name}", faults)
    table = pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format)
    report.section("Each likelihood with ten times the fish, in seconds of the processor", table)


def check_likelihood_speed(report: Report) -> None:
    """Race optim on Student's and gamma errors, and time each likelihood at two sizes."""
    _race_optim(report)
    _tenfold(report)
