"""Bias and coverage where sites differ, and their fish are not a random sample of known ages."""

import warnings
from functools import partial

import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.report import Report
from validation.sampling_stocks import TRUTH
from validation.site_stocks import SAMPLES, SMALLEST, back_calculated, model_of, sites

_SITES, _FISH, _ANNULI = 12, 100, "annuli of legal fish"
_MOST_BIAS, _LEAST_COVERAGE = {"Linf": 2, "K": 5}, 90  # in %


def _model(name: str, generator: Generator) -> ng.GrowthModel:
    if name == _ANNULI:
        options = {"size_limits": (SMALLEST + 0.5, None), "variance": "constant"}
        table = back_calculated(generator, _FISH)
        return ng.VonBertalanffy.from_formula(
            "length ~ age", table, random={"fish": ["Linf", "K"]}, **options
        )
    return model_of(name, generator, sites(generator, _SITES))


def _one_stock(name: str, stock: int) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fit = _model(name, generator_for(28, stock)).fit()
        limits = fit.conf_int()
    row = {"failed": float(not fit.converged)}
    for parameter in _MOST_BIAS:
        own = parameter if parameter in fit.params else f"{parameter}[Intercept]"
        row[f"bias of {parameter}"] = fit.params[own] / TRUTH[parameter] - 1
        # A fit that did not converge has no limits, and counts as a miss.
        row[f"covers {parameter}"] = limits.loc[own, 0] <= TRUTH[parameter] <= limits.loc[own, 1]
    return row


def check_site_study(report: Report, stocks: int, jobs: int, only: str) -> None:
    """Require a bias under 2% in Linf and 5% in K, and a coverage of at least 90%."""
    rows = {}
    for name in (each for each in (*SAMPLES, _ANNULI) if only in each):
        found = pd.DataFrame(run(partial(_one_stock, name), range(stocks), jobs, name))
        rows[name] = mean = 100 * found.mean()
        biased = [
            f"bias of {n}" for n, most in _MOST_BIAS.items() if not abs(mean[f"bias of {n}"]) < most
        ]
        short = [f"covers {n}" for n in _MOST_BIAS if mean[f"covers {n}"] < _LEAST_COVERAGE]
        report.check(name, [f"{each}: {mean[each]:.1f}%" for each in (*biased, *short)])
    title = f"{stocks} simulated surveys of {_SITES} sites with random Linf, or of {_FISH} fish, %"
    report.section(title, pd.DataFrame(rows).T.round(1).to_string())
