"""A fitted model with random effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.blocks._aged import AgedFish
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._findings import Finding
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.objective.integrals._integral import Integral
from nlsgrowth.objective.integrals._unit_curves import UnitCurves
from nlsgrowth.solver._problem import Problem
from nlsgrowth.specification._random import RandomEffects
from nlsgrowth.specification._specification import Specification

_LEAST_ROOM = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedFit(Fit):
    """It keeps what is dear to find. Fitted values and residuals are of each unit's own curve.

    `effects` has the likeliest effects for each factor: a row for each unit, and a column for
    each of the factor's parameters.
    """

    integral: Integral
    inverse_hessian: Array
    effects: Sequence[Array]

    def with_findings(self, findings: Sequence[Finding]) -> "MixedFit":
        """Return the same fit with other findings."""
        return replace(self, findings=tuple(findings))

    def with_covariance(self, options: CovarianceOptions) -> Fit:
        refuse_sandwich(options)
        return super().with_covariance(options)

    @property
    def random(self) -> RandomEffects:
        """The factors and their parameters."""
        return self.spec.options.random

    @property
    def values(self) -> dict[str, float]:
        """All coefficients by name, the fixed ones too."""
        return {**self.spec.layout.fixed, **dict(zip(self.names, self.params, strict=True))}

    @property
    def fewest_units(self) -> int:
        """The number of units of the factor that has the fewest."""
        return min(map(len, self.spec.sample.units.values()))

    @property
    def df_inference(self) -> int:
        """The units less the curve's coefficients, since it is they that are independent."""
        return max(self.fewest_units - self.curve_count, self.fewest_units // 2)

    @cached_property
    def unit_curves(self) -> UnitCurves:
        """Each unit's own curve, and how sure that is."""
        return UnitCurves(self.spec, self.params, self.effects)

    @cached_property
    def conditions(self) -> Conditions:
        """The rows as the likelihood sees them, given their units' effects."""
        sample = self.spec.sample
        return self.unit_curves.of_fitted_rows.at(self.params, sample.places, sample.weights)

    @cached_property
    def fitted(self) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.conditions.size)

    @property
    def dispersion(self) -> float:
        return 1.0

    @cached_property
    def pearson_residuals(self) -> Array:
        with np.errstate(all="ignore"):
            return self.weighted_residuals / self.spec.likelihood.spread(self.conditions)

    def problem_of(self, spec: Specification) -> Problem:
        return spec.problem_given(self.unit_curves.shifted)

    @property
    def comparable_residuals(self) -> Array:
        """The residuals at one spread, since a unit's curve follows its first and last rows."""
        if not (self.has_errors and isinstance(self.spec.source.block, AgedFish)):
            return self.quantile_residuals
        return self.quantile_residuals / np.sqrt(np.maximum(1 - self.leverages, _LEAST_ROOM))

    @cached_property
    def leverages(self) -> Array:
        with np.errstate(all="ignore"):
            return self.unit_curves.leverages(self.covariance)

    @property
    def displacements(self) -> Array:
        with np.errstate(all="ignore"):
            return self.unit_curves.displacements(self.covariance)

    @property
    def scale(self) -> float:
        """The errors' variance, or its mean over the rows; the residuals' own is smaller."""
        with np.errstate(all="ignore"):
            return self.spec.sample.mean(self.spec.likelihood.spread(self.conditions) ** 2)

    @property
    def on_a_bound(self) -> bool:
        """Whether an estimate lies on a bound other than the natural ones of the effects."""
        natural = self.random.ranges.keys() - self.spec.options.bounds.keys()
        return any(each.name not in natural for each in self.spec.bounds_reached(self.params))

    @cached_property
    def llf(self) -> float:
        return self.integral.llf

    @cached_property
    def loss(self) -> float:
        return float(np.exp(2 * (self.spec.loglike(1.0) - self.llf) / self.nobs))

    @cached_property
    def covariance(self) -> Array:
        return (
            self.inverse_hessian if self.converged else np.full_like(self.inverse_hessian, np.nan)
        )

    @cached_property
    def bread(self) -> Array:
        return self.covariance * self.df_resid / self.loss

    @property
    def covariance_kind(self) -> str:
        return "hessian"

    @property
    def errors(self) -> Array:
        """The standard errors; NaN for an estimate that a boundary holds."""
        return np.where(self.held, np.nan, np.sqrt(np.abs(np.diag(self.covariance))))

    @property
    def short_errors(self) -> Array:
        errors = np.sqrt(np.abs(np.diag(self.covariance)))
        scale = np.where(errors > 0, errors, 1.0)
        precision = np.linalg.pinv(self.covariance / np.outer(scale, scale), hermitian=True)
        return errors / np.sqrt(np.maximum(np.diag(precision), 1.0))

    @cached_property
    def held(self) -> Array:
        """Mark the estimates that lie on a boundary, or have no meaning there."""
        rows = [each.row != 0 for each in self.spec.bounds_reached(self.params)]
        on_bound = np.any([np.zeros(len(self.params), bool), *(r for r in rows if r.sum() == 1)], 0)
        return on_bound | np.isin(self.names, self.undefined)

    @property
    def undefined(self) -> list[str]:
        """The correlations of effects that do not vary, whose values in `params` mean nothing."""
        undefined = []
        for factor in self.random.factors:
            of = {
                **factor.correlations,
                **{n: each[:1] for n, each in factor.dependence_names.items()},
            }
            sds = np.array([self.values[name] for name in factor.sd_names])
            undefined += [name for name, positions in of.items() if not sds[list(positions)].all()]
        return undefined


def refuse_sandwich(options: CovarianceOptions) -> None:
    """Refuse a robust covariance for a model with random effects."""
    if options.robust:
        raise DataError(
            f"cov_type={options.kind!r} cannot go with random=, which already allows for the rows "
            "of a unit being alike. Leave one of them out; for unequal spread use variance=."
        )
