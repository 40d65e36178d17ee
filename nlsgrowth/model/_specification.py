"""A curve, its options and its data, put together as the solver's problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.inference._covariance import inverse_gram
from nlsgrowth.model._columns import refuse_rows
from nlsgrowth.model._family import Family, Form, Noise, Shape
from nlsgrowth.model._layout import Bound, Layout
from nlsgrowth.model._options import Options, check_reference_ages, fill_constants, read_options
from nlsgrowth.model._own_curves import trusted
from nlsgrowth.model._sample import LeftOut, Sample
from nlsgrowth.model._terms import Scope
from nlsgrowth.solver._cells import Cells, gather, one_cell_each
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._likelihood import LikelihoodProblem
from nlsgrowth.solver._problem import Curve, Predictor, Problem


class Tangent(NamedTuple):
    """The sum of squares at some coefficients, its Jacobian J, and the inverse of J J'."""

    ssr: float
    jacobian: Array
    bread: Array


def specify(
    family: Family,
    formula: str,
    scope: Scope,
    given: Mapping[str, Any],
    left_out: LeftOut | None = None,
    analytic: bool = True,
) -> "Specification":
    """Check a formula, its table and the options given, and put them together."""
    options = read_options(family, scope, given)
    sample = Sample(
        formula,
        scope,
        options.by,
        options.weights,
        given.get("subset"),
        options.drop_missing,
        options.time or (),
        family.inputs,
        left_out,
    )
    response, noise = sample.size, options.noise
    if options.error == "multiplicative":
        refuse_rows(
            pd.Series(sample.size, sample.index, name=sample.size_term.code),
            sample.size <= 0,
            "a size of zero or less",
            "Multiplicative error takes logarithms: correct it, or use error='additive'.",
            codes=sample.size_term.plain,
        )
        response = np.log(sample.size)
    if noise is not None and noise.outliers is not None:
        if options.error == "multiplicative":
            raise DataError("outliers=True needs error='additive'.")
        cells = one_cell_each(sample.places, response, sample.weights)
        cell_of_row = np.arange(len(response))
    else:
        cells, cell_of_row = gather(sample.places, response, sample.weights)
    constants = fill_constants(options.form, options.constants, sample.age)
    layout = Layout(options, sample, constants)
    layout.check_estimable(cells)
    check_reference_ages(constants)
    equation = options.form.bound(constants, analytic)
    return Specification(
        family, options, sample, noise, constants, equation, layout, response, cells, cell_of_row
    )


@dataclass(frozen=True, eq=False)
class Specification:
    """Everything that defines a fit. `response` is the size, or its logarithm."""

    family: Family
    options: Options
    sample: Sample
    noise: Noise | None
    constants: dict[str, Any]
    equation: Equation
    layout: Layout
    response: Array
    cells: Cells
    cell_of_row: Array
    _last_tangent: dict[bytes, Tangent] = field(default_factory=dict, init=False, repr=False)

    @property
    def form(self) -> Form:
        """The curve in the parameters chosen."""
        return self.options.form

    @property
    def logarithmic(self) -> bool:
        """Whether the error is multiplicative."""
        return self.options.error == "multiplicative"

    @property
    def noise_constants(self) -> dict[str, float]:
        """What the variance model takes from the sample."""
        return {} if self.noise is None else self.noise.constants(self.sample)

    @property
    def ages(self) -> Array:
        """The distinct ages, in order."""
        one_curve_of_age = self.sample.group_count == 1 and not len(self.cells.extra)
        return self.cells.age if one_curve_of_age else np.unique(self.cells.age)

    @cached_property
    def largest(self) -> float:
        """The largest size."""
        return float(self.sample.size.max())

    @cached_property
    def problem(self) -> Problem:
        """What the solver minimises, as a function of the coefficients."""
        return self._problem(self.layout.predictors, self.layout.constraints)

    @cached_property
    def rows(self) -> Cells:
        """The rows, each as a cell."""
        return one_cell_each(self.sample.places, self.response, self.sample.weights)

    def plain_options(self) -> dict[str, Any]:
        """Return the options as built-in types, with the constants under one key."""
        options = self.options
        return {
            "form": self.form.name,
            "by": dict(options.by),
            "error": options.error,
            "variance": options.variance,
            "weights": options.weights,
            "fixed": dict(options.fixed),
            "bounds": dict(options.bounds),
            **({} if options.time is None else {"time": list(options.time)}),
            "constants": dict(self.constants),
        }

    def with_options(self, family: Family | None = None, **changes: Any) -> "Specification":
        """Return a model of the same rows with other options, or of another curve."""
        sample = self.sample
        subset = None if sample.used.all() else sample.used
        options = {**self.plain_options(), "subset": subset, **changes}
        options |= options.pop("constants")
        scope, analytic = sample.scope.again(), self.equation.analytic
        family = family or self.family
        return specify(family, sample.formula, scope, options, sample.left_out, analytic)

    def without(self, rows: Array, same_constants: bool) -> "Specification":
        """Return the model of a table that lacks some rows, which may have set its constants."""
        constants = self.constants if same_constants else self.options.constants
        return self.with_options(subset=self.sample.used_without(rows), constants=constants)

    def holding(self, name: str, value: float) -> "Specification":
        """Return the specification with one more coefficient fixed."""
        options = replace(self.options, fixed={**self.options.fixed, name: value})
        return replace(self, options=options, layout=Layout(options, self.sample, self.constants))

    def of_sizes(self, response: Array) -> "Specification":
        """Return the specification for other responses in the same rows, with one variance."""
        cells, cell_of_row = gather(self.sample.places, response, self.sample.weights)
        return replace(self, response=response, noise=None, cells=cells, cell_of_row=cell_of_row)

    @property
    def nonnegative(self) -> set[str]:
        """The parameters for which a value below zero means nothing new."""
        return {*self.form.nonnegative, *self.layout.spread_parameters} - {"power"}

    def tangent(self, params: Array) -> Tangent:
        """Return the problem's tangent plane; a fit asks for the same one several times."""
        if (tangent := self._last_tangent.get(params.tobytes())) is None:
            with np.errstate(all="ignore"):
                _, misfit, jacobian = self.problem.linearise(params[None])
                ssr = float(misfit[0] + self.problem.floor)
                tangent = Tangent(ssr, jacobian[0], inverse_gram(jacobian[0].T))
            self._last_tangent.clear()
            self._last_tangent[params.tobytes()] = tangent
        return tangent

    def _problem(self, predictors: Sequence[Predictor], bounds: Constraints | None) -> Problem:
        curve = self.curve(predictors)
        if self.noise is None:
            return Problem(curve, self.cells, self.logarithmic, bounds)
        outliers = None
        if self.noise.outliers is not None:
            share = predictors[self.layout.parameters.index(self.noise.outliers)]
            outliers = Curve(Equation(lambda age, value, *_: value + 0 * age), [share])
        return LikelihoodProblem(
            curve,
            self.cells,
            self.logarithmic,
            bounds,
            spread=self.spread(predictors),
            outliers=outliers,
            outlier_range=self.noise_constants.get("outlier_range", 1.0),
        )

    def curve(self, predictors: Sequence[Predictor]) -> Curve:
        """Return the curve, given the predictors of all parameters."""
        return Curve(self.equation, predictors[: len(self.form.parameters)])

    def spread(self, predictors: Sequence[Predictor]) -> Curve:
        """Return a variance model's standard deviation, on the scale of the fit."""
        assert self.noise is not None
        # The function holds no more than it needs, since it is sent to other processes.
        size_at, sd_at = self.equation.function, partial(self.noise.sd, **self.noise_constants)
        count, total, logarithmic = len(self.form.parameters), len(predictors), self.logarithmic

        reads_curve = self.noise.reads_curve

        def sd(age: Numeric, *values: Numeric) -> Numeric:
            size = size_at(age, *values[:count], *values[total:])
            curve = {"curve": values[:count]} if reads_curve else {}
            return sd_at(age, size, *values[count:], **curve) / (size if logarithmic else 1)

        return Curve(Equation(sd, analytic=self.equation.analytic), predictors)

    def differentiable_at(self, params: Array) -> "Specification":
        """Return the specification with a way to differentiate a user's curve that holds here."""
        if self.family.chart is not None:
            return self
        with np.errstate(all="ignore"):
            values = self.problem.curve.parameters(params[None], self.cells)
            equation = trusted(self.equation, self.cells.age, values)
        return self if equation is self.equation else replace(self, equation=equation)

    @cached_property
    def working(self) -> Problem:
        """The same problem in the layout's working coordinates."""
        return self._problem(self.layout.working_predictors(), self.layout.working_constraints())

    def shape(self, params: Array) -> Shape:
        """Return the curves that coefficients describe, each parameter as a column by group."""
        values = [each.values(params[None]).T for each in self.problem.curve.predictors]
        return self.family.shape(self.form, values, self.constants)

    def shapes(self, points: Array) -> Shape:
        """Return the curves for many sets of coefficients (rows), with a column for each group."""
        values = [each.values(points) for each in self.problem.curve.predictors]
        return self.family.shape(self.form, values, self.constants)

    def bounds_reached(self, params: Array) -> list[Bound]:
        """Return the bounds on which the coefficients lie."""
        constraints = self.layout.constraints
        if constraints is None:
            return []
        return [self.layout.bounds[each] for each in np.flatnonzero(constraints.active(params))]

    def fitted(self, params: Array) -> Array:
        """Return the curve's size for each row."""
        return self.problem.curve.sizes(params[None], self.cells)[0, self.cell_of_row]

    def row_sd(self, params: Array) -> Array:
        """Return a variance model's standard deviation for each row, at a weight of 1."""
        spread = self.spread(self.layout.predictors)
        return spread.sizes(params[None], self.cells)[0, self.cell_of_row]

    def outlier_model(self, params: Array) -> tuple[Array, Array, Array] | None:
        """Return each row's chance of being an outlier, and its lowest and highest size if so."""
        problem = self.problem
        if not isinstance(problem, LikelihoodProblem) or problem.outliers is None:
            return None
        lowest = self.sample.age + np.min(self.sample.size - self.sample.age)
        chance = problem.outliers.sizes(params[None], self.cells)[0]
        return chance, lowest, lowest + problem.outlier_range

    def weighted_residuals(self, fitted: Array) -> Array:
        """Return each row's residual on the scale of the fit, times the root of its weight."""
        fitted = np.log(fitted) if self.logarithmic else fitted
        return np.sqrt(self.sample.weights) * (self.response - fitted)

    def weighted_jacobian(self, params: Array) -> Array:
        """Return the curve's derivatives by row and coefficient, each row by its precision."""
        per_cell = self.problem.jacobian(params[None])[0, : self.layout.curve_count]
        per_cell = per_cell[:, : len(self.cells)] / self.problem.root_weight
        return per_cell.T[self.cell_of_row] * np.sqrt(self.sample.weights)[:, None]

    def row_slopes(self, params: Array) -> Array:
        """Return each row's share of minus half the gradient of the sum of squares."""
        residuals, _, jacobian = self.problem.on(self.rows).linearise(params[None])
        return (jacobian[0] * residuals).reshape(len(params), -1, len(self.rows)).sum(axis=1).T

    def log_density_shift(self) -> Array:
        """Return what weights and logarithms add to each row's normal log density."""
        shift = np.log(self.sample.weights) / 2
        return shift - self.response if self.logarithmic else shift

    def loglike(self, ssr: float) -> float:
        """Return the sizes' log-likelihood, with sigma at its best value for this SSR."""
        count = self.sample.nobs
        with np.errstate(divide="ignore"):
            normal = -count / 2 * (np.log(2 * np.pi * ssr / count) + 1)
        return float(normal + self.log_density_shift().sum())
