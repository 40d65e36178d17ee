"""Total mortality from the descending limb of one group's catch at age.

Chapman and Robson's (1960) estimate, with Hoenig's correction for bias (Smith and others 2012), is

    Z = -log(T / (n + T - 1)) - (n - 1)(n - 2) / (n (T + 1)(n + T - 1))

for n fish whose years beyond the first age add up to T. The fish of a plus group add to T but not
to n, since their age at death is censored. The regressions are of log catch on age, and the
weighted one takes the plain one's predictions as weights (Maceina and Bettoli 1998).
"""

from typing import NamedTuple

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.frequencies.ages._key import CatchAtAge

METHODS = ("chapman_robson", "regression", "weighted_regression")
_FEWEST_AGES = 3
_MOST_AGES = 2_000
_VARIANCES = np.linspace(0, 1.5, 61) ** 2  # of the log strength of year classes


class Limb(NamedTuple):
    """The estimate from some ages. `usual_se` is FSA's, and `se` has `df` degrees of freedom."""

    first: int
    last: int
    fish: float
    Z: float
    se: float
    df: float
    usual_se: float
    intercept: float  # the log of the line's catch at the first age
    sd_strength: float


def peak_age(ages: Array, fish: Array) -> int:
    """Return the commonest age; but not age 0 if the catch rises again after it."""
    if ages[0] == 0 and len(ages) > 2 and fish[2:].max() > fish[1]:
        ages, fish = ages[1:], fish[1:]
    return int(ages[fish.argmax()])


def _strengths(fish: Array, expected: Array, inflation: Array) -> tuple[float, float]:
    """Estimate the variance of year classes about the line by REML; also return its variance.

    The square root makes the counts nearly normal, and the residuals are relative to the line.
    """
    count = max(int((expected >= inflation).sum()), _FEWEST_AGES)
    fish, expected = (each[:count] / inflation[:count] for each in (fish, expected))
    residuals = 2 * (np.sqrt(fish + 3 / 8) - np.sqrt(expected + 1 / 8)) / np.sqrt(expected)
    design = np.column_stack([np.ones(count), np.arange(count)])
    weights = 1 / (1 / expected + _VARIANCES[:, None])
    weighted = weights[:, :, None] * design
    information, sums = design.T @ weighted, residuals @ weighted
    explained = (sums * np.linalg.solve(information, sums[..., None])[..., 0]).sum(axis=1)
    deviance = np.log(np.linalg.det(information)) - np.log(weights).sum(axis=1)
    best = (deviance + weights @ residuals**2 - explained).argmin()
    hat = weighted[best] @ np.linalg.solve(information[best], weighted[best].T)
    return _VARIANCES[best], 2 / ((np.diag(weights[best]) - hat) ** 2).sum()


def _chapman_robson(
    fish: Array, covariance: Array, is_open: bool, ages_caught: int
) -> tuple[float, ...]:
    years = np.arange(len(fish))
    n, T = fish.sum() - fish[-1] * is_open, years @ fish
    Z = -np.log(T / (n + T - 1)) - (n - 1) * (n - 2) / (n * (T + 1) * (n + T - 1))
    # FSA expects the catches from that of the first age, and counts the ages that it does not use.
    from_first = fish[0] * (T / (n + T - 1)) ** years
    with np.errstate(all="ignore"):
        dispersion = ((fish - from_first) ** 2 / from_first)[fish > 0].sum() / (ages_caught - 1)
    usual = 2 * np.sinh(Z / 2) * np.sqrt(dispersion / n)

    S = T / (n + T)
    expected = fish.sum() * (1 - S) * S**years
    slopes = (1 - S) * (1 / n - years / T)  # of Z in each age's catch
    slopes[-1] -= is_open * (1 - S) / n
    sampling = (1 - S) ** 2 / (n * S) * (slopes @ covariance @ slopes) / (slopes**2 @ fish)
    caught = fish > 0
    inflation = np.interp(years, years[caught], covariance.diagonal()[caught] / fish[caught])
    exact = slice(len(fish) - is_open)
    strengths, of_strengths = _strengths(fish[exact], expected[exact], inflation[exact])
    reach = ((slopes * expected) ** 2).sum()
    variance = sampling + reach * strengths
    df = max(2 * variance**2 / (reach**2 * of_strengths), 1)  # Satterthwaite's
    return Z, np.sqrt(variance), df, usual, np.log(expected[0]), np.sqrt(strengths)


def _regression(fish: Array, covariance: Array, weighted: bool) -> tuple[float, ...]:
    years = np.flatnonzero(fish)
    logs, design = np.log(fish[years]), np.column_stack([np.ones(len(years)), years])
    weights = np.ones(len(years))
    if weighted:
        weights = np.maximum(design @ np.linalg.pinv(design) @ logs, 0)
    if (df := int((weights > 1e-12).sum()) - 2) < 1:
        raise DataError("The line expects more than one fish at fewer than three ages.")
    inverse = np.linalg.inv(design.T * weights @ design)
    solution = inverse @ design.T * weights
    intercept, slope = solution @ logs
    usual = np.sqrt(weights @ (logs - intercept - slope * years) ** 2 / df * inverse[1, 1])
    slopes = solution[1] / fish[years]
    sampling = np.sqrt(slopes @ covariance[np.ix_(years, years)] @ slopes)
    return -slope, max(usual, sampling), df, usual, intercept, np.nan


def fit_limb(catch: CatchAtAge, first: int, last: float, plus: float, method: str) -> Limb:
    """Estimate Z from the ages `first` to `last`, of which `plus` means that age or more."""
    ages, fish = catch.table["age"].to_numpy(int), catch.table["fish"].to_numpy()
    by_mean = method == "chapman_robson"
    used = (ages >= first) & (ages <= last) & (by_mean | (ages < plus))
    if (count := np.count_nonzero(used & (ages < plus))) < _FEWEST_AGES:
        raise DataError(
            f"A catch curve needs fish of three exact ages, but from age {first} there are {count}."
        )
    if (span := ages[used][-1] - first + 1) > _MOST_AGES:
        raise DataError(f"Ages {first} to {ages[used][-1]} cannot be years.")
    # With the total as a Poisson count too, the covariance of fish that were all aged is diagonal.
    covariance = catch.covariance * fish.sum() ** 2 + np.outer(fish, fish) / fish.sum()
    place = np.arange(span)[:, None] == ages - first
    limb, covariance = place @ fish, place @ covariance @ place.T
    if by_mean:
        found = _chapman_robson(limb, covariance, ages[used][-1] == plus, len(ages))
    else:
        found = _regression(limb, covariance, method == "weighted_regression")
    # Chapman and Robson's Z is above zero whatever the catches are.
    exact = limb[: span - (ages[used][-1] == plus)]
    if min(found[0], (len(exact) - 1) / 2 - np.average(range(len(exact)), weights=exact)) < 1e-9:
        raise DataError(f"The catch does not fall from age {first}, so it gives no mortality.")
    return Limb(first, first + span - 1, limb.sum(), *found)
