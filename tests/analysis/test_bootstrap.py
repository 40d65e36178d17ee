"""The bootstrap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.inference._percentiles import quantile_limits
from tests.model.test_results import Line
from tests.support import fitted, words

VB = ng.VonBertalanffy


@pytest.mark.parametrize(
    ("kind", "options", "covariance"),
    [
        ("residual", {}, "nonrobust"),
        ("parametric", {}, "nonrobust"),
        ("wild", {}, "HC2"),
        ("case", {}, "HC1"),
        ("cluster", {"groups": "pair"}, "cluster"),
    ],
)
def test_the_errors_of_a_line_are_the_known_ones(fish, kind, options, covariance):
    fit = fitted(Line, fish.assign(pair=fish.index // 2), weights="n")
    expected = fit.get_robustcov_results(covariance, **options).bse
    assert_allclose(fit.bootstrap(3000, kind, seed=1, **options).bse, expected, rtol=0.06)


@pytest.mark.grid(3)
@pytest.mark.parametrize("by", [None, "sex", {"Linf": "sex + temp"}])
@pytest.mark.parametrize("more", [{}, {"error": "multiplicative", "variance": "linear_cv"}])
def test_replicates_are_the_fits_of_resampled_fish(fish, by, more):
    fit = fitted(VB, fish, by=by, **more)
    drawn = fit.bootstrap(2, "case", seed=4)
    rows = np.random.default_rng(np.random.SeedSequence(4, spawn_key=(0,))).integers(
        160, size=(2, 160)
    )
    for params, chosen in zip(drawn.params.to_numpy(), rows, strict=True):
        refit = fitted(VB, fish.iloc[drawn._order[chosen]], by=by, **more)
        assert_allclose((params - refit.params) / refit.bse, 0, atol=2e-4)


def test_bca_is_scipys(fish):
    class Level(ng.GrowthModel):
        parameters = ("level",)
        equation = staticmethod(lambda t, level: level + 0 * t)

    sizes = np.random.default_rng(0).lognormal(0, 1, 30)
    ours = Level(sizes, np.ones(30)).fit().bootstrap(20_000, "case", seed=1).conf_int(method="bca")
    theirs = stats.bootstrap(
        [sizes], np.mean, n_resamples=20_000, random_state=1
    ).confidence_interval
    assert_allclose(ours.iloc[0], theirs, rtol=0.015)


@pytest.mark.parametrize("by", [None, {"t0": "sex"}])
def test_replicates_without_an_asymptote_are_kept(by):
    age = np.repeat(np.arange(1.0, 6), 4)
    noise = np.random.default_rng(4).normal(0, 22, len(age))
    data = {
        "age": age,
        "length": 600 * (1 - np.exp(-0.15 * (age + 0.5))) + noise,
        "sex": [*"FM"] * 10,
    }
    with pytest.warns(ng.GrowthWarning, match="replicates have no asymptote"):
        drawn = fitted(VB, data, by=by).bootstrap(399, seed=1)
    assert drawn.no_asymptote > 12
    assert len(drawn.params) == 399
    limits = drawn.conf_int()
    assert 0 < limits.loc["Linf", 0] < 600
    assert limits.loc["Linf", 1] > 1e5
    assert limits.loc["K", 0] == pytest.approx(0, abs=1e-3)
    assert np.isfinite(drawn.predict({"age": 3, "sex": "F"})).all(axis=None)
    assert "no asymptote" in words(drawn.summary())


def test_unknown_replicates_widen_both_limits():
    values = np.arange(101.0)[:, None]
    levels = np.array([[0.1, 0.9]])
    assert_allclose(quantile_limits(values, levels), [[10, 90]])
    values[50:55] = np.nan
    assert_allclose(quantile_limits(values, levels), [[5, 95]])
    values[40:55] = np.nan
    assert_allclose(quantile_limits(values, levels), [[-np.inf, np.inf]])


def test_resampling_within_ages_keeps_them():
    data = pd.DataFrame({"age": [1, 1, 2, 2, 4, 4], "length": [10, 10.4, 16, 16.5, 21, 21.6]})
    fit = fitted(VB, data)
    with pytest.warns(ng.GrowthWarning, match="do not determine the curve"):
        assert np.isinf(fit.bootstrap(99, "case", seed=1).conf_int()).all(axis=None)
    assert fit.bootstrap(99, "case", seed=1, within="age").failed == 0


def test_the_seed_decides(fit, tmp_path):
    drawn = fit.bootstrap(50)
    fit.save(tmp_path / "fit")
    assert drawn.params.equals(ng.load(tmp_path / "fit").bootstrap(50, seed=drawn.seed).params)
    assert not drawn.params.equals(fit.bootstrap(50, seed=drawn.seed + 1).params)


def test_predictions_and_functions_are_those_of_the_replicates(sexes):
    drawn = sexes.bootstrap(199, "residual", seed=2)
    new = pd.DataFrame({"age": [2.5], "sex": ["M"]})
    sizes = [sexes.model.predict(params, new)[0] for params in drawn.params.to_numpy()]
    assert_allclose(drawn.predict(new).iloc[0, 2:], np.quantile(sizes, [0.025, 0.975]))
    assert_allclose(drawn.derive(lambda p: p).iloc[:, 2:], drawn.conf_int())
    assert_allclose(drawn.predict()["estimate"], sexes.fittedvalues)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda fit: fit.bootstrap(20).conf_int(), "20 replicates are too few for 95% limits"),
        (lambda fit: fit.bootstrap(0), "nrep must be"),
        (lambda fit: fit.bootstrap(kind="cluster"), "needs groups="),
        (lambda fit: fit.bootstrap(kind="wild", groups="haul"), "needs kind='cluster'"),
        (lambda fit: fit.bootstrap(kind="case", within="length"), "alone in their class"),
        (lambda fit: fit.bootstrap(seed=-1), "seed must be"),
    ],
)
def test_refusals(fit, request_, message):
    with pytest.raises(ng.DataError, match=message):
        request_(fit)
