"""The integrals and their gradients, against closed forms and dense grids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.model._curve_likelihood import specification_of
from nlsgrowth.objective.integrals._marginal import Marginal
from tests.mixed import LINF_AND_K, grid_loglike, linear_loglike, repeated
from tests.support import central_differences
from validation.mixed_stocks import repeated_measures

TABLE = repeated(10, sigma=12.0)
VALUES = {
    **{"Linf": 510.0, "K": 0.29, "t0": -0.55, "sigma": 13.0, "df": 4.0, "cv": 0.05, "power": 0.4},
    **{"sd_Linf[fish]": 0.12, "sd_K[fish]": 0.2, "corr_Linf_K[fish]": -0.5, "sd_K[year]": 0.05},
}


def marginal_at(values, **options):
    spec = specification_of(ng.VonBertalanffy.from_formula("length ~ age", TABLE, **options))
    params = np.array([values[name] for name in spec.layout.names])
    marginal = Marginal(spec, params)
    point = marginal.coordinates.point(params)
    with np.errstate(all="ignore"):
        return marginal, point, marginal.refine(point)


@pytest.mark.parametrize("factors", [["fish"], ["fish", "year"], ["site", "fish", "year"]])
def test_effects_added_to_linf_integrate_in_closed_form(factors):
    values = {name: VALUES[name] for name in ("Linf", "K", "t0", "sigma")}
    values |= {
        f"sd_Linf[{name}]": 20.0 * len(name) - 50 + 7 * at for at, name in enumerate(factors)
    }
    random = dict.fromkeys(factors, "Linf")
    integral = marginal_at(values, random=random, random_scale="linear")[2]
    assert_allclose(integral.llf, linear_loglike(TABLE, values), atol=1e-6, rtol=0)
    assert integral.error < 1e-4


def power_sd(size):
    return 13 * (size / TABLE["length"].mean()) ** 0.4


@pytest.mark.parametrize(
    ("options", "values", "log_density"),
    [
        ({}, {}, None),
        ({"distribution": "student"}, {}, lambda y, size: stats.t.logpdf(y, 4, size, 13)),
        ({"distribution": "gamma"}, {}, lambda y, size: stats.gamma.logpdf(y, 400, 0, size / 400)),
        ({"variance": "power"}, {}, lambda y, size: stats.norm.logpdf(y, size, power_sd(size))),
        (
            {"error": "multiplicative"},
            {"sigma": 0.05},
            lambda y, size: stats.lognorm.logpdf(y, 0.05, 0, size),
        ),
    ],
)
def test_two_effects_against_a_dense_grid(options, values, log_density):
    integral = marginal_at(VALUES | values, **LINF_AND_K, **options)[2]
    exact = grid_loglike(TABLE, VALUES, log_density, points=121)
    assert abs(integral.llf - exact) < 0.005


@pytest.mark.parametrize(
    "options",
    [
        LINF_AND_K,
        {**LINF_AND_K, "distribution": "student", "variance": "power"},
        {"random": {"fish": ["Linf", "K"], "year": "K"}},
    ],
)
def test_the_gradient(options):
    marginal, point, _ = marginal_at(VALUES, **options)
    with np.errstate(all="ignore"):
        slope = marginal(point)[1]
        expected = central_differences(lambda at: marginal(at)[0], point, 1e-3 + 0 * point)
    # Quadrature's gradient is an integral of its own, and so has an error of its own.
    exact = len(options["random"]) > 1
    assert_allclose(slope, expected, rtol=1e-4 if exact else 0.01)


@pytest.mark.grid(0)
def test_the_tiny_errors_of_very_many_fish_do_not_add_up():
    table = repeated_measures(np.full(20_000, 8), 3, 10.0, np.random.default_rng(1))
    random = {"fish": ["Linf", "K", "t0"]}
    spec = specification_of(ng.VonBertalanffy.from_formula("length ~ age", table, random=random))
    truth = np.array([600, 0.3, -0.5, 0.1, 0.15, 0.2, -0.5, 0.1, 0.3, 10])
    marginal = Marginal(spec, truth)
    with np.errstate(all="ignore"):
        assert marginal.refine(marginal.coordinates.point(truth)).error < 0.1
