import numpy as np
from numpy.testing import assert_allclose

from nlsgrowth.objective.integrals._curvature import Curvature, EffectIndex


def test_the_sparse_algebra_is_that_of_the_dense_matrix():
    rng = np.random.default_rng(0)
    index = EffectIndex([4, 15, 3], [1, 2, 2])
    places = index.places([np.arange(60) % 4, np.arange(60) // 4, rng.integers(0, 3, 60)])
    slopes = rng.normal(size=places.shape)
    matrices = slopes[:, :, None] * slopes[:, None, :]
    dense = np.eye(index.length)
    np.add.at(dense, (places[:, :, None], places[:, None, :]), matrices)

    curvature, vector = Curvature(index, places, matrices), rng.normal(size=index.length)
    assert_allclose(curvature.log_determinant, np.linalg.slogdet(dense)[1])
    assert_allclose(curvature.solve(vector), np.linalg.solve(dense, vector))
    inverse = np.linalg.inv(dense)[places[:, :, None], places[:, None, :]]
    assert_allclose(curvature.covariances(places), inverse, atol=1e-12)
