"""Total mortality from the descending limb of one group's catch at age.

Chapman and Robson's (1960) estimate, with Hoenig's correction for bias (Smith and others 2012), is

    Z = -log(T / (n + T - 1)) - (n - 1)(n - 2) / (n (T + 1)(n + T - 1))

for n fish whose years beyond the first age add up to T. The fish of a plus group add to T but not
to n, since their age at death is censored. The regressions are of log catch on age, and the
weighted one takes the plain one's predictions as weights (Maceina and Bettoli 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.frequencies.ages._key import CatchAtAge

METHODS = ("chapman_robson", "regression", "weighted_regression")
_FEWEST_AGES = 3
_MOST_AGES = 2_000
_LEAST_DISPERSION, _LARGEST_SD = 0.25, 1.5  # the limits of the scatter about the line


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


def first_age(ages: Array, fish: Array, method: str) -> tuple[int, str]:
    """Choose the first age that the gear catches fully, and say what it is (Smith and others 2012).

    Among many similar ages the commonest is one by chance, or a strong year class, and a curve from
    there is too flat. So Chapman and Robson's starts no earlier than the median.
    """
    beyond_0 = ages[0] == 0 and len(ages) > 2 and fish[2:].max() > fish[1] and fish[0] > fish[1]
    ages, fish, after = (ages[1:], fish[1:], " beyond age 0") if beyond_0 else (ages, fish, "")
    peak, median = ages[fish.argmax()], ages[np.searchsorted(fish.cumsum(), fish.sum() / 2 - 1e-9)]
    if method != "chapman_robson":
        return int(peak), f"the commonest age{after}"
    if median > peak + 1:
        return int(median), f"the median age{after}"
    return int(peak + 1), f"the age after the commonest{after}"


def _error(
    fish: Array, expected: Array, inflation: Array, sampling: float, reach: float
) -> tuple[float, float, float]:
    """Return the standard error of Z, its degrees of freedom, and the SD of log year classes.

    With that SD as s, the variance of Z is v = sampling + reach * s^2, and that of a residual on
    the log scale is inflation / expected + s^2. A v below `sampling` scales the first term down,
    as a dispersion below 1 does. We weigh each v by its restricted likelihood, evenly in log v,
    which without limits on v would give Student's interval; the t with the same mean and variance
    of 1 / v stands for the mixture.
    """
    count = max(int((expected >= inflation).sum()), _FEWEST_AGES)
    fish, expected = (each[:count] / inflation[:count] for each in (fish, expected))
    # The square root makes small counts nearly normal.
    residuals = 2 * (np.sqrt(fish + 3 / 8) - np.sqrt(expected + 1 / 8)) / np.sqrt(expected)
    variances = np.geomspace(_LEAST_DISPERSION * sampling, sampling + reach * _LARGEST_SD**2, 200)
    strengths = np.maximum(variances - sampling, 0) / reach
    weights = 1 / (np.minimum(variances / sampling, 1)[:, None] / expected + strengths[:, None])
    design = np.column_stack([np.ones(count), np.arange(count)])
    weighted = weights[:, :, None] * design
    information, sums = design.T @ weighted, residuals @ weighted
    explained = (sums * np.linalg.solve(information, sums[..., None])[..., 0]).sum(axis=1)
    deviance = np.log(np.linalg.det(information)) - np.log(weights).sum(axis=1)
    chances = softmax(-(deviance + weights @ residuals**2 - explained) / 2)
    precision = chances @ (1 / variances)
    df = 2 * precision**2 / (chances @ (1 / variances - precision) ** 2)
    return precision**-0.5, df, chances @ np.sqrt(strengths)


def _chapman_robson(
    fish: Array, covariance: Array, is_open: bool, catch: CatchAtAge, place: Array
) -> tuple[float, ...]:
    years = np.arange(len(fish))
    n, T = fish.sum() - fish[-1] * is_open, years @ fish
    Z = -np.log(T / (n + T - 1)) - (n - 1) * (n - 2) / (n * (T + 1) * (n + T - 1))
    # FSA expects the catches from that of the first age, and counts the ages that it does not use.
    from_first = fish[0] * (T / (n + T - 1)) ** years
    caught = fish > 0
    ages_caught = len(catch.table)
    with np.errstate(all="ignore"):
        dispersion = ((fish - from_first) ** 2 / from_first)[caught].sum() / (ages_caught - 1)
    usual = 2 * np.sinh(Z / 2) * np.sqrt(dispersion / n)

    S = T / (n + T)
    expected = fish.sum() * (1 - S) * S**years
    slopes = (1 - S) * (1 / n - years / T)  # of Z in each age's catch
    slopes[-1] -= is_open * (1 - S) / n
    sampling = (1 - S) ** 2 / (n * S) * (slopes @ covariance @ slopes) / (slopes**2 @ fish)
    inflation = np.interp(years, years[caught], covariance.diagonal()[caught] / fish[caught])
    exact = slice(len(fish) - is_open)
    reach = ((slopes * expected) ** 2).sum()
    se, df, sd = _error(fish[exact], expected[exact], inflation[exact], sampling, reach)
    if catch.hauls is not None:
        # Hauls of old or young fish tilt the line without scattering the ages about it.
        between = np.sum((catch.hauls @ (slopes @ place) * catch.table["fish"].sum()) ** 2)
        if (variance := se**2 + between - sampling) > se**2:
            se, df = np.sqrt(variance), min(variance**2 / (between**2 / catch.df), df + catch.df)
    return Z, se, df, usual, np.log(expected[0]), sd


def _regression(fish: Array, covariance: Array | None, weighted: bool) -> tuple[float, ...]:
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
    slopes, se = solution[1] / fish[years], usual
    if covariance is not None:  # a key can make the catches smoother than they are certain
        se = max(usual, np.sqrt(slopes @ covariance[np.ix_(years, years)] @ slopes))
    return -slope, se, df, usual, intercept, np.nan


def fit_limb(catch: CatchAtAge, first: int, last: float, plus: float, method: str) -> Limb:
    """Estimate Z from the ages `first` to `last`, of which `plus` means that age or more."""
    ages, fish = catch.table["age"].to_numpy(int), catch.table["fish"].to_numpy()
    by_mean = method == "chapman_robson"
    used = (ages >= first) & (ages <= last) & (by_mean | (ages < plus))
    if (count := np.count_nonzero(used & (ages < plus))) < _FEWEST_AGES:
        raise DataError(
            f"A catch curve needs fish of three exact ages, but from age {first} it has {count}."
            if count
            else f"The catch has no descending limb: no fish has an exact age of {first} or more."
        )
    if (span := ages[used][-1] - first + 1) > _MOST_AGES:
        raise DataError(f"Ages {first} to {ages[used][-1]} cannot be years.")
    is_open = bool(ages[used][-1] == plus)
    # The older ages without fish are evidence too: a catch that ends abruptly is no steady decline.
    years = np.arange(span if is_open else int(min(2 * span, last - first + 1)))
    place = (years[:, None] == ages - first) & used
    # With the total as a Poisson count too, the covariance of fish that were all aged is diagonal.
    covariance = catch.covariance * fish.sum() ** 2 + np.outer(fish, fish) / fish.sum()
    limb, covariance = place @ fish, place @ covariance @ place.T
    if by_mean:
        found = _chapman_robson(limb, covariance, is_open, catch, place)
    else:
        found = _regression(limb, covariance if catch.keyed else None, method != "regression")
    # Chapman and Robson's Z is above zero whatever the catches are.
    exact = limb[: span - is_open]
    if min(found[0], (len(exact) - 1) / 2 - np.average(range(len(exact)), weights=exact)) < 1e-9:
        raise DataError(f"The catch does not fall from age {first}, so it gives no mortality.")
    return Limb(first, int(first + span - 1), limb.sum(), *found)
