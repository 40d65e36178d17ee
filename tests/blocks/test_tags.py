"""The likelihood of tags with otoliths, against one that is written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from tests.support import central_differences, quietly
from tests.tagged import (
    TREATMENTS,
    VB,
    joint,
    known_joint,
    lognormal_loglike,
    otolith_loglike,
    otoliths,
    pair_densities,
    recaptures,
    tags_of,
)
from validation import tag_stocks as draw

treatments = pytest.mark.parametrize("treatment", TREATMENTS)


@pytest.mark.grid(0)
@pytest.mark.parametrize(
    "options", [{}, {"error": "multiplicative"}, {"distribution": "student", "fixed": {"df": 4}}]
)
def test_the_lognormal_likelihood(options):
    fit, logarithmic = joint("lognormal", **options), "error" in options
    params = {**fit.params, **options.get("fixed", {})}
    expected = lognormal_loglike(params, recaptures(), logarithmic)
    assert fit.converged
    assert_allclose(fit.llf, expected + otolith_loglike(params, otoliths(), logarithmic), atol=0.02)


def test_laslett_eveson_and_polachecks_model_of_tags_alone():
    fit = quietly(VB, recaptures(), "L2 ~ L1", time="dt", release_ages="lognormal")
    assert list(fit.params.index) == ["Linf", "K", "sigma", "sd_Linf", "mean_log_age", "sd_log_age"]
    assert_allclose(fit.llf, lognormal_loglike(fit.params, recaptures()), atol=0.02)
    assert_allclose(fit.resid_pearson.std(), 1, atol=0.1)
    with pytest.raises(ng.DataError, match="size zero, which the Gompertz curve never has"):
        quietly(ng.Gompertz, recaptures(), "L2 ~ L1", time="dt", release_ages="lognormal")


def test_estimated_ages_are_each_fishs_likeliest():
    fit, table = known_joint("estimated"), recaptures()

    def highest(row):
        def loss(age):
            return -np.log(pair_densities(fit.params, table[row : row + 1], np.array([age])))[0, 0]

        ages = np.linspace(0, 120, 2401)
        near = ages[pair_densities(fit.params, table[row : row + 1], ages).argmax()]
        return -optimize.minimize_scalar(loss, bounds=(max(near - 0.05, 0), near + 0.05)).fun

    rows = fit.model.loglikeobs(fit.params)
    assert_allclose(rows[40:70], list(map(highest, range(30))), atol=1e-5)
    assert_allclose(rows[:40].sum(), otolith_loglike(fit.params, otoliths()))


def test_the_flexible_likelihood_lies_between_a_lognormals_and_that_of_any_distribution():
    fit = known_joint("flexible")
    tags = fit.llf - otolith_loglike(fit.params, otoliths())
    densities = pair_densities(fit.params, recaptures(), np.geomspace(0.05, 60, 300))
    shares = np.full(300, 1 / 300)
    for _ in range(2000):
        shares *= (densities / (densities @ shares)[:, None]).mean(axis=0)
    assert tags < np.log(densities @ shares).sum() < tags + 8
    assert fit.llf > known_joint("lognormal").llf - 1


@pytest.mark.grid(6)
@treatments
@pytest.mark.parametrize("options", [{}, {"by": {"K": "sex"}, "variance": "power"}])
def test_scores_and_errors_follow_from_the_likelihood(treatment, options):
    fit = joint(treatment, **options)
    model, params, errors = fit.model, fit.params.to_numpy(), fit.bse.to_numpy()
    assert_allclose(central_differences(model.loglike, params, errors / 1e3) * errors, 0, atol=1e-3)
    away = params + 0.3 * errors
    slopes = central_differences(model.loglike, away, errors / 1e3)
    assert_allclose(model.score(away) * errors, slopes * errors, atol=1e-3)
    assert_allclose(model.score_obs(away).sum(axis=0) * errors, slopes * errors, atol=1e-3)
    assert_allclose(model.loglikeobs(away).sum(), model.loglike(away))
    hessian = central_differences(model.score, params, errors / 1e3)
    expected = np.sqrt(np.diag(np.linalg.inv(-hessian)) * fit.nobs / fit.df_resid)
    assert_allclose(errors, expected, rtol=2e-3)


@pytest.mark.grid(1)
@treatments
def test_units_and_row_order_change_nothing(treatment):
    fit = known_joint(treatment)
    aged = otoliths().assign(age=lambda f: 365 * f["age"], length=lambda f: f["length"] / 100)
    table = recaptures()[["L1", "L2", "dt"]] * [0.01, 0.01, 365]
    other = joint(treatment, aged[::-1], table[::-1])
    factors = pd.Series({"Linf": 0.01, "K": 1 / 365, "t0": 365, "sigma": 0.01})
    names = factors.index
    assert_allclose(
        (other.params[names] / factors - fit.params[names]) / fit.bse[names], 0, atol=1e-3
    )
    assert_allclose(other.llf, fit.llf + (40 + 2 * 120) * np.log(100), atol=1e-4)


def test_counted_tags_are_repeated_ones():
    table = recaptures().assign(n=np.arange(120) % 3)
    counted = quietly(VB, otoliths(), tags=tags_of(table, freq_weights="n"))
    repeated = joint(table=table.loc[table.index.repeat(table["n"])])
    assert counted.nobs == repeated.nobs == 160
    assert_allclose([*counted.params, *counted.bse], [*repeated.params, *repeated.bse], rtol=1e-5)


class OwnCurve(ng.GrowthModel):
    parameters = ("Linf", "K", "L0")

    @staticmethod
    def equation(t, Linf, K, L0):
        return Linf - np.abs(Linf - L0) * np.exp(-K * t)  # abs refuses the complex step


@pytest.mark.grid(6)
@pytest.mark.parametrize(
    ("curve", "options"),
    [
        (OwnCurve, {}),
        (VB, {"form": "francis"}),
        (ng.Richards, {"fixed": {"b": -1}}),
        (ng.Schnute, {"fixed": {"b": 1}}),
        (ng.AllometricVonBertalanffy, {"fixed": {"d": 1}}),
        (ng.SeasonalVonBertalanffy, {"fixed": {"C": 0, "ts": 0}}),
    ],
)
def test_the_same_curve_in_other_terms_gives_the_same_fit(curve, options):
    fit, other = known_joint("flexible"), joint(curve=curve, **options)
    ours, theirs = (each.get_prediction([1, 5, 12]) for each in (fit, other))
    tolerance = 0.3 if curve is ng.SeasonalVonBertalanffy else 2e-3  # whose bumps lie otherwise
    assert_allclose((theirs.predicted - ours.predicted) / ours.se, 0, atol=tolerance)
    assert_allclose(theirs.se, ours.se, rtol=tolerance)


@pytest.mark.grid(0)
def test_fish_that_differ_in_Linf_mislead_only_the_estimated_ages():
    generator = np.random.default_rng(3)
    aged, table = draw.both(generator, draw.old_fish(generator, 30, 600), 8)
    flexible, estimated = (joint(each, aged, table) for each in ("flexible", "estimated"))
    truth = pd.Series({**draw.TRUTH, "sigma": draw.SIGMA, "sd_Linf": 8})
    assert_allclose((flexible.params - truth) / flexible.bse, 0, atol=3)
    assert estimated.params["Linf"] > truth["Linf"] + 4 * flexible.bse["Linf"]


def test_precise_lengths_get_a_finer_integral(monkeypatch):
    monkeypatch.setattr(draw, "SIGMA", 0.4)
    generator = np.random.default_rng(1)
    aged, table = draw.both(generator, draw.old_fish(generator, 30, 60), 6)
    fit = joint("lognormal", aged, table, fixed={"sigma": 0.4})
    params = {**fit.params, "sigma": 0.4}
    assert fit_of(fit).spec.tagged.fineness > 1
    assert_allclose(
        fit.llf, lognormal_loglike(params, table) + otolith_loglike(params, aged), atol=0.03
    )


@pytest.mark.grid(0)
def test_ages_chosen_by_length_go_with_tags():
    generator = np.random.default_rng(1)
    aged, table = draw.both(generator, draw.old_fish(generator, 1500, 60), 5)
    aged = aged.assign(age=aged["age"].round().clip(1))
    aged["length"] = (
        97.27 * -np.expm1(-0.34 * (aged["age"] + 1.05)) * generator.normal(1, 0.055, 1500)
    )
    first_few = aged.groupby(aged["length"] // 5).cumcount() < 6
    chosen = aged.assign(age=aged["age"].where(first_few))
    fit = joint(aged=chosen, table=table, sampling="length_stratified", variance="constant")
    assert (fit.converged, fit.nobs) == (True, 1560)
    assert_allclose(((fit.params - draw.TRUTH) / fit.bse).dropna(), 0, atol=3)
    assert "tagged fish gave" in str(fit.summary())
    assert fit.plot().get_legend() is not None


def test_clusters_run_through_both_tables():
    """Each fish is given twice in one cluster, which must leave the errors as they were."""
    aged, tags = otoliths(), recaptures()
    aged, tags = aged.assign(trip=aged.index), tags.assign(trip=100 + tags.index)

    def fit_of(copies, **covariance):
        more = ng.Tags("L2 ~ L1", pd.concat([tags] * copies), "dt", "lognormal")
        model = VB.from_formula("length ~ age", pd.concat([aged] * copies), tags=more, tag_terms=[])
        return model.fit(**covariance)

    clustered = fit_of(2, cov_type="cluster", cov_kwds={"groups": "trip", "use_correction": False})
    assert_allclose(clustered.bse, fit_of(1, cov_type="HC0").bse, rtol=2e-3)
    assert "There are 160 clusters" in " ".join(str(clustered.summary(method="wald")).split())
    assert clustered.diagnostics().table.size
    assert clustered.bootstrap(2, seed=1).kind == "cluster"
    with pytest.raises(ng.DataError, match=r"In the tags: .*'age'"):
        clustered.get_robustcov_results("cluster", groups="age")
