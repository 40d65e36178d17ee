"""A whole life history, against the parts fitted alone and against simulated truth."""

import unicodedata
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for
from nlsgrowth.report._wording import Wording
from tests.report.reading import client_text, page_of, variables_of
from validation import life_study as truth

slow = pytest.mark.grid(0)


def stock(count=300, seed=0, **design):
    return truth.stock(generator_for(31, seed), count, **design)


def told(fish, **options):
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        return ng.life_history(fish, **options)


def reasons(story):
    return {each.fields["part"]: each for each in story.left_out}


@pytest.fixture(scope="module")
def story():
    return told(stock())


def test_the_parts_are_those_fitted_alone(story):
    assert list(story.columns.values()) == ["tl", "age", "wt", "mature", "sex"]
    females, own = stock().query("sex == 'F'"), story.table.loc["F", "estimate"]
    b, log_a = np.polyfit(np.log(females["tl"]), np.log(females["wt"]), 1)
    growth = ng.VonBertalanffy.from_formula("tl ~ age", females).fit().params
    assert own[["a", "b"]].tolist() == pytest.approx([np.exp(log_a), b])
    assert own[growth.index].tolist() == pytest.approx(growth.tolist(), rel=1e-5)
    assert own["M"] == pytest.approx(5.4 / females["age"].max())
    assert {"L50", "L95", "A50", "A95", "age_at_L50", "Z"} <= set(own.index)
    assert not story.left_out


def test_mean_weight_is_taken_over_lengths_and_errors(story):
    females, own = stock().query("sex == 'F'"), story.table.loc["F", "estimate"]
    row = story.at_age.loc["F", 3]
    errors = np.log(females["wt"] / own["a"] / females["tl"] ** own["b"])
    moment = stats.norm(row["length"], row["sd"]).expect(lambda x: x ** own["b"], lb=0, ub=100)
    assert row["weight"] == pytest.approx(own["a"] * moment * np.exp(errors.var(ddof=2) / 2), 1e-4)


def test_without_an_ogive_of_age_that_of_length_is_averaged():
    story = told(stock(apart=True), by=False, weight=False)
    own, row = story.table["estimate"], story.at_age.loc[2]
    slope = np.log(19) / (own["L95"] - own["L50"])
    lengths = stats.norm(row["length"], row["sd"])
    share = lengths.expect(lambda x: special.expit(slope * (x - own["L50"])), lb=0, ub=100)
    assert row["mature"] == pytest.approx(share * own.get("plateau_length", 1), rel=1e-4)
    assert story.maturity_by_age is None
    assert "Fewer than 10 fish" in reasons(story)["maturity_by_age"]


@slow
@pytest.mark.parametrize(
    "design", [{}, {"aged": 100}, {"sexed_from": 30}, {"apart": True}], ids=str
)
def test_values_at_age_are_near_the_truth(design):
    table = told(stock(10_000, **design).round(1)).at_age
    for group in [("F", 1), ("F", 2), ("M", 6)]:
        expected = truth.true_at_age(*group, "apart" in design)
        assert table.loc[group, "length"] == pytest.approx(expected["length"], rel=0.015)
        assert table.loc[group, "sd"] == pytest.approx(expected["sd"], rel=0.12)
        assert table.loc[group, "weight"] == pytest.approx(expected["weight"], rel=0.05)
        assert table.loc[group, "mature"] == pytest.approx(expected["mature"], abs=0.04)


@slow
def test_where_unaged_fish_bend_the_curve_the_aged_are_reweighted(tmp_path):
    fish = stock(8000).query("sex == 'F'")[["tl", "age"]]
    fish["tl"] = (fish["tl"] + 5 * np.sin(2 * fish["age"])).round()  # which no curve follows
    whole = told(fish).at_age.loc[1:6, ["length", "sd"]]
    story = told(fish.assign(age=fish["age"].where(fish.groupby(fish["tl"] // 2).cumcount() < 40)))
    assert "each was weighted" in client_text(page_of(story, tmp_path))
    assert story.at_age.loc[1:6, "length"].tolist() == pytest.approx(whole["length"].tolist(), 0.02)
    assert story.at_age.loc[1:6, "sd"].tolist() == pytest.approx(whole["sd"].tolist(), 0.25)


def test_a_plateau_near_one_keeps_the_interval_of_the_old_near_one():
    age = np.repeat(np.arange(1, 13), 200)
    mature = np.tile(np.arange(200) + 0.5, 12) / 200 < special.expit(1.5 * (age - 4))
    mature[-1] = False
    fit = ng.Maturity.from_formula(
        "mature ~ age", {"age": age, "mature": mature}, plateau=True
    ).fit()
    fit = fit.get_robustcov_results("cluster", groups=np.arange(2400) % 3)
    assert fit.get_prediction([12]).conf_int()[0, 0] > 0.95


@slow
def test_counts_equal_repeated_rows_in_any_order():
    fish = stock(500, sexed_from=30).drop(columns="wt").round()
    counted = fish.value_counts().rename("count").reset_index()
    single, story = told(fish), told(counted)
    assert story.columns["freq_weights"] == "count"
    pd.testing.assert_frame_equal(story.table, single.table, rtol=2e-3)
    pd.testing.assert_frame_equal(story.at_age, single.at_age, rtol=5e-3)


@slow
def test_units(story):
    fish = stock()
    other = told(fish.assign(tl=10 * fish["tl"], wt=fish["wt"] / 1000)).at_age
    factors = {"length": 10, "sd": 10, "weight": 1e-3, "mature": 1}
    expected = story.at_age * [factors[name.partition("_")[0]] for name in story.at_age]
    pd.testing.assert_frame_equal(other, expected, rtol=1e-3)


def test_a_group_that_fails_leaves_the_others(story):
    fish = stock()
    males = fish["sex"] == "M"
    fish.loc[males, "mature"] = 1 * (fish["tl"] > 30)
    with pytest.warns(ng.GrowthWarning) as caught:
        other = ng.life_history(fish, age=False)
    assert any("maturity by length for 'M'" in str(each.message) for each in caught)
    assert reasons(other)["maturity_by_length"].fields["groups"] == ["M"]
    assert other.table.loc["M"].index.tolist() == ["a", "b"]
    assert other.table.loc["F", "L50"]["estimate"] == pytest.approx(
        story.table.loc["F", "L50"]["estimate"], rel=1e-4
    )


def test_no_number_comes_from_a_curve_without_an_optimum():
    fish = stock(100)
    story = told(fish.assign(tl=fish["tl"] / 10 + fish["age"] ** 2)[["tl", "age"]], max_age=20)
    assert story.growth is None
    assert story.at_age.empty
    assert "no asymptote" in reasons(story)["growth"]
    assert story.table["estimate"].drop("Z").to_dict() == pytest.approx({"max_age": 20, "M": 0.27})


def test_stages_must_be_classed():
    fish = stock(100)[["tl", "wt", "mature"]].rename(columns={"mature": "stage"})
    coded = fish.assign(stage=fish["stage"].map({0: "II", 1: "IV"}))
    assert "mature_stages=" in reasons(told(coded))["maturity"]
    pd.testing.assert_frame_equal(told(coded, mature_stages=["IV"]).table, told(fish).table)


@slow
@pytest.mark.parametrize("sexes", [["F", "M", "U"], ["F", "U"]])
def test_juveniles_count_where_growth_cannot_take_them_as_a_mixture(sexes):
    whole, unsexed = stock(3000), stock(3000, sexed_from=25)
    expected = told(whole[["sex", "age", "mature"]]).table.loc[("F", "A50"), "estimate"]
    fish = unsexed.loc[unsexed["sex"].isin(sexes), ["sex", "age", "mature"]]
    other = told(
        pd.concat([fish.assign(species="cod"), whole.assign(species="ling")]), length=False
    )
    assert other.table.loc[("cod, F", "A50"), "estimate"] == pytest.approx(expected, abs=0.12)


def test_mortality_is_by_the_year_in_any_unit():
    ages = stock()["age"]
    expected = told({"age": ages}).table
    pd.testing.assert_frame_equal(told({"age_months": 12 * ages}).table, expected)
    pd.testing.assert_frame_equal(told({"age": 12 * ages}, time_unit="month").table, expected)


def test_another_unit_stops_only_what_it_spoils():
    fish = stock()[["tl", "wt", "age"]]
    story = told(fish.assign(wt=fish["wt"].mask(fish.index < 90, fish["wt"] / 1000)))
    assert story.growth.converged
    assert "another unit" in reasons(story)["length_weight"]
    with pytest.raises(ng.DataError, match="another unit") as caught:
        told(fish.assign(tl=fish["tl"].mask(fish.index < 90, 10 * fish["tl"])))
    assert "suspects" not in str(caught.value)


def test_a_slip_of_the_pen_is_no_maximum_age():
    assert "110" in reasons(told({"age": [110, *stock()["age"]]}))["natural_mortality"]


def test_a_plus_group_is_no_maximum_age():
    ages = stock()["age"]
    story = told({"age": ages.astype(str).mask(ages >= 8, "8+")})
    assert "plus group" in reasons(story)["natural_mortality"]
    assert story.table.index.tolist() == ["Z"]


def test_a_catch_at_age_is_never_taken_for_single_fish():
    catch = pd.DataFrame({"age": [1, 2, 3, 4, 5], "catch": [90, 200, 100, 50, 25]})
    lakes = pd.concat([catch.assign(lake=name) for name in "AB"])
    assert told(lakes).columns == {"age": "age", "by": "lake", "freq_weights": "catch"}
    with pytest.raises(ng.DataError, match=r"'carcasses'.*freq_weights="):
        told(catch.rename(columns={"catch": "carcasses"}))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"length": "fl"}, "no column 'fl'"),
        ({}, {"length": "tl", "weight": "tl"}, "two purposes"),
        ({}, {"age": False, "length": False}, "needs ages"),
        ({}, {"max_age": {"X": 9}}, "names no group 'X'"),
        ({}, {"width": -1}, "width= must be above zero"),
        ({}, {"unassigned": "U"}, "No fish has 'U'"),
        ({"weight": 1.0}, {}, "could be the column 'wt' or 'weight'"),
        ({"tl": ["lost", *range(1, 30)]}, {}, "text among numbers"),
    ],
)
def test_bad_calls(change, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.life_history(stock(30).assign(**change), **options)


@slow
def test_the_report_has_only_what_was_done_and_its_code_repeats_it(story, tmp_path):
    page = page_of(story, tmp_path, labels={"wt": "Weight (g)"})
    order = ["Summary", "Methods", "Results", "Caveats", "References"]
    assert sorted(order, key=lambda name: page.index(f"<h2>{name}</h2>")) == order
    assert "Hamel, O. S." in page
    assert "age-length key" not in page
    pd.testing.assert_frame_equal(variables_of(page)["story"].table, story.table)
    text = client_text(page_of(told(stock()[["tl", "wt"]]), tmp_path)).casefold()
    assert not [word for word in ("matur", "mortality", "bertalanffy") if word in text]


@slow
def test_the_command(run, story):
    stock().to_csv("stock.csv", index=False)
    flags = "--report", "r.docx", "--at-age", "at.csv", "--max-age", "F=30", "--weight", "none"
    record = run("life-history", "stock.csv", "--json", *flags)
    table = pd.DataFrame(record["table"]).set_index(["sex", "parameter"])["estimate"]
    assert table["F", "M"] == pytest.approx(5.4 / 30)
    assert table["M", "M"] == pytest.approx(story.table.loc[("M", "M"), "estimate"])
    assert "weight" not in record["columns"]
    assert pd.read_csv("at.csv")["length"].tolist() == pytest.approx(
        story.at_age["length"].tolist()
    )
    assert Path("r.docx").read_bytes().startswith(b"PK")


def test_a_true_curve_is_not_doubted_because_the_small_fish_are_unsexed():
    growth = told(stock(600, sexed_from=30), weight=False, mature=False).growth
    assert not growth.diagnostics().table.at["Lack of fit", "flagged"]


@slow
def test_the_summary_thins_out_the_ages_of_a_long_lived_fish():
    fish = stock().assign(age=lambda fish: 6 * fish["age"] + fish.index % 6)
    story = told(fish, by=False, weight=False, mature=False)
    assert len(str(story.summary()).splitlines()) < len(story.at_age)


@slow
def test_a_report_has_powers_of_ten_and_the_labels_of_groups(tmp_path):
    story = told(stock().assign(wt=lambda fish: fish["wt"] / 1000), age=False, mature=False)
    a = story.table.at[("F", "a"), "estimate"]
    text = client_text(page_of(story, tmp_path)).partition("a (the factor) = ")[2]
    value, times, power = text.split()[:3]
    assert times == "\u00d7"
    exponent = int(unicodedata.normalize("NFKC", power[2:]).replace("\u2212", "-"))
    assert float(value) * 10.0**exponent == pytest.approx(a, rel=0.05)
    key = Wording({"F": "females"}, ["sex"], ["F"]).of_figures
    assert key.of_entry("F: Z = 0.36") == "females: Z = 0.36"


@pytest.mark.parametrize("code", [-9, pytest.param(99, marks=slow)])
def test_a_code_is_one_in_a_row_without_a_length_too(code):
    fish = stock()[["tl", "age"]].assign(tl=lambda fish: fish["tl"].mask(fish.index == 0))
    coded, blank = (
        fish.assign(age=fish["age"].mask(fish.index % 30 == 0, each)) for each in (code, np.nan)
    )
    pd.testing.assert_frame_equal(told(coded).table, told(blank).table)
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        ages = [ng.age_composition(each, "tl").table for each in (coded, blank)]
    pd.testing.assert_frame_equal(*ages)


def test_the_hauls_of_a_catch_at_age_are_no_groups():
    fish = stock().assign(haul=lambda fish: fish.index % 5)
    counts = fish.groupby(["haul", "age"]).size().rename("n").reset_index()
    assert told(counts).table.at["max_age", "estimate"] == fish["age"].max()
