"""The classical methods for several groups at once."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm

import nlsgrowth as ng
from tests.support import words


@pytest.fixture
def weighed(fish):
    error = np.random.default_rng(0).lognormal(0, 0.08, len(fish))
    return fish.assign(weight=1e-5 * fish["length"] ** np.where(fish["sex"] == "F", 3.1, 3) * error)


def test_length_and_weight_is_an_analysis_of_covariance(weighed):
    found = ng.length_weight("weight ~ length", weighed, by="sex")
    single, parallel, separate = (
        smf.ols(f"np.log(weight) ~ np.log(length) {more}", weighed).fit()
        for more in ("", "+ sex", "* sex")
    )
    pairs = (parallel, separate), (single, parallel), (single, separate)
    expected = [anova_lm(*pair).loc[1, ["F", "df_diff", "df_resid", "Pr(>F)"]] for pair in pairs]
    assert_allclose(found.tests, np.array(expected, dtype=float), rtol=1e-8)
    assert found.table.loc["F", "b"] == pytest.approx(separate.params["np.log(length)"])
    assert found["F"].a == pytest.approx(np.exp(separate.params["Intercept"]))
    x, y = found.plot().lines[0].get_data()
    assert_allclose(np.log(y), separate.predict(pd.DataFrame({"length": x, "sex": "F"})))


def test_relative_condition_is_the_residual_of_one_line(weighed):
    single = smf.ols("np.log(weight) ~ np.log(length)", weighed).fit()
    found = ng.length_weight("weight ~ length", weighed, by="sex")
    for each in (found, ng.length_weight("weight ~ length", weighed)):
        assert_allclose(np.log(each.condition), single.resid, atol=1e-9)
    # A group's mean residual is c'(I - H) y, and its variance the scale times c'(I - H) c.
    share = (weighed["sex"] == "F") / (weighed["sex"] == "F").sum()
    contrast = sm.OLS(share, single.model.exog).fit().resid
    separate = smf.ols("np.log(weight) ~ np.log(length) * sex", weighed).fit()
    reach = stats.t.ppf(0.975, separate.df_resid) * np.sqrt(separate.scale * contrast @ contrast)
    row = found.table.loc["F", ["Kn", "Kn_lower", "Kn_upper"]].astype(float)
    assert_allclose(np.log(row), share @ single.resid + reach * np.array([0, -1, 1]), rtol=1e-6)


def test_a_whole_group_in_another_unit_is_named(weighed):
    weighed["weight"] /= np.where(weighed["haul"] == 5, 1000, 1)
    with pytest.warns(ng.GrowthWarning, match="like another unit"):
        ng.length_weight("weight ~ length", weighed, by=weighed["haul"] == 5)


@pytest.mark.parametrize("method", [ng.ford_walford, ng.gulland_holt])
def test_each_group_gets_what_it_gets_alone(fish, method):
    found = method("length ~ age", fish, by=fish["sex"].to_numpy())
    for sex, rows in fish.groupby("sex"):
        assert_allclose(found.params.loc[sex], method("length ~ age", rows).params)
    assert [ax.get_title("left")[:2] for ax in found.plot()] == ["F:", "M:"]


def test_all_methods_by_two_columns_with_counts(fish):
    fish["lake"] = np.where(fish["haul"] % 2, "north", "south")
    found = ng.classical_estimates("length ~ age", fish, by=["sex", "lake"], freq_weights="n")
    rows = fish.query("sex == 'M' and lake == 'north'")
    expected = ng.classical_estimates("length ~ age", rows.loc[rows.index.repeat(rows["n"])]).table
    table = found.table.sort_index().loc["M", "north"].drop(columns="n").loc[expected.index]
    pd.testing.assert_frame_equal(table, expected, check_names=False, check_dtype=False)


def test_a_group_without_an_answer_keeps_its_row(weighed):
    weighed["sex"] = weighed["sex"].mask(weighed.index < 2, "U").mask(weighed.index == 9)
    with pytest.warns(ng.GrowthWarning, match="1 of 3 groups have no answer. U: At least three"):
        found = ng.length_weight("weight ~ length", weighed, by="sex")
    assert found.table["n"].sum() == 159
    assert found.tests.loc["b", "df_resid"] == 157 - 4
    assert "missing values in sex (row 9)" in words(found)
    with pytest.raises(ng.DataError, match="At least three"):
        found["U"]
