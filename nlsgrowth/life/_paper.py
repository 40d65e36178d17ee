"""A life history's report, in the order of a paper. Each part words itself, in a `Draft`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from nlsgrowth._finding import is_warning
from nlsgrowth._messages import listing, sentences
from nlsgrowth._version import __version__
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.data._clusters import cluster_columns
from nlsgrowth.life import _paper_tables as tables
from nlsgrowth.life._labels import usual_labels
from nlsgrowth.life._parts import TITLES, Parts
from nlsgrowth.life._survey import Survey
from nlsgrowth.life._table import NAMES
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.report import _ages, _further
from nlsgrowth.report._code import Workspace, call
from nlsgrowth.report._data import remarks_on_the_file
from nlsgrowth.report._document import (
    Block,
    Caution,
    DisplayedEquation,
    Document,
    Listing,
    Section,
    Subheading,
)
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._growth import growth_draft
from nlsgrowth.report._report import code_sections, references_section
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import paragraph
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._code import Code
from nlsgrowth.text._rendering import level_text
from nlsgrowth.text._tabulated import Tabulated, asked_of

_OF_THE_SAMPLE = ("years_assumed", "taken_as_stratified", "no_group", "unknown_group")
_TOPICS = {
    "age": ["ages"],
    "growth": ["growth"],
    "weight": ["length_weight"],
    "maturity": ["maturity_by_length", "maturity_by_age"],
    "mortality": ["catch_curve", "natural_mortality"],
}
_MOST_ROWS = 20  # of the age composition; a longer table goes to an appendix


def _code(survey: Survey, asked: Mapping[str, Any]) -> Code:
    space, used = Workspace(), {n: survey.table[n] for own in survey.roles.values() for n in own}
    table = space.table("fish", used | cluster_columns(survey.table))
    roles = dict.fromkeys(survey.roles, False) | survey.columns
    options = {name: value for name, value in asked.items() if value is not None}
    options = {name: value for name, value in options.items() if name != "alpha" or value != 0.05}
    space.steps += [f"story = {call('ng.life_history', table, **roles, **options)}", "print(story)"]
    return space.code()


def _renamed(name: str, text: str) -> str:
    for old in NAMES[name].keys() & {"x50", "x95"}:
        new = NAMES[name][old]
        text = text.replace(symbol(old), tables.PARAMETERS[new].symbol).replace(old, new)
    return text


def _of_a_fit(name: str, result: GrowthResults, survey: Survey, request: Request) -> Draft:
    """Return a fit's draft, in which an ogive's x50 is the L50 or the A50 of the summary."""
    lacking = set(survey.groups) - set(Groups.of(fit_of(result).spec).index)
    labels = {key: label for key, label in request.labels.items() if key not in lacking}
    draft = growth_draft(result, replace(request, labels=labels, has_appendices=False))

    renamed = partial(_renamed, name)
    draft.findings, draft.doubts = [*map(renamed, draft.findings)], [*map(renamed, draft.doubts)]
    draft.model = [
        replace(each, right=renamed(each.right)) if isinstance(each, DisplayedEquation) else each
        for each in draft.model
    ]
    return draft


def _of_a_part(name: str, parts: Parts, request: Request, words: Wording) -> Draft:
    result, draft = parts.results[name], Draft("", words, Code("", "", "", ""))
    if name in NAMES:
        return _of_a_fit(name, result, parts.survey, request)
    if name == "natural_mortality":
        _further.add_natural_mortality(draft, result, {"growth": parts.results.get("growth")})
    elif name == "catch_curve":
        _ages.add_age_catch_curve(draft, result)
        if result.test is not None:
            draft.groups_differ = bool(result.test["pvalue"] < request.alpha)
    else:
        _ages.add_age_composition(draft, result)
    draft.lead = draft.results[0].blocks
    if name == "ages" and len(result.table) > _MOST_ROWS:
        draft.appendices.append(Section("Age composition", [draft.lead.pop(0)]))
        draft.findings.append("The appendix has the table of each age's fish.")
    return draft


def _at_age_method(table: pd.DataFrame, at_age: pd.DataFrame) -> str:
    if "length" not in at_age:
        return ""
    has = tables.by_group(table).notna()
    by_age, by_length = has["A50"].any(), (has["Linf"] & has["L50"] & ~has["A50"]).any()
    means = ["the mean weight"] * ("weight" in at_age)
    if by_length:
        means.append("the share mature" + (" of groups without an ogive of age" if by_age else ""))
    return sentences(
        "Length at age was taken as normal about the growth curve. Its SD was estimated from the "
        "residuals as a power of the mean length, with a factor for each age if Bartlett's test "
        "showed that ages depart from that.",
        f"We averaged over that distribution to find {listing(means)}, with intervals that carry "
        "the errors of both fits (delta method)." * bool(means),
        "Weights were raised from the median to the mean of a lognormal." * ("weight" in at_age),
        "The share mature is from the ogive of age." * bool(by_age and not by_length),
        "The interval of the age at which the curve reaches the length at maturity has the errors "
        "of both." * bool(has["age_at_L50"].any()),
    )


def _methods(drafts: Mapping[str, Draft]) -> Iterator[Block]:
    """Give each curve a paragraph, then what holds for all of them, and then the other parts."""
    curves = {name: draft for name, draft in drafts.items() if name in NAMES}
    first, *others = [each.methods for each in curves.values()] or [[]]
    shared = [text for text in first if others and all(text in each for each in others)]
    by_length = curves["maturity_by_length"].methods if "maturity_by_length" in curves else None
    for name, draft in curves.items():
        yield Subheading(TITLES[name].capitalize())
        if name == "maturity_by_age" and draft.methods == by_length:
            yield "The same was done with age in place of length."
            continue
        yield _renamed(name, " ".join(text for text in draft.methods if text not in shared))
        yield from draft.model
    rest = [text for name in drafts if name not in NAMES for text in drafts[name].methods]
    for heading, texts in (("All curves", shared), ("Ages and mortality", rest)):
        if texts:
            yield Subheading(heading)
            yield " ".join(texts)


def _results(drafts: Mapping[str, Draft], has_all_estimates: bool) -> Iterator[Block]:
    for name, draft in drafts.items():
        yield Subheading(TITLES[name].capitalize())
        yield sentences(*draft.findings)
        is_repeated = has_all_estimates and name in NAMES
        yield from (b for b in draft.lead if not (is_repeated and isinstance(b, Listing)))


def _differences(drafts: Mapping[str, Draft], by: str) -> Iterator[str]:
    for differ, verdict in ((True, "a"), (False, "no clear")):
        if titles := [TITLES[name] for name in drafts if drafts[name].groups_differ is differ]:
            yield f"Tests show {verdict} difference by {by} in {listing(titles)}."


def _doubts(table: pd.DataFrame, drafts: Mapping[str, Draft], words: Wording) -> Iterator[str]:
    for name, draft in drafts.items():
        if draft.doubts:
            yield f"Treat {TITLES[name]} with care: {'; '.join(dict.fromkeys(draft.doubts))}."
    values = tables.by_group(table)
    if len(above := values.index[values["M"] > values["Z"]]):
        groups = listing((words.group(level_text(each)) for each in above), 30)
        whose = f" for {groups}" * bool(above.name)
        yield (
            f"Natural mortality comes out above total mortality{whose}, which cannot be. So M is "
            "too high or Z too low, and they give no fishing mortality."
        )


def _assumptions(survey: Survey, drafts: Mapping[str, Draft], words: Wording) -> str:
    sizes = filter(None, [survey.length, survey.weight])
    unitless = [words.noun(name) for name in sizes if not words.unit(words.name(name))]
    youngest = survey.numbers(survey.age)[survey.having(survey.age, survey.length)].min()
    return sentences(
        f"No fish is younger than {youngest:g}, and the growth curve does not hold below that age."
        * bool("growth" in drafts and youngest > 2),
        "The estimates describe the sample, with any years and places pooled unless they are its "
        "groups. They hold for the stock as far as the sample is typical of it.",
        "Ages were taken to be read without error." * bool(survey.age),
        "The age composition and total mortality are wrong if the fish of this table were picked "
        "from the catch by their size." * ("catch_curve" in drafts),
        f"The table does not state the unit of {listing(unitless, last='or')}." * bool(unitless),
    )


def paper(story: Tabulated, parts: Parts, at_age: pd.DataFrame, request: Request) -> Document:
    """Put the report together."""
    survey, table, asked = parts.survey, story.table, dict[str, Any](asked_of(story))
    words = Wording(request.labels, survey.frame.columns, survey.groups)  # which checks the labels
    usual = usual_labels(survey, asked).items()
    labels = {n: label for n, label in usual if words.group(n) == n and n not in request.labels}
    request = replace(request, labels={**labels, **request.labels}, alpha=asked["alpha"])
    words = Wording(request.labels, survey.frame.columns, survey.groups)
    drafts = {n: _of_a_part(n, parts, request, words) for n in TITLES if n in parts.results}
    overview, is_whole = tables.estimates_listing(table, survey, words, request.level)
    warned = [
        Caution(words.sentence(each))
        for each in story.findings
        if is_warning(each) and each not in parts.left_out
    ]
    caveats: list[Block] = [*warned, *_doubts(table, drafts, words)]
    summary = sentences(
        *tables.summary_sentences(table, survey, words, request.level),
        "The maximum age is that of the oldest fish sampled, so M is too high if the stock is "
        "fished or the sample small." * ("natural_mortality" in drafts and not asked["max_age"]),
        *_differences(drafts, words.noun(survey.by or "")),
        "Some results need care; see the caveats." * bool(caveats),
    )
    methods = [" ".join(map(words.sentence, request.prepared)), *_methods(drafts)]
    if method := _at_age_method(table, at_age):
        methods += [Subheading("Values at age"), method]
    methods.append(f"Calculations were made with the Python library nlsgrowth {__version__}.")
    found = [each for each in story.findings if each.code == "columns_found"]  # by their headers
    in_sample = [each for each in story.findings if each.code in _OF_THE_SAMPLE]
    results = [
        Subheading("Sample"),
        *remarks_on_the_file(request, words, list(survey.table.attrs.get("notes", ()))),
        sentences(*found, paragraph(in_sample, words)),
        tables.sample_listing(survey, words),
        *_results(drafts, is_whole),
        *[Subheading("Values at age")] * bool(len(at_age)),
        *tables.at_age_listings(at_age, survey, words, request.level),
    ]
    left_out = [Caution(words.sentence(each)) for each in parts.left_out]
    body = [
        Section("Summary", [summary, *left_out, overview]),
        Section("Methods", methods),
        Section("Results", results),
        Section("Caveats", [*caveats, _assumptions(survey, drafts, words)]),
    ]
    topics = listing(topic for topic, names in _TOPICS.items() if drafts.keys() & {*names})
    title = topics.capitalize() + (f", by {words.noun(survey.by)}" if survey.by else "")
    script = Draft("", words, _code(survey, asked), warnings=[*filter(is_warning, story.notes)])
    appendices = [section for draft in drafts.values() for section in draft.appendices]
    return Document.numbered(
        request.title or title,
        [*body, references_section(body)],
        [*appendices, *code_sections(script, [], request)],
        words.of_figures,
        request.include_data,
    )
