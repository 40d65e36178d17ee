"""Labels are matched in one way everywhere."""

import pickle
from string import ascii_letters

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth.data._labels import label_key, usual_spellings

VB = ng.VonBertalanffy


@pytest.mark.parametrize(
    "spellings",
    [
        ["Lake 7", "lake 7 ", "LAKE7", "Lake\u00a07", "\ufeffLake  7\t"],
        ["Female", "Female.", "female ,", "FEMALE;"],
        ["\u00c5re", "A\u030are", "\u00e5re"],
        ["1 11", "1  11 "],
        ["II", "ii"],
        ["Aa", " Aa."],
    ],
)
def test_spellings_of_one_label_share_a_key(spellings):
    assert len(set(map(label_key, spellings))) == 1


def test_labels_that_differ_have_keys_that_differ():
    labels = ["4.1", "41", "4,1", ".41", "-41", "A+", "A-", "A", "A'", "F?", "F", "1 11", "11 1"]
    labels += ["111", "AA", "Aa", "aa", "AaBb", "AABb", "A/a", "a/a", ".", "", "\u00c5re", "Are"]
    assert len(set(map(label_key, labels))) == len(labels)


def test_the_commonest_spelling_is_the_usual_one_in_any_order():
    counts = {"f": 2, "F": 9, "F.": 1, " M": 4, "M": 4, "U": 1}
    for each in (counts, dict(reversed(counts.items()))):
        assert usual_spellings(each) == {"f": "F", "F.": "F", " M": "M"}


def test_codes_that_run_through_both_alphabets_stay_apart():
    assert usual_spellings(dict.fromkeys([*ascii_letters[:30], "b "], 3)) == {"b ": "b"}


@pytest.fixture(scope="module")
def clean():
    """Simulated: 8 lakes of 12 fish."""
    rng = np.random.default_rng(1)
    lake, age = np.repeat(np.arange(8), 12), np.tile(np.arange(1.0, 7), 16)
    sex = np.tile(np.repeat(["Female", "Male"], 6), 8)
    size = (500 + rng.normal(0, 40, 8)[lake]) * -np.expm1(-0.4 * age) + rng.normal(0, 8, 96)
    return pd.DataFrame({"tl": size, "age": age, "sex": sex, "lake": [f"Lake {n}" for n in lake]})


@pytest.fixture(scope="module")
def untidy(clean):
    fish = clean.copy()
    fish.loc[[1, 8], "sex"] = "Female.", " male"
    fish.loc[[85, 90], "lake"] = "lake 7 ", "LAKE7"
    return fish


@pytest.fixture(scope="module")
def lakes(clean):
    return VB.from_formula("tl ~ age", clean, random={"lake": "Linf"}).fit()


CALLS = {
    "by": lambda fish: VB.from_formula("tl ~ age", fish, by={"Linf": "sex"}).fit().params,
    "category": lambda fish: CALLS["by"](fish.astype({"sex": "category"})),
    "arrays": lambda fish: VB(fish["tl"], fish["age"], by=fish["sex"]).fit().params,
    "random": lambda fish: VB.from_formula("tl ~ age", fish, random={"lake": "Linf"}).fit().params,
    "clusters": lambda fish: (
        VB.from_formula("tl ~ age", fish).fit(cov_type="cluster", cov_kwds={"groups": "lake"}).bse
    ),
    "many": lambda fish: (
        ng.fit_many(VB, "tl ~ age", fish, ["lake", "sex"])["LAKE 7", "female"].params
    ),
    "classical": lambda fish: ng.ford_walford("tl ~ age", fish, by="sex")["male"].params,
    "weights": lambda fish: (
        ng.length_weight("I(tl**3 * (9 + age % 2)) ~ tl", fish, by="sex")["male"].params
    ),
    "captures": lambda fish: ng.pair_captures(fish[84:90], "lake", "age", "tl")["L2"],
}


@pytest.mark.parametrize("call", CALLS)
def test_untidy_labels_give_the_clean_answer_and_a_warning(call, clean, untidy):
    with pytest.warns(
        ng.GrowthWarning, match="merged: '(Female.|lake 7 )' as '(Female|Lake 7)'"
    ) as said:
        found = CALLS[call](untidy)
    assert len({str(each.message) for each in said}) == len(said)
    pd.testing.assert_series_equal(found, CALLS[call](clean))
    assert untidy["sex"][1] == "Female."


def test_unassigned_fish_are_found_however_they_are_spelt(clean):
    fish = clean.assign(sex=clean["sex"].mask(clean["age"] == 1, "U"))
    model = VB.from_formula("tl ~ age", fish, by={"Linf": "sex"}, unassigned={"sex": "u."})
    assert [name for name in model.exog_names if "sex" in name] == ["Linf[sex[T.Male]]"]


def test_genotypes_stay_three_groups(clean):
    fish = clean.assign(gene=np.repeat(["AA", "Aa", "aa"], 32))
    assert len(VB.from_formula("tl ~ age", fish, by="gene").exog_names) == 9


def test_new_rows_find_their_unit_and_an_unseen_one_is_refused(lakes):
    own, population = lakes.fittedvalues[84], lakes.predict([1.0])[0]
    assert abs(own - population) > 1
    for fit in (lakes, pickle.loads(pickle.dumps(lakes))):
        found = fit.predict({"age": 1.0, "lake": ["lake 7 ", None]})
        assert found.tolist() == pytest.approx([own, population])
        with pytest.raises(ng.DataError, match=r"the lake 'Lake 9' \(row 1\).*level='new'"):
            fit.predict({"age": 1.0, "lake": ["Lake 7", "Lake 9"]})
        assert fit.predict({"age": 1.0, "lake": "Lake 9"}, level="new")[0] == population


def test_a_fit_saved_with_f_and_F_keeps_both(clean):
    fit = VB.from_formula("tl ~ age", clean, by={"Linf": "sex"}).fit()
    rebuild, (saved,) = fit.__reduce__()
    saved["columns"]["sex"]["levels"]["values"] = ["F", "f"]
    saved["fit"]["params"]["Linf[sex[T.f]]"] = saved["fit"]["params"].pop("Linf[sex[T.Male]]")
    old, rows = rebuild(saved), {"age": 3, "sex": ["Female", "Male"]}
    assert old.predict(rows | {"sex": ["F", "f"]}).equals(fit.predict(rows))
    assert old.bse.tolist() == fit.bse.tolist()
    with pytest.raises(ng.DataError, match="not fitted"):
        old.predict(rows | {"sex": "f "})


@pytest.mark.parametrize(
    ("by", "rows", "said"),
    [
        ({"Linf": "sex"}, [3], r"sex = 'Femal' has its own Linf from 1 fish \(row 3\)"),
        ({"Linf": "sex + lake"}, [3, 16], r"sex = 'Femal' has its own Linf from 2 fish"),
        ("sex", [0, 2, 5], r"own Linf, K and t0 from 3 fish \(rows 0, 2 and 5\)"),
    ],
)
def test_a_slip_that_makes_a_group_is_named(clean, by, rows, said):
    fish = clean.assign(sex=clean["sex"].mask(clean.index.isin(rows), "Femal"))
    with pytest.warns(ng.GrowthWarning, match=said):
        VB.from_formula("tl ~ age", fish, by=by).fit()
    with pytest.raises(ng.DataError, match=r"sex = 'Femal': .*, in row \d"):
        VB.from_formula("tl ~ age", fish.drop(rows[1:]), by="sex").fit()
