"""Bias and coverage in simulated samples that are not random, with least squares beside them."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation import sampling_stocks as draw
from validation.report import Report

_MOST_BIAS, _COVERAGE = {"Linf": 2, "K": 4}, (92, 97)  # %
_MEASURED, _FISH, _AGEING_CV = 3000, 500, 0.2
_ONE_CURVE = draw.TRUTH[["Linf", "K"]]
_FEMALES = _ONE_CURVE.add_suffix("[Intercept]")


class Design(NamedTuple):
    """How a sample is drawn, and what the fit is told. A wrong design is told something false."""

    seed: int
    sample: Callable[[Generator], pd.DataFrame]
    options: dict[str, Any]
    wrong: bool = False


def _stratified(spread: str) -> Callable[[Generator], pd.DataFrame]:
    return lambda generator: draw.stratified(draw.population(generator, _MEASURED, spread))


def _caught(retention: Callable[[Any], Any]) -> Callable[[Generator], pd.DataFrame]:
    return partial(draw.caught, count=_FISH, retention=retention)


def _misread(generator: Generator) -> pd.DataFrame:
    return draw.misread(generator, draw.population(generator, _FISH), _AGEING_CV)


def _unsexed(generator: Generator) -> pd.DataFrame:
    return draw.unsexed(draw.two_sexes(generator, _FISH))


_STRATA, _CV = {"sampling": "length_stratified"}, {"variance": "cv"}
DESIGNS = {
    "stratified, constant CV": Design(1, _stratified("cv"), _STRATA),
    "stratified, SD as the root": Design(2, _stratified("root"), _STRATA),
    "minimum": Design(3, _caught(lambda size: size >= 300), {"size_limits": (300, None), **_CV}),
    "maximum": Design(4, _caught(lambda size: size <= 480), {"size_limits": (None, 480), **_CV}),
    "dome": Design(5, _caught(draw.dome), {"selectivity": draw.dome, **_CV}),
    "ageing CV known": Design(6, _misread, {"ageing_error": _AGEING_CV, **_CV}),
    "two readers": Design(7, _misread, {"ageing_error": ["second"], **_CV}),
    "unsexed juveniles": Design(8, _unsexed, {"by": "sex", "unassigned": {"sex": "U"}, **_CV}),
    "wrong spread": Design(9, _stratified("root"), _STRATA | _CV, wrong=True),
    "wrong shape": Design(10, _stratified("lognormal"), _STRATA, wrong=True),
    "wrong ageing CV": Design(11, _misread, {"ageing_error": _AGEING_CV / 2, **_CV}, wrong=True),
    "wrong gear": Design(
        12, _caught(draw.dome), {"selectivity": partial(draw.dome, peak=400), **_CV}, wrong=True
    ),
}


def _as_usually_fitted(fish: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Keep the aged fish, average two readings, and copy the juveniles into both sexes."""
    if "unassigned" in options:
        return pd.concat(
            [fish[fish["sex"].isin([sex, "U"])].assign(sex=sex) for sex in "FM"], ignore_index=True
        )
    if isinstance(options.get("ageing_error"), list):
        return fish.assign(age=fish[["age", "second"]].mean(axis=1))
    return fish.dropna()


def _scored(fish: pd.DataFrame, options: dict[str, Any], methods: list[str]) -> pd.DataFrame:
    """Return each estimate's error in %, and whether its intervals hold the truth."""
    truth = _FEMALES if options.get("by") else _ONE_CURVE
    fit = ng.VonBertalanffy.from_formula("length ~ age", fish, **options).fit()
    error = 100 * (fit.params[truth.index] / truth - 1)
    scores = {"error": error if fit.converged else error * np.nan, "warned": bool(fit.warnings)}
    for method in methods:
        scores[method] = False  # a fit that did not converge counts as a miss
        if fit.converged:
            limits = fit.conf_int(method=method, cols=list(truth.index))
            scores[method] = truth.between(limits[0], limits[1])
    return pd.DataFrame(scores)


def _one_stock(name: str, stock: int) -> pd.DataFrame:
    design = DESIGNS[name]
    fish = design.sample(generator_for(design.seed, stock))
    methods = ["wald"] if design.wrong else ["wald", "profile"]
    usual = _as_usually_fitted(fish, design.options), {"by": design.options.get("by")}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fits = {
            "least squares": _scored(*usual, methods),
            "corrected": _scored(fish, design.options, methods),
        }
    return pd.concat(fits, names=["fit", "estimate"])


def _summary(stocks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    each = pd.concat(stocks).groupby(["fit", "estimate"], sort=False)
    errors = each["error"].agg(bias="mean", its_error="sem", median="median")
    covered = 100 * each.mean().filter(["profile", "wald"])
    failed = len(stocks) - each["error"].count()
    return errors.join(covered).assign(not_converged=failed, warned=each["warned"].sum())


def _misses(table: pd.DataFrame, stocks: int) -> list[str]:
    faults = []
    for name, row in table.iterrows():
        if not abs(row["bias"]) < _MOST_BIAS[name.partition("[")[0]]:
            faults.append(f"{name} is biased by {row['bias']:.1f} ± {row['its_error']:.1f}%")
        if not _COVERAGE[0] <= (share := row["profile"]) <= _COVERAGE[1]:
            error = np.sqrt(share * (100 - share) / stocks)
            faults.append(f"{name} is covered in {share:.1f} ± {error:.1f}%")
    return faults


def check_sampling_study(report: Report, stocks: int, jobs: int, only: str = "") -> None:
    """Hold the right designs to the targets, and show what the wrong ones do, on fewer stocks."""
    for name, design in DESIGNS.items():
        if only not in name:
            continue
        count = -(-stocks // 5) if design.wrong else stocks
        table = _summary(run(partial(_one_stock, name), range(count), jobs, name))
        if not design.wrong:
            report.check(name, _misses(table.loc["corrected"], count))
        title = f"Bias and coverage in {count:,} simulated stocks, %: {name}"
        report.section(title, table.to_string(float_format="{:.1f}".format))
