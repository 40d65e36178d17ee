"""The age composition by a key."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import said_by
from validation.ages_study import simulated_catch, with_some_aged


@pytest.fixture(scope="module")
def survey():
    """Return 1,500 simulated fish, of which 250 were aged."""
    generator = np.random.default_rng(3)
    fish = with_some_aged(simulated_catch(generator, 1500, 0.6, gradual=True)[0], 250)
    return fish.assign(sex=generator.choice(["F", "M"], len(fish)))


def small_key():
    """Return 30 fish of 10 to 19 and 10 of 20 to 29, of which 4 and 5 were aged."""
    rows = [(12, 1, 3), (18, 2, 1), (15, None, 26), (22, 2, 4), (28, 3, 1), (25, None, 5)]
    return pd.DataFrame(rows, columns=["tl", "age", "n"])


def test_a_key_worked_by_hand():
    table = ng.age_composition(small_key(), "tl", width=10, freq_weights="n").table
    assert_allclose(table["fish"], [22.5, 7.5 + 8, 2])
    assert_allclose(table["mean_length"], [12, (7.5 * 18 + 8 * 22) / 15.5, 28])
    classes, key, aged = np.array([0.75, 0.25]), np.array([0.25, 0.8]), np.array([4, 5])
    within = classes**2 @ (key * (1 - key) / (aged - 1))
    between = classes @ (key - 15.5 / 40) ** 2 / 40
    assert table.at[1, "se"] == pytest.approx(np.sqrt(within + between))


def test_fish_that_were_all_aged_are_a_multinomial_sample():
    fish = pd.DataFrame({"age": [1.2, 1.7, 1, 2, 2.5], "tl": [10, 14, None, 20, 26]})
    ages = ng.age_composition(fish, "tl")
    assert_allclose(ages.table[["share", "se"]], [[0.6, 0.048**0.5], [0.4, 0.048**0.5]])
    assert_allclose(ages.table.iloc[:, -3:], [[12, 2, 8**0.5], [23, 3, 18**0.5]])
    wilson = stats.binomtest(3, 5).proportion_ci(method="wilson")
    assert_allclose(ages.table.loc[0, ["lower", "upper"]].tolist(), wilson)
    assert [each.code for each in ages.findings] == ["ages_rounded_down"]


def test_units_order_and_counts_do_not_matter(survey):
    plain = ng.age_composition(survey, "tl")
    rows = survey.groupby(["tl", "age"], dropna=False, as_index=False).size()[::-1]
    other = ng.age_composition(rows.assign(tl=rows["tl"] / 10), "tl", freq_weights="size")
    assert other.width == plain.width / 10
    assert_allclose(other.table * [*[1] * 7, 10, 10, 10], plain.table)
    assert_allclose(other.catch_curve().table, plain.catch_curve().table)


def test_it_agrees_with_the_stratified_likelihood(survey):
    model = ng.VonBertalanffy.from_formula("tl ~ age", survey, sampling="length_stratified")
    theirs = said_by(model.fit)[0].age_composition["share"]
    ours = ng.age_composition(survey, "tl", width=20).table.set_index("age")
    assert ((ours["share"] - theirs).abs() / ours["se"]).max(skipna=False) < 1.5
    assert (ours["share"] - theirs).abs().max() < 0.03


def test_classes_without_aged_fish_take_their_neighbours_ages():
    rows = [(15, 1, 10), (25, None, 12), (45, 2, 10), (55, None, 1)]
    fish = pd.DataFrame(rows, columns=["tl", "age", "n"])
    ages, said = said_by(lambda: ng.age_composition(fish, "tl", width=10, freq_weights="n"))
    assert_allclose(ages.table["fish"], [10 + 8, 10 + 4 + 1])
    assert "start at 20 and 50. The 13 measured there" in said[0]
    with pytest.raises(ng.DataError, match="lengths at which none was aged"):
        ng.age_composition(fish.assign(n=[10, 10, 10, 20]), "tl", width=10, freq_weights="n")


def test_one_aged_fish_in_a_class_is_not_certain():
    rows = [(15, 1, 1), (15, None, 499), (25, 2, 1), (25, None, 499)]
    fish = pd.DataFrame(rows, columns=["tl", "age", "n"])
    assert (ng.age_composition(fish, "tl", width=10, freq_weights="n").table["se"] > 0.3).all()


def test_each_group_has_its_own_key(survey):
    both = ng.age_composition(survey, "tl", width=50, by="sex").table
    own = ng.age_composition(survey[survey["sex"] == "M"], "tl", width=50).table
    assert_allclose(both[both.pop("sex") == "M"], own)


@pytest.mark.parametrize("unknown", [None, "U"])
def test_unaged_fish_without_a_sex_are_shared_out(survey, unknown):
    fish = survey.assign(sex=survey["sex"].where(survey["age"].notna(), unknown))
    both = ng.age_composition(fish, "tl", width=20, by="sex").table
    pooled = ng.age_composition(fish, "tl", width=20).table
    assert_allclose(both.groupby("age")["fish"].sum(), pooled["fish"])


def test_a_plus_group_holds_all_older_fish(survey):
    typed = survey.assign(age=survey["age"].map(lambda age: "8+" if age >= 8 else age))
    table = ng.age_composition(typed, "tl").table
    pd.testing.assert_frame_equal(table, ng.age_composition(survey, "tl", plus_group=8).table)
    exact = ng.age_composition(survey, "tl").table
    assert table["age"].iloc[-1] == "8+"
    assert table["fish"].iloc[-1] == pytest.approx(exact.loc[exact["age"] >= 8, "fish"].sum())


def test_a_code_is_an_unaged_fish(survey):
    coded, said = said_by(lambda: ng.age_composition(survey.fillna({"age": 99}), "tl"))
    assert "taken as missing" in said[0]
    assert_allclose(coded.table, ng.age_composition(survey, "tl").table)


@pytest.mark.parametrize(
    ("call", "warning"),
    [
        (ng.age_composition, "Pass length= to use the unaged"),
        (lambda fish: ng.age_composition(fish.dropna(), "tl"), "chosen by length"),
        (lambda _: ng.age_composition({"age": [1, 2, 3, 4], "x": [9, 5, 3, 1]}), "weights='x'"),
    ],
)
def test_rows_that_would_mislead_are_warned_of(survey, call, warning):
    assert warning in said_by(lambda: call(survey))[1][0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"n": 0.5}, {}, "no whole number"),
        ({"age": np.nan}, {}, "has no values"),
        ({"age": [1, 2, None, -1, 3, None]}, {"suspects": "keep"}, "a negative age"),
        ({}, {"width": 0}, "above zero"),
        ({}, {"width": 100}, "in one class"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.age_composition(small_key().assign(**change), "tl", freq_weights="n", **options)


def hauls_of_similar_ages():
    generator, haul = np.random.default_rng(0), np.repeat(np.arange(20), 30)
    age = generator.geometric(generator.uniform(0.15, 0.7, 20)[haul])
    return pd.DataFrame({"Haul No": haul, "age": age, "tl": generator.normal(50 + 20 * age, 8)})


def test_equal_hauls_have_the_errors_of_a_cluster_sample():
    fish = hauls_of_similar_ages()
    ages, alone = ng.age_composition(fish), ng.age_composition(fish[["age"]])
    shares = (fish["age"] == 1).groupby(fish["Haul No"]).mean()
    assert ages.table.at[0, "se"] == pytest.approx(shares.sem())
    assert "Haul No" in ages.notes[-1]
    limb, independent = (each.catch_curve().limbs.iloc[0] for each in (ages, alone))
    assert limb["Z"] == independent["Z"]
    assert limb["se"] > 1.2 * independent["se"]


def test_hauls_widen_the_errors_of_a_key_whatever_the_order_of_the_rows():
    fish = hauls_of_similar_ages()
    fish["age"] = fish["age"].where(fish.index % 2 == 0)
    tables = fish, fish.sample(frac=1, random_state=0), fish[["age", "tl"]]
    own, shuffled, alone = (ng.age_composition(each, "tl", width=20).table for each in tables)
    assert_allclose(shuffled, own)
    assert own.at[0, "se"] > 1.2 * alone.at[0, "se"]
