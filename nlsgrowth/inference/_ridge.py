"""A map from standard normal points to about a posterior's, found by following its ridges.

A growth curve's posterior is often a thin, bent ridge with a long tail towards K = 0. No normal or
t distribution covers that, and a shape learned from draws misses the tail that it has not seen. So
each axis in turn is walked until the mass runs out, with Laplace's approximation to the later axes
at every step. For a normal posterior the result is the Cholesky factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import interpolate, linalg, special

from nlsgrowth._typing import Array
from nlsgrowth.inference._peaks import LogDensity, Peak, nearby_peak

_SCORES = np.linspace(-3.5, 3.5, 29)  # at which an axis's quantiles are kept
_NARROW = 0.03  # a standard deviation over which nothing bends; the coordinates are of order one
_NEGLIGIBLE = 8.0  # a fall in log mass
_MOST_STEPS, _MOST_RETREATS = 30, 4
_WELL_FORETOLD, _ILL_FORETOLD = 2.0, 8.0  # standard deviations of the later axes
_CLEAR = 0.3  # a change in a later axis, in its standard deviations
_FEW_VALUES = 100_000  # for which each point can have a copy of its matrix
_USUAL_STEPS = 24  # of Newton's method, along one axis


def lower_root(root: Array) -> Array:
    """Return the triangular root of the same covariance, with a positive diagonal."""
    triangle = np.linalg.qr(root.T)[1].T if len(root) else root
    return np.asarray(triangle * np.sign(np.diag(triangle)))


def _along_lines(values: Array, knots: Array, images: Array) -> tuple[Array, Array]:
    """Map values by the broken line through some points, and return its slope at each."""
    piece = knots[1:-1].searchsorted(values)
    slopes = (np.diff(images) / np.diff(knots))[piece]
    return images[piece] + slopes * (values - knots[piece]), slopes


class _Stop(NamedTuple):
    """A place on an axis, and the peak of the later axes there."""

    place: float
    later: Peak


def _walk(density: LogDensity, start: _Stop, tangent: Array, step: float) -> list[_Stop]:
    """Follow the ridge one way, in steps so short that it is well foretold."""
    stops, retreats = [start], 0
    while len(stops) <= _MOST_STEPS and retreats <= _MOST_RETREATS:
        place, last = stops[-1].place + step, stops[-1].later
        guess = last.point + step * tangent
        if len(stops) > 1 and len(guess):
            places, peaks = zip(*stops[-3:], strict=True)
            apart = np.vander(np.subtract(places, place) / step)
            guess = np.linalg.solve(apart, [each.point for each in peaks])[-1]
        found = nearby_peak(_given(density, place), guess, last.root)
        miss, change = np.inf, np.inf
        if found is not None:
            miss, change = found.distance(guess), abs(found.log_mass - last.log_mass)
        if found is None or (
            retreats < _MOST_RETREATS and (miss > 3 * _ILL_FORETOLD or change > 8)
        ):
            step, retreats = step / 3, retreats + 1
            continue
        stops.append(_Stop(place, found))
        if found.log_mass < max(each.later.log_mass for each in stops) - _NEGLIGIBLE:
            break
        step *= 0.6 if miss > _ILL_FORETOLD else 1.5 if miss < _WELL_FORETOLD and change < 2 else 1
    return stops[1:]


def _given(density: LogDensity, first: float) -> LogDensity:
    return lambda later: density(np.column_stack([np.full(len(later), first), later]))


def _quantiles(places: Array, log_masses: Array, sd: float) -> Array:
    """Return the quantiles at `_SCORES`, from the log density at some places."""
    # Where a walk ended early, the mass is not known to end: leave room to find more.
    left = np.maximum(log_masses[[0, -1]] - log_masses.max() + _NEGLIGIBLE, 0.1)
    reach = np.maximum(np.diff(places)[[0, -1]], sd) * left / 4
    places = np.array([places[0] - reach[0], *places, places[-1] + reach[1]])
    logs = np.array([log_masses[0] - left[0], *log_masses, log_masses[-1] - left[1]])
    fine = np.interp(np.arange(16 * (len(places) - 1) + 1) / 16, np.arange(len(places)), places)
    middles = interpolate.PchipInterpolator(places, logs - logs.max())((fine[1:] + fine[:-1]) / 2)
    below = np.cumsum([0, *np.exp(middles) * np.diff(fine)])
    return np.asarray(np.interp(special.ndtr(_SCORES), below / below[-1], fine))


def _changes(peaks: Sequence[Peak], root: Array) -> tuple[Array, Array]:
    """Return the later axes' means and stretches, for only those that the walk clearly moves.

    Another group's ridge is bent too, and the slightest false move would put its tail off it.
    """
    inverse, identity = np.linalg.inv(root), np.eye(len(root))
    means = np.array([inverse @ each.point for each in peaks])
    changes = np.array([inverse @ lower_root(each.root) - identity for each in peaks])
    masses = np.array([each.log_mass for each in peaks])
    weighty = masses > masses.max() - _NEGLIGIBLE / 2
    largest = np.abs(changes[weighty]).max(axis=0) + np.diag(np.abs(means[weighty]).max(axis=0))
    moved = (np.maximum(largest, largest.T) > _CLEAR).any(axis=0)
    return (means * moved) @ root.T, root @ (identity + changes * np.outer(moved, moved)) @ inverse


@dataclass(frozen=True)
class _Axis:
    """An axis's quantiles; and at each of its `places`, the later axes' mean and stretch."""

    quantiles: Array
    places: Array
    means: Array
    stretches: Array | None = None

    @classmethod
    def straight(cls, root: Array) -> Self:
        """Return the first axis of a normal distribution, given its triangular root."""
        ends = np.array([-1.0, 1.0])
        return cls(root[0, 0] * _SCORES, root[0, 0] * ends, np.outer(ends, root[1:, 0]))

    @classmethod
    def walked(cls, density: LogDensity, root: Array, height: float) -> Self:
        """Return the first axis of a density that has about this root at its peak, the origin."""
        sd, tangent, of_later = root[0, 0], root[1:, 0] / root[0, 0], root[1:, 1:]
        start = _Stop(0.0, Peak(np.zeros(len(tangent)), height, of_later))
        down, up = (_walk(density, start, tangent, side * min(sd, 1.0)) for side in (-1, 1))
        if not down and not up:
            return cls.straight(root)
        places, peaks = map(list, zip(*down[::-1], start, *up, strict=True))
        quantiles = _quantiles(np.array(places), np.array([each.log_mass for each in peaks]), sd)
        return cls(quantiles, np.array(places), *_changes(peaks, of_later))

    @cached_property
    def _spline(self) -> interpolate.CubicSpline:
        return interpolate.CubicSpline(self.places, self.means)

    def _mean(self, values: Array) -> Array:
        """Return the later axes' means, which go on straight beyond the places."""
        if self.stretches is None:
            return np.outer(values, self.means[1] / self.places[1])
        within = np.clip(values, *self.places[[0, -1]])
        slopes = np.diff(self.means, axis=0) / np.diff(self.places)[:, None]
        beyond = slopes[np.where(values < within, 0, -1)] * (values - within)[:, None]
        return np.asarray(self._spline(within) + beyond)

    @cached_property
    def _stretching(self) -> dict[int, tuple[Array, Array]]:
        """The stretches (1) and their inverses (-1), each with their log determinants."""
        if self.stretches is None:
            return {}
        logs = np.linalg.slogdet(self.stretches)[1]
        return {1: (self.stretches, logs), -1: (np.linalg.inv(self.stretches), -logs)}

    def _stretched(self, values: Array, later: Array, power: int) -> tuple[Array, Array]:
        """Apply the nearest place's stretch or its inverse; return the log determinants too."""
        if self.stretches is None:
            return later, np.zeros(len(values))
        nearest = ((self.places[1:] + self.places[:-1]) / 2).searchsorted(values)
        matrices, logs = self._stretching[power]
        if later.size * later.shape[1] < _FEW_VALUES:
            return np.einsum("nij,nj->ni", matrices[nearest], later), logs[nearest]
        stretched = np.empty(later.shape)
        for number in np.unique(nearest):
            rows = np.flatnonzero(nearest == number)
            stretched[rows] = later[rows] @ matrices[number].T
        return stretched, logs[nearest]

    def bend(self, points: Array) -> None:
        """Turn, in place, a standard first column into the axis, and carry the others along."""
        points[:, 0] = values = _along_lines(points[:, 0], _SCORES, self.quantiles)[0]
        if points.shape[1] > 1:
            points[:, 1:] = self._mean(values) + self._stretched(values, points[:, 1:], 1)[0]

    def straighten(self, points: Array) -> Array:
        """Undo `bend`, and return the logarithm of the Jacobian."""
        values, logs = points[:, 0].copy(), np.zeros(len(points))
        if points.shape[1] > 1:
            points[:, 1:], logs = self._stretched(values, points[:, 1:] - self._mean(values), -1)
        points[:, 0], slopes = _along_lines(values, self.quantiles, _SCORES)
        return np.asarray(logs + np.log(slopes))


@dataclass(frozen=True)
class Ridge:
    """The map around one peak; the columns of `turn` are its axes."""

    centre: Array
    turn: Array
    axes: Sequence[_Axis]

    @classmethod
    def through(cls, peak: Peak, log_density: LogDensity, budget: int) -> Self:
        """Walk the wide axes, the widest first, for about `budget` values of the density."""
        # The first axis is the ridge of the least sure coordinate, and so stays within its group.
        order = linalg.qr(peak.root.T, pivoting=True, mode="r")[1]
        turn = np.linalg.qr(lower_root(peak.root[order]))[0][np.argsort(order)]
        root, axes = lower_root(turn.T @ peak.root), []
        for at in range(len(order)):

            def density(points: Array, directions: Array = turn[:, at:]) -> Array:
                return log_density(peak.point + points @ directions.T)

            cost = _USUAL_STEPS * (len(order) - at) ** 2
            if root[at, at] > _NARROW and cost <= budget:
                axes.append(_Axis.walked(density, root[at:, at:], peak.height))
                budget -= cost
            else:
                axes.append(_Axis.straight(root[at:, at:]))
        return cls(peak.point, turn, axes)

    def bent(self, standard: Array) -> Array:
        """Return the points (rows) that some standard ones become."""
        points = standard.copy()
        for at in reversed(range(len(self.axes))):
            self.axes[at].bend(points[:, at:])
        return np.asarray(self.centre + points @ self.turn.T)

    def straightened(self, points: Array) -> tuple[Array, Array]:
        """Return the standard points, and the logarithm of the Jacobian."""
        standard = (points - self.centre) @ self.turn
        logs = [axis.straighten(standard[:, at:]) for at, axis in enumerate(self.axes)]
        return standard, np.sum(logs, axis=0)
