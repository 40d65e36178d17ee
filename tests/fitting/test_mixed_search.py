"""The search reaches the maximum where that is hard, as a likelihood written apart shows."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from nlsgrowth._parallel import generator_for
from tests.mixed import ADDED_LINF, linear_loglike, mixed, repeated
from validation.exact_likelihood import GridLikelihood, Point
from validation.mixed_stocks import repeated_measures


def shortfall(fit, table, multiplied=True):
    likelihood = GridLikelihood(table, "VonBertalanffy", multiplied)
    point = Point.of(fit.params.tolist())
    return likelihood.at(likelihood.climbed(point, 6)).llf - likelihood.at(point).llf


@pytest.mark.grid(0)
def test_fish_too_young_to_show_their_own_curves():
    """Their likely effects lie on curved ridges, where a rough gradient stops the search short."""
    generator = np.random.default_rng(5)
    table = repeated_measures(generator.choice([1, 2, 3, 8], 16), 3, 10.0, generator)
    fit = mixed(table, random={"fish": ["Linf", "K", "t0"]}, random_scale="linear")
    assert fit.converged
    assert shortfall(fit, table, multiplied=False) < 0.001


@pytest.mark.grid(0)
def test_correlations_of_an_effect_that_hardly_varies_do_not_spoil_the_fit():
    generator = generator_for(83, 11)
    table = repeated_measures(generator.integers(3, 11, 8), 3, 10.0, generator)
    fit = mixed(table, random={"fish": ["Linf", "K", "t0"]})
    assert fit.converged
    assert "on the boundary" in fit.warnings[0]
    assert shortfall(fit, table) < 0.01


def test_many_fish_go_on_from_a_search_on_a_few():
    table = repeated(200)
    fit = mixed(table, random={"fish": "Linf"})
    assert fit.converged
    assert shortfall(fit, table) < 1e-4


def test_an_added_sd_follows_linf_where_there_is_no_asymptote():
    generator = np.random.default_rng(2)
    table = pd.DataFrame({"fish": np.repeat(np.arange(12), 4), "age": np.tile([1.0, 2, 3, 4], 12)})
    rates = generator.normal(45, 8, 12)[table["fish"]]
    table["length"] = generator.normal(rates * table["age"] ** 1.15, 5)

    def of_straight_lines(point):
        rate, t0, sd, sigma = point
        limit = {"Linf": 1e7 * rate, "K": 1e-7, "t0": t0, "sd_Linf[fish]": 1e7 * sd, "sigma": sigma}
        return -linear_loglike(table, limit)

    best = optimize.minimize(of_straight_lines, [55, 0.2, 10, 5], method="Nelder-Mead")
    fit = mixed(table, **ADDED_LINF)
    assert not fit.converged
    assert "no asymptote" in fit.warnings[0]
    assert fit.llf == pytest.approx(-best.fun, abs=1e-3)
