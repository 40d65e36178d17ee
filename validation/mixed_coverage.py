"""How often the default 95% limits of a fit with random effects hold the truth."""

import warnings
from functools import partial
from typing import NamedTuple

import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.mixed_stocks import TRUTH, repeated_measures
from validation.report import Report

_ENOUGH_FISH, _TARGET = 30, (92, 97)
_AGES, _SIGMA = (3, 10), 10.0  # the range of ages at capture; the errors' SD


class Design(NamedTuple):
    """The number of fish, and of their correlated effects."""

    fish: int
    effects: int


DESIGNS = [Design(fish, effects) for fish in (8, 30) for effects in (1, 2, 3)]
DESIGNS += [Design(100, 1), Design(100, 2)]


def _one_stock(design: Design, stock: int) -> dict[str, bool]:
    generator = generator_for(10 * design.fish + design.effects, stock)
    ages = generator.integers(*_AGES, design.fish, endpoint=True)
    table = repeated_measures(ages, design.effects, _SIGMA, generator)
    random = {"fish": list(TRUTH.index[: design.effects])}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fit = ng.VonBertalanffy.from_formula("length ~ age", table, random=random).fit()
        limits = fit.conf_int().loc[TRUTH.index]
    # A fit that did not converge has no limits, and counts as a miss.
    held = (limits[0] <= TRUTH) & (limits[1] >= TRUTH)
    return {
        **dict(held),
        "on a boundary": any("on the boundary" in text for text in fit.warnings),
        "not converged": not fit.converged,
    }


def check_mixed_coverage(report: Report, stocks: int, jobs: int) -> None:
    """Require 92 to 97% for Linf and K, where there are 30 fish or more."""
    rows = {}
    for design in DESIGNS:
        # The target is hardest to meet at its edge, which therefore gets the most stocks.
        count = stocks if design.fish == _ENOUGH_FISH else (stocks + 1) // 2
        each = pd.DataFrame(run(partial(_one_stock, design), range(count), jobs, str(design)))
        rows[*design, count] = percent = 100 * each.mean()
        if design.fish >= _ENOUGH_FISH:
            missed = percent[["Linf", "K"]].loc[lambda share: ~share.between(*_TARGET)]
            report.check(str(design), [f"{name} is {share:.1f}%" for name, share in missed.items()])
    report.section(
        "Coverage of the default limits in simulated stocks, %",
        pd.DataFrame(rows).T.rename_axis([*Design._fields, "stocks"]).round(1).to_string(),
    )
