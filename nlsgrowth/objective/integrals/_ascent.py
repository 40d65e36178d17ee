"""From a start to a verified maximum of the marginal likelihood, on a boundary if need be."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from nlsgrowth._typing import Array
from nlsgrowth.objective.integrals._integral import Integral
from nlsgrowth.objective.integrals._marginal import Marginal
from nlsgrowth.solver._quasi_newton import careful_curvature, climb, free_directions

_ROUNDS, _ROUND_LENGTH = 10, 20  # the rule of integration is chosen anew for each round
_NEAR, _NEAR_A_UNIT = 0.05, 2e-4  # a fall in log-likelihood within which one rule serves
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 1e-3
_VERIFIED = 1e-3  # the gain that Newton's step may still promise: a twentieth of an error
_FLAT = 1e-3  # a curvature that leaves a coordinate free by 30 of its natural units
_SAME = 1e-4  # a loss that a simpler model may have
_AS_HIGH = 0.005  # the same, between two integrals whose nodes differ
_NEAR_BOUNDARY = 0.1
_CLEAR_OF_BOUNDARY = 50.0  # a fall in log-likelihood that needs no trial
_MANY_UNITS = 1_000  # with which the likelihood is all but quadratic


@dataclass(frozen=True)
class LocalMaximum:
    """Where an ascent ended. `curvature` is an estimate of minus the Hessian there."""

    marginal: Marginal
    point: Array
    integral: Integral
    curvature: Array | None
    settled: bool

    @property
    def params(self) -> Array:
        """The coefficients."""
        return self.marginal.coordinates.params(self.point)


@dataclass(frozen=True)
class Judgement:
    """A maximum with its coefficients' covariance, or else the coordinates that are `loose`."""

    maximum: LocalMaximum
    covariance: Array | None
    loose: Array


def ascend(
    marginal: Marginal,
    point: Array,
    curvature: Array | None = None,
    rough: bool = False,
    tolerance: float | None = None,
) -> LocalMaximum:
    """Climb and refine in turn, until the rule that was used holds at the point reached."""
    constraints = marginal.coordinates.constraints
    tolerance = tolerance or (_ROUGH_TOLERANCE if rough else _TOLERANCE)
    if constraints is not None:
        point = constraints.nearest(point, np.eye(len(point)))
    best = LocalMaximum(marginal, point, marginal.refine(point, rough), curvature, False)
    here, stalled = best, 0
    near = max(_NEAR, _NEAR_A_UNIT * min(marginal.design.index.unit_counts))
    for _ in range(_ROUNDS):
        if not np.isfinite(here.integral.llf) or stalled == 2:
            break
        noise = here.integral.noise
        enough = max(tolerance, noise / 30 if rough else noise**2 / 100)
        end = climb(marginal, here.point, constraints, here.curvature, enough, _ROUND_LENGTH, noise)
        if end.settled and abs(end.gain) < near + noise:
            integral = replace(here.integral, llf=here.integral.llf + end.gain)
            return LocalMaximum(marginal, end.point, integral, end.curvature, True)
        here = LocalMaximum(
            marginal, end.point, marginal.refine(end.point, rough), end.curvature, False
        )
        stalled = 0 if here.integral.llf > best.integral.llf + tolerance else stalled + 1
        best = best if stalled else here
    if best is not here and np.isfinite(best.integral.llf):
        marginal.refine(best.point, rough)
    return best


def start_near(marginal: Marginal, params: Array) -> Array:
    """Return the coefficients' point, moved off any boundary, whose zero slope would hold it."""
    coordinates = marginal.coordinates
    point = coordinates.point(params)
    small = coordinates.is_sd & (np.abs(point) < 0.02)
    tied = coordinates.is_angle & (np.abs(np.sin(point)) < 0.1)
    inwards = np.where(np.cos(point) > 0, 0.2, np.pi - 0.2)
    return np.where(small, 0.03, np.where(tied, inwards, point))


def onto_boundary(maximum: LocalMaximum) -> LocalMaximum:
    """Put exactly on a boundary each coordinate that fits as well there."""
    marginal, point = maximum.marginal, maximum.point
    coordinates, bounds = marginal.coordinates, marginal.coordinates.constraints

    def bounds_allow(trial: Array) -> bool:
        return bounds is None or bool((bounds.slack(trial) >= -bounds.tolerance(trial)).all())

    nearest = np.where(coordinates.is_angle, np.round(point / np.pi) * np.pi, 0.0)
    close = (coordinates.is_sd | coordinates.is_angle) & (np.abs(point - nearest) < _NEAR_BOUNDARY)
    if maximum.settled and maximum.curvature is not None:
        close &= np.diag(maximum.curvature) * (point - nearest) ** 2 / 2 < _CLEAR_OF_BOUNDARY
    trials = [(at, nearest[at]) for at in np.flatnonzero(close)]
    for row, least in zip(bounds.matrix, bounds.least, strict=True) if bounds else ():
        # Student's df runs towards its upper bound as a logarithm, ever more slowly.
        if row.min() == -1 and coordinates.logged[at := row.argmin()] and point[at] > 4:
            trials.append((at, -least))
    level = marginal(point)[0] if trials else np.nan
    for at, value in trials:
        trial = np.where(np.arange(len(point)) == at, value, point)
        if bounds_allow(trial) and marginal(trial)[0] > level - _SAME:
            point = trial
    # With its idle angles at zero, the curvature at a boundary shows every way off it.
    for at in np.flatnonzero(coordinates.is_angle) if point is not maximum.point else ():
        trial = np.where(np.arange(len(point)) == at, 0.0, point)
        own, other = (coordinates.population(each).loadings for each in (point, trial))
        if bounds_allow(trial) and np.allclose(own @ own.T, other @ other.T, 1e-12, 0):
            point = trial
    return replace(maximum, point=point)


def judge(maximum: LocalMaximum) -> Judgement:
    """Verify a maximum, or else a boundary that fits as well, if only correlations are loose.

    Beside a zero SD or a correlation of one, the other angles hardly move the model, so that
    the likelihood is flat in them although the curve is well determined.
    """
    first = _tested(maximum)
    maximum, marginal = first.maximum, maximum.marginal
    coordinates = marginal.coordinates
    if (first.loose & ~coordinates.of_effects).any():
        return first
    angles = np.flatnonzero(first.loose & coordinates.is_angle)
    for at in angles[::-1]:
        start = maximum.point.copy()
        start[at] = np.round(start[at] / np.pi) * np.pi
        other = _tested(ascend(marginal, start, tolerance=_SAME / 10), retries=0)
        as_high = other.maximum.integral.llf > maximum.integral.llf - _AS_HIGH
        if as_high and other.covariance is not None:
            return other
    if len(angles):
        marginal.refine(maximum.point)
    return first


def _tested(maximum: LocalMaximum, retries: int = 2) -> Judgement:
    """Test slope and curvature, and go on from a saddle or a point that stopped short."""
    everything = np.ones(len(maximum.point), dtype=bool)
    if maximum.curvature is None or not np.isfinite(maximum.integral.llf):
        return Judgement(maximum, None, everything)
    guess, maximum = maximum.curvature, onto_boundary(maximum)
    marginal, point = maximum.marginal, maximum.point
    slope, free = marginal(point)[1], free_directions(marginal.coordinates.constraints, point)
    noise = maximum.integral.noise
    many = min(marginal.design.index.unit_counts) > _MANY_UNITS
    among_free = careful_curvature(marginal, point, guess, free, noise, slope if many else None)
    if not (np.isfinite(among_free).all() and np.isfinite(slope).all()):
        return Judgement(maximum, None, everything)
    curvature = free @ among_free @ free.T
    directions = _moving_the_model(marginal, point, free)
    values, vectors = np.linalg.eigh(directions.T @ curvature @ directions)
    axes = directions @ vectors
    flat, pull = values < _FLAT, axes.T @ slope
    promise = (pull[~flat] ** 2 / values[~flat]).sum() / 2
    bends, ways = np.linalg.eigh(curvature)
    if retries and (bends[0] < -_FLAT or promise > max(_VERIFIED, noise / 10)):
        start = point
        if bends[0] < -_FLAT:
            way = ways[:, 0] * min(0.3, 0.3 / np.sqrt(-bends[0]))
            start = max(point + way, point - way, key=lambda each: marginal(each)[0])
        onward = ascend(marginal, start, curvature if promise > _VERIFIED else None)
        if onward.integral.llf > maximum.integral.llf + _SAME:
            return _tested(onward, retries - 1)
        marginal.refine(point)
    # A rough integral blurs the maximum: nothing is to be gained within its error.
    if flat.any() or promise > max(_VERIFIED, noise):
        weakest = np.abs(axes[:, flat] if flat.any() else axes[:, :1]).max(axis=1)
        return Judgement(maximum, None, weakest > 0.2 * weakest.max())
    root = marginal.coordinates.jacobian(point) @ axes / np.sqrt(values)
    return Judgement(maximum, root @ root.T, ~everything)


def _moving_the_model(marginal: Marginal, point: Array, free: Array) -> Array:
    """Leave out the directions across a boundary, and the angles that mean nothing on it."""
    of_effects = marginal.coordinates.of_effects
    if not of_effects.any():
        return free
    slopes = marginal.coordinates.covariance_slopes(point)[:, of_effects]
    idle = null_space(np.where(np.abs(slopes) > 1e-12, slopes, 0.0), 1e-10)
    held = np.eye(len(point))[:, of_effects] @ idle
    return free @ null_space(held.T @ free) if held.size else free
