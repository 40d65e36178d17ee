"""Tests of constant variance, and a model of the variance where they reject it.

The SD is modelled as a power of the fitted size (Carroll and Ruppert 1988), times a factor for each
group and each class of age:

    variance = scale * size^(2 power) * group's factor * age's factor.

The power is estimated by normal maximum likelihood from the residuals, and tested by the likelihood
ratio. The factors are tested by Bartlett's test. All statistics are divided by (kurtosis - 1) / 2
if that exceeds 1, so that heavy tails are not taken for an unequal variance. Everything works on a
batch of fits.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.solver._cells import Places, numbered

# The tests' levels. Together with the test of clusters they reject in under 10% of fits whose model
# is right. Most of that is spent on the likely alternative: an SD that grows with size, or a CV
# that falls.
_LEVEL_LIKELY, _LEVEL_OTHER, _LEVEL_AGES, _LEVEL_GROUPS = 0.02, 0.002, 0.002, 0.005
_FEWEST_DF = 10
_MOST_POWER = 2.0
_SMALLEST = 0.01  # of a fit's mean size; a curve near zero says nothing of the spread
_AGE_CLASSES = 24


class Squares(NamedTuple):
    """Each cell's number of residuals, and the sums of their squares and fourth powers."""

    fish: Array
    second: Array
    fourth: Array

    @classmethod
    def of(cls, residuals: Array, leverage: Array, fish: Array, cell: Array) -> "Squares":
        """Sum r^2 / (1 - leverage) by cell, leaving out rows whose leverage is nearly 1."""
        fish = np.where(leverage < 0.99, fish, 0)
        squares = residuals**2 / np.maximum(1 - leverage, 0.01)
        return cls(*(np.bincount(cell, fish * each) for each in (1, squares, squares**2)))


class Spread:
    """The variance of each cell's residuals, and for each fit whether one variance is `rejected`.

    `size` is the curve's in each cell, and `fit` numbers the cell's fit. `power` is that of the
    SD; `by_size`, `by_age` and `by_group` say which tests rejected.
    """

    def __init__(
        self, cells: Places, size: Array, squares: Squares, fit: Array, fitted: int, falls: bool
    ) -> None:
        """Take the number of `fitted` coefficients, and whether a spread that `falls` is likely."""
        self._fit, self._squares = fit, Squares(*(each * (size > 0) for each in squares))
        self._fish = self._by_fit(self._squares.fish)
        self._floor = _SMALLEST * self._mean(size)
        logs = np.log(np.maximum(size, self._floor[fit]))
        self._centre = self._mean(logs)
        logs -= self._centre[fit]
        self.power, self._logs = self._likeliest_power(logs), logs
        self.variance = np.exp(2 * self.power[fit] * logs)
        self._scale = self._by_fit(self._squares.second / self.variance) / self._fish
        self.variance *= self._scale[fit]

        # Heavy tails make squares vary more, and every likelihood ratio larger (Box 1953).
        kurtosis = self._by_fit(self._squares.fourth / self.variance**2) / self._fish
        self._tails, df = np.maximum((kurtosis - 1) / 2, 1), self._fish - fitted
        gain = np.log(self._by_fit(self._squares.second) / self._fish / self._scale)
        signed = np.sign(self.power) * np.sqrt(np.maximum(df * gain, 0) / self._tails)
        trend = special.stdtr(df, -np.abs(signed))

        age_class = _classes_of_age(cells.age, fit)
        group = numbered([fit, cells.group])[0]
        of_groups, self._of_group, _ = self._factors(group, 1, _LEVEL_GROUPS)
        of_ages, self._of_age, self._behind_age = self._factors(age_class, 2, _LEVEL_AGES)
        self._ages = np.bincount(age_class, cells.age) / np.bincount(age_class)
        self.by_size = trend < np.where((signed < 0) == falls, _LEVEL_LIKELY, _LEVEL_OTHER)
        self.by_group, self.by_age = of_groups < _LEVEL_GROUPS, of_ages < _LEVEL_AGES
        self.rejected = (self.by_size | self.by_group | self.by_age) & (df >= _FEWEST_DF)

    def _by_fit(self, values: Array) -> Array:
        return np.bincount(self._fit, values)

    def _mean(self, values: Array) -> Array:
        return self._by_fit(self._squares.fish * values) / self._fish

    def _likeliest_power(self, logs: Array) -> Array:
        """Minimise log Σ r² exp(-2 power log size), which is convex, by Newton's method."""
        power = np.zeros(len(self._fish))
        for _ in range(30):
            shares = self._squares.second * np.exp(-2 * power[self._fit] * logs)
            total, first, second = (self._by_fit(shares * each) for each in (1, logs, logs**2))
            step = np.nan_to_num(first / (second - first**2 / total) / 2).clip(-0.25, 0.25)
            before, power = power, (power + step).clip(-_MOST_POWER, _MOST_POWER)
            if np.abs(power - before).max() < 1e-4:  # the step after would be about its square
                break
        return power

    def _factors(self, classes: Array, estimated: int, level: float) -> tuple[Array, ...]:
        """Return Bartlett's p-values for some classes, each class's factor, and that factor's df.

        The factors are 1 unless the classes differ, and are shrunk towards 1 by as much as the
        differences are chance. They are taken into `variance`.
        """
        fit = np.zeros(classes.max() + 1, dtype=int)
        fit[classes] = self._fit
        fish = np.bincount(classes, self._squares.fish)
        ratio = np.bincount(classes, self._squares.second / self.variance) / fish
        ratio = np.where(fish > 0, ratio.clip(1e-3), 1.0)
        parts = fish * (ratio - 1 - np.log(ratio)) / (1 + 1 / (3 * fish))
        statistic = np.bincount(fit, parts) / self._tails
        df = np.bincount(fit, fish > 0) - estimated
        pvalue = np.where(df > 0, special.chdtrc(df, statistic), np.nan)
        prior = np.where(pvalue < level, self._fish / (statistic - df), np.inf)
        factors = 1 + (ratio - 1) * fish / (fish + prior[fit])
        self.variance = self.variance * factors[classes]
        return pvalue, factors, fish + prior[fit]

    def at(self, size: Array, age: Array, group: Array) -> Array:
        """Return a single fit's variance at other places; `group` is -1 for none of the fit's."""
        logs = np.log(np.maximum(size, self._floor)) - self._centre
        factors = np.append(self._of_group, 1.0)[group] * np.interp(age, self._ages, self._of_age)
        return np.asarray(self._scale * np.exp(2 * self.power * logs) * factors)

    def log_variance_error(self, size: Array, age: Array) -> Array:
        """Return the standard error of the logarithm of `at`, for a single fit of one group."""
        logs = np.log(np.maximum(size, self._floor)) - self._centre
        of_trend = (1 + logs**2 / self._mean(self._logs**2)) / self._fish
        of_age = np.interp(age, self._ages, 1 / self._behind_age)
        return np.asarray(np.sqrt(2 * self._tails * (of_trend + of_age)))


def _classes_of_age(age: Array, fit: Array) -> Array:
    """Cut each fit's range of ages into equal classes, which keep up to 25 whole ages apart."""
    youngest, oldest = np.full(fit.max() + 1, np.inf), np.full(fit.max() + 1, -np.inf)
    np.minimum.at(youngest, fit, age)
    np.maximum.at(oldest, fit, age)
    share = np.nan_to_num((age - youngest[fit]) / (oldest - youngest)[fit])
    return numbered([fit, np.floor(_AGE_CLASSES * share + 0.501)])[0]
