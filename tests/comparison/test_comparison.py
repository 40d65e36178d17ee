"""Nested fits, groups, curves, and many fits at once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted, words
from validation.benchmark import simulated

VB = ng.VonBertalanffy


def test_anova_refuses_what_it_cannot_test(fish, fit, sexes):
    for other, message in [
        (fitted(VB, fish.iloc[1:], by="sex"), "different rows"),
        (fitted(VB, fish, by="sex", weights="n"), "different rows or weights"),
        (fitted(VB, fish, by="sex", error="multiplicative"), "different errors"),
        (fitted(ng.Gompertz, fish), "equally many parameters"),
    ]:
        with pytest.raises(ng.DataError, match=message):
            ng.anova(fit, other)
    with pytest.warns(ng.GrowthWarning, match="do not seem to be nested"):
        ng.anova(fit, fitted(ng.Logistic, fish, by="sex"))
    assert ng.anova(sexes, fit).loc[2, "F"] == ng.anova(fit, sexes).loc[2, "F"]


def test_other_nestings_are_seen(fish, fit):
    for larger in (fitted(ng.Richards, fish), fitted(VB, fish, variance="power")):
        assert ng.anova(fit, larger).loc[2, "chi2"] == pytest.approx(2 * (larger.llf - fit.llf))


def test_groups_use_one_set_of_rows(fish):
    fish["site"] = (fish["haul"] % 3).astype(float).mask(fish.index < 5)
    result = ng.compare_groups(VB, "length ~ age", fish, "site")
    assert {fit.nobs for fit in result.fits.values()} == {155}
    assert result.table["df"].tolist() == [2, 2, 2, 6]
    assert len(result.ladder) == 8
    assert result.best.aicc == min(fit.aicc for fit in result.fits.values())


def test_a_group_of_two_fish_is_named(fish):
    fish.loc[[0, 1], "sex"] = "U"
    with pytest.raises(ng.DataError, match="sex = 'U'"):
        ng.compare_groups(VB, "length ~ age", fish, "sex")


def test_weights_and_averages(fish):
    result = ng.compare_models("length ~ age", fish, [VB, ng.Gompertz, ng.Logistic], "additive")
    fits = [result.fits[name] for name in result.table.index]
    support = np.exp(-np.array([fit.aicc - fits[0].aicc for fit in fits]) / 2)
    weights = support / support.sum()
    assert_allclose(result.table["weight"], weights)
    values, errors = np.array([[fit.params["Linf"], fit.robust_bse["Linf"]] for fit in fits]).T
    mean = weights @ values
    expected = [mean, np.sqrt(weights @ (errors**2 + (values - mean) ** 2))]
    assert_allclose(result.asymptote().iloc[0, :2], expected, rtol=1e-6)
    assert_allclose(result.predict([3])["estimate"], weights @ [fit.predict([3]) for fit in fits])


def test_one_curve_under_two_names_counts_once(fish):
    once, twice = (
        ng.compare_models("length ~ age", fish, curves, "additive").table["weight"]
        for curves in ([VB, ng.Richards], [VB, ng.Richards, ng.Schnute])
    )
    assert once["VonBertalanffy"] == pytest.approx(twice["VonBertalanffy"])


def test_a_curve_without_an_optimum_keeps_its_row(upward):
    upward.loc[0, "length"] = 0
    with pytest.warns(ng.GrowthWarning, match="'length' has 0 in row 0"):
        table = ng.compare_models("length ~ age", upward, suspects="keep").table
    assert len(table) == 10
    assert "curve upward" in table.loc["VonBertalanffy, additive", "reason"]
    assert "zero or less" in table.loc["Logistic, multiplicative", "reason"]
    assert table["weight"].sum() == pytest.approx(1)


def test_finished_fits_are_ranked(fit, sexes):
    assert ng.compare_models({"one": fit, "two": sexes}).best is sexes


@pytest.fixture
def survey():
    fish = simulated(900, 12).rename(columns={"tl": "length"})
    fish["age"] += (fish["group"] % 3 == 0) * (fish.index % 7) / 7
    return fish.assign(n=fish.index % 4, sex=np.where(fish.index % 2, "F", "M"))


@pytest.mark.grid(3)
@pytest.mark.parametrize(
    ("curve", "options"),
    [
        (VB, {}),
        (VB, {"error": "multiplicative", "weights": "n", "form": "L0"}),
        (ng.Gompertz, {"weights": "n"}),
        (ng.Logistic, {"error": "multiplicative"}),
        (VB, {"by": {"Linf": "sex"}, "fixed": {"t0": 0}}),
    ],
)
def test_many_fits_are_the_single_fits(survey, curve, options):
    many = ng.fit_many(
        curve, "length ~ age", survey.sample(frac=1, random_state=0), "group", **options
    )
    for group, rows in survey.groupby("group"):
        fit, row = fitted(curve, rows, **options), many.table.loc[group]
        expected = {**fit.params, **fit.bse.add_prefix("se_"), "n": fit.nobs, "aic": fit.aic}
        assert_allclose(row[list(expected)].astype(float), list(expected.values()), rtol=1e-6)
    assert_allclose(many[11].params, fit.params, rtol=1e-7)


def test_a_group_that_fails_is_a_row(survey, upward):
    survey = survey.astype({"length": object})
    survey.loc[0, "length"] = "12 cm"
    few = survey.iloc[-2:].assign(group=np.nan)
    table = pd.concat([survey, upward.assign(group=20), few], ignore_index=True).assign(area="N")
    with pytest.warns(ng.GrowthWarning, match="3 of 14 groups"):
        many = ng.fit_many(VB, "length ~ age", table, ["area", "group"])
    failed = many.table[~many.table["converged"]]
    assert failed["Linf"].isna().all()
    for reason, cause in zip(failed["reason"], ["'12 cm'", "curve upward", "Too few"], strict=True):
        assert cause in reason
    assert "11 of 14 groups converged" in words(many)


@pytest.mark.parametrize("wrong", [{"eror": "additive"}, {"fixed": {"to": 0}}, {"weights": "m"}])
def test_a_wrong_option_is_an_error_and_not_many_rows(survey, wrong):
    with pytest.raises(ng.DataError):
        ng.fit_many(VB, "length ~ age", survey, "group", **wrong)


def test_many_fits_say_when_their_columns_mean_different_things(fish):
    table = pd.concat([fish.assign(area="a"), fish[fish["age"] > 2].assign(area="b")])
    with pytest.warns(ng.GrowthWarning, match="their own t1"):
        many = ng.fit_many(VB, "length ~ age", table, "area", form="schnute")
    assert many.table["t1"].tolist() == table.groupby("area")["age"].min().tolist()
    assert "t1" not in ng.fit_many(VB, "length ~ age", table, "area", form="schnute", t1=3).table
    table = pd.concat([fish.assign(area="a"), fish[fish["sex"] == "M"].assign(area="b")])
    with pytest.warns(ng.GrowthWarning, match="lack a factor's first level"):
        many = ng.fit_many(VB, "length ~ age", table, "area", by={"Linf": "sex"})
    assert many.table["first sex"].tolist() == ["F", "M"]
