"""Inference where options meet."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted, quietly, words

VB, FORMULA = ng.VonBertalanffy, "length ~ age"


def simulated(count, oldest, cv):
    rng = np.random.default_rng(1)
    fish = pd.DataFrame(
        {"age": rng.integers(1, oldest + 1, count), "sex": rng.choice(["F", "M"], count)}
    )
    mean = np.where(fish["sex"] == "F", 620, 550) * (1 - np.exp(-0.3 * (fish["age"] + 0.5)))
    return fish.assign(length=mean * rng.lognormal(0, cv, count))


class Renamed(ng.GrowthModel):
    parameters = ("A", "k", "t0")

    @staticmethod
    def equation(t, A, k, t0):
        return A * (1 - np.exp(-k * (t - t0)))


class Hyperbolic(ng.GrowthModel):
    parameters = ("Linf", "t50")

    @staticmethod
    def equation(t, Linf, t50):
        return Linf * t / (t50 + t)


def test_both_errors_are_the_direct_fits(fish):
    both = ng.compare_errors(VB, FORMULA, fish, variance="sex")
    for error, fit in both.fits.items():
        assert fit.aic == pytest.approx(fitted(VB, fish, variance="sex", error=error).aic)


def test_a_spread_that_trades_off_with_the_curve_is_solved():
    fit = fitted(VB, simulated(300, 12, 0.06), variance="sex")
    assert fit.bootstrap(300, "case", seed=1).failed == 0


@pytest.mark.parametrize(("curve", "options"), [(VB, {"variance": "cv"}), (Renamed, {})])
def test_replicates_without_an_asymptote_are_known_in_any_model(curve, options):
    young = simulated(20, 5, 0.2)
    with pytest.warns(ng.GrowthWarning, match="no asymptote"):
        plain, other = (
            fitted(each, young, error="multiplicative", **more).bootstrap(199, "case", seed=1)
            for each, more in ((VB, {}), (curve, options))
        )
    assert abs(other.no_asymptote - plain.no_asymptote) <= 2 < plain.no_asymptote
    assert_allclose(other.conf_int().iloc[0], plain.conf_int().iloc[0], rtol=0.02)


def test_signs_say_nothing_of_the_spread(fish):
    with pytest.warns(ng.GrowthWarning, match="no intervals for sigma and power"):
        limits = fitted(VB, fish, variance="power").bootstrap(39, "wild", seed=1).conf_int()
    assert limits.isna().all(axis=1).tolist() == [False] * 3 + [True] * 2


def test_a_converted_fit_does_not_forget_its_bounds(fish):
    converted = fitted(VB, fish, bounds={"Linf": (0, 5000)}).to_form("L0")
    with pytest.raises(ng.DataError, match="must keep the bounds"):
        converted.conf_int(method="profile")


@pytest.mark.parametrize(
    ("curve", "caution"),
    [
        (ng.SeasonalVonBertalanffy, "period was searched for"),
        (ng.CessationVonBertalanffy, "do not seem to be nested|period was searched for"),
    ],
)
@pytest.mark.grid(2)
def test_a_cycle_that_was_searched_for_is_tested_as_such(curve, caution):
    doubted = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        age = rng.integers(6, 60, 100) / 12
        noise = pd.DataFrame({"age": age, "length": rng.normal(400 - 360 * np.exp(-age / 2), 10)})
        fit = quietly(curve, noise, period="estimate")
        doubted += not fit.converged or "may be noise" in " ".join(fit.warnings)
        if fit.converged:
            pair = fitted(VB, noise), fit
    assert doubted >= 8  # the chance of fewer is 1% at a level of 5%
    with pytest.warns(ng.GrowthWarning, match=caution):
        ng.anova(*pair)


def test_a_cycle_without_a_pause_is_still_a_cycle():
    rng = np.random.default_rng(1)
    age = rng.integers(6, 60, 200) / 12
    clock = age + np.sin(2 * np.pi * age) / (2 * np.pi) + 0.3
    stock = {"age": age, "length": rng.normal(400 * (1 - np.exp(-clock / 2)), 4)}
    fit = quietly(ng.CessationVonBertalanffy, stock, period="estimate")
    assert fit.params["NGT"] < 2 * fit.bse["NGT"]
    assert "the test of no cycle gives p < 0.001" in words(fit.summary())


def test_rows_in_another_order(fish, fit):
    other = fish.sort_values("length", ignore_index=True)
    both = ng.compare_models([fit, fitted(ng.Gompertz, other)])
    assert_allclose(both.predict(), both.predict(fish))
    with pytest.warns(ng.GrowthWarning, match="do not seem to be nested"):
        ng.anova(fitted(ng.Gompertz, fish), fitted(VB, other, by="sex"))
    assert ng.anova(fit, fitted(VB, other, by="sex"))["df"].iloc[1] == 3


def test_spreads_by_other_groups_are_not_nested(fish):
    with pytest.warns(ng.GrowthWarning, match="do not seem to be nested"):
        ng.anova(fitted(VB, fish, variance="sex"), fitted(VB, fish, by="sex", variance="power"))


def test_comparisons_pass_on_a_bound(fish, fit):
    bounds = {"Linf": (0, 0.9 * fit.params["Linf"])}
    with pytest.warns(ng.GrowthWarning, match="lies on its bound"):
        ng.compare_groups(VB, FORMULA, fish, "sex", bounds=bounds)
    models = ng.compare_models(FORMULA, fish, [VB], bounds=bounds)
    assert "lies on its bound" in words(models)
    with pytest.warns(ng.GrowthWarning, match="lies on a bound"):
        models.asymptote()


def test_an_option_goes_to_the_curves_that_have_it(fish):
    assert (
        ng.compare_models(FORMULA, fish, [VB, ng.Schnute], t1=2)
        .fits["VonBertalanffy, additive"]
        .converged
    )


def test_ford_walford_leaves_out_classes_that_are_partly_filled():
    age = np.arange(6, 52) / 12
    exact = {"age": age, "length": 500 * (1 - np.exp(-0.3 * (age + 0.5)))}
    assert_allclose(ng.ford_walford(FORMULA, exact, age_class=1).params, [500, 0.3])


def test_classical_estimates_take_a_subset_and_an_array_of_weights(fish):
    females = fish["sex"] == "F"
    one = ng.classical_estimates(FORMULA, fish, weights=fish["n"], subset=females)
    other = ng.classical_estimates(FORMULA, fish[females], weights="n")
    pd.testing.assert_frame_equal(one.table, other.table)


def test_a_slip_of_unit_that_prevents_a_fit_is_named():
    lengths = [76.0, 121.9, 162.8, 201.6, 231.6, 25.94, 285.4, 303.3]
    fit = quietly(VB, {"age": range(1, 9), "length": lengths}, suspects="keep")
    assert not fit.converged
    assert fit.get_influence().suspects.index.tolist() == [5]


@pytest.mark.parametrize("scatter", [40, 65, 120])
@pytest.mark.grid(3)
def test_a_drawn_profile_is_the_lowest_of_all_valleys(scatter):
    age = np.repeat(np.arange(1.0, 6), 4)
    length = 600 * (1 - np.exp(-0.25 * (age + 0.8))) + np.resize([-scatter, scatter], 20)
    profile = fitted(VB, {"age": age, "length": length}).profile("t0")
    # With t0 and K held, Linf is linear; curves that bend upward have K below zero.
    rates = np.geomspace(1e-4, 8, 4000)[:, None]
    for t0, tau in profile.points[["value", "tau"]].to_numpy():
        shapes = -np.expm1(-np.vstack([rates, -rates]) * (age - t0))
        ssr = length @ length - np.max((shapes @ length) ** 2 / (shapes**2).sum(axis=1))
        expected = np.sqrt(17 * max(ssr / (20 * scatter**2) - 1, 0))
        assert abs(tau) == pytest.approx(expected, abs=0.02)


def test_features_at_the_edges(fish, fit):
    assert_allclose(fit.age_at(0).iloc[0, :2], [fit.params["t0"], fit.robust_bse["t0"]], rtol=1e-5)
    with pytest.raises(ng.DataError, match="slows at every age"):
        fitted(Hyperbolic, fish).inflection()
    with pytest.raises(ng.DataError, match="asks for 't0'"):
        fitted(VB, fish, fixed={"t0": 0}).derive(lambda p: p["t0"])
    with pytest.raises(TypeError, match="no saved format"):
        pickle.dumps(fit.bootstrap(9, seed=1))
