"""The length-converted catch curve. The recorded answers of TropFishR check the line too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import fitted, said_by, words
from validation.catch_curve_study import expected_catch, sampled
from validation.fished_stocks import STOCKS

TRUTH = {"Linf": 60, "K": 0.4}


def steady(Z=1.5, months=12):
    """The expected catch of a steady stock, in which (1 - L / Linf) ** (Z / K) survive to L."""
    edges = np.arange(10.0, 60.1, 1)
    counts = -1e5 * np.diff((1 - edges / 60) ** (Z / 0.4))
    dates = pd.date_range("2020-01-01", periods=months, freq="MS")
    return pd.DataFrame(np.tile(counts, (months, 1)).T, edges[1:] - 0.5, dates)


@pytest.fixture(scope="module")
def lfq():
    counts = STOCKS["seasonal"].catch(np.random.default_rng(1)).counts
    return ng.LengthFrequency(counts * np.tile([1, 2], 6))


def test_a_steady_stock():
    curve = ng.catch_curve(steady(), TRUTH, M=0.6)
    assert_allclose(curve.params[["Z", "M", "F", "E"]], [1.5, 0.6, 0.9, 0.6], rtol=1e-3)
    assert curve.points.query("used").index[[0, -1]].tolist() == [11.5, 47.5]
    (line,) = curve.plot().lines
    assert np.diff(line.get_ydata()) / np.diff(line.get_xdata()) == pytest.approx(-1.5, rel=1e-3)


def test_the_limits_are_those_of_drawn_curves(fish, lfq):
    fit = fitted(ng.VonBertalanffy, fish.assign(length=fish["length"] * 90 / fish["length"].max()))
    classes = {"smallest": 29, "largest": 55}
    curve = ng.catch_curve(lfq, fit, length_unit="cm", time_unit="year", **classes)
    generator, used = np.random.default_rng(0), curve.points.query("used")
    Linf, K, _ = generator.multivariate_normal(fit.params, fit.cov_params(), 40_000).T
    age, lower, upper = (
        -np.log(1 - (used.index.values[:, None] + d) / Linf) / K for d in (0, -1, 1)
    )
    rate, age = np.log(used[["fish"]].to_numpy() / (upper - lower)), age - age.mean(axis=0)
    Z = -(rate * age).sum(axis=0) / (age**2).sum(axis=0)
    Z += curve.regression_se * stats.t.rvs(len(used) - 2, size=len(Z), random_state=generator)
    M = 4.118 * K**0.73 * Linf**-0.33 * generator.lognormal(0, 0.86, len(Z))
    expected = np.quantile([Z, M, Z - M, 1 - M / Z], [0.025, 0.975], axis=1).T.clip(0)
    assert_allclose(curve.table[["lower", "upper"]], expected, rtol=0.05)


def test_ages_in_months(fish, lfq):
    scaled = fish.assign(length=fish["length"] / 6)
    years, months = (
        ng.catch_curve(
            lfq,
            fitted(ng.VonBertalanffy, scaled.assign(age=scaled["age"] * factor)),
            length_unit="cm",
            time_unit=unit,
        )
        for factor, unit in [(1, "year"), (12, "month")]
    )
    assert_allclose(months.table, years.table, rtol=1e-4)


def test_elefan_carries_its_error_only_through_a_bootstrap(lfq):
    fit, _ = said_by(lambda: ng.Elefan(lfq).fit(fixed={"Linf": 80}, effort=0.05))
    drawn, _ = said_by(lambda: fit.bootstrap(12, seed=1))
    exact, carried = (each.natural_mortality(length_unit="cm") for each in (fit, drawn))
    assert (exact.table["sd_fit"] == 0).all()
    assert "take Linf and K as exact" in words(exact)
    assert carried.table.at["jensen", "sd_fit"] == pytest.approx(np.log(drawn.params["K"]).std())
    with pytest.raises(ng.DataError, match="is in years"):
        fit.natural_mortality(length_unit="cm", time_unit="day")


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (steady(), {"M": 2}, "M is above Z"),
        (steady(), {"M": 1, "largest": 70}, "1 are empty or reach Linf"),
    ],
)
def test_warnings(counts, options, message):
    with pytest.warns(ng.GrowthWarning, match=message):
        ng.catch_curve(counts, TRUTH, **options)


@pytest.mark.parametrize(
    ("growth", "options", "message"),
    [
        ({"Linf": 600, "K": 0.4}, {"M": 1}, "one unit"),
        ({"Linf": 60}, {}, "must be a fit"),
        (TRUTH, {"smallest": 30, "largest": 32, "M": 1}, "three classes"),
        (TRUTH, {}, "length_unit="),
        (TRUTH, {"M": "pauly", "length_unit": "cm"}, "needs temperature"),
        (TRUTH, {"M": 0}, "above zero"),
    ],
)
def test_errors(growth, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.catch_curve(steady(), growth, **options)


def test_a_rising_catch_and_several_curves_are_refused(lfq, sexes):
    with pytest.raises(ng.DataError, match="does not fall"):
        ng.catch_curve(lfq, {"Linf": 80, "K": 0.5}, smallest=10, largest=22, M=1)
    with pytest.raises(ng.DataError, match="2 curves"):
        ng.catch_curve(lfq, sexes)


def test_three_classes_hardly_determine_z(lfq):
    options = {"smallest": 35, "largest": 39, "M": 0.1, "check_samples": False}
    _, said = said_by(lambda: ng.catch_curve(lfq, {"Linf": 80, "K": 0.5}, **options))
    assert "hardly determined" in said[0]


@pytest.mark.grid(0)
def test_equal_samples_of_a_short_lived_stock():
    lfq = STOCKS["fast"].catch(np.random.default_rng(0))
    fit = ng.CohortMixture(lfq, False, cohorts_per_year=1, shares="mortality").fit()
    with pytest.raises(ng.DataError, match=f"too low. .* own Z: {fit.params['Z']:.3g}"):
        ng.catch_curve(lfq, fit, M=1)
    curve, said = said_by(lambda: ng.catch_curve(lfq, fit, M=1, check_samples=False))
    assert curve.params["Z"] < 0.7 * STOCKS["fast"].Z < fit.params["Z"]
    assert "cannot give a catch curve" in said[-1]


def test_only_samples_that_bias_the_line_are_refused():
    generator, growth = np.random.default_rng(2), {"Linf": 60, "K": 1.2}
    catch = expected_catch(generator, 1.2, 3.5)
    as_the_stock = 6_000 * catch.sum(axis=1) / catch.sum()
    curve = ng.catch_curve(sampled(generator, catch, as_the_stock), growth, M=1)
    assert curve.params["Z"] == pytest.approx(3.5, rel=0.15)
    for sizes, cause in [
        (np.full(12, 500), "sizes do not follow"),
        (as_the_stock * (np.arange(12) < 4), "miss 9 months"),
    ]:
        with pytest.raises(ng.DataError, match=f"{cause}.* Use the Z of CohortMixture"):
            ng.catch_curve(sampled(generator, catch, sizes), growth, M=1)


@pytest.mark.parametrize("months", [1, 3, 12])
def test_steady_samples_of_one_size_pass_on_any_dates(months):
    curve = ng.catch_curve(steady(3, months), TRUTH, M="jensen", largest=30)
    assert curve.params["Z"] == pytest.approx(3, rel=1e-3)


def test_an_open_class_is_no_part_of_the_line():
    counts = steady()
    pooled = counts.loc[:25.5].copy()
    pooled.loc[25.5] = counts.loc[25.5:].sum()
    curve = ng.catch_curve(ng.LengthFrequency(pooled, open_last=True), TRUTH, M=1, largest=40)
    assert curve.params["Z"] == pytest.approx(1.5, rel=1e-3)
    assert curve.points.query("used").index[-1] == 24.5


def test_headers_give_the_units_of_the_counts_and_of_the_curve(fish):
    table = pd.DataFrame({"tl_mm": fish["length"], "age_years": fish["age"]})
    fit = fitted(ng.VonBertalanffy, table, "tl_mm ~ age_years")
    in_cm = {"Linf": fit.params["Linf"] / 10, "K": fit.params["K"]}
    counts = steady().rename_axis("TL (cm)")
    found, _ = said_by(lambda: ng.catch_curve(counts, fit))
    expected, _ = said_by(lambda: ng.catch_curve(counts.rename_axis(None), in_cm, length_unit="cm"))
    assert_allclose(found.params, expected.params)
