"""A model's cells with their units, in the arrangements that the integrals need."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.objective.integrals._conditional import Conditional, Gradient, Roles
from nlsgrowth.objective.integrals._curvature import EffectIndex
from nlsgrowth.objective.integrals._integral import Population
from nlsgrowth.solver._cells import numbered
from nlsgrowth.specification._specification import Specification


def _roles(spec: Specification) -> Roles:
    layout, random = spec.layout, spec.options.random
    assert random is not None
    names = layout.parameters
    wanted = [
        position
        for position, (name, predictor) in enumerate(zip(names, layout.predictors, strict=True))
        if name in random.varying or (predictor.free and name not in layout.random_parameters)
    ]
    multiplied = [name in random.multiplied for name in random.varying]
    return Roles([names.index(name) for name in random.varying], multiplied, wanted)


class Design:
    """The cells of all of a model's blocks, and the units of each.

    With `most_units`, it keeps evenly spaced units of the largest factor, for a first search.
    `moved` has, for each factor, the rows of the loadings that belong to its parameters.
    """

    def __init__(self, spec: Specification, most_units: int | None = None) -> None:
        source, random = spec.source, spec.options.random
        assert random is not None
        self.roles, self.histories = _roles(spec), spec.histories
        self.parameters, self.designs = spec.parameters(), source.designs
        self.mixtures = source.mixtures
        sizes = [len(factor.parameters) for factor in random.factors]
        self.moved = [[*map(random.varying.index, each.parameters)] for each in random.factors]
        index = EffectIndex(source.units.max(axis=1) + 1, sizes)
        count = index.unit_counts[index.lead]
        kept = np.linspace(0, count - 1, min(most_units or count, count)).round()
        cells = np.flatnonzero(np.isin(source.units[index.lead], kept))
        self._block, self.group = source.block.take(cells), source.group[cells]
        self._work, constants = source.work[cells], source.constants[cells]
        self.share = self._work.sum() / source.work.sum()
        self.units = [np.unique(each[cells], return_inverse=True)[1] for each in source.units]
        self.index = EffectIndex([each.max() + 1 for each in self.units], sizes)
        # What `Given.log_density` leaves out, for each unit of each factor and in all.
        self.unit_constants = [np.bincount(each, constants) for each in self.units]
        self.constant = float(constants.sum())
        self._arranged: dict[int | None, Conditional] = {}

    @cached_property
    def _combination(self) -> Array:
        return numbered(self.units)[0]

    @cached_property
    def combinations(self) -> list[Array]:
        """For each factor, its unit in each combination of units that has cells."""
        example = np.unique(self._combination, return_index=True)[1]
        return [each[example] for each in self.units]

    @cached_property
    def places(self) -> Array:
        """The position of each combination's (rows) effects in the vector of all."""
        return self.index.places(self.combinations)

    def on_parameters(self, standard: list[Array], loadings: Array) -> list[Array]:
        """Turn each factor's standard effects into those on its parameters."""
        parts = zip(standard, self.moved, self.index.columns, strict=True)
        return [effects @ loadings[rows][:, columns].T for effects, rows, columns in parts]

    def zero_gradient(self, population: Population, loadings: Array) -> Gradient:
        """Return a gradient to add to."""
        ratios = {
            name: np.zeros((len(each.counts), each.components))
            for name, each in self.mixtures.items()
        }
        return Gradient(np.zeros((len(population.values), len(self.group))), 0 * loadings, ratios)

    def _in_order(self, factor: int | None, population: Population) -> Conditional:
        if factor not in self._arranged:
            units = self._combination if factor is None else self.units[factor]
            order = np.argsort(units, kind="stable")
            own = np.bincount(units), np.bincount(units, self._work), order
            block = self._block.take(order)
            self._arranged[factor] = Conditional(self.roles, block, *own, [], np.empty(0))
        group = self.group[self._arranged[factor].origin]
        return replace(
            self._arranged[factor],
            values=[
                (each[group] if len(each) > 1 else each)[:, None] for each in population.values
            ],
            loadings=population.loadings,
            shares=population.shares,
        )

    def by_combination(self, population: Population) -> Conditional:
        """Return each combination of units as one unit, with the effects of all factors."""
        return self._in_order(None, population)

    def of_factor(
        self, factor: int, population: Population, effects: Array | None = None
    ) -> Conditional:
        """Return the units of one factor, with the other factors held at their `effects`."""
        own, loadings = self.index.columns[factor], population.loadings
        conditional = self._in_order(factor, population._replace(loadings=loadings[:, own]))
        if effects is None:
            return conditional
        places = self.places[self._combination[conditional.origin]]
        others = np.delete(effects[places], own, axis=1)
        return conditional.shifted(np.delete(loadings, own, axis=1) @ others.T)
