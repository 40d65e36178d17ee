"""The likeliest effects of units that are independent of each other."""

from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.integration._conditional import Conditional

_DIFFERENCE = 1e-6
_SETTLED = 1e-12  # the gain in log density that another step promises
_LAST_STEP = 1e-7  # a Newton step that promises less lands within _SETTLED
_LONGEST_STEP = 2.0  # standard deviations
_ITERATIONS, _HALVINGS = 60, 12
_FAR_START = 2.5  # standard deviations


class Modes(NamedTuple):
    """Each unit's effects (a row), log joint density, and Gauss and Newton's curvature there."""

    effects: Array
    height: Array
    curvature: Array

    @property
    def mass(self) -> Array:
        """The logarithm of the integral around each mode, roughly."""
        return self.height - np.linalg.slogdet(self.curvature)[1] / 2


def definite(matrices: Array) -> Array:
    """Mark the symmetric matrices that are positive definite, by their leading minors."""
    count = matrices.shape[-1]
    minors = [np.linalg.det(matrices[:, :size, :size]) > 1e-6 for size in range(1, count + 1)]
    return np.all(minors, axis=0)


def find_modes(conditional: Conditional, start: Array) -> Modes:
    """Climb from a start for each unit; the height is minus infinity if that gives no sizes."""
    count = conditional.effect_count
    curvature = np.tile(np.eye(count), (len(start), 1, 1))
    modes = Modes(start.copy(), np.full(len(start), -np.inf), curvature)
    for units, part in conditional.batches(np.arange(len(start)), count + 1):
        for whole, found in zip(modes, _climb(part, start[units]), strict=True):
            whole[units] = found
    return modes


def _climb(conditional: Conditional, effects: Array) -> Modes:
    live = np.arange(len(effects))
    for _ in range(_ITERATIONS):
        part = conditional.take(live)
        height, step, promise, by_newton = _step(part, effects[live])
        last = (promise < _SETTLED) | by_newton & (promise < _LAST_STEP)
        effects[live[last]] += step[last]
        going = np.flatnonzero(~last & np.isfinite(height))
        if len(going):
            moved = _line_search(part.take(going), effects[live[going]], step[going], height[going])
            effects[live[going]] += moved
            going = going[moved.any(axis=1)]
        if not len(live := live[going]):
            break
    given, identity = conditional.given(effects.T[:, :, None]), np.eye(effects.shape[1])
    curvature = given.information() + identity
    usable = np.isfinite(curvature).all(axis=(1, 2))
    curvature[~usable] = identity
    return Modes(effects, np.where(usable, given.log_joint[:, 0], -np.inf), curvature)


def _step(conditional: Conditional, effects: Array) -> tuple[Array, Array, Array, Array]:
    """Return the heights, the steps and their promised gains, and which steps are Newton's."""
    count = conditional.effect_count
    identity = np.eye(count)
    nodes = effects.T[:, :, None] + _DIFFERENCE * np.eye(count, count + 1, 1)[:, None, :]
    given = conditional.given(nodes)
    slopes = given.effect_slopes.transpose(1, 0, 2)
    bending = (slopes[:, :, :1] - slopes[:, :, 1:]) / _DIFFERENCE
    curvature = identity + (bending + bending.swapaxes(1, 2)) / 2
    by_newton = definite(np.nan_to_num(curvature))
    if not by_newton.all():
        curvature[~by_newton] = (identity + given.information())[~by_newton]
    slope = slopes[:, :, 0] - effects
    usable = np.isfinite(curvature).all(axis=(1, 2)) & np.isfinite(slope).all(axis=1)
    curvature[~usable], slope[~usable] = identity, 0.0
    curvature *= 1 + 1e-13 * identity  # so that rounding cannot make it singular
    step = np.linalg.solve(curvature, slope[:, :, None])[:, :, 0]
    promise = np.abs((step * slope).sum(axis=1)) / 2
    step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return given.log_joint[:, 0], step, promise, by_newton


def _line_search(conditional: Conditional, effects: Array, step: Array, height: Array) -> Array:
    """Return the part of each step that climbs; zero if none does."""
    whole = conditional.given((effects + step).T[:, :, None]).log_joint[:, 0]
    share = np.ones(len(step))
    if len(overshot := np.flatnonzero(~(whole > height))):
        shares = 0.5 ** np.arange(1, _HALVINGS)
        nodes = effects[overshot].T[:, :, None] + step[overshot].T[:, :, None] * shares
        heights = conditional.take(overshot).given(nodes).log_joint
        climbs = heights.max(axis=1) > height[overshot]
        share[overshot] = shares[heights.argmax(axis=1)] * climbs
    return step * share[:, None]


def search_modes(conditional: Conditional) -> tuple[Modes, Modes]:
    """Return each unit's main mode from many starts, and the next one that lies apart from it.

    Where there is no other, its height is minus infinity.
    """
    count, every = conditional.effect_count, np.arange(len(conditional))
    starts = np.vstack([np.zeros(count), _FAR_START * np.eye(count), -_FAR_START * np.eye(count)])
    found = [find_modes(conditional, np.tile(start, (len(every), 1))) for start in starts]
    stacked = Modes(*map(np.array, zip(*found, strict=True)))
    mass = stacked.mass
    main = Modes(*(each[mass.argmax(axis=0), every] for each in stacked))
    apart = stacked.effects - main.effects
    mass[np.einsum("sui,uij,suj->su", apart, main.curvature, apart) < 1] = -np.inf
    other = Modes(*(each[mass.argmax(axis=0), every] for each in stacked))
    return main, other._replace(height=np.where(mass.max(axis=0) > -np.inf, other.height, -np.inf))
