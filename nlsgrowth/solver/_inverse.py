"""The age at which a rising curve has a size, for whole arrays of curves and sizes at once."""

from collections.abc import Callable

import numpy as np

from nlsgrowth._typing import Array, Numeric

_DOUBLINGS = 30
_STEPS = 40
_CLOSE = 1e-12  # of the size


def age_of(curve: Callable[[Array], Numeric], size: Numeric, guess: Numeric, unit: float) -> Array:
    """Solve ``curve(age) = size`` near a guess; NaN where the curve never has that size.

    `unit` is a time in which a fish grows visibly. Where a curve is undefined it counts as too
    small, since that is before it begins.
    """

    def excess(age: Array) -> Array:
        return np.fmax(curve(age) - size, -np.inf)

    at_near = excess(np.asarray(guess, float))
    near = np.broadcast_to(guess, at_near.shape).astype(float)
    far, at_far, stride = near, at_near, np.where(at_near < 0, unit, -unit)
    for _ in range(_DOUBLINGS):
        if not (short := (at_far < 0) == (at_near < 0)).any():
            break
        near, at_near = np.where(short, far, near), np.where(short, at_far, at_near)
        far, stride = np.where(short, far + stride, far), 2 * stride
        at_far = excess(far)

    # False position, with the Illinois rule for an end that does not move.
    hopeless = (at_far < 0) == (at_near < 0)
    tolerance = _CLOSE * (
        np.abs(size).max() or np.abs(at_near[np.isfinite(at_near)]).max(initial=0)
    )
    for _ in range(_STEPS):
        done = hopeless | (np.abs(at_far) <= tolerance) | (np.abs(far - near) <= _CLOSE * unit)
        if done.all():
            break
        share = at_far / (at_far - at_near)
        share = np.where((share > 0) & (share <= 1), share, 0.5)
        age = np.where(done, far, far + share * (near - far))
        at_age = excess(age)
        crossed = (at_age < 0) != (at_far < 0)
        near, at_near = np.where(crossed, far, near), np.where(crossed, at_far, at_near / 2)
        far, at_far = age, at_age
    return np.where(np.abs(at_far) <= 1e5 * tolerance, far, np.nan)


def slope_of(curve: Callable[[Array], Numeric], age: Array, unit: float) -> Array:
    """Return the curve's growth in a unit of age."""
    step = 1e-5 * np.clip(np.abs(age), unit, 100 * unit)
    return np.asarray((curve(age + step) - curve(age - step)) / (2 * step))
