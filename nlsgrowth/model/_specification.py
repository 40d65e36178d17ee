"""A curve, its options and its data, put together as the solver's problem."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.model._columns import refuse_rows
from nlsgrowth.model._family import Family, Shape
from nlsgrowth.model._layout import Bound, Layout
from nlsgrowth.model._options import fill_constants, read_options
from nlsgrowth.model._own_curves import trusted
from nlsgrowth.model._sample import Sample
from nlsgrowth.model._terms import Scope
from nlsgrowth.solver._cells import gather
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import Curve, Problem


class Specification:
    """Everything that defines a fit. `response` is the size, or its logarithm."""

    def __init__(
        self,
        family: Family,
        hint: Callable[..., Any] | None,
        formula: str,
        scope: Scope,
        given: Mapping[str, Any],
    ) -> None:
        self.family, self.hint = family, hint
        self.options = options = read_options(family, scope, given)
        self.form = options.form
        self.logarithmic = options.error == "multiplicative"
        self.sample = sample = Sample(
            formula, scope, options.by, options.weights, given.get("subset"), options.drop_missing
        )
        self.response = sample.size
        if self.logarithmic:
            refuse_rows(
                pd.Series(sample.size, sample.index, name=sample.size_term.code),
                sample.size <= 0,
                "a size of zero or less",
                "Multiplicative error takes logarithms: correct it, or use error='additive'.",
            )
            self.response = np.log(sample.size)
        self.cells, self.cell_of_row = gather(
            sample.age, sample.group, self.response, sample.weights
        )
        self.ages = np.unique(self.cells.age)
        self.largest = float(sample.size.max())
        self.layout = Layout(options, sample)
        self.layout.check_estimable(self.cells)
        self.constants = fill_constants(self.form, options.constants, self.ages)
        self.use(self.form.bound(self.constants))

    def plain_options(self) -> dict[str, Any]:
        """Return the options as built-in types, with the constants under one key."""
        options = self.options
        return {
            "form": self.form.name,
            "by": dict(options.by),
            "error": options.error,
            "weights": options.weights,
            "fixed": dict(options.fixed),
            "bounds": dict(options.bounds),
            "constants": dict(self.constants),
        }

    def use(self, equation: Equation) -> None:
        """Set the equation, and with it the way it is differentiated."""
        curve = Curve(equation, self.layout.predictors)
        self.problem = Problem(curve, self.cells, self.logarithmic, self.layout.constraints)
        vars(self).pop("working", None)

    def check_derivatives(self, params: Array) -> bool:
        """Tell whether the curve is differentiated rightly here, and mend a user's if not."""
        if self.family.chart is not None:
            return True
        curve = self.problem.curve
        with np.errstate(all="ignore"):
            values = curve.parameters(params[None], self.cells.group)
            equation = trusted(curve.equation, self.cells.age, values)
        if equation is not curve.equation:
            self.use(equation)
        return equation is curve.equation

    @cached_property
    def working(self) -> Problem:
        """The same problem in the layout's working coordinates."""
        curve = self.layout.working_curve(self.problem.curve.equation)
        return Problem(curve, self.cells, self.logarithmic, self.layout.working_constraints())

    def shape(self, params: Array) -> Shape:
        """Return the curves that coefficients describe, each parameter as a column by group."""
        values = [each.values(params[None]).T for each in self.layout.predictors]
        return self.family.shape(self.form, values, self.constants)

    def bounds_reached(self, params: Array) -> list[Bound]:
        """Return the bounds on which the coefficients lie."""
        constraints = self.layout.constraints
        if constraints is None:
            return []
        return [self.layout.bounds[each] for each in np.flatnonzero(constraints.active(params))]

    def fitted(self, params: Array) -> Array:
        """Return the curve's size for each row."""
        cells = self.cells
        return self.problem.curve.sizes(params[None], cells.age, cells.group)[0, self.cell_of_row]

    def weighted_residuals(self, fitted: Array) -> Array:
        """Return each row's residual on the scale of the fit, times the root of its weight."""
        fitted = np.log(fitted) if self.logarithmic else fitted
        return np.sqrt(self.sample.weights) * (self.response - fitted)

    def weighted_jacobian(self, params: Array) -> Array:
        """Return the derivatives that go with `weighted_residuals`, by row and coefficient."""
        per_cell = self.problem.jacobian(params[None])[0] / self.problem.root_weight
        return per_cell.T[self.cell_of_row] * np.sqrt(self.sample.weights)[:, None]

    def log_density_shift(self) -> Array:
        """Return what weights and logarithms add to each row's normal log density."""
        shift = np.log(self.sample.weights) / 2
        return shift - self.response if self.logarithmic else shift

    def loglike(self, ssr: float) -> float:
        """Return the sizes' log-likelihood, with sigma at its best value for this SSR."""
        count = len(self.response)
        with np.errstate(divide="ignore"):
            normal = -count / 2 * (np.log(2 * np.pi * ssr / count) + 1)
        return float(normal + self.log_density_shift().sum())
