"""Data for which a curve has no estimates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import nlsgrowth as ng
from tests.support import ERRORS, fitted, quietly, words

AGE = np.repeat(np.arange(1.0, 9), 3)
BALANCED = np.tile([-1.0, 0, 1], 8)


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("form", ["typical", "L0", "mooij"])
def test_upward_data_have_no_asymptote(upward, error, form):
    with pytest.warns(ng.IdentifiabilityWarning, match="curve upward.*Linf.*fixed="):
        results = fitted(ng.VonBertalanffy, upward, error=error, form=form)
    assert not results.converged
    assert results.bse.isna().all()
    assert results.conf_int().isna().all(axis=None)
    assert results.rsquared > 0.98
    assert_allclose(results.predict(upward), results.fittedvalues)
    text = words(results.summary())
    assert "NOT CONVERGED" in text
    assert "curve upward" in text
    assert "std err" not in text
    with pytest.raises(ng.DataError, match="needs standard errors"):
        results.t_test("Linf = 0")


def test_the_best_curve_is_still_returned(upward):
    age, length = upward["age"], upward["length"]
    best = least_squares(lambda p: p[0] + p[1] * np.exp(p[2] * age) - length, [0, 10, 0.2])
    assert quietly(ng.VonBertalanffy, upward).ssr == pytest.approx(2 * best.cost, rel=1e-7)


@pytest.mark.parametrize(
    ("sizes", "said"),
    [
        (10 + 5 * AGE + BALANCED, "straight line"),
        (10 + 5 * AGE, "straight line"),
        (50 + BALANCED, "does not increase"),
        (90 - 60 * -np.expm1(-0.4 * AGE) + BALANCED, "does not increase"),
        (np.where(AGE > 1, 50.0, 10) - 0.1 * AGE + BALANCED, "Growth is over"),
    ],
)
def test_the_cause_is_named(sizes, said):
    with pytest.warns(ng.IdentifiabilityWarning, match=said):
        assert not ng.VonBertalanffy(sizes, AGE).fit().converged


@pytest.mark.parametrize("curve", [ng.Gompertz, ng.Logistic, ng.Richards])
def test_growth_beyond_exponential(curve):
    with pytest.warns(ng.IdentifiabilityWarning):
        assert not curve(10 * np.exp(0.03 * AGE**2) + BALANCED, AGE).fit().converged


def test_the_group_at_fault_is_named(fish, upward):
    data = pd.concat([fish.assign(lake="deep"), upward.assign(lake="new")], ignore_index=True)
    with pytest.warns(ng.IdentifiabilityWarning, match="For lake = 'new'"):
        results = fitted(ng.VonBertalanffy, data, by="lake")
    alone = fitted(ng.VonBertalanffy, fish)
    assert results.params["Linf[Intercept]"] == pytest.approx(alone.params["Linf"])


def test_the_remedy_works(upward):
    assert fitted(ng.VonBertalanffy, upward, fixed={"Linf": 400}).converged
    assert fitted(ng.Schnute, upward).converged


def test_too_few_iterations_are_not_convergence(fish):
    with pytest.warns(ng.IdentifiabilityWarning, match="maxiter"):
        assert not ng.Richards.from_formula("length ~ age", fish).fit(maxiter=1).converged


def test_as_many_rows_as_parameters():
    with pytest.warns(ng.GrowthWarning, match="as many parameters as rows"):
        results = ng.VonBertalanffy([50, 75, 87.5], [1, 2, 3]).fit()
    assert_allclose(results.params, [100, np.log(2), 0], atol=1e-9)
    assert results.bse.isna().all()
