"""Tests of what least squares assumes of its residuals."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from nlsgrowth._typing import Array

_MOST_FOR_SHAPIRO = 5_000  # its p-value is not valid beyond


class Outcome(NamedTuple):
    """A test's name, statistic and p-value."""

    test: str
    statistic: float
    pvalue: float


def lack_of_fit(residuals: Array, weights: Array, cell: Array, count: int) -> Outcome | None:
    """Test the cells' mean residuals against the scatter within cells; None without both."""
    total = np.bincount(cell, weights)
    means = np.bincount(cell, weights * residuals) / total
    pure = weights @ (residuals - means[cell]) ** 2
    between, within = len(total) - count, len(cell) - len(total)
    if between < 1 or within < 1 or not pure > 1e-20 * (weights @ residuals**2):
        return None
    ratio = float((total @ means**2 / between) / (pure / within))
    return Outcome(f"F({between}, {within})", ratio, special.fdtrc(between, within, ratio))


def normality(residuals: Array) -> Outcome:
    """Test for normality."""
    if len(residuals) > _MOST_FOR_SHAPIRO:
        return Outcome("Jarque-Bera", *stats.jarque_bera(residuals))
    return Outcome("Shapiro-Wilk W", *stats.shapiro(residuals))


def variance_trend(residuals: Array, age: Array) -> Outcome:
    """Test squared residuals against age. The square of Z is Koenker's Breusch-Pagan statistic."""
    z = np.sqrt(len(age)) * np.corrcoef(residuals**2, age)[0, 1]
    return Outcome("Breusch-Pagan Z", z, 2 * special.ndtr(-abs(z)))
