"""The checks of adequacy, and the choice between errors."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import nlsgrowth as ng
from tests.support import as_in_r, fitted, quietly, words

VB = ng.VonBertalanffy


def test_exact_runs_by_counting_every_order():
    orders = [np.where(np.isin(range(9), at), 1, -1) for at in combinations(range(9), 4)]
    runs = np.array([1 + np.count_nonzero(np.diff(order)) for order in orders])
    for order, count in zip(orders, runs, strict=True):
        tail = min(np.mean(runs <= count), np.mean(runs >= count))
        assert ng.runs_test(order, exact=True).pvalue == pytest.approx(min(1, 2 * tail))


def test_runs_ignore_the_order_within_an_age(fish, fit):
    assert ng.runs_test(fitted(VB, fish.sort_values(["age", "length"]))) == ng.runs_test(fit)


def test_runs_hold_their_level_with_ties():
    generator, age = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    draws = np.sort(generator.normal(size=(600, 40, 5)), axis=2).reshape(600, -1)
    assert np.mean([ng.runs_test(each, age).pvalue < 0.05 for each in draws]) < 0.065


@pytest.mark.parametrize("residuals", [[1, 2, 3], [1, -1], [1, np.nan, -1, 1], []])
def test_runs_refuse(residuals):
    with pytest.raises(ng.DataError):
        ng.runs_test(residuals)


def test_the_tests_are_the_textbook_ones(fish):
    fit = as_in_r(fitted(VB, fish, weights="n"))
    table = fit.diagnostics().table
    means = smf.wls("length ~ C(age)", fish, weights=fish["n"]).fit()
    spare = fit.df_resid - means.df_resid
    ratio = (fit.ssr - means.ssr) / spare / means.scale
    assert table.loc["Lack of fit", "pvalue"] == pytest.approx(
        stats.f.sf(ratio, spare, means.df_resid)
    )
    assert table.loc["Normality", "pvalue"] == pytest.approx(stats.shapiro(fit.wresid).pvalue)
    koenker = het_breuschpagan(fit.wresid, np.vander(fish["age"], 2))
    assert table.loc["Variance", "pvalue"] == pytest.approx(koenker[1])


def test_variance_by_age(fish, fit):
    table = fit.diagnostics().variance_by_age
    np.testing.assert_allclose(table["variance"], fish.groupby("age")["length"].var())


def test_a_wrong_curve_is_flagged():
    age = np.arange(1.0, 40)
    noise = np.random.default_rng(1).normal(0, 1, (4, len(age)))
    length = 300 * (1 - np.exp(-0.1 * age)) + noise
    data = pd.DataFrame({"age": np.tile(age, 4), "length": length.ravel()})
    wrong, right = (fitted(c, data).diagnostics().table["flagged"] for c in (ng.Logistic, VB))
    assert wrong[["Runs", "Lack of fit"]].all()
    assert not right.any()


def test_correlations_near_one_are_flagged():
    age = np.arange(1.0, 6)
    fit = VB(100 * (1 - np.exp(-0.1 * age)) + [0.1, -0.1, 0, 0.1, -0.1], age).fit()
    assert "Near 1 for Linf with K" in words(fit.diagnostics())


def test_diagnostics_never_fail(upward):
    age = np.arange(1.0, 5)
    fits = [
        quietly(VB, {"length": np.log1p(age[:3]), "age": age[:3]}),
        VB(1 - np.exp(-age), age).fit(),
    ]
    assert all("Not tested" in words(fit.diagnostics()) for fit in fits)
    assert "curve upward" in words(quietly(VB, upward).diagnostics())


@pytest.mark.parametrize("error", ["additive", "multiplicative"])
def test_the_true_error_is_favoured(error):
    age = np.repeat(np.arange(1.0, 11), 30)
    curve, noise = 300 * (1 - np.exp(-0.25 * age)), np.random.default_rng(4).normal(size=300)
    length = curve + 12 * noise if error == "additive" else curve * np.exp(0.1 * noise)
    result = ng.compare_errors(VB, "length ~ age", {"age": age, "length": length})
    assert result.favoured == error
    assert f"favour {error} error" in words(result)
    assert result.table.loc["RMSE"].idxmin() == "additive"
