"""What those who know statsmodels will try."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.anova import anova_lm

import nlsgrowth as ng
from tests.model.test_results import Line
from tests.support import as_in_r, fitted, recorded_stock, said_by

VB = ng.VonBertalanffy


def ols(fish, *more):
    return OLS(fish["length"], np.column_stack([np.ones(len(fish)), fish["age"], *more])).fit()


def test_predict_with_and_without_transform(fish, sexes):
    fit = fitted(VB, fish.assign(days=fish["age"] * 365), "length ~ I(days / 365)")
    expected = VB.equation(np.array([1.0, 2.0]), *fit.params)
    assert_allclose(fit.predict({"days": [365, 730]}, transform=True), expected)
    assert_allclose(fit.predict([[1], [2]], transform=False), expected)
    assert_allclose(fit.get_prediction([1, 2], False).predicted_mean, expected)
    assert_allclose(fit.predict(fit.model.exog, transform=False), fit.fittedvalues)
    with pytest.raises(ng.DataError, match="also reads 'sex'"):
        sexes.predict([1, 2], transform=False)


def test_limits_of_some_columns(fit):
    assert fit.conf_int(cols=[2, 0]).equals(fit.conf_int().iloc[[2, 0]])
    assert fit.conf_int(0.1, "profile", cols="K").equals(fit.conf_int(0.1, "profile").loc[["K"]])
    with pytest.raises(ng.DataError, match="cols names 7"):
        fit.conf_int(cols=[7])


def test_dropped_columns_are_left_out_of_the_design(fish, fit):
    assert fitted(VB, fish, by="sex", drop_cols=["sex[T.M]"]).ssr == pytest.approx(fit.ssr)
    two = fitted(VB, fish, by="sex", drop_cols=["t0[sex[T.M]]"])
    assert_allclose(two.params, fitted(VB, fish, by={"Linf": "sex", "K": "sex"}).params, rtol=1e-6)
    with pytest.raises(ng.DataError, match=r"Did you mean 'sex\[T.M\]'"):
        fitted(VB, fish, by="sex", drop_cols=["sex[M]"])


def test_the_likelihood_ratio_is_that_of_a_linear_model(fish):
    small, large = fitted(Line, fish), fitted(Line, fish, by={"a": "sex"})
    expected = ols(fish, fish["sex"] == "M").compare_lr_test(ols(fish))
    assert_allclose(as_in_r(large).compare_lr_test(small), tuple(expected), rtol=1e-7)
    with pytest.raises(ng.DataError, match="the fit with more parameters"):
        small.compare_lr_test(large)
    with pytest.raises(ng.DataError, match="different rows"):
        large.compare_lr_test(fitted(Line, fish.iloc[1:]))


def test_the_likelihood_ratio_counts_a_variance_model(fish, fit):
    power = fitted(VB, fish, variance="power")
    ratio = 2 * (power.llf - fit.llf)
    assert_allclose(power.compare_lr_test(fit), [ratio, stats.chi2.sf(ratio, 1), 1])


def test_influence_is_that_of_a_linear_model(fish):
    ours, theirs = fitted(Line, fish).get_influence(), ols(fish).get_influence()
    for name in ("hat_matrix_diag", "cooks_distance", "resid_studentized_external"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)


def test_anova_lm_takes_least_squares_only(fish, fit, sexes):
    assert anova_lm(fit, sexes)["F"][1] == pytest.approx(ng.anova(fit, sexes)["F"][2])
    power = fitted(VB, fish, by="sex", variance="power")
    assert power.ssr == pytest.approx(np.sum(power.resid**2))
    with pytest.raises(ng.DataError, match=r"Use nlsgrowth\.anova"):
        anova_lm(fit, power)


@pytest.fixture(scope="module")
def mixture():
    lfq = ng.LengthFrequency(recorded_stock("sardine")).regroup(10, origin=0)
    model = ng.CohortMixture(
        lfq,
        False,
        cohorts=3,
        cohorts_per_year=1,
        selectivity=False,
        bounds={"Linf": (150, 200)},
        fixed={"sd_small": 5},
    )
    fit, said = said_by(model.fit)
    assert any("Linf lies on its bound" in text for text in said)
    return fit


@pytest.mark.grid(0)
def test_a_mixture_has_no_test_of_an_estimate_on_a_bound(mixture):
    with pytest.warns(ng.GrowthWarning, match="Linf lies on its bound, so it has no standard"):
        table = mixture.t_test("Linf = 180, K = 0.5").summary_frame()
    assert table.iloc[0, 1:].isna().all()
    assert table["t"].iloc[1] == pytest.approx((mixture.params["K"] - 0.5) / mixture.bse["K"])
    with pytest.warns(ng.GrowthWarning, match="bound"):
        assert np.isnan(mixture.t_test("Linf = 180").pvalue)
    with pytest.raises(ng.DataError, match="Linf lies on its bound"):
        mixture.f_test("Linf = 180, K = 0.5")
    assert mixture.f_test("K = 0.5").fvalue == pytest.approx(table["t"].iloc[1] ** 2)


def test_a_mixture_expands_and_reduces_its_parameters(mixture):
    every = pd.Series(mixture.model.expandparams(mixture.params), list(mixture.model.bounds))
    assert every.to_dict() == {**mixture.params, "sd_small": 5}
    assert_allclose(mixture.model.reduceparams(every), mixture.params)
    assert list(mixture.conf_int(cols=[1]).index) == ["K"]
