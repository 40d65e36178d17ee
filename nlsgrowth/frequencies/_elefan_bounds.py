"""The ranges of ELEFAN's search, and which curves lie on their ends."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.frequencies._cohorts import NAMES

Bounds = dict[str, tuple[float, float]]

TIMES_OF_YEAR = ("t_anchor", "ts")
_AT_BOUND = 0.01  # of the range searched


def search_box(bounds: Bounds) -> Array:
    """Return the range of every parameter; without a season, C and ts are zero."""
    return np.array([bounds.get(name, (0.0, 0.0)) for name in NAMES])


def on_bounds(bounds: Bounds, curves: Array) -> dict[str, Array]:
    """Mark, for each parameter that has real bounds, the curves that lie on one."""
    marks = {}
    for values, (name, (lower, upper)) in zip(curves.T, bounds.items(), strict=False):
        if lower < upper and not (name in TIMES_OF_YEAR and upper - lower >= 1):
            scale = np.log if name == "K" else np.asarray
            share = (scale(values) - scale(lower)) / (scale(upper) - scale(lower))
            marks[name] = (share < _AT_BOUND) | (share > 1 - _AT_BOUND)
    return marks
