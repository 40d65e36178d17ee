"""Properties that hold for every likelihood. A new one needs only a line in MODELS."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import nlsgrowth as ng
from nlsgrowth.distributions._choice import DISTRIBUTIONS, VARIANCE_MODELS
from nlsgrowth.model._results import fit_of
from tests.support import central_differences, words

LOG = {"error": "multiplicative"}
STUDENT, GAMMA = {"distribution": "student"}, {"distribution": "gamma"}
TAGS = {"time": "dt", "alpha": 30, "beta": 60}


def gamma(size, sd):
    return stats.gamma((size / sd) ** 2, scale=sd**2 / size)


def contaminated(generator, size, tags):
    stray = tags["L1"] + generator.uniform(-10, 40, len(size))
    return np.where(generator.random(len(size)) < 0.1, stray, generator.normal(size, 1.5))


# The options; a fish's distribution, from its curve, age and weight; and the true parameters.
MODELS = {
    "least squares": ({}, lambda m, t, w: stats.norm(m, 20 / w**0.5), {}),
    "logarithms": (LOG, lambda m, t, w: stats.lognorm(0.08 / w**0.5, scale=m), {}),
    "constant": (
        {"variance": "constant"},
        lambda m, t, w: stats.norm(m, 20 / w**0.5),
        {"sigma": 20},
    ),
    "cv": ({"variance": "cv"}, lambda m, t, w: stats.norm(m, 0.08 * m / w**0.5), {"cv": 0.08}),
    "power": ({"variance": "power"}, lambda m, t, w: stats.norm(m, (m / w) ** 0.5), {"power": 0.5}),
    "linear_sd": (
        {"variance": "linear_sd"},
        lambda m, t, w: stats.norm(m, (8 + 2 * t) / w**0.5),
        {"sd_young": 10, "sd_old": 32},
    ),
    "linear_cv": (
        {"variance": "linear_cv", **LOG},
        lambda m, t, w: stats.lognorm((0.13 - 0.005 * t) / w**0.5, scale=m),
        {"cv_young": 0.125, "cv_old": 0.07},
    ),
    "linear_sd_size": (
        {"variance": "linear_sd_size"},
        lambda m, t, w: stats.norm(m, (5 + 0.05 * m) / w**0.5),
        {"sd_small": lambda y: 5 + 0.05 * y.min(), "sd_large": lambda y: 5 + 0.05 * y.max()},
    ),
    "linear_cv_size": (
        {"variance": "linear_cv_size"},
        lambda m, t, w: stats.norm(m, m * (0.15 - m / 5000) / w**0.5),
        {"cv_small": lambda y: 0.15 - y.min() / 5000, "cv_large": lambda y: 0.15 - y.max() / 5000},
    ),
    "student": (STUDENT, lambda m, t, w: stats.t(4, m, 12 / w**0.5), {"sigma": 12, "df": 4}),
    "student, df fixed": (
        {**STUDENT, "fixed": {"df": 3}, "variance": "cv"},
        lambda m, t, w: stats.t(3, m, 0.03 * m / w**0.5),
        {"cv": 0.03},
    ),
    "student, logarithms": (
        {**STUDENT, **LOG},
        lambda m, t, w: stats.t(5, np.log(m), 0.06 / w**0.5),
        {"sigma": 0.06, "df": 5},
    ),
    "gamma": (GAMMA, lambda m, t, w: gamma(m, 0.25 * m / w**0.5), {"cv": 0.25}),
    "gamma, power": (
        {**GAMMA, "variance": "power"},
        lambda m, t, w: gamma(m, 3 * (m / w) ** 0.5),
        {"power": 0.5},
    ),
    "outliers": ({**TAGS, "outliers": True}, None, {"s": 1.5, "p": 0.1}),
}
every_likelihood = pytest.mark.parametrize("name", MODELS)
pytestmark = pytest.mark.filterwarnings("ignore:.*far from the other")


def simulated(name, count, seed):
    """Simulated fish, drawn by scipy, and the true parameters."""
    generator, (_, distribution, truth) = np.random.default_rng(seed), MODELS[name]
    if distribution is None:
        tags = pd.DataFrame({"L1": generator.uniform(20, 70, count), "dt": 1.0, "w": 1.0})
        tags["L2"] = contaminated(generator, tags["L1"] + 24 - 0.2 * tags["L1"], tags)
        return tags, {"g_alpha": 18, "g_beta": 12, **truth}
    age, weight = np.arange(count) % 12 + 1.0, generator.choice([1.0, 2.0], count)
    size = 500 * (1 - np.exp(-0.3 * (age + 0.5)))
    length = distribution(size, age, weight).rvs(random_state=generator)
    length = np.exp(length) if name == "student, logarithms" else length
    truth = {n: value(length) if callable(value) else value for n, value in truth.items()}
    fish = pd.DataFrame({"age": age, "length": length, "w": weight})
    return fish, {"Linf": 500, "K": 0.3, "t0": -0.5, **truth}


def fit_to(name, fish, **more):
    curve, formula = (
        (ng.VonBertalanffy, "length ~ age") if "age" in fish else (ng.Francis, "L2 ~ L1")
    )
    return curve.from_formula(formula, fish, weights="w", **MODELS[name][0], **more).fit()


@cache
def fit_of_model(name):
    return fit_to(name, simulated(name, 720, 1)[0])


def test_no_likelihood_is_left_out():
    options = [each for each, *_ in MODELS.values()]
    assert {each.get("distribution", "normal") for each in options} == set(DISTRIBUTIONS)
    assert {each["variance"] for each in options if "variance" in each} == set(VARIANCE_MODELS)


@pytest.mark.grid(4)
@every_likelihood
def test_the_density_integrates_to_one_and_to_the_distribution_function(name):
    fit = fit_of(fit_of_model(name))
    spec, likelihood = fit.spec, fit.spec.likelihood
    at = spec.parameters().at(fit.params, spec.sample.places.take([3]), 2 / fit.dispersion)
    scores = np.linspace(-6, 6, 25)
    cuts = likelihood.at_normal_score(scores, at)
    assert_allclose(likelihood.normal_score(cuts, at), scores, atol=1e-6)
    pieces = [
        integrate.quad(lambda y: np.exp(likelihood.log_density(y, at)).item(), *ends)[0]
        for ends in pairwise(cuts)
    ]
    assert sum(pieces) == pytest.approx(1, abs=1e-5)
    assert_allclose(pieces, np.diff(stats.norm.cdf(scores)), atol=1e-5)


@every_likelihood
def test_the_solver_maximises_that_density(name):
    results = fit_of_model(name)
    fit, spec = fit_of(results), fit_of(results).spec
    at = spec.conditions(fit.params, fit.ssr / fit.nobs if spec.least_squares else 1)
    of_sizes = spec.likelihood.log_density(spec.response, at) - spec.logarithmic * spec.response
    assert_allclose(results.model.loglikeobs(results.params), of_sizes, rtol=1e-9)
    assert results.llf == pytest.approx(of_sizes.sum(), rel=1e-11)


@every_likelihood
def test_the_score_matches_differences(name):
    results = fit_of_model(name)
    model = results.model
    widths = 1 / np.sqrt(np.diag(model.information(results.params)))
    point, steps = results.params.to_numpy() + 0.7 * widths, 0.02 * widths
    for derivative, function, unit in [
        (model.score, model.loglike, widths),
        (model.score_obs, model.loglikeobs, widths),
        (model.hessian, model.score, np.outer(widths, widths)),
    ]:
        expected = central_differences(function, point, steps)
        assert_allclose(derivative(point) * unit, expected * unit, atol=1e-5)
    assert_allclose(model.score(results.params) * widths, 0, atol=1e-5)


@every_likelihood
def test_the_simulated_truth_is_recovered(name):
    results, truth = fit_of_model(name), pd.Series(simulated(name, 720, 1)[1])
    assert results.converged
    assert ((results.params - truth) / results.bse)[truth.index].abs().max() < 3


@every_likelihood
def test_a_saved_fit_reopens(name):
    results = fit_of_model(name)
    again = pickle.loads(pickle.dumps(results))
    assert words(again.summary()) == words(results.summary())
    assert_allclose(
        again.get_prediction().summary_frame(), results.get_prediction().summary_frame()
    )


@every_likelihood
def test_quantile_residuals_are_standard_normal(name):
    results = fit_of_model(name)
    assert stats.kstest(results.resid_quantile, "norm").pvalue > 0.05
    assert results.diagnostics().table["pvalue"].min() > 0.005


@every_likelihood
def test_prediction_intervals_leave_as_many_new_fish_on_each_side(name):
    new = simulated(name, 6000, 2)[0]
    lower, upper = fit_of_model(name).get_prediction(new, weights="w").conf_int(True, 0.1).T
    size = new["length" if "age" in new else "L2"]
    assert_allclose([np.mean(size < lower), np.mean(size > upper)], 0.05, atol=0.02)


@every_likelihood
def test_simulated_sizes_follow_the_distribution(name):
    fit = fit_of(fit_of_model(name))
    likelihood, at = fit.spec.likelihood, fit.spec.conditions(fit.params, fit.dispersion)
    drawn = likelihood.simulate(np.random.default_rng(0), (10, fit.nobs), at)
    assert stats.kstest(likelihood.normal_score(drawn, at).ravel(), "norm").pvalue > 0.01
    wider = likelihood.sd(replace(at, weight=at.weight / 4))
    assert_allclose(wider, 2 * likelihood.sd(at))


@every_likelihood
@pytest.mark.grid(9)
def test_every_valid_bootstrap_agrees_with_the_standard_errors(name):
    results = fit_of_model(name)
    fit = fit_of(results)
    for kind in set(fit.spec.likelihood.bootstraps) - {"cluster", "wild"}:
        drawn = results.bootstrap(100, kind, seed=1)
        assert drawn.failed == 0
        assert_allclose(drawn.bse[: fit.curve_count], results.bse[: fit.curve_count], rtol=0.3)


@every_likelihood
@pytest.mark.grid(12)
def test_counts_units_and_row_order_change_nothing(name):
    fish, results = simulated(name, 720, 1)[0], fit_of_model(name)
    twice = fit_to(name, fish.iloc[::-1].assign(twice=2), freq_weights="twice")
    assert_allclose((twice.params - results.params) / results.bse, 0, atol=1e-4)
    assert twice.llf == pytest.approx(2 * results.llf, rel=1e-10)
    if "age" in fish:
        metres = fit_to(name, fish.assign(length=fish["length"] / 1000, age=fish["age"] * 365))
        assert_allclose(metres.fittedvalues * 1000, results.fittedvalues, rtol=1e-6)
