"""An open last class, which holds all longer fish too: by its label, or by its counts."""

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import refuse_rows

_LEAST_CV = 0.04  # of length at age, which limits how sharply a tail can end
_WIDEST = 2  # SDs; a tail seldom ends just at the limit of a wider class
_MISSED = 10  # fish; none is then seen once in 20,000 tables
_STEEPEST_RISE = 3  # from one class to the next, that a tail is taken to carry on


def refuse_open_below_others(
    labels: pd.Series, lengths: Array, is_open: Array, samples: Array
) -> None:
    """Refuse an open length that is not the last of its sample; `lengths` are of all rows."""
    longest = pd.Series(lengths).groupby(samples).transform("max").to_numpy()
    remedy = (
        "Only a sample's last class can be open: correct the row, or add the longer fish to it."
    )
    refuse_rows(labels, is_open & (lengths < longest), "an open class below other fish", remedy)


def check_open_last(open_last: object) -> bool | None:
    """Check the option."""
    if open_last is not None and not isinstance(open_last, bool | np.bool_):
        raise DataError(f"open_last must be True, False or None, not {open_last!r}.")
    return None if open_last is None else bool(open_last)


def piles_up(values: Array, edges: Array) -> bool:
    """Tell whether the last class with fish has too many of them for the next to have none.

    A tail ends no more sharply than a normal one with the least spread that fish have. So the
    ratio of one class to the class before falls by at most exp(-(width / SD)²) at each step, which
    gives the least number of fish that the next class should hold.
    """
    last = np.flatnonzero(values.any(axis=1))[-1]
    if last < 4:
        return False
    # Counts may be raised, so each sample's least count is taken for one fish.
    fish = values / np.where(values > 0, values, np.inf).min(axis=0)
    density = fish[last - 2 : last + 1] / np.diff(edges)[last - 2 : last + 1, None]
    if values.shape[1] > 2:  # one haul of large fish is not enough
        density = np.delete(density, np.argmax(density[-1]), axis=1)
    width = edges[last + 1] - edges[last]
    *before, own = width * density.sum(axis=1)
    steps = min(width / (_LEAST_CV * edges[last + 1]), _WIDEST) ** 2
    fall = np.exp(-steps / (1 + steps / 12))  # with Sheppard's correction for the classes
    ratio = min(own / (max(before) + 1), _STEEPEST_RISE)
    return bool(own > 2 * _MISSED and own * ratio * fall > _MISSED)
