"""The log gamma function less Stirling's formula, which keeps densities exact at large shapes."""

import numpy as np
from scipy import special

from nlsgrowth._typing import Numeric

_SERIES = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def stirling_error(x: Numeric) -> Numeric:
    """Return ``log(gamma(x)) - (x - 1/2) log(x) + x - log(2 pi) / 2``, for real or complex x."""
    series = np.polyval(_SERIES, 1 / x**2) / x
    if not (small := np.real(x) < 10).any():
        return series
    direct = special.loggamma(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(small, direct, series)
