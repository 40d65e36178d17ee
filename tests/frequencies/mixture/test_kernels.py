"""The compiled loops, against scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nlsgrowth.frequencies.mixture._kernels import class_sums, mixture_shares

LIMITS = np.linspace(0, 60, 41)


@pytest.mark.parametrize("skew", [-0.9, 0.0, 0.001, 0.4, 1.0])
def test_a_cohort_is_a_shifted_lognormal(skew):
    shape = stats.lognorm(abs(skew) / 3) if skew else stats.norm()
    sign, scores = np.sign(skew) or 1, (LIMITS - 25) / 4
    expected = sign * np.diff(shape.cdf(shape.mean() + sign * scores * shape.std()))
    mean, sd = np.full((1, 1, 1), 25.0), np.full((1, 1, 1), 4.0)
    parts = class_sums(
        mean, sd, np.array([skew]), LIMITS, np.arange(40), np.ones((1, 3, 40)), False
    )
    assert_allclose(parts.ravel(), expected, atol=1e-9)


def test_shares_of_exact_counts():
    parts = np.diff(stats.norm.cdf(LIMITS, [[15], [25], [30], [45]], 3))
    shares = np.array([0.5, 0.2, 0.3, 0.0])
    found = mixture_shares(parts[None, None], 1000 * (shares @ parts)[None])
    assert_allclose(found.ravel(), shares, atol=1e-5)
