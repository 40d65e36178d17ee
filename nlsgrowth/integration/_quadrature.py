"""Adaptive Gauss-Hermite quadrature over one factor, with as many nodes as each unit needs."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.integration._conditional import Conditional, Given, Gradient
from nlsgrowth.integration._design import Design
from nlsgrowth.integration._integral import Integral, Population
from nlsgrowth.integration._modes import Modes, find_modes, search_modes
from nlsgrowth.integration._nodes import Placing, Rule, Skew, grid

_LADDER = tuple(map(Rule, (3, 5, 7, 11, 17, 27, 43, 69), (3, 4, 5, 6, 7, 8, 9, 11)))
_MOST_NODES, _MOST_ROUGH_NODES = 8_000, 300  # of one unit
_MOST_VALUES = 4_000_000  # of one unit: its cells times its nodes
_TOTAL_ERROR = 0.02  # in the log-likelihood, shared among the units within the next two limits
_UNIT_ERROR = (1e-4, 3e-4)
_ROUGH = 30  # times the error


class Quadrature:
    """The integral over one factor, with the effects of any `others` held."""

    def __init__(self, design: Design, factor: int = 0, others: Array | None = None) -> None:
        self._design, self._factor, self._others = design, factor, others
        shape = design.index.unit_counts[factor], design.index.effect_counts[factor]
        self._start, self._best = np.zeros(shape), -np.inf
        self._rung, self._skew = np.zeros(shape[0], dtype=int), Skew.none(*shape)

    def _conditional(self, population: Population) -> Conditional:
        return self._design.of_factor(self._factor, population, self._others)

    def _placing(self, conditional: Conditional, modes: Modes) -> Placing:
        return Placing(modes, self._skew, conditional.loadings[self._design.moved[self._factor]])

    def modes(self, population: Population) -> list[Array]:
        """Return the likeliest effects, a row for each unit."""
        return [self._modes_from_last(self._conditional(population)).effects]

    def _modes_from_last(self, conditional: Conditional) -> Modes:
        modes = find_modes(conditional, self._start)
        if len(lost := np.flatnonzero(~np.isfinite(modes.height))):
            for whole, found in zip(modes, search_modes(conditional.take(lost))[0], strict=True):
                whole[lost] = found
        return modes

    def refine(self, population: Population, rough: bool = False) -> Integral:
        """Give each unit more nodes until its integral no longer changes."""
        conditional = self._conditional(population)
        modes, other = (
            (self._modes_from_last(conditional), None) if rough else search_modes(conditional)
        )
        self._start, self._best, self._skew = modes.effects, -np.inf, Skew.none(*self._start.shape)
        if not np.isfinite(modes.height).all():
            return Integral(-np.inf, np.inf, (1, 1))
        placing = self._placing(conditional, modes)
        logs, change, nodes = self._climb_ladder(conditional, placing, rough)
        missed = np.zeros(len(logs))
        if other is not None:
            missed = np.logaddexp(0, other.mass - logs) * placing.beyond(other.effects, nodes)
        # The changes of many units largely cancel, but those of a few may do so by chance.
        error = max(abs(change.sum()), np.linalg.norm(change)) + missed.sum()
        llf, span = float(logs.sum() + self._design.constant), (int(nodes.min()), int(nodes.max()))
        return Integral(llf, float(error), span, int((missed > 0.01).sum()))

    def _climb_ladder(
        self, conditional: Conditional, placing: Placing, rough: bool
    ) -> tuple[Array, Array, Array]:
        """Return each unit's log integral, its change at the last rung, and the nodes there."""
        count, live = conditional.effect_count, np.arange(len(conditional))
        allowed = np.clip(_TOTAL_ERROR / len(live), *_UNIT_ERROR) * (_ROUGH if rough else 1)
        most = np.minimum(
            _MOST_ROUGH_NODES if rough else _MOST_NODES, _MOST_VALUES / conditional.sizes
        )
        logs, change, nodes = np.zeros((3, len(live)))
        for rung, rule in enumerate(_LADDER):
            places = grid(rule.along, max(count - 1, 1))[0]
            following = _LADDER[rung + 1].size(count) if rung + 1 < len(_LADDER) else np.inf
            going = np.zeros(len(logs), dtype=bool)
            for units, part in conditional.batches(live, rule.size(count)):
                _, found, shares = _integrate(part, placing, units, rule)
                change[units], logs[units], nodes[units] = found - logs[units], found, rule.along
                moving = ~(np.abs(change[units]) < allowed) | (rung == 0)
                # The rung below serves the search where this one has borne it out.
                self._rung[units] = rung - ~moving
                going[units] = moving & (following <= most[units]) | (rung == 0)
                on_grid = shares.reshape(len(units), places.shape[1], -1).sum(axis=2)
                self._skew.match(units[going[units]], places, on_grid[going[units]])
            if not len(live := np.flatnonzero(going)):
                break
        return logs, change, nodes

    def evaluate(self, population: Population) -> tuple[float, Gradient]:
        """Return the log-likelihood, and its gradient: the mean of that given the effects."""
        conditional = self._conditional(population)
        shape = len(population.values), len(conditional.cells)
        gradient = Gradient(np.zeros(shape), np.zeros_like(conditional.loadings))
        modes, total = self._modes_from_last(conditional), self._design.constant
        if not np.isfinite(modes.height).all():
            return -np.inf, gradient
        placing, pull = self._placing(conditional, modes), np.zeros_like(modes.effects)
        for rung in np.unique(self._rung):
            rule, chosen = _LADDER[rung], np.flatnonzero(self._rung == rung)
            for units, part in conditional.batches(chosen, rule.size(conditional.effect_count)):
                given, logs, shares = _integrate(part, placing, units, rule)
                total += logs.sum()
                mean = (given.effects * shares).sum(axis=2)
                pull[units] = (given.add_gradient(gradient, shares) - mean).T
        # The mean slope in the effects is zero in an exact integral. What the rule leaves of it
        # would be magnified in the gradient, so it is taken out as the nodes follow the mode.
        follow = (placing.covariance() @ pull[:, :, None])[:, :, 0]
        add_drift(conditional, gradient, modes.effects, follow)
        if total > self._best - 1:
            self._start, self._best = modes.effects, max(total, self._best)
        return float(total), gradient


def _integrate(
    part: Conditional, placing: Placing, units: Array, rule: Rule
) -> tuple[Given, Array, Array]:
    """Return the cells at the nodes, each unit's log integral, and its nodes' shares in it."""
    effects, log_weights = placing.nodes(part, units, rule)
    given = part.given(effects)
    logs = given.log_joint + log_weights
    top = logs.max(axis=1, keepdims=True)
    weights = np.exp(logs - top)
    total = weights.sum(axis=1, keepdims=True)
    return given, (top + np.log(total))[:, 0], weights / total


def add_drift(conditional: Conditional, gradient: Gradient, effects: Array, move: Array) -> None:
    """Add the change in the gradient that a small move of the effects (rows) brings."""
    length = np.linalg.norm(move, axis=1, keepdims=True)
    step = np.where(length > 0, 1e-4 * move / length, 0.0)
    for units, part in conditional.batches(np.arange(len(effects)), 2):
        nodes = effects[units].T[:, :, None] + step[units].T[:, :, None] * [1, -1]
        part.given(nodes).add_gradient(gradient, length[units] / 2e-4 * [1, -1])
