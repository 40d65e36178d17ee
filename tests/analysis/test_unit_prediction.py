"""Units' effects and predictions, against the closed forms of a model linear in its effects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import nlsgrowth as ng
from tests.mixed import added_linf, linear_model, linf_and_k, mixed, repeated, von_bertalanffy
from tests.support import as_in_r, central_differences

AGES = np.array([1.0, 4.0, 12.0])


def best_linear_effects(table, params):
    """Each row's effect on Linf, and its variance, given the data and the coefficients."""
    mean, covariance, with_linf = linear_model(table, params)
    gain = np.linalg.solve(covariance, with_linf.T).T
    prior = sum(value**2 for name, value in params.items() if name.startswith("sd_"))
    return gain @ (table["length"].to_numpy() - mean), prior - (gain * with_linf).sum(axis=1)


def population(fit, ages):
    return von_bertalanffy(ages, *fit.params[["Linf", "K", "t0"]])


def test_effects_are_the_best_linear_predictors():
    fit, table = added_linf(), repeated()
    first = ~table["fish"].duplicated().to_numpy()
    effects, variances = (each[first] for each in best_linear_effects(table, fit.params))
    found = fit.random_effects["fish"]
    assert list(found.index) == list(table["fish"].unique())
    assert_allclose(found["Linf"], effects, atol=1e-4)
    assert_allclose(found["own_Linf"], fit.params["Linf"] + effects)
    assert_allclose(found["own_K"], fit.params["K"])
    assert list(found["nobs"]) == list(table.groupby("fish").size())

    def at(curve):
        params = fit.params.copy()
        params.iloc[:3] = curve
        return best_linear_effects(table, params)[0][first]

    slopes = central_differences(at, fit.params.to_numpy()[:3], 0.01 * fit.bse.to_numpy()[:3])
    variances += np.einsum("np,pq,nq->n", slopes, fit.cov_params().iloc[:3, :3], slopes)
    assert_allclose(found["se_Linf"], np.sqrt(variances), rtol=2e-3)


def test_own_parameters_include_the_enclosing_units():
    table = repeated(sd_site=0.15)
    fit = mixed(table, random={"site/fish": "Linf"}, random_scale="linear")
    (_, sites), (_, fish) = fit.random_effects.items()
    named = fit.params.rename(lambda name: name.replace("site/", "").replace("site:", ""))
    total = pd.Series(best_linear_effects(table, named)[0]).groupby([table.site, table.fish])
    assert_allclose(fish["own_Linf"].sort_index(), fit.params["Linf"] + total.first(), atol=1e-3)
    assert_allclose(sites["own_Linf"], fit.params["Linf"] + sites["Linf"])


def test_the_level_follows_from_the_row():
    fit = linf_and_k()
    own = fit.random_effects["fish"].loc[105, ["own_Linf", "own_K", "own_t0"]]
    known, unseen = ({"age": AGES, "fish": label} for label in (105, None))
    assert_allclose(fit.predict(known), von_bertalanffy(AGES, *own))
    assert_allclose(fit.predict(repeated()), fit.fittedvalues)
    assert_allclose(fit.predict(), fit.fittedvalues)
    assert_allclose(fit.predict(known, level="population"), population(fit, AGES))
    for rows, level in ((AGES, "population"), (unseen, "new")):
        asked = fit.get_prediction(known, level=level).summary_frame()
        assert_allclose(fit.get_prediction(rows).summary_frame(), asked)


def test_a_known_unit_is_surer_than_the_population_and_a_new_one_least_sure():
    rows = {"age": [4.0], "fish": 105}
    levels = ("unit", "population", "new")
    errors = [linf_and_k().get_prediction(rows, level=each).se_mean.iloc[0] for each in levels]
    assert errors == sorted(errors)


def test_intervals_for_the_population_and_a_new_unit():
    fit = added_linf().model.fit(cov_type="nonrobust", use_t=False)
    params, curve = fit.params, population(fit, AGES)
    slopes = central_differences(
        lambda point: von_bertalanffy(AGES, *point), params.to_numpy()[:3], np.full(3, 1e-4)
    )
    of_fit = np.einsum("np,pq,nq->n", slopes, fit.cov_params().iloc[:3, :3], slopes)
    of_units = (params["sd_Linf[fish]"] * curve / params["Linf"]) ** 2
    of_fish = of_fit + of_units + params["sigma"] ** 2
    for level, of_curve in (("population", of_fit), ("new", of_fit + of_units)):
        found = fit.get_prediction(AGES, level=level)
        assert_allclose(found.se_mean, np.sqrt(of_curve), rtol=1e-6)
        assert_allclose(found.se_obs, np.sqrt(of_fish), rtol=1e-6)
        for obs, variance in ((False, of_curve), (True, of_fish)):
            scores = (found.conf_int(obs) - curve[:, None]) / np.sqrt(variance)[:, None]
            assert_allclose(scores, [stats.norm.interval(0.95)] * 3, rtol=1e-3)


@pytest.mark.parametrize("error", ["additive", "multiplicative"])
def test_the_mean_over_units_is_the_lognormals(error):
    fit = as_in_r(mixed(random={"fish": "Linf"}, error=error))
    variance = fit.params["sd_Linf[fish]"] ** 2
    variance += fit.params["sigma"] ** 2 * (error == "multiplicative")
    curve = population(fit, AGES)
    assert_allclose(fit.predict(AGES, which="mean"), curve * np.exp(variance / 2), rtol=1e-4)
    # Half of all fish are below the median, whatever their effect.
    scores = np.linspace(-7, 7, 2001)
    weights = stats.norm.pdf(scores)
    own = np.exp(fit.params["sd_Linf[fish]"] * scores) * curve[:, None]
    scale = np.log if error == "multiplicative" else np.array
    gaps = scale(fit.predict(AGES, which="median").to_numpy())[:, None] - scale(own)
    below = special.ndtr(gaps / fit.params["sigma"]) @ weights / weights.sum()
    assert_allclose(below, 0.5, atol=3e-3)


def test_prediction_intervals_hold_new_simulated_fish():
    fit, others = mixed(repeated(150), random={"fish": ["Linf", "K"]}), repeated(3000, seed=2)
    lower, upper = fit.get_prediction(others[["age"]]).conf_int(obs=True, alpha=0.1).T
    assert others["length"].between(lower, upper).mean() == pytest.approx(0.9, abs=0.035)


def test_missing_rows_and_pickling():
    rows = pd.DataFrame({"age": [2, np.nan, 3], "fish": [None, 101, 101]}, list("abc"))
    prediction = linf_and_k().get_prediction(rows)
    table = prediction.summary_frame()
    assert table.isna().all(axis=1).tolist() == [False, True, False]
    assert pickle.loads(pickle.dumps(prediction)).summary_frame().equals(table)


def test_levels_that_cannot_be_met(fit):
    with pytest.raises(ng.DataError, match="needs the column 'fish'"):
        linf_and_k().predict(AGES, level="unit")
    with pytest.raises(ng.DataError, match="needs a fit with random="):
        fit.predict(AGES, level="new")
    with pytest.raises(ng.DataError, match="'population'"):
        linf_and_k().predict(AGES, level="populaton")
    assert fit.random_effects == {}
