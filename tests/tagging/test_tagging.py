"""Growth from simulated tags."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import central_differences, recorded_stock, words
from validation.peer_nls import TAGGED
from validation.profiles import refit_gaps

ALL_TERMS = dict.fromkeys(["variability", "seasonal", "bias", "outliers"], True)


@pytest.fixture
def tags():
    return recorded_stock("tags")


def fit_of(curve, tags, **options):
    return curve.from_formula("L2 ~ L1", tags, **{"time": "dt", **options}).fit()


@pytest.mark.grid(3)
@pytest.mark.parametrize("curve", TAGGED)
def test_each_model_is_a_model_like_the_others(curve):
    tags = recorded_stock(TAGGED[curve])
    fit = fit_of(curve, tags)
    assert_allclose(fit_of(curve, tags.assign(L2=fit.fittedvalues)).params, fit.params, rtol=1e-6)
    metres = fit_of(curve, tags.assign(L1=tags["L1"] / 100, L2=tags["L2"] / 100).iloc[::-1])
    assert_allclose(metres.fittedvalues.sort_index() * 100, fit.fittedvalues, rtol=1e-7)
    assert_allclose(refit_gaps(fit), 0, atol=1e-4)
    assert_allclose(fit.bootstrap(400, "parametric", seed=1).bse, fit.bse, rtol=0.15)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(tags), fit.fittedvalues)
    assert len(fit.diagnostics().table) == 5
    drawn = np.vstack(
        [
            each.get_offsets()
            for each in fit.plot()[0].collections
            if isinstance(each, PathCollection)
        ]
    )
    expected = np.c_[tags["L1"], tags["L2"] - tags["L1"]]
    assert_allclose(np.sort(drawn, axis=0), np.sort(expected, axis=0))


@pytest.mark.parametrize(
    ("curve", "by_age"), [(ng.Fabens, ng.VonBertalanffy), (ng.Troynikov, ng.Gompertz)]
)
def test_increments_of_a_curve_give_its_parameters(curve, by_age):
    age, time = np.random.default_rng(0).uniform(0.5, 5, (2, 30))
    L1, L2 = (by_age.equation(each, 90, 0.35, 0.2) for each in (age, age + time))
    assert_allclose(curve(L2, L1, time=time).fit().params, [90, 0.35])


def test_francis_is_fabens_in_other_parameters(tags):
    fabens, francis = fit_of(ng.Fabens, tags), fit_of(ng.Francis, tags, alpha=20, beta=60)
    growth = fabens.get_prediction({"L1": [20, 60], "dt": 1}, which="increment").summary_frame()
    assert_allclose(growth[["mean", "mean_se"]].T, [francis.params, francis.bse], rtol=1e-7)
    assert_allclose(growth["mean_ci_lower"], francis.conf_int()[0], rtol=1e-7)
    assert_allclose(francis.phi_prime(), fabens.phi_prime(), rtol=1e-6)


def test_every_way_to_give_the_time(tags):
    days = (tags["dt"] * 365).round()
    tags["out"] = pd.Timestamp("2019-03-20") + pd.to_timedelta(tags.index, unit="D")
    tags["back"] = tags["out"] + pd.to_timedelta(days, unit="D")
    expected = fit_of(ng.Fabens, tags, time=days / 365.25)
    texts = tags.assign(out=tags["out"].dt.strftime("%d/%m/%Y"), back=tags["back"].astype(str))
    serials = tags.assign(out=43544 + tags.index, back=43544 + tags.index + days)
    for data in (tags, texts, serials):
        fit = fit_of(ng.Fabens, data, time=("out", "back"))
        assert_allclose(fit.params, expected.params)
    assert_allclose(
        fit_of(ng.Fabens, tags, time=tags["back"] - tags["out"]).params, expected.params
    )
    assert_allclose(fit.predict({"L1": 30, "time": 1}), expected.predict({"L1": 30, "time": 1}))


def test_negative_increments_are_kept(tags):
    tags.loc[:9, "L2"] = tags["L1"] - 0.5
    assert fit_of(ng.Fabens, tags).nobs == len(tags)


def test_bad_tags(tags):
    with pytest.raises(ng.DataError, match="for increments write"):
        ng.Fabens.from_formula("I(L2 - L1) ~ L1", tags, time="dt")
    with pytest.raises(ng.DataError, match="needs time="):
        ng.Fabens.from_formula("L2 ~ L1", tags)
    with pytest.raises(ng.DataError, match="season needs the dates"):
        fit_of(ng.Francis, tags, seasonal=True)
    tags.loc[[4, 9], "T2"] = tags["T1"] - 0.25
    with pytest.raises(ng.DataError, match="recapture before its release") as caught:
        fit_of(ng.Fabens, tags, time=("T1", "T2"))
    assert caught.value.rows == [4, 9]


@pytest.mark.parametrize("seed", range(6))
def test_too_little_contrast(seed):
    generator = np.random.default_rng(seed)
    L1 = generator.uniform(39, 41, 40)
    L2 = L1 + (80 - L1) * 0.2 + generator.normal(0, 2, 40)
    with pytest.warns(ng.IdentifiabilityWarning, match="too little contrast"):
        assert not ng.Fabens(L2, L1, time=np.ones(40)).fit().converged


@pytest.mark.grid(0)
def test_the_full_likelihood():
    tags = recorded_stock("tags with outliers")
    fit = fit_of(ng.Francis, tags, time=("T1", "T2"), **ALL_TERMS)
    truth = pd.Series({"u": 0.7, "w": 0.4, "m": -0.6, "s": 0.9, "nu": 0.08, "p": 0.05})
    assert ((fit.params - truth).abs() / fit.bse).max() < 3
    point = (fit.params + 0.1 * fit.bse).to_numpy()
    expected = central_differences(fit.model.loglikeobs, point, 0.01 * fit.bse.to_numpy())
    assert_allclose(
        fit.model.score_obs(point) * fit.bse.to_numpy(), expected * fit.bse.to_numpy(), atol=1e-6
    )


def test_terms_that_the_data_lack_lie_on_their_bounds(tags):
    noise = np.random.default_rng(1).uniform(-1, 1, len(tags)) / (1 + tags["dt"] / 10)
    tags["L2"] = fit_of(ng.Fabens, tags).fittedvalues + noise
    steps = ng.francis_steps("L2 ~ L1", tags, time="dt")
    assert steps.table["converged"].all()
    assert (steps.table["llf"].diff().dropna() > -1e-6).all()
    last = steps.fits["+ outliers"]
    assert last.params[["nu", "p"]].tolist() == [0, 0]
    assert words(last.summary()).count("0 at bound") == 2


def test_comparisons(tags):
    assert (
        ng.compare_groups(ng.Fabens, "L2 ~ L1", tags, "sex", time="dt").table.loc["Linf", "pvalue"]
        < 0.01
    )
    table = ng.compare_models(
        "L2 ~ L1", tags, time="dt", release_ages="ignored", errors="additive"
    ).table
    assert set(table["curve"]) == {"Fabens", "Wang", "Troynikov", "InverseLogistic"}


@pytest.mark.parametrize(("start", "wrong"), [(43000, 0), (20190101, 20199999)])
def test_one_bad_date_among_numbered_dates_is_refused(tags, start, wrong):
    dated = tags.assign(out=start, back=start + 100)
    dated.loc[5, "back"] = wrong
    with pytest.raises(ng.DataError, match=f"'back' has what is no date .{wrong}. in row 5"):
        fit_of(ng.Fabens, dated, time=("out", "back"))


@pytest.mark.parametrize("curve", [ng.Francis, ng.InverseLogistic])
def test_models_without_linf_also_warn_of_too_little_contrast(curve):
    rng = np.random.default_rng(0)
    start, dt = rng.normal(300, 3, 80), rng.uniform(0.9, 1.1, 80)
    end = start + (600 - start) * (1 - np.exp(-0.3 * dt)) + rng.normal(0, 8, 80)
    with pytest.warns(ng.IdentifiabilityWarning, match="lengths at release"):
        fit = fit_of(curve, pd.DataFrame({"L1": start, "L2": end, "dt": dt}))
    assert "Linf is" not in words(fit.summary())
