"""The further results that a report can carry: mortality, the check against R, and any table."""

import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._finding import is_warning
from nlsgrowth._messages import listing
from nlsgrowth.analysis._cross_validation import CrossValidation, is_of_fit
from nlsgrowth.analysis._longevity import LONGEVITY
from nlsgrowth.analysis._mortality import (
    SOURCES,
    FromGrowth,
    HasLinfAndK,
    NaturalMortality,
    growth_behind,
    linf_and_k_of,
)
from nlsgrowth.frequencies._elefan_results import ElefanResults
from nlsgrowth.frequencies._length_converted import LengthCatchCurve
from nlsgrowth.frequencies.mixture._results import MixtureResults
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.r._check import RCheck
from nlsgrowth.report._code import call, literal
from nlsgrowth.report._document import Block, Figure, Listing, Section
from nlsgrowth.report._draft import Draft
from nlsgrowth.report._findings import value_texts
from nlsgrowth.report._numbers import rounded, significant
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import blocks_of, in_words, interval_cells, paragraph, table_of
from nlsgrowth.text._rendering import Table, contents_of, level_text
from nlsgrowth.text._tabulated import Tabulated, asked_of

_SCORES = {
    "error_percent": ("error (%)", 1),
    "rival_percent": ("rival's error (%)", 1),
    "inside_percent": ("inside the interval (%)", 0),
}
_RATES = {
    "Z": "total mortality Z (per year)",
    "M": "natural mortality M (per year)",
    "F": "fishing mortality F (per year)",
    "E": "exploitation rate F / Z",
}


def own_warnings(draft: Draft, result: Tabulated) -> str:
    """Move a result's warnings to page one, and return its other notes."""
    cautions = list(filter(is_warning, result.notes))
    draft.warnings = list(dict.fromkeys([*draft.warnings, *cautions]))
    in_the_methods = (
        "formula_sources",
        "needs_temperature",
        "errors_as_in_fsa",
        "needs_length_unit",
    )
    notes = [note for note in result.notes if getattr(note, "code", "") not in in_the_methods]
    return paragraph(notes, draft.words, cautions)


def level_of(asked: dict[str, object]) -> str:
    alpha = asked.get("alpha", 0.05)
    assert isinstance(alpha, float)
    return f"{100 * (1 - alpha):g}%"


def _source(result: FromGrowth, in_script: Mapping[str, object]) -> str | None:
    """Name the one of the script's results that has this one's Linf and K, and their errors."""
    growth = growth_behind(result)
    for name, each in in_script.items():
        with suppress(DataError):  # it is no curve of growth
            if isinstance(each, HasLinfAndK) and growth.is_same(linf_and_k_of(each, True)):
                return name
    return None


def _of_another_curve(result: FromGrowth) -> str:
    """Say what a result rests on, if that is not the report's own curve."""
    text, growth = " It rests on growth estimates that were given separately", growth_behind(result)
    if not growth.is_known:
        return ""
    Linf, K = (listing(significant(v, 4) for v in values) for values in np.exp(growth.logs).T)
    return f"{text}: {symbol('Linf')} = {Linf}; K = {K}."


def add_natural_mortality(
    draft: Draft, mortality: NaturalMortality, in_script: Mapping[str, object]
) -> None:
    """Add each formula's M; `in_script` has the report's own results, by their names there."""
    source = _source(mortality, in_script)
    table, words, asked = mortality.table, draft.words, asked_of(mortality)
    index = table.index.to_frame(index=False)
    groups = index.iloc[:, :-1].items()
    labels = {
        words.name(name): [words.group(level_text(each)) for each in values]
        for name, values in groups
    }
    names, of_age = index.iloc[:, -1], index.iloc[:, -1].isin(list(LONGEVITY)).to_numpy()
    labels["formula"] = [
        SOURCES[name]
        + (f", from a maximum age of {significant(row['max_age'])} years" if is_of_age else "")
        + (", from growth" if of_age.any() and not is_of_age else "")
        + (f", at length {significant(row['length'])}" if row["length"] > 0 else "")
        for name, is_of_age, row in zip(names, of_age, table.to_dict("records"), strict=True)
    ]
    bases = {"the maximum age": table["M"][of_age], "growth": table["M"][~of_age]}
    bases = {basis: M for basis, M in bases.items() if len(M)}
    figures = {"M (per year)": interval_cells(table.rename(columns={"M": "estimate"}))}
    caption = (
        f"Natural mortality as predicted from {listing(bases)}, with {level_of(asked)} intervals."
    )
    caption += "" if source else _of_another_curve(mortality)
    blocks: list[Block] = [
        Listing(caption, table_of(labels, figures)),
        own_warnings(draft, mortality),
    ]
    draft.results.append(Section("Natural mortality", blocks))
    basis, M = next(iter(bases.items()))
    span = " to ".join(dict.fromkeys(significant(end, 2) for end in (M.min(), M.max())))
    draft.findings.append(
        f"Formulas based on {basis} predict a natural mortality of {span} per year, each "
        "with a wide interval."
    )
    sources = "; ".join(dict.fromkeys(SOURCES[name] for name in names))
    conditions = "with " + f"lengths in {asked['length_unit']} and " * bool(asked["length_unit"])
    conditions += f"time in {asked['time_unit']}s"
    conditions += f", at {asked['temperature']:g} °C" if asked["temperature"] else ""
    draft.methods.append(
        f"Natural mortality was predicted by the formulas of {sources}, {conditions}."
    )
    if source is not None:
        draft.add_python(f"print({call(f'{source}.natural_mortality', **asked)})")


def _has_the_counts(result: object, curve: LengthCatchCurve) -> bool:
    """Tell whether a result is of the length frequencies of a catch curve."""
    if not isinstance(result, ElefanResults | MixtureResults):
        return False
    own, fish = result.model.lfq.counts.sum(axis=1), curve.points["fish"]
    return bool(np.array_equal(own.index, fish.index) and np.allclose(own, fish))


def add_catch_curve(draft: Draft, curve: LengthCatchCurve, in_script: Mapping[str, object]) -> None:
    """Add the mortalities and the line, and repeat them if the script has their counts."""
    table, asked, source = curve.table, asked_of(curve), _source(curve, in_script)
    fish = curve.points.loc[curve.points["used"], "fish"]
    used = f"{len(fish)} classes from {fish.index[0]:g} to {fish.index[-1]:g}"
    used += f", with {fish.sum():,.0f} fish"
    caption = f"Mortality from the catch curve ({used}), with {level_of(asked)} intervals."
    caption += "" if source else _of_another_curve(curve)
    rates = table_of(
        {"": [_RATES[name] for name in table.index]},
        {"estimate": interval_cells(table, alike=False)},
    )
    figure = Figure("The catch against age, and the line that was fitted.", curve.plot)
    draft.results.append(
        Section("Catch curve", [Listing(caption, rates), own_warnings(draft, curve), figure])
    )
    draft.findings.append(
        "The catch curve gives a total mortality of "
        f"{value_texts(table.loc[['Z']], 'per year')[0]}."
    )
    draft.methods.append(
        "Total mortality was estimated by the length-converted catch curve (Pauly 1983)."
    )
    if source is not None and _has_the_counts(in_script.get("res"), curve):
        draft.add_python(f"print({call('ng.catch_curve', 'lfq', source, **asked)})")


def add_check(draft: Draft, check: RCheck, method: str) -> None:
    """Add both answers, and on page one any disagreement."""
    words, (_, _, (table,), notes) = draft.words, contents_of(check.summary())
    rows = [
        [
            f"standard error of {words.name(own)}"
            if (own := name.removeprefix("std err of ")) != name
            else name,
            *rest,
        ]
        for name, *rest in table.rows
    ]
    caption = f"The fit beside the answer of {method}."
    answers = Listing(caption, in_words(Table(rows, table.align, table.header), words))
    draft.appendices.append(Section("Check against R", [answers, paragraph(notes, words)]))
    outcome = "gave the same answer" if check.agrees else "did not confirm it"
    draft.methods.append(f"The fit was repeated from the raw table with {method}, which {outcome}.")
    draft.doubts += ["a refit in R did not confirm the estimates"] * (not check.agrees)
    draft.add_python("# print(res.check_with_r())  # with R and rpy2 installed")


def add_cross_validation(draft: Draft, found: CrossValidation, subject: object) -> None:
    """Add the errors of prediction, on page one if they are of the report's own fit."""
    asked: dict[str, Any] = asked_of(found)
    words, table = draft.words, found.table
    is_own = isinstance(subject, GrowthResults) and is_of_fit(found, fit_of(subject))
    by = "place" if "," in asked["column"] else words.singular(asked["column"])
    done = (
        f"Forecasting each of {words.how_many(len(table), asked['column'])} from those before it"
        if asked["ahead"]
        else f"Predicting each {by} from a fit that left it out"
    )
    beside = f", against {rounded(found.rival_error, 1)}% for {found.rival}" * bool(found.rival)
    model = "the model" if is_own else "a model that was given separately"
    said = (
        f"{done}, {model} missed the mean {words.y} at {words.x} by {rounded(found.error, 1)}% "
        f"(root mean square){beside}. Its {level_of(asked)} intervals held {found.coverage:.0%} of "
        "those means."
    )
    said += f" Only some {words.xs} were scored." * (asked["ages"] is not None)
    draft.findings += [said] * is_own
    figures = {name: [f"{each:,.0f}" for each in table[name]] for name in ("means", "fish")}
    for column, (heading, places) in _SCORES.items():
        if table[column].notna().any():
            figures[heading] = [rounded(each, places) for each in table[column]]
    folds = {words.name(by) if asked["ahead"] else "left out": list(map(level_text, table.index))}
    caption = (
        f"The errors of the mean sizes at {words.x} that were predicted for fish left out of "
        "the fit."
    )
    caption += f" The rival is {found.rival}." * bool(found.rival)
    if not asked["ahead"] and found.predictions.iloc[:, 0].nunique() > len(table) + len(
        found.failed
    ):
        caption += " Each row left out a random tenth of the units."
    scores = Listing(caption, table_of(folds, figures))
    notes = paragraph(found.notes[1:], words)
    draft.results.append(Section("Cross-validation", [said * (not is_own), scores, notes]))
    if is_own and found.failed:
        draft.doubts.append(f"{len(found.failed)} of the cross-validation's refits failed")
    if is_own and found.error > found.rival_error:
        draft.doubts.append(f"the model predicted worse than {found.rival}")
    if is_own:
        given = {n: v for n, v in asked.items() if n != "column" and v not in (False, 0.05)}
        code = f"print({call('res.cross_validate', literal(asked['column']), **given)})"
        sample = fit_of(subject).spec.sample
        if asked["column"] not in {*sample.columns, *sample.units}:  # so the script's rows lack it
            code = "# With that column in the table:\n" + textwrap.indent(code, "# ")
        draft.add_python(code)


def add_table(draft: Draft, result: Tabulated) -> None:
    """Add any other result as an appendix."""
    summary = result.summary()
    draft.appendices.append(Section(contents_of(summary).title, blocks_of(summary, draft.words)))
