import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlsgrowth.objective.integrals._curvature import Curvature, EffectIndex


@pytest.mark.parametrize("independent", [[True] * 3, [True, False, True], [False] * 3])
def test_the_sparse_algebra_is_that_of_the_dense_matrix(independent):
    rng = np.random.default_rng(0)
    index = EffectIndex([4, 15, 3], [1, 2, 2], independent)
    places = index.places([np.arange(60) % 4, np.arange(60) // 4, rng.integers(0, 3, 60)])
    slopes = rng.normal(size=places.shape)
    matrices = slopes[:, :, None] * slopes[:, None, :]
    dense, first = np.eye(index.length), index.lead_length
    dense[first:, first:] += 0.1
    precision = dense[first:, first:].copy()
    np.add.at(dense, (places[:, :, None], places[:, None, :]), matrices)

    curvature, vector = Curvature(index, places, matrices, precision), rng.normal(size=index.length)
    assert_allclose(curvature.log_determinant, np.linalg.slogdet(dense)[1])
    assert_allclose(curvature.solve(vector), np.linalg.solve(dense, vector))
    inverse = np.linalg.inv(dense)[places[:, :, None], places[:, None, :]]
    assert_allclose(curvature.covariances(places), inverse, atol=1e-12)
