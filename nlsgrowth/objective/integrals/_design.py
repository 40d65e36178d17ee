"""A model's cells with their units, in the arrangements that the integrals need."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.objective.integrals._conditional import Conditional, Gradient, Roles
from nlsgrowth.objective.integrals._curvature import EffectIndex
from nlsgrowth.objective.integrals._integral import Population
from nlsgrowth.objective.integrals._prior import EffectPrior
from nlsgrowth.solver._cells import numbered
from nlsgrowth.specification._specification import Specification


def _roles(spec: Specification) -> Roles:
    layout, random = spec.layout, spec.options.random
    names = layout.parameters
    wanted = [
        position
        for position, (name, predictor) in enumerate(zip(names, layout.predictors, strict=True))
        if name in random.varying or (predictor.free and name not in layout.random_parameters)
    ]
    multiplied = [name in random.multiplied for name in random.varying]
    return Roles([names.index(name) for name in random.varying], multiplied, wanted)


def _cells_of(unit_of_cell: Array, units: Array | None) -> tuple[Array, Array]:
    """Return the cells of some units, and for each the number of copies of its unit before it."""
    if units is None:
        return np.arange(len(unit_of_cell)), np.zeros_like(unit_of_cell)
    copies = np.bincount(units, minlength=unit_of_cell.max() + 1)[unit_of_cell]
    copy, cells = np.nonzero(np.arange(copies.max())[:, None] < copies)
    return cells, copy


class Design:
    """The cells of all of a model's blocks, and the units of each.

    It may keep only some `units` of one `factor`: a few for a first search, or some drawn with
    repeats for a bootstrap. `moved` has, for each factor, its parameters' rows of the loadings.
    """

    def __init__(self, spec: Specification, factor: int = 0, units: Array | None = None) -> None:
        source, self.random, self.histories = spec.source, spec.options.random, spec.histories
        self.roles, self.parameters = _roles(spec), spec.parameters()
        self.designs, self.mixtures, self.at_capture = (
            source.designs,
            source.mixtures,
            spec.at_capture,
        )
        factors = self.random.factors
        self.moved = [[*map(self.random.varying.index, each.parameters)] for each in factors]
        cells, copy = _cells_of(source.units[factor], units)
        self.block, self.group = source.block.take(cells), source.group[cells]
        self._work, constants = source.work[cells], source.constants[cells]
        self.share = self._work.sum() / source.work.sum()
        self.units = [numbered([copy, each[cells]])[0] for each in source.units]
        self.original_units = [
            original[cells][np.unique(own, return_index=True)[1]]
            for original, own in zip(source.units, self.units, strict=True)
        ]
        pairs = zip(spec.sample.units.values(), self.original_units, strict=True)
        self._labels = [each.labels[original] for each, original in pairs]
        if self.histories is not None and units is not None:
            self.histories = replace(self.histories, captures=self.histories.captures.take(units))
        self.index = EffectIndex(
            [each.max() + 1 for each in self.units],
            [len(each.parameters) for each in factors],
            [not each.dependence for each in factors],
        )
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

    def prior(self, population: Population | None = None) -> EffectPrior:
        """Return the distribution of the standard effects; by default all are independent."""
        factors = list(zip(self.random.factors, self._labels, strict=True))
        if population is None:
            return EffectPrior(self.index, [], {})
        values = zip(self.parameters.names, population.values, strict=True)
        return EffectPrior(self.index, factors, {name: each[0] for name, each in values})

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
            self._arranged[factor] = self._of(
                order, np.bincount(units), np.bincount(units, self._work)
            )
        return self._under(population, self._arranged[factor])

    def _of(self, cells: Array, sizes: Array, work: Array) -> Conditional:
        return Conditional(self.roles, self.block.take(cells), sizes, work, cells, [], np.empty(0))

    def _under(self, population: Population, conditional: Conditional) -> Conditional:
        group = self.group[conditional.origin]
        values = [(each[group] if len(each) > 1 else each)[:, None] for each in population.values]
        return replace(
            conditional, values=values, loadings=population.loadings, shares=population.shares
        )

    def of_cells(self, cells: Array, population: Population) -> Conditional:
        """Return some cells, each as a unit with the effects of all factors."""
        return self._under(population, self._of(cells, np.ones_like(cells), self._work[cells]))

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
