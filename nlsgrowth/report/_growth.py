"""The sections of a report on a growth curve."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth.model._groups import Groups
from nlsgrowth.model._rendering import Table
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.model._summary import summarise
from nlsgrowth.model._tabulated import text_table
from nlsgrowth.report._code import python_code, r_code
from nlsgrowth.report._methods import methods
from nlsgrowth.report._parts import Block, Figure, Formula, Section, blocks_of, percent

_MOST_PROFILES = 9
_MOST_PROFILED = 30  # coefficients; past this, profiles are made only on request
_MOST_ROWS_SHOWN = 40
_MOST_ROWS_NAMED = 300


def _data(results: GrowthResults, notes: list[str]) -> Section:
    sample, groups = results._spec.sample, Groups.of(results._spec)
    age, size = sample.labels
    rows = []
    for number, label in enumerate(groups.labels[:_MOST_ROWS_SHOWN]):
        own = groups.of_row == number
        spans = (f"{v[own].min():.5g} to {v[own].max():.5g}" for v in (sample.age, sample.size))
        rows.append([label, f"{np.count_nonzero(own):,}", *spans])
    header = [", ".join(map(sample.scope.header, sample.covariates)), "rows", age, size]
    blocks: list[Block] = [f"The fit uses {results.nobs:,} rows.", Table(rows, "lrrr", header)]
    blocks += [*notes, str(sample.left_out) or "No row of the table was left out."]
    if 6 < len(missing := sample.left_out.missing) <= _MOST_ROWS_NAMED:
        blocks.append(f"The rows with missing values are {', '.join(map(str, missing))}.")
    return Section("Data", blocks)


def _sizes(results: GrowthResults, alpha: float) -> list[Block]:
    """Tabulate the curve at round ages, which is what most readers want from it."""
    spec, groups = results._spec, Groups.of(results._spec)
    if spec.sample.inputs is not None or len(groups.index) > 6:
        return []
    from matplotlib.ticker import MaxNLocator

    parts, locator = (
        {},
        MaxNLocator(14 if len(groups.index) < 3 else 8, steps=[1, 2, 5, 10], integer=True),
    )
    every = locator.tick_values(spec.ages[0], spec.ages[-1])
    for number, label in enumerate(groups.labels):
        own = spec.sample.age[groups.of_row == number]
        ages = every[(every >= own.min()) & (every <= own.max())]
        table = results.get_prediction(groups.along(number, ages, np.empty((0, len(ages)))))
        parts[label] = table.summary_frame(alpha).drop(columns="mean_se")
    table = pd.concat(parts, names=[", ".join(spec.sample.covariates), spec.sample.labels[0]])
    table.columns = ["curve", "curve, lower", "curve, upper", "a fish, lower", "a fish, upper"]
    text = f"Fitted {spec.sample.labels[1]}, with {percent(alpha)} limits for the curve and a fish:"
    return [text, text_table(table if spec.sample.covariates else table.droplevel(0), 4)]


def _diagnostics(results: GrowthResults) -> Section:
    checks = results.diagnostics().table
    shown = checks[["test", "statistic", "pvalue"]].assign(
        **{"what it means": np.where(checks["flagged"], "Check. ", "") + checks["meaning"]}
    )
    blocks: list[Block] = [text_table(shown, 3)]
    with suppress(DataError):
        caption = (
            "Residuals over their standard deviation. They should show no trend and no funnel."
        )
        blocks.append(Figure.drawn(results.plot_residuals, caption))
    with suppress(DataError):
        influence = results.get_influence()
        blocks += ["Rows worth a second look:"] * bool(len(influence.suspects))
        blocks += blocks_of(influence.summary())
    return Section("Diagnostics", blocks)


def sections(
    results: GrowthResults,
    limits: str | None,
    alpha: float,
    bootstrap: Any,
    compared: tuple[list[Section], list[str]],
    notes: list[str],
) -> tuple[str, list[Section]]:
    """Return the title and the sections."""
    sure = bool(np.isfinite(results.bse).all())
    bounded = results._conversion is not None and results._conversion.source._spec.options.bounds
    free = len(results.params) == results._free_count and not bounded
    suits = (
        free
        and results.cov_type in ("nonrobust", "hessian")
        and len(results.params) <= _MOST_PROFILED
    )
    limits = choose("limits", limits or ("profile" if suits else "wald"), ["profile", "wald"])
    summary = summarise(results, None, None, None, alpha, limits)
    said = [*results.warnings, str(results._spec.sample.left_out)]
    figures, estimates, *remarks = blocks_of(summary, said)
    caption = "The data and the fitted curve."
    if results._spec.sample.inputs is not None:
        caption = "The increments, with the fitted model at the lengths and times in the legends."
    fit = Section("Model and estimates", [*map(Formula, summary._lead), estimates, *remarks])
    if any("[T." in name for name in results.params.index):
        fit.blocks.append(
            "Intercept is the first group; T.name is that group's difference from it."
        )
    fit.blocks += [Figure.drawn(lambda: results.plot(alpha=alpha), caption), figures]
    found = [_data(results, notes), fit]
    if sure:
        found += [Section("Size at age", table) for table in [_sizes(results, alpha)] if table]
    if sure and limits == "profile" and len(results.params) <= _MOST_PROFILES:
        with suppress(DataError):
            caption = "Profiles. Where one bends away from Wald's lines, symmetric limits mislead."
            fit.blocks.append(Figure.drawn(results.profile(alpha=alpha).plot, caption))
    if bootstrap is not None:
        drawn = bootstrap.summary(alpha)
        blocks = [
            *drawn._lead,
            *blocks_of(drawn),
            Figure.drawn(lambda: bootstrap.plot(names=results.params.index[:4]), "The replicates."),
        ]
        found.append(Section(drawn._title, blocks))
    found += [_diagnostics(results), *compared[0]]
    found.append(Section("Methods", [methods(results, limits, alpha, bootstrap, compared[1])]))
    found.append(Section("Python code", [python_code(results, limits, alpha, bootstrap)]))
    try:
        found.append(Section("R code", [r_code(results)]))
    except DataError as error:
        found.append(Section("R code", [f"There is none. {error}"]))
    return summary._title, found
