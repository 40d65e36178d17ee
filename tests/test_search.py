"""The search over many starts."""

import numpy as np
import pytest

from nlsgrowth.solver._search import search


@pytest.mark.parametrize("seed", range(20))
def test_starts_that_tie_within_rounding_keep_their_optimum(fit, seed):
    problem, best = fit._spec.problem, fit.params.to_numpy()
    near = best * (1 + 1e-10 * np.random.default_rng(seed).normal(size=(6, 3)))
    with np.errstate(all="ignore"):
        found = search(problem, np.vstack([near, [500, 50, -50]]))
    assert found.ssr <= problem.ssr(near).min() * (1 + 1e-12)
