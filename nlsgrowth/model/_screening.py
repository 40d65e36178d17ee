"""A fit's look at its own rows: which are suspect, and what the estimates are without them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.inference._covariance import leverages
from nlsgrowth.model._estimate import Estimate, Finding
from nlsgrowth.model._estimation import estimate
from nlsgrowth.model._specification import Specification
from nlsgrowth.model._suspects import (
    Estimates,
    find_suspects,
    fish_of,
    has_side_codes,
    measures,
    rows_of,
    suspect_warnings,
)
from nlsgrowth.screening import _wording
from nlsgrowth.screening._glance import cell_figures, worth_screening
from nlsgrowth.screening._outliers import (
    SEVERAL,
    farthest,
    in_local_spread,
    outlying,
    remote,
    too_large_to_be_youngest,
)
from nlsgrowth.screening._trend import FEWEST_ROWS, Trend, robust_sd

_MOST_SHOWN = 4  # coefficients in a warning
_ROUNDING = 1e-7  # of the sizes; a smaller scatter is that of exact data


@dataclass(frozen=True)
class _Fit:
    """A specification with its estimate, and the figures by which two such compare."""

    spec: Specification
    found: Estimate

    def without(self, rows: Array, same_constants: bool) -> "_Fit | None":
        """Refit without some rows; None if those that are left cannot be fitted."""
        try:
            spec = self.spec.without(rows, same_constants)
            return _Fit(spec, estimate(spec))
        except (DataError, np.linalg.LinAlgError):
            return None

    @cached_property
    def params(self) -> dict[str, float]:
        """The curve's coefficients; none without an optimum."""
        names = self.spec.layout.names[: self.spec.layout.curve_count * self.found.converged]
        return dict(zip(names, self.found.params.tolist(), strict=False))

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return len(self.spec.response) - self.spec.layout.curve_count

    @cached_property
    def covariance(self) -> Array:
        """The plain covariance of all coefficients."""
        tangent = self.spec.tangent(self.found.params)
        return np.asarray(tangent.ssr / max(self.df, 1) * tangent.bread)

    def shifts(self, other: "_Fit") -> dict[str, float]:
        """Return how many standard errors, the smaller of the two, part each coefficient."""
        own, their = (
            dict(zip(each.params, np.sqrt(each.covariance.diagonal()), strict=False))
            for each in (self, other)
        )
        return {
            name: abs(self.params[name] - other.params[name]) / np.fmin(own[name], their[name])
            for name in own
            if name in their
        }


def screened(spec: Specification, found: Estimate) -> Estimate:
    """Return the estimate with warnings on suspect rows before all its other findings."""
    with np.errstate(all="ignore"):
        if found.converged and not _worth_screening(spec, found.params):
            return found
        whole = _Fit(spec, found)
        suspects = find_suspects(spec.sample)
        rest = whole.without(rows_of(suspects, spec.sample), False) if suspects else whole
        texts = suspect_warnings(suspects, *_compared(rest, whole)) if suspects else []
        if rest is not None and (outliers := _influential(rest)) is not None:
            texts.append(("Beside those: " if suspects else "") + outliers)
    others = found.findings
    if suspects and not found.converged and rest is not None and rest.found.converged:
        # What the curve's own remark says of asymptotes would lead away from the cause.
        others = (Finding("fault", "With the suspect rows in it, the fit has no optimum."),)
    return replace(found, findings=(*(Finding("input", text) for text in texts), *others))


def _worth_screening(spec: Specification, params: Array) -> bool:
    sample, cells = spec.sample, spec.cells
    if spec.noise is not None or sample.inputs is not None or has_side_codes(sample):
        return True
    if not (sample.size_term.plain and sample.age_term.plain):
        return True
    tangent = spec.tangent(params)
    curve = spec.problem.curve.sizes(params[None], cells)[0]
    figures = cell_figures(curve, tangent.jacobian, tangent.bread)
    rows = (spec.cell_of_row, sample.size, sample.weights)
    one_fit = np.zeros(len(cells), dtype=int)
    return bool(worth_screening(cells, one_fit, figures, rows, spec.logarithmic)[0])


def _compared(without: _Fit | None, now: _Fit) -> tuple[Estimates, Estimates]:
    """Return the estimates of both fits, or those that differ most if there are many."""
    if without is None or not without.params:
        return None, now.params
    shifts = without.shifts(now) if now.params else {}
    shown = sorted(without.params, key=lambda name: -shifts.get(name, 0))[:_MOST_SHOWN]
    return {name: value for name, value in without.params.items() if name in shown}, now.params


def _influential(fit: _Fit) -> str | None:
    """Return a warning if a few rows lie far from the others and decide the estimates."""
    spec, sample = fit.spec, fit.spec.sample
    if fit.df < FEWEST_ROWS or (spec.noise is not None and spec.noise.outliers):
        return None
    fish = fish_of(sample)
    # Rows at the ends of the ages can bend the curve onto themselves, and leave no residual.
    distant = (remote(fish.clock) & fit.found.converged) | too_large_to_be_youngest(fish)
    distances, limit = _distances(fit), outlying(len(fish.size), fit.df)
    rows = farthest(distances, limit) | distant
    if not rows.any() or (rest := fit.without(rows, True)) is None:
        return None
    if rest.params and rest.spec.layout.names == spec.layout.names:
        confirmed = rows & (distant | _far_from(rest, spec))
    else:
        confirmed = rows & (distant | (distances > 2 * limit))  # no second fit can bear them out
    if not confirmed.any():
        return None
    if not np.array_equal(confirmed, rows):
        rows, rest = confirmed, fit.without(confirmed, True)
    if rest is None or not (effect := _effect(fit, rest, rows.sum() == 1)):
        return None
    outliers = _wording.far_from_the_rest(measures(sample), rows, effect)
    return suspect_warnings([outliers], *_compared(rest, fit))[0]


def _effect(fit: _Fit, rest: _Fit, one: bool) -> str:
    """Say what the rows that `rest` lacks do to the fit, if it is enough to matter."""
    ending = "s" if one else ""
    if not (fit.params and rest.params):
        return f"decide{ending} whether there is an optimum" if fit.params or rest.params else ""
    name, shift = max(fit.shifts(rest).items(), key=lambda each: each[1], default=("", 0.0))
    amount = f"{shift:.0f}" if shift < 1e3 else "over 1,000"
    return f"move{ending} {name} by {amount} standard errors" if shift >= SEVERAL else ""


def _distances(fit: _Fit) -> Array:
    """Return each row's distance in robust SDs, from the fit or from the trend if that is more.

    Wild rows can bend the fit towards themselves; the trend gives them no weight.
    """
    spec, fish = fit.spec, fish_of(fit.spec.sample)
    params, distances = fit.found.params, np.zeros(len(fish.size))
    if fit.found.converged:
        residuals = spec.weighted_residuals(spec.fitted(params))
        residuals /= np.sqrt(np.maximum(1 - leverages(spec.weighted_jacobian(params)), 1e-4))
        residuals /= np.abs(spec.response).max() if spec.noise is None else spec.row_sd(params)
        residuals -= np.median(residuals)
        distances = np.nan_to_num(residuals / max(robust_sd(residuals), _ROUNDING))
        distances = in_local_spread(distances, fish.clock)
    if (fish.size > 0).all():
        distances = np.maximum(distances, in_local_spread(Trend(fish).distances(fish), fish.clock))
    return np.asarray(distances)


def _far_from(rest: _Fit, spec: Specification) -> Array:
    """Mark the rows of `spec` that lie outside what a fit of the others predicts."""
    params, count = rest.found.params, spec.layout.curve_count
    residuals = spec.weighted_residuals(spec.fitted(params))
    slopes = spec.weighted_jacobian(params)
    variance = np.einsum("np,pq,nq->n", slopes, rest.covariance[:count, :count], slopes)
    if spec.noise is None:
        variance += rest.spec.tangent(params).ssr / rest.df
    else:
        variance += spec.row_sd(params) ** 2
    return ~(np.abs(residuals) <= outlying(len(residuals), rest.df) * np.sqrt(variance))
