"""What a report says of a comparison: its ranking, its tests and its averages."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing, sentences
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._plotting import MOST_IN_ONE_PANEL
from nlsgrowth.comparison._groups import GroupComparison, compared_in
from nlsgrowth.comparison._models import ModelComparison, distinct_curves, what_is_averaged
from nlsgrowth.comparison._posteriors import PosteriorComparison
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.report._code import Workspace, call, covariance_of, fit_call, keywords, literal
from nlsgrowth.report._document import Block, Figure, Listing
from nlsgrowth.report._draft import Request
from nlsgrowth.report._estimates import round_ages, whose_values
from nlsgrowth.report._findings import curve_name, group_sentence, value_texts
from nlsgrowth.report._growth import name_of_test
from nlsgrowth.report._methods import correction_of_tests, source_of
from nlsgrowth.report._numbers import rounded
from nlsgrowth.report._posterior import posterior_steps
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import (
    ENDS,
    in_words,
    interval_cells,
    paragraph,
    reasons_once,
    table_of,
)
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._family import GROWTH
from nlsgrowth.text._rendering import Table, contents_of, group_text, probability

_CLOSE = 2  # in AICc
_AVERAGES = (
    "Averages weigh each model by its support, and their intervals include the models' "
    "disagreement."
)


@dataclass
class ComparisonDraft:
    """What a comparison adds to a report. Its `lead` is the ranking, with the main figure."""

    title: str
    findings: list[str]
    lead: list[Block]
    methods: list[str]
    details: list[Block] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def _ranking(table: pd.DataFrame, heading: str, names: list[str]) -> Table:
    places = {"parameters": ("k", 0), "AICc": ("aicc", 1), "difference": ("delta", 1)}
    if "cluster_aicc" in table:
        places["AICc"] = ("cluster_aicc", 1)
    places["weight"] = ("weight", 2)
    figures = {head: [rounded(v, p) for v in table[column]] for head, (column, p) in places.items()}
    figures["weight"] = [text or "no rank" for text in figures["weight"]]
    return table_of({heading: names}, figures)


def _for_clusters(table: pd.DataFrame) -> list[str]:
    said = "AICc allowed for rows that are alike, by design effects (Lumley and Scott 2015)."
    return [said] * ("cluster_aicc" in table)


def model_names(comparison: ModelComparison) -> dict[str, str]:
    """Put the names that compare_models made up into words; the caller's own stay."""
    names = {}
    for name, fit in comparison.fits.items():
        own = type(fit.model).__name__
        if (found := name.partition(own))[1] and not found[0].strip("0123456789. "):
            title = curve_name(fit_of(fit).spec).rpartition(" ")[0]
            errors = found[2] + " error" * found[2].startswith(", ")
            names[name] = name if found[2][:1].strip(",") else found[0] + title + errors
    return names


def _averaged_asymptote(
    comparison: ModelComparison, request: Request, words: Wording
) -> tuple[str, list[Block]]:
    table = comparison.asymptote(alpha=request.alpha)
    name = "Winf" if "Winf" in fit_of(comparison.best).spec.form.parameters else "Linf"
    unit, share = words.unit(words.size), float(table["weight"].iloc[0])
    groups = [words.group(group_text(g)) for g in table.index] if len(table) > 1 else ["All fish"]
    caption = (
        f"The asymptotic size, averaged over the models, with {request.level} Wald confidence "
        "intervals."
    )
    caption += f" The models that have one hold {share:.0%} of the weight." * (share < 0.995)
    heading = symbol(name) + f" ({unit})" * bool(unit)
    blocks: list[Block] = [
        Listing(caption, table_of({"": groups}, {heading: interval_cells(table)}))
    ]
    if len(table) > 3:
        return "", blocks
    values = value_texts(table, unit, f"{request.level} interval")
    if len(table) > 1:
        values = [f"{value} for {group}" for value, group in zip(values, groups, strict=True)]
    return f"Averaged over the models, {symbol(name)} is {listing(values)}.", blocks


def _averaged_sizes(comparison: ModelComparison, request: Request, words: Wording) -> list[Block]:
    spec = max(
        (fit_of(each).spec for each in comparison.fits.values()),
        key=lambda s: len(s.sample.covariates),
    )
    groups, term = Groups.of(spec), spec.sample.age_term
    if (
        spec.sample.inputs is not None
        or not term.is_column
        or len(groups.index) > MOST_IN_ONE_PANEL
    ):
        return []
    ages, columns = round_ages(spec), {}
    for label, row in zip(
        groups.labels, groups.index.to_frame(index=False).to_dict("records"), strict=True
    ):
        new = pd.DataFrame({term.code: ages, **(row if spec.sample.covariates else {})})
        name = words.group(label) if spec.sample.covariates else words.size
        columns[name] = interval_cells(
            comparison.predict(new, request.alpha)[ENDS], len(groups.index)
        )
    caption = (
        f"The {what_is_averaged(comparison)} {words.y} at each {words.x}, averaged over the "
        f"models, with {request.level} Wald confidence intervals."
    )
    if (best := fit_of(comparison.best)).random.of_units:
        caption = sentences(caption, *whose_values(best, words, of_parameters=False))
    return [Listing(caption, table_of({words.age: [f"{age:g}" for age in ages]}, columns))]


def compared_models(
    comparison: ModelComparison, request: Request, words: Wording
) -> ComparisonDraft:
    """Give the ranking of curves, and the averages over them."""
    table, fits = comparison.table, {name: fit_of(each) for name, each in comparison.fits.items()}
    words.learn(model_names(comparison))
    names = [words.name(name) for name in table.index]
    caption = (
        "The models, ranked by the corrected Akaike criterion (AICc). The weight is a model's "
        "share of the support; within a difference of 2 the data do not choose."
    )
    curves = distinct_curves(table, fits)
    caption += " One curve under two names shares its weight." * any(
        len(each) > 1 for each in curves
    )
    sources = listing(
        dict.fromkeys(filter(None, (source_of(fit.spec) for fit in fits.values()))), 20
    )
    methods = [
        f"We compared {len(table)} models{f' ({sources})' * bool(sources)} by AICc (Burnham and "
        "Anderson 2002), computed from the likelihood of the sizes themselves so that all kinds "
        "of error compare.",
        *_for_clusters(table),
        _AVERAGES,
    ]
    found = ComparisonDraft(
        _title(words), [], [Listing(caption, _ranking(table, "model", names))], methods
    )
    own = {words.name(name): sentences(*fit.own_warnings) for name, fit in fits.items()}
    found.details += reasons_once(
        own | {n: r for n, r in zip(names, table["reason"], strict=True) if r}, words
    )
    if not curves:
        found.findings.append(f"None of the {len(table)} models could be ranked on these data.")
        return found
    best, weight = words.name(curves[0][0]), table.loc[curves[0], "weight"].sum()
    close = sum(table.at[each[0], "delta"] < _CLOSE for each in curves[1:])
    rivals = (
        f"but {close} other{'s fit' if close > 1 else ' fits'} about as well"
        if close
        else "and no other is close"
    )
    found.findings.append(
        f"Of {len(table)} models, the best supported is \u201c{best}\u201d (weight {weight:.2f}), "
        f"{rivals}."
    )
    if unranked := int(table["weight"].isna().sum()):
        found.doubts.append(
            f"{unranked} of the models could not be ranked, and no average counts them"
        )
    is_tagged = next(iter(fits.values())).spec.sample.inputs is not None
    shown = (
        "The tagged fish, with the best model."
        if is_tagged
        else "The data and the best curves, each drawn once, with the best on top."
    )
    found.lead.append(Figure(shown, comparison.plot))
    with suppress(DataError):
        sentence, blocks = _averaged_asymptote(comparison, request, words)
        found.findings.append(sentence)
        found.details += blocks
    with suppress(DataError):
        found.details += _averaged_sizes(comparison, request, words)
    return found


def _title(words: Wording) -> str:
    return "Growth curves compared" if words.subject == GROWTH else "Curves compared"


def _averaged_parameters(
    comparison: GroupComparison, request: Request, words: Wording
) -> list[Block]:
    table, general = comparison.by_group(request.alpha), fit_of(compared_in(comparison).general)
    own = table.iloc[:, -5:].groupby("parameter", sort=False)
    figures = {words.heading(str(name)): interval_cells(rows, len(own)) for name, rows in own}
    groups = [words.group(label) for label in Groups.of(general.spec).labels]
    caption = (
        f"Each group's parameters, averaged over the models, with {request.level} Wald confidence "
        "intervals."
    )
    return [Listing(caption, table_of({"": groups}, figures))]


def compared_groups(
    comparison: GroupComparison, request: Request, words: Wording
) -> ComparisonDraft:
    """Give the tests between groups, and the ranking of what they share."""
    general, ladder, tests = (
        fit_of(compared_in(comparison).general),
        comparison.ladder,
        comparison.table,
    )
    by, test = words.noun(compared_in(comparison).column), name_of_test(general, "robust_profile")

    def listed(names: str) -> str:
        return listing(map(symbol, names.split(", ")), 20)

    caption = (
        "The models, ranked by the corrected Akaike criterion (AICc). The weight is a model's "
        "share of the support."
    )
    ranking = Listing(
        caption, _ranking(ladder, "parameters that differ", list(map(listed, ladder.index)))
    )
    figures = {
        "χ²": [rounded(each, 2) for each in tests["chi2"]],
        "df": [f"{df:.0f}" for df in tests["df"]],
    }
    if tests["F"].notna().any() and "F_pvalue" not in tests:  # else p would not be that F's
        figures["F"] = [rounded(each, 2) for each in tests["F"]]
    figures["p"] = list(map(probability, tests["pvalue"]))
    caption = (
        f"The {test}s that the groups share each parameter, against the model in which all differ"
    )
    caption += ", unless it says otherwise." if tests.index.str.contains("given").any() else "."
    caption += " The p-values are of those tests, and not of χ², the plain likelihood ratio." * (
        test != "likelihood-ratio test"
    )
    found = ComparisonDraft(
        f"{words.heading_of_subject} compared by {by}",
        [group_sentence(tests["pvalue"], by, test, request.alpha, words.subject)],
        [ranking],
        [
            f"Differences by {by} were tested by the {test.removeprefix('robust ')} (Kimura 1980)"
            f"{correction_of_tests(general)}, and every choice of shared parameters was ranked by "
            "AICc (Burnham and Anderson 2002).",
            *_for_clusters(ladder),
            _AVERAGES,
        ],
        [Listing(caption, table_of({"shared": list(map(symbol, tests.index))}, figures))],
    )
    failed = {f"the model with its own {listed(name)}": r for name, r in ladder["reason"].items()}
    found.details += reasons_once(failed, words)
    if not ladder["converged"].all():
        found.doubts.append("some of the models have no optimum, so their tests are rough")
    if not np.isnan(weight := ladder["weight"].iloc[0]):
        best = ladder.index[0]
        model = "has one curve for all" if best == "none" else f"lets only {listed(best)} differ"
        model = (
            "lets all parameters differ"
            if len(best) == max(map(len, ladder.index.drop("none"))) and best != "none"
            else model
        )
        found.findings.append(f"The best-supported model {model} (weight {weight:.2f}).")
        with suppress(DataError):
            found.details += _averaged_parameters(comparison, request, words)
    return found


def compared_posteriors(
    comparison: PosteriorComparison, request: Request, words: Wording
) -> ComparisonDraft:
    """Give the ranking of posteriors."""
    _, (left_out,), (table,), notes = contents_of(comparison.summary())
    others = comparison.table.iloc[1:]
    close = int((others["delta"] < np.maximum(4, 2 * others["se_delta"])).sum())
    rivals = (
        f"but {close} of the others cannot be told from it" if close else "and no other is close"
    )
    caption = f"The models, ranked by their log predictive density (elpd). {left_out}."
    return ComparisonDraft(
        _title(words),
        [
            f"Of {len(others) + 1} models, \u201c{comparison.table.index[0]}\u201d predicts best, "
            f"{rivals}."
        ],
        [Listing(caption, in_words(table, words))],
        [
            "The models were ranked by leave-one-out cross-validation, with Pareto-smoothed "
            "importance sampling (Vehtari and others 2017)."
        ],
        [paragraph(notes, words)],
    )


def _of_fits(space: Workspace, fits: Mapping[str, GrowthResults]) -> list[str]:
    calls = {
        name: "".join(fit_call(space, fit_of(each), type(each.model), {}))
        for name, each in fits.items()
    }
    return ["fits = {}", *(f"fits[{literal(name)}] = {code}" for name, code in calls.items())]


def comparison_steps(space: Workspace, comparison: object) -> list[str]:
    """Return the Python that repeats a comparison, and calls it ``comparison``."""
    if isinstance(comparison, ModelComparison):
        steps = [*_of_fits(space, comparison.fits), "comparison = ng.compare_models(fits)"]
    elif isinstance(comparison, PosteriorComparison):
        steps = ["posteriors = {}"]
        for name, each in comparison.posteriors.items():
            steps += posterior_steps(space, each, f"posteriors[{literal(name)}]")
        steps.append("comparison = ng.compare_posteriors(posteriors)")
    else:
        assert isinstance(comparison, GroupComparison)
        general = compared_in(comparison).general
        spec = fit_of(general).spec
        clusters, chosen = covariance_of(fit_of(general))
        rows = spec.sample.measured.rows
        clusters = {name: values.set_axis(rows.index) for name, values in clusters.items()}
        table = space.table("fish", {**clusters, **rows.columns})
        given = [space.curve(type(general.model)), literal(spec.sample.formula), table]
        # compare_groups takes no by=, so groups of spread go back to being a variance= column.
        terms = spec.sample.by_terms
        spread = [c for n in terms if n not in spec.form.parameters for c in terms[n].columns]
        own = ("by=", "variance=") if spread else ("by=",)
        options = [each for each in space.options(spec) if not each.startswith(own)]
        options += [f"variance={literal(column)}" for column in spread] + keywords(**chosen)
        column = literal(compared_in(comparison).column)
        steps = [f"comparison = {call('ng.compare_groups', *given, column, *options)}"]
    return [*steps, "print(comparison)"]
