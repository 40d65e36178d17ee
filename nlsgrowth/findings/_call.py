"""Findings on the call: formulas, counts and repeated fish that were hardly meant as fitted.

`examined_fit` is the way in. It finds the optimum, and adds the findings of all the files in this
folder.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, fault, input_warning, note
from nlsgrowth._messages import Option, listing, option, remedy
from nlsgrowth._typing import Array
from nlsgrowth.data._clusters import names_a_cluster
from nlsgrowth.data._columns import is_number
from nlsgrowth.data._histories import is_one_animal
from nlsgrowth.data._ices import count_column, is_ices_column
from nlsgrowth.data._r_habits import logged
from nlsgrowth.data._repeats import repeated_fish, whole_histories
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._unit_labels import coded_labels, restarted_labels, reused_labels
from nlsgrowth.effects._effect import Effect
from nlsgrowth.findings._rows import screened
from nlsgrowth.findings._sampling import sampling_findings
from nlsgrowth.findings._small_groups import small_groups
from nlsgrowth.findings._suspects import NAMES_A_KIND
from nlsgrowth.findings._tags import tag_findings, with_the_tags_to_blame
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.solver._cells import numbered
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.specification._family import MULTIPLICATIVE, curve_option
from nlsgrowth.specification._specification import Specification

_MOST_CODES = 30
_NAMES_A_COUNT = re.compile(r"n|counts?|freq|frequency|number|hlnoatlngt", re.IGNORECASE)
_NAMES_A_GROUP = re.compile(r"year|cohort|site|station|lake|area|id|code", re.IGNORECASE)


def is_looked_at(name: str) -> bool:
    """Tell a column that a fit inspects without being asked, such as one of hauls or ids."""
    found = NAMES_A_KIND.search(name) or _NAMES_A_COUNT.fullmatch(name)
    return bool(found) or names_a_cluster(name) or is_ices_column(name)


def _in_by(function: str, column: str) -> Option:
    """Spell a term of ``by``, which is the same in Python and on the command line."""
    return option(f"{function}()", python=f"{function}({column})")


def _codes_as_slopes(sample: Sample) -> Iterator[Finding]:
    """Warn of whole numbers in ``by``, which more often name groups than measure something."""
    for name in dict.fromkeys(
        n for t in sample.by_terms.values() for n in t.columns if n in t.bare
    ):
        if not is_number(values := sample.columns[name]):
            continue
        distinct = np.unique(values.to_numpy(float))
        few = len(distinct) <= _MOST_CODES or _NAMES_A_GROUP.search(name)
        repeated = 3 * len(distinct) <= len(values)
        if few and repeated and not (distinct % 1).any() and distinct.tolist() != [0, 1]:
            code = name if name.isidentifier() else f"Q({name!r})"
            yield input_warning(
                "numbers_as_slope",
                "Column {column!r} holds whole numbers ({values}), and was fitted as a slope.",
                remedy(
                    "If they name groups, write {groups} in its place; if a slope is meant, write "
                    "{slope}.",
                    groups=_in_by("C", code),
                    slope=_in_by("I", code),
                ),
                column=name,
                values=listing(map(int, distinct), 4),
            )


def _unused_counts(sample: Sample) -> Iterator[Finding]:
    """Note a column that seems to count the fish of each row, where none was said to."""
    if sample.counts_column is not None:
        return
    if name := count_column(sample.frame):
        yield input_warning(
            "unused_counts",
            "ICES defines {column!r} as the number of fish in a row, but each was taken as one.",
            "Pass {freq_weights=column}.",
            column=name,
        )
        return
    for name in sample.frame.columns.tolist():
        if not (isinstance(name, str) and _NAMES_A_COUNT.fullmatch(name)):
            continue
        values = sample.frame[name]
        if values.ndim > 1 or not is_number(values):
            continue
        counts = values.to_numpy(float, na_value=np.nan)[sample.used]
        if not (counts % 1 == 0).all() or counts.min() < 0 or counts.max() <= 1:
            continue
        # Means have one row for each age, and single fish are seldom measured in classes.
        sizes, cells = np.unique(sample.size), numbered([sample.group, sample.age])[1]
        if len(counts) > 1.5 * cells and len(sizes) < 0.75 * len(counts):
            yield note(
                "unused_counts",
                "Each row was taken as one observation.",
                "If the column {column!r} counts fish of the same size, pass "
                "{freq_weights=column}.",
                column=name,
            )


def _means_as_fish(spec: Specification) -> Iterator[Finding]:
    """Warn of counts on a table that has one size at each of a few ages, as one of means has."""
    sample, name = spec.sample, spec.sample.counts_column
    if name is None or sample.inputs is not None or len(spec.cells) < len(sample.size):
        return
    if spec.likelihood.binomial:
        return
    gaps = np.diff(spec.ages)
    age_classes = 0 < len(gaps) < _MOST_CODES and np.isclose(gaps, gaps.min()).mean() > 0.5
    if age_classes and sample.nobs > 4 * len(sample.size):
        yield input_warning(
            "means_as_fish",
            "All the fish of each age have one size, so the rows look like means. Counted by "
            "{column!r}, they show no scatter within ages and give standard errors that are far "
            "too small.",
            "For means, use {weights=column}.",
            column=name,
        )


def _repeats_as_independent(spec: Specification) -> Iterator[Finding]:
    """Warn of fish that were measured again and again, and offer to let their size vary."""
    if (repeats := repeated_fish(spec.sample)) is not None:
        names = spec.form.parameters
        free = [name for name in names if name not in spec.options.fixed] or names
        yield repeats.warning(
            free[0], bool(spec.options.random.of_units), spec.sample.inputs is not None
        )


def _histories_as_pairs(spec: Specification) -> Iterator[Finding]:
    """Warn of random effects of an animal in least squares, which R's users may ask for."""
    sample = spec.sample
    for name in sample.units if sample.inputs and spec.histories is None else ():
        if is_one_animal(sample, name):
            yield input_warning(
                "histories_as_pairs",
                "The rows of one {animal} share their lengths, which least squares takes as exact "
                "at release. That biases K, and the SDs of the effects.",
                whole_histories(name),
                animal=name,
            )


def with_chosen_covariance(fit: Fit, options: CovarianceOptions) -> Fit:
    """Change the covariance, and with it the warning on repeats, which cluster errors answer."""
    was_clustered, fit = fit.covariance_options.cluster is not None, fit.with_covariance(options)
    if was_clustered == (options.cluster is not None):
        return fit
    repeats = [*_repeats_as_independent(fit.original.spec)] if was_clustered else []

    def revised(each: Fit) -> Fit:
        others = [finding for finding in each.findings if finding.code != "repeated_fish"]
        at = sum(finding.of_input for finding in others)
        return replace(each, findings=(*others[:at], *repeats, *others[at:]))

    if fit.conversion is not None:  # a fit is saved in the form in which it was estimated
        fit = replace(fit, conversion=replace(fit.conversion, source=revised(fit.original)))
    return revised(fit)


def _of_the_formulas(sample: Sample) -> Iterator[Finding]:
    if not sample.size_term.is_column and (size := logged(sample.size_term.code)):
        yield input_warning(
            "logged_sizes",
            "The curve was fitted to {size}, so its sizes and asymptote are logarithms, and its "
            "shape is another.",
            "For the usual curve with errors on the log scale, write {formula!r} with "
            "{error='multiplicative'}.",
            size=sample.size_term.code,
            formula=f"{size} ~ {sample.age_term.code}",
        )
    yield from _codes_as_slopes(sample)


def _with_doubts_of_the_call(fit: Fit) -> Fit:
    """Add warnings on formulas and times that fit, but hardly as they were meant."""
    spec = fit.spec
    of_call, findings = [*_of_the_formulas(spec.sample), *_means_as_fish(spec)], fit.findings
    of_call += small_groups(spec)
    of_labels = [each for each in spec.options.random.of_units if type(each) is Effect]
    if units := {each.name: spec.sample.units[each.name] for each in of_labels}:
        ages = spec.sample.age
        of_call += coded_labels(units, spec.sample.index)
        if spec.histories is None:
            of_call += [*reused_labels(units, ages)] or restarted_labels(units, ages)
        of_call += _histories_as_pairs(spec)
    if not spec.likelihood.normal:
        with np.errstate(all="ignore"):
            of_errors = spec.likelihood.doubt(spec.sample, spec.conditions(fit.params))
        findings = findings if of_errors is None else (of_errors, *findings)
    inputs = spec.family.inputs
    if inputs and (of_period := inputs.doubt(spec.sample, spec.constants)):
        of_call.append(of_period)
        if not fit.converged:
            findings = (fault("no_season", "With that period, the season has no estimate."),)
    of_call += _repeats_as_independent(spec)  # last, as the others spoil a fit far more
    of_sampling = [*sampling_findings(fit), *tag_findings(fit)]
    findings = (
        *of_call,
        *(each for each in of_sampling if each.of_input),
        *findings,
        *(each for each in of_sampling if not each.of_input),
        *_unused_counts(spec.sample),
    )
    findings = findings if spec.tags is None else with_the_tags_to_blame(findings)
    return fit if findings == fit.findings else replace(fit, findings=findings)


def examined_fit(
    spec: Specification,
    start: Array | None = None,
    iterations: int = MAX_ITERATIONS,
    reml: bool = False,
) -> Fit:
    """Find the optimum, and put any warnings on the rows and formulas before its own."""
    return _with_doubts_of_the_call(screened(best_fit(spec, start, iterations, reml)))


def by_maximum_likelihood(fit: Fit) -> Fit:
    """Return a fit whose likelihood compares with that of other curves, as REML's does not."""
    if fit.reml and "by_maximum_likelihood" not in fit.analyses:
        refitted = examined_fit(fit.spec)
        fit.analyses["by_maximum_likelihood"] = refitted.with_covariance(fit.covariance_options)
    return fit.analyses["by_maximum_likelihood"] if fit.reml else fit


def not_by_reml() -> Finding:
    """Return the note of a comparison that has done without REML."""
    return note(
        "not_by_reml",
        "The models were fitted by maximum likelihood for this comparison, since restricted "
        "likelihoods (REML) compare only with each other, and only for the same curve and terms.",
    )


def _converges(spec: Specification, alternative: str) -> bool:
    """Try another curve, or multiplicative error, on the same rows."""
    changes: dict[str, object] = {"error": "multiplicative"}
    family = None
    if alternative != MULTIPLICATIVE:
        # Curves name each other as users know them, since neither can import the other.
        family = getattr(import_module("nlsgrowth"), alternative)._family  # noqa: SLF001
        if (family.inputs is None) != (spec.family.inputs is None):
            return False
        by = {n: code for n, code in spec.options.by.items() if n in spec.form.parameters}
        alike = len(by) == len(spec.form.parameters) and len(set(by.values())) == 1
        changes = {"form": None, "fixed": None, "bounds": None, "constants": {}}
        changes["by"] = by.popitem()[1] if alike else spec.options.by
    try:
        return estimate(spec.with_options(family, **changes)).converged
    except (DataError, np.linalg.LinAlgError):
        return False


def with_tried_remedies(fit: Fit) -> Fit:
    """Refit with the other curves that the faults suggest, and advise those that converge."""
    untried = dict.fromkeys(name for each in fit.findings for name in each.untried)
    if not (working := [name for name in untried if _converges(fit.spec, name)]):
        return fit
    findings = list(fit.findings)
    last = max(at for at, each in enumerate(findings) if each.untried)
    advice = remedy(
        "Or use {alternatives:or}, which {verb} on these data.",
        alternatives=[name if name == MULTIPLICATIVE else curve_option(name) for name in working],
        verb="converges" if len(working) == 1 else "each converge",
    )
    remedies = [*findings[last].remedies, advice]
    findings[last] = findings[last].replace_with(remedies=remedies, untried=())
    return replace(fit, findings=tuple(findings))
