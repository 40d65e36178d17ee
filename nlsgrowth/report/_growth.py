"""The sections of a report on a growth curve."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._typing import Array
from nlsgrowth.analysis._bootstrap import Bootstrap
from nlsgrowth.analysis._composition import agreement_of
from nlsgrowth.analysis._diagnostics import Diagnostics
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._influence import Influence
from nlsgrowth.analysis._plotting import Predictor, plot_fit, plot_own_residuals, plot_tag_residuals
from nlsgrowth.analysis._predict import predict
from nlsgrowth.analysis._profile import Profile
from nlsgrowth.analysis._unit_effects import unit_effects
from nlsgrowth.analysis._unit_plotting import plot_unit_effects
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_fit import MixedFit
from nlsgrowth.model._sampling_wording import stratified_tables
from nlsgrowth.model._summary import summarise
from nlsgrowth.r._script import r_script
from nlsgrowth.report._code import python_code
from nlsgrowth.report._methods import methods
from nlsgrowth.report._parts import Block, Figure, Formula, Section, blocks_of, percent
from nlsgrowth.text._rendering import Table, contents_of
from nlsgrowth.text._tabulated import text_table

_MOST_PROFILES = 9
_MOST_PROFILED = 30  # coefficients; past this, profiles are made only on request
_MOST_ROWS_SHOWN = 40
_MOST_ROWS_NAMED = 300


def _span(values: Array) -> str:
    return f"{values.min():.5g} to {values.max():.5g}"


def data_section(fit: Fit, notes: list[str]) -> Section:
    """Describe the fish of each group, and the rows that were left out."""
    sample, groups = fit.spec.sample, Groups.of(fit.spec)
    age, size = sample.labels
    rows = []
    labels = dict(enumerate(groups.labels[:_MOST_ROWS_SHOWN]))
    if not sample.covariates and (fit.spec.tags or not sample.measured.aged.all()):
        labels = {0: "aged"}
    for number, label in (labels | ({} if sample.assigned.all() else {-1: "unassigned"})).items():
        own = groups.of_row == number
        rows.append(
            [
                label,
                f"{sample.counts[own].sum():,.0f}",
                _span(sample.age[own]),
                _span(sample.size[own]),
            ]
        )
    unit = (
        "rows"
        if sample.counts_column is None and not (fit.spec.sampled or fit.spec.tags)
        else "fish"
    )
    header = [", ".join(map(sample.scope.header, sample.covariates)), unit, age, size]
    if not (measured := sample.measured).aged.all():
        sizes = _span(measured.size[~measured.aged])
        rows.append(["not aged", f"{measured.nobs - sample.nobs:,}", "", sizes])
    blocks: list[Block] = [f"The fit uses {fit.nobs:,} {unit}.", Table(rows, "lrrr", header)]
    if (tags := fit.spec.tags or (sample if sample.inputs else None)) is not None:
        spans = map(_span, (tags.age, tags.size, tags.places.extra[0]))
        header = ["", unit, "length at release", "at recapture", "time at liberty"]
        blocks.append(Table([["tagged", f"{tags.nobs:,}", *spans]], "lrrrr", header))
        if tags is sample and not sample.covariates:
            del blocks[1]
    blocks += [*notes, str(sample.left_out) or "No row of the table was left out."]
    if 6 < len(missing := sample.left_out.missing) <= _MOST_ROWS_NAMED:
        blocks.append(f"The rows with missing values are {', '.join(map(str, missing))}.")
    return Section("Data", blocks)


def sizes_at_age(
    fit: Fit, predictor: Predictor, alpha: float, intervals: str = "limits"
) -> list[Block]:
    """Tabulate the curve at round ages, which is what most readers want from it."""
    spec, groups = fit.spec, Groups.of(fit.spec)
    if spec.sample.inputs is not None or len(groups.index) > 6:
        return []
    from matplotlib.ticker import MaxNLocator

    parts, locator = (
        {},
        MaxNLocator(14 if len(groups.index) < 3 else 8, steps=[1, 2, 5, 10], integer=True),
    )
    every = locator.tick_values(spec.ages[0], spec.ages[-1])
    for number, label in enumerate(groups.labels):
        own = spec.sample.age[groups.may_have(number)] if spec.tags is None else spec.ages
        ages = every[(every >= own.min()) & (every <= own.max())]
        table = predictor(groups.along(number, ages, np.empty((0, len(ages)))))
        parts[label] = table.summary_frame(alpha).drop(columns="mean_se")
    table = pd.concat(parts, names=[", ".join(spec.sample.covariates), spec.sample.labels[0]])
    table.columns = ["curve", "curve, lower", "curve, upper", "a fish, lower", "a fish, upper"]
    size = spec.sample.labels[1]
    text = f"Fitted {size}, with {percent(alpha)} {intervals} for the curve and a fish:"
    return [text, text_table(table if spec.sample.covariates else table.droplevel(0), 4)]


def own_parameters(fit: MixedFit, effects_of: Callable[[str], pd.DataFrame]) -> list[Block]:
    """Tabulate the units' own parameters, for each factor that has few enough to show."""
    blocks: list[Block] = []
    for factor in fit.random.factors:
        if len(fit.spec.sample.units[factor.name]) <= _MOST_ROWS_SHOWN:
            own = {"nobs": "observations"} | {f"own_{name}": name for name in factor.parameters}
            table = effects_of(factor.name)[list(own)].rename(columns=own)
            blocks += [f"The own parameters of each {factor.name}:", text_table(table, 4)]
    return blocks


def _random_effects(fit: MixedFit, alpha: float) -> Section:
    caption = "Each unit's departure from the population, in order."
    figure = Figure.drawn(lambda: plot_unit_effects(fit, None, None, alpha), caption)
    return Section("Random effects", [figure, *own_parameters(fit, partial(unit_effects, fit))])


def _sampling(fit: Fit) -> list[Section]:
    blocks: list[Block] = [
        part for table, text in stratified_tables(fit) for part in (text, table) if part
    ]
    found = [Section("Length-stratified ages", blocks)] if blocks else []
    if (agreement := agreement_of(fit)) is not None:
        figure = Figure.drawn(
            agreement.plot, "Each further reader's mean at each age of the first."
        )
        found.append(
            Section("Agreement between readers", [*blocks_of(agreement.summary()), figure])
        )
    return found


def _diagnostics(fit: Fit) -> Section:
    checks = Diagnostics(fit, 0.05, None).table
    shown = checks[["test", "statistic", "pvalue"]].assign(
        **{"what it means": np.where(checks["flagged"], "Check. ", "") + checks["meaning"]}
    )
    blocks: list[Block] = [text_table(shown, 3)]
    with suppress(DataError):
        normal = fit.spec.normal
        shown_as = "Residuals over their standard deviation" if normal else "Quantile residuals"
        caption = f"{shown_as}. They should show no trend and no funnel."
        blocks.append(Figure.drawn(lambda: plot_own_residuals(fit, None), caption))
    if (tags := fit.spec.tags) is not None and fit.converged:
        caption = "The same for the growth of the tagged fish."
        blocks.append(Figure.drawn(lambda: plot_tag_residuals(fit, tags, None), caption))
    with suppress(DataError):
        influence = Influence(fit, 0.05)
        blocks += ["Rows worth a second look:"] * bool(len(influence.suspects))
        blocks += blocks_of(influence.summary())
    return Section("Diagnostics", blocks)


def caption_of(fit: Fit) -> str:
    """Say what the main figure shows."""
    if fit.spec.sample.inputs is not None:
        return "The increments, with the fitted model at the lengths and times in the legends."
    if fit.spec.tags is not None:
        return "The aged fish, each tagged fish at its likeliest age, and the fitted curve."
    if fit.spec.sampled is not None:
        return "The data, the population's curve, and the curve that ignores the sampling."
    if isinstance(fit, MixedFit):
        return "The data, the population's curve, and the own curves of units."
    return "The data and the fitted curve."


def sections(
    fit: Fit,
    curve: type,
    limits: str | None,
    alpha: float,
    bootstrap: Bootstrap | None,
    compared: tuple[list[Section], list[str]],
    notes: list[str],
) -> tuple[str, list[Section]]:
    """Return the title and the sections."""
    bounded = fit.conversion is not None and fit.original.spec.options.bounds
    free = len(fit.params) == len(fit.original.params) and not bounded
    suits = free and not fit.covariance_options.robust and len(fit.params) <= _MOST_PROFILED
    suits = suits and not isinstance(fit, MixedFit)  # whose profiles can take minutes
    limits = choose("limits", limits or ("profile" if suits else "wald"), ["profile", "wald"])
    summary = summarise(fit, None, None, None, alpha, limits, with_strata=False)
    said = [*fit.warnings, str(fit.spec.sample.left_out)]
    figures, estimates, *remarks = blocks_of(summary, said)
    model = Section(
        "Model and estimates", [*map(Formula, contents_of(summary).lead), estimates, *remarks]
    )
    if any("[T." in name for name in fit.names):
        model.blocks.append(
            "Intercept is the first group; T.name is that group's difference from it."
        )
    model.blocks += [
        Figure.drawn(lambda: plot_fit(fit, None, None, alpha), caption_of(fit)),
        figures,
    ]
    found = [data_section(fit, notes), model]
    if isinstance(fit, MixedFit) and fit.converged:
        found.append(_random_effects(fit, alpha))
    found += _sampling(fit)
    if fit.has_errors:
        sizes = sizes_at_age(fit, partial(predict, fit), alpha)
        found += [Section("Size at age", sizes)] if sizes else []
    if (
        fit.has_errors
        and limits == "profile"
        and len(fit.params) <= _MOST_PROFILES
        and not fit.spec.tagged
    ):
        with suppress(DataError):
            caption = "Profiles. Where one bends away from Wald's lines, symmetric limits mislead."
            model.blocks.append(Figure.drawn(Profile(fit, None, alpha).plot, caption))
    if bootstrap is not None:
        drawn = bootstrap.summary(alpha)
        blocks = [
            *contents_of(drawn).lead,
            *blocks_of(drawn),
            Figure.drawn(lambda: bootstrap.plot(names=fit.names[:4]), "The replicates."),
        ]
        found.append(Section(contents_of(drawn).title, blocks))
    found += [_diagnostics(fit), *compared[0]]
    found.append(Section("Methods", [methods(fit, limits, alpha, bootstrap, compared[1])]))
    found.append(Section("Python code", [python_code(fit, curve, limits, alpha, bootstrap)]))
    try:
        found.append(Section("R code", [r_script(fit)]))
    except DataError as error:
        found.append(Section("R code", [f"There is none. {error}"]))
    return contents_of(summary).title, found
