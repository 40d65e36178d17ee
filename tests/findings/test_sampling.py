"""What a fit says of its sample, and when it stays quiet."""

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth.screening._choice_by_size import chosen_by_size
from tests.sampled import STRATA, VB, WAYS, fit_of_way, in_classes, known_fit, sample
from tests.support import quietly, said_by
from validation import sampling_stocks as draw
from validation import tag_stocks

REMEDY = "sampling='length_stratified'"


def said(fit):
    return " ".join(fit.warnings)


def stock(count=600, seed=1, spread="cv"):
    return draw.population(np.random.default_rng(seed), count, spread)


@pytest.mark.grid(3)
@pytest.mark.parametrize("way", WAYS)
def test_a_sound_sample_gets_no_warning(way):
    fit = known_fit(way, distribution="student") if way in ("limits", "gear") else known_fit(way)
    assert (fit.converged, fit.warnings) == (True, [])


def test_a_plain_fit_names_the_option_if_ages_were_chosen_by_length():
    fish = sample("stratified")
    assert f"{fish['age'].isna().sum()} fish without an age" in said(quietly(VB, fish))
    assert REMEDY in said(quietly(VB, fish, by="sex"))
    assert REMEDY in said(quietly(VB, in_classes(fish, 20), freq_weights="n"))
    large = stock().assign(age=lambda rows: rows["age"].where(rows["length"] > 250))
    assert REMEDY in said(quietly(VB, large))


def test_ages_missing_at_random_stay_quiet():
    fish = stock()
    assert quietly(VB, fish.assign(age=fish["age"].where(fish.index % 3 == 0))).warnings == []
    rng, size, ones = np.random.default_rng(1), fish["length"].to_numpy(), np.ones(len(fish))
    shares = np.resize([0.05, 0.3, 0.9], 1000)
    alarms = [chosen_by_size(size, rng.random(600) < p, ones, 0 * fish.index) for p in shares]
    assert sum(alarms) <= 5


def test_groups_that_were_aged_at_different_rates_stay_quiet():
    fish = draw.two_sexes(np.random.default_rng(1), 3000)
    aged = fish.index % np.where(fish["sex"] == "F", 2, 10) == 0
    assert REMEDY not in said(quietly(VB, fish.assign(age=fish["age"].where(aged)), by="sex"))


def test_many_fits_warn_of_the_stock_that_was_stratified():
    fish = pd.concat([stock().assign(lake="a"), sample("stratified").assign(lake="b")])
    many, _ = said_by(lambda: ng.fit_many(VB, "length ~ age", fish.reset_index(), "lake"))
    assert [REMEDY in str(row) for row in many.table.to_numpy().tolist()] == [False, True]


def test_unaged_fish_far_from_any_aged_are_named():
    fish = sample("stratified")
    fish.loc[[590, 595], ["age", "length"]] = [np.nan, 20], [np.nan, 25]
    assert "near the sizes (20 and 25) of rows 590 and 595" in said(fit_of_way("stratified", fish))


def test_measured_fish_that_are_lacking():
    fish = sample("stratified")
    assert "corrects nothing" in said(fit_of_way("stratified", fish.dropna()))
    fish["sex"] = fish["sex"].where(fish["age"].notna())
    assert "unassigned={'sex': None}" in said(fit_of_way("stratified", fish, by="sex"))


def test_wide_classes_that_are_taken_as_exact():
    rows = in_classes(sample("stratified"), 40)
    assert "class_width=40" in said(fit_of_way("stratified", rows, freq_weights="n"))


def test_a_wrong_spread_shows_against_the_reweighted_fit():
    fish = draw.stratified(stock(10_000, spread="root"), 40)
    assert "in the reweighted fit" in said(quietly(VB, fish, variance="cv", **STRATA))
    assert quietly(VB, fish, **STRATA).warnings == []


def year_classes(generator, years=6):
    """Strong year classes, each with its own size in each year. One fish in 20 is aged."""
    shares = generator.dirichlet(np.full(7, 0.7), years)
    age = np.concatenate([generator.choice(7, 1000, p=each) for each in shares])
    year = np.repeat(np.arange(years), 1000)
    length = 50 * -np.expm1(-0.45 * (age + 1.5)) * generator.normal(1, 0.05, (years, 7))[year, age]
    length = (length + generator.normal(0, 2, len(age))).round()
    aged = np.where(generator.random(len(age)) < 0.05, age + 1, np.nan)
    return pd.DataFrame({"year": 2000 + year, "age": aged, "length": length})


def test_a_fit_that_the_aged_fish_contradict_gives_no_estimates():
    fit = quietly(VB, year_classes(np.random.default_rng(2)), random={"year": "Linf"}, **STRATA)
    (finding,) = (each for each in fit.findings if each.code == "reweighted_fit_differs")
    assert (finding.severity, fit.converged) == ("fault", False)
    assert fit.conf_int().isna().all(axis=None)
    assert finding.fields["reweighted"] == pytest.approx(0.45, rel=0.15)
    assert "shared_error_left_out" in [each.code for each in fit.findings]
    assert "its std err" in str(fit.summary())


@pytest.mark.grid(0)
def test_no_prior_mends_such_a_fit():
    fish = draw.stratified(stock(10_000, spread="one SD"), 40)
    model = VB.from_formula("length ~ age", fish, variance="cv", **STRATA)
    findings = said_by(lambda: model.posterior(seed=0))[0].findings
    assert [f.code for f in findings if f.severity == "fault"] == ["reweighted_fit_differs"]


@pytest.mark.grid(0)
def test_sites_whose_old_fish_grow_larger_are_no_contradiction():
    generator = np.random.default_rng(0)
    site = np.repeat(np.arange(8), 500)
    age = 1 + generator.binomial(9, 0.1 + site / 10)
    length = (450 + 40 * site) * -np.expm1(-0.4 * (age + 0.5)) * generator.normal(1, 0.05, 4000)
    fish = pd.DataFrame({"site": site, "age": age, "length": length.round()})
    fish["age"] = fish["age"].where(fish.groupby([site, length // 40]).cumcount() < 8)
    fit = quietly(VB, fish, random={"site": "Linf"}, variance="cv", **STRATA)
    assert not fit.warnings
    assert fit.params["K"] == pytest.approx(0.4, rel=0.05)


@pytest.mark.grid(0)
def test_with_tags_only_a_wrong_spread_is_called_so():
    generator = np.random.default_rng(1)
    plan = tag_stocks.old_fish(generator, tagged=60)
    plan = plan._replace(aged=generator.geometric(0.35, 3000).clip(max=9))
    fish, recaptures = tag_stocks.both(generator, plan, sd_Linf=9)
    fish["age"] = fish["age"].where(fish.groupby(fish["length"] // 5).cumcount() < 25)
    options = {"tags": ng.Tags("L2 ~ L1", recaptures, time="dt"), **STRATA}
    assert quietly(VB, fish, **options).warnings == []
    one_sd = quietly(VB, fish, variance="constant", fixed={"sd_Linf": 0}, tag_terms=[], **options)
    assert "in the reweighted fit" in said(one_sd)


def test_readers_that_do_not_fit_the_model():
    fish = sample("readers")
    coded = fish.assign(second=fish["second"].mask(fish.index == 7, 99))
    kept = fit_of_way("readers", coded, suspects="keep")
    assert "In row 7, 'second' and the first" in said(kept)
    late = fish.assign(second=fish["second"] + fish.index % 2)
    assert "takes every reader as unbiased" in said(fit_of_way("readers", late))


@pytest.mark.parametrize(
    "in_centimetres",
    [{"size_limits": (25, None)}, {"selectivity": lambda size: 1 / (1 + np.exp(25 - size))}],
)
def test_a_selection_in_another_unit_is_said_to_change_nothing(in_centimetres):
    fit = quietly(VB, sample("limits"), variance="cv", **in_centimetres)
    assert "selection_without_effect" in [each.code for each in fit.findings]
    assert next(iter(in_centimetres)).replace("_", " ") in said(fit)
    knife_edge = quietly(VB, sample("limits"), variance="cv", selectivity=lambda size: size >= 250)
    assert "same without" not in said(knife_edge)


@pytest.mark.grid(0)
def test_imprecise_readers_may_differ_twofold_but_a_code_stands_out():
    fish = draw.misread(np.random.default_rng(1), stock(200), 0.2)
    fish.loc[0, ["age", "second"]] = 6, 17
    fish.loc[1, ["age", "second"]] = 6, 99
    fit = quietly(VB, fish, variance="cv", ageing_error=["second"], suspects="keep")
    assert "In row 1, 'second' and the first reading differ" in said(fit)
