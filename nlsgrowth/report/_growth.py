"""The report on a fitted growth curve."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._messages import listing
from nlsgrowth.analysis._diagnostics import Diagnostics
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._group_profiles import group_profiles, has_group_profiles
from nlsgrowth.analysis._group_tests import group_tests
from nlsgrowth.analysis._predict import predict
from nlsgrowth.analysis._profile import METHODS, usual_method
from nlsgrowth.analysis._unit_effects import unit_effects
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.r._script import r_script
from nlsgrowth.report import _appendices, _covariates, _findings
from nlsgrowth.report._code import python_code
from nlsgrowth.report._counts import fish_text
from nlsgrowth.report._data import data_blocks
from nlsgrowth.report._document import Block, Section
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._estimates import (
    GroupEstimates,
    at_the_medians,
    main_figure,
    remark_on_groups,
    sizes_at_age,
)
from nlsgrowth.report._fields import add_fields
from nlsgrowth.report._headline import Headline, add_derived, asymptote_estimates, size_sentence
from nlsgrowth.report._methods import (
    correction_of_tests,
    inference_sentences,
    model_blocks,
    model_sentences,
)
from nlsgrowth.report._smooths import add_smooths
from nlsgrowth.report._time import add_time, in_time
from nlsgrowth.report._wording import Wording

_MOST_PROFILED = 30  # coefficients; past this, profiles are made only on request
_NOTES_FOR_PAGE_ONE = ("extrapolated_asymptote", "size_falls_with_age")
INTERVALS = {
    "profile": "profile-likelihood confidence intervals",
    "robust_profile": "robust profile-likelihood confidence intervals",
    "wald": "Wald confidence intervals",
}


def interval_method(fit: Fit, asked: str | None) -> str:
    """Choose profiles wherever they are quick, and every group's own value has one."""
    if asked is not None:
        return choose("limits", asked, METHODS)
    if fit.random and has_group_profiles(fit):  # whose profiles are slow, and seldom needed
        return usual_method(fit)
    bounded = fit.conversion is not None and fit.original.spec.options.bounds
    is_free = len(fit.params) == len(fit.original.params) and not bounded
    is_quick = len(fit.params) <= _MOST_PROFILED and not fit.random
    suits = is_free and is_quick and not fit.covariance_options.robust
    profile = "robust_profile" if allowance_of(fit).departs else "profile"
    return profile if suits and has_group_profiles(fit) else "wald"


def name_of_test(fit: Fit, method: str) -> str:
    """Name the test between groups that goes with a method."""
    robust = "robust " * (method != "profile" and allowance_of(fit).options.robust)
    if method == "wald":
        return f"{robust}Wald test"
    if fit.random:
        return "likelihood-ratio test"
    return f"{robust}likelihood-ratio {'F ' * (not fit.spec.likelihood.binomial)}test"


def title_of(fit: Fit, words: Wording) -> str:
    """Say what grows, and by which groups."""
    sample, names = fit.spec.sample, _covariates_of_the_curve(fit, words)
    names += [words.noun(e.columns[0]) for t in sample.by_terms.values() for e in t.special]
    by = " and ".join(dict.fromkeys(names))
    what = "Growth of tagged fish" if sample.inputs else f"Growth in {words.noun(words.size)}"
    what = what if fit.spec.family.is_growth else words.heading_of_subject
    return what + f", by {by}" * bool(by)


def _covariates_of_the_curve(fit: Fit, words: Wording) -> list[str]:
    terms = _covariates.curve_terms(fit).values()
    names = [name for term in terms for name in _covariates.plain_columns(term)]
    return list(dict.fromkeys(map(words.noun, names)))


def groups_text(fit: Fit, words: Wording) -> str:
    """Name the columns by which the curve's own parameters vary, as the subject of one test."""
    names = _covariates_of_the_curve(fit, words)
    return " and ".join(names) + " taken together" * (len(names) > 1)


def _group_estimates(
    results: GrowthResults, method: str, ends: pd.DataFrame | None, request: Request, words: Wording
) -> GroupEstimates:
    """Return each group's parameters; the coefficients' `ends` save a search, if they are known."""
    fit, table = fit_of(results), results.by_group(alpha=request.alpha, method="wald")
    if method != "wald":
        table[["lower", "upper"]] = group_profiles(fit, request.alpha, method, ends)[0]
    return GroupEstimates.of(fit, table, words, f"{request.level} {INTERVALS[method]}")


def _usual_estimates(
    results: GrowthResults, own: GroupEstimates, method: str, request: Request, words: Wording
) -> GroupEstimates | None:
    """Return those of Linf and K that the fitted form lacks, by the same method if possible."""
    spec = fit_of(results).spec
    usual = spec.family.forms[0]
    if lacking := [n for n in ("Linf", "K") if n in usual.parameters and n not in own.parameters]:
        with suppress(DataError):
            converted = results.to_form(usual.name)
            method = "wald" if interval_method(fit_of(converted), None) == "wald" else method
            found = _group_estimates(converted, method, None, request, words)
            return replace(found, parameters={name: found.parameters[name] for name in lacking})
    intervals = f"{request.level} {INTERVALS['wald']}"
    return asymptote_estimates(results, spec, own, request.alpha, intervals)


def _add_estimates(
    draft: Draft, results: GrowthResults, found: _appendices.Intervals, request: Request
) -> None:
    fit, words, alpha = fit_of(results), draft.words, request.alpha
    spec, own = fit.spec, found.method if has_group_profiles(fit) else "wald"
    estimates = _group_estimates(
        results, own, found.ends if len(found.ends) else None, request, words
    )
    usual = _usual_estimates(results, estimates, own, request, words)
    pvalues = pd.Series(dtype=float)
    is_plain = not (fit.random.smooths or spec.options.yearly)
    test = own if is_plain else "wald"
    if request.tests_groups:
        with suppress(DataError):
            pvalues = group_tests(fit, own) if is_plain else _covariates.tests_of_plain_terms(fit)
    clear = pvalues[pvalues < alpha].drop("all", errors="ignore").sort_values().index.tolist()
    headline = Headline(spec, words, estimates, usual, clear)
    draft.main_values = headline.main_values(f"{request.level} interval")
    allowed_for, medians = (
        listing(spec.sampling.allows_for(words.noun)),
        at_the_medians(spec, words),
    )
    fish = fish_text(spec, words) + f", allowing for {allowed_for}" * bool(allowed_for)
    gives = f"the {_findings.curve_name(spec)} gives" + f", at {medians}," * bool(medians)
    is_joint = len(_covariates_of_the_curve(fit, words)) > 1 and bool(pvalues.get("all", 1) < alpha)
    add_time(draft, fit, request)
    add_fields(draft, fit, found.ends, request)
    add_smooths(draft, fit, request)
    draft.of_effects = list(filter(None, draft.findings))
    has_sizes = any(each.heading == words.size_at_age for each in draft.results)
    plain = [each for each in fit.random.of_units if each.independent]  # the others have sections
    plain = [each for each in plain if not (in_time(fit) and isinstance(each, YearAndAge))]
    draft.groups_differ = bool(pvalues["all"] < alpha) if pvalues.get("all", -1) >= 0 else None
    draft.findings += [
        f"Fitted to {fish}, {gives} {draft.main_values}.",
        headline.other_values(),
        ""
        if headline.is_a_size_at_age or has_sizes
        else size_sentence(spec, partial(predict, fit), alpha, words),
        _findings.group_sentence(
            pvalues, groups_text(fit, words), name_of_test(fit, test), alpha, words.subject
        ),
        "That does not show that each of them matters." * is_joint,
        *_covariates.slope_sentences(fit, found.ends, words),
        _findings.variation_sentence(fit, words, plain),
    ]
    add_derived(draft, usual, fit)
    if len(pvalues) and test != "wald":
        corrected = correction_of_tests(fit) * (own != "profile")
        draft.methods.append(f"Groups were compared by likelihood ratios (Kimura 1980){corrected}.")
    draft.doubts += _findings.doubts_of_the_estimates(fit, estimates, words)
    draft.doubts += _covariates.doubts_of_yearly_covariates(fit, words)
    table = estimates.listing(spec, words, remark_on_groups(fit, words))
    draft.lead += [table, *estimates.across_groups(words)]
    intervals = f"{request.level} confidence intervals (delta method)"
    if not has_sizes:
        sizes = sizes_at_age(fit, partial(predict, fit), alpha, words, intervals)
        draft.results.append(Section(words.size_at_age, sizes))
    draft.add_python(f"print(res.by_group({f'alpha={alpha!r}, ' * (alpha != 0.05)}method={own!r}))")


def _warnings(fit: Fit, method: str) -> list[str]:
    """Return the findings for page one, and say which of them the intervals allow for."""
    found = [*fit.warnings, *(each for each in fit.findings if each.code in _NOTES_FOR_PAGE_ONE)]
    has_clusters = fit.has_errors and method != "profile"
    cluster = allowance_of(fit).options.cluster if has_clusters else None
    count = 0 if cluster is None else cluster.max() + 1
    allowed = " The intervals in this report allow for those repeats."
    return [
        each.replace_with(statement=each.statement + allowed)
        if each.code == "repeated_fish" and each.fields["fish"] == count
        else each
        for each in found
    ]


def growth_draft(results: GrowthResults, request: Request, words: Wording | None = None) -> Draft:
    """Return the report's parts."""
    fit, alpha = fit_of(results), request.alpha
    words = words or Wording.of(request.labels, fit.spec)
    method = interval_method(fit, request.limits)
    python = python_code(fit, type(results.model), method, alpha, request.bootstrap)
    draft = Draft(title_of(fit, words), words, python, warnings=_warnings(fit, method))
    draft.lead.append(main_figure(fit, alpha, words))
    draft.data, draft.model = data_blocks(fit, request, words), model_blocks(fit.spec, words)
    draft.methods += model_sentences(fit, words)
    draft.methods += inference_sentences(fit, method, request, words)
    checks, intervals = Diagnostics(fit, 0.05, None), _appendices.Intervals(method, pd.DataFrame())
    if request.has_appendices:
        intervals = _appendices.Intervals.of(fit, method, alpha)
    if fit.has_errors:
        _add_estimates(draft, results, intervals, request)
        draft.doubts += _findings.doubts_of_the_checks(fit, checks, words)
        if method == "profile" and allowance_of(fit).options.robust:
            draft.doubts.append("the intervals take the fish as independent and of one SD")
        draft.was_checked = True
    else:
        curve, fish = _findings.curve_name(fit.spec), fish_text(fit.spec, words)
        outcome = "give no intervals for" if fit.converged else "do not determine"
        draft.findings.append(f"The data ({fish}) {outcome} the parameters of the {curve}.")
        draft.findings.append("The figure shows the curve that comes closest to them.")
    if not request.has_appendices:
        return draft
    effects: list[Block] = []
    if fit.random and fit.converged:
        effects += _appendices.unit_effects_figures(fit, alpha, words)
        effects += _appendices.own_parameters(fit, partial(unit_effects, fit), words)
    draft.appendices = [
        _appendices.coefficients(fit, intervals, request, words),
        _appendices.bootstrap_section(fit, request.bootstrap, alpha, words),
        Section("Random effects", effects),
        *draft.appendices,
        *_appendices.sampling_sections(fit, words),
        _appendices.diagnostics(fit, checks, request, words),
    ]
    with suppress(DataError):
        draft.r = r_script(fit)
    return draft
