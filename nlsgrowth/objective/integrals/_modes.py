"""The likeliest effects of units that are independent of each other."""

from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.objective.integrals._conditional import Conditional

_DIFFERENCE = 1e-6
_SETTLED = 1e-12  # the gain in log density that another step promises
_LAST_STEP = 1e-7  # a Newton step that promises less lands within _SETTLED
_LONGEST_STEP = 2.0  # standard deviations
_ITERATIONS, _HALVINGS = 60, 12
_FAR_START = 2.5  # standard deviations
_SCOUTING_STEPS = 8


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


def find_modes(conditional: Conditional, start: Array, last_step: float = _LAST_STEP) -> Modes:
    """Climb from a start for each unit; the height is minus infinity if that gives no sizes."""
    count = conditional.effect_count
    curvature = np.tile(np.eye(count), (len(start), 1, 1))
    modes = Modes(start.copy(), np.full(len(start), -np.inf), curvature)
    for units, part in conditional.batches(np.arange(len(start)), count + 1):
        for whole, found in zip(modes, _climb(part, start[units], last_step), strict=True):
            whole[units] = found
    return modes


def _climb(conditional: Conditional, effects: Array, last_step: float) -> Modes:
    live = np.arange(len(effects))
    for _ in range(_ITERATIONS):
        part = conditional.take(live)
        height, step, promise, by_newton = _step(part, effects[live])
        last = (promise < _SETTLED) | by_newton & (promise < last_step)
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
    step, promise = _towards_the_top(slopes[:, :, 0] - effects, curvature)
    return given.log_joint[:, 0], step, promise, by_newton


def _towards_the_top(slope: Array, curvature: Array) -> tuple[Array, Array]:
    """Return each unit's step, of a limited length, and the gain that the whole one promises."""
    identity = np.eye(slope.shape[1])
    usable = np.isfinite(curvature).all(axis=(1, 2)) & np.isfinite(slope).all(axis=1)
    curvature[~usable], slope[~usable] = identity, 0.0
    curvature *= 1 + 1e-13 * identity  # so that rounding cannot make it singular
    step = np.linalg.solve(curvature, slope[:, :, None])[:, :, 0]
    promise = np.abs((step * slope).sum(axis=1)) / 2
    step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return step, promise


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


def _near(effects: Array, modes: Array, curvature: Array) -> Array:
    """Mark the effects that lie within a standard error of their unit's mode."""
    apart = effects - modes
    return np.asarray(np.einsum("...ui,uij,...uj->...u", apart, curvature, apart) < 1)


def _strays(conditional: Conditional, start: Array, home: Modes) -> Array:
    """Return the units that a few of Gauss and Newton's cheap steps do not lead to a known mode."""
    effects, live = np.tile(start, (len(conditional), 1)), np.arange(len(conditional))
    for _ in range(_SCOUTING_STEPS):
        part = conditional.take(live)
        given = part.given(effects.T[:, :, None])
        slope = given.effect_slopes[:, :, 0].T - effects
        step = _towards_the_top(slope, given.information() + np.eye(len(start)))[0]
        effects = effects + _line_search(part, effects, step, given.log_joint[:, 0])
        away = ~_near(effects, home.effects[live], home.curvature[live])
        away |= ~np.isfinite(home.height[live])
        effects, live = effects[away], live[away]
        if not len(live):
            break
    return live


def _from_afar(conditional: Conditional, start: Array, home: Modes) -> Modes:
    """Return the modes that are reached from one start, which for most units are known."""
    modes = Modes(*(each.copy() for each in home))
    for units, part in conditional.batches(np.arange(len(conditional)), 1):
        if len(strays := _strays(part, start, Modes(*(each[units] for each in home)))):
            found = find_modes(part.take(strays), np.tile(start, (len(strays), 1)))
            for whole, own in zip(modes, found, strict=True):
                whole[units[strays]] = own
    return modes


def search_modes(conditional: Conditional, first: Array | None = None) -> tuple[Modes, Modes]:
    """Return each unit's main mode from many starts, and the next one that lies apart from it.

    Where there is no other, its height is minus infinity.
    """
    count, every = conditional.effect_count, np.arange(len(conditional))
    home = find_modes(conditional, np.zeros((len(every), count)) if first is None else first)
    starts = _FAR_START * np.vstack([np.eye(count), -np.eye(count)])
    found = [home, *(_from_afar(conditional, start, home) for start in starts)]
    stacked = Modes(*map(np.array, zip(*found, strict=True)))
    mass = stacked.mass
    main = Modes(*(each[mass.argmax(axis=0), every] for each in stacked))
    mass[_near(stacked.effects, main.effects, main.curvature)] = -np.inf
    other = Modes(*(each[mass.argmax(axis=0), every] for each in stacked))
    return main, other._replace(height=np.where(mass.max(axis=0) > -np.inf, other.height, -np.inf))
