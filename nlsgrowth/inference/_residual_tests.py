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


def lack_of_fit(
    residuals: Array, comparable: Array, weights: Array, cell: Array, count: int, nobs: int
) -> Outcome | None:
    """Test the cells' mean residuals against the scatter within cells; None without both.

    The scatter is that of `comparable`, which restores what units' own curves took up of it.
    """
    total = np.bincount(cell, weights)
    means, centres = (np.bincount(cell, weights * each) / total for each in (residuals, comparable))
    pure = weights @ (comparable - centres[cell]) ** 2
    between, within = len(total) - count, nobs - len(total)
    if between < 1 or within < 1 or not pure > 1e-20 * (weights @ residuals**2):
        return None
    ratio = float((total @ means**2 / between) / (pure / within))
    return Outcome(f"F({between}, {within})", ratio, special.fdtrc(between, within, ratio))


def shape_of(residuals: Array, counts: Array) -> tuple[float, float]:
    """Return the skewness and the excess kurtosis; each residual stands for `counts` fish."""
    centred = residuals - np.average(residuals, weights=counts)
    second, third, fourth = (np.average(centred**power, weights=counts) for power in (2, 3, 4))
    return float(third / second**1.5), float(fourth / second**2 - 3)


def normality(residuals: Array, counts: Array) -> Outcome:
    """Test for normality."""
    if counts.sum() <= _MOST_FOR_SHAPIRO:
        return Outcome("Shapiro-Wilk W", *stats.shapiro(np.repeat(residuals, counts.astype(int))))
    skewness, kurtosis = shape_of(residuals, counts)
    statistic = counts.sum() / 6 * (skewness**2 + kurtosis**2 / 4)
    return Outcome("Jarque-Bera", statistic, special.chdtrc(2, statistic))


def variance_trend(residuals: Array, age: Array, counts: Array) -> Outcome:
    """Test squared residuals against age. The square of Z is Koenker's Breusch-Pagan statistic."""
    covariance = np.cov(residuals**2, age, aweights=counts, ddof=0)
    z = covariance[0, 1] * np.sqrt(counts.sum() / covariance[0, 0] / covariance[1, 1])
    return Outcome("Breusch-Pagan Z", z, 2 * special.ndtr(-abs(z)))
