"""A model's cells with their units, in the arrangements that the integrals need."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.objective.integrals._conditional import Conditional, Scatter
from nlsgrowth.objective.integrals._curvature import EffectIndex
from nlsgrowth.objective.integrals._integral import Population
from nlsgrowth.solver._cells import Places, gather, gather_equal
from nlsgrowth.specification._specification import Specification


def scatter_of(spec: Specification) -> Scatter:
    """Describe how a model's sizes follow from its parameters."""
    layout, random = spec.layout, spec.options.random
    assert random is not None
    names, curve_count = layout.parameters, len(layout.curve_parameters)
    read = _read_by_likelihood(spec)
    wanted = [
        position
        for position, (name, predictor) in enumerate(zip(names, layout.predictors, strict=True))
        if name in random.varying or (predictor.free and (position < curve_count or name in read))
    ]
    return Scatter(
        spec.equation,
        spec.likelihood,
        names,
        curve_count,
        [names.index(name) for name in random.varying],
        [name in random.multiplied for name in random.varying],
        wanted,
        [position for position in wanted if names[position] in read],
    )


def _read_by_likelihood(spec: Specification) -> set[str]:
    """Find the parameters that the density asks for by name, which may be the curve's too."""
    one = np.ones(1)
    asked: dict[str, Array] = defaultdict(lambda: one)
    with np.errstate(all="ignore"):
        spec.likelihood.log_density(one, Conditions(lambda age: one, one, asked))
    return set(asked)


class Design:
    """Cells of rows that share their place and all their units.

    With `most_units`, it keeps evenly spaced units of the largest factor, for a first search.
    `moved` has, for each factor, the rows of the loadings that belong to its parameters.
    """

    def __init__(self, spec: Specification, most_units: int | None = None) -> None:
        sample, random = spec.sample, spec.options.random
        assert random is not None
        self.scatter, self.histories = scatter_of(spec), spec.histories
        units = np.array([each.of_row for each in sample.units.values()])
        sizes = [len(factor.parameters) for factor in random.factors]
        self.moved = [[*map(random.varying.index, each.parameters)] for each in random.factors]
        index = EffectIndex(units.max(axis=1) + 1, sizes)
        count = index.unit_counts[index.lead]
        kept = np.linspace(0, count - 1, min(most_units or count, count)).round()
        rows = np.isin(units[index.lead], kept)
        units = np.array([np.unique(each[rows], return_inverse=True)[1] for each in units])
        self.share = rows.mean()

        places, inputs = sample.places.take(rows), len(sample.places.extra)
        places = Places(places.age, places.group, np.vstack([places.extra, units]))
        reduce = gather if spec.likelihood.normal else gather_equal
        counts = sample.counts[rows]
        cells, self.cell_of_row = reduce(places, spec.response[rows], sample.weights[rows], counts)
        self.cells = replace(cells, extra=cells.extra[:inputs])
        self.units = list(cells.extra[inputs:].astype(int))
        self.index = EffectIndex(units.max(axis=1) + 1, sizes)
        self.places = self.index.places(self.units)
        self._orders = [np.argsort(each, kind="stable") for each in self.units]
        self._in_order = [self.cells.take(order) for order in self._orders]

        shift = -spec.response * spec.logarithmic
        if spec.likelihood.normal:
            shift = spec.log_density_shift() - np.log(2 * np.pi) / 2
        # What `Given.log_density` leaves out, for each unit of each factor and in all.
        self.unit_constants = [np.bincount(each, shift[rows] * counts) for each in units]
        self.constant = float(shift[rows] @ counts)

    def on_parameters(self, standard: list[Array], loadings: Array) -> list[Array]:
        """Turn each factor's standard effects into those on its parameters."""
        parts = zip(standard, self.moved, self.index.columns, strict=True)
        return [effects @ loadings[rows][:, columns].T for effects, rows, columns in parts]

    def _values(self, population: Population, group: Array) -> list[Array]:
        return [(each[group] if len(each) > 1 else each)[:, None] for each in population.values]

    def cell_by_cell(self, population: Population) -> Conditional:
        """Return each cell as a unit of its own, with the effects of all factors."""
        cells, values = self.cells, self._values(population, self.cells.group)
        sizes, origin = np.ones(len(cells), dtype=int), np.arange(len(cells))
        return Conditional(self.scatter, cells, sizes, origin, values, population.loadings)

    def of_factor(
        self, factor: int, population: Population, effects: Array | None = None
    ) -> Conditional:
        """Return the units of one factor, with the other factors held at their `effects`."""
        order, cells = self._orders[factor], self._in_order[factor]
        own, sizes = self.index.columns[factor], np.bincount(self.units[factor])
        values, loadings = self._values(population, cells.group), population.loadings
        conditional = Conditional(self.scatter, cells, sizes, order, values, loadings[:, own])
        if effects is None:
            return conditional
        others = np.delete(effects[self.places[order]], own, axis=1)
        return conditional.shifted(np.delete(loadings, own, axis=1) @ others.T)
