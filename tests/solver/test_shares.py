"""The likeliest shares of a mixture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nlsgrowth.solver._shares import likeliest_shares


def test_components_that_do_not_overlap_get_their_counts():
    assert_allclose(likeliest_shares(np.eye(3), np.array([1.0, 3, 6])), [0.1, 0.3, 0.6])


@pytest.mark.parametrize("seed", range(8))
def test_the_conditions_for_a_maximum_hold(seed):
    """Lindsay's: no component pulls by more than 1, and those with a share pull by just that."""
    rng = np.random.default_rng(seed)
    sizes, counts = rng.gamma(4, 2, 300), rng.integers(1, 50, 300).astype(float)
    densities = stats.norm.pdf(sizes[:, None], np.linspace(0, 40, 10 + 7 * seed), 2)
    shares = likeliest_shares(densities, counts)
    pulls = counts / (densities @ shares) @ densities / counts.sum()
    assert (shares.sum(), shares.min()) == (pytest.approx(1), 0)
    assert pulls.max() < 1 + 1e-6
    assert_allclose(pulls[shares > 0], 1, atol=1e-6)
