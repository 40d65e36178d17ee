"""Conclusions rest on the model with an error of each year and age, where the data ask for one."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng

YEARS = {"ar1(year)": "Linf"}


def survey(shared, in_rate=0.0):
    """Simulated fish, ten of each age in each of twelve years."""
    rng = np.random.default_rng(3)
    year, age = np.divmod(np.repeat(np.arange(72), 10), 6)
    own = rng.normal(0, 0.05, (72, 10))
    logs = np.sin(year / 2) / 15 + rng.normal(0, shared, 72)[6 * year + age]
    logs += (
        own - own.mean(axis=1, keepdims=True) / 2
    ).ravel()  # so that chance adds no shared error
    rate = 0.4 * rng.lognormal(0, in_rate, 72)[6 * year + age]
    length = 50 * -np.expm1(-rate * (age + 1.5)) * np.exp(logs)
    return pd.DataFrame({"year": 2000 + year, "age": age + 1, "length": length})


def fit(table, random=YEARS, **options):
    options |= {"random": random, "error": "multiplicative"}
    return ng.VonBertalanffy.from_formula("length ~ age", table, **options).fit()


@pytest.fixture(scope="module")
def fits():
    table = survey(0.04)
    return [fit(table, YEARS | more) for more in ({}, {"year:age": []}, {"year:age": "size"})]


def test_the_estimates_are_as_written_and_the_conclusions_allow_for_it(fits):
    chosen, without, asked = fits
    assert_allclose(chosen.params, without.params)
    assert_allclose([chosen.llf, *chosen.bse], [without.llf, *without.bse])
    assert_allclose(chosen.conf_int(), asked.conf_int().loc[chosen.params.index], rtol=1e-3)
    assert_allclose(chosen.pvalues["t0"], asked.pvalues["t0"], rtol=1e-2)
    assert_allclose(chosen.t_test("K = 0.4").pvalue, asked.t_test("K = 0.4").pvalue, rtol=1e-3)
    new = {"year": [2005, 2014], "age": 3}
    assert_allclose(
        *(each.get_prediction(new).summary_frame() for each in (chosen, asked)), rtol=1e-3
    )
    assert asked.robust_bse["K"] > 1.5 * without.robust_bse["K"]
    assert [each.code for each in chosen.findings] == ["shared_error"]
    assert "Without the shared error" in str(chosen.summary())
    assert "shared error" not in str(without.summary())


@pytest.mark.parametrize(
    ("keys", "shared"),
    [
        (["year"], "year:age"),
        pytest.param(["cohort", "year"], "year:age", marks=pytest.mark.grid(0)),
        pytest.param(["cohort"], "cohort:age", marks=pytest.mark.grid(0)),
        pytest.param(["survey"], "survey:age", marks=pytest.mark.grid(0)),
        pytest.param(["Year/Season"], "Year/Season:age", marks=pytest.mark.grid(0)),
        pytest.param(["lake/year"], "lake/year:age", marks=pytest.mark.grid(0)),
    ],
)
@pytest.mark.filterwarnings("ignore::nlsgrowth.GrowthWarning")
def test_independent_years_and_cohorts_get_it_too(keys, shared):
    table = survey(0.04)
    year = table["year"]
    table = table.assign(cohort=year - table["age"], survey=year, lake=table.index % 2)
    table["Year/Season"] = year.astype(str) + " spring"
    random = dict.fromkeys(keys, "Linf")
    chosen, without, asked = (fit(table, random | m) for m in ({}, {shared: []}, {shared: "size"}))
    assert_allclose([chosen.llf, *chosen.bse], [without.llf, *without.bse])
    assert_allclose(chosen.conf_int().loc["K"], asked.conf_int().loc["K"], rtol=1e-3)
    assert chosen.robust_bse["K"] > 1.2 * without.robust_bse["K"]


@pytest.mark.grid(0)
def test_a_table_of_cohorts_with_it_is_by_the_year_of_capture():
    table = survey(0.04).pipe(lambda t: t.assign(cohort=t["year"] - t["age"]))
    found = fit(table, {"ar1(cohort)": "Linf"}).by_year(forecast=0).set_index(["year", "age"])
    assert_allclose(found["observed"], table.groupby(["year", "age"])["length"].mean())


def test_a_saved_fit_keeps_both(fits):
    fits[0].save(file := io.BytesIO())
    file.seek(0)
    assert str(ng.load(file).summary()) == str(fits[0].summary())


@pytest.mark.grid(0)
def test_fish_that_share_nothing_keep_the_model_as_written():
    plain = fit(survey(0.0))
    assert not plain.findings
    assert_allclose(plain.predict(), plain.fittedvalues)


@pytest.mark.grid(0)
def test_a_test_of_the_autocorrelation_is_not_one_of_the_shared_error(fits):
    table = survey(0.04)
    explicit = fit(table, {"year": "Linf", "year:age": "size"})
    statistic, _, df = fits[0].compare_lr_test(fit(table, {"year": "Linf"}))
    assert df == 1
    assert_allclose(statistic, 2 * (fits[2].llf - explicit.llf), atol=1e-3)


@pytest.mark.grid(0)
def test_an_error_that_is_larger_in_young_fish_gets_a_second_part():
    table = survey(0.03, in_rate=0.2)
    asked = fit(table, YEARS | {"year:age": ["K", "size"]})
    assert_allclose(asked.params["sd_K[year:age]"], 0.2, rtol=0.3)
    assert_allclose(fit(table).conf_int().loc["K"], asked.conf_int().loc["K"], rtol=1e-3)


def test_a_forecast_of_the_mean_has_the_interval_of_the_median_times_the_lognormal_factor(fits):
    new, sigma = {"year": 2014, "age": 3}, fits[2].params["sigma"]
    mean, median = (fits[2].get_prediction(new, which=w).conf_int() for w in ("mean", "curve"))
    assert_allclose(mean / median, np.exp(sigma**2 / 2), rtol=2e-4)


def test_a_fit_that_rules_it_out_opens_without_the_column_of_years():
    table = survey(0.04).iloc[::5].pipe(lambda t: t.assign(cohort=t["year"] - t["age"]))
    saved = fit(table, {"rw(cohort)": "Linf", "year:age": []})
    saved.save(file := io.BytesIO())
    file.seek(0)
    assert_allclose(ng.load(file).conf_int(), saved.conf_int())


@pytest.mark.grid(0)
def test_rows_in_another_unit_are_refused_where_the_choice_serves_several_fits():
    table = survey(0.04).iloc[::2].assign(sex=["F", "M"] * 180)
    table.loc[table.index % 36 == 0, "length"] *= 10
    options = {"random": YEARS, "error": "multiplicative"}
    with pytest.raises(ng.DataError, match="20 rows look like another unit"):
        ng.compare_groups(ng.VonBertalanffy, "length ~ age", table, "sex", **options)
    with pytest.raises(ng.DataError, match="20 rows look like another unit"):
        ng.VonBertalanffy.from_formula("length ~ age", table, **options).posterior(seed=0)
