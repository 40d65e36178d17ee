"""Derived quantities, variance models, influence and figures."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.model.test_results import Line
from tests.support import as_in_r, central_differences, fitted, quietly, recorded_stock

VB = ng.VonBertalanffy
VARIANCES = ["power", "cv", "linear_sd", "linear_cv", "sex"]


def test_closed_forms(fit):
    fit = as_in_r(fit)
    Linf, K, t0 = fit.params
    for table, expected in [
        (fit.age_at(400), lambda p: p.t0 - np.log(1 - 400 / p.Linf) / p.K),
        (fit.age_at_fraction(), lambda p: p.t0 - np.log(0.05) / p.K),
        (fit.growth_rate(2), lambda p: p.Linf * p.K * np.exp(-p.K * (2 - p.t0))),
        (fit.phi_prime(), lambda p: np.log10(p.K * p.Linf**2)),
    ]:
        assert_allclose(table, fit.derive(expected), rtol=1e-5)
    slopes = np.array([K, Linf, 0 * t0])
    error = np.sqrt(slopes @ fit.cov_params() @ slopes)
    assert_allclose(fit.derive(lambda p: p.Linf * p.K).iloc[0, :2], [Linf * K, error], rtol=1e-7)


@pytest.mark.parametrize(("curve", "share"), [(ng.Logistic, 0.5), (ng.Gompertz, np.exp(-1))])
def test_inflection(curve, share):
    fit = fitted(curve, recorded_stock("sigmoid"))
    table = fit.inflection()
    assert_allclose(table.loc["age"][:2], [fit.params["t0"], fit.robust_bse["t0"]], rtol=1e-4)
    assert table.loc["size", "estimate"] == pytest.approx(share * fit.params["Linf"], rel=1e-6)


def test_schnutes_asymptote_is_richards(fish):
    richards = fitted(ng.Richards, fish)
    expected = [richards.params["Linf"], richards.robust_bse["Linf"]]
    assert_allclose(fitted(ng.Schnute, fish).asymptote().iloc[0, :2], expected, rtol=1e-4)


def test_by_group(fish, sexes):
    table = sexes.age_at([300, 400])
    males = fitted(VB, fish[fish["sex"] == "M"]).age_at([300, 400])
    assert_allclose(table.loc["M", "estimate"], males["estimate"], rtol=1e-7)


def test_refusals(fit, sexes):
    with pytest.raises(ng.DataError, match=r"For M: .* never reaches 590: .* above its Linf"):
        sexes.age_at(590)
    with pytest.raises(ng.DataError, match="no inflection"):
        fit.inflection()


@pytest.mark.parametrize("variance", VARIANCES)
@pytest.mark.parametrize("error", ["additive", "multiplicative"])
def test_the_likelihood_of_a_variance_model(fish, variance, error):
    fit = fitted(VB, fish, variance=variance, error=error, weights="n")
    model = fit.model
    widths = 1 / np.sqrt(np.diag(model.information(fit.params)))
    point = fit.params.to_numpy() + 0.5 * widths
    assert model.loglikeobs(point).sum() == pytest.approx(model.loglike(point))
    for derivative, function, unit in [
        (model.score_obs, model.loglikeobs, widths),
        (model.hessian, model.score, np.outer(widths, widths)),
    ]:
        expected = central_differences(function, point, 0.02 * widths)
        assert_allclose(derivative(point) * unit, expected * unit, atol=1e-5)
    assert fit.aic == pytest.approx(2 * len(fit.params) - 2 * fit.llf)
    assert_allclose(pickle.loads(pickle.dumps(fit)).bse, fit.bse)


def test_variance_models_nest(fish, fit):
    fit = as_in_r(fit)
    flat = fitted(VB, fish, variance="power", fixed={"power": 0})
    assert_allclose(flat.bse[:3], fit.bse, rtol=1e-6)
    assert_allclose(
        flat.get_prediction().summary_frame(), fit.get_prediction().summary_frame(), rtol=1e-6
    )
    one = fitted(VB, fish, variance="power", fixed={"power": 1})
    assert one.llf == pytest.approx(fitted(VB, fish, variance="cv").llf)
    apart = sum(fitted(VB, part).llf for _, part in fish.groupby("sex"))
    assert fitted(VB, fish, by="sex", variance="sex").llf == pytest.approx(apart)


def test_prediction_limits_follow_the_variance():
    generator = np.random.default_rng(0)
    age = generator.integers(1, 11, 4000)
    data = pd.DataFrame(
        {"age": age, "length": 500 * (1 - np.exp(-0.2 * age)) * generator.normal(1, 0.1, 4000)}
    )
    fit = fitted(VB, data, variance="power")
    assert fit.params["power"] == pytest.approx(1, abs=0.06)
    lower, upper = fit.get_prediction().conf_int(obs=True).T
    assert_allclose(data["length"].between(lower, upper).groupby(age).mean(), 0.95, atol=0.035)


def test_a_spread_that_collapses_is_no_fit(fish):
    fish.loc[0, "sex"] = "X"
    assert "too few fish" in quietly(VB, fish, by={"Linf": "sex"}, variance="sex").warnings[0]


def test_influence_is_that_of_a_regression(fish):
    ours = fitted(Line, fish).get_influence().table
    theirs = smf.ols("length ~ age", fish).fit().get_influence().summary_frame()
    assert_allclose(
        ours, theirs[["hat_diag", "standard_resid", "student_resid", "cooks_d"]], rtol=1e-6
    )


@pytest.mark.parametrize("rows", [[7], [3, 11, 20, 25]])
def test_lengths_in_centimetres_are_found(fish, rows):
    fish = fish[fish.index < 40].copy()
    fish.loc[rows, "length"] /= 10
    with pytest.warns(ng.GrowthWarning, match="cm among mm"):
        suspects = fitted(VB, fish, suspects="keep").get_influence().suspects
    assert sorted(suspects.index[suspects["reason"].str.contains("cm among mm")]) == rows


def test_each_groups_own_parameters(sexes, fish):
    table = sexes.by_group().set_index(["sex", "parameter"])
    assert list(table) == ["estimate", "se", "lower", "upper"]
    cells = ng.VonBertalanffy.from_formula("length ~ age", fish, by="0 + sex").fit()
    for (sex, name), row in table.iterrows():
        own = f"{name}[sex[{sex}]]"
        assert_allclose(
            row, [cells.params[own], cells.robust_bse[own], *cells.conf_int().loc[own]], 1e-6
        )
    drawn = sexes.bootstrap(99, seed=1)
    assert_allclose(
        drawn.by_group().iloc[0][["lower", "upper"]].astype(float), drawn.conf_int().iloc[0]
    )


def test_a_group_column_gives_way_to_the_tables_own(fish):
    fit = ng.VonBertalanffy.from_formula("length ~ age", fish.assign(se=fish["sex"]), by="se").fit()
    assert list(fit.by_group()) == ["se_", "parameter", "estimate", "se", "lower", "upper"]


def test_without_groups_there_is_a_row_for_each_parameter(fit):
    table = fit.by_group()
    assert list(table["parameter"]) == ["Linf", "K", "t0"]
    assert_allclose(table[["estimate", "se"]].T, [fit.params, fit.robust_bse], 1e-6)
