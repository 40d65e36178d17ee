"""Derivatives that are written out, against the complex step."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.model._curve_likelihood import specification_of
from tests.support import stock_for

NEAR_ZERO = [0.0, 1e-12, -3e-6, 2e-5, -4e-3, 0.02]
AGES = np.linspace(0.7, 12.5, 23)


def assert_slopes(equation, values, age=AGES):
    values = [np.full((2, 1), float(each)) for each in values]
    wanted = range(len(values))
    stepped = replace(equation, derivatives=None, with_slopes=None).partials(age, values, wanted)
    sizes, slopes = equation.with_partials(age, values, wanted)
    assert_allclose(sizes, equation.function(age, *values), rtol=1e-13)
    for ours, expected in zip(slopes, stepped, strict=True):
        assert_allclose(ours, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max())


def chart_of(curve, **options):
    spec = specification_of(curve.from_formula("length ~ age", stock_for(curve), **options))
    return spec.family.chart(spec.cells, False, {**spec.constants, **spec.options.fixed})


@pytest.mark.parametrize("a", [*NEAR_ZERO, 0.4, -0.3, 3.0])
def test_schnutes_curve(a):
    equation = ng.Schnute._family.forms[0].bound({"t1": 0.7, "t2": 11.0})
    for b in [*NEAR_ZERO, 1.0, 0.6, -0.2, 9.0]:
        assert_slopes(equation, [120, 480, a, b], AGES[:-2] if a > 0 else AGES[:-3])


def test_schnutes_curve_where_one_size_is_lost_in_rounding():
    equation = ng.Schnute._family.forms[0].bound({"t1": 0.7, "t2": 12.5})
    assert_slopes(equation, [120, 480, 5.0, -40])
    assert_slopes(equation, [120, 480, -5.0, 40])


@pytest.mark.parametrize(
    ("curve", "constants", "values"),
    [
        (ng.Gompertz, {}, [500, 0.4, 2.0]),
        (ng.SeasonalVonBertalanffy, {"period": 1.0}, [70, 0.3, -1.9, 1.1, 0.1]),
        (ng.SeasonalVonBertalanffy, {"period": 2.5}, [70, -0.1, 0.3, -0.4, 1.7]),
    ],
)
def test_forms(curve, constants, values):
    assert_slopes(curve._family.form(None, constants).bound(constants), values)


@pytest.mark.parametrize("rate", [*NEAR_ZERO, 2.5, -1.5])
@pytest.mark.parametrize(
    ("curve", "ends", "more"),
    [
        (ng.VonBertalanffy, [-20, 500], []),
        (ng.Gompertz, [4, 6], []),
        (ng.Logistic, [4, 6], []),
        (ng.Schnute, [4, 6], [0.0]),
        (ng.Schnute, [4, 6], [-7.0]),
        (ng.SeasonalVonBertalanffy, [90, 500], [0.4, -0.9]),
        (ng.SeasonalGompertz, [4, 6], [0.4, -0.9]),
        (ng.SeasonalLogistic, [5.5, 6], [0.4, -0.9]),
    ],
)
@pytest.mark.grid(3)
def test_charts(curve, ends, more, rate):
    ages = np.unique(stock_for(curve)["age"])
    assert_slopes(chart_of(curve).equation, [*ends, rate, *more], ages)
