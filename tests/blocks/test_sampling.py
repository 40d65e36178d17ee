"""The likelihoods of samples that are not random. The record has R's, for their combinations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.sampled import (
    STRATA,
    VB,
    WAYS,
    by_em,
    fit_of_way,
    in_classes,
    known_fit,
    may_be,
    mean_length,
    sample,
    share_kept,
    sizes_at,
)
from tests.support import CURVES, central_differences, quietly, recorded_stock, stock_for
from validation import sampling_stocks as draw

CURVE = ["Linf", "K", "t0"]


def assert_same_fit(one, other, tolerance=1e-4):
    assert (one.converged, other.converged) == (True, True)
    assert_allclose((one.params.to_numpy() - other.params.to_numpy()) / one.bse, 0, atol=tolerance)
    assert_allclose(one.bse, other.bse, rtol=10 * tolerance)


def assert_maximum(fit, loglike, tolerance=1e-5):
    assert fit.llf == pytest.approx(loglike(fit.params), abs=tolerance)
    slopes = central_differences(loglike, fit.params, fit.bse.to_numpy() / 100)
    assert_allclose(slopes * fit.bse, 0, atol=100 * tolerance)


def test_stratified_ages_and_their_composition():
    fit, fish = known_fit("stratified"), sample("stratified")
    ages, possible = may_be(fish)

    def mixture(params):
        return by_em(possible * sizes_at(params, ages).pdf(fish[["length"]]), rounds=400)

    assert_maximum(fit, lambda params: mixture(params)[0])
    table = fit.age_composition
    assert_allclose(table["share"], mixture(fit.params)[1], atol=1e-7)
    assert table["aged"].to_dict() == fish["age"].value_counts().to_dict()
    assert fit.aic == pytest.approx(-2 * fit.llf + 2 * (4 + len(ages) - 1))
    assert (fit.nobs, list(fit.resid.index)) == (len(fish), list(fish.dropna().index))


@pytest.mark.parametrize("aged_too", [False, True])
def test_classes_are_integrated_over(aged_too):
    rows = in_classes(sample("stratified"), 50)
    if aged_too:
        rows["length"] = (rows["length"] // 50 + 0.5) * 50
    fit = fit_of_way("stratified", rows, freq_weights="n", class_width=50)
    (ages, possible), length = may_be(rows), rows[["length"]].to_numpy()

    def loglike(params):
        sizes = sizes_at(params, ages)
        within = sizes.cdf(length + 25) - sizes.cdf(length - 25)
        chances = np.where(rows[["age"]].isna() | aged_too, within, sizes.pdf(length))
        return by_em(possible * chances, rows["n"].to_numpy(float), 400)[0]

    assert_maximum(fit, loglike)


def test_the_unaged_keep_their_fraction_of_a_year():
    fish = sample("stratified").assign(part=np.tile([0.1, 0.4], 300))
    fit, (ages, possible) = (
        fit_of_way("stratified", fish, VB, "length ~ I(age + part)"),
        may_be(fish),
    )
    densities = sizes_at(fit.params, ages + fish[["part"]].to_numpy()).pdf(fish[["length"]])
    assert fit.llf == pytest.approx(by_em(possible * densities)[0], abs=1e-5)


def test_readings_with_a_fraction_of_a_year_in_the_formula_or_the_column():
    fish = sample("misread").assign(part=np.tile([0.25, 0.5], 125))
    fit = fit_of_way("readers", fish, VB, "length ~ I(age + part)")
    true, params = fit.age_composition.index.to_numpy(), fit.params
    age = true + fish[["part"]].to_numpy()
    reading, terms = (
        stats.norm(true, params["cv_age"] * age),
        sizes_at(params, age).pdf(fish[["length"]]),
    )
    for read in (fish[["age"]].to_numpy(), fish[["second"]].to_numpy()):
        terms *= reading.cdf(read + 0.5) - np.where(read > 0, reading.cdf(read - 0.5), 0)
    assert fit.llf == pytest.approx(by_em(terms)[0], abs=1e-3)
    added = fish.assign(age=fish["age"] + fish["part"])
    assert_same_fit(fit, fit_of_way("readers", added))
    assert_same_fit(fit, fit_of_way("readers", added.assign(second=fish["second"] + fish["part"])))


@pytest.mark.parametrize("classes", [False, True])
def test_a_table_of_retention(classes):
    fish, edges = sample("gear"), np.arange(100.0, 701, 100)
    table = pd.Series(draw.dome(edges), edges)
    if classes:
        table = pd.Series(draw.dome(edges[:-1] + 50), pd.IntervalIndex.from_breaks(edges, "left"))

    def retention(size):
        if classes:
            return table.to_numpy()[np.clip(size // 100 - 1, 0, 5).astype(int)]
        return np.interp(size, edges, table)

    fit = fit_of_way("gear", selectivity=table)
    kept = {age: share_kept(fit.params, age, retention, edges) for age in set(fish["age"])}
    terms = sizes_at(fit.params, fish["age"]).pdf(fish["length"]) * retention(fish["length"])
    assert fit.llf == pytest.approx(np.log(terms / fish["age"].map(kept)).sum(), abs=0.02)


def test_a_knife_edge_is_a_size_limit_whatever_its_scale():
    fit = fit_of_way("limits", size_limits=None, selectivity=lambda size: 7 if size >= 250 else 0)
    assert_same_fit(known_fit("limits"), fit, 0.01)


def test_weights_scale_the_spread_within_the_limits():
    fish = sample("limits").assign(w=np.tile([1.0, 4.0], 125))

    def loglike(params):
        mean = mean_length(params, fish["age"])
        sizes = stats.norm(mean, params["cv"] * mean / np.sqrt(fish["w"]))
        return (sizes.logpdf(fish["length"]) - sizes.logsf(250)).sum()

    assert_maximum(fit_of_way("limits", fish, weights="w"), loglike)


def test_recaptures_above_a_legal_size():
    tags = recorded_stock("tags")
    least = float(tags["L2"].quantile(0.2))
    tags = tags[tags["L2"] >= least]
    options = {"time": "dt", "size_limits": (least, None), "variance": "constant"}
    fit = quietly(ng.Fabens, tags, "L2 ~ L1", **options)

    def loglike(params):
        mean = params["Linf"] - (params["Linf"] - tags["L1"]) * np.exp(-params["K"] * tags["dt"])
        sizes = stats.norm(mean, params["sigma"])
        return (sizes.logpdf(tags["L2"]) - sizes.logsf(least)).sum()

    assert_maximum(fit, loglike)


@pytest.mark.grid(3)
@pytest.mark.parametrize(
    "options",
    [
        STRATA,
        {"size_limits": (-1e4, 1e4)},
        {"selectivity": lambda size: 0.3},
        {"ageing_error": 0},
        {"ageing_error": np.eye(30)},
        {"unassigned": {"sex": None}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_correction_for_nothing_changes_nothing(fish, options):
    fits = (quietly(VB, fish, variance="cv", by="sex", **each) for each in ({}, options))
    assert_same_fit(*(fit.get_robustcov_results("hessian") for fit in fits))


@pytest.mark.grid(6)
@pytest.mark.parametrize("way", WAYS)
def test_row_order_and_counts_do_not_matter(way):
    fish = sample(way).assign(n=lambda rows: 1 + rows.index % 2)
    repeated = fish.loc[fish.index.repeat(fish["n"])].sample(frac=1, random_state=1)
    counted, each = fit_of_way(way, fish, freq_weights="n"), fit_of_way(way, repeated)
    assert_same_fit(counted, each, 1e-3)
    assert (counted.nobs, counted.aic) == (each.nobs, pytest.approx(each.aic, abs=1e-2))


@pytest.mark.grid(6)
@pytest.mark.parametrize("way", WAYS)
def test_units_do_not_matter(way):
    changes = {"size_limits": (0.25, None)} if "size_limits" in WAYS[way][1] else {}
    changes |= {"selectivity": lambda size: draw.dome(1000 * size)} if way == "gear" else {}
    metres = fit_of_way(way, sample(way).assign(length=lambda f: f["length"] / 1000), **changes)
    fit = known_fit(way)
    factors = np.where(fit.params.index.str.startswith("Linf"), 1000, 1)
    assert_allclose((metres.params * factors - fit.params) / fit.bse, 0, atol=1e-3)
    assert metres.llf == pytest.approx(fit.llf + fit.nobs * np.log(1000), abs=1e-3)


def test_groups_that_share_nothing_are_fitted_as_if_apart():
    fish, names = sample("stratified"), [*CURVE, "cv"]
    both = fit_of_way("stratified", by=dict.fromkeys(names, "0 + sex"))
    apart = {sex: fit_of_way("stratified", rows) for sex, rows in fish.groupby("sex")}
    assert both.llf == pytest.approx(sum(fit.llf for fit in apart.values()), abs=1e-5)
    for sex, fit in apart.items():
        assert_allclose(both.bse[[f"{name}[sex[{sex}]]" for name in names]], fit.bse, rtol=1e-3)
        assert_allclose(both.age_composition.loc[sex].query("aged > 0"), fit.age_composition, 1e-3)


@pytest.mark.parametrize(("labels", "option"), [([None], None), (["U", "J"], ["J", "U"])])
def test_the_unassigned_may_be_blank_or_have_several_labels(labels, option):
    fish = sample("unsexed")
    unknown = fish["sex"] == "U"
    fish.loc[unknown, "sex"] = np.resize(labels, unknown.sum())
    assert_same_fit(known_fit("unsexed"), fit_of_way("unsexed", fish, unassigned={"sex": option}))


def test_unaged_fish_without_a_sex():
    fish = sample("stratified").assign(sex=lambda f: f["sex"].where(f["age"].notna()))
    fit = fit_of_way("stratified", fish, by={"Linf": "0 + sex"}, unassigned={"sex": None})
    (ages, possible), parts = may_be(fish), []
    for sex in "FM":
        sizes = sizes_at({**fit.params, "Linf": fit.params[f"Linf[sex[{sex}]]"]}, ages)
        parts.append(
            possible * sizes.pdf(fish[["length"]]) * (fish[["sex"]].fillna(sex) == sex).to_numpy()
        )
    known = fish["sex"].value_counts()
    given_the_sexes = by_em(np.hstack(parts))[0] - known @ np.log(known / known.sum())
    assert fit.llf == pytest.approx(given_the_sexes, abs=1e-3)


def test_pooling_the_sizes_of_very_many_fish_loses_nothing():
    fish = draw.stratified(draw.population(np.random.default_rng(1), 20_000))
    fit, (ages, possible) = fit_of_way("stratified", fish), may_be(fish)
    densities = possible * sizes_at(fit.params, ages).pdf(fish[["length"]])
    assert fit.llf == pytest.approx(
        np.log(densities @ fit.age_composition["share"]).sum(), abs=0.01
    )
    assert_allclose((fit.params[CURVE] - draw.TRUTH) / fit.bse[CURVE], 0, atol=3)


def test_a_users_own_curve():
    class Own(ng.GrowthModel):
        parameters = ("Linf", "K", "t0")

        @staticmethod
        def equation(t, Linf, K, t0):
            return Linf * (1 - np.exp(-K * (t - t0)))

    assert_same_fit(known_fit("together"), fit_of_way("together", curve=Own), 1e-3)


@pytest.mark.grid(12)
@pytest.mark.parametrize("curve", CURVES)
def test_every_curve_under_a_size_limit(curve):
    """The optimum is no worse than the plain fit's curve, in a likelihood written out."""
    fish = stock_for(curve)
    least = float(fish["length"].quantile(0.05))
    fish = fish[fish["length"] >= least]
    fit, plain = (quietly(curve, fish, size_limits=(each, None)) for each in (least, None))

    def loglike(mean, sigma, power=0):
        sizes = stats.norm(mean, sigma * (mean / fish["length"].mean()) ** power)
        return (sizes.logpdf(fish["length"]) - sizes.logsf(least)).sum()

    spread = fit.params[["sigma", "power"]]
    assert fit.llf == pytest.approx(loglike(fit.fittedvalues, *spread), abs=1e-6)
    assert fit.llf > loglike(plain.fittedvalues, plain.rmse)


def test_a_stratified_sample_without_an_asymptote_says_so():
    rng = np.random.default_rng(2)
    age = rng.integers(1, 7, 600).astype(float)
    fish = pd.DataFrame(
        {"age": age, "length": (60 + 30 * age + 4 * age**2) * rng.normal(1, 0.08, 600)}
    )
    fit = fit_of_way("stratified", draw.stratified(fish))
    assert not fit.converged
    assert "no asymptote" in " ".join(fit.warnings)
    with pytest.raises(ng.DataError, match="no optimum"):
        _ = fit.age_composition
