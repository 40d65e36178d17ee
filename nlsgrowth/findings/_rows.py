"""Findings on suspect rows and outliers, with the estimates that the other rows give.

An outlier is named only if leaving it out moves an estimate by several standard errors, or decides
whether there is an optimum.
"""

from dataclasses import replace

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, fault
from nlsgrowth._typing import Array
from nlsgrowth.data._codes import fish_of, has_side_codes, without_sure_codes
from nlsgrowth.data._tags import among_the_tags
from nlsgrowth.findings._suspects import (
    Estimates,
    find_suspects,
    in_the_tags,
    left_out_warnings,
    measures,
    refuse_other_units,
    rows_of,
    suspect_warnings,
)
from nlsgrowth.fitting._batch import FEWEST_FOR_A_VARIANCE
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_estimation import refit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.inference._covariance import inverse_gram
from nlsgrowth.objective._linearisation import linearised
from nlsgrowth.screening import _wording
from nlsgrowth.screening._glance import cell_figures, far_in_own_spread, worth_screening
from nlsgrowth.screening._outliers import (
    SEVERAL,
    farthest,
    in_local_spread,
    outlying,
    remote,
    too_large_to_be_youngest,
)
from nlsgrowth.screening._trend import FEWEST_ROWS, Trend, robust_sd
from nlsgrowth.screening._wording import Suspects
from nlsgrowth.solver._problem import Problem
from nlsgrowth.specification._simpler import without_rows
from nlsgrowth.specification._specification import Specification

_MOST_SHOWN = 4  # coefficients in a warning
_ROUNDING = 1e-7  # of the sizes; a smaller scatter is that of exact data


def _without(fit: Fit, rows: Array, same_constants: bool) -> Fit | None:
    """Refit without some rows; None if those that are left cannot be fitted."""
    try:
        spec = without_rows(fit.spec, rows, same_constants)
        near = same_constants and fit.converged and spec.layout.names == fit.names
        return refit(fit, spec) if near and fit.random else best_fit(spec, reml=fit.reml)
    except (DataError, np.linalg.LinAlgError):
        return None


def _curve_estimates(fit: Fit) -> dict[str, float]:
    """Return the curve's coefficients; none without an optimum."""
    return fit.estimates.iloc[: fit.curve_count].to_dict() if fit.converged else {}


def _shifts(one: Fit, other: Fit) -> dict[str, float]:
    """Return how many standard errors, the smaller of the two, part each coefficient."""
    own, their = (dict(zip(each.names, each.errors, strict=True)) for each in (one, other))
    others = _curve_estimates(other)

    def shift(name: str, value: float) -> float:
        if name in one.spec.family.factors:  # whose error is in proportion to it
            error = np.fmin(own[name] / value, their[name] / others[name])
            return float(abs(np.log(value / others[name])) / error)
        return float(abs(value - others[name]) / np.fmin(own[name], their[name]))

    return {n: shift(n, value) for n, value in _curve_estimates(one).items() if n in others}


def cleared(spec: Specification) -> tuple[Specification, list[Suspects]]:
    """Take sure codes as missing and refuse sure other units; also return what stays suspect."""
    if spec.options.keep_suspects or spec.settled:
        return spec, find_suspects(spec.sample)
    if (sample := without_sure_codes(spec.sample)) is not spec.sample:
        spec = spec.of_sample(sample)
    refuse_other_units(suspects := find_suspects(sample))
    if spec.tags is not None:
        try:
            refuse_other_units(find_suspects(spec.tags))
        except DataError as error:
            raise among_the_tags(error) from None
    return spec, suspects


def screened(fit: Fit) -> Fit:
    """Return the fit without sure codes, with warnings on its rows before all other findings."""
    fit = _screened(fit)
    said = left_out_warnings(fit.spec.sample)
    if (tags := fit.spec.tags) is not None:
        said = [*said, *map(in_the_tags, left_out_warnings(tags))]
    return replace(fit, findings=(*said, *fit.findings)) if said else fit


def _screened(fit: Fit) -> Fit:
    with np.errstate(all="ignore"):
        if fit.converged and (not _worth_screening(fit.spec, fit.params) or _all_on_the_curve(fit)):
            return fit
        spec, suspects = cleared(fit.spec)
        fit, sample = fit if spec is fit.spec else best_fit(spec, reml=fit.reml), spec.sample
        rest = _without(fit, rows_of(suspects, sample), False) if suspects else fit
        of_rows = suspect_warnings(suspects, *_compared(rest, fit)) if suspects else []
        if rest is not None and (outliers := _influential(rest)) is not None:
            of_rows.append(outliers.led_by("Beside those: ") if suspects else outliers)
    others = fit.findings
    if suspects and not fit.converged and rest is not None and rest.converged:
        # What the curve's own remark says of asymptotes would lead away from the cause.
        others = (fault("no_optimum", "With the suspect rows in it, the fit has no optimum."),)
    return replace(fit, findings=(*of_rows, *others))


def _all_on_the_curve(fit: Fit) -> bool:
    """Tell exact data with ages to spare, in which only rounding could make a row stand out."""
    spare = len(fit.spec.cells) - fit.curve_count
    return spare > 1 and fit.exact and not has_side_codes(fit.spec.sample)


def _worth_screening(spec: Specification, params: Array) -> bool:
    sample, cells = spec.sample, spec.cells
    if sample.inputs is not None or sample.may_lack.sizes or has_side_codes(sample):
        return True
    if not (sample.size_term.is_column and sample.age_term.is_column):
        return True
    rows = (spec.cell_of_row, sample.size, sample.weights, sample.counts)
    one_fit = np.zeros(len(cells), dtype=int)
    if spec.least_squares:
        jacobian, bread = (tangent := linearised(spec, params)).jacobian, tangent.inverse_gram
        curve = spec.problem.curve.sizes(params[None], cells)[0]
    elif _has_only_a_variance_model(spec):
        plain = Problem(spec.problem.curve, cells, spec.logarithmic)
        curve = plain.curve.sizes(params[None], cells)[0]
        figures = np.array([curve, spec.cell_sd(params)])
        if far_in_own_spread(cells, one_fit, figures, rows, spec.logarithmic)[0]:
            return True
        jacobian = plain.jacobian(params[None])[0, : spec.layout.curve_count]
        bread = inverse_gram(jacobian.T)
    else:
        return True
    figures = cell_figures(curve, jacobian, bread)
    return bool(worth_screening(cells, one_fit, figures, rows, spec.logarithmic)[0])


def _has_only_a_variance_model(spec: Specification) -> bool:
    """Tell normal errors on so many independent fish that no few of them set the spread."""
    fish = np.bincount(spec.cells.group, spec.cells.count).min()
    return (
        spec.normal
        and not spec.has_latent_values
        and spec.layout.curve_count > 0
        and fish >= FEWEST_FOR_A_VARIANCE
    )


def _compared(without: Fit | None, now: Fit) -> tuple[Estimates, Estimates]:
    """Return the estimates of both fits, or those that differ most if there are many."""
    if without is None or not without.converged:
        return None, _curve_estimates(now)
    shifts, estimates = _shifts(without, now), _curve_estimates(without)
    shown = sorted(estimates, key=lambda name: -shifts.get(name, 0))[:_MOST_SHOWN]
    return {name: estimates[name] for name in estimates if name in shown}, _curve_estimates(now)


def _influential(fit: Fit) -> Finding | None:
    """Return a warning if a few rows lie far from the others and decide the estimates."""
    spec, sample = fit.spec, fit.spec.sample
    if len(sample.size) - fit.curve_count < FEWEST_ROWS or spec.form.outliers:
        return None
    if spec.likelihood.binomial:  # no stage is an outlier, and odd large fish make a plateau
        return None
    if fit.converged and fit.exact:  # whose standard errors are only rounding
        return None
    fish = fish_of(sample)
    # Rows at the ends of the ages can bend the curve onto themselves, and leave no residual.
    distant = (remote(fish.clock) & fit.converged) | too_large_to_be_youngest(fish)
    distances, limit = _distances(fit), outlying(len(fish.size), fit.df_of_residuals)
    if mixed := bool(fit.random):
        limit *= 2  # units spread the rows further, and a refit is dear
    rows = farthest(distances, limit) | distant
    if not rows.any() or (rest := _without(fit, rows, True)) is None:
        return None
    if mixed:
        confirmed = rows
    elif rest.converged and rest.spec.layout.names == spec.layout.names:
        confirmed = rows & (distant | _far_from(rest, spec))
    else:
        confirmed = rows & (distant | (distances > 2 * limit))  # no second fit can bear them out
    if not confirmed.any():
        return None
    if not np.array_equal(confirmed, rows):
        rows, rest = confirmed, _without(fit, confirmed, True)
    if rest is None or not (effect := _effect(fit, rest, rows.sum() == 1)):
        return None
    outliers = _wording.far_from_the_rest(measures(sample), rows, effect)
    return suspect_warnings([outliers], *_compared(rest, fit))[0]


def _effect(fit: Fit, rest: Fit, one: bool) -> str:
    """Say what the rows that `rest` lacks do to the fit, if it is enough to matter."""
    ending = "s" if one else ""
    if not (fit.converged and rest.converged):
        decisive = fit.converged or rest.converged
        return f"decide{ending} whether there is an optimum" if decisive else ""
    name, shift = max(_shifts(fit, rest).items(), key=lambda each: each[1], default=("", 0.0))
    amount = f"{shift:.0f}" if shift < 1e3 else "over 1,000"
    return f"move{ending} {name} by {amount} standard errors" if shift >= SEVERAL else ""


def _studentised(fit: Fit) -> Array:
    """Return residuals of one spread, whatever each row's leverage and variance."""
    spec, params = fit.spec, fit.params
    residuals = spec.weighted_residuals(spec.fitted(params))
    residuals /= np.sqrt(np.maximum(1 - linearised(spec, params).leverages, 1e-4))
    return residuals / (np.abs(spec.response).max() if spec.least_squares else spec.row_sd(params))


def _distances(fit: Fit) -> Array:
    """Return each row's distance in robust SDs, from the fit or from the trend if that is more.

    Wild rows can bend the fit towards themselves; the trend gives them no weight.
    """
    fish = fish_of(fit.spec.sample)
    distances = np.zeros(len(fish.size))
    if fit.converged:
        residuals = fit.pearson_residuals.copy() if fit.random else _studentised(fit)
        residuals -= np.median(residuals)
        distances = np.nan_to_num(residuals / max(robust_sd(residuals), _ROUNDING))
        distances = in_local_spread(distances, fish.clock)
    if (fish.size > 0).all():
        distances = np.maximum(distances, in_local_spread(Trend(fish).distances(fish), fish.clock))
    return np.asarray(distances)


def _far_from(rest: Fit, spec: Specification) -> Array:
    """Mark the rows of `spec` that lie outside what a fit of the others predicts."""
    params, count = rest.params, spec.layout.curve_count
    residuals = spec.weighted_residuals(spec.fitted(params))
    slopes = linearised(spec, params).row_jacobian
    variance = np.einsum("np,pq,nq->n", slopes, rest.covariance[:count, :count], slopes)
    if spec.least_squares:
        variance += rest.scale
    else:
        variance += spec.row_sd(params) ** 2
    return ~(
        np.abs(residuals) <= outlying(len(residuals), rest.df_of_residuals) * np.sqrt(variance)
    )
