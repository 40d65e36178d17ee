"""A p-value and the interval beside it come from one method."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.analysis._group_tests import group_tests
from nlsgrowth.analysis._profile import profile_tests
from nlsgrowth.model._results import fit_of
from tests.support import as_in_r, fitted, quietly, recorded_stock

VB = ng.VonBertalanffy


def profile_pvalues(fit, alpha=0.05):
    return profile_tests(fit_of(fit), fit.conf_int(alpha, "profile"), alpha, "profile")["pvalue"]


@pytest.mark.grid(0)
@pytest.mark.parametrize("options", [{}, {"error": "multiplicative"}, {"variance": "power"}])
def test_the_interval_at_a_p_values_own_level_ends_at_zero(fish, options):
    fit = fitted(VB, fish, by="sex", **options)
    for name in ("K[sex[T.M]]", "t0[sex[T.M]]", "t0[Intercept]"):
        ends = fit.conf_int(profile_pvalues(fit)[name], "profile").loc[name]
        assert ends.abs().min() < 1e-4 * fit.bse[name]


def test_the_summary_prints_the_f_test_and_names_it(fish):
    fit, shared = fitted(VB, fish, by="sex"), fitted(VB, fish, by={"Linf": "sex", "t0": "sex"})
    fit = as_in_r(fit)
    expected = ng.anova(shared, fit).iloc[1]
    summary = fit.summary(method="profile")
    rows = {row[0]: row for row in summary.tables[1].data}
    assert abs(float(rows["K[sex[T.M]]"][3])) == pytest.approx(np.sqrt(expected["F"]), abs=0.005)
    assert float(rows["K[sex[T.M]]"][4]) == pytest.approx(expected["pvalue"], abs=5e-4)
    assert rows["Linf[Intercept]"][3:5] == ["", ""]
    assert "p-values are from the profile likelihood" in str(summary)
    assert "p-values are Wald's" in str(fit.summary())


def test_no_test_beyond_a_bound(fish):
    fit = quietly(VB, fish, bounds={"t0": (None, -0.01)})
    assert np.isnan(profile_tests(fit_of(fit), fit.conf_int(), 0.05, "profile").loc["t0", "pvalue"])


@pytest.mark.grid(0)
def test_with_random_effects_it_is_the_likelihood_ratio():
    table, random = recorded_stock("repeated"), {"fish": ["Linf"]}
    fit, shared = (quietly(VB, table, random=random, by=by) for by in ({"K": "C(sex)"}, None))
    pvalue = profile_pvalues(fit).filter(like="[T.").item()
    assert pvalue == pytest.approx(ng.anova(shared, fit)["pvalue"].iloc[1], rel=0.01)


@pytest.mark.parametrize("method", ["wald", "profile"])
@pytest.mark.parametrize("by", ["C(haul)", "0 + C(haul)", "sex + temp"])
def test_a_curve_that_is_linear_has_the_tests_of_a_linear_model(fish, by, method):
    fit = as_in_r(fitted(VB, fish, by={"Linf": by}, fixed={"K": 0.4, "t0": 0}))
    share = 1 - np.exp(-0.4 * fish["age"])
    table = fish.assign(ratio=fish["length"] / share)
    expected = smf.wls(f"ratio ~ {by.removeprefix('0 + ')}", table, weights=share**2).fit()
    assert_allclose(group_tests(fit_of(fit), method), expected.f_pvalue, rtol=1e-6)


def test_a_groups_profile_interval_is_that_of_its_own_coefficient(fish):
    table = fitted(VB, fish, by={"Linf": "sex", "K": "sex"}).by_group(method="profile")
    own = fitted(VB, fish, by={"Linf": "0 + sex", "K": "0 + sex"}).conf_int(method="profile")
    names = ["Linf[sex[F]]", "K[sex[F]]", "t0", "Linf[sex[M]]", "K[sex[M]]", "t0"]
    assert_allclose(table[["lower", "upper"]], own.loc[names], rtol=1e-6)


def test_groups_of_two_factors_and_a_fixed_value(fish):
    fish = fish.assign(**{"the site": np.where(fish["haul"] > 5, "b", "a")})
    fit = fitted(VB, fish, by={"Linf": "sex * Q('the site')", "K": "the site"}, fixed={"t0": 0})
    table, wald = fit.by_group(method="robust_profile"), fit.by_group()
    assert_allclose(table["upper"], wald["upper"], atol=0, rtol=0.01)
    pd.testing.assert_series_equal(table["estimate"], wald["estimate"])


def test_a_slope_leaves_a_group_without_a_profile(fish):
    with pytest.raises(ng.DataError, match="no coefficient under by='temp'"):
        fitted(VB, fish, by={"Linf": "temp"}).by_group(method="profile")
