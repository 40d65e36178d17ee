"""Reading priors, and what they are put on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.posterior._prior import Prior
from tests.bayes import (
    PRIOR,
    VB,
    assert_follows,
    exact_linear,
    exact_linf,
    linear_posterior,
    posterior_of,
    shares,
)

# R's qnorm, qlnorm and their kin at 0.9.
AS_IN_R = {
    "normal(900, 100)": 1028.155,
    "lognormal(6, 0.5)": 765.6888,
    "uniform(300, 700)": 660,
    "loguniform(1, 100)": 63.09573,
    "halfnormal(2)": 3.289707,
    "truncnormal(0, 2, 0, inf)": 3.289707,
    "student(3, 10, 2)": 13.27549,
    "cauchy(10, 2)": 16.15537,
    "halfcauchy(2)": 12.6275,
    "exponential(4)": 0.5756463,
    "gamma(2, 0.1)": 38.8972,
    "invgamma(2, 3)": 5.641095,
    "beta(1, 9)": 0.2257363,
}


@pytest.mark.parametrize(("text", "quantile"), AS_IN_R.items())
def test_a_text_means_what_it_does_in_r_and_is_printed_back(text, quantile):
    prior = Prior.of(text, "Linf")
    assert prior.distribution.ppf(0.9) == pytest.approx(quantile, rel=1e-6)
    assert prior.text == text


def test_scipys_own_arguments_are_printed_unmistakably():
    assert Prior.of(stats.uniform(300, 400), "Linf").text == "uniform(300, 700)"
    assert Prior.of(stats.norm(scale=2, loc=1), "Linf").text == "normal(1, 2)"
    assert Prior.of(stats.lognorm(0.5, 100, 400), "Linf").text == "scipy's lognorm(0.5, 100, 400)"


@pytest.mark.parametrize(
    ("priors", "options", "message"),
    [
        ({"Linff": PRIOR}, {}, "names 'Linff', which is no parameter. Did you mean 'Linf'"),
        ({"L0": PRIOR}, {}, "pass form='L0'"),
        ({"Linf[sex[M]]": PRIOR}, {"by": "sex"}, r"Did you mean 'Linf\[sex\[T.M\]\]'"),
        ({"t0": PRIOR}, {"fixed": {"t0": 0}}, "t0 is fixed"),
        ({"Linf": 900}, {}, "must be a frozen distribution.*use fixed="),
        ({"Linf": (900, 100)}, {}, "must be a frozen distribution"),
        ({"Linf": stats.norm}, {}, "lacks its arguments"),
        ({"Linf": stats.poisson(500)}, {}, "discrete"),
        ({"Linf": stats.norm(900, -1)}, {}, "impossible arguments"),
        ({"Linf": stats.norm([1, 2], 1)}, {}, "one number"),
        ([PRIOR], {}, "priors must be a dict"),
        ({"Linf": "normle(1, 2)"}, {}, "Did you mean 'normal'"),
        ({"Linf": "normal(900)"}, {}, r"normal\(mean, sd\)"),
        ({"Linf": "normal(900, 0)"}, {}, "no distribution"),
        ({"Linf": "uniform(700, 300)"}, {}, "no distribution"),
        ({"Linf": "normal(9 * 100, exit())"}, {}, "plain numbers"),
        ({"Linf": "lognormal(900, 0.2)"}, {}, "meanlog is 6.802"),
        ({"Linf": stats.norm(-500, 50)}, {}, "on Linf.*no mass where the curve exists.*above 0"),
        ({"K": stats.uniform(-2, 1)}, {}, "on K.*no mass where the curve exists"),
        ({"K[Intercept]": "normal(-0.3, 0.01)"}, {"by": "sex"}, "no mass where the curve exists"),
        ({"sigma": stats.uniform(-2, 1)}, {}, "no mass where sigma can lie"),
        ({"Linf": "uniform(700, 800)"}, {"bounds": {"Linf": (0, 600)}}, "its bounds allow"),
        (
            {"Linf": PRIOR, "t0": "uniform(3, 4)"},
            {"error": "multiplicative"},
            r"The prior on t0, uniform\(3, 4\), has no mass where the curve exists.*above zero",
        ),
    ],
)
def test_a_bad_prior_is_refused_by_its_cause(fish, priors, options, message):
    with pytest.raises(ng.DataError, match=message):
        VB.from_formula("length ~ age", fish, **options).posterior(priors, seed=1)


@pytest.mark.parametrize(
    "wrong", [{"draws": 10}, {"draws": 10**9}, {"method": "nuts"}, {"seed": -1}]
)
def test_bad_options(fish, wrong):
    with pytest.raises(ng.DataError, match=next(iter(wrong))):
        VB.from_formula("length ~ age", fish).posterior(**wrong)


def test_a_prior_on_a_parameter_holds_in_each_group_whatever_the_contrasts(fish):
    for code in ("sex", "0 + sex", "C(sex, Sum)"):
        table = linear_posterior({"Linf": PRIOR}, by={"Linf": code}).by_group()
        for sex, own in fish.groupby("sex"):
            row, exact = (
                table[(table["sex"] == sex) & (table["parameter"] == "Linf")],
                exact_linf(own),
            )
            expected = [exact.mean(), *exact.interval(0.95)]
            assert_allclose(
                row[["estimate", "lower", "upper"]].iloc[0], expected, atol=0.06 * exact.std()
            )


def test_a_prior_on_a_difference_leaves_the_parameters_own_to_the_first_group(fish):
    priors = {"Linf": PRIOR, "Linf[sex[T.M]]": stats.norm(-5, 2)}
    draws = linear_posterior(priors, by={"Linf": "sex"}).draws
    design = shares(fish["age"])[:, None] * np.column_stack(
        [np.ones(len(fish)), fish["sex"] == "M"]
    )
    mean, covariance = exact_linear(design, fish["length"], [575, -5], np.diag([1 / 16, 1 / 4]))
    for at, name in enumerate(draws):
        assert_follows(draws[name], stats.norm(mean[at], np.sqrt(covariance[at, at])))


def test_many_values_of_a_covariate_do_not_tighten_the_prior(fish):
    # It is Zellner's prior, scaled so that the variance averages the stated one over the values.
    table = fish.assign(depth=np.arange(len(fish)) % 40 / 4 + 0.1)
    draws = linear_posterior({"Linf": PRIOR}, table, by={"Linf": "depth"}).draws
    rows = np.column_stack([np.ones(len(table)), table["depth"]])
    precision = 2 / 40 * rows[:40].T @ rows[:40] / PRIOR.var()
    mean, covariance = exact_linear(
        shares(table["age"])[:, None] * rows, table["length"], [575, 0], precision
    )
    for at, name in enumerate(draws):
        assert_follows(draws[name], stats.norm(mean[at], np.sqrt(covariance[at, at])))


def test_bounds_cut_the_prior(fish):
    exact = exact_linf(fish)
    edge = exact.ppf(0.3)
    draws = linear_posterior({"Linf": PRIOR}, bounds={"Linf": (edge, None)}).draws
    assert_follows(
        draws["Linf"], stats.truncnorm(stats.norm.ppf(0.3), np.inf, exact.mean(), exact.std())
    )


class OnlyADensity(stats.rv_continuous):
    def _pdf(self, x):
        return PRIOR.pdf(x)


@pytest.mark.parametrize(
    "priors",
    [
        {"Linf": "gamma(0.001, 0.001)", "K": "gamma(0.0001, 0.0001)"},
        {"sigma": stats.invgamma(0.001, scale=0.001), "t0": "uniform(-1e15, 1e15)"},
    ],
)
def test_priors_vaguer_than_floating_point_leave_the_data_to_speak(fit, priors):
    posterior = posterior_of(priors, draws=2048)
    assert posterior.warnings == []
    assert_allclose(((posterior.params - fit.params) / fit.bse).dropna(), 0, atol=0.15)
    assert len(posterior.plot_priors()) == 4


def test_any_kind_of_scipy_distribution_serves(fish):
    edges = np.linspace(545, 605, 601)
    kinds = [stats.rv_histogram((np.diff(PRIOR.cdf(edges)), edges), density=False)]
    kinds += [stats.Normal(mu=575, sigma=4)] if hasattr(stats, "Normal") else []
    for prior in [*kinds, OnlyADensity(), OnlyADensity(a=0)]:
        assert_follows(linear_posterior({"Linf": prior}).draws["Linf"], exact_linf(fish))


@pytest.mark.grid(3)
@pytest.mark.parametrize(
    ("curve", "options"),
    [(VB, {}), (ng.Schnute, {"variance": "power"}), (VB, {"form": "mooij", "weights": "weight"})],
)
def test_default_priors_follow_the_units(fish, curve, options):
    fish = fish.assign(weight=1.0 + fish["haul"] % 3)
    other = fish.assign(
        length=fish["length"] / 10, age=fish["age"] * 365, weight=fish["weight"] * 100
    )
    first, second = (
        posterior_of(None, each, curve, draws=1024, **options) for each in (fish, other)
    )
    factors = {"K": 1 / 365, "a": 1 / 365, "t0": 365, "omega": 0.1 / 365, "b": 1, "power": 1}
    factors = [
        (factors | {"sigma": 1.0} if "weights" in options else factors).get(n, 0.1)
        for n in first.params.index
    ]
    assert first.priors["default"].all()
    assert_allclose(second.priors["upper"], first.priors["upper"] * factors, rtol=1e-9)
    assert_allclose((second.params / factors - first.params) / first.bse, 0, atol=0.15)
