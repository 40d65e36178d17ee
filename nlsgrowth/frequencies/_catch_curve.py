"""What the catch curves by length and by age have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from nlsgrowth.plots._style import Axes
from nlsgrowth.text._tabulated import Tabulated


class CatchCurve(Tabulated):
    """The result of `catch_curve`, or of `AgeComposition.catch_curve`.

    Attributes
    ----------
    params : Series
        The total mortality ``Z``. A curve by length adds the mortalities ``M`` and ``F`` and the
        exploitation rate ``E``, and one by age the annual survival ``S``. With groups,
        ``params["Z"]`` has a value for each.
    table : DataFrame
        The same as ``estimate``, with the ``lower`` and ``upper`` limit.
    bse : Series
        The standard error of ``Z``. Where every fish was aged it is FSA's, and the intervals rest
        on the ``se`` of `limbs`.
    points : DataFrame
        For each class or age its ``fish``, and whether it is ``used``. A length class also has its
        ``age`` since length zero, and the ``log_rate`` of fish for each year spent in it.
    regression_se : float
        By length: the standard error of Z from the line alone, with Linf and K taken as exact.
    limbs : DataFrame
        By age: each group's ``first`` and ``last`` age, its ``fish``, and the ``se`` of Z with its
        degrees of freedom ``df``.
    test : Series or None
        By age, with groups: Welch's test of equal Z, as ``F``, ``df``, ``df_resid`` and ``pvalue``.
    """

    bse: pd.Series
    points: pd.DataFrame
    limbs: pd.DataFrame
    test: pd.Series | None = None

    def __init__(
        self, title: str, notes: Sequence[str], lead: Sequence[str], asked: Mapping[str, Any]
    ) -> None:
        super().__init__(title, self._intervals(asked["alpha"]), notes, lead, 3, asked)
        self.params = self.table["estimate"].rename(None)

    def _intervals(self, alpha: float) -> pd.DataFrame:
        raise NotImplementedError

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the limits of `params`, in the columns 0 and 1."""
        return self._intervals(alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the catch against age, with the line, and return the axes."""
        raise NotImplementedError
