"""Curves that users define."""

import math
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import nlsgrowth as ng
from tests.support import ERRORS, fitted, recorded_stock


class OwnBertalanffy(ng.GrowthModel):
    parameters = ("Linf", "K", "t0")

    @staticmethod
    def equation(t, Linf, K, t0):
        return Linf * (1 - np.exp(-K * (t - t0)))


class RealOnly(ng.GrowthModel):
    """expit and abs take no complex step."""

    parameters = ("Linf", "K", "t0")

    @staticmethod
    def equation(t, Linf, K, t0):
        return np.abs(Linf) * expit(K * (t - t0))


class Absolute(OwnBertalanffy):
    @staticmethod
    def equation(t, Linf, K, t0):
        return Linf * (1 - np.exp(-np.abs(K) * (t - t0)))


class Power(ng.GrowthModel):
    parameters = ("a", "b")
    constants: ClassVar = {"reference": 1.0}
    equation_text = "a * (t / reference)^b"

    @staticmethod
    def equation(t, a, b, reference):
        return a * (t / reference) ** b

    @staticmethod
    def derivatives(t, a, b, reference):
        return (t / reference) ** b, a * (t / reference) ** b * np.log(t / reference)

    @staticmethod
    def start(age, size):
        return {"a": size[0], "b": 1}


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": "sex", "weights": "n"},
        {"by": {"Linf": "sex + temp"}, "fixed": {"t0": 0}, "bounds": {"K": (0, 5)}},
    ],
)
def test_an_own_curve_gets_every_option(fish, error, options):
    own, library = (
        fitted(curve, fish, error=error, **options) for curve in (OwnBertalanffy, ng.VonBertalanffy)
    )
    assert own.converged
    assert_allclose(own.params, library.params, rtol=1e-6)
    assert_allclose(own.bse, library.bse, rtol=1e-6)


@pytest.mark.parametrize(("size", "age", "shift"), [(1e-3, 365, 0), (1e3, 1, 2000)])
def test_no_starts_are_needed_in_any_units(fish, fit, size, age, shift):
    results = OwnBertalanffy(fish["length"] * size, fish["age"] * age + shift).fit()
    assert results.ssr == pytest.approx(fit.ssr * size**2, rel=1e-9)


def test_equations_that_are_not_analytic(fish, fit):
    data = recorded_stock("sigmoid")
    assert_allclose(fitted(RealOnly, data).bse, fitted(ng.Logistic, data).bse, rtol=1e-6)
    assert_allclose(fitted(Absolute, fish).bse, fit.bse, rtol=1e-6)


def test_the_score_is_right_before_any_fit(fish, fit):
    point = fit.params * 1.01
    model = Absolute.from_formula("length ~ age", fish)
    assert_allclose(model.score(point), fit.model.score(point), rtol=1e-6)


def test_constants_derivatives_and_starts(fish):
    results = fitted(Power, fish, error="multiplicative", reference=4)
    slope, intercept = np.polyfit(np.log(fish["age"] / 4), np.log(fish["length"]), 1)
    assert_allclose(results.params, [np.exp(intercept), slope])
    assert "reference = 4" in str(results.summary())


def test_wrong_derivatives_are_caught(fish):
    class Wrong(Power):
        @staticmethod
        def derivatives(t, a, b, reference):
            return t**b, a * b * t ** (b - 1)

    with pytest.raises(ng.DataError, match="disagree"):
        fitted(Wrong, fish)


def test_a_redundant_parameter_is_named(fish):
    class Redundant(ng.GrowthModel):
        parameters = ("a", "b", "power")
        equation = staticmethod(lambda t, a, b, power: a * b * t**power)

    with pytest.warns(ng.IdentifiabilityWarning, match="cannot separate a and b"):
        assert not fitted(Redundant, fish).converged


def test_an_own_curve_without_an_optimum(upward):
    with pytest.warns(ng.IdentifiabilityWarning):
        assert not fitted(Absolute, upward).converged


def test_an_equation_for_single_numbers_is_explained(fish):
    class Scalar(ng.GrowthModel):
        parameters = ("a", "b")
        equation = staticmethod(lambda t, a, b: a * math.exp(b * t))

    with pytest.raises(ng.DataError, match="use numpy"):
        fitted(Scalar, fish)


def test_the_base_class_has_no_curve(fish):
    with pytest.raises(TypeError, match="no equation"):
        fitted(ng.GrowthModel, fish)


@pytest.mark.parametrize("name", ["distribution", "time", "a"])
def test_a_constant_cannot_have_the_name_of_an_option_or_a_parameter(name):
    own = {"parameters": ("a", "b"), "constants": {name: 0.0}, "equation": staticmethod(max)}
    with pytest.raises(TypeError, match=f"constant named {name},"):
        type("Shifted", (ng.GrowthModel,), own)
