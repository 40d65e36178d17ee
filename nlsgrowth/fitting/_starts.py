"""From curves to starts for a whole model: with a spread, and within the bounds."""

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.solver._problem import Problem
from nlsgrowth.specification._specification import Specification

MOST_STARTS = 48


def with_spread(spec: Specification, starts: Array) -> Array:
    """Give each start the spread that its own residuals suggest."""
    layout = spec.layout
    if spec.least_squares:
        return starts
    least_squares = Problem(spec.problem.curve, spec.cells, spec.logarithmic)
    size = np.abs(spec.sample.size).mean()
    sd = np.sqrt(least_squares.ssr(starts) / spec.sample.nobs)[:, None]
    best = np.argsort(sd[:, 0], kind="stable")[: MOST_STARTS // 2]
    curve = [0.0] * len(layout.curve_parameters)
    filled = []
    for factor in (1.0, 0.3):
        typical = factor * sd[best] * (size if spec.logarithmic else 1)
        spread = [*spec.likelihood.start(typical, size), *spec.sampling.starts.values()]
        each = layout.coefficients_of([*curve, *spread])
        each = np.broadcast_to(each, starts[best].shape)
        count = layout.curve_count
        filled.append(np.hstack([starts[best, :count], each[:, count:]]))
    return np.vstack(filled)


def within_bounds(spec: Specification, points: Array) -> Array:
    """Move points, in working coordinates, to the nearest that the bounds allow."""
    bounds = spec.working.constraints
    if bounds is None or not len(points):
        return points
    identity = np.eye(points.shape[1])
    moved = np.array([bounds.nearest(point, identity) for point in points])
    if np.isnan(moved).all():
        raise DataError("The bounds contradict each other: no coefficients satisfy them all.")
    # A rate or a size of exactly zero gives no curve, so also start a little inside.
    inside = [bounds.nearest(p, identity) for p in moved + 0.05 * (moved - points)]
    return np.unique(np.vstack([moved, *inside]), axis=0)
