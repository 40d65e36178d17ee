"""Pieces of growth equations that stay smooth where the textbook form divides zero by zero.

All of them take complex arguments, so that the complex step can differentiate them.
"""

from collections.abc import Callable, Sequence
from math import factorial

import numpy as np

from nlsgrowth._typing import Numeric

_SERIES_BELOW = 0.01
_EXPREL_SERIES = [1 / factorial(power + 1) for power in range(8)]
_LOGREL_SERIES = [(-1) ** power / (power + 1) for power in range(9)]


def _over_x(function: Callable[[Numeric], Numeric], series: Sequence[float], x: Numeric) -> Numeric:
    small = np.abs(x) < _SERIES_BELOW
    if not small.any():
        return function(x) / x
    near, far = np.where(small, x, 0), np.where(small, 1, x)
    total: Numeric = series[-1]
    for coefficient in series[-2::-1]:
        total = total * near + coefficient
    return np.where(small, total, function(far) / far)


def exprel(x: Numeric) -> Numeric:
    """Return ``(exp(x) - 1) / x``, which is 1 at 0."""
    return _over_x(np.expm1, _EXPREL_SERIES, x)


def logrel(x: Numeric) -> Numeric:
    """Return ``log(1 + x) / x``, which is 1 at 0."""
    return _over_x(np.log1p, _LOGREL_SERIES, x)


def softplus(x: Numeric) -> Numeric:
    """Return ``log(1 + exp(x))``, without overflow."""
    above = np.real(x) > 0
    return np.where(above, x, 0) + np.log1p(np.exp(np.where(above, -x, x)))


def share(position: Numeric, rate: Numeric) -> Numeric:
    """Return the share of the growth between positions 0 and 1 that is done at `position`."""
    if np.abs(rate).min() >= _SERIES_BELOW:
        return np.expm1(-rate * position) / np.expm1(-rate)
    return position * exprel(-rate * position) / exprel(-rate)


def share_and_slope(position: Numeric, rate: Numeric) -> tuple[Numeric, Numeric]:
    """Return `share` and its derivative in the rate, for real arguments."""
    if np.abs(rate).min() < _SERIES_BELOW:
        small = np.abs(rate) < _SERIES_BELOW
        done, slope = share_and_slope(position, np.where(small, 1.0, rate))
        rows = np.flatnonzero(small)
        near = share(position[rows] if np.ndim(position) == 2 else position, rate[rows] + 1e-30j)
        done[rows], slope[rows] = near.real, near.imag * 1e30
        return done, slope
    gone, whole = np.expm1(-rate * position), np.expm1(-rate)
    done = gone / whole
    return done, (done * (whole + 1) - position * (gone + 1)) / whole


def log_power_mean(done: Numeric, rest: Numeric, rise: Numeric, power: Numeric) -> Numeric:
    """Return ``log(rest + done * exp(power * rise)) / power``, where ``done + rest`` is 1.

    `rest` is given apart since it decides the answer when it is far below rounding beside 1.
    """
    stretch = power * rise
    small = np.abs(stretch) < _SERIES_BELOW
    if not small.any():
        return np.log(rest + done * np.exp(stretch)) / power
    near = done * rise * exprel(stretch) * logrel(done * np.expm1(np.where(small, stretch, 0)))
    far = np.log(np.where(small, 1, rest + done * np.exp(stretch))) / np.where(small, 1, power)
    return np.where(small, near, far)


def log_rise(position: Numeric, rate: Numeric, rise: Numeric, power: Numeric) -> Numeric:
    """Return the log of Schnute's curve over its size at position 0; it is `rise` at 1."""
    rest = np.exp(-rate * position) * share(1 - position, rate)
    return log_power_mean(share(position, rate), rest, rise, power)
