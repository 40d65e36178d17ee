"""Random effects about a curve whose every parameter is fixed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nlsgrowth as ng
from tests.mixed import ADDED_LINF, linear_loglike, mixed, repeated

CURVE = {"Linf": 500, "K": 0.3, "t0": -0.5}


def test_the_spreads_are_those_of_the_linear_model():
    fit, table = mixed(fixed=CURVE, **ADDED_LINF), repeated()

    def deviance(logs):
        return -2 * linear_loglike(
            table, CURVE | dict(zip(fit.params.index, np.exp(logs), strict=True))
        )

    best = optimize.minimize(deviance, [3, 2])
    assert fit.converged
    assert_allclose([*fit.params, fit.llf], [*np.exp(best.x), -best.fun / 2], rtol=1e-4)


def test_such_fits_are_nested_only_if_their_curves_are_the_same():
    both = mixed(fixed=CURVE, random={"fish": ["Linf", "K"]}, random_scale="linear")
    one, other = (mixed(fixed=CURVE | {"K": K}, **ADDED_LINF) for K in (0.3, 0.35))
    assert ng.anova(one, both)["chi2"].iloc[1] == pytest.approx(2 * (both.llf - one.llf))
    with pytest.warns(ng.GrowthWarning, match="do not seem to be nested"):
        ng.anova(other, both)
