"""Seasonal and allometric curves, on simulated fish."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted, quietly, recorded_stock, words
from validation.cycles import excess_over_truth

SOMERS = ng.SeasonalVonBertalanffy
SEASONAL = [SOMERS, ng.SeasonalGompertz, ng.SeasonalLogistic, ng.CessationVonBertalanffy]


def somers(age, C=0.8, ts=0.3, period=1.0, noise=0.3, seed=0):
    age = np.asarray(age, dtype=float)
    waves = [C * period / (2 * np.pi) * np.sin(2 * np.pi * (t - ts) / period) for t in (age, -0.2)]
    length = 90 * (1 - np.exp(-0.5 * (age + 0.2 + waves[0] - waves[1])))
    errors = np.random.default_rng(seed).normal(0, noise, len(age))
    return pd.DataFrame({"age": age, "length": length + errors})


MONTHLY = np.arange(3, 60) / 12


@pytest.mark.parametrize(
    ("C", "ts", "phase"), [(0.8, 0.3, 0.3), (-0.8, 0.3, 0.8), (0.8, -3.1, 0.9)]
)
@pytest.mark.parametrize("fixed", [{}, {"Linf": 90}])
def test_amplitude_and_phase_are_canonical(C, ts, phase, fixed):
    fit = fitted(SOMERS, somers(MONTHLY, C, ts, noise=0), fixed=fixed)
    assert_allclose(fit.params[["K", "t0", "C", "ts"]], [0.5, -0.2, 0.8, phase], atol=1e-7)


@pytest.mark.parametrize("by", ["sex", {"ts": "sex"}])
def test_phases_across_new_year_differ_by_little(by):
    parts = [somers(MONTHLY, ts=ts, noise=0).assign(sex=s) for ts, s in [(0.97, "F"), (0.02, "M")]]
    fit = fitted(SOMERS, pd.concat(parts), by=by)
    assert_allclose(fit.params[["ts[Intercept]", "ts[sex[T.M]]"]], [0.97, 0.05], atol=1e-7)


@pytest.mark.parametrize("curve", SEASONAL)
@pytest.mark.parametrize("by", [None, {"Linf": "sex"}])
@pytest.mark.parametrize("half", [0, 0.5])
@pytest.mark.grid(9)
def test_whole_years_cannot_show_a_season(curve, by, half, fish):
    fish["age"] += half * (fish.index % 2)
    with pytest.warns(ng.GrowthWarning) as caught:
        fit = fitted(curve, fish, by=by)
    assert caught[0].category is ng.IdentifiabilityWarning
    assert "cannot show a season" in fit.warnings[0]
    assert not fit.converged


def test_shrinking_is_said():
    with pytest.warns(ng.GrowthWarning, match="shrink"):
        fit = SOMERS.from_formula("length ~ age", somers(MONTHLY, C=1.6)).fit()
    assert fit.converged
    assert (np.diff(fit.fittedvalues) < 0).any()
    assert "shrink" in words(fit.to_form("pitcher_macdonald").summary())
    assert not SOMERS.from_formula("length ~ age", somers(MONTHLY, C=0.7)).fit().warnings


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.grid(5)
def test_an_unknown_period_is_found(seed):
    assert excess_over_truth(seed) < 1e-7


def test_aliases_are_named():
    """Sampling in one short season cannot tell 0.8 cycles a year from 1.8."""
    age = np.repeat(np.arange(1, 8), 12) + np.tile([0, 0.002, 0.004], 28)
    with pytest.warns(ng.GrowthWarning, match="aliases"):
        SOMERS.from_formula("length ~ age", somers(age, period=1.25), period="estimate").fit()
    even = fitted(SOMERS, somers(MONTHLY), period="estimate")
    assert not even.warnings
    assert "whole steps of 0.0833333 apart" in words(even.summary())


def test_bounds_on_the_period_reach_below_the_sampling_step():
    data = somers(np.arange(0.2, 9, 0.7), noise=0)
    fit = fitted(SOMERS, data, period="estimate", bounds={"P": (0.8, 1.2)})
    assert fit.params["P"] == pytest.approx(1)


def test_no_pause_is_an_estimate_on_its_bound():
    with pytest.warns(ng.GrowthWarning, match="NGT lies on its bound of 0"):
        fit = fitted(ng.CessationVonBertalanffy, somers(MONTHLY, C=0.6))
    assert fit.ssr == pytest.approx(fitted(SOMERS, somers(MONTHLY, C=0.6), fixed={"C": 1}).ssr)


def test_growth_stops_for_the_pause():
    fit = fitted(ng.CessationVonBertalanffy, recorded_stock("seasonal"))
    ts, pause = fit.params[["ts", "NGT"]]
    sizes = fit.predict(2.5 + ts + pause * np.array([-0.6, -0.5, 0, 0.5, 0.6])).to_numpy()
    assert_allclose(sizes[1:4], sizes[2], rtol=1e-13)
    assert sizes[0] < sizes[2] < sizes[4]


@pytest.mark.parametrize("period", [0, -1, "yearly", np.nan])
def test_a_bad_period(period):
    with pytest.raises(ng.DataError, match="period must be"):
        fitted(SOMERS, somers(MONTHLY), period=period)


def test_upward_data_get_the_logistic():
    age = np.arange(1.5, 10)
    noise = np.random.default_rng(1).normal(0, 0.5, 9)
    data = pd.DataFrame({"age": age, "length": 206 / (1 + np.exp(-0.25 * (age - 10))) + noise})
    assert fitted(ng.Logistic, data).converged
    assert "curve upward" in quietly(ng.VonBertalanffy, data).warnings[0]


def test_the_allometric_curve_is_one_of_richards(fish):
    ours, richards = fitted(ng.AllometricVonBertalanffy, fish), fitted(ng.Richards, fish)
    assert ours.ssr == pytest.approx(richards.ssr, rel=1e-10)
    assert ours.params["d"] == pytest.approx(-richards.params["b"], rel=1e-6)
    sigmoid = quietly(ng.AllometricVonBertalanffy, recorded_stock("sigmoid"))
    assert "more S-shaped" in sigmoid.warnings[0]


def test_log_weights_are_log_lengths(fish):
    lengths = fitted(ng.VonBertalanffy, fish, error="multiplicative")
    heavy = fish.assign(length=1e-5 * fish["length"] ** 3.1)
    weights = fitted(ng.WeightVonBertalanffy, heavy, error="multiplicative", n=3.1)
    assert_allclose(weights.params[["K", "t0"]], lengths.params[["K", "t0"]], rtol=1e-7)
    assert weights.params["Winf"] == pytest.approx(1e-5 * lengths.params["Linf"] ** 3.1)


def test_a_weight_curve_may_start_after_the_youngest_age():
    age = np.arange(0.0, 12)
    fit = ng.WeightVonBertalanffy(50 * (1 - np.exp(-0.3 * (age - 0.4))) ** 3, age).fit()
    assert_allclose(fit.params, [50, 0.3, 0.4], rtol=1e-8)
    assert "below zero" in words(fit.summary())


def test_t0_is_the_last_age_at_size_zero():
    generator = np.random.default_rng(0)
    t0, C, ts = (generator.uniform(*ends, (200, 1)) for ends in [(-2, 1), (0.5, 3), (0, 1)])
    form = ng.SeasonalVonBertalanffy._family.form(None, {})
    values = form.canonical(100 + 0 * C, 0.3 + 0 * C, t0, C, ts, period=1.0)
    later = values[2] + np.linspace(1e-3, 3, 500)
    sizes = form.equation(later, *values, period=1.0)
    assert (sizes > 0).all()
    assert sizes == pytest.approx(form.equation(later, 100, 0.3, t0, C, ts, period=1.0), abs=1e-8)
