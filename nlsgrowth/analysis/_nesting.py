"""Whether one fit is a special case of another, and the tests between such fits.

Nesting is checked numerically, so that it works across curves and forms: we fit the larger model to
the smaller one's fitted values, and ask whether it reproduces them. The constraints that a robust
test needs are found from the two models' Jacobians. `_likelihood_ratio.py` has the test.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from nlsgrowth._errors import DataError, give_warnings, warn
from nlsgrowth._finding import Finding, warning
from nlsgrowth._messages import option, say
from nlsgrowth._typing import Array
from nlsgrowth.analysis._likelihood_ratio import at_a_bound, doubts_of_the_test, nested_test
from nlsgrowth.analysis._mixed_nesting import effects_are_nested, integral_error
from nlsgrowth.analysis._shared_error import on_equal_terms
from nlsgrowth.blocks.tags._season import WAVES
from nlsgrowth.findings._call import by_maximum_likelihood, not_by_reml
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.solver._cells import numbered
from nlsgrowth.specification._simpler import without_random_effects
from nlsgrowth.specification._specification import Specification

_OF_GROUPS = ("unassigned", "covariate_shares")


def _share_covariates(fit: Fit) -> list[str]:
    return list(fit.spec.sampled.share_covariates) if fit.spec.sampled else []


def _divisions(fit: Fit) -> list[str]:
    return fit.spec.sampled.divisions if fit.spec.sampled else []


def _require_same_outcomes(fits: Sequence[Fit]) -> None:
    """Refuse to compare a likelihood of sizes with one of readings or classes too."""
    ways = [fit.spec.sampling for fit in fits]
    if len({(way.hidden_ages, len(way.readers), way.class_width) for way in ways}) > 1:
        raise DataError(
            say(
                "The fits' likelihoods are not of the same data, so they cannot be compared: with "
                "{sampling=} or {ageing_error=} it is of the ages too, and of each reader's. Give "
                "all fits the same options."
            )
        )
    read = [_share_covariates(fit) for fit in fits]
    if len({frozenset(names) for names in read}) > 1:
        raise DataError(
            "The fits' likelihoods are not of the same data, so they cannot be compared: where "
            + say("ages or groups are unknown it is of the numeric columns of {by=} too. ")
            + "Give all fits the "
            "same columns, and hold the slopes to be tested at zero, as with "
            + option("fixed", {f"Linf[{max(read, key=len)[-1]}]": 0})
            + "."
        )


def _way_of(fit: Fit) -> dict[str, object]:
    """Return how the fish were sampled, whatever the groups."""
    return {
        name: each for name, each in fit.spec.sampling.options.items() if name not in _OF_GROUPS
    }


def _within(largest: Fit, fit: Fit) -> Fit:
    """Restate a fit as a special case of the largest, if their likelihoods would not compare.

    With a correction for sampling, `by` changes more than the curve: a numeric column lets the age
    composition vary, and a column with unassigned fish brings in the correction itself. We then
    refit the largest model with the extra coefficients fixed at zero. Likewise a fit of tags gets
    the largest model's terms, since the data may have chosen others for it.
    """
    own, wide = fit.spec.options, largest.spec.options
    if own.tagging and wide.tagging and fit.curve_count < largest.curve_count:
        terms, same = wide.tagging.terms or (), own.tagging.treatment == wide.tagging.treatment
        if same and terms != own.tagging.terms:
            fit = best_fit(fit.spec.with_terms(terms, wide.tagging.time_unit))
    if _divisions(largest) and {*own.random.unit_columns} < {*wide.random.unit_columns}:
        # Each unit keeps its own ages, so that only its growth is tested.
        absent = {name: 0.0 for name in wide.random.ranges if name not in own.random.ranges}
        changes = {**wide.random.options, "fixed": own.fixed | absent}
        if fit.spec.sampled and not largest.spec.sampling.stratified:
            changes["covariate_shares"] = True
        spec = fit.spec.with_options(None, **changes)
        fit = best_fit(spec, reml=fit.reml)
        own = fit.spec.options
    is_uncorrected = own.sampling is None and own.variance is None
    if wide.sampling is None or fit.curve_count >= largest.curve_count:
        return fit
    if is_uncorrected:
        differs_in_by = not _way_of(largest)
    else:
        differs_in_by = _share_covariates(fit) != _share_covariates(largest)
        differs_in_by |= _divisions(fit) != _divisions(largest)
        differs_in_by &= own.variance == wide.variance and _way_of(fit) == _way_of(largest)
    alike = ("form", "error", "distribution", "fixed", "bounds")
    differs_in_by &= own.log_linked == wide.log_linked
    if not differs_in_by or any(getattr(own, name) != getattr(wide, name) for name in alike):
        return fit
    kept = {name if "[" in name else f"{name}[Intercept]" for name in fit.names} | {*fit.names}
    zeros = dict.fromkeys(set(largest.names[: largest.curve_count]) - kept, 0.0)
    if largest.curve_count - len(zeros) != fit.curve_count:
        return fit
    return best_fit(largest.spec.with_options(fixed={**wide.fixed, **zeros}))


def _require_same_tags(fits: Sequence[Fit]) -> None:
    """Refuse to compare fits of other tags, or with other treatments of their ages at release."""
    kinds = set()
    for tagged in (fit.spec.tagged for fit in fits):
        tags = None if tagged is None else tagged.sample
        lengths = np.empty(0) if tags is None else np.sort([tags.age, tags.size, tags.counts])
        kinds.add((tagged and tagged.treatment, lengths.tobytes()))
    if len(kinds) > 1 or len({fit.spec.histories is None for fit in fits}) > 1:
        raise DataError(
            "The fits' likelihoods are not of the same data, so they cannot be compared: give all "
            + say("the same tags, and the same {release_ages=}.")
        )


def _count_of_shares(spec: Specification) -> tuple[int, int]:
    """Return what tells whether two models estimate their ages' shares in the same groups."""
    strata = spec.tagged.stratum.max() if spec.tagged and spec.tagged.treatment == "flexible" else 0
    strata = strata if spec.histories is None else spec.histories.stratum.max()
    return 0 if spec.sampled is None else spec.sampled.share_count, int(strata)


def require_same_rows(fits: Sequence[Fit]) -> None:
    """Refuse fits whose likelihoods are not of the same sizes."""
    _require_same_outcomes(fits)
    _require_same_tags(fits)
    _require_same_sizes(fits)


def _require_same_sizes(fits: Sequence[Fit]) -> None:
    first = fits[0].spec.sample.measured
    for other in (fit.spec.sample.measured for fit in fits[1:]):
        if len(first.size) != len(other.size):
            raise DataError(
                f"The fits use different rows ({len(first.size):,} and {len(other.size):,}), so "
                "they cannot be compared. A missing value in a column that only one of them reads "
                "does that: drop those rows first."
            )
        for what in ("size", "weights"):
            if not np.array_equal(np.sort(getattr(first, what)), np.sort(getattr(other, what))):
                raise DataError(f"The fits use different rows or {what.rstrip('s')}s.")
        own, their = (np.bincount(numbered([s.size])[0], s.counts) for s in (first, other))
        if not np.array_equal(own, their):
            raise DataError(
                say("The fits count their rows differently; give both one {freq_weights=}.")
            )


def _paired(one: Fit, other: Fit) -> Array:
    """Return, for each row of the other fit, its position in the one."""
    first, second = one.spec.sample, other.spec.sample
    if np.array_equal(first.size, second.size) and np.array_equal(first.age, second.age):
        return np.arange(len(first.size))
    if first.index.is_unique and second.index.isin(first.index).all():
        rows = first.index.get_indexer(second.index)
        if np.array_equal(first.size[rows], second.size):
            return np.asarray(rows)
    own, their = (
        np.lexsort((f.fitted, f.spec.sample.age, f.spec.sample.size)) for f in (one, other)
    )
    return own[np.argsort(their)]


def _spread_design(fit: Fit) -> Array:
    """Return the columns by which the rows' spread may differ."""
    sample, names = fit.spec.sample, fit.spec.layout.spread_parameters
    designs = [sample.designs[name][sample.group] for name in names if name in sample.designs]
    return np.column_stack([np.ones(len(sample.size)), *designs])


def _likelihood_is_nested(inner: Specification, outer: Specification) -> bool:
    """Tell whether the outer model can take the inner one's distribution and variance model."""
    narrow, wide = inner.likelihood, outer.likelihood
    held = (name for name in wide.shape if name in outer.options.fixed)
    same = [each.sampling.options | {"unassigned": None} for each in (inner, outer)]
    return (
        same[0] == same[1]
        and narrow.name in (wide.name, *wide.contains)
        and narrow.variance.name in (wide.variance.name, *wide.variance.contains)
        and all(inner.options.fixed.get(name) == outer.options.fixed[name] for name in held)
    )


def _spread_is_nested(smaller: Fit, larger: Fit) -> bool:
    """Tell whether the larger model can take the smaller one's errors and effects."""
    if not (
        _likelihood_is_nested(smaller.spec, larger.spec) and effects_are_nested(smaller, larger)
    ):
        return False
    own, wide = _spread_design(smaller)[_paired(smaller, larger)], _spread_design(larger)
    return np.allclose(wide @ np.linalg.lstsq(wide, own, rcond=None)[0], own, atol=1e-8)


def _same_curve(smaller: Fit, larger: Fit) -> Fit | None:
    """Fit the larger model to the smaller one's fitted values; None unless it reproduces them."""
    inner, outer = smaller.spec, larger.spec
    if inner.histories is not None:  # whose season is none of the curve's
        if not set(inner.layout.spread_parameters) & set(WAVES) <= set(outer.layout.parameters):
            return None
        inner = replace(inner, season=None)
    curve = inner.fitted(smaller.params)
    curve = curve[_paired(smaller, larger)]
    is_free = larger.curve_count > 0
    outer = without_random_effects(outer) if larger.random and is_free else outer
    spec = outer.of_sizes(np.log(curve) if inner.logarithmic else curve)
    found = estimate(spec) if is_free else Fit(outer, larger.params)
    is_same = np.sum(spec.weighted_residuals(found.fitted) ** 2) <= 1e-4 * smaller.scale
    return found if is_same else None


def _constraints(smaller: Fit, larger: Fit, same_curve: Fit | None) -> Array:
    """Return the linearised constraints that reduce the larger model's curve to the smaller's.

    They span the directions of the larger model's tangent plane that the smaller one's lacks.
    """

    def tangent(fit: Fit) -> Array:
        with np.errstate(all="ignore"):
            slopes = fit.spec.parameters().curve.gradients(fit.params[None], fit.spec.sample.places)
        return np.asarray(slopes[0, : fit.spec.layout.curve_count].T)

    count = larger.curve_count - smaller.curve_count
    if count <= 0 or not (smaller.converged and larger.converged):
        return np.empty((0, len(larger.params)))
    inner = tangent(smaller)[_paired(smaller, larger)]
    outer = tangent(same_curve if same_curve and np.isfinite(same_curve.params).all() else larger)
    if not (np.isfinite(inner).all() and np.isfinite(outer).all()):
        return np.empty((0, len(larger.params)))
    units = np.linalg.norm(outer, axis=0).clip(1e-300)
    within = np.linalg.lstsq(outer / units, inner / np.linalg.norm(inner, axis=0), rcond=None)[0]
    constraints = np.linalg.svd(within)[0][:, -count:].T * units
    return np.pad(constraints, [(0, 0), (0, len(larger.params) - len(units))])


def _doubts_of_a_pair(smaller: Fit, larger: Fit, is_nested: bool, which: str) -> Iterator[Finding]:
    """Warn where the test between two fits, named by `which`, would mislead."""
    if not is_nested:
        yield warning(
            "not_nested",
            "{fits} do not seem to be nested, so the p-values mean nothing.",
            "Use AIC.",
            fits=which,
        )
    if "P" in larger.spec.layout.names and "period" not in smaller.spec.constants:
        yield warning(
            "misleading_test",
            "{fits}: the p-values ignore that the period was searched for, and are far too small.",
            "The seasonal fit's summary has one that allows for it.",
            fits=which,
        )
    if _count_of_shares(smaller.spec) != _count_of_shares(larger.spec):
        yield warning(
            "misleading_test",
            "{fits} estimate the age composition by different groups, so the p-values test that "
            "too.",
            "To test growth alone, use {compare_groups()}.",
            fits=which,
        )
    for doubt in doubts_of_the_test(smaller, larger):
        yield doubt.led_by("{fits}: ", fits=which)
    if smaller.covariance_options.robust and not larger.covariance_options.robust:
        yield warning(
            "ignored_covariance",
            "{fits}: the test takes the larger fit's covariance.",
            "Give that fit the {cov_type=} too.",
            fits=which,
        )


def _integrate_alike(one: Fit, other: Fit) -> bool:
    """Tell whether both fits are by REML, over the same coefficients of the same curve."""

    def described(fit: Fit) -> tuple[object, ...]:
        spec, names = fit.spec, fit.names[: fit.curve_count]
        held = {each.name for each in spec.bounds_reached(fit.params)}
        held &= {*spec.form.parameters, *names}
        return fit.reml, spec.family.title, spec.form.name, spec.constants, names, held

    def columns(fit: Fit, rows: Array) -> Array:
        sample, layout = fit.spec.sample, fit.spec.layout
        of_curve = layout.predictors[: len(layout.curve_parameters)]
        parts = [np.c_[p.design, p.offset, np.full(len(p.design), p.log)] for p in of_curve]
        return np.c_[sample.age, *(each[sample.group % len(each)] for each in parts)][rows]

    if not one.reml or described(one) != described(other):
        return False
    rows = _paired(one, other)
    return np.allclose(columns(one, rows), columns(other, np.arange(len(rows))), 1e-12, 0)


def _comparable(fits: Sequence[Fit]) -> Sequence[Fit]:
    """Refit by maximum likelihood, unless the fits differ only in their effects or spread."""
    if not any(fit.reml for fit in fits) or all(_integrate_alike(*each) for each in pairwise(fits)):
        return fits
    warn(not_by_reml().replace_with(severity="warning"))  # a test has no summary for a note
    return [by_maximum_likelihood(fit) for fit in fits]


def nested_tests(fits: Sequence[Fit]) -> list[dict[str, float]]:
    """Test each fit against the one before; refuse or warn where a test would mislead."""
    _require_same_sizes(fits)
    fits = _comparable(on_equal_terms(fits))
    largest = max(fits, key=lambda fit: (fit.curve_count, len(fit.spec.sample.units))).original
    restated = [_within(largest, fit.original) for fit in fits]
    require_same_rows(restated)
    fits = [fit if new is fit.original else new for fit, new in zip(fits, restated, strict=True)]
    advice = "so they are not nested. Compare them by AIC, with compare_models."
    if len({fit.spec.logarithmic for fit in fits}) > 1:
        raise DataError(f"The fits have different errors, {advice}")
    rows = [{"df_resid": fit.df_resid, "ssr": fit.ssr, "llf": fit.llf} for fit in fits]
    tested_bounds: set[str] = set()
    for number, pair in enumerate(pairwise(fits), 1):
        smaller, larger = sorted((fit.original for fit in pair), key=lambda f: f.parameter_count)
        which = f"Fits {number} and {number + 1}"
        if smaller.parameter_count == larger.parameter_count:
            raise DataError(f"{which} have equally many parameters, {advice}")
        # The smaller model may lie just beyond a bound, as the normal does for Student's df.
        slack = 1e-4 + 2e-6 * larger.nobs * larger.on_a_bound + integral_error(*pair)
        # REML's adjustment is taken at each fit's own curve, so the larger may lose a little.
        if larger.llf < smaller.llf - slack and not larger.reml:
            raise DataError(f"{which}: the one with more parameters fits worse, {advice}")
        same_curve = _same_curve(smaller, larger) if smaller.converged else None
        is_nested = _spread_is_nested(smaller, larger) and (
            not smaller.converged or same_curve is not None
        )
        give_warnings(_doubts_of_a_pair(smaller, larger, is_nested, which))
        test = nested_test(smaller, larger, _constraints(smaller, larger, same_curve))
        rows[number] |= {**test, "sum_sq": smaller.ssr - larger.ssr}
        tested_bounds |= at_a_bound(smaller, larger)
    for number, fit in enumerate(fits, 1):
        if not fit.converged:
            cause = fit.own_warnings[0].replace_with(severity="warning")
            warn(
                cause.led_by("Fit {fit} has no optimum, so its tests are only rough. ", fit=number)
            )
        reached = {each.name for each in fit.spec.bounds_reached(fit.params)}
        if fit.on_a_bound and reached - tested_bounds:
            warn(
                warning(
                    "on_bound",
                    "Fit {fit} has an estimate on a bound, so its tests are only rough.",
                    fit=number,
                )
            )
    return rows


def likelihood_ratio_test(restricted: Fit, full: Fit) -> tuple[float, float, int]:
    """Return the statistic, its p-value and its degrees of freedom."""
    test = nested_tests([restricted, full])[1]
    if restricted.parameter_count > full.parameter_count:
        raise DataError("Call compare_lr_test on the fit with more parameters, and pass the other.")
    is_corrected = "F_pvalue" in test or full.random
    return (
        float(test["chi2"]),
        float(test["pvalue" if is_corrected else "chi2_pvalue"]),
        int(test["df"]),
    )
