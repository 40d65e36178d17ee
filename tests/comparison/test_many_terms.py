"""Terms that learn from the rows: between the groups of fit_many, and for new rows."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted

VB = ng.VonBertalanffy


@pytest.fixture
def survey(fish):
    """Two lakes with the same fish, of which the second is 6 degrees warmer and lacks site a."""
    fish = fish.assign(site=np.resize(list("abc"), len(fish)))
    warm = fish[fish["site"] != "a"].assign(lake="warm", temp=lambda d: d["temp"] + 6)
    return pd.concat([fish.assign(lake="cold"), warm], ignore_index=True)


def many(survey, code, **options):
    return ng.fit_many(VB, "length ~ age", survey, "lake", by={"Linf": code}, **options)


@pytest.mark.parametrize(
    ("code", "by_hand"),
    [
        ("center(temp)", lambda t: t - t.mean()),
        ("standardize(temp)", lambda t: (t - t.mean()) / t.std(ddof=0)),
    ],
)
def test_transformations_are_learned_on_all_rows(survey, code, by_hand):
    survey.loc[3, "length"] = np.nan
    expected = many(survey.assign(x=by_hand(survey.dropna()["temp"])), "x").table
    found = many(survey, code)
    for ours, theirs in [("Linf[Intercept]",) * 2, (f"Linf[{code}]", "Linf[x]")]:
        assert_allclose(found.table[ours], expected[theirs], rtol=1e-7)
    assert found["warm"].params["Linf[Intercept]"] == found.table.loc["warm", "Linf[Intercept]"]


def test_splines_share_their_knots(survey):
    low, middle, high = survey["temp"].quantile([0, 0.5, 1])
    spelt_out = f"bs(temp, knots=[{middle}], degree=1, lower_bound={low}, upper_bound={high})"
    survey["lake"] = np.resize(["one", "other"], len(survey))
    found, expected = many(survey, "bs(temp, df=2, degree=1)"), many(survey, spelt_out)
    assert_allclose(found.table["Linf[Intercept]"], expected.table["Linf[Intercept]"], rtol=1e-7)


def test_a_group_keeps_what_was_learned_when_saved(survey):
    fit = many(survey, "center(temp)")["warm"]
    fit.save(file := io.BytesIO())
    file.seek(0)
    assert_allclose(ng.load(file).predict(survey), fit.predict(survey))


def test_a_named_baseline_compares_without_a_warning(survey):
    table = many(survey, "C(site, Treatment('b'))").table
    own = fitted(VB, survey.query("lake == 'warm'"), by={"Linf": "site"})
    assert table.loc["warm", "Linf[Intercept]"] == pytest.approx(own.params["Linf[Intercept]"])


def test_sum_contrasts_have_no_estimate_where_a_level_is_absent(survey):
    with pytest.warns(ng.GrowthWarning, match="1 of 2 groups have no estimates"):
        table = many(survey, "C(site, Sum)").table
    assert table["converged"].tolist() == [True, False]
    assert np.isnan(table.loc["warm", "Linf[Intercept]"])
    assert "lacks 'a'" in table.loc["warm", "reason"]


def test_a_mean_taken_by_hand_is_said_not_to_compare(survey):
    with pytest.warns(ng.GrowthWarning, match="computed within each group"):
        many(survey, "I(temp - temp.mean())")


@pytest.mark.parametrize("code", ["pd.qcut(temp, 3)", "pd.cut(temp, 3)", "pd.qcut(temp, q=2)"])
def test_new_rows_fall_in_the_classes_of_the_fit(fish, code):
    fit = VB.from_formula("length ~ age", fish, by={"Linf": code}).fit()
    column = fish.assign(classes=eval(code, {"pd": pd, "temp": fish["temp"]}))
    expected = fitted(VB, column, by={"Linf": "classes"})
    assert_allclose(fit.params, expected.params)
    assert fit.params.index[1].startswith(f"Linf[{code}[T.")
    assert_allclose(fit.predict(fish.iloc[:3]), expected.fittedvalues[:3])
    assert_allclose(expected.predict(fish.assign(classes=fish["temp"])[:3]), fit.fittedvalues[:3])
