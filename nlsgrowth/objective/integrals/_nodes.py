"""Where the nodes of Gauss-Hermite quadrature lie for each unit, and what they weigh.

Few fish fix Linf and K each, so a unit's likely effects lie along a curved ridge, which a plain
grid covers poorly. Here the grid spans all effects but the first. At each of its points a line of
nodes crosses the ridge, centred and scaled anew; for an added effect on Linf that is exact.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from nlsgrowth._typing import Array
from nlsgrowth.objective.integrals._conditional import Conditional, Given
from nlsgrowth.objective.integrals._modes import Modes
from nlsgrowth.objective.integrals._proportional import Lines, OnLines

_MOST_HERMITE_NODES = 11
_FARTHEST = 50  # standard errors
_LONGEST_STEPS = (3.0, 6.0, 12.0, 24.0)  # towards the ridge, in standard deviations


class Rule(NamedTuple):
    """The number of nodes for each effect of the grid, and of those across the ridge."""

    along: int
    across: int

    def size(self, effect_count: int) -> int:
        """Return the number of a unit's nodes."""
        return self.along if effect_count == 1 else self.along ** (effect_count - 1) * self.across


def _line(nodes: int) -> tuple[Array, Array]:
    """Return points and weights that integrate a function near the standard normal density."""
    if nodes <= _MOST_HERMITE_NODES:
        places, weights = hermegauss(nodes)
        return places, weights / weights.sum() * np.exp(places**2 / 2)
    # A unit that needs more has a long tail, which the trapezoid rule in asinh(z / 2) reaches.
    steps, width = np.linspace(-1, 1, nodes, retstep=True)
    reach = np.arcsinh(min(nodes, _FARTHEST) / 2)
    weights = 2 * reach * width * np.cosh(reach * steps) / np.sqrt(2 * np.pi)
    return 2 * np.sinh(reach * steps), weights


@cache
def grid(nodes: int, count: int) -> tuple[Array, Array]:
    """Return the points (columns) and log weights of that rule in several dimensions."""
    places, weights = _line(nodes)
    which = np.array(list(product(range(nodes), repeat=count))).T
    return places[which], np.log(weights)[which].sum(axis=0)


class Skew(NamedTuple):
    """How each unit's grid is moved and stretched, in the standard errors at its mode."""

    shift: Array
    stretch: Array

    @classmethod
    def none(cls, units: int, effect_count: int) -> "Skew":
        """Return the grids of normal distributions."""
        count = max(effect_count - 1, 1)
        return cls(np.zeros((units, count)), np.tile(np.eye(count), (units, 1, 1)))

    def match(self, units: Array, places: Array, shares: Array) -> None:
        """Give some units' grids the mean and covariance that their points' shares show."""
        shares = np.nan_to_num(shares)
        mean = shares @ places.T
        apart = places - mean[:, :, None]
        variances, axes = np.linalg.eigh((apart * shares[:, None]) @ apart.swapaxes(1, 2))
        root = axes * np.sqrt(np.clip(variances, 0.25, 4))[:, None] @ axes.swapaxes(1, 2)
        self.shift[units] += (self.stretch[units] @ mean[:, :, None])[:, :, 0]
        self.stretch[units] = self.stretch[units] @ root


class Placing:
    """The nodes of all units; `loadings` has the rows of the factor's own parameters.

    If sizes are proportional to the first of those, `scale_row` is its row among all loadings.
    """

    def __init__(self, modes: Modes, skew: Skew, loadings: Array, scale_row: int | None) -> None:
        self._modes, self._skew, self._count = modes, skew, skew.shift.shape[1]
        self._scale_row = scale_row
        # In these axes the last moves the first parameter alone.
        axes, triangle = np.linalg.qr(np.roll(loadings, -1, axis=0).T)
        self._axes = axes * np.where(np.diag(triangle) < 0, -1, 1)
        # A root of the covariance at the mode, whose last column follows the last axis.
        curvature = (self._axes.T @ modes.curvature @ self._axes)[:, ::-1, ::-1]
        root = np.linalg.cholesky(curvature * (1 + 1e-12 * np.eye(len(axes))))
        self._triangle = np.linalg.inv(root).swapaxes(1, 2)[:, ::-1, ::-1]

    def width(self, rule: Rule) -> int:
        """Return the number of places at which the curve is evaluated for each cell."""
        return rule.size(len(self._axes)) // (1 if self._scale_row is None else rule.across)

    def beyond(self, effects: Array, nodes: Array) -> Array:
        """Mark the units whose nodes, that many for each effect, do not reach some effects."""
        apart = (effects - self._modes.effects) @ self._axes
        standard = np.linalg.solve(self._triangle, apart[:, :, None])
        on_grid = standard[:, : self._count] - self._skew.shift[:, :, None]
        along = np.abs(np.linalg.solve(self._skew.stretch, on_grid)).max(axis=(1, 2))
        reach = 1.5 * np.sqrt(nodes)  # within which the nodes lie close enough to find a peak
        return np.asarray((along > reach) | (along < 1) & (np.abs(standard[:, -1, 0]) > reach))

    def nodes(self, part: Conditional, units: Array, rule: Rule) -> tuple[Given | OnLines, Array]:
        """Return some units at their nodes, and the nodes' log weights."""
        count, stretch = self._count, self._skew.stretch[units]
        places, log_weights = grid(rule.along, count)
        triangle = self._triangle[units]
        standard = stretch @ places + self._skew.shift[units, :, None]
        effects = (
            self._axes @ triangle[:, :, :count] @ standard + self._modes.effects[units, :, None]
        )
        effects = effects.swapaxes(0, 1)
        volume = np.linalg.slogdet(triangle[:, :count, :count] @ stretch)[1]
        log_weights = log_weights + volume[:, None]
        if count == len(effects):
            return part.given(effects), log_weights
        across = self._axes[:, -1]
        source = part if self._scale_row is None else Lines(part, effects, self._scale_row)
        effects, width = on_the_ridge(source, effects, across)
        given, of_lines = across_the_ridge(source, effects, width, across, rule.across)
        return given, (log_weights[:, None] + of_lines).reshape(len(units), -1)


def across_the_ridge(
    part: Conditional | Lines, crests: Array, width: Array, across: Array, nodes: int
) -> tuple[Given | OnLines, Array]:
    """Return the units on a line through each crest, and the log weights by unit, node and line."""
    line, line_weights = grid(nodes, 1)
    effects = crests[:, :, None] + np.multiply.outer(across, width[:, None] * line.T)
    given = part.given(effects.reshape(*crests.shape[:2], -1))
    return given, np.log(width)[:, None] + line_weights[:, None]


def on_the_ridge(part: Conditional | Lines, effects: Array, across: Array) -> tuple[Array, Array]:
    """Move each point across the ridge to its crest, and return the ridge's width there."""
    for turn, longest in enumerate(_LONGEST_STEPS):
        slope, information = part.given(effects).along(across)
        usable = np.isfinite(slope) & np.isfinite(information)
        curvature = 1 + np.where(usable, information, 0.0)
        step = np.where(usable, slope - np.tensordot(across, effects, 1), 0.0) / curvature
        effects = effects + np.multiply.outer(across, np.clip(step, -longest, longest))
        if turn and np.abs(step).max() < _LONGEST_STEPS[0]:
            break
    return effects, curvature**-0.5
