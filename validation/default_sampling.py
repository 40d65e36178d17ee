"""The short call on simulated samples that are not random: no variance=, and the default intervals.

Each fit lets Linf vary with something that has no effect, so it tests a true null too.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation import sampling_stocks as draw
from validation.report import Report

_MOST_BIAS, _COVERAGE, _MOST_REJECTED = {"Linf": 2, "K": 5}, (92, 97), 8  # %
_FISH, _MEASURED, _LEAST, _AGEING_CV = 300, 1200, 300, 0.15
_PROFILED = 4  # one stock in this many
_AREA, _DEPTH = "C(area, Sum)", "center(depth)"


class Design(NamedTuple):
    """How a sample is drawn, the option that says so, and a term of Linf that has no effect."""

    sample: Callable[[Generator], pd.DataFrame]
    options: dict[str, Any]
    by: str = _AREA


def _misread(generator: Generator, spread: str) -> pd.DataFrame:
    return draw.misread(generator, draw.population(generator, _FISH, spread), _AGEING_CV)


def _old_fish_deeper(generator: Generator, count: int, r: float) -> pd.DataFrame:
    fish = draw.population(generator, count)
    return draw.with_depth(generator, fish, fish["age"], r)


def _stratified(generator: Generator, r: float) -> pd.DataFrame:
    return draw.stratified(_old_fish_deeper(generator, _MEASURED, r))


def _misread_by_depth(generator: Generator) -> pd.DataFrame:
    return draw.misread(generator, _old_fish_deeper(generator, _FISH, 0.5), _AGEING_CV)


def _of_one_spread(spread: str) -> dict[str, Design]:
    caught = partial(draw.caught, count=_FISH, spread=spread)
    legal = partial(caught, retention=lambda length: length >= _LEAST)
    return {
        f"gill net, {spread}": Design(
            partial(caught, retention=draw.dome), {"selectivity": draw.dome}
        ),
        f"minimum size, {spread}": Design(legal, {"size_limits": (_LEAST, None)}),
        f"ageing error, {spread}": Design(
            partial(_misread, spread=spread), {"ageing_error": _AGEING_CV}
        ),
    }


_STRATA = {"sampling": "length_stratified"}
DESIGNS = {
    **_of_one_spread("cv"),
    **_of_one_spread("one SD"),
    "stratified, depth with r 0.28": Design(partial(_stratified, r=0.28), _STRATA, _DEPTH),
    "stratified, depth with r 0.7": Design(partial(_stratified, r=0.7), _STRATA, _DEPTH),
    "misread, depth with r 0.5": Design(_misread_by_depth, {"ageing_error": _AGEING_CV}, _DEPTH),
}


def _one_stock(name: str, stock: int) -> dict[str, float]:
    """Return the errors, and whether intervals hold the truth and the null is rejected."""
    design, generator = DESIGNS[name], generator_for(100 + list(DESIGNS).index(name), stock)
    fish = design.sample(generator)
    fish["area"] = generator.choice(["north", "south"], len(fish))
    names = {"Linf": "Linf[Intercept]", "K": "K"}
    methods: dict[str, dict[str, Any]] = {"default": {}, "wald": {"method": "wald"}}
    if stock % _PROFILED == 0:
        methods["profile"] = {"method": "profile"}
    # A fit without an optimum misses the truth.
    scores = {f"{each} {method}": 0.0 for method in methods for each in names}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fit = ng.VonBertalanffy.from_formula(
            "length ~ age", fish, by={"Linf": design.by}, **design.options
        ).fit()
        if not fit.converged:
            return scores | {"no optimum": 1}
        for method, asked in methods.items():
            limits = fit.conf_int(cols=list(names.values()), **asked)
            for each, (lower, upper) in zip(names, limits.to_numpy(), strict=True):
                scores[f"{each} {method}"] = lower <= draw.TRUTH[each] <= upper
        scores["rejected"] = fit.pvalues.filter(like="Linf[").iloc[-1] < 0.05
    errors = {f"{each} bias": fit.params[n] / draw.TRUTH[each] - 1 for each, n in names.items()}
    return errors | scores | {"no optimum": 0}


def _misses(row: pd.Series) -> list[str]:
    faults = []
    for name, most in _MOST_BIAS.items():
        if not abs(bias := row[f"{name} bias"]) < most:
            faults.append(f"{name} is biased by {bias:.1f}%")
        if not _COVERAGE[0] <= (share := row[f"{name} default"]) <= _COVERAGE[1]:
            faults.append(f"{name} is covered in {share:.1f}%")
    if not row["rejected"] <= _MOST_REJECTED:
        faults.append(f"a true null is rejected in {row['rejected']:.1f}%")
    return faults


def check_default_sampling(report: Report, stocks: int, jobs: int, only: str = "") -> None:
    """Hold the defaults of each correction for sampling to the targets."""
    rows = {}
    for name in (name for name in DESIGNS if only in name):
        scores = pd.DataFrame(
            run(partial(_one_stock, name), range(stocks), jobs, name), dtype=float
        )
        rows[name] = row = 100 * scores.mean()
        report.check(name, _misses(row))
    text = pd.DataFrame(rows).T.to_string(float_format="{:.1f}".format, na_rep="")
    report.section(
        f"Bias, coverage and false effects by default, % in {stocks:,} simulated stocks", text
    )
