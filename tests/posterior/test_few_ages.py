"""Priors make up for the ages that the data lack."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import said_by

FISH = pd.DataFrame({"age": 3.0, "length": np.random.default_rng(1).normal(350, 20, 12)})
PRIORS = {"Linf": stats.norm(600, 50), "K": stats.lognorm(0.5, 0, 0.3)}


def test_one_age_and_a_prior_give_the_posterior_of_a_grid():
    model = ng.VonBertalanffy.from_formula(
        "length ~ age", FISH, variance="constant", fixed={"t0": -0.5, "sigma": 20}
    )
    posterior = said_by(lambda: model.posterior(PRIORS, seed=1))[0]
    Linf, K = np.meshgrid(np.linspace(380, 850, 500), np.linspace(0.1, 0.7, 500))
    mean = Linf * -np.expm1(-3.5 * K)
    weights = stats.norm.pdf(FISH["length"].mean(), mean, 20 / np.sqrt(12))
    weights *= PRIORS["Linf"].pdf(Linf) * PRIORS["K"].pdf(K)
    expected = [np.average(each, weights=weights) for each in (Linf, K)]
    assert_allclose(posterior.draws.mean(), expected, rtol=0.004)


def test_each_age_that_is_lacking_needs_a_prior():
    model = ng.VonBertalanffy.from_formula("length ~ age", FISH)
    with pytest.raises(ng.DataError, match="Too few distinct ages"):
        model.fit()
    with pytest.raises(ng.DataError, match="a prior of your own for each age that is lacking"):
        model.posterior({"Linf": PRIORS["Linf"]})
    posterior = said_by(lambda: model.posterior(PRIORS | {"t0": stats.norm(-0.5, 0.2)}, seed=1))[0]
    assert_allclose(posterior.predict({"age": 3}), FISH["length"].mean(), rtol=0.01)
    assert "Linf" in str(posterior.summary())
