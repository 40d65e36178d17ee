"""The likelihood of units that were themselves selected, by their size at capture.

Each unit's integral is divided by P, the integral of kept(size at capture | z) phi(z) over its
effects z. That integrand is a step along the one direction that changes the size, and is all but
flat across it. So a fine line of nodes follows that direction, and three serve each of the others.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.blocks._aged import AgedFish
from nlsgrowth.blocks.sampled._at_capture import AtCapture, ChanceOfCapture
from nlsgrowth.objective.integrals._conditional import Given, Gradient
from nlsgrowth.objective.integrals._design import Design
from nlsgrowth.objective.integrals._integral import Integral, Integrator, Population
from nlsgrowth.objective.integrals._nodes import grid
from nlsgrowth.solver._cells import numbered

_REACH, _NODES = 6.0, 161  # of the line, in standard deviations


class SelectedUnits:
    """An `Integrator` of one factor, whose units are fish."""

    def __init__(self, integrator: Integrator, design: Design, at_capture: AtCapture) -> None:
        self._integrator, self._design = integrator, design
        assert isinstance(design.block, AgedFish)
        fish, cells = design.original_units[0], design.block.cells
        oldest = np.lexsort((cells.age, design.units[0]))[
            np.cumsum(np.bincount(design.units[0])) - 1
        ]
        limits, cells = at_capture.selection.limits[:, fish], cells.take(oldest)
        # Fish of one age, group and limits have one chance.
        keys = [cells.age, cells.group, cells.weight / cells.count, *limits.clip(-1e300, 1e300)]
        self._kind = numbered(keys)[0]
        example = np.unique(self._kind, return_index=True)[1]
        self._cells, self._counts = oldest[example], np.bincount(self._kind)
        self._selection = replace(at_capture.selection, limits=limits[:, example])
        self._constants = at_capture.log_retention[fish]

    def _at_nodes(self, population: Population, nodes: int) -> Iterator[tuple[Array, Given, Array]]:
        """Yield some kinds of fish at their nodes, with the log of each node's part in P."""
        aged = self._design.of_cells(self._cells, population)
        assert isinstance(aged.block, AgedFish)
        count, line = aged.effect_count, np.linspace(-_REACH, _REACH, nodes)
        information = aged.given(np.zeros((count, len(aged), 1))).information()
        axes = np.linalg.eigh(np.nan_to_num(information))[1]  # the last changes the size
        across, weights = grid(3, count - 1) if count > 1 else (np.empty((0, 1)), np.zeros(1))
        points = np.vstack([np.repeat(across, nodes, axis=1), np.tile(line, len(weights))])
        log_weights = special.log_softmax(np.repeat(weights, nodes) - (points**2).sum(axis=0) / 2)
        chances = replace(aged, block=ChanceOfCapture(aged.block, self._selection))
        work = points.shape[1] * len(self._selection.levels)
        for kinds, part in chances.batches(np.arange(len(aged)), work):
            given = part.given((axes[kinds] @ points).swapaxes(0, 1))
            yield kinds, given, given.log_density + log_weights

    def _corrections(self, population: Population, nodes: int = _NODES) -> Array:
        """Return what selection adds to each unit's log-likelihood."""
        parts = [special.logsumexp(logs, axis=1) for *_, logs in self._at_nodes(population, nodes)]
        return np.asarray(self._constants - np.concatenate(parts)[self._kind])

    def refine(self, population: Population, rough: bool = False) -> Integral:
        """Choose the rule for the units' own rows; the error includes that of the line."""
        integral = self._integrator.refine(population, rough)
        own = self._corrections(population).sum()
        error = 0.0 if rough else abs(self._corrections(population, 2 * _NODES).sum() - own)
        return replace(integral, llf=_finite(integral.llf + own), error=integral.error + error)

    def value(self, population: Population) -> float:
        """Return the log-likelihood."""
        return _finite(self.by_unit(population).sum())

    def by_unit(self, population: Population) -> Array:
        """Return each unit's share of the log-likelihood."""
        return np.asarray(self._integrator.by_unit(population) + self._corrections(population))

    def evaluate(self, population: Population) -> tuple[float, Gradient]:
        """Return the log-likelihood and its gradient."""
        llf, gradient = self._integrator.evaluate(population)
        for kinds, given, logs in self._at_nodes(population, _NODES):
            llf -= self._counts[kinds] @ special.logsumexp(logs, axis=1)
            given.add_gradient(gradient, -self._counts[kinds, None] * special.softmax(logs, axis=1))
        return _finite(llf + self._constants.sum()), gradient

    def modes(self, population: Population) -> list[Array]:
        """Return the likeliest effects, which given a fish's rows owe nothing to selection."""
        return self._integrator.modes(population)


def _finite(llf: float) -> float:
    """A curve under which some fish could not be caught has no likelihood."""
    return float(llf) if np.isfinite(llf) else -np.inf
