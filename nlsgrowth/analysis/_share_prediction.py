"""The shares that an ogive predicts, with intervals that stay between 0 and 1."""

import numpy as np
from scipy import special

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._prediction import Estimate, PredictionResults, Predictions, critical_values
from nlsgrowth.fitting._fit import Fit


class SharePredictions(PredictionResults):
    """An ogive's shares. Their intervals are found for the log odds, and a fish has none."""

    _of_shares, has_plateau = True, False

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        if obs:
            raise DataError("A fish is mature or not, so only the share has an interval.")
        share, error, df = self._mean
        return share_limits(share, critical_values(alpha, df) * error, self.has_plateau)


def share_limits(share: Array, reach: Array, has_plateau: bool) -> Array:
    """Return the ends of intervals that are symmetric in the log odds, from their half widths.

    Under a plateau that may be 1, the error far exceeds 1 - share, and the lower end would fall to
    zero. So it goes no lower than Wilson's, for the number of fish that would give that error.
    """
    with np.errstate(all="ignore"):
        odds = np.where((share == 0) | (share == 1), 0.0, reach / (share * (1 - share)))
        ends = special.expit(special.logit(share)[:, None] + np.outer(odds, [-1, 1]))
        k = reach * odds  # z^2 over that number
        wilson = (share + k / 2 - np.sqrt(reach**2 + k**2 / 4)) / (1 + k)
    ends[:, 0] = np.where(has_plateau & (share > 0.5), np.fmax(ends[:, 0], wilson), ends[:, 0])
    return np.asarray(ends)


def shares_with_intervals(
    fit: Fit, rows: Predictions, df: Numeric, ratio: Numeric = 1.0
) -> SharePredictions:
    """Give some rows' shares, times a `ratio`, their intervals."""
    errors = rows.standard_errors(allowance_of(fit).covariance)
    share = rows.sizes * ratio
    with np.errstate(all="ignore"):  # the error of the log odds stays
        stretch = np.where(ratio == 1, 1.0, ratio * (1 - share) / (1 - rows.sizes))
    mean = Estimate(share, errors * stretch, df if fit.covariance_options.use_t else np.inf)
    of_a_fish = mean._replace(error=np.sqrt(share * (1 - share)))
    results = SharePredictions(rows.index, mean, of_a_fish, False, 0.0, None)
    results.has_plateau = "plateau" in fit.spec.form.parameters
    return results
