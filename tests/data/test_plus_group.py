"""A plus group is no exact age. All the fish are simulated."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted, quietly, said_by, words
from validation.plus_groups import slow_stock

VB = ng.VonBertalanffy
TRUE = slow_stock(0).assign(sex=lambda fish: np.resize(["F", "M"], len(fish)))
EXACT, OLD = TRUE[TRUE["age"] < 10], TRUE["age"] >= 10
CAPPED = TRUE.assign(age=TRUE["age"].clip(upper=10))


def marked(label="10+"):
    return TRUE.assign(age=TRUE["age"].astype(str).mask(OLD, label))


def from_file(fish):
    return said_by(lambda: ng.read_table(io.StringIO(fish.to_csv(index=False))))[0]


@pytest.mark.parametrize("read", [pd.DataFrame.copy, from_file])
@pytest.mark.parametrize("label", ["10+", ">=10", "10 +", "10plus", "\u226510", ">9", "10 or more"])
def test_the_plus_group_is_left_out_and_counted(label, read):
    fit, (text,) = said_by(lambda: VB.from_formula("length ~ age", read(marked(label))).fit())
    assert_allclose(fit.params, fitted(VB, EXACT).params)
    assert f"{OLD.sum()} fish of age 10+ were left out" in text
    assert f"Rows left out: {OLD.sum()} fish of age 10+" in words(fit.summary())


def test_a_table_keeps_its_plus_group_whatever_is_done_to_it():
    table = from_file(marked())
    assert table["age"].tolist() == TRUE["age"].astype(object).mask(OLD, "10+").tolist()
    older = pd.concat([table[table["age"] > 1].copy(), EXACT[:0]]).merge(TRUE[["sex"]][:2])
    assert_allclose(quietly(VB, older).params, fitted(VB, EXACT[EXACT["age"] > 1]).params)
    with pytest.raises(ValueError, match="float"):
        table["age"].astype(float)
    assert quietly(VB, table).predict(table).isna().tolist() == OLD.tolist()


@pytest.mark.parametrize("read", [pd.DataFrame.copy, from_file])
def test_a_plus_on_every_age_or_on_the_young_is_notation(read):
    plus = TRUE["age"].astype(str) + "+"
    for ages in (plus, plus.where(TRUE.index % 2 == 0, TRUE["age"])):
        assert_allclose(fitted(VB, read(TRUE.assign(age=ages))).params, fitted(VB, TRUE).params)
    both = marked().replace({"age": {"1": "1+"}})
    assert_allclose(quietly(VB, read(both)).params, fitted(VB, EXACT).params)
    assert_allclose(quietly(VB, read(both), plus_group=False).params, quietly(VB, CAPPED).params)


def test_surveys_with_different_plus_groups():
    early = (TRUE.index < 150) & (TRUE["age"] >= 7)
    fish = marked().assign(age=lambda fish: fish["age"].mask(early, "7+"))
    assert_allclose(quietly(VB, fish).params, fitted(VB, TRUE[~early & ~OLD]).params)


@pytest.mark.parametrize(
    "figures",
    [
        lambda d, **o: VB.from_formula("length ~ I(age - 0.3)", d, **o).fit().params,
        lambda d, **o: ng.compare_models("length ~ age", d, [VB], **o).predict()["estimate"],
        lambda d, **o: ng.compare_groups(VB, "length ~ age", d, "sex", **o).table["chi2"],
        lambda d, **o: ng.fit_many(VB, "length ~ age", d, "sex", **o).table[["n", "Linf"]],
        lambda d, **o: ng.classical_estimates("length ~ age", d, **o).table["Linf"],
        lambda d, **o: ng.gulland_holt("length ~ age", d, by="sex", **o).table[["n", "Linf"]],
    ],
)
def test_everything_that_fits_leaves_it_out(figures):
    expected = said_by(lambda: figures(EXACT))[0]
    assert_allclose(said_by(lambda: figures(CAPPED, plus_group=10))[0], expected, rtol=1e-5)
    found, said = said_by(lambda: figures(marked()))
    assert_allclose(found, expected, rtol=1e-5)
    assert "A plus group is no exact age" in said[0]


def test_ages_missing_at_random_beside_it_do_not_look_chosen_by_length():
    fish = pd.concat([marked()] * 4, ignore_index=True)
    fish.loc[::3, "age"] = None
    fish.loc[1::7, "age"] = None
    assert "chosen by length" not in " ".join(quietly(VB, fish).warnings)


def test_two_readings_of_a_plus_group_agree():
    table = from_file(marked().assign(age2=marked()["age"]))
    assert ng.reader_agreement(table, ["age", "age2"]).table["agreement_percent"].eq(100).all()


def test_the_option_is_saved():
    fit = fitted(VB, CAPPED, plus_group=10)
    fit.save(file := io.BytesIO())
    file.seek(0)
    assert words(ng.load(file).summary()) == words(fit.summary())
    assert fit.predict([10]).notna().all()


def test_the_last_column_of_a_key(run):
    classes = marked().assign(length=TRUE["length"] // 20 * 20 + 10)
    pd.crosstab(classes["length"], classes["age"]).to_csv("key.csv")
    expected = fitted(VB, classes[~OLD].astype({"age": int})).params
    rows = ng.age_length_key(ng.read_table("key.csv"))
    assert_allclose(quietly(VB, rows, freq_weights="n").params, expected, rtol=1e-6)
    record = run("fit", "key.csv", "length ~ age", "--json")
    assert record["params"] == pytest.approx(dict(expected))
    assert record["fish_in_plus_group"] == OLD.sum()


def test_it_is_told_before_ages_are_corrected(run):
    dates = pd.Series(pd.Timestamp("2020-02-01"), TRUE.index)
    expected = fitted(VB, EXACT.assign(age=ng.correct_age(EXACT["age"], dates[~OLD], (4, 1))))
    corrected = marked().assign(age=ng.correct_age(marked()["age"], dates, (4, 1)))
    assert_allclose(quietly(VB, corrected).params, expected.params)
    flags = ["--correct-age", "date", "--birthday", "04-01", "--json"]
    for fish, more in ((marked(), []), (CAPPED, ["--plus-group", "10"])):
        fish.assign(date=dates).to_csv("a.csv", index=False)
        record = run("fit", "a.csv", "length ~ age", *flags, *more)
        assert record["params"] == pytest.approx(dict(expected.params))
        assert record["rows_left_out"] == (TRUE.index[OLD] + 2).tolist()


@pytest.mark.parametrize("option", [{"sampling": "length_stratified"}, {"ageing_error": 0.1}])
def test_it_is_refused_where_leaving_it_out_would_bias_the_curve(option):
    for fish, more in ((marked(), {}), (CAPPED, {"plus_group": 10})):
        with pytest.raises(ng.DataError, match=f"plus group.*cannot go with {next(iter(option))}"):
            VB.from_formula("length ~ age", fish, **option, **more)


@pytest.mark.parametrize("value", [True, "10", -1, np.nan])
def test_the_option_is_checked(value):
    with pytest.raises(ng.DataError, match="plus_group must be"):
        VB.from_formula("length ~ age", TRUE, plus_group=value)
