"""Whether the fish that were aged were chosen by their size."""

import numpy as np
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.solver._cells import numbered

FEWEST_UNAGED = 10
_LEVEL = 1e-3
_LEAST_EFFECT = 0.05  # the CV, over sizes, of the chance of being aged
_DEGREE = 4


def chosen_by_size(size: Array, aged: Array, counts: Array, group: Array) -> bool:
    """Test whether the chance of being aged changes with a fish's rank in size within its group.

    It is the score test of a polynomial in the rank. A fixed number from each class shows as a
    chance that is high at both ends, which a comparison of means would miss.
    """
    fish = np.bincount(group, counts)
    chance = (np.bincount(group, counts * aged) / np.maximum(fish, 1))[group]
    variance = counts * chance * (1 - chance)
    informative = variance > 0
    if min(counts[informative & side].sum() for side in (aged, ~aged)) < FEWEST_UNAGED:
        return False
    tie = numbered([group, size])[0]
    in_tie = np.bincount(tie, counts)
    rank = ((np.cumsum(in_tie) - in_tie / 2)[tie] - (np.cumsum(fish) - fish)[group]) / fish[group]
    terms = np.polynomial.legendre.legvander(2 * rank - 1, _DEGREE)[:, 1:]
    terms -= np.column_stack([np.bincount(group, counts * t)[group] / fish[group] for t in terms.T])
    score = (counts * (aged - chance)) @ terms
    statistic = score @ np.linalg.pinv((terms.T * variance) @ terms, 1e-9) @ score
    # With very many fish, a departure can be certain and yet too small to bias the curve.
    effect = np.sqrt(statistic * variance.sum()) / (counts * chance)[informative].sum()
    return bool(special.chdtrc(_DEGREE, statistic) < _LEVEL and effect > _LEAST_EFFECT)
