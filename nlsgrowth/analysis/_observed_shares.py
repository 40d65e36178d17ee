"""The shares of mature fish in classes of length or age, beside those that an ogive expects."""

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._tag_checks import Line
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._residual_tests import Outcome

_MOST_CLASSES = 30
_LEAST_VARIANCE = 2.0  # of a class's count of mature fish, for chi-squared to hold
_CLASSES_TESTED = 10  # in each group


def _summed(fit: Fit, classes: Array) -> pd.DataFrame:
    sample, chance = fit.spec.sample, fit.fitted
    parts = {"fish": 1.0, "x": sample.age, "mature": sample.size, "expected": chance}
    rows = pd.DataFrame(parts | {"variance": chance * (1 - chance)}).mul(sample.counts, axis=0)
    sums = rows.groupby([Groups.of(fit.spec).of_row, classes]).sum()
    residual = (sums["mature"] - sums["expected"]) / np.sqrt(sums.pop("variance"))
    return sums.assign(x=sums["x"] / sums["fish"], residual=residual.fillna(0.0)).droplevel(1)


def observed_shares(fit: Fit) -> pd.DataFrame:
    """Return each class's ``fish``, mean ``x``, ``mature``, ``expected`` and Pearson ``residual``.

    The index is the group's number. Classes are the values themselves, or of a round width.
    """
    x = fit.spec.sample.age
    if len(np.unique(x)) <= _MOST_CLASSES:
        return _summed(fit, x)
    # The width suits the fish that are maturing, and not a long tail of old ones.
    least = np.ptp(np.quantile(x, [0.0, 0.9])) / min(_MOST_CLASSES, 4 + np.sqrt(fit.nobs))
    widths = 10 ** np.floor(np.log10(least or 1.0)) * np.array([1, 2, 5, 10])
    return _summed(fit, np.floor(x / widths[widths >= least][0] + 1e-9))


def lack_of_fit(fit: Fit, alpha: float) -> Line:
    """Compare observed and expected counts, much as Hosmer and Lemeshow (1980) do.

    The classes have equal binomial variance, since most fish have a chance near 0 or 1.
    """
    sample, group = fit.spec.sample, np.asarray(Groups.of(fit.spec).of_row)
    variance, classes = sample.counts * fit.fitted * (1 - fit.fitted), np.zeros(len(group))
    for rows in (group == each for each in np.unique(group)):
        place = np.unique(sample.age[rows], return_inverse=True)[1]
        own = np.bincount(place, variance[rows])
        count = np.clip(own.sum() // _LEAST_VARIANCE, 1, _CLASSES_TESTED)
        classes[rows] = np.floor(count * (np.cumsum(own) - own / 2) / own.sum() * (1 - 1e-9))[place]
    residuals = _summed(fit, classes)["residual"].to_numpy()
    if not fit.converged or (df := len(residuals) - fit.curve_count) < 1:
        return (
            None,
            False,
            "Not tested: too few fish lie where the ogive rises.",
        )
    chi2 = float(residuals @ residuals)
    outcome = Outcome(f"chi-squared, {df} df", chi2, float(special.chdtrc(df, chi2)))
    if outcome.pvalue >= alpha:
        return outcome, False, "The observed shares lie as near the ogive as chance allows."
    meaning = "The observed shares stray from the ogive by more than chance explains."
    return outcome, True, f"{meaning} Try another ogive, or groups; see the residual plot."
