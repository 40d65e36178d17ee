"""Linf and Z/K from the right-hand side of the pooled lengths (Wetherall 1986)."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, warn_and_note
from nlsgrowth._typing import Array
from nlsgrowth.frequencies._data_warnings import input_warnings
from nlsgrowth.frequencies._length_frequency import LengthFrequency, as_length_frequency, counts_of
from nlsgrowth.plots._regression import plot_line
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import number
from nlsgrowth.text._tabulated import Tabulated


class PowellWetherall(Tabulated):
    """The result of `powell_wetherall`.

    Attributes
    ----------
    params : Series
        Linf and Z/K.
    points : DataFrame
        Each cut-off length, and the mean length above it less the cut-off.
    """

    def __init__(self, points: Array, intercept: float, slope: float) -> None:
        self.points = pd.DataFrame(points, columns=["cut-off length", "mean length less cut-off"])
        self._line = intercept, slope
        self.params = pd.Series({"Linf": -intercept / slope, "Z/K": -(1 + slope) / slope})
        note = f"From {points[0, 0]:g} up. It assumes steady recruitment, mortality and selection."
        super().__init__("Powell-Wetherall", self.params.to_frame("estimate"), [note])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the points and the line, and return the axes."""
        Linf = self.params["Linf"]
        return plot_line(ax, self.points, *self._line, self._title, (f"Linf = {Linf:.4g}", Linf))


def _regression(lfq: LengthFrequency, smallest: float | None) -> tuple[Array, float, float]:
    counts, lower = counts_of(lfq).values.sum(axis=1), lfq.edges[:-1]
    if smallest is None:
        smallest = lower[np.argmax(counts / np.diff(lfq.edges))] + 1e-9 * lower[-1]
    above, total = (np.cumsum(each[::-1])[::-1] for each in (counts, counts * lfq.midlengths))
    used = (lower >= number("smallest", smallest)) & (above > 0)
    if used.sum() < 3:
        raise DataError(f"Powell-Wetherall needs three classes with fish above {smallest:g}.")
    x, y = lower[used], total[used] / above[used] - lower[used]
    slope, intercept = np.polyfit(x, y, 1, w=np.sqrt(above[used]))
    if not -1 < slope < 0:
        raise DataError("The mean length does not close in on the cut-off, so there is no Linf.")
    return np.column_stack([x, y]), float(intercept), float(slope)


def powell_wetherall(lfq: Any, smallest: float | None = None) -> PowellWetherall:
    """Estimate Linf and Z/K from the mean length of the fish above each cut-off.

    Parameters
    ----------
    lfq : LengthFrequency
    smallest : float, optional
        The least length that the gear catches fully; by default that just past the mode.

    Returns
    -------
    PowellWetherall
        With ``params`` and ``plot()``. Each cut-off is weighted by the fish above it.
    """
    lfq = as_length_frequency(lfq)
    results = PowellWetherall(*_regression(lfq, smallest))
    doubts = input_warnings(
        lfq, results.params, lambda rest: (powell_wetherall(rest, smallest).params, None)
    )
    results.notes[:0] = warn_and_note(doubts)
    return results


def largest_length(lfq: LengthFrequency) -> float:
    """Return the middle of the largest class that has fish."""
    return float(lfq.midlengths[counts_of(lfq).values.any(axis=1)][-1])


def linf_range(lfq: LengthFrequency) -> tuple[float, float]:
    """Return a range around the largest length and, within reason, Powell-Wetherall's Linf."""
    below = np.cumsum(counts_of(lfq).values.sum(axis=1)) / counts_of(lfq).values.sum()
    # The 99th percentile keeps one giant fish from raising the lower end.
    guesses = [largest := largest_length(lfq), float(np.interp(0.99, below, lfq.edges[1:]))]
    with suppress(DataError):
        _, intercept, slope = _regression(lfq, None)
        guesses.append(float(np.clip(-intercept / slope, 0.8 * largest, 1.3 * largest)))
    return float(f"{0.7 * min(guesses):.3g}"), float(f"{1.25 * max(guesses):.3g}")
