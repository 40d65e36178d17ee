"""A fitted model: all that analyses, comparisons and reports read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import (
    Finding,
    is_warning,
    warning,
)
from nlsgrowth._messages import sentences
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.blocks.sampled._mixture import MixtureTerms
from nlsgrowth.blocks.sampled._mixture_problem import MixtureProblem
from nlsgrowth.blocks.sampled._sampled_scatter import scores_of_the_aged
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.fitting._covariance import CovarianceOptions, covariance, refuse_covariance
from nlsgrowth.fitting._group_fit import GroupFit
from nlsgrowth.objective._linearisation import Linearisation, linearised
from nlsgrowth.objective.integrals._integral import Integral
from nlsgrowth.objective.integrals._unit_curves import UnitCurves
from nlsgrowth.solver._equation import complex_gradient
from nlsgrowth.solver._problem import Problem
from nlsgrowth.specification._random import RandomEffects
from nlsgrowth.specification._specification import Specification

_ROUNDING = 1e-10  # of the sizes
_LEAST_ROOM = 1e-4


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Build an index of names once: pandas takes longer over it than the solver over a step."""
    return pd.Index(names)


@dataclass(frozen=True)
class Conversion:
    """The fit that was converted to another form, and the new coefficients' derivatives."""

    source: "Fit"
    gradient: Array

    def carried(self, covariance: Array) -> Array:
        """Carry a covariance over by the delta method."""
        return self.gradient @ covariance @ self.gradient.T


@dataclass(frozen=True, eq=False)
class Fit:
    """A specification with its estimates; every other figure follows from these fields.

    `curves` has each group's best curve where no coefficients can express it. `group_fits` has the
    groups' fits in stable coordinates, if that is how they were found.

    With random effects it also keeps what is slow to find: the `integral`, and for each factor the
    likeliest `effects`, with a row for each unit and a column for each parameter. Fitted values and
    residuals are then of each unit's own curve. A `known_covariance` is the inverse Hessian of that
    integral, or the covariance of a posterior. With `reml`, the integral is over the curve's
    coefficients too.
    """

    spec: Specification
    params: Array
    findings: tuple[Finding, ...] = ()
    curves: Sequence[Callable[..., Numeric]] | None = None
    group_fits: Sequence[GroupFit] | None = None
    covariance_options: CovarianceOptions = field(default_factory=CovarianceOptions)
    conversion: Conversion | None = None
    integral: Integral | None = None
    effects: Sequence[Array] = ()
    known_covariance: Array | None = None
    reml: bool = False
    analyses: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # kept for reuse

    def with_covariance(self, options: CovarianceOptions) -> "Fit":
        """Return the same fit with another choice of covariance."""
        refuse_covariance(self.spec, options)
        conversion = self.conversion
        if conversion is not None:
            conversion = replace(conversion, source=conversion.source.with_covariance(options))
        return replace(self, covariance_options=options, conversion=conversion)

    @property
    def original(self) -> "Fit":
        """The fit in the form in which it was estimated."""
        return self if self.conversion is None else self.conversion.source

    @property
    def names(self) -> list[str]:
        """The names of the coefficients."""
        return self.spec.layout.names

    @property
    def labels(self) -> pd.Index:
        """The same as an index."""
        return _index_of(tuple(self.names)).view()

    @property
    def estimates(self) -> pd.Series:
        """The coefficients by name."""
        return pd.Series(self.params, self.labels, copy=True)

    @property
    def values(self) -> dict[str, float]:
        """All coefficients by name, the fixed ones too."""
        return {**self.spec.layout.fixed, **dict(zip(self.names, self.params, strict=True))}

    @property
    def random(self) -> RandomEffects:
        """The random factors, if any."""
        return self.spec.options.random

    @cached_property
    def unit_curves(self) -> UnitCurves:
        """With random effects, each unit's own curve and its uncertainty."""
        return UnitCurves(self.spec, self.params, self.effects)

    @property
    def linearisation(self) -> Linearisation:
        """The Jacobian and residuals at the estimates."""
        return linearised(self.spec, self.params)

    @property
    def integral_error(self) -> float:
        """How far the log-likelihood may be off."""
        return 0.0 if self.integral is None else self.integral.error

    @property
    def converged(self) -> bool:
        """Whether this is a verified optimum."""
        return all(finding.severity != "fault" for finding in self.findings)

    @property
    def on_a_bound(self) -> bool:
        """Whether an estimate lies on a bound, other than the natural ones of random effects."""
        natural = self.random.ranges.keys() - self.spec.options.bounds.keys()
        return any(each.name not in natural for each in self.spec.bounds_reached(self.params))

    @property
    def nobs(self) -> int:
        """The number of fish, aged or not."""
        return self.spec.nobs

    @property
    def curve_count(self) -> int:
        """The number of the curve's coefficients that were estimated."""
        return self.original.spec.layout.curve_count

    @property
    def parameter_count(self) -> int:
        """The number of parameters that AIC and BIC count, with sigma and any shares of ages."""
        shares = 0 if self.spec.sampled is None else self.spec.sampled.share_count
        return len(self.original.params) + self.spec.least_squares + shares

    @property
    def df_resid(self) -> int:
        """The number of fish less the curve's coefficients."""
        return self.nobs - self.curve_count

    @property
    def df_of_spread(self) -> float:
        """The degrees of freedom of the errors' variance; infinite if the curve gives it."""
        return np.inf if self.spec.likelihood.binomial else self.df_resid

    @property
    def unit_variance(self) -> float:
        """The factor that takes `bread` to the model's own covariance."""
        return self.loss / (self.original.spec.df_of_scale or np.nan)

    def statistic_at(self, loss: Numeric) -> Numeric:
        """Return q F for q constraints that raise the `loss` so; for a binomial, chi-squared."""
        ratio = np.maximum(loss / self.loss, 1)
        binomial = self.spec.likelihood.binomial
        return self.nobs * np.log(ratio) if binomial else (ratio - 1) * self.df_resid

    def loss_at(self, statistic: float) -> float:
        """Return the `loss` that has this `statistic_at`."""
        if self.spec.likelihood.binomial:
            return float(self.loss * np.exp(statistic / self.nobs))
        return self.loss * (1 + statistic / self.df_resid)

    @property
    def df_of_residuals(self) -> int:
        """The same for the fish that have residuals, which are the aged."""
        return self.spec.sample.nobs - self.curve_count

    @property
    def fewest_units(self) -> int:
        """The units of the smallest random factor, which no smooth is; 0 if there is none."""
        return min((len(each.units) for each in self.random.of_units), default=0)

    @property
    def df_inference(self) -> float:
        """The degrees of freedom of the covariance: from the fish, clusters or units."""
        if units := self.fewest_units:
            return max(units - self.curve_count, units // 2)
        cluster = self.covariance_options.cluster
        return self.df_of_spread if cluster is None else int(cluster.max())

    @property
    def df_of_t(self) -> float | None:
        """The degrees of freedom of Wald's intervals; None for normal quantiles."""
        return self.df_inference if self.covariance_options.use_t else None

    @cached_property
    def fitted(self) -> Array:
        """The curve's size for each row."""
        spec, cells = self.spec, self.spec.cells
        with np.errstate(all="ignore"):
            if self.effects:
                return np.asarray(self.conditions.size)
            if self.curves is None:
                return spec.fitted(self.params)
            groups = (cells.take(cells.group == number) for number in range(len(self.curves)))
            pairs = zip(self.curves, groups, strict=True)
            sizes = [np.ravel(curve(each.age, *each.extra)) for curve, each in pairs]
        return np.concatenate(sizes)[spec.cell_of_row]

    @property
    def residuals(self) -> Array:
        """Each size less its fitted value."""
        return self.spec.sample.size - self.fitted

    @cached_property
    def weighted_residuals(self) -> Array:
        """The residuals on the scale of the fit, each times the root of its weight."""
        with np.errstate(all="ignore"):
            return self.spec.weighted_residuals(self.fitted)

    @property
    def dispersion(self) -> float:
        """The factor on the likelihood's variances; for least squares, the residual variance."""
        if self.known_covariance is not None or self.spec.likelihood.binomial:
            return 1.0
        # As the estimates use up degrees of freedom, the likeliest spread is too small.
        return self.scale if self.spec.least_squares else self.nobs / (self.df_resid or np.nan)

    @property
    def _spread(self) -> Array:
        spec = self.spec
        return spec.likelihood.spread(self.conditions) if self.effects else spec.row_sd(self.params)

    @cached_property
    def pearson_residuals(self) -> Array:
        """The residuals over their standard deviations, or for Student's errors their scale."""
        with np.errstate(all="ignore"):
            sd = self._spread * np.sqrt(self.dispersion)
            return self.weighted_residuals / np.where(sd >= 0, sd, np.nan)

    @cached_property
    def quantile_residuals(self) -> Array:
        """The normal score of each size's place in its own distribution (Dunn and Smyth 1996)."""
        spec = self.spec
        with np.errstate(all="ignore"):
            if spec.tagged is not None and spec.tags is None and self.converged:
                return spec.tagged.quantile_residuals(self.problem, self.params)
            if spec.normal:
                return self.pearson_residuals
            if spec.sampled is not None:
                return scores_of_the_aged(spec.sampled, self.mixture_terms)
            return spec.likelihood.normal_score(spec.response, self.conditions)

    @cached_property
    def conditions(self) -> Conditions:
        """Each row's age, weight, parameters and fitted size, for the likelihood."""
        if not self.effects:
            return self.spec.conditions(self.params, self.dispersion)
        sample = self.spec.sample
        return self.unit_curves.of_fitted_rows.at(self.params, sample.places, sample.weights)

    def problem_of(self, spec: Specification) -> Problem:
        """Return the problem of this model or a variant, with any random effects as estimated."""
        return spec.problem_given(self.unit_curves.shifted) if self.effects else spec.problem

    @cached_property
    def problem(self) -> Problem:
        """That of this model."""
        return self.problem_of(self.spec)

    @cached_property
    def mixture_terms(self) -> MixtureTerms:
        """For a sample that is not random, the shares of ages and groups at the estimates."""
        problem = self.problem_of(self.spec.without_tags)
        assert isinstance(problem, MixtureProblem)
        return problem.mixture_terms(self.params)

    @property
    def comparable_residuals(self) -> Array:
        """The residuals that checks read, which should all have about one distribution."""
        if not (self.effects and self.has_errors) or self.spec.sampled or self.spec.tagged:
            return self.quantile_residuals
        # A unit's curve follows its first and last rows more closely than the others.
        return self.quantile_residuals / np.sqrt(np.maximum(1 - self.leverages, _LEAST_ROOM))

    @cached_property
    def leverages(self) -> Array:
        """The leverage of one fish in each row on its fitted value."""
        with np.errstate(all="ignore"):
            if self.effects:
                return self.unit_curves.leverages(self.covariance)
            return self.linearisation.leverages

    @property
    def displacements(self) -> Array:
        """The part of each leverage that acts through the coefficients."""
        with np.errstate(all="ignore"):
            return (
                self.unit_curves.displacements(self.covariance) if self.effects else self.leverages
            )

    @property
    def short_errors(self) -> Array:
        """Each coefficient's standard error if the others were known; a safe size for a step."""
        if self.integral is None:
            jacobian = self.linearisation.jacobian
            return np.sqrt(self.loss / self.nobs) / np.linalg.norm(jacobian, axis=1)
        errors = np.sqrt(np.abs(np.diag(self.covariance)))
        scale = np.where(errors > 0, errors, 1.0)
        precision = np.linalg.pinv(self.covariance / np.outer(scale, scale), hermitian=True)
        return errors / np.sqrt(np.maximum(np.diag(precision), 1.0))

    @cached_property
    def loss(self) -> float:
        """What was minimised: the SSR, or the SSR that would give the same likelihood."""
        if self.integral is not None:
            return float(np.exp(2 * (self.spec.loglike(1.0) - self.llf) / self.nobs))
        return self.linearisation.ssr if self.curves is None else self._sum_of_squares()

    @cached_property
    def ssr(self) -> float:
        """The weighted sum of squares, on the scale of the fit."""
        return self.loss if self.spec.least_squares else self._sum_of_squares()

    def _sum_of_squares(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(self.spec.sample.counts * self.weighted_residuals**2))

    @property
    def scale(self) -> float:
        """The residual variance. With random effects it is the mean error variance of the model."""
        if self.effects:
            with np.errstate(all="ignore"):
                return self.spec.sample.mean(self._spread**2)
        return self.ssr / self.df_of_residuals if self.df_of_residuals > 0 else np.nan

    @property
    def relative_scatter(self) -> float:
        """The size of the residuals beside that of the responses."""
        return float(np.sqrt(self.ssr) / self.spec.problem.magnitude)

    @property
    def exact(self) -> bool:
        """Whether the curve passes through every point, to rounding."""
        return self.spec.tagged is None and self.relative_scatter <= _ROUNDING

    @property
    def rmse(self) -> float:
        """The root mean square residual."""
        return float(np.sqrt(self.spec.sample.mean(self.residuals**2)))

    @property
    def mae(self) -> float:
        """The mean absolute residual."""
        return self.spec.sample.mean(np.abs(self.residuals))

    @property
    def rsquared(self) -> float:
        """The share of the corrected total sum of squares that the curve explains."""
        cells = self.spec.cells
        total = cells.merged(np.zeros(len(cells))).scatter[0]
        return float(1 - self.ssr / total) if total else np.nan

    @cached_property
    def llf(self) -> float:
        """The log-likelihood of the sizes; with `reml`, the restricted one."""
        return self.spec.loglike(self.loss) if self.integral is None else self.integral.llf

    @property
    def aic(self) -> float:
        """Akaike's information criterion; NaN with `reml`, as in statsmodels."""
        return np.nan if self.reml else -2 * self.llf + 2 * self.parameter_count

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples; infinite when the fish are too few for it."""
        count, room = self.parameter_count, self.nobs - self.parameter_count - 1
        return self.aic + 2 * count * (count + 1) / room if room > 0 else np.inf

    @property
    def bic(self) -> float:
        """Schwarz's information criterion; NaN with `reml`."""
        return float(self.aic + (np.log(self.nobs) - 2) * self.parameter_count)

    @cached_property
    def bread(self) -> Array:
        """The covariance before scaling: for least squares, the inverse of J'WJ."""
        if self.conversion is not None:
            return self.conversion.carried(self.original.bread)
        if not self.converged:
            return np.full((len(self.params),) * 2, np.nan)
        if self.known_covariance is not None:
            return self.known_covariance / self.unit_variance
        return self.linearisation.bread

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the coefficients, of the kind chosen."""
        if self.conversion is not None:
            return self.conversion.carried(self.original.covariance)
        if self.known_covariance is not None:
            return self.known_covariance * (1 if self.converged else np.nan)
        return self.covariance_by(self.covariance_options)

    def covariance_by(self, options: CovarianceOptions) -> Array:
        """Return a covariance of any kind, for a fit in the form in which it was estimated."""
        if not np.isfinite(self.bread).all():
            return self.bread
        with np.errstate(all="ignore"):
            return covariance(self.spec, self.params, self.bread, self.loss, options)

    @property
    def covariance_kind(self) -> str:
        """The kind chosen, or "hessian" where the likelihood has no other for "nonrobust"."""
        kind = self.covariance_options.kind
        observed = self.spec.needs_hessian(self.original.on_a_bound)
        return "hessian" if kind == "nonrobust" and observed else kind

    @property
    def has_errors(self) -> bool:
        """Whether there are standard errors."""
        return bool(np.isfinite(self.covariance).all())

    @property
    def errors(self) -> Array:
        """The standard errors; NaN for an estimate that the integral's maximum has on a bound."""
        if self.integral is None:
            return np.sqrt(np.diag(self.covariance))
        rows = [each.row != 0 for each in self.spec.bounds_reached(self.params)]
        held = np.any([np.isin(self.names, self.undefined), *(r for r in rows if r.sum() == 1)], 0)
        return np.where(held, np.nan, np.sqrt(np.abs(np.diag(self.covariance))))

    @property
    def undefined(self) -> list[str]:
        """The correlations of effects that do not vary, whose values in `params` mean nothing."""
        return [name for each in self.random.factors for name in each.undefined(self.values)]

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlations between the estimates."""
        with np.errstate(all="ignore"):
            values = self.covariance / np.outer(self.errors, self.errors)
        return pd.DataFrame(values, self.names, self.names)

    @cached_property
    def all_findings(self) -> tuple[Finding, ...]:
        """The search's findings, and that of the covariance if it has one."""
        if not self.converged or self.has_errors:
            return self.findings
        cause, kind = "the covariance is singular at these estimates", self.covariance_options.kind
        if not self.df_resid:
            cause = "there are as many parameters as rows"
        elif kind in ("HC2", "HC3"):
            cause = f"the curve must pass through one fish, which leaves {kind} open"
        lacking = warning(
            "no_standard_errors", "There are no standard errors, because {cause}.", cause=cause
        )
        return (*self.findings, lacking)

    @property
    def warnings(self) -> list[Finding]:
        """All findings but the notes."""
        return [each for each in self.all_findings if is_warning(each)]

    @property
    def input_warnings(self) -> list[Finding]:
        """The warnings on the rows and formulas, which a comparison gives once for all its fits."""
        return [each for each in self.findings if each.of_input]

    @property
    def own_warnings(self) -> list[Finding]:
        """The warnings on this curve."""
        return [each for each in self.all_findings if is_warning(each) and not each.of_input]

    def error_of(self, name: str) -> Array:
        """Return a usual parameter's standard error in each group, by the delta method."""
        count = self.curve_count
        slopes = complex_gradient(lambda point: getattr(self.spec.shape(point), name), self.params)
        slopes, covariance = slopes[..., :count], self.covariance[:count, :count]
        return np.sqrt(np.abs(np.einsum("...p,pq,...q->...", slopes, covariance, slopes)))

    def require_covariance(self, what: str) -> None:
        """Refuse something that needs standard errors, if there are none."""
        if not self.has_errors:
            raise DataError(sentences(what + " needs standard errors.", *self.warnings))

    def require_likelihood(self, what: str) -> None:
        """Refuse something that moves the coefficients, unless they are free to move."""
        self.require_covariance(what)
        if len(self.params) != len(self.original.params):
            raise DataError(f"{what} needs free parameters; use the fit from before to_form().")
        if self.conversion is not None and self.original.spec.options.bounds:
            raise DataError(
                f"{what} must keep the bounds, which to_form() cannot carry over. Use the fit from "
                "before, or fit in this form with its own bounds."
            )
