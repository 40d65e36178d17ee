"""The likelihood of a growth curve and its derivatives, as statsmodels asks for them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from nlsgrowth._errors import DataError, listing
from nlsgrowth._typing import Array
from nlsgrowth.integration import _derivatives
from nlsgrowth.likelihoods._tag_problem import JointProblem
from nlsgrowth.solver._likelihood import LikelihoodProblem
from nlsgrowth.specification._family import Family
from nlsgrowth.specification._increments import increments_of
from nlsgrowth.specification._specification import Specification


class CurveLikelihood(GenericLikelihoodModel):
    """The part of `GrowthModel` that evaluates any parameters.

    Under least squares, sigma is at its best value for the parameters given.
    """

    start: ClassVar[Callable[..., Any] | None] = None
    _family: ClassVar[Family]
    _spec: Specification

    def _set_up(self, spec: Specification) -> None:
        self._spec, sample, names = spec, spec.sample, spec.layout.names
        super().__init__(sample.size, sample.age[:, None], hasconst=False)
        self.formula = sample.formula
        self.data.xnames, self.data.ynames = list(names), sample.size_term.code
        self.data.frame = sample.frame
        self.data._cache["row_labels"] = sample.index  # noqa: SLF001 (statsmodels has no setter)
        self.nparams = len(names)

    def initialize(self) -> None:
        """Set the degrees of freedom from the parameters, not from the rank of the ages."""
        count = self._spec.layout.curve_count
        self.nobs = self._spec.nobs
        self.k_constant, self.df_model, self.df_resid = 1, count - 1, self.nobs - count

    def _vector(self, params: Any, what: str = "params") -> Array:
        names = self._spec.layout.names
        if isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex):
            params = dict(params.items())
        if isinstance(params, Mapping):
            params = [params[name] for name in names] if set(params) == set(names) else ()
        if np.shape(params) != (len(names),):
            raise DataError(f"{what} must have one value for each of {listing(names, most=12)}.")
        return np.asarray(params, dtype=complex if np.iscomplexobj(params) else float)

    def loglike(self, params: Any) -> float:
        """Return the sizes' log-likelihood, with any random effects integrated out."""
        spec, point = self._differentiable(params)
        if spec.options.random is not None:
            return _derivatives.loglike(spec, point)
        with np.errstate(all="ignore"):
            return spec.loglike_at(point)

    def loglikeobs(self, params: Any) -> Array:
        """Return each row's share of `loglike`; those of any tags come last."""
        self._require_independent_rows("loglikeobs")
        spec, point, counts = self._spec, self._vector(params), self._spec.sample.measured.counts
        if isinstance(spec.problem, JointProblem) and (tagged := spec.tagged) is not None:
            logs = (
                spec.problem.tags.logs(point[None])[0, tagged.units[1]] + tagged.log_density_shift
            )
            aged: Any = (
                []
                if spec.tags is None
                else model_of(type(self), spec.without_tags).loglikeobs(point)
            )
            return np.append(aged, tagged.sample.counts * logs)
        if isinstance(spec.problem, LikelihoodProblem):
            deviances = spec.problem.on(spec.rows).deviances(point)
        else:
            residuals = spec.weighted_residuals(spec.fitted(point))
            variance = counts @ residuals**2 / self.nobs
            deviances = counts * (np.log(variance) + residuals**2 / variance)
        return counts * (spec.log_density_shift() - np.log(2 * np.pi) / 2) - deviances / 2

    def nloglikeobs(self, params: Any) -> Array:
        """Return the negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`."""
        spec, point = self._differentiable(params)
        if spec.options.random is not None:
            return _derivatives.score(spec, point)
        residuals, _, jacobian = spec.problem.linearise(point[None])
        return jacobian[0] @ residuals[0] / self._variance(point)

    def score_obs(self, params: Any) -> Array:
        """Return the gradient of `loglikeobs`, a row for each row."""
        self._require_independent_rows("score_obs")
        spec, point = self._differentiable(params)
        variance = self._variance(point)
        direct = spec.row_slopes(point) / variance
        if not spec.least_squares:
            return direct
        residuals = spec.weighted_residuals(spec.fitted(point))
        # Sigma moves with the parameters too; this part vanishes at the optimum.
        through_sigma = spec.sample.counts * (1 - residuals**2 / variance)
        return direct + np.outer(through_sigma, direct.sum(axis=0) / self.nobs)

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of `loglike`."""
        spec, point = self._differentiable(params)
        if spec.options.random is not None:
            return _derivatives.hessian(spec, point)
        variance, score = self._variance(point), self.score(params)
        with np.errstate(divide="ignore"):
            curvature = spec.problem.half_hessian(point)
        return 2 / self.nobs * np.outer(score, score) - curvature / variance

    def information(self, params: Any) -> Array:
        """Return the expected information; where that has no formula, an estimate of it."""
        spec, point = self._differentiable(params)
        if spec.options.random is not None:
            return -self.hessian(params)
        jacobian = spec.problem.jacobian(point[None])[0]
        return jacobian @ jacobian.T / self._variance(point)

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> NoReturn:
        """Refuse: only a model with one linear predictor has such a factor."""
        raise NotImplementedError("A growth curve has no Hessian factor; use hessian(params).")

    def expandparams(self, params: Any) -> Array:
        """Return the estimated parameters with the fixed ones put back in their places."""
        layout = self._spec.layout
        values = {**layout.fixed, **dict(zip(layout.names, self._vector(params), strict=True))}
        return np.array([values[name] for name in layout.all_names])

    def reduceparams(self, params: Any) -> Array:
        """Return what is left of all parameters when the fixed ones are taken out."""
        layout = self._spec.layout
        if np.shape(params) != (len(layout.all_names),):
            raise DataError(f"params must have one value for each of {listing(layout.all_names)}.")
        return np.asarray(params)[[name not in layout.fixed for name in layout.all_names]]

    def _require_independent_rows(self, what: str) -> None:
        if self._spec.options.random is not None:
            raise NotImplementedError(
                f"With random effects a row has no likelihood of its own, so there is no {what}."
            )

    def _differentiable(self, params: object) -> tuple[Specification, Array]:
        vector = self._vector(params)
        if np.iscomplexobj(vector):
            raise TypeError("params must be real here; score() and hessian() give the derivatives.")
        return self._spec.differentiable_at(vector), vector

    def _variance(self, point: Array) -> float:
        return self._spec.problem.ssr(point[None])[0] / self.nobs


Model = TypeVar("Model", bound=CurveLikelihood)


def family_of(curve: object, options: Mapping[str, Any] | None = None) -> Family:
    """Return the family of a curve's class, or with the option ``time`` that of its increments."""
    if not (isinstance(curve, type) and issubclass(curve, CurveLikelihood)):
        raise DataError(f"A curve is a class such as nlsgrowth.VonBertalanffy, not {curve!r:.60}.")
    if not hasattr(curve, "_family"):
        raise TypeError(
            f"{curve.__name__} has no equation. Use a curve such as VonBertalanffy, or "
            "a subclass that defines `parameters` and `equation`."
        )
    family = curve._family  # noqa: SLF001
    family = family if curve.start is None else replace(family, start=curve.start)
    timed = (options or {}).get("time") is not None
    return increments_of(family) if timed and family.inputs is None else family


def model_of(curve: type[Model], spec: Specification) -> Model:
    """Return the statsmodels face of a specification."""
    model = curve.__new__(curve)
    model._set_up(spec)  # noqa: SLF001
    return model


def specification_of(model: CurveLikelihood) -> Specification:
    """Return what a model assumes."""
    return model._spec  # noqa: SLF001
