"""The few rows that lie far from the others, in size or in age."""

import numpy as np
from scipy import special

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.screening._trend import Fish, Trend, robust_sd

_NEIGHBOURS = 25  # rows that show a spread of their own
_MOST_PARTS = 8
SEVERAL = 3.0  # standard errors by which an estimate must move


def few(count: int) -> int:
    """Return how many rows are still a few among so many."""
    return min(max(3, count // 10), (count - 1) // 3)


def outlying(count: Numeric, df: Numeric) -> Numeric:
    """Return the distance, in SDs, that one of so many normal rows passes in 1% of fits."""
    return -special.stdtrit(df, 0.005 / count)


def in_local_spread(distances: Array, clock: Array) -> Array:
    """Shrink signed distances where the fish of similar age scatter more than most do."""
    distances = distances.copy()
    parts = np.clip(len(clock) // _NEIGHBOURS, 1, _MOST_PARTS)
    # Cuts between ages, and not between rows, keep the order of rows out of it.
    part = np.searchsorted(np.quantile(clock, np.arange(1, parts) / parts), clock)
    for rows in (part == each for each in np.unique(part)):
        if rows.sum() >= _NEIGHBOURS:
            distances[rows] /= max(robust_sd(distances[rows] - np.median(distances[rows])), 1)
    return np.abs(distances)


def farthest(distances: Array, limit: float) -> Array:
    """Mark the rows beyond a limit, or the farthest few of them."""
    beyond = distances > limit
    if beyond.sum() > (most := few(len(distances))):
        beyond &= distances > np.sort(distances[beyond])[-most - 1]
    return np.asarray(beyond)


def remote(values: Array) -> Array:
    """Mark the very few highest values, if the gap below them is twice the range of all others."""
    ordered = np.sort(values)
    most = min(few(len(values)), max(3, int(np.sqrt(len(values)) / 2)))
    ends = np.arange(len(values) - most - 1, len(values) - 1)
    spans = ordered[ends] - ordered[0]
    wide = ends[(ordered[ends + 1] - ordered[ends] > 2 * spans) & (spans > 0)]
    return values > (ordered[wide[0]] if len(wide) else np.inf)


def too_large_to_be_youngest(fish: Fish) -> Array:
    """Mark the few fish of the youngest age, if they are larger than those of the next."""
    youngest = fish.age == fish.age.min()
    if fish.time is not None or youngest.sum() > few(len(youngest)) or (fish.size <= 0).any():
        return np.zeros(len(youngest), dtype=bool)
    return np.asarray(youngest & (Trend(fish.take(~youngest)).distances(fish) > 1.5))
