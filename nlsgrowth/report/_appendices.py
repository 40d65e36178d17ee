"""The statistician's part of a report on a growth curve: coefficients, effects and diagnostics."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth.analysis._bootstrap import Bootstrap
from nlsgrowth.analysis._composition import agreement_of
from nlsgrowth.analysis._diagnostics import Diagnostics
from nlsgrowth.analysis._influence import Influence
from nlsgrowth.analysis._plotting import plot_own_residuals, plot_tag_residuals
from nlsgrowth.analysis._profile import Profile, confidence_intervals
from nlsgrowth.analysis._unit_plotting import plot_unit_effects
from nlsgrowth.effects._field import Field
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._sampling_wording import stratified_tables
from nlsgrowth.model._summary import METHOD_NOTES, summarise
from nlsgrowth.report._counts import counted
from nlsgrowth.report._document import Block, Figure, Listing, Section
from nlsgrowth.report._draft import Request
from nlsgrowth.report._tables import blocks_of, in_words, paragraph
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._random import parameter_of
from nlsgrowth.text._rendering import contents_of
from nlsgrowth.text._tabulated import text_table

_MOST_PROFILES = 9
_MOST_UNITS = 40


class Intervals(NamedTuple):
    """The coefficients' intervals by a method, found once for the whole report."""

    method: str
    ends: pd.DataFrame
    notes: Sequence[str] = ()
    profile: Profile | None = None

    @classmethod
    def of(cls, fit: Fit, method: str, alpha: float) -> "Intervals":
        """Find them, with profiles to draw if those are few and quick."""
        method = method if fit.has_errors else "wald"
        is_quick = len(fit.params) <= _MOST_PROFILES and not (fit.spec.tagged or fit.spec.histories)
        if method != "wald" and is_quick and not fit.exact:
            profile = Profile(fit, None, alpha, method)
            ends = profile.table[["lower", "upper"]].set_axis([0, 1], axis=1)
            return cls(method, ends, profile.notes, profile)
        return cls(method, *confidence_intervals(fit, alpha, method))


def coefficients(fit: Fit, intervals: Intervals, request: Request, words: Wording) -> Section:
    """Give the summary's tables and notes, and the profiles."""
    method, ends, cautions, profile = intervals
    summary = summarise(fit, None, None, None, request.alpha, method, False, 4, (ends, cautions))
    _, _, (figures, estimates, *sources), notes = contents_of(summary)
    caption = "The values of the best curve, which are no estimates."
    if fit.converged:
        source = "Wald's method" if method == "wald" else "the profile likelihood"
        source += ", rescaled to the robust errors" * (method == "robust_profile")
        caption = (
            f"The coefficients. The {request.level} intervals and the p-values are both from "
            f"{source}."
        )
    said = [*fit.warnings, str(fit.spec.sample.left_out), METHOD_NOTES[method]]
    blocks: list[Block] = [
        Listing(caption, in_words(estimates, words)),
        paragraph(notes, words, said),
        Listing("Measures of the fit.", in_words(figures, words)),
        *(Listing("The two sources of data.", in_words(each, words)) for each in sources),
    ]
    if profile is not None:
        caption = "Profiles. Where one bends away from Wald's lines, a symmetric interval misleads."
        blocks.append(Figure(caption, profile.plot))
    return Section("Coefficients", blocks)


def bootstrap_section(
    fit: Fit, bootstrap: Bootstrap | None, alpha: float, words: Wording
) -> Section:
    """Give a bootstrap's intervals and replicates."""
    if bootstrap is None:
        return Section("Bootstrap")
    figure = Figure("The bootstrap's replicates.", partial(bootstrap.plot, names=fit.names[:3]))
    return Section("Bootstrap", [*blocks_of(bootstrap.summary(alpha), words), figure])


def own_parameters(
    fit: Fit, effects_of: Callable[[str], pd.DataFrame], words: Wording
) -> list[Block]:
    """Tabulate the units' own parameters, for each factor that has few enough to show."""
    blocks: list[Block] = []
    for factor in fit.random.of_units:
        if isinstance(factor, Field | YearAndAge) or len(factor.units) > _MOST_UNITS:
            continue
        effects = effects_of(factor.name)
        names = [name for name in map(parameter_of, factor.parameters) if f"own_{name}" in effects]
        own = {"nobs": counted(fit.spec).removeprefix("aged ")}
        own |= {f"own_{name}": words.heading(name) for name in names}
        table = text_table(effects[list(own)].rename(columns=own), 3)
        caption = f"The own parameters of each {words.unit_name(factor)}."
        caption += " Each is the mean over its fish." * bool(fit.random.slopes)
        blocks += [Listing(caption, in_words(table, words))] * bool(names)
    return blocks


def unit_effects_figures(fit: Fit, alpha: float, words: Wording) -> list[Block]:
    """Draw the effects of independent units; the others have sections of their own."""
    return [
        Figure(
            f"How far each {words.singular(each.name)} departs from the typical one, in order.",
            partial(plot_unit_effects, fit, None, each.name, alpha),
        )
        for each in fit.random.of_units
        if each.independent and not isinstance(each, YearAndAge)
    ]


def sampling_sections(fit: Fit, words: Wording) -> list[Section]:
    """Give the checks of length-stratified ages, and the agreement between readers."""
    captions = ["The fit beside two others.", "The estimated share of each age."]
    tables, blocks = stratified_tables(fit), list[Block]()
    for (table, text), caption in zip(tables, captions[2 - len(tables) :], strict=True):
        text = words.sentence(text)
        blocks.append(Listing(f"{caption} {text}", in_words(table, words)) if table else text)
    sections = [Section("Length-stratified ages", blocks)]
    if (agreement := agreement_of(fit)) is not None:
        figure = Figure("Each further reader's mean at each age of the first.", agreement.plot)
        sections.append(
            Section("Agreement between readers", [*blocks_of(agreement.summary(), words), figure])
        )
    return sections


def diagnostics(fit: Fit, checks: Diagnostics, request: Request, words: Wording) -> Section:
    """Give the checks, the residuals, and the rows that stand out."""
    table = checks.table
    meanings = [
        "Check. " * flagged + words.sentence(text)
        for flagged, text in zip(table["flagged"], table["meaning"], strict=True)
    ]
    shown = table[["test", "statistic", "pvalue"]].assign(**{"what it means": meanings})
    blocks: list[Block] = [Listing("Checks of the fit.", in_words(text_table(shown, 3), words))]
    if np.isfinite(fit.comparable_residuals).all():
        kind = "Residuals over their standard deviation"
        kind = kind if fit.spec.normal else "Quantile residuals (Dunn and Smyth 1996)"
        caption = f"{kind}. They should show no trend and no funnel."
        if fit.spec.likelihood.binomial:
            caption = "The residuals of classes of fish. They should show no trend."
        blocks.append(Figure(caption, partial(plot_own_residuals, fit, None)))
    if (tags := fit.spec.tags) is not None and fit.converged:
        caption = "The same for the growth of the tagged fish."
        blocks.append(Figure(caption, partial(plot_tag_residuals, fit, tags, None)))
    with suppress(DataError):
        influence = Influence(fit, 0.05)
        *rows, notes = blocks_of(influence.summary(), words, of_rows=True)
        blocks += [*rows, notes] if request.include_data else [notes]
    return Section("Diagnostics", blocks)
