"""Tests and intervals with few units, and of parameters on a bound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.analysis.test_clusters import KNOWN, balanced, hauls
from tests.support import as_in_r, quietly, words
from validation.defaults import stock

VB = ng.VonBertalanffy
LAKES = {"random": {"haul": "Linf"}, "random_scale": "linear"}


@pytest.fixture(scope="module")
def six():
    """Six like units in two areas, of which exact t tests are known."""
    fish, own = balanced(6)
    return own, *(quietly(VB, fish, by=by, **LAKES, **KNOWN) for by in (None, "area"))


def test_walds_interval_is_the_t_interval_of_the_units(six):
    own, fit, areas = six
    expected = stats.ttest_1samp(own, 0).confidence_interval()
    assert_allclose(fit.conf_int().loc["Linf"], expected, rtol=1e-4)
    assert areas.pvalues.iloc[1] == pytest.approx(stats.ttest_ind(own[::2], own[1::2]).pvalue, 1e-2)
    assert "estimated from only 6 units" in words(fit.summary())


def test_the_likelihood_ratio_and_the_profile_are_near_those(six):
    own, fit, areas = six
    test = ng.anova(fit, areas).loc[2]
    assert test["pvalue"] == pytest.approx(stats.ttest_ind(own[::2], own[1::2]).pvalue, rel=0.05)
    assert test["chi2_pvalue"] == pytest.approx(stats.chi2.sf(test["chi2"], 1))
    assert ng.anova(as_in_r(fit), as_in_r(areas))["pvalue"][2] == test["chi2_pvalue"]
    width = np.diff(stats.ttest_1samp(own, 0).confidence_interval())
    assert_allclose(np.diff(fit.conf_int(method="profile", cols="Linf"))[0], width, rtol=0.03)


def test_a_parameter_that_is_learnt_within_units_has_the_rows_df():
    fit = quietly(VB, hauls(1, 6, 30), **LAKES)
    reach = stats.t.ppf(0.975, fit.df_resid) * fit.bse["K"]
    assert_allclose(fit.conf_int().loc["K"], fit.params["K"] + np.array([-reach, reach]), 1e-5)


def test_with_random_effects_the_intervals_follow_the_spread_too():
    fish = stock(np.random.default_rng(2), 20, 50, cv=0.1, between=0.03)
    fit = quietly(VB, fish, **LAKES)
    fixed = quietly(VB, fish, by={"Linf": "C(haul)"}).get_robustcov_results("HC3")
    assert_allclose(fit.robust_bse[["K", "t0"]], fixed.bse[["K", "t0"]], rtol=0.1)
    young, old = fit.get_prediction({"age": [1, 12], "haul": 0}).se_obs
    assert_allclose([young, old], 0.1 * fit.predict([1, 12]), rtol=0.15)


def test_the_test_of_students_df_allows_for_its_bound():
    fish = stock(np.random.default_rng(3), 200, 1)
    fish["length"] += 20 * np.random.default_rng(30).standard_t(8, 200)
    test = ng.anova(quietly(VB, fish), quietly(VB, fish, distribution="student")).loc[2]
    assert test["chi2"] > 0.1
    assert test["chi2_pvalue"] == pytest.approx(stats.chi2.sf(test["chi2"], 1) / 2)
    assert test["pvalue"] == pytest.approx(stats.f.sf(test["F"], 1, 197) / 2)


def test_light_tails_are_no_evidence_against_the_normal():
    fish = stock(np.random.default_rng(4), 100, 1)
    fish["length"] += np.random.default_rng(40).uniform(-30, 30, 100)
    test = ng.anova(quietly(VB, fish), quietly(VB, fish, distribution="student")).loc[2]
    assert test["pvalue"] == 1


def test_an_sd_is_tested_by_its_square_on_one_side(six):
    fit, name = six[1], "sd_Linf[haul]"
    variance = fit.derive(lambda params: params[name] ** 2).iloc[0]
    expected = stats.norm.sf(variance["estimate"] / variance["std_err"])
    assert fit.pvalues[name] == pytest.approx(expected, rel=1e-4)
    assert fit.wald_test_terms().table["pvalue"][name] == fit.pvalues[name]
