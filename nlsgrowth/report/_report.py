"""From a result to its report: the draft of its kind, any further results, and the file."""

import os
import platform
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError, GrowthWarning, check_alpha
from nlsgrowth._files import check_report_suffix
from nlsgrowth._version import __version__
from nlsgrowth.analysis._bootstrap import Bootstrap, origin_of
from nlsgrowth.analysis._cross_validation import CrossValidation
from nlsgrowth.analysis._mortality import NaturalMortality
from nlsgrowth.comparison._groups import GroupComparison, compared_in
from nlsgrowth.comparison._many import ManyFits
from nlsgrowth.comparison._models import ModelComparison
from nlsgrowth.comparison._posteriors import PosteriorComparison
from nlsgrowth.comparison._ranking import leading_fit
from nlsgrowth.frequencies._elefan_refits import ElefanRefits, redrawn_fit
from nlsgrowth.frequencies._elefan_results import ElefanResults
from nlsgrowth.frequencies._length_converted import LengthCatchCurve
from nlsgrowth.frequencies.ages._age_catch_curve import AgeCatchCurve
from nlsgrowth.frequencies.ages._composition import AgeComposition
from nlsgrowth.frequencies.mixture._results import MixtureResults
from nlsgrowth.model._curve_likelihood import specification_of
from nlsgrowth.model._posterior import Posterior, posterior_of
from nlsgrowth.model._results import GrowthResults, concluded, fit_of
from nlsgrowth.r._check import RCheck, method_of
from nlsgrowth.report import _ages, _comparisons, _further
from nlsgrowth.report._code import Workspace, from_source
from nlsgrowth.report._document import (
    Block,
    Caution,
    Document,
    Figure,
    Listing,
    Reference,
    Script,
    Section,
)
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._frequencies import elefan_draft, mixture_draft
from nlsgrowth.report._growth import growth_draft
from nlsgrowth.report._html import as_html
from nlsgrowth.report._many import many_draft
from nlsgrowth.report._posterior import posterior_draft
from nlsgrowth.report._references import cited_in
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._code import Code
from nlsgrowth.text._tabulated import Tabulated

_COMPARISONS: dict[type, Callable[[Any, Request, Wording], _comparisons.ComparisonDraft]] = {
    ModelComparison: _comparisons.compared_models,
    GroupComparison: _comparisons.compared_groups,
    PosteriorComparison: _comparisons.compared_posteriors,
}
_DRAFTS: dict[type, Callable[..., Draft]] = {
    GrowthResults: growth_draft,
    Posterior: posterior_draft,
    ElefanResults: elefan_draft,
    MixtureResults: mixture_draft,
    ManyFits: many_draft,
}


def comparison_wording(comparison: Any, labels: Any) -> Wording:
    """Return the wording for all the models of a comparison."""
    if isinstance(comparison, PosteriorComparison):
        specs = [
            posterior_of(each).spec for each in (comparison.best, *comparison.posteriors.values())
        ]
    else:
        specs = [fit_of(each).spec for each in (leading_fit(comparison), *comparison.fits.values())]
    words = Wording.of(labels, *specs)
    words.learn(
        _comparisons.model_names(comparison) if isinstance(comparison, ModelComparison) else {}
    )
    return words


def _check_request(subject: object, request: Request) -> None:
    check_alpha(request.alpha)
    bootstrap = request.bootstrap
    if isinstance(subject, Posterior) and (request.limits or bootstrap):
        raise DataError("A posterior has credible intervals, so it takes no limits or bootstrap.")
    if isinstance(bootstrap, Bootstrap) and isinstance(subject, GrowthResults):
        belongs = origin_of(bootstrap).fit is fit_of(subject)
    elif isinstance(bootstrap, ElefanRefits):
        belongs = redrawn_fit(bootstrap) is subject
    else:
        belongs = bootstrap is None
    if not belongs:
        raise DataError("bootstrap must be what this fit's own bootstrap() returned.")
    if not all(isinstance(each, Tabulated) for each in request.further):
        raise DataError(
            "comparison must be what compare_models, compare_groups, natural_mortality, "
            "age_composition, catch_curve, cross_validate or check_with_r returned, or a list of "
            "those."
        )


def _comparison_code(comparison: object) -> Code:
    space = Workspace()
    steps = _comparisons.comparison_steps(space, comparison)
    space.steps += steps
    return space.code(*["from scipy import stats"] * isinstance(comparison, PosteriorComparison))


def _led_by_the_ranking(comparison: Any, request: Request) -> Draft:
    """Return the report of a comparison, in which the best fit's follows the ranking."""
    best, words = leading_fit(comparison), comparison_wording(comparison, request.labels)
    request = replace(request, tests_groups=not isinstance(comparison, GroupComparison))
    draft = _DRAFTS[type(best)](best, request, words)
    compared = _COMPARISONS[type(comparison)](comparison, request, words)
    rest_of_findings = (each for each in draft.findings if each and each not in draft.of_effects)
    own, lead = [" ".join(rest_of_findings), *draft.lead], compared.lead
    if not any(isinstance(block, Figure) for block in lead):
        # The figure of the data is the last of those that open a report.
        lead = [*lead, own.pop(len([*takewhile(lambda each: isinstance(each, Figure), own[1:])]))]
    draft.results = [
        Section("The comparison", compared.details),
        Section("The best model", own),
        *draft.results,
    ]
    if draft.main_values and not isinstance(comparison, ModelComparison):  # which has averages
        compared.findings.append(f"The best model gives {draft.main_values}.")
    if draft.of_effects:
        compared.findings += ["The best model also shows the following.", *draft.of_effects]
    draft.title, draft.findings, draft.lead = compared.title, compared.findings, lead
    draft.doubts = [*compared.doubts, *draft.doubts]
    draft.methods = [*compared.methods, "What follows is of the best model.", *draft.methods]
    if isinstance(comparison, GroupComparison):  # whose simplest model may lack the groups
        draft.warnings = list(
            dict.fromkeys(
                [*fit_of(compared_in(comparison).general).input_warnings, *draft.warnings]
            )
        )
    name = "post" if isinstance(best, Posterior) else "res"
    rest = draft.python.fit[draft.python.fit.index(f"print({name}.summary") :]
    draft.python = _comparison_code(comparison)
    draft.add_python(f"{name} = comparison.best", rest.rstrip())
    return draft


def _other_fish(comparison: Any, subject: Any) -> str:
    """Name a comparison's fish if they are not those of the report, and else return nothing."""
    theirs = specification_of(leading_fit(comparison).model).sample
    if isinstance(subject, GrowthResults | Posterior):
        ours = specification_of(subject.model).sample
        if np.array_equal(np.sort(ours.size), np.sort(theirs.size)):
            return ""
    return f"another set of {theirs.nobs:,} fish"


def _add_further(draft: Draft, subject: object, request: Request) -> list[Code]:
    """Add the results that go with the report; return the scripts of any comparisons."""
    scripts: list[Code] = []
    in_script = {"post" if isinstance(subject, Posterior) else "res": subject}
    in_script["boot"] = request.bootstrap
    for each in request.further:
        if type(each) in _COMPARISONS:
            compared = _COMPARISONS[type(each)](each, request, draft.words)
            if other := _other_fish(each, subject):
                compared.title += f", in {other}"
                draft.findings.append(f"The next result is for {other}.")
            draft.findings += [text for text in compared.findings[:1] if text not in draft.findings]
            draft.results.insert(
                len(scripts), Section(compared.title, [*compared.lead, *compared.details])
            )
            draft.methods += compared.methods
            scripts.append(_comparison_code(each))
        elif isinstance(each, NaturalMortality):
            _further.add_natural_mortality(draft, each, in_script)
        elif isinstance(each, LengthCatchCurve):
            _further.add_catch_curve(draft, each, in_script)
        elif isinstance(each, AgeComposition):
            _ages.add_age_composition(draft, each)
        elif isinstance(each, AgeCatchCurve):
            _ages.add_age_catch_curve(draft, each)
        elif isinstance(each, CrossValidation):
            _further.add_cross_validation(draft, each, subject)
        elif isinstance(each, RCheck):
            _further.add_check(draft, each, method_of(each, fit_of(subject)))
        else:
            _further.add_table(draft, each)
    return scripts


def _findings(draft: Draft) -> list[Block]:
    sentences = list(filter(None, draft.findings))
    if draft.doubts:
        *others, last = dict.fromkeys(draft.doubts)
        clauses = "; ".join([*others, "and " * bool(others) + last])
        sentences.append(f"Treat the result with care: {clauses}.")
    elif draft.was_checked and not draft.warnings:
        sentences.append("The checks of the fit give no cause to distrust the estimates.")
    cautions = dict.fromkeys(map(draft.words.sentence, draft.warnings))
    return [" ".join(sentences), *map(Caution, cautions), *draft.lead]


def code_sections(draft: Draft, more: list[Code], request: Request) -> list[Section]:
    """Return the appendices of code. Comments there repeat the warnings with all their remedies."""
    remarks = [
        line
        for text in dict.fromkeys(draft.warnings)
        for line in textwrap.wrap("Warning: " + str(text), 88)
    ]
    draft.add_python(*(f"# {line}" for line in remarks))
    scripts = [
        Script("python", from_source(code, request.source)) for code in (draft.python, *more)
    ]
    scripts += [] if draft.r is None else [Script("r", draft.r)]
    if not request.include_data:
        scripts = [replace(each, code=each.code.without_data()) for each in scripts]
    others = ("statsmodels", "numpy", "scipy", "pandas", "matplotlib")
    versions = [f"nlsgrowth {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{package} {metadata.version(package)}" for package in others]
    seed = getattr(request.bootstrap, "seed", draft.seed)  # a jackknife has none
    said = "No random numbers were used." if seed is None else f"The seed was {seed}."
    in_python, in_r = ([s for s in scripts if s.language == each] for each in ("python", "r"))
    return [
        Section("Python code", [f"{', '.join(versions)}. {said}", *in_python]),
        Section("R code", [*in_r]),
    ]


def _text_of(block: Block) -> str:
    return (
        block.caption
        if isinstance(block, Figure | Listing)
        else block
        if isinstance(block, str)
        else ""
    )


def references_section(sections: list[Section]) -> Section:
    """List the works that some sections cite."""
    text = " ".join(_text_of(block) for each in sections for block in each.blocks)
    return Section("References", [Reference(work) for work in cited_in(text)])


def document_of(result: Any, request: Request) -> Document:
    """Put a report together."""
    is_comparison = type(result) in _COMPARISONS
    subject = leading_fit(result) if is_comparison else result
    _check_request(subject, request)
    if isinstance(subject, GrowthResults | Posterior):
        prepared = specification_of(subject.model).sample.frame.attrs.get("method")
        request = replace(request, prepared=[*request.prepared, *filter(None, [prepared])])
    kind = next((each for each in _DRAFTS if isinstance(result, each)), None)
    draft = _led_by_the_ranking(result, request) if kind is None else _DRAFTS[kind](result, request)
    scripts, words = _add_further(draft, subject, request), draft.words
    methods = [*map(words.sentence, dict.fromkeys(request.prepared)), *dict.fromkeys(draft.methods)]
    methods.append(f"Calculations were made with the Python library nlsgrowth {__version__}.")
    body = [
        Section("Findings", _findings(draft)),
        *draft.results,
        Section("Data", draft.data),
        Section("Methods", [" ".join(methods), *draft.model]),
    ]
    body.append(references_section([*body, *draft.appendices]))
    appendices = [*draft.appendices, *code_sections(draft, scripts, request)]
    return Document.numbered(
        request.title or draft.title, body, appendices, words.of_figures, request.include_data
    )


def report_file(result: Any, path: str | os.PathLike[str], request: Request) -> bytes:
    """Return a result's report."""
    is_fit = isinstance(result, GrowthResults)
    return document_file(
        lambda: document_of(concluded(result) if is_fit else result, request), path
    )


def document_file(compose: Callable[[], Document], path: str | os.PathLike[str]) -> bytes:
    """Return a document as a Word file if the path ends in .docx, and else as HTML."""
    check_report_suffix(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with warnings.catch_warnings(action="ignore", category=GrowthWarning):  # the fit gave them
            document = compose()
        if Path(path).suffix.lower() != ".docx":
            return as_html(document)
        from nlsgrowth.report._word import as_word

        return as_word(document)
