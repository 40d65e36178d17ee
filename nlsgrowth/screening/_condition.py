"""Fish that are far too heavy or too light for their length, as those in another unit are.

We regress log weight on log length, and compare the shift of the outlying rows with that which each
change of unit would give.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.screening._trend import regression, robust_sd
from nlsgrowth.screening._units import SIZE_UNITS

_FEWEST_ROWS = 4
_POWERS = [3.0, *np.arange(-2, 6.5, 0.5).tolist()]
_LEAST_RATIO = 7  # of weights at one length; inches among cm give about 16
_SURE_RATIO = 60  # an eel and a puffer of one length differ by less
_OF_WEIGHT = {10.0: ("g", "tenths of a g"), 100.0: ("kg", "tens of g"), 1000.0: ("kg", "g")}
_OF_WEIGHT |= {28.35: ("ounces", "g"), 453.6: ("pounds", "g"), 1e6: ("kg", "mg")}
_OF_LENGTH = {factor: SIZE_UNITS[factor] for factor in (2.54, 10.0, 25.4, 100.0)}


class OddCondition(NamedTuple):
    """Rows whose weight, or else length, is `factor` times too large or small, and those units."""

    rows: Array
    of_weight: bool
    factor: float
    too_large: bool
    units: tuple[str, str]
    sure: bool


def _line(x: Array, y: Array) -> tuple[Array, float, Array]:
    """Return residuals and slope of the line through the usual rows, and those rows.

    A cluster in another unit would tilt a fitted line. So it starts from the cube law, unless most
    rows lie far closer to another power, as the widths of increments do.
    """
    spreads = {b: robust_sd(y - b * x - np.median(y - b * x)) for b in _POWERS}
    slope = min(spreads, key=lambda b: spreads[b] * (1 if b == 3 else 2))
    residuals = y - slope * x
    residuals -= np.quantile(residuals, 0.5, method="lower")
    for _ in range(3):
        usual = np.abs(residuals) < np.log(_LEAST_RATIO)
        if usual.sum() >= _FEWEST_ROWS and np.ptp(x[usual]) > 0.3:
            level, slope = regression(np.column_stack([x**0, x])[usual], y[usual])
            residuals = y - level - slope * x
    return residuals, slope, np.abs(residuals) < np.log(_LEAST_RATIO)


def odd_condition(length: Array, weight: Array) -> Iterator[OddCondition]:
    """Find the heavy and the light rows that another unit would explain; all are above zero."""
    if len(length) < _FEWEST_ROWS:
        return
    x, y = np.log(length), np.log(weight)
    residuals, slope, usual = _line(x, y)
    if usual.sum() < _FEWEST_ROWS - 1:
        return
    sd = max(robust_sd(residuals[usual]), 0.05)
    for side in (1, -1):
        if not (rows := side * residuals > max(np.log(_LEAST_RATIO), 8 * sd)).any():
            continue
        shift = float(np.median(side * residuals[rows]))
        # The smallest fish's weights are rounded up to the balance's last digit.
        at_the_floor = side > 0 and np.median(weight[rows]) <= 2 * weight.min()
        misfits = {(True, f): abs(np.log(f) - shift) for f in _OF_WEIGHT}
        misfits |= {(False, f): abs(slope * np.log(f) - shift) for f in _OF_LENGTH}
        # Grams for kg look as cm for mm do; the column at fault is the one that lies apart.
        apart = [abs(np.median(v[rows]) - np.median(v[usual])) for v in (slope * x, y)]
        of_weight, factor = min(misfits, key=lambda k: misfits[k] + (apart[k[0]] < max(apart)))
        sure = shift > np.log(_SURE_RATIO) and not at_the_floor
        if sure or (misfits[of_weight, factor] < 0.3 and not at_the_floor):
            units = (_OF_WEIGHT if of_weight else _OF_LENGTH)[factor]
            yield OddCondition(rows, of_weight, factor, (side > 0) == of_weight, units, bool(sure))
