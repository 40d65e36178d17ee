"""BFGS with a trust region, to maximise a smooth function that is slow to evaluate.

The coordinates must be of order one. Unlike scipy's methods, this one keeps linear constraints,
takes and returns an estimate of the Hessian, and tolerates the slight noise of a numerical
integral. *Curvature* means minus the Hessian throughout.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from nlsgrowth._typing import Array
from nlsgrowth.solver._constraints import Constraints

Objective = Callable[[Array], tuple[float, Array]]

_LEAST_CURVATURE = 1e-6
_LEAST_NOISE = 1e-3
_DIFFERENCE = 1e-5
_OF_AN_ERROR = 0.01  # the step of the careful differences, in standard errors
_LONGEST_DIFFERENCE = 3e-3
_CHEAP_STEPS = 25
_ROUNDING = 1e-7  # a loss that says nothing of a step


class QuasiNewtonResult(NamedTuple):
    """The last point of a search. `curvature` is an estimate of minus the Hessian."""

    point: Array
    gain: float
    curvature: Array
    settled: bool


def _axes(curvature: Array) -> tuple[Array, Array]:
    """Return the absolute eigenvalues of a curvature, and its eigenvectors."""
    values, vectors = np.linalg.eigh(curvature)
    return np.maximum(np.abs(values), _LEAST_CURVATURE), vectors


def rough_curvature(objective: Objective, point: Array, slope: Array) -> Array:
    """Return minus the Hessian by one-sided differences."""
    rows = []
    for step in _DIFFERENCE * np.eye(len(point)):
        change = slope - objective(point + step)[1]
        rows.append(change if np.isfinite(change).all() else objective(point - step)[1] - slope)
    curvature = np.nan_to_num(np.array(rows) / _DIFFERENCE)
    return (curvature + curvature.T) / 2


def careful_curvature(
    objective: Objective,
    point: Array,
    rough: Array,
    directions: Array,
    noise: float = 0.0,
    slope: Array | None = None,
) -> Array:
    """Return minus the Hessian among orthonormal directions (columns), along its own axes.

    Differences are central, or one-sided if the `slope` at the point is given. They are longer
    where there is `noise` in the value.
    """
    values, vectors = _axes(directions.T @ rough @ directions)
    lengths = np.minimum(_OF_AN_ERROR / np.sqrt(values), _LONGEST_DIFFERENCE)
    lengths *= np.clip(noise / _OF_AN_ERROR, 1, 30)
    steps = (directions @ vectors * lengths).T
    changes = [
        (objective(point - step)[1] - objective(point + step)[1]) / 2
        if slope is None
        else slope - objective(point + step)[1]
        for step in steps
    ]
    along = np.reshape(changes, steps.shape) @ steps.T / np.outer(lengths, lengths)
    return vectors @ ((along + along.T) / 2) @ vectors.T


def free_directions(constraints: Constraints | None, point: Array) -> Array:
    """Return orthonormal columns along which a point stays on the constraints it lies on."""
    if constraints is None or not (active := constraints.active(point)).any():
        return np.eye(len(point))
    return np.asarray(null_space(constraints.matrix[active]))


def _step(
    point: Array, slope: Array, curvature: Array, radius: float, constraints: Constraints | None
) -> Array:
    """Return Newton's step within the constraints, damped until it is no longer than `radius`."""
    values, vectors = _axes(curvature)
    damping = 0.0
    for _ in range(100):
        root = vectors / np.sqrt(values + damping)
        target = point + root @ (root.T @ slope)
        step = (target if constraints is None else constraints.nearest(target, root)) - point
        if np.abs(step).max() <= radius:
            return step
        damping = max(2 * damping, values.min())
    return np.zeros(len(point))


def bfgs_update(curvature: Array, step: Array, change: Array) -> Array:
    """Update by BFGS, with Powell's damping so that the estimate stays definite."""
    values, vectors = _axes(curvature)
    curvature = (vectors * values) @ vectors.T
    expected = curvature @ step
    along, seen = step @ expected, step @ change
    if seen < 0.2 * along:
        share = 0.8 * along / (along - seen)
        change = share * change + (1 - share) * expected
    updated = (
        curvature
        - np.outer(expected, expected) / along
        + np.outer(change, change) / (step @ change)
    )
    return updated if np.isfinite(updated).all() else curvature  # slopes overflow at a step


def climb(
    objective: Objective,
    point: Array,
    constraints: Constraints | None,
    curvature: Array | None = None,
    tolerance: float = 1e-8,
    iterations: int = 40,
    noise: float = 0.0,
) -> QuasiNewtonResult:
    """Maximise until a step is predicted to gain less than `tolerance`.

    If a step loses less than the `noise` in the value, the gradient decides whether it is taken.
    """
    value, slope = objective(point)
    if not np.isfinite(value):
        return QuasiNewtonResult(point, 0.0, np.eye(len(point)), False)
    curvature = rough_curvature(objective, point, slope) if curvature is None else curvature
    first, radius, failures = value, 0.5, 0
    for _ in range(iterations):
        if slope @ _step(point, slope, curvature, 1.0, constraints) / 2 < tolerance:
            return QuasiNewtonResult(point, value - first, curvature, True)
        step = _step(point, slope, curvature, radius, constraints)
        if not step.any():
            break
        new_value, new_slope = objective(point + step)
        gain, by_slopes = new_value - value, (slope + new_slope) @ step / 2
        if gain > 0 or (gain > -max(noise, _LEAST_NOISE) and by_slopes > 0):
            curvature = bfgs_update(curvature, step, slope - new_slope)
            point, value, slope, failures = point + step, new_value, new_slope, 0
            radius = min(2 * radius, 1.0)
            continue
        radius, failures = np.abs(step).max() / 3, failures + 1
        if failures == 3:
            curvature = rough_curvature(objective, point, slope)
        elif failures > 7:
            break
        elif gain > -10 * (slope @ step):
            curvature = bfgs_update(curvature, step, slope - new_slope)
    return QuasiNewtonResult(point, value - first, curvature, False)


def limited_memory_ascent(
    objective: Objective,
    point: Array,
    value: float,
    slope: Array,
    solve: Callable[[Array], Array],
    tolerance: float,
) -> Array:
    """Return a higher point of a function of many coordinates, by L-BFGS (Nocedal 1980).

    `solve` applies the inverse of a nearby curvature. The ascent ends when a step promises less
    than the `tolerance`, or gains nothing.
    """
    history: list[tuple[Array, Array]] = []  # steps, and the falls of the slope along them
    for _ in range(_CHEAP_STEPS):
        step, shares = slope, []
        for moved, fall in reversed(history):
            shares.append(moved @ step / (moved @ fall))
            step = step - shares[-1] * fall
        step = solve(step)
        for (moved, fall), share in zip(history, reversed(shares), strict=True):
            step = step + moved * (share - fall @ step / (moved @ fall))
        if not step @ slope / 2 > tolerance:
            break
        new_value, new_slope = objective(point + step)
        if not (new_value > value - _ROUNDING and step @ (slope - new_slope) > 0):
            break
        history.append((step, slope - new_slope))
        point, value, slope = point + step, new_value, new_slope
    return point
