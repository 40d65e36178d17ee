"""Bias and coverage of joint fits to simulated otoliths and tags."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from nlsgrowth.fitting._sources import agreement
from nlsgrowth.model._results import fit_of
from validation import tag_stocks as draw
from validation.public_data import data_folder
from validation.report import Report

_NAMES = ["Linf", "K"]


class Demands(NamedTuple):
    """The most bias in Linf and K, the least coverage, and the least share with a warning, in %."""

    bias: tuple[float, float] = (4, 8)
    coverage: float = 90
    warned: float = 0


# Where fish break the likelihood's assumptions, it must be no worse than the manual says, or warn.
_USUAL, _NARROW, _BIASED = Demands(), Demands(coverage=70), Demands((10, 15), 70)
_WARNS = Demands((np.inf, np.inf), 0, 90)


class Design(NamedTuple):
    """How the fish are drawn. One that is `further` gets fewer stocks, and only the default."""

    seed: int
    plan: Callable[[Generator], draw.Plan]
    sd_Linf: float
    changes: dict[str, Any] = {}  # noqa: RUF012
    further: bool = False
    demands: Demands = _USUAL


def _as_skipjack(generator: Generator) -> draw.Plan:
    """Take the ages that the lengths of fishgrowth's skipjack imply, and their times at liberty."""
    folder = data_folder()
    assert folder is not None
    tags, aged = (pd.read_csv(folder / f"tagging/skipjack_{n}.csv") for n in ("tags", "otoliths"))
    released = draw.TRUTH["t0"] - np.log1p(-tags["lenRel"] / draw.TRUTH["Linf"]) / draw.TRUTH["K"]
    return draw.Plan(aged["age"].to_numpy(), released.to_numpy(), tags["liberty"].to_numpy())


_FEW_OLD_FISH = partial(draw.old_fish, aged=60, tagged=80)
DESIGNS = {
    "lognormal, 0": Design(1, draw.lognormal, 0),
    "lognormal, 5": Design(2, draw.lognormal, 5),
    "as skipjack's, 0": Design(3, _as_skipjack, 0),
    "as skipjack's, 5": Design(4, _as_skipjack, 5),
    "further: cohorts, 0": Design(5, draw.cohorts, 0, further=True),
    "further: cohorts, 5": Design(6, draw.cohorts, 5, further=True),
    "further: old fish, 5": Design(7, draw.old_fish, 5, further=True),
    "K varies": Design(8, draw.lognormal, 0, {"cv_K": 0.15}),
    "further: aged fish misread": Design(11, _FEW_OLD_FISH, 2, {"cv_age": 0.25}, True, _NARROW),
    "further: aged fish scatter": Design(12, _FEW_OLD_FISH, 2, {"sd_aged": 7}, True, _NARROW),
    "further: the young stay longer": Design(9, draw.young_stay_longer, 5, {}, True, _BIASED),
    "further: tags slow growth": Design(10, draw.old_fish, 5, {"pace": 0.7}, True, _WARNS),
}


def _scored(aged: pd.DataFrame, tags: pd.DataFrame, treatment: str) -> pd.DataFrame:
    """Return each estimate's error in %, and whether its intervals hold the truth."""
    both = ng.Tags("L2 ~ L1", tags, "dt", treatment)
    terms: list[str] | None = (
        None if treatment == "flexible" else []
    )  # the others are the published models
    fit = ng.VonBertalanffy.from_formula("length ~ age", aged, tags=both, tag_terms=terms).fit()
    truth = draw.TRUTH[_NAMES]
    error = 100 * (fit.params[_NAMES] / truth - 1)
    test = agreement(fit_of(fit))
    scores = {"error": error if fit.converged else error * np.nan, "warned": bool(fit.warnings)}
    scores["rejected"] = test is not None and test.pvalue < 0.05
    for method in ("wald", "profile") if treatment == "flexible" else ("wald",):
        scores[method] = False  # a fit that did not converge counts as a miss
        if fit.converged:
            limits = fit.conf_int(method=method, cols=_NAMES)
            scores[method] = truth.between(limits[0], limits[1])
    return pd.DataFrame(scores)


def _one_stock(name: str, others: int, stock: int) -> pd.DataFrame:
    design = DESIGNS[name]
    generator = generator_for(design.seed, stock)
    aged, tags = draw.both(generator, design.plan(generator), design.sd_Linf, **design.changes)
    treatments = ["flexible", *["lognormal", "estimated"] * (stock < others)]
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fits = {treatment: _scored(aged, tags, treatment) for treatment in treatments}
    return pd.concat(fits, names=["ages", "estimate"])


def _summary(stocks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    each = pd.concat(stocks).astype(float).groupby(["ages", "estimate"], sort=False)
    errors = each["error"].agg(stocks="size", bias="mean", its_error="sem", median="median")
    shares = 100 * each.mean()[["profile", "wald", "warned", "rejected"]]
    return errors.join(shares).assign(not_converged=errors["stocks"] - each["error"].count())


def misses(table: pd.DataFrame, demands: Demands = _USUAL) -> list[str]:
    """Name the parameters (rows) with too much bias, too little coverage, or too few warnings."""
    faults = []
    for name, row in table.iterrows():
        if not abs(row["bias"]) < demands.bias[_NAMES.index(name)]:
            faults.append(f"{name} is biased by {row['bias']:.1f} ± {row['its_error']:.1f}%")
        if not row["profile"] >= demands.coverage:
            faults.append(f"{name} is covered in {row['profile']:.1f}%")
        if demands.warned and not row["warned"] >= demands.warned:
            faults.append(f"{name} comes with a warning in only {row['warned']:.1f}%")
    return faults


def check_tag_study(report: Report, stocks: int, jobs: int, only: str = "") -> None:
    """Hold the default to each design's demands. Other treatments get fewer stocks."""
    for name, design in DESIGNS.items():
        if only not in name:
            continue
        if design.plan is _as_skipjack and data_folder() is None:
            report.skip(name, "NLSGROWTH_DATA is not set.")
            continue
        few = -(-stocks // 5)
        count, others = (few, 0) if design.further else (stocks, few)
        table = _summary(run(partial(_one_stock, name, others), range(count), jobs, name))
        report.check(name, misses(table.loc["flexible"], design.demands))
        title = f"Bias and coverage in simulated stocks, %: {name}"
        report.section(title, table.to_string(float_format="{:.1f}".format))
