"""Default intervals, tests and predictions where the SD is not one for all fish."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.analysis._profile import Profile
from nlsgrowth.model._results import fit_of
from tests.model.test_results import Line
from tests.support import as_in_r, fitted, quietly, words
from validation.defaults import TRUTH, stock

VB = ng.VonBertalanffy


def survey(seed, count=300, **scatter):
    return stock(np.random.default_rng(seed), count, 1, **scatter).drop(columns="haul")


def test_the_standard_errors_stay_rs_and_the_conclusions_are_hc3s():
    fish = survey(1, cv=0.1)
    fit, ols = fitted(Line, fish), smf.ols("length ~ age", fish).fit()
    robust = ols.get_robustcov_results("HC3", use_t=True)
    assert_allclose(fit.bse, ols.bse)
    assert_allclose(fit.cov_params(), ols.cov_params())
    assert_allclose(fit.robust_bse, robust.bse)
    assert_allclose(fit.conf_int(), robust.conf_int())
    assert_allclose(fit.pvalues, robust.pvalues)
    assert_allclose(fit.by_group()[["lower", "upper"]], robust.conf_int(), rtol=1e-6)
    assert_allclose(fit.t_test([0, 1]).pvalue, robust.pvalues[1])
    assert_allclose(as_in_r(fit).conf_int(), ols.conf_int())


def test_the_summary_shows_both_errors_and_says_why():
    fit = fitted(VB, survey(1, cv=0.1))
    linf = next(row for row in fit.summary().tables[1].data if row[0] == "Linf")
    assert_allclose([*map(float, linf[2:4])], [fit.bse["Linf"], fit.robust_bse["Linf"]], 1e-5)
    assert "The residuals show that the SD grows with size" in words(fit.summary())
    assert "these intervals are R's and do not" in words(fit.summary(method="profile"))
    assert "robust" not in words(as_in_r(fit).summary()).replace("nonrobust", "")


def test_one_sd_nearly_always_keeps_rs_intervals():
    fits = [quietly(VB, survey(seed, 100, sd=30)) for seed in range(100)]
    assert sum(fit.conf_int().equals(as_in_r(fit).conf_int()) for fit in fits) >= 93


@pytest.mark.parametrize("options", [{}, {"by": "area"}, {"freq_weights": "n"}])
def test_prediction_intervals_hold_at_every_age(options):
    fish, new = survey(2, 3000, cv=0.1).assign(n=1), survey(3, 30_000, cv=0.1)
    limits = quietly(VB, fish, **options).get_prediction(new).conf_int(obs=True)
    assert new["length"].between(*limits.T).groupby(new["age"]).mean().between(0.92, 0.98).all()


def test_students_prediction_intervals_follow_the_spread_too():
    fish = survey(2, 21_000)
    fish["length"] *= 1 + 0.05 * np.random.default_rng(1).standard_t(4, len(fish))
    fit, new = quietly(VB, fish[:1000], distribution="student", fixed={"df": 4}), fish[1000:]
    inside = new["length"].between(*fit.get_prediction(new).conf_int(obs=True).T)
    assert inside.groupby(new["age"].clip(upper=8)).mean().between(0.92, 0.98).all()


def test_a_spread_that_is_no_power_of_size_and_differs_by_group():
    def draw(seed, count):
        fish = survey(seed, count, sd=10)
        curve = VB.equation(fish["age"], *TRUTH)
        factor = np.where(fish["age"].between(4, 7), 3, 1) * np.where(fish["area"] == "north", 2, 1)
        return fish.assign(length=curve + (fish["length"] - curve) * factor)

    fit, new = fitted(VB, draw(4, 6000), by="area").to_form("L0"), draw(5, 60_000)
    inside = new["length"].between(*fit.get_prediction(new).conf_int(obs=True).T)
    assert inside.groupby([new["area"], new["age"].clip(upper=9)]).mean().between(0.92, 0.98).all()


def test_logarithms_of_sizes_with_one_sd_have_a_falling_cv():
    fit = fitted(VB, survey(6, sd=20), error="multiplicative")
    assert "the CV falls with size" in words(fit.summary())
    assert_allclose(fit.get_prediction([2, 12]).se_obs, 20, rtol=0.15)


def test_a_spread_that_the_user_models_is_left_alone():
    fit = fitted(VB, survey(1, cv=0.1), variance="constant")
    assert fit.robust_bse.equals(fit.bse)


def test_the_choice_is_free_of_units_and_row_order():
    fish = survey(7, cv=0.1)
    other = fish.assign(length=fish["length"] / 1000, age=fish["age"] * 365).iloc[::-1]
    one, two = fitted(VB, fish), fitted(VB, other)
    assert_allclose(two.conf_int().loc["Linf"] * 1000, one.conf_int().loc["Linf"], rtol=1e-6)
    assert_allclose(two.get_prediction([365]).se_obs * 1000, one.get_prediction([1]).se_obs, 1e-6)


def test_anova_keeps_rs_f_and_its_pvalue_is_the_sandwichs():
    fish = survey(8, cv=0.1)
    table = ng.anova(fitted(Line, fish), fitted(Line, fish, by={"b": "area"})).loc[2]
    ols = smf.ols("length ~ age + age:area", fish).fit()
    assert table["F"] == pytest.approx(ols.tvalues.iloc[2] ** 2)
    assert table["F_pvalue"] == pytest.approx(ols.pvalues.iloc[2])
    assert table["pvalue"] == pytest.approx(ols.get_robustcov_results("HC3", use_t=True).pvalues[2])


def test_the_robust_profile_ends_where_the_default_test_just_rejects():
    fish = survey(9, 100, cv=0.1)
    fit = fitted(VB, fish)
    for end in fit.conf_int(method="robust_profile").loc["Linf"]:
        held = fitted(VB, fish, fixed={"Linf": end})
        assert ng.anova(held, fit)["pvalue"][2] == pytest.approx(0.05, rel=1e-3)


def test_its_figure_crosses_the_cut_off_at_those_ends():
    fit = fitted(VB, survey(9, 100, cv=0.1))
    points = Profile(fit_of(fit), "K", 0.05, "robust_profile").points
    crossings = np.interp(stats.norm.interval(0.95), points["tau"], points["value"])
    assert_allclose(crossings, fit.conf_int(method="robust_profile").loc["K"], rtol=1e-3)


def test_the_joint_region_grows_with_the_errors():
    fit = fitted(VB, survey(1, cv=0.1))
    robust, plain = (f.joint_region("Linf", "K").boundary["Linf"] for f in (fit, as_in_r(fit)))
    assert 1.1 < np.ptp(robust) / np.ptp(plain) < 1.1 * (fit.robust_bse / fit.bse)["Linf"]


def test_lack_of_fit_is_that_of_weighted_least_squares():
    fish = survey(10, 3000, sd=1).assign(
        length=lambda d: d["length"] - VB.equation(d["age"], *TRUTH)
    )
    fish["length"] = 10 * fish["age"] * (1 + 0.1 * fish["length"])
    fit = fitted(Line, fish)
    line, means = (
        smf.wls(f"length ~ {term}", fish, weights=fish["age"] ** -2).fit()
        for term in ("age", "C(age)")
    )
    found = fit.diagnostics().table.loc["Lack of fit", "statistic"]
    assert found == pytest.approx(means.compare_f_test(line)[0], rel=0.1)


def test_the_default_bootstrap_follows_the_spread():
    fit = fitted(VB, survey(1, 600, cv=0.1))
    drawn = fit.bootstrap(seed=1)
    assert drawn.kind == "wild"
    assert_allclose(drawn.bse, fit.robust_bse, rtol=0.1)
    assert as_in_r(fit).bootstrap(50, seed=1).kind == "residual"
    assert fit.get_robustcov_results("HC1").bootstrap(50, seed=1).kind == "wild"


def test_with_few_fish_the_default_bootstrap_is_as_wide_as_t():
    fish = pd.DataFrame({"age": np.arange(12.0)})
    fish["length"] = 50 + 3 * fish["age"] + np.random.default_rng(1).normal(size=12)
    fit = fitted(Line, fish)
    width = np.diff(fit.conf_int())
    assert_allclose(np.diff(fit.bootstrap(9999, seed=1).conf_int()), width, rtol=0.04)
    short = stats.norm.ppf(0.975) / stats.t.ppf(0.975, 10) * np.sqrt(10 / 12)
    assert_allclose(np.diff(fit.bootstrap(9999, "residual", 1).conf_int()), short * width, 0.04)


@pytest.mark.parametrize("options", [{}, {"error": "multiplicative", "weights": "w"}])
def test_fit_many_gives_each_group_its_own_fits_intervals(options):
    scatters = [{"cv": 0.1}, {"sd": 20}] * 3
    parts = [survey(n, 150, **each).assign(stock=n) for n, each in enumerate(scatters)]
    fish = pd.concat(parts, ignore_index=True).assign(w=lambda table: table.index % 2 + 1)
    many = ng.fit_many(VB, "length ~ age", fish, "stock", **options)
    assert set(many.table["robust_type"]) == {"HC3", "nonrobust"}
    for name, row in many.table.iterrows():
        own = many[name]
        assert_allclose(
            row.filter(regex="lower|upper").astype(float), np.ravel(own.conf_int()), 1e-6
        )
        assert row["se_K"] == pytest.approx(own.bse["K"])
