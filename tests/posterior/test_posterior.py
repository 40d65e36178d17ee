"""The draws, against what mathematics gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests import mixed, sampled, tagged
from tests.bayes import (
    KNOWN,
    LEVELS,
    PRIOR,
    VB,
    assert_follows,
    exact_linf,
    linear,
    linear_posterior,
    posterior_of,
    shares,
)
from tests.support import every_form, quietly, recorded_stock, said_by, stock_for
from validation.exact_posterior import exact_posterior


def on_a_grid(grid, logs):
    """The distribution of one parameter, from its log density on a fine grid."""
    edges = np.append(grid, 2 * grid[-1] - grid[-2]) - (grid[1] - grid[0]) / 2
    return stats.rv_histogram((np.exp(logs - np.max(logs)), edges), density=False)


@pytest.mark.parametrize("method", ["auto", "mcmc"])
def test_a_normal_prior_on_a_line(fish, method):
    posterior, exact = linear_posterior({"Linf": PRIOR}, method=method), exact_linf(fish)
    assert posterior.method == {"auto": "importance", "mcmc": "mcmc"}[method]
    assert_follows(posterior.draws["Linf"], exact, 0.06 if method == "auto" else 0.1)
    assert posterior.prior_share["Linf"] == pytest.approx(exact.var() / PRIOR.var(), abs=0.03)
    assert posterior.bse["Linf"] == pytest.approx(exact.std(), rel=0.03)
    assert abs(posterior.params["Linf"] - exact.mean()) < 3 * posterior.mcse["Linf"]


@pytest.mark.grid(0)
@pytest.mark.parametrize("form", ["typical", "L0"])
@pytest.mark.parametrize("oldest", [4, 7])
def test_vague_priors_on_young_fish(fish, form, oldest):
    young = fish[fish["age"] <= oldest]
    priors = {
        "Linf": stats.uniform(0, 5000),
        "K": stats.uniform(0, 3),
        "sigma": stats.expon(0, 100),
    }
    priors |= {"L0": stats.norm(0, 500)} if form == "L0" else {"t0": stats.norm(0, 10)}
    exact, draws = (
        exact_posterior(young, priors, (1e-3, 3)),
        posterior_of(priors, young, form=form).draws,
    )
    errors = (draws.quantile(LEVELS).T - exact[LEVELS]).div(exact["sd"], axis=0)
    assert errors.abs().max(axis=None) < 0.1


@pytest.mark.grid(0)
def test_each_groups_long_tail_is_as_if_it_were_alone():
    rng = np.random.default_rng(0)
    age = rng.integers(1, 6, 50)
    table = pd.DataFrame(
        {"age": age, "length": rng.normal(500 * (1 - np.exp(-0.3 * (age + 0.5))), 25)}
    )
    table["site"] = np.repeat(["a", "b"], 25)
    priors = {
        "Linf": stats.uniform(0, 5000),
        "K": stats.uniform(0, 3),
        "t0": stats.uniform(-10, 15),
    }
    priors["sigma"] = stats.loguniform(0.1, 1000)
    draws = posterior_of(priors, table, by="0 + site", variance="site").draws
    for site, own in table.groupby("site"):
        exact = exact_posterior(own, priors, (1e-3, 3)).loc["Linf"]
        # So far out in so long a tail, the chance is far better determined than the quantile.
        below = [np.mean(draws[f"Linf[site[{site}]]"] < each) for each in exact[LEVELS]]
        assert_allclose(below, LEVELS, atol=0.005)


def test_weights_and_counts(fish):
    counted = fish.assign(n=1 + fish["haul"] % 3)
    for option in ("weights", "freq_weights"):
        draws = linear_posterior({"Linf": PRIOR}, counted, **{option: "n"}).draws
        assert_follows(draws["Linf"], exact_linf(counted, weights=counted["n"].to_numpy()))


@pytest.mark.parametrize(
    ("options", "fixed", "density"),
    [
        ({"error": "multiplicative"}, {}, lambda m, s: stats.lognorm(s, 0, m)),
        ({"distribution": "student"}, {"df": 4}, lambda m, s: stats.t(4, m, s)),
        ({"distribution": "gamma"}, {}, lambda m, s: stats.gamma(s**-2, 0, m * s**2)),
        ({"variance": "cv"}, {}, lambda m, s: stats.norm(m, m * s)),
        (
            {"size_limits": (100, None), "variance": "constant"},
            {},
            lambda m, s: stats.truncnorm((100 - m) / s, np.inf, m, s),
        ),
    ],
    ids=["lognormal", "student", "gamma", "cv", "truncated"],
)
def test_linf_and_the_spread_of_each_likelihood(fish, options, fixed, density):
    few = fish[fish["length"] > 100].iloc[::8]
    fixed = {"K": KNOWN["K"], "t0": KNOWN["t0"], **fixed}
    name = "cv" if "gamma" in options.values() or "cv" in options.values() else "sigma"
    prior = stats.lognorm(0.5, 0, 0.1 if name == "cv" or "error" in options else 25)
    draws = posterior_of(
        {"Linf": "normal(580, 20)", name: prior}, few, fixed=fixed, **options
    ).draws
    Linf, spread = np.linspace(490, 670, 121), np.linspace(*prior.ppf([1e-4, 0.999]), 161)
    fishes = density(Linf[:, None, None] * shares(few["age"]), spread[:, None])
    logs = fishes.logpdf(few["length"]).sum(axis=2) + prior.logpdf(spread)
    joint = np.exp(logs + stats.norm(580, 20).logpdf(Linf)[:, None] - logs.max()) + 1e-300
    within = 0.06 if len(draws) > 10_000 else 0.12
    assert_follows(draws["Linf"], on_a_grid(Linf, np.log(joint.sum(axis=1))), within)
    assert_follows(draws[name], on_a_grid(spread, np.log(joint.sum(axis=0))), within)


@pytest.mark.grid(0)
def test_a_random_linf_is_integrated_out():
    table, known = mixed.repeated(10), {"Linf": 500, "K": 0.3, "t0": -0.5, "sigma": 10}
    prior, name = stats.halfnorm(0, 60), "sd_Linf[fish]"
    priors, fixed = {name: prior, "Linf": "normal(500, 0.01)"}, {n: known[n] for n in KNOWN}
    draws = posterior_of(priors, table, draws=1024, fixed=fixed, **mixed.ADDED_LINF).draws
    grid = np.linspace(5, 200, 200)
    logs = [mixed.linear_loglike(table, {**known, name: sd}) for sd in grid] + prior.logpdf(grid)
    assert_follows(draws[name], on_a_grid(grid, logs), 0.12)


@pytest.mark.grid(0)
def test_ages_at_release_are_integrated_out():
    tags, aged = tagged.recaptures().iloc[:25], tagged.otoliths()
    known = tagged.known_joint("lognormal").params.drop("K").to_dict()
    prior = stats.lognorm(0.5, 0, tagged.known_joint("lognormal").params["K"])
    options = {"tags": tagged.tags_of(tags, "lognormal"), "fixed": known}
    draws = posterior_of({"K": prior}, aged, draws=1024, **options).draws["K"]
    grid = np.linspace(-5, 5, 31) * draws.std() + draws.mean()
    at = [pd.Series({**known, "K": K}) for K in grid]
    logs = [tagged.lognormal_loglike(p, tags) + tagged.otolith_loglike(p, aged) for p in at]
    fine = np.linspace(grid[0], grid[-1], 400)
    smooth = np.polynomial.Polynomial.fit(grid, logs + prior.logpdf(grid), 6)(fine)
    assert_follows(draws, on_a_grid(fine, smooth), 0.12)


def assert_near_the_fit(posterior, fit, within):
    """With weak priors and enough fish, the estimates lie well inside the posterior."""
    assert posterior.converged
    ranks = (posterior.draws[fit.params.index] < fit.params).mean()
    assert ranks.iloc[: fit.df_model + 1].between(0.5 - within, 0.5 + within).all(), ranks


@pytest.mark.grid(42)
@pytest.mark.parametrize(("curve", "options"), every_form())
def test_every_curve_has_default_priors(curve, options):
    table = stock_for(curve)
    posterior = posterior_of(None, table, curve, draws=2048, **options)
    fit = quietly(curve, table, **options)
    assert posterior.converged
    assert np.abs(posterior.predict() - fit.fittedvalues).mean() < 0.1 * fit.rmse


@pytest.mark.grid(0)
@pytest.mark.parametrize("way", sampled.WAYS)
def test_every_way_of_sampling(way):
    options = {"variance": "cv", **sampled.WAYS[way][1]}
    posterior = posterior_of(None, sampled.sample(way), draws=1024, **options)
    assert_near_the_fit(posterior, sampled.known_fit(way), 0.25)
    flagged = posterior.predictive_check(alpha=0.002).table["flagged"]
    heavy_tailed = sampled.WAYS[way][0] in ("large", "netted")  # as these stocks were simulated
    assert not (flagged[["shape", "spread"]] if heavy_tailed else flagged).any()


@pytest.mark.grid(0)
@pytest.mark.parametrize("treatment", tagged.TREATMENTS)
def test_every_treatment_of_tags(treatment):
    posterior = posterior_of(
        None, tagged.otoliths(), draws=1024, tags=tagged.tags_of(None, treatment)
    )
    assert_near_the_fit(posterior, tagged.known_joint(treatment), 0.25)
    assert any("too narrow" in text for text in posterior.warnings) == (treatment == "estimated")
    assert "tags' shape" in posterior.predictive_check().table.index


@pytest.mark.grid(0)
def test_nested_factors():
    table, options = (
        mixed.repeated(12, sd_k=0),
        {"random": {"site/fish": "Linf"}, "random_scale": "linear"},
    )
    known, name = (
        {"Linf": 500, "K": 0.3, "t0": -0.5, "sigma": 6, "sd_Linf[fish]": 50},
        "sd_Linf[site]",
    )
    priors = {name: "halfnormal(40)", "Linf": "normal(500, 0.01)"}
    fixed = {each: value for each, value in known.items() if each != "Linf"}
    posterior = posterior_of(priors, table, draws=1024, fixed=fixed, **options)
    grid = np.linspace(0.25, 149.75, 300)
    logs = [mixed.linear_loglike(table, {**known, name: sd}) - (sd / 40) ** 2 / 2 for sd in grid]
    assert_follows(posterior.draws[name], on_a_grid(grid, np.array(logs)), 0.12)


@pytest.mark.grid(3)
@pytest.mark.parametrize("curve", [ng.Fabens, ng.Wang, ng.Francis, ng.InverseLogistic, ng.Richards])
def test_increments(curve):
    model = curve.from_tags("L2 ~ L1", recorded_stock("tags"), "dt")
    (posterior, _), (fit, _) = (
        said_by(lambda: model.posterior(seed=1, draws=2048)),
        said_by(model.fit),
    )
    assert_near_the_fit(posterior, fit, 0.25)
    grown = posterior.predict(which="increment") - fit.predict(which="increment")
    assert grown.abs().mean() < 0.05 * fit.rmse


class Hyperbolic(ng.GrowthModel):
    parameters = ("top", "half")

    @staticmethod
    def equation(t, top, half):
        return top * t / (half + t)


def test_a_users_curve(fish, upward):
    assert_near_the_fit(
        posterior_of(None, fish, Hyperbolic, draws=2048), quietly(Hyperbolic, fish), 0.1
    )
    line = upward.assign(length=10 * upward["age"] ** 1.05 + np.tile([-1, 1], 16))
    with pytest.raises(ng.DataError, match="top needs a prior"):
        posterior_of(None, line, Hyperbolic, bounds={"half": (0, None)})
    held = posterior_of(
        {"top": "normal(900, 1)"}, line, Hyperbolic, draws=2048, bounds={"half": (0, None)}
    )
    expected = quietly(Hyperbolic, line, fixed={"top": 900}).params["half"]
    assert held.params["half"] == pytest.approx(expected, abs=0.2 * held.bse["half"])


def test_the_seed_and_not_the_order_of_rows_decides_the_draws(fish):
    again = linear_posterior({"Linf": PRIOR}, fish.sample(frac=1, random_state=0))
    assert_allclose(again.draws, linear().draws, rtol=1e-6)
    unseeded = linear_posterior({"Linf": PRIOR}, seed=None, draws=1000)
    assert len(unseeded.draws) == 1000
    assert unseeded.draws.equals(
        linear_posterior({"Linf": PRIOR}, seed=unseeded.seed, draws=1000).draws
    )
    chains = [linear_posterior({"Linf": PRIOR}, draws=1000, method="mcmc").draws for _ in range(2)]
    assert chains[0].equals(chains[1])


def test_priors_leave_the_fit_alone(fish):
    model = VB.from_formula("length ~ age", fish)
    before = model.fit()
    said_by(lambda: model.posterior({"Linf": PRIOR}, seed=1, draws=1000))
    after = model.fit()
    assert (after.llf, after.aic, list(after.params)) == (
        before.llf,
        before.aic,
        list(before.params),
    )
    assert model.exog_names == ["Linf", "K", "t0"]
