"""Each unit's own curve, and its uncertainty on the tangent plane at the likeliest effects.

The formulas are those of Henderson's mixed-model equations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.blocks._aged import AgedFish
from nlsgrowth.data._units import UNSEEN
from nlsgrowth.distributions._conditions import Conditions, Parameters
from nlsgrowth.objective.integrals._curvature import Curvature
from nlsgrowth.objective.integrals._marginal import Marginal
from nlsgrowth.objective.integrals._unit_information import observed_information
from nlsgrowth.solver._cells import Places
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import Curve, Predictor
from nlsgrowth.specification._specification import Specification


@dataclass(frozen=True)
class UnitParameters(Parameters):
    """The parameters of some rows, each moved by its units' effects; the keys are positions."""

    ratios: Mapping[int, Array] = field(default_factory=dict)
    additions: Mapping[int, Array] = field(default_factory=dict)

    def moved(self, values: Sequence[Numeric]) -> list[Numeric]:
        """Return the rows' own parameters, given the population's."""
        pairs = enumerate(values)
        return [each * self.ratios.get(at, 1) + self.additions.get(at, 0) for at, each in pairs]

    @property
    def unmoved(self) -> Curve:
        """The population's curve."""
        return Parameters(
            self.equation, self.names, self.curve_count, self.predictors, self.clock
        ).curve

    @property
    def curve(self) -> Curve:
        unmoved = self.unmoved

        def size(age: Numeric, *values: Numeric) -> Numeric:
            return unmoved.equation.function(age, *self.moved(values))

        return Curve(Equation(size, analytic=self.equation.analytic), unmoved.predictors)

    def conditions(self, age: Numeric, *arguments: Numeric, weight: Numeric = 1.0) -> Conditions:
        return super().conditions(age, *self.moved(arguments), weight=weight)


class UnitCurves:
    """A fit's effects in standard units, as one vector; rows refer to it by their `places`."""

    def __init__(self, spec: Specification, params: Array, effects: Sequence[Array]) -> None:
        self._spec, self._params, self._random = spec, params, spec.options.random
        with np.errstate(all="ignore"):
            self._marginal = Marginal(spec, params)
            coordinates = self._marginal.coordinates
            population = coordinates.population(coordinates.point(params))
        self.loadings, self.prior = population.loadings, self._marginal.design.prior(population)
        self._varying = [spec.layout.parameters.index(name) for name in self._random.varying]
        self._multiplied = [name in self._random.multiplied for name in self._random.varying]
        self.index = self._marginal.design.index
        self._standard = np.zeros(self.index.length)
        for factor, standard in enumerate(self.index.by_factor(self._standard)):
            standard[:] = effects[factor] @ np.linalg.pinv(self.root_of(factor), 1e-13).T
        self.fitted_places = self.index.places([u.of_row for u in spec.sample.units.values()])

    def root_of(self, factor: int) -> Array:
        """Return the matrix that takes a factor's standard effects to those on its parameters."""
        rows = [self._random.varying.index(n) for n in self._random.factors[factor].parameters]
        return self.loadings[rows][:, self.index.columns[factor]]

    def places(self, units: Mapping[str, Array], count: int) -> Array:
        """Return the places of rows with these units; a factor that is left out has none seen."""
        unseen = np.full(count, UNSEEN)
        return self.index.places([units.get(name, unseen) for name in self._spec.sample.units])

    def standard_effects(self, places: Array) -> Array:
        """Return the effects at some places; zero where a unit is unseen."""
        return np.where(places == UNSEEN, 0.0, self._standard[places])

    def parameters(
        self, effects: Array, predictors: Sequence[Predictor] | None = None
    ) -> UnitParameters:
        """Return the parameters of rows, given their standard effects on the last axis."""
        shifts = np.moveaxis(effects @ self.loadings.T, -1, 0)
        moves = list(zip(self._varying, self._multiplied, shifts, strict=True))
        return UnitParameters(
            **vars(self._spec.parameters(predictors)),
            ratios={at: np.exp(shift) for at, multiplied, shift in moves if multiplied},
            additions={at: shift for at, multiplied, shift in moves if not multiplied},
        )

    def shifted(self, predictors: list[Predictor], units: Array) -> list[Predictor]:
        """Return the predictors of some groups, moved by the effects of their units (columns)."""
        shifts = self.loadings @ self.standard_effects(self.index.places(units)).T
        moved = list(predictors)
        for at, multiplied, shift in zip(self._varying, self._multiplied, shifts, strict=True):
            ratio, added = (np.exp(shift), 0.0) if multiplied else (np.ones(len(shift)), shift)
            span, design, offset = astuple(predictors[at])
            moved[at] = Predictor(span, design * ratio[:, None], offset * ratio + added)
        return moved

    @cached_property
    def of_fitted_rows(self) -> UnitParameters:
        """The parameters of the fit's own rows."""
        return self.parameters(self.standard_effects(self.fitted_places))

    def slopes(self, parameters: UnitParameters, at: Places) -> tuple[Array, Array]:
        """Return each row's derivatives of size in the coefficients, and in its effects."""
        point, curve = self._params[None], parameters.curve
        values = parameters.moved(curve.parameters(point, at))
        partials = parameters.unmoved.equation.partials(at.age, values, self._varying)
        in_shifts = [
            np.broadcast_to(partial * values[position] if multiplied else partial, (1, len(at)))[0]
            for partial, position, multiplied in zip(
                partials, self._varying, self._multiplied, strict=True
            )
        ]
        return curve.gradients(point, at)[0].T, np.transpose(in_shifts) @ self.loadings

    @cached_property
    def _tangent(self) -> tuple[Array, Array, Array]:
        """The fit's rows: `slopes` on the scale of the fit, and the precision of one fish."""
        spec, sample = self._spec, self._spec.sample
        at = self.of_fitted_rows.at(self._params, sample.places, sample.weights)
        divisor = np.reshape(at.size, (-1, 1)) if spec.logarithmic else 1.0
        in_params, in_effects = self.slopes(self.of_fitted_rows, sample.places)
        precision = spec.likelihood.precision(spec.response, at) * np.ones(len(sample.size))
        return in_params / divisor, in_effects / divisor, precision

    @cached_property
    def _information(self) -> tuple[Curvature, Array]:
        """The effects' curvature, and how far each (rows) gives way as a coefficient rises."""
        if isinstance(self._spec.source.block, AgedFish):
            in_params, in_effects, precision = self._tangent
            weighted = in_effects * (precision * self._spec.sample.counts)[:, None]
            places, matrices = self.fitted_places, weighted[:, :, None] * in_effects[:, None, :]
            pulls = (weighted * column[:, None] for column in in_params.T)
        else:
            with np.errstate(all="ignore"):
                matrices, cross = observed_information(self._marginal, self._params, self._standard)
            places, pulls = self._marginal.design.places, (each.T for each in cross.T)
        curvature = Curvature(self.index, places, matrices, self.prior.rest)
        give = [curvature.solve(self.index.total(places, each)) for each in pulls]
        return curvature, np.column_stack(give)

    def variances(
        self, places: Array, in_params: Array, in_effects: Array, covariance: Array
    ) -> tuple[Array, Array]:
        """Return the variance of linear functions: from the fit's errors, and from unseen units."""
        seen = np.where(places == UNSEEN, 0.0, in_effects)
        total = in_params - np.einsum("nk,nkp->np", seen, self._information[1][places])
        of_params = np.einsum("np,np->n", total @ covariance, total)
        of_effects = np.einsum("nj,njk,nk->n", seen, self._information[0].covariances(places), seen)
        return np.maximum(of_params + of_effects, 0), ((in_effects - seen) ** 2).sum(axis=1)

    def leverages(self, covariance: Array) -> Array:
        """Return the leverage of one fish in each of the fit's rows, on its own unit's curve."""
        in_params, in_effects, precision = self._tangent
        return precision * self.variances(self.fitted_places, in_params, in_effects, covariance)[0]

    def displacements(self, covariance: Array) -> Array:
        """Return how far a unit error in each row moves the coefficients, in squared errors."""
        return np.einsum("np,np->n", self._scores @ covariance, self._scores)

    def influence(self, covariance: Array) -> Array:
        """Return the move of each coefficient (columns) for an error of one SD in each row."""
        return self._scores @ covariance

    @cached_property
    def _scores(self) -> Array:
        in_params, in_effects, precision = self._tangent
        total = in_params - np.einsum(
            "nk,nkp->np", in_effects, self._information[1][self.fitted_places]
        )
        return np.sqrt(precision)[:, None] * total
