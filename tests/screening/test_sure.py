"""What the screen is sure of stays out of a fit. All the fish are simulated."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.screening.test_screening import ROWS, changed, stock, tags
from tests.support import quietly, said_by, words
from validation.false_alarms import acted_on, hard_stocks

VB = ng.VonBertalanffy
DATES = ("tagged", "back")


def assert_same(fit, expected):
    assert fit.nobs == expected.nobs
    assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-5)


def reopened(result):
    result.save(file := io.BytesIO())
    file.seek(0)
    return ng.load(file)


@pytest.mark.parametrize("error", ["additive", "multiplicative"])
@pytest.mark.parametrize(
    ("column", "code"),
    [
        *(("age", code) for code in (-1, -9, -4, 0, 99, 999, 2015)),
        *(("length", code) for code in (-1, -9, -350, 0, 99, 999.9, 9999)),
    ],
)
def test_a_code_is_missing_counted_and_named(column, code, error):
    data = changed(stock(), column, ROWS, code)
    fit, (text,) = said_by(lambda: VB.from_formula("length ~ age", data, error=error).fit())
    assert_same(fit, quietly(VB, stock().drop(ROWS), error=error))
    assert f"'{column}' has {code} in rows 14 and 57" in text
    assert "Dropped (missing): 2" in words(fit.summary())
    assert f"2 dropped for missing values or codes in {column} (rows 14" in words(fit.summary())
    assert data.loc[14, column] == code
    with pytest.raises(ng.DataError, match=f"has {code} in rows 14 and 57.*missing='drop'") as stop:
        VB.from_formula("length ~ age", data, error=error, missing="raise").fit()
    assert (stop.value.column, stop.value.rows) == (column, ROWS)


@pytest.mark.parametrize(
    ("column", "code", "formula", "options"),
    [
        ("temp", -999, "length ~ age", {"by": {"Linf": "temp"}}),
        ("n", -9, "length ~ age", {"weights": "n"}),
        ("n", 9999, "length ~ age", {"freq_weights": "n"}),
        ("length", -9, "log(length) ~ age", {}),
        ("length", -9, "length ~ age", {"distribution": "gamma"}),
        ("length", 0, "length ~ age", {"size_limits": (100, None)}),
        ("age", -9, "length ~ age", {"ageing_error": 0.05}),
        ("age", 99, "length ~ I(age * 12)", {"subset": range(5, 110)}),
    ],
)
def test_any_column_of_any_model(column, code, formula, options):
    data = stock().assign(temp=np.linspace(8, 19, 120), n=np.resize([1, 2, 4], 120))
    fit = quietly(VB, changed(data, column, ROWS, code), formula, **options)
    assert_same(fit, quietly(VB, changed(data, column, ROWS, np.nan), formula, **options))


def test_what_a_formula_cannot_take_is_no_code():
    with pytest.raises(ng.DataError, match="undefined or infinite"):
        VB.from_formula("length ~ log(age)", stock().assign(age=lambda fish: fish["age"] - 1))


def test_a_coded_age_is_an_unaged_fish_where_ages_are_stratified():
    data = changed(stock(240), "age", range(120, 240), np.nan)
    coded = changed(changed(data, "age", ROWS, -9), "length", [130, 131], [9999, 0])
    fit = quietly(VB, coded, sampling="length_stratified")
    clean = changed(data, "age", ROWS, np.nan).drop([130, 131])
    assert_same(fit, quietly(VB, clean, sampling="length_stratified"))
    assert fit.nobs == 238


@pytest.mark.parametrize(
    ("column", "code", "time"),
    [
        ("L2", 0, "dt"),
        ("L1", 0, "dt"),
        ("L1", 999, "dt"),
        ("dt", -9, "dt"),
        ("dt", 999, "dt"),
        ("tagged", pd.Timestamp("1900-01-01"), DATES),
        ("back", pd.Timestamp("1900-01-01"), DATES),
        ("tagged", pd.Timestamp("2099-12-31"), DATES),
    ],
)
def test_tagged_fish(column, code, time):
    fit = quietly(ng.Fabens, changed(tags(), column, [3, 11], code), "L2 ~ L1", time=time)
    assert_same(fit, quietly(ng.Fabens, tags().drop([3, 11]), "L2 ~ L1", time=time))


def test_tags_beside_aged_fish():
    def joint(table):
        return quietly(VB, stock(60), tags=ng.Tags("L2 ~ L1", table, "dt", "estimated"))

    fit = joint(changed(changed(tags(), "L2", [3], 0), "L1", [11], -9))
    assert_same(fit, joint(tags().drop([3, 11])))
    assert "In the tags: Column 'L1' has -9 in row 11" in fit.warnings[0]
    assert_same(reopened(fit), fit)
    with pytest.raises(ng.DataError, match=r"In the tags.*another unit"):
        joint(changed(tags(), "L2", [3, 11], factor=0.1))


@pytest.mark.parametrize(
    ("column", "rows", "factor"),
    [
        ("length", [3], 10),
        ("length", range(20), 0.1),
        ("length", range(55), 1 / 25.4),
        ("age", range(20), 12),
    ],
)
def test_rows_in_another_unit_are_refused(column, rows, factor):
    data = changed(stock(), column, rows, factor=factor)
    for call in (
        lambda: VB.from_formula("length ~ age", data).fit(),
        lambda: ng.compare_models("length ~ age", data),
        lambda: ng.gulland_holt("length ~ age", data),
    ):
        with pytest.raises(ng.DataError, match=r"another unit.*one unit.*suspects='keep'") as stop:
            call()
        assert (stop.value.column, stop.value.rows) == (column, list(rows))


def test_a_whole_age_class_of_small_fish_is_no_unit():
    age = np.tile(np.arange(7), 20)
    size = np.array([0.2, 12, 15, 17, 19, 20, 21])[age]
    fish = pd.DataFrame({"age": age, "length": size})
    fish["length"] *= np.random.default_rng(0).lognormal(0, 0.08, len(age))
    yearlings = changed(stock(), "length", stock()["age"] == 1, factor=0.1)
    assert "unit" not in " ".join([*quietly(VB, fish).warnings, *quietly(VB, yearlings).warnings])


@pytest.mark.parametrize("seed", range(3))
def test_odd_stocks_keep_all_their_fish(seed):
    for name, fish in hard_stocks(seed).items():
        assert not acted_on(VB.from_formula("length ~ age", fish).fit), name


def test_groups_are_compared_though_one_is_a_tenth_of_the_other():
    data = stock().rename(columns={"sex": "x"})
    data = changed(data, "length", data["x"] == "M", factor=0.1)
    assert said_by(lambda: ng.compare_groups(VB, "length ~ age", data, "x"))[0].best.nobs == 120


@pytest.mark.parametrize("suspects", [None, "keep"])
def test_a_saved_fit_has_its_rows(suspects):
    fit = quietly(VB, changed(stock(), "age", ROWS, 99), suspects=suspects)
    again = reopened(fit)
    assert words(again.summary()) == words(fit.summary())
    assert said_by(again.model.fit)[0].nobs == (120 if suspects else 118)


@pytest.mark.parametrize(
    "figures",
    [
        lambda d: ng.compare_models("length ~ age", d, [VB, ng.Gompertz]).table["aic"],
        lambda d: ng.compare_groups(VB, "length ~ age", d, "sex").table["chi2"],
        lambda d: ng.compare_errors(VB, "length ~ age", d).table.loc["AIC"],
        lambda d: ng.fit_many(VB, "length ~ age", d, "sex").table[["n", "Linf"]],
        lambda d: ng.classical_estimates("length ~ age", d).table["Linf"],
        lambda d: ng.ford_walford("length ~ age", d, by="sex").table[["n", "Linf"]],
        lambda d: VB.from_formula("length ~ age", d).posterior(seed=1, draws=1000).params,
    ],
)
def test_everything_that_fits_leaves_codes_out(figures):
    data = changed(changed(stock(), "age", [14], 99), "length", [57], -9)
    found, said = said_by(lambda: figures(data))
    assert_allclose(found, said_by(lambda: figures(stock().drop(ROWS)))[0], rtol=1e-5)
    assert "taken as missing" in said[0]


def test_a_posteriors_model_has_its_rows():
    model = VB.from_formula("length ~ age", changed(stock(), "age", ROWS, 99))
    assert len(said_by(lambda: model.posterior(seed=1, draws=1000))[0].model.endog) == 118


def test_a_refused_group_is_a_row_with_its_reason():
    data = changed(stock(), "length", [5, 8, 14], factor=0.1)
    table = said_by(lambda: ng.fit_many(VB, "length ~ age", data, "sex"))[0].table
    assert table["converged"].to_dict() == {"F": True, "M": False}
    assert "3 rows look like another unit" in table.loc["M", "reason"]


def test_the_command_line(run):
    changed(stock(), "age", ROWS, -9).to_csv("a.csv", index=False)
    record = run("fit", "a.csv", "length ~ age", "--json")
    assert record["params"] == pytest.approx(dict(quietly(VB, stock().drop(ROWS)).params))
    assert record["rows_left_out"] == [16, 59]
    assert "pass --suspects keep" in run("fit", "a.csv", "length ~ age")[1]
    changed(stock(), "length", range(20), factor=0.1).to_csv("a.csv", index=False)
    assert "--suspects keep" in run("fit", "a.csv", "length ~ age", status=1)[1]
    assert run("fit", "a.csv", "length ~ age", "--suspects", "keep", "--json")["nobs"] == 120


def weighed():
    random = np.random.default_rng(4)
    length = random.uniform(60, 220, 80).round()
    weight = (6e-6 * length**3 * random.lognormal(0, 0.1, 80)).round(2)
    return pd.DataFrame({"length": length, "weight": weight, "sex": np.resize(["F", "M"], 80)})


@pytest.mark.parametrize(
    ("column", "code"), [("weight", -9), ("weight", 0), ("weight", 9999), ("length", 0)]
)
def test_a_code_among_weights(column, code):
    data, clean = changed(weighed(), column, ROWS, code), weighed().drop(ROWS)
    line, (text,) = said_by(lambda: ng.length_weight("weight ~ length", data))
    expected = np.polyfit(np.log(clean["length"]), np.log(clean["weight"]), 1)
    assert_allclose([line.b, np.log(line.a)], expected)
    assert f"'{column}' has {code} in rows 14 and 57" in text
    groups = said_by(lambda: ng.length_weight("weight ~ length", data, by="sex"))[0]
    assert_allclose(groups.tests, ng.length_weight("weight ~ length", clean, by="sex").tests)
    assert groups.table["n"].tolist() == [39, 39]


@pytest.mark.parametrize("count", [1, 3, 35])
@pytest.mark.parametrize(("column", "factor"), [("weight", 1e3), ("weight", 1e-3), ("length", 10)])
def test_weights_or_lengths_in_another_unit(column, factor, count):
    data = changed(weighed(), column, range(count), factor=factor)
    with pytest.raises(ng.DataError, match=r"another unit.*suspects='keep'") as stop:
        ng.length_weight("weight ~ length", data)
    assert (stop.value.column, stop.value.rows) == (column, list(range(count)))
    line, said = said_by(lambda: ng.length_weight("weight ~ length", data, suspects="keep"))
    assert line.b == pytest.approx(np.polyfit(*np.log(data[["length", "weight"]]).T.values, 1)[0])
    assert "another unit" in said[0]
