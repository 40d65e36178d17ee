"""A row that stands for several fish gives what the repeated rows give."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.analysis import _bootstrap_rows
from tests.support import fitted, quietly, recorded_stock, words

VB = ng.VonBertalanffy
OPTIONS = [
    {},
    {"error": "multiplicative", "weights": "temp", "by": {"Linf": "sex + center(temp)"}},
    {"variance": "power"},
    {"distribution": "gamma", "weights": "temp"},
]


def pair(fish, curve=VB, formula="length ~ age", **options):
    repeated = fish.loc[fish.index.repeat(fish["n"])]
    counted = quietly(curve, fish, formula, freq_weights="n", **options)
    return counted, quietly(curve, repeated, formula, **options)


def first_of_each(values):
    return values[~values.index.duplicated()]


@pytest.mark.grid(3)
@pytest.mark.parametrize("options", OPTIONS)
def test_every_figure(fish, options):
    counted, repeated = pair(fish, **options)
    sums = ("nobs", "df_resid", "ssr", "llf", "aicc", "bic", "rmse", "mae", "rsquared")
    for name in ("params", "bse", "covjac", "covjhj", *sums):
        assert_allclose(getattr(counted, name), getattr(repeated, name), rtol=1e-6, err_msg=name)
    for kind in ("hessian", "HC0", "HC1", "HC2", "HC3", "cluster"):
        more = {"groups": "haul"} if kind == "cluster" else {}
        errors = [fit.get_robustcov_results(kind, **more).bse for fit in (counted, repeated)]
        assert_allclose(*errors, rtol=1e-6)
    for figures in (
        lambda fit: fit.diagnostics().table[["statistic", "pvalue"]],
        lambda fit: fit.diagnostics().anova,
        lambda fit: fit.diagnostics().variance_by_age.reset_index(),
        lambda fit: first_of_each(fit.get_influence().table),
        lambda fit: fit.get_prediction(fish.head()).summary_frame(),
        lambda fit: fit.asymptote(),
        lambda fit: fit.profile("K").table,
        lambda fit: fit.model.score_obs(fit.params * 1.01).sum(axis=0),
        lambda fit: fit.model.loglikeobs(fit.params * 1.01).sum(),
    ):
        assert_allclose(figures(counted), figures(repeated), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize(
    "how",
    [
        {"kind": "residual"},
        {"kind": "case"},
        {"kind": "case", "within": "age"},
        {"kind": "parametric"},
        {"kind": "cluster", "groups": "haul"},
    ],
)
@pytest.mark.grid(6)
@pytest.mark.filterwarnings("ignore:An end of a BCa interval", "ignore:This fit has clusters")
def test_a_seed_gives_the_same_replicates(fish, options, how):
    counted, repeated = (fit.bootstrap(60, seed=1, **how) for fit in pair(fish, **options))
    assert_allclose(counted.params, repeated.params, rtol=1e-4)
    assert_allclose(*(each.conf_int(0.2, "bca") for each in (counted, repeated)), rtol=1e-4)


@pytest.mark.parametrize("kind", ["residual", "case", "wild", "cluster", "parametric"])
@pytest.mark.parametrize("variance", [None, "cv"])
@pytest.mark.filterwarnings("ignore:Random signs", "ignore:This fit has clusters")
def test_drawing_totals_is_drawing_fish(fish, monkeypatch, kind, variance):
    fit = quietly(VB, fish, freq_weights="n", weights=fish["haul"] % 2 + 1, variance=variance)
    more = {"cluster": {"groups": "haul"}, "case": {"within": "sex"}}.get(kind, {})
    one_by_one = fit.bootstrap(1000, kind, 1, **more).params.dropna(axis=1)
    monkeypatch.setattr(_bootstrap_rows, "MOST_REPEATED", 0)
    monkeypatch.setattr(_bootstrap_rows, "_FEW_TO_A_ROW", 0)
    by_totals = fit.bootstrap(1000, kind, 1, **more).params.dropna(axis=1)
    assert_allclose(by_totals.std(), one_by_one.std(), rtol=0.12)
    assert_allclose((by_totals.mean() - one_by_one.mean()) / one_by_one.std(), 0, atol=0.16)


def test_a_billion_fish_are_never_repeated(fish):
    fish = fish.drop(columns="haul")
    few = quietly(VB, fish, freq_weights="n")
    tracemalloc.start()
    many = quietly(VB, fish.assign(n=fish["n"] * 10**7), freq_weights="n")
    drawn, checks = many.bootstrap(200, "case", seed=1), many.diagnostics()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert many.nobs == few.nobs * 10**7 == checks.variance_by_age["n"].sum()
    assert_allclose(many.params, few.params, rtol=1e-8)
    assert_allclose(drawn.bse, many.get_robustcov_results("HC0").bse, rtol=0.2)


def test_constants_from_the_rows_count_every_fish():
    tags = recorded_stock("tags")
    for curve in (ng.Wang, ng.Francis):
        counted, repeated = pair(tags, curve, "L2 ~ L1", time="dt")
        assert_allclose(counted.params, repeated.params, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"by": {"K": "center(temp)"}}])
def test_many_fits(fish, options):
    repeated = fish.loc[fish.index.repeat(fish["n"])]
    counted = ng.fit_many(VB, "length ~ age", fish, "sex", freq_weights="n", **options).table
    expected = ng.fit_many(VB, "length ~ age", repeated, "sex", **options).table
    pd.testing.assert_frame_equal(counted, expected, rtol=1e-6)


def test_the_figure_has_every_fish_and_the_saved_fit_its_counts(fish):
    fit = quietly(VB, fish, freq_weights=fish["n"].to_numpy())
    assert len(fit.plot().collections[0].get_offsets()) == fish["n"].sum()
    assert f"{fish['n'].sum()} fish in 160 rows" in words(pickle.loads(pickle.dumps(fit)).summary())


def test_rows_without_fish_are_left_out(fish):
    counts = fish["n"].astype(float).mask(fish.index == 2, 0).mask(fish.index == 5)
    fit = quietly(VB, fish.assign(n=counts), freq_weights="n")
    assert fit.nobs == counts.sum()
    assert "missing values in n (row 5); 1 with zero weight (row 2)" in words(fit.summary())


@pytest.mark.parametrize(
    ("count", "message"),
    [(-9, "negative count.*na_values"), (2.5, "no whole number.*weights="), ("x", "text among")],
)
def test_false_counts_are_refused(fish, count, message):
    counts = fish["n"].astype(object).mask(fish.index == 7, count)
    with pytest.raises(ng.DataError, match=message) as error:
        fitted(VB, fish.assign(n=counts), freq_weights="n")
    assert error.value.rows == [7]


def test_fits_that_count_differently_are_not_compared(fish):
    with pytest.raises(ng.DataError, match="count their rows differently"):
        ng.compare_models([fitted(VB, fish), quietly(VB, fish, freq_weights="n")])


def test_a_column_of_counts_that_was_not_used_gets_a_note(fish):
    classes = fish.assign(length=fish["length"] // 20 * 20)
    rows = classes.groupby(["age", "length"], as_index=False).agg(count=("age", "size"))
    assert "pass freq_weights='count'" in words(fitted(VB, rows).summary())
    assert "freq_weights" not in words(fitted(VB, fish).summary())
    assert np.isclose(fitted(VB, rows, freq_weights="count").llf, fitted(VB, classes).llf)


def test_means_that_are_counted_as_fish_get_a_warning(fish):
    means = fish.groupby("age", as_index=False)["length"].agg(length="mean", n="size")
    with pytest.warns(ng.GrowthWarning, match="look like means.*weights='n'"):
        fitted(VB, means, freq_weights="n")
