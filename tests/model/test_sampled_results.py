"""What is asked of a fit whose sample is not random."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.sampled import STRATA, VB, WAYS, fit_of_way, known_fit, mean_length, sample, sizes_at
from tests.support import quietly, said_by, words
from validation import sampling_stocks as draw

CURVE = ["Linf", "K", "t0"]


def test_a_sample_that_hardly_bends_has_profile_intervals():
    generator = np.random.default_rng(2)
    age = generator.integers(1, 6, 40)
    length = 900 * -np.expm1(-0.1 * (age + 1)) * generator.normal(1, 0.12, 40)
    fish = pd.DataFrame({"age": age, "length": length}).query("length > 150")
    fit = quietly(VB, fish, size_limits=(150, None), variance="cv")
    assert fit.conf_int(method="wald").loc["K", 0] < 0
    with pytest.warns(ng.GrowthWarning, match="intervals open"):
        assert fit.conf_int().loc["Linf", 1] == np.inf


def test_predictions_are_the_populations():
    fit = known_fit("limits")
    table = fit.get_prediction({"age": [1, 2]}).summary_frame()
    assert_allclose(table["mean"], mean_length(fit.params, np.array([1, 2])))
    assert table["obs_ci_lower"].max() < 250
    assert_allclose(table["obs_ci_upper"], sizes_at(fit.params, np.array([1, 2])).isf(0.025), 0.1)


def test_the_summary_has_the_reweighted_and_the_uncorrected_fit():
    fish = sample("stratified")
    classes = fish["age"].groupby(fish["length"] // draw.STRATUM)
    aged = fish.assign(w=classes.transform("size") / classes.transform("count")).dropna()
    weighted = quietly(VB, aged, weights="w").get_robustcov_results("HC0")
    text = words(known_fit("stratified").summary())
    figures = weighted.params, weighted.bse, quietly(VB, aged).params
    assert " ".join(f"{each['Linf']:#.6g}" for each in figures) in text
    assert f"Of 600 fish measured, {len(aged)} were chosen by length" in text
    share = known_fit("stratified").age_composition.loc[1]
    assert f" 1 {share['aged']:.0f} {share['share']:.4f} " in text


@pytest.mark.grid(9)
@pytest.mark.parametrize("way", WAYS)
def test_a_profile_limit_is_where_a_refit_is_just_rejected(way):
    fit = known_fit(way)
    for limit in fit.conf_int(method="profile", cols=["K"]).loc["K"]:
        drop = fit.llf - fit_of_way(way, fixed={"K": limit}).llf
        statistic = np.expm1(2 * drop / fit.nobs) * fit.df_resid
        assert stats.f.sf(statistic, 1, fit.df_resid) == pytest.approx(0.05, abs=1e-3)


@pytest.mark.grid(9)
@pytest.mark.parametrize(
    ("way", "kind"),
    [
        ("stratified", None),
        *((way, "case") for way in WAYS),
        ("gear", "parametric"),
        ("limits", "parametric"),
    ],
)
def test_the_bootstrap_is_about_the_corrected_curve(way, kind):
    fit = known_fit(way)
    drawn = said_by(lambda: fit.bootstrap(40, kind, seed=1))[0]
    assert (drawn.kind, drawn.failed) == (kind or "case", 0)
    assert abs(drawn.params["K"].median() - fit.params["K"]) < 0.7 * fit.bse["K"]
    assert 0.6 < drawn.bse["K"] / fit.bse["K"] < 1.6


@pytest.mark.parametrize("way", WAYS)
def test_only_valid_bootstraps_and_sandwiches_are_offered(way):
    for kind in ["residual", "wild", *["parametric"] * (way not in ("limits", "gear"))]:
        with pytest.raises(ng.DataError, match="is not valid with"):
            known_fit(way).bootstrap(9, kind)
    with pytest.raises(ng.DataError, match="Use 'HC1'"):
        known_fit(way).get_robustcov_results("HC3")


def test_copies_of_a_fish_in_one_cluster_add_nothing():
    fish = sample("stratified").rename_axis("id").reset_index()
    twice = VB.from_formula("length ~ age", pd.concat([fish] * 2), variance="cv", **STRATA)
    clustered = twice.fit(cov_type="cluster", cov_kwds={"groups": "id"})
    assert_allclose(clustered.bse, known_fit("stratified").get_robustcov_results("HC0").bse, 0.005)
    assert_allclose(clustered.bse[CURVE], known_fit("stratified").bse[CURVE], 0.25)


@pytest.mark.parametrize("way", ["stratified", "limits", "gear", "misread"])
def test_quantile_residuals_are_standard_normal(way):
    rng = np.random.default_rng(4)
    fish = {
        "stratified": lambda: draw.stratified(draw.population(rng, 3000), 25),
        "limits": lambda: draw.caught(rng, 600, lambda size: size >= 250),
        "gear": lambda: draw.caught(rng, 600, draw.dome),
        "misread": lambda: draw.misread(rng, draw.population(rng, 600), 0.1),
    }[way]()
    checks = fit_of_way(way, fish).diagnostics().table
    assert checks.loc[["Lack of fit", "Normality", "Variance"], "pvalue"].min() > 0.01


def test_another_form_is_the_same_fit():
    fit, other = known_fit("together"), fit_of_way("together", form="L0")
    assert_allclose(fit.to_form("L0").params, other.params, rtol=1e-4)
    assert_allclose(fit.to_form("L0").bse, other.bse, rtol=1e-3)


def test_likelihoods_of_different_data_are_not_compared():
    with pytest.raises(ng.DataError, match="not of the same data"):
        ng.compare_models([known_fit("misread"), quietly(VB, sample("misread"))])
    with pytest.raises(ng.DataError, match="not of the same data"):
        ng.anova(known_fit("misread"), known_fit("readers"))


def test_curves_are_compared_under_the_same_sampling():
    options = {"variance": "cv", "error": "additive", **STRATA}
    ranked = ng.compare_models("length ~ age", sample("stratified"), [VB, ng.Gompertz], **options)
    expected = [fit_of_way("stratified", curve=curve).aicc for curve in (VB, ng.Gompertz)]
    assert_allclose(ranked.table["aicc"], sorted(expected))


@pytest.mark.grid(0)
def test_groups_that_differ_only_in_their_ages_share_a_curve():
    fish = draw.population(np.random.default_rng(3), 900)
    fish = draw.stratified(fish.assign(lake=np.where(fish.index % 6 < fish["age"], "old", "young")))
    tested = ng.compare_groups(VB, "length ~ age", fish, "lake", variance="cv", **STRATA)
    assert tested.table["pvalue"].min() > 0.01
    fits = [quietly(VB, fish, variance="cv", by=by, **STRATA) for by in (None, "lake")]
    assert "use compare_groups" in " ".join(said_by(lambda: ng.anova(*fits))[1])


def test_sexes_are_compared_with_each_juvenile_once():
    fish = sample("unsexed")
    tested = ng.compare_groups(VB, "length ~ age", fish, "sex", unassigned={"sex": "U"})
    assert {fit.nobs for fit in tested.fits.values()} == {len(fish)}
    assert tested.table["pvalue"].min() < 1e-3


@pytest.mark.grid(9)
@pytest.mark.parametrize("way", WAYS)
def test_many_fits_and_a_saved_one_are_the_single_fit(way):
    fit, options = known_fit(way), {"variance": "cv", **WAYS[way][1]}
    fish = pd.concat([sample(way).assign(lake=lake) for lake in "ab"], ignore_index=True)
    many = said_by(lambda: ng.fit_many(VB, "length ~ age", fish, "lake", **options))[0]
    assert_allclose(many.table.loc["b", fit.params.index].astype(float), fit.params, rtol=1e-5)
    saved = pickle.loads(pickle.dumps(fit))
    assert str(saved.summary()) == str(fit.summary())


@pytest.mark.parametrize(
    ("way", "shown"),
    [("together", {"size limit", "not aged"}), ("gear", {"retention by the gear"})],
)
def test_the_figure_has_both_curves_and_the_cause(way, shown):
    ax = known_fit(way).plot()
    assert {text.get_text() for text in ax.get_legend().texts} == {
        "corrected",
        "uncorrected",
        *shown,
    }
    for params in (known_fit(way).params, quietly(VB, sample(way)).params):
        lines = (np.asarray(line.get_data(), float) for line in ax.lines)
        assert any(np.allclose(y, mean_length(params, x)) for x, y in lines if len(x) > 2)
