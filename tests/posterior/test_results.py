"""What is asked of a posterior: tables, predictions, checks and figures."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests import mixed
from tests.bayes import (
    KNOWN,
    PRIOR,
    exact_linf,
    linear,
    linear_posterior,
    posterior_of,
    shares,
    two_sexes,
    usual,
)
from tests.support import words


def test_the_summary():
    posterior = usual()
    text = words(posterior.summary())
    for said in (
        "importance sampling",
        f"Effective sample size: {posterior.ess:.0f}",
        "Monte Carlo error",
    ):
        assert said in text
    assert "Linf normal(590, 50) given 492 to 688" in text
    assert "sigma halfnormal(1) default" in text
    assert_allclose(posterior.conf_int(0.1), posterior.draws.quantile([0.05, 0.95]).T)
    assert_allclose(posterior.params, posterior.draws.median())
    assert list(posterior.conf_int(cols="K").index) == ["K"]


def test_a_level_beyond_the_draws_is_not_cut_silently():
    with pytest.warns(ng.GrowthWarning, match=r"at most a 99\.97% interval"):
        usual().get_prediction([3]).conf_int(alpha=1e-5)


def test_predictions_of_a_line(fish):
    exact, share = exact_linf(fish), shares([1, 4, 30])
    table = linear().get_prediction({"age": [1, 4, 30, np.nan]}, weights=4).summary_frame(0.1)
    assert table.iloc[3].isna().all()
    curve = stats.norm(exact.mean() * share, exact.std() * share)
    new_fish = stats.norm(curve.mean(), np.hypot(curve.std(), KNOWN["sigma"] / 2))
    for columns, expected, known in [
        (["mean", "mean_se"], [curve.mean(), curve.std()], curve),
        (["mean_ci_lower", "mean_ci_upper"], curve.interval(0.9), curve),
        (["obs_ci_lower", "obs_ci_upper"], new_fish.interval(0.9), new_fish),
    ]:
        assert_allclose((table[columns][:3].T - np.array(expected)) / known.std(), 0, atol=0.08)


def test_the_mean_of_lognormal_sizes():
    draws = usual().draws
    means = (
        draws["Linf"]
        * (1 - np.exp(-draws["K"] * (5 - draws["t0"])))
        * np.exp(draws["sigma"] ** 2 / 2)
    )
    assert usual().predict([5], which="mean")[0] == pytest.approx(means.median(), rel=1e-5)


def test_derived_quantities_are_those_of_the_draws():
    posterior, draws = usual(), usual().draws
    Linf, K, t0 = (draws[name] for name in ("Linf", "K", "t0"))
    for table, values in [
        (posterior.phi_prime(), np.log10(K * Linf**2)),
        (posterior.age_at(300), t0 - np.log(1 - 300 / Linf) / K),
        (posterior.growth_rate(2), K * Linf * np.exp(-K * (2 - t0))),
        (posterior.derive(lambda p: p["Linf"] * p["K"]), Linf * K),
    ]:
        assert_allclose(
            table.iloc[0], [values.median(), values.std(), *values.quantile([0.025, 0.975])], 1e-6
        )
    # Some curves never reach this size.
    ages = posterior.age_at(Linf.quantile([0.1, 0.9]))
    assert np.isinf(ages[["lower", "estimate", "upper"]]).sum(axis=1).tolist() == [1, 2]
    with pytest.raises(ng.DataError, match="never reaches"):
        posterior.age_at(2 * Linf.max())


def test_differences_between_groups(fish):
    posterior = linear_posterior({"Linf": stats.norm(575, 40)}, by={"Linf": "sex"})
    females, males = (exact_linf(own, stats.norm(575, 40)) for _, own in fish.groupby("sex"))
    exact = stats.norm(males.mean() - females.mean(), np.hypot(males.std(), females.std()))
    (row,) = posterior.differences().to_dict("records")
    assert (row["group"], row["reference"], row["parameter"]) == ("M", "F", "Linf")
    expected = [exact.mean(), exact.std(), *exact.interval(0.95)]
    assert_allclose(
        [row[n] for n in ("estimate", "se", "lower", "upper")], expected, atol=0.06 * exact.std()
    )
    assert row["prob_greater"] == pytest.approx(exact.sf(0), abs=0.01)
    with pytest.raises(ng.DataError, match="no groups to compare"):
        usual().differences()


@cache
def of_units():
    """All is normal here: only Linf is unknown, and each fish's own is added to it."""
    known = {**KNOWN, "sd_Linf[fish]": 40}
    return posterior_of(
        {"Linf": "normal(450, 30)"}, mixed.repeated(8), draws=1024, fixed=known, **mixed.ADDED_LINF
    )


@pytest.mark.grid(0)
def test_predictions_for_the_population_a_known_unit_and_a_new_one():
    table, posterior = mixed.repeated(8), of_units()
    # The unknowns are Linf and the eight effects.
    design = shares(table["age"])[:, None] * np.column_stack(
        [np.ones(len(table)), pd.get_dummies(table["fish"])]
    )
    precision = np.diag([30.0**-2, *[40.0**-2] * 8]) + design.T @ design / KNOWN["sigma"] ** 2
    covariance = np.linalg.inv(precision)
    mean = covariance @ (
        design.T @ table["length"] / KNOWN["sigma"] ** 2 + np.eye(9)[0] * 450 / 30**2
    )
    own, share = np.eye(9)[0] + np.eye(9)[1], shares(6)
    for rows, weights, of_curve, of_fish in [
        ({"age": 6}, np.eye(9)[0], 0, 40**2),
        ({"age": 6, "fish": 101}, own, 0, 0),
        ({"age": 6, "fish": None}, np.eye(9)[0], 40**2, 0),
    ]:
        curve = stats.norm(
            share * weights @ mean, share * np.sqrt(weights @ covariance @ weights + of_curve)
        )
        fish = stats.norm(
            curve.mean(), np.sqrt(curve.var() + share**2 * of_fish + KNOWN["sigma"] ** 2)
        )
        row = posterior.get_prediction(rows).summary_frame().iloc[0]
        assert_allclose(
            row.iloc[[0, 2, 3]], [curve.mean(), *curve.interval(0.95)], atol=0.12 * curve.std()
        )
        assert_allclose(row.iloc[4:], fish.interval(0.95), atol=0.12 * fish.std())
    for which in ("mean", "median"):
        assert posterior.predict({"age": 6}, which=which)[0] == pytest.approx(
            share * mean[0], abs=2
        )
    effects = posterior.random_effects["fish"]
    assert_allclose(effects["Linf"], mean[1:], atol=2)
    assert_allclose(effects["se_Linf"], np.sqrt(np.diag(covariance))[1:], rtol=0.08)


def test_the_predictive_check_passes_the_true_model_and_names_what_is_wrong(fish):
    assert "The data are like the replicates." in str(two_sexes().predictive_check())
    age = np.repeat(np.arange(1.0, 11), 20)
    curve, noise = 500 * shares(age), np.random.default_rng(1).normal(size=len(age))
    for length, statistic in [
        (curve * (1 + 0.1 * noise), "spread by size"),
        (curve + 10 * noise + 15 * np.sin(2 * age), "shape"),
        (curve + 10 * np.exp(noise / 2), "skewness"),
        (curve + 10 * noise + 60 * (np.arange(200) == 90), "farthest fish"),
    ]:
        check = posterior_of(
            None, pd.DataFrame({"age": age, "length": length}), draws=1024
        ).predictive_check()
        assert check.table.loc[statistic, "flagged"]
        assert f"{statistic.capitalize()}: " in str(check)


def test_the_figure_of_priors_shows_the_priors_density():
    (ax,) = linear().plot_priors()
    x, density = ax.lines[0].get_data()
    assert_allclose(density, PRIOR.pdf(x), atol=1e-12)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.01)
    axes = two_sexes().plot_priors(names=["Linf", "sigma"])
    assert [text.get_text() for text in axes[0].get_legend().get_texts()] == ["prior", "F", "M"]


@pytest.mark.grid(0)
def test_the_other_figures():
    posterior = usual()
    age, drawn = posterior.plot().lines[-1].get_data()
    assert_allclose(drawn, posterior.predict(np.asarray(age)), rtol=1e-9)
    assert len(posterior.plot_draws(names=["Linf", "K"])) == 3
    assert [ax.get_xlabel() for ax in posterior.predictive_check().plot()] == [
        "age",
        "normal quantile",
    ]
    assert "thin lines: each fish" in of_units().plot().get_title("right")
