"""Von Bertalanffy's Linf and K with their uncertainty, from whatever estimated them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._header_units import LENGTH


@dataclass(frozen=True)
class LinfAndK:
    """For each group, the logarithms of Linf and K, and their covariance.

    `remark` says what the covariance leaves out. `dated` is whether calendar dates set the unit of
    time, which is then the year. The units are those that the data state, if they do. `oldest`
    is the longest that a fish of each group is known to have lived.
    """

    groups: pd.Index
    logs: Array
    covariance: Array
    remark: str = ""
    dated: bool = False
    length_unit: str | None = None
    time_unit: str | None = None
    oldest: Numeric = 0.0

    @classmethod
    def unknown(cls, groups: pd.Index) -> Self:
        """Stand for groups that have no Linf and K, whose logarithms are then NaN."""
        return cls(groups, np.full((len(groups), 2), np.nan), np.zeros((len(groups), 2, 2)))

    @property
    def is_known(self) -> bool:
        """Whether there are a Linf and a K."""
        return not np.isnan(self.logs).all()

    @classmethod
    def of_one_curve(
        cls, Linf: float, K: float, covariance: Array, remark: str = "", header: object = ""
    ) -> Self:
        """Take the curve of dated counts, with the covariance of the logarithms.

        `header` is that of the lengths.
        """
        logs, unit = np.log([[Linf, K]]), LENGTH.unit_in(str(header))
        return cls(pd.Index(["all"]), logs, covariance[None], remark, True, unit, "year")

    def is_same(self, other: Self) -> bool:
        """Tell whether another has the same values and covariances, but for rounding."""
        return (
            self.logs.shape == other.logs.shape
            and np.allclose(self.logs, other.logs, rtol=0, atol=1e-6, equal_nan=True)
            and np.allclose(self.covariance, other.covariance, rtol=1e-3, atol=1e-12)
        )

    def variance(self, slopes: Array) -> Array:
        """Return each group's variance of a quantity with these slopes in the logarithms."""
        return np.maximum(slopes @ self.covariance @ slopes, 0)
