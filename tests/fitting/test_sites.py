"""Fits with random effects whose fish were selected, misread, unassigned or tagged."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import nlsgrowth as ng
from nlsgrowth.r._description import describe
from tests.model.test_saving import opened
from tests.support import said_by
from validation import site_stocks
from validation.sampling_stocks import TRUTH
from validation.site_stocks import back_calculated, model_of, sites, survey

VB, SITES = ng.VonBertalanffy, {"random": {"site": "Linf"}}
STRATIFIED = {"sampling": "length_stratified", "variance": "cv", **SITES}


@cache
def fit_of(name):
    generator = np.random.default_rng(5)
    options = {"tag_terms": []} if "tags" in name else {"variance": "cv"}
    return model_of(name, generator, sites(generator, 6), **options).fit()


@cache
def stratified():
    generator = np.random.default_rng(2)
    return survey(generator, sites(generator, 6), lambda *at: site_stocks.stratified(*at, 80))


@pytest.mark.grid(3)
@pytest.mark.parametrize("name", ["stratified ages", "size limits", "tags and otoliths"])
def test_the_truth_is_found_and_every_result_is_there(name):
    fit = fit_of(name)
    assert_allclose(((fit.params - TRUTH) / fit.bse).dropna(), 0, atol=3)
    assert "random effects of site (6 units)" in str(fit.summary())
    assert 0.8 < fit.resid_quantile.std() < 1.2
    assert fit.random_effects["site"]["nobs"].sum() == fit.nobs
    again = pickle.loads(pickle.dumps(fit))
    assert_allclose(again.random_effects["site"], fit.random_effects["site"])
    replicates = fit.bootstrap(3, seed=1)
    assert (replicates.kind, replicates.failed) == ("case", 0)


def test_a_sites_error_is_that_of_its_own_fit():
    """With the curve known and a wide SD, an effect is a coefficient of its own."""
    known = {"K": 0.25, "t0": -0.5}
    fixed = {**known, "Linf": 600, "sd_Linf[site]": 1.0}
    fit = VB.from_formula("length ~ age", stratified(), **STRATIFIED, fixed=fixed).fit()
    one = stratified().query("site == 's00'")
    known["cv"], options = fit.params["cv"], STRATIFIED | {"random": None}
    alone = said_by(VB.from_formula("length ~ age", one, **options, fixed=known).fit)[0]
    own = fit.random_effects["site"].loc["s00"]
    assert_allclose(own["own_Linf"], alone.params["Linf"], rtol=1e-3)
    assert_allclose(own["se_Linf"], alone.bse["Linf"] / alone.params["Linf"], rtol=0.03)


@pytest.mark.grid(0)
def test_sites_with_older_fish_do_not_seem_to_grow_faster():
    generator = np.random.default_rng(4)
    alike = [each._replace(Linf=600.0) for each in sites(generator, 6)]
    table = survey(generator, alike, site_stocks.stratified)
    fit = said_by(VB.from_formula("length ~ age", table, **STRATIFIED).fit)[0]
    assert fit.params["sd_Linf[site]"] < 0.02
    plain = VB.from_formula("length ~ age", table, **STRATIFIED | {"random": None}).fit()
    _, pvalue, df = fit.compare_lr_test(plain)
    assert (df, pvalue > 0.05) == (1, True)


@pytest.mark.grid(0)
def test_years_of_misread_fish_have_their_own_ages():
    """A strong year class is of age 2, 3, 4 and 5 in turn, and growth is the same in all years."""
    generator, year = np.random.default_rng(0), np.repeat(np.arange(4), 300)
    age = np.where(generator.random(1200) < 0.8, year + 2, generator.integers(1, 9, 1200))
    length = 600 * -np.expm1(-0.3 * (age + 0.5)) * generator.normal(1, 0.08, 1200)
    read = generator.normal(age, 0.2 * age).round().clip(0)
    fish = pd.DataFrame({"year": 2000 + year, "age": read, "length": length.round()})

    def fitted(**options):
        model = VB.from_formula("length ~ age", fish, ageing_error=0.2, variance="cv", **options)
        return said_by(model.fit)[0]

    own, one = (fitted(random={"year": "Linf"}, covariate_shares=each) for each in (None, False))
    assert own.params["sd_Linf[year]"] < 0.01 < one.params["sd_Linf[year]"]
    assert_allclose(own.params["K"], 0.3, rtol=0.1)
    assert "Each year had its own shares" in str(own.summary())
    _, pvalue, df = own.compare_lr_test(fitted())
    assert (df, pvalue > 0.05) == (1, True)
    for fit in (own, one):
        assert pickle.loads(pickle.dumps(fit)).aic == pytest.approx(fit.aic)


def year_class():
    """Sites far apart, in each of which one year class is a sharp mode of unaged fish."""
    generator, effects = np.random.default_rng(3), np.linspace(-0.2, 0.2, 5)
    site = np.repeat(np.arange(5), 200)
    age = generator.choice([1, 2, 3, 4, 5], 1000, p=[0.1, 0.05, 0.6, 0.2, 0.05])
    length = 600 * np.exp(effects[site]) * (1 - np.exp(-0.3 * (age + 0.5)))
    fish = pd.DataFrame({"site": site, "age": age, "length": generator.normal(1, 0.02, 1000)})
    fish["length"] = (fish["length"] * length).round()
    aged = fish.groupby(["site", fish["length"] // 50]).cumcount() < 2
    return fish.assign(age=fish["age"].where(aged)), effects


def test_a_mode_of_unaged_fish_is_not_taken_for_the_next_age():
    fish, effects = year_class()
    model = VB.from_formula("length ~ age", fish, **STRATIFIED)
    fit = model.fit()
    assert_allclose(fit.random_effects["site"]["own_Linf"], 600 * np.exp(effects), rtol=0.02)
    assert model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-3)


@pytest.mark.grid(0)
def test_the_reweighted_fit_checks_a_fit_of_sites():
    fish = stratified()
    assert not VB.from_formula("length ~ age", fish, **STRATIFIED).fit().warnings
    broken = fish.assign(length=fish["length"].where(fish["length"] > 330, 0.6 * fish["length"]))
    with pytest.warns(ng.GrowthWarning, match="in the reweighted fit"):
        VB.from_formula("length ~ age", broken, **STRATIFIED).fit()


@pytest.mark.grid(0)
def test_a_site_may_have_only_unaged_fish_or_only_tags():
    table = stratified().assign(age=lambda fish: fish["age"].mask(fish["site"] == "s02"))
    generator = np.random.default_rng(1)
    tags = survey(generator, sites(generator, 2), site_stocks.tagged)
    tags = ng.Tags("L2 ~ L1", tags.replace({"s00": " S00", "s01": "far"}), "dt")
    model = VB.from_formula("length ~ age", table, **STRATIFIED, tags=tags, tag_terms=["sd_aged"])
    effects = said_by(model.fit)[0].random_effects["site"]
    assert effects["nobs"].to_dict() == {"far": 15, "s00": 95} | {f"s0{n}": 80 for n in range(1, 6)}
    assert np.isfinite(effects).all(axis=None)


@pytest.mark.grid(0)
def test_the_sites_curves_span_the_tags_ages_too():
    lines = fit_of("tags and otoliths").plot().get_lines()
    # The line of the tags' segments is broken by NaN.
    ages = [line.get_xdata() for line in lines if np.isfinite(line.get_xdata()).all()]
    ends = [each.max() for each in ages if len(each) > 10]
    assert len(ends) > 6
    assert_allclose(ends, max(ends))


def test_a_cohort_that_only_aged_fish_have_is_refused():
    table = stratified().assign(cohort=2020 - stratified()["age"])
    with pytest.raises(ng.DataError, match="No unaged fish has a value of 'cohort'"):
        VB.from_formula("length ~ age", table, **STRATIFIED | {"random": {"cohort": "Linf"}})


def test_crossed_units_cannot_be_drawn_whole():
    table = stratified().dropna().query("length > 200").assign(year=lambda fish: fish.index % 5)
    options = {"random": {"site": "Linf", "year": "K"}, "size_limits": (200, None)}
    fit = said_by(VB.from_formula("length ~ age", table, **options).fit)[0]
    with pytest.raises(ng.DataError, match="must draw whole units"):
        fit.bootstrap(2)
    with pytest.raises(ng.DataError, match="check the fit without random="):
        describe(fit._fit)


ANNULI = back_calculated(np.random.default_rng(1), 25)
SELECTED = {"random": {"fish": ["Linf", "K"]}, "correlated": False, "variance": "constant"}


@pytest.mark.parametrize("gear", [False, True])
def test_a_fish_with_several_rows_is_selected_with_its_effects(gear):
    line = np.linspace(-6, 6, 161)
    of_Linf, of_K = (each.reshape(-1, 1) for each in np.meshgrid(line, line))
    log_weights, expected = special.log_softmax(-(of_Linf**2 + of_K**2)[:, 0] / 2), 0.0
    for _, fish in ANNULI.groupby("fish"):
        age, length = fish["age"].to_numpy(), fish["length"].to_numpy()
        mean = 590 * np.exp(0.1 * of_Linf) * -np.expm1(-0.26 * np.exp(0.15 * of_K) * (age + 0.5))
        logs = stats.norm.logpdf(length, mean, 25).sum(axis=1)
        kept = stats.norm.logsf(300, mean[:, -1], 25)
        if gear:  # a normal curve of width 80, whose integral against the error is normal too
            kept = stats.norm.logpdf(380, mean[:, -1], np.hypot(80, 25))
            logs += stats.norm.logpdf(380, length[-1], 80)
        expected += special.logsumexp(logs + log_weights) - special.logsumexp(kept + log_weights)
    way = {"selectivity": site_stocks.dome} if gear else {"size_limits": (300, None)}
    model = VB.from_formula("length ~ age", ANNULI, **SELECTED, **way)
    params = np.array([590, 0.26, -0.5, 0.1, 0.15, 25])
    assert_allclose(model.loglike(params), expected, atol=0.01, rtol=0)
    if not gear:
        step = 1e-3 * params * [1, -1, 1, 2, 3, 1]
        change = (model.loglike(params + step) - model.loglike(params - step)) / 2
        assert_allclose(model.score(params) @ step, change, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ageing_error": 0.1}, "the rows of one fish are one fish's"),
        ({"size_limits": (400, None)}, "give it a row for its capture"),
        ({"size_limits": (300, None), "random": {"fish": "Linf", "age": "K"}}, "but 'fish'"),
    ],
)
def test_what_fish_with_several_rows_cannot_have(options, cause):
    with pytest.raises(ng.DataError, match=cause):
        VB.from_formula("length ~ age", ANNULI, **SELECTED | options)


def test_fits_that_were_saved_with_several_blocks():
    """Stratified sites, tags at sites, fish selected at capture, AR1 years, and known ages."""
    saved = opened("saved_format_10_blocks.pickle")
    assert len(saved) == 5
    for fit, then in saved:
        assert fit.params.to_dict() == then["params"]
        assert_allclose([fit.llf, *fit.bse], then["llf and bse"], rtol=1e-4)
        assert_allclose(fit.fittedvalues, then["fitted"])
        assert_allclose(fit.model.loglike(fit.params), fit.llf, atol=0.02)
