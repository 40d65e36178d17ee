"""Von Bertalanffy's curve through a known size, as with t0 or L0 fixed.

The sizes are then linear in Linf, so a scan of K shows every basin.
"""

import numpy as np

from nlsgrowth.solver._basins import (
    SCAN_CELLS,
    Basin,
    between_neighbours,
    grid_margin,
    lowest_valley,
    only_basin,
    scanned_rates,
)
from nlsgrowth.specification._specification import Specification


def through_a_known_size(spec: Specification) -> Basin | None:
    """Return the optimum of such a model, if it is one and its scan shows a single basin."""
    layout = spec.layout
    alone = spec.sample.group_count == 1 and spec.least_squares and not layout.bounds
    known = layout.fixed.keys() & {"t0", "L0"}
    if not (alone and known and spec.family.one_valley and layout.names == ["Linf", "K"]):
        return None
    cells, origin = spec.cells.binned(SCAN_CELLS), layout.fixed.get("t0", 0.0)
    since = cells.age - origin
    if since[0] < 0:
        return None
    problem = spec.problem.on(cells)
    points = np.zeros((len(rates := scanned_rates(since / since[-1])), 2))
    points[:, 1] = rates / since[-1]
    without, per_Linf = problem.curve.with_gradients(points, cells)
    per_Linf = per_Linf[:, 0]
    sizes = np.exp(cells.mean) if spec.logarithmic else cells.mean
    weighted = per_Linf * (cells.weight / sizes**2 if spec.logarithmic else cells.weight)
    points[:, 0] = (weighted * (sizes - without)).sum(axis=1) / (weighted * per_Linf).sum(axis=1)
    heights = problem.evaluate(points)[1][None]
    best, clearance = lowest_valley(heights)
    start = between_neighbours(points[None], heights, best)
    return only_basin(spec.problem, start, clearance > grid_margin(cells), clearance)
