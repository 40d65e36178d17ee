"""Richards' and Schnute's curves through the values at which they become classical ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted, recorded_stock, words


@pytest.mark.parametrize(
    ("classical", "power"), [(ng.VonBertalanffy, 1), (ng.Gompertz, 0), (ng.Logistic, -1)]
)
def test_the_general_curves_hold_the_classical_ones(fish, classical, power):
    expected = fitted(classical, fish)
    richards = fitted(ng.Richards, fish, fixed={"b": -power})
    assert_allclose(richards.params, expected.params, rtol=1e-7)
    assert_allclose(richards.bse, expected.bse, rtol=1e-7)
    schnute = fitted(ng.Schnute, fish, fixed={"b": power})
    assert_allclose(schnute.fittedvalues, expected.fittedvalues, rtol=1e-8)
    assert schnute.bse["a"] == pytest.approx(expected.bse["K"], rel=1e-7)


@pytest.mark.parametrize(
    ("curve", "point", "positions"),
    [(ng.Schnute, [200, 550, 0, 0], [2, 3]), (ng.Richards, [600, 0.4, 1, 0], [3])],
)
@pytest.mark.parametrize("distance", [1e-14, -1e-9, 1e-7])
def test_smooth_through_zero(fish, curve, point, positions, distance):
    model = curve.from_formula("length ~ age", fish)
    for position in positions:
        near = np.array(point, dtype=float)
        near[position] = distance
        assert_allclose(model.predict(near), model.predict(point), rtol=1e-6)
        assert_allclose(model.score(near), model.score(point), rtol=1e-4)


def test_exact_data_at_the_singular_points():
    age = np.arange(1.0, 11)
    quadratic = ng.Schnute((3 + age) ** 2, age).fit()
    assert_allclose(quadratic.params, [16, 169, 0, 0.5], atol=1e-8)
    gompertz = ng.Richards(80 * np.exp(-np.exp(-0.5 * (age - 3))), age).fit()
    assert_allclose(gompertz.params, [80, 0.5, 3, 0], atol=1e-8)


@pytest.mark.parametrize("curve", [ng.Richards, ng.Schnute])
def test_the_summary_names_the_compatible_curves(curve):
    age = np.repeat(np.arange(1.0, 13), 20)
    noise = np.random.default_rng(4).normal(0, 4, len(age))
    data = pd.DataFrame({"age": age, "length": 500 / (1 + np.exp(-0.6 * (age - 4))) + noise})
    compatible, rejected = words(fitted(curve, data).summary()).split("Rejected:")
    assert "logistic (p" in compatible
    assert "von Bertalanffy (p" in rejected
    assert "Gompertz (p" in rejected


def test_schnute_reference_ages():
    data = recorded_stock("setipinna")
    results = fitted(ng.Schnute, data, t1=2, t2=6)
    assert_allclose(results.params[["L1", "L2"]], results.predict([2, 6]))
    assert results.ssr == pytest.approx(fitted(ng.Schnute, data).ssr)
