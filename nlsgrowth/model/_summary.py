"""What the summary of a fit says."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._finding import Finding
from nlsgrowth._messages import listing, remedy, sentences
from nlsgrowth._typing import Constants
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._profile import (
    METHODS,
    confidence_intervals,
    profile_tests,
    wald_tests,
)
from nlsgrowth.analysis._special_cases import special_case_tests
from nlsgrowth.blocks.tags._pairs import SD_AGED
from nlsgrowth.data._stages import Stages
from nlsgrowth.fitting._covariance import DESCRIPTIONS
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._random_wording import notes_on_effects
from nlsgrowth.model._sampling_wording import sampling_notes, stratified_tables
from nlsgrowth.model._tag_wording import sources_table, tag_notes
from nlsgrowth.specification._specification import Specification
from nlsgrowth.specification._tagging import has_asymptote
from nlsgrowth.text._rendering import (
    Summary,
    Table,
    decimals,
    figure,
    p_equals,
    probability,
    range_text,
)

_UNTESTED = "A size, rate or spread is not tested against zero."
_BY_REML = (
    "The fit is by restricted maximum likelihood (REML). That does not compare between curves or "
    "their terms, so there is no AIC or BIC."
)
METHOD_NOTES = {
    "wald": "The intervals and p-values are Wald's.",
    "profile": f"The intervals and p-values are from the profile likelihood. {_UNTESTED}",
    "robust_profile": f"The intervals and p-values are from the robust profile. {_UNTESTED}",
}


def summarise(
    fit: Fit,
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
    method: str,
    with_strata: bool = True,
    digits: int = 6,
    known: tuple[pd.DataFrame, Sequence[str]] | None = None,
    written: Fit | None = None,
) -> Summary:
    """Gather a fit's description, figures, estimates and notes; the intervals may be `known`.

    If the model that was `written` is a smaller one, its estimates follow.
    """
    spec, smaller = fit.spec, written if written is not fit else None
    if smaller is not None and xname is not None and len(xname) == len(smaller.names):
        renamed = dict(zip(smaller.names, xname, strict=True))
        xname = [renamed.get(name, name) for name in spec.layout.names]
    title = title_of(spec) if title is None else title
    method = choose("method", method, METHODS)
    method = method if fit.has_errors else "wald"
    intervals, said = known or confidence_intervals(fit, alpha, method)
    tests = _wald_tests(fit) if method == "wald" else profile_tests(fit, intervals, alpha, method)
    tables = [_figures(fit), _estimates(fit, xname, alpha, intervals, tests, digits)]
    tables += [] if smaller is None else [_as_written(smaller, digits)]
    if spec.tagged is not None and spec.tags is not None:
        tables.append(sources_table(fit, spec.tagged))
    notes = [*[METHOD_NOTES[method]] * fit.has_errors, *said]
    notes += [*_allowed_for(fit, method), *_notes(fit, alpha)]
    for table, text in stratified_tables(fit) if with_strata else ():
        tables += [] if table is None else [table]
        notes.append(text)
    lead = model_lines(fit, yname)
    if not fit.converged:
        lead.append(
            "NOT CONVERGED: the values below describe the best curve, but are no estimates."
        )
    return Summary(title, lead, tables, notes)


def title_of(spec: Specification) -> str:
    """Name the curve, and its form if that is not the usual one."""
    title = f"{spec.family.title[0].upper()}{spec.family.title[1:]}"
    title += " growth" * spec.family.is_growth + (" ogive" if spec.family.of_stages else " curve")
    title += " from tags" * (spec.family.of_ages is not None)
    return title + f" (form {spec.form.name})" * (spec.form.name != spec.family.forms[0].name)


def model_lines(fit: Fit, yname: str | None) -> list[str]:
    """Describe the model, a line for each of its parts."""
    spec = fit.spec
    size, age = yname or spec.sample.size_term.code, spec.sample.age_term.code
    size = "share mature" if spec.family.of_stages and yname is None else size
    lead = [f"{size} ~ {age}"]
    if spec.form.text:
        steps = [f"{name} = {text}" for name, text in spec.form.where.items()]
        meanings = [*steps, *_variables(spec), *_values(spec.constants)]
        lead = [f"{size} = {spec.form.text}, with {listing(meanings, most=20)}"]
    elif (curve := spec.family.of_ages) is not None:
        text = curve.form(spec.form.name, spec.constants).text or "the curve"
        given = listing([*_variables(spec), *_values(spec.constants)], most=20)
        lead = [f"{size} = {text} at t = dt + the t at which that is L, with {given}"]
    if spec.options.stages:
        lead.append(Stages(**spec.options.stages).described(spec.sample.labels[1]))
    if not (spec.least_squares or spec.likelihood.binomial):
        constants = listing(_values(spec.likelihood.constants, 6))
        lead.append(spec.likelihood.spread_text + f", with {constants}" * bool(constants))
    formulas: dict[str, list[str]] = {}
    for name, code in spec.options.by.items():
        formulas.setdefault(code, []).append(name)
    if formulas:
        lead.append("; ".join(f"{listing(names)} by {code}" for code, names in formulas.items()))
    if logged := [name for name in spec.form.parameters if name in spec.options.log_linked]:
        lead.append(f"Log link for {listing(logged)}: the coefficients are logarithms")
    for effect in fit.random.factors:
        line = effect.described(len(spec.sample.units[effect.name]))
        lead.append(line[0].upper() + line[1:])
    if (tags := spec.tags) is not None:
        lengths = f"{tags.age_term.code} at release and {tags.size_term.code} at recapture"
        time = " - ".join(tags.also[::-1])
        lead.append(f"{tags.nobs:,} tagged fish gave {lengths}, after the time {time}")
    lead += block_lines(spec)
    if spec.options.weights is not None:
        lead.append(f"Weighted by {spec.options.weights}")
    if (counts := spec.options.freq_weights) is not None:
        lead.append(
            f"{spec.sample.measured.nobs:,} fish in {len(spec.sample.measured.size):,} rows, "
            f"counted by {counts}"
        )
    return lead


def block_lines(spec: Specification, noun: Callable[[str], str] = str) -> list[str]:
    """Gather what the blocks of the likelihood say of themselves; `noun` words a column."""
    lines = [
        line for each in (spec.sampled, spec.at_capture) if each for line in each.described(noun)
    ]
    if spec.tagged is not None:
        lines += spec.tagged.described(has_asymptote(spec.family, spec.form, spec.constants))
    if SD_AGED in spec.layout.spread_parameters:
        lines.append("The aged fish scattered more than the tagged ones (sd_aged)")
    return lines


def _variables(spec: Specification) -> list[str]:
    age, time = spec.sample.age_term.code, spec.options.time
    if time is None:
        return [f"t = {age}"]
    released = [f"t1 = {time[0]}"] if re.search(r"\bt1\b", spec.form.whole_text) else []
    return [f"L = {age}", f"dt = {' - '.join(time[::-1]) or 1}", *released]


def _values(constants: Constants, digits: int = 10) -> list[str]:
    return [f"{n} = {v:.{digits}g}" for n, v in constants.items() if not isinstance(v, str | bool)]


def _figures(fit: Fit) -> Table:
    spec = fit.spec
    of_logs, mixed = " (log)" if spec.logarithmic else "", bool(fit.random)
    left = [
        ("Converged:", "yes" if fit.converged else "no"),
        ("Error:", spec.likelihood.error_text),
        ("Observations:", str(fit.nobs)),
        ("Dropped (missing):", str(len(spec.sample.left_out.missing))),
        ("Df of t:", _range_of_df(fit)) if mixed else ("Df residuals:", str(fit.df_resid)),
        ("Covariance:", fit.covariance_kind if mixed else fit.covariance_options.kind),
        (f"R-squared{of_logs}:", decimals(fit.rsquared, 4)),
    ]
    right = [
        ("REML log-likelihood:" if fit.reml else "Log-likelihood:", decimals(fit.llf)),
        ("AIC:", decimals(fit.aic)),
        ("AICc:", decimals(fit.aicc)),
        ("BIC:", decimals(fit.bic)),
        (f"Sum of squares{of_logs}:", figure(fit.ssr, 7)),
        (f"Residual SD{of_logs}:", figure(np.sqrt(fit.scale))),
        ("RMSE:", figure(fit.rmse)),
    ]
    if spec.sampled or spec.tagged:  # whose residuals are not those of a random sample of all fish
        left, right = left[:5], [*right[:4], left[5]]
    if spec.likelihood.binomial:
        left[4] = left[4] if mixed else ("Mature:", f"{spec.sample.size @ spec.sample.counts:.0f}")
        left, right = [*left[:3], left[4], left[3]], [*right[:4], left[5]]
    return Table([[*one, *other] for one, other in zip(left, right, strict=True)], "lrlr")


def _range_of_df(fit: Fit) -> str:
    df = allowance_of(fit).df()[: max(fit.curve_count, 1)]
    return " to ".join(dict.fromkeys(f"{each:.0f}" for each in (df.min(), df.max())))


def _allowed_for(fit: Fit, method: str) -> list[str]:
    """Say why there are robust errors beside the fit's own."""
    allowance = allowance_of(fit)
    if not allowance.departs:
        return []
    if fit.random:
        spread = f", and {allowance.reason}" * bool(allowance.reason)
        fewest = fit.fewest_units
        reason = f"that the SDs are estimated from only {fewest:,} units{spread}"
        if not all(each.independent for each in fit.random.of_units):
            reason = f"that the SDs are estimated from units that depend on each other{spread}"
        if not fewest:
            reason = f"that the residuals show {allowance.reason}"
        return [f"The robust errors, and all intervals and tests, allow for the fact {reason}."]
    kind = allowance.options.kind + f", on {_range_of_df(fit)} df" * bool(allowance.options.column)
    own = "R's nls" if fit.spec.least_squares else "the likelihood"
    use = "; intervals and tests use them"
    if method == "profile":
        use = ", but these intervals are R's and do not"
    return [
        sentences(
            f"The residuals show {allowance.reason}. "
            f"The robust errors ({kind}) allow for that{use}.",
            remedy("Those of {method='robust_profile'} would.") if method == "profile" else "",
            f"The standard errors beside them are those of {own}.",
        )
    ]


def _wald_tests(fit: Fit) -> pd.DataFrame:
    """Return each coefficient's t or z, and its p-value."""
    layout, letter = fit.spec.layout, "t" if fit.df_of_t not in (None, np.inf) else "z"
    tests = pd.DataFrame(np.column_stack(wald_tests(fit)), fit.names, [letter, "pvalue"])
    # That a standard deviation is not zero needs no test.
    spreads = [name for name in layout.names[layout.curve_count :] if "[T." not in name]
    tests.loc[[name for name in spreads if not name.startswith("power")]] = np.nan
    tests.loc[tests.index.isin(fit.spec.family.factors)] = np.nan
    return tests


def _estimates(
    fit: Fit,
    xname: list[str] | None,
    alpha: float,
    intervals: pd.DataFrame,
    tests: pd.DataFrame,
    digits: int,
) -> Table:
    layout = fit.spec.layout
    if xname is not None and len(xname) != len(layout.names):
        raise DataError(f"xname must have {len(layout.names)} names, not {len(xname)}.")
    labels = dict(zip(layout.names, layout.names if xname is None else xname, strict=True))
    estimates, errors = fit.estimates, pd.Series(fit.errors, fit.names)
    held = _held_by_bounds(fit)
    zeros = {name for name in layout.signless if estimates[name] == 0}
    held |= zeros
    rows, shown = [], partial(figure, digits=digits)
    for name in layout.all_names:
        if name in layout.fixed:
            rows.append([name, f"{layout.fixed[name]:.10g}", "fixed", "", "", "", ""])
            continue
        row = [str(labels[name]), shown(estimates[name]) or "undefined"]
        if name in fit.undefined:
            rows.append([row[0], "undefined", "", "", "", "", ""])
            continue
        if name in held:
            has_ends = bool(fit.random) or fit.spec.likelihood.binomial
            has_ends = has_ends or (name in zeros and intervals.loc[name, 1] > 0)
            ends = map(shown, intervals.loc[name]) if has_ends else ("", "")
            rows.append([*row, "at bound", "", "", *ends])
            continue
        statistic, pvalue = tests.loc[name]
        row += [shown(errors[name]), decimals(statistic, 2), probability(pvalue)]
        rows.append([*row, *map(shown, intervals.loc[name])])
    header = ["", "estimate", "std err", tests.columns[0], f"P>|{tests.columns[0]}|"]
    header += [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    if allowance_of(fit).departs:
        robust = dict(zip(fit.names, allowance_of(fit).errors, strict=True))
        header.insert(3, "robust")
        for name, row in zip(layout.all_names, rows, strict=True):
            row.insert(3, shown(robust[name]) if name in robust and name not in held else "")
    width = len(header) if fit.converged else 3 if layout.fixed or held else 2
    header = header if fit.converged else ["", "value", ""]
    return Table([row[:width] for row in rows], "lrrrrrrr"[:width], header[:width])


def _as_written(fit: Fit, digits: int) -> Table:
    """Show `params`, `bse` and `llf`, which lack the error of a year and age."""
    pairs = zip(fit.names, fit.params, fit.errors, strict=True)
    rows = [[name, figure(value, digits), figure(error, digits)] for name, value, error in pairs]
    header = ["Without the shared error (params)", "estimate", "std err"]
    return Table([*rows, ["Log-likelihood", decimals(fit.llf), ""]], "lrr", header)


def _held_by_bounds(fit: Fit) -> set[str]:
    """Name the coefficients whose values the bounds alone decide."""
    source = fit.original
    rows = np.array([bound.row for bound in source.spec.bounds_reached(source.params)])
    if not rows.size:
        return set()
    gradient = np.eye(rows.shape[1]) if fit.conversion is None else fit.conversion.gradient
    free_part = gradient - gradient @ np.linalg.pinv(rows) @ rows
    held = np.abs(free_part).max(axis=1) <= 1e-12 * np.abs(gradient).max(axis=1)
    return set(np.array(fit.names)[held].tolist())


def notes_on_rows(spec: Specification, findings: Sequence[Finding]) -> list[str]:
    """Return the findings, the rows that were left out, and the bounds."""
    notes = [*findings, str(spec.sample.left_out)]
    notes += [
        f"{name} was bounded to {range_text(*ends)}." for name, ends in spec.options.bounds.items()
    ]
    return [note for note in notes if note]


def _notes(fit: Fit, alpha: float) -> list[str]:
    spec, notes = fit.spec, notes_on_rows(fit.spec, fit.all_findings)
    notes += [_BY_REML * fit.reml, *notes_on_effects(fit)]
    notes += [] if spec.sampled is None else sampling_notes(fit)
    notes += [] if spec.tagged is None else tag_notes(fit, spec.tagged)
    if fit.conversion is not None:
        notes.append(f"Converted from a fit in the form {fit.original.spec.form.name}.")
    if spec.logarithmic:
        notes.append(
            f"The curve is the median {spec.nouns.y}. The likelihood is that of the "
            f"{spec.nouns.ys} themselves"
            + ("." if fit.reml else ", so AIC compares with a fit under additive error.")
        )
    if fit.has_errors:
        if (kind := fit.covariance_options.kind) != "nonrobust":
            clusters = f" There are {fit.df_inference + 1} clusters."
            notes.append(DESCRIPTIONS[kind] + clusters * (kind in ("cluster", "CR2")))
        notes += _special_cases(fit, alpha)
    return [note for note in notes if note]


def _special_cases(fit: Fit, alpha: float) -> list[str]:
    """Say which classical curves the estimates leave possible."""
    if not (pvalues := special_case_tests(fit)):
        return []
    verdicts: dict[bool, list[str]] = {True: [], False: []}
    for name, pvalue in pvalues.items():
        verdicts[pvalue >= alpha].append(f"{name} ({p_equals(pvalue)})")
    compatible = listing(verdicts[True], most=20) or "none"
    level = f"Wald tests at {100 * alpha:g}%"
    note = f"Classical curves compatible with the estimates ({level}): {compatible}."
    return [note + (f" Rejected: {listing(verdicts[False], most=20)}." if verdicts[False] else "")]
