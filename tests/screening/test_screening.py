"""A fit's warnings on its own rows, with all of them kept. All the fish are simulated."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.support import quietly, recorded_stock, said_by, words

VB = ng.VonBertalanffy
ROWS = [14, 57]


def stock(count=120, seed=1):
    age = np.resize(np.arange(1.0, 11), count)
    noise = np.random.default_rng(seed).lognormal(0, 0.06, count)
    length = np.round(600 * -np.expm1(-0.25 * (age + 0.4)) * noise)
    return pd.DataFrame({"age": age, "length": length, "sex": np.resize(list("FFM"), count)})


def tags():
    rng = np.random.default_rng(2)
    tagged = pd.Timestamp("2018-01-01") + pd.to_timedelta(rng.integers(0, 700, 60), unit="D")
    days, first = rng.integers(100, 1100, 60), rng.uniform(200, 450, 60).round(1)
    second = first + (600 - first) * -np.expm1(-0.25 * days / 365.25) + rng.normal(0, 6, 60)
    back = tagged + pd.to_timedelta(days, unit="D")
    columns = {"L1": first, "L2": second.round(1), "dt": days / 365.25}
    return pd.DataFrame({**columns, "tagged": tagged, "back": back})


def changed(data, column, rows, value=None, factor=None):
    data = data.copy()
    data.loc[rows, column] = value if factor is None else data.loc[rows, column] * factor
    return data


def fit_and_warnings(data, curve=VB, formula="length ~ age", **options):
    return said_by(lambda: kept(curve, data, formula, **options).fit())


def kept(curve, data, formula="length ~ age", **options):
    return curve.from_formula(formula, data, suspects="keep", **options)


def quoted_estimate(text, name):
    return float(re.search(rf"{re.escape(name)} is (-?[\d.]+\d)", text)[1])


@pytest.mark.parametrize(
    ("column", "code"),
    [
        *(("age", code) for code in (-1, -9, -999, 0, 99, 999)),
        *(("length", code) for code in (-1, -9, 0, 99, 999.9, 9999)),
    ],
)
def test_a_code_is_named_with_its_rows_and_the_estimates_without_it(column, code):
    fit, (first, *others) = fit_and_warnings(changed(stock(), column, ROWS, code))
    assert fit.nobs == 120
    assert f"'{column}' has {code} in rows 14 and 57" in first
    assert f"na_values={{'{column}': [{code}]}}" in first
    for name, value in quietly(VB, stock().drop(ROWS)).params.items():
        assert quoted_estimate(first, name) == pytest.approx(value, rel=1e-3)
    assert not re.search("asymptote|upward|code", " ".join(others))
    assert fit.warnings[0] == first
    assert first in words(fit.summary())


def test_five_codes_among_thousands():
    _, (text, *_) = fit_and_warnings(changed(stock(3149), "age", [5, 50, 500, 1500, 3000], -9))
    assert "-9 in rows 5, 50, 500, 1500 and 3000" in text
    assert quoted_estimate(text, "Linf") == pytest.approx(600, rel=0.01)


def test_codes_in_two_columns_make_one_warning():
    data = changed(changed(stock(), "age", [3], -9), "length", [8], 9999)
    _, (text, *others) = fit_and_warnings(data)
    assert "na_values={'length': [9999], 'age': [-9]}" in text
    assert not any("na_values" in other for other in others)


@pytest.mark.parametrize(
    ("curve", "formula", "options"),
    [
        (ng.Schnute, "length ~ age", {}),
        (ng.Gompertz, "length ~ age", {"error": "multiplicative", "by": {"Linf": "sex"}}),
        (VB, "length ~ age", {"variance": "power"}),
        (VB, "length ~ I(age * 12)", {"fixed": {"t0": 0}}),
    ],
)
def test_any_model_finds_a_code(curve, formula, options):
    _, (text, *_) = fit_and_warnings(changed(stock(), "age", ROWS, 99), curve, formula, **options)
    name, value = next(iter(quietly(curve, stock().drop(ROWS), formula, **options).params.items()))
    assert "'age' has 99 in rows 14 and 57" in text
    assert quoted_estimate(text, name) == pytest.approx(value, rel=1e-3)


def test_a_code_in_a_covariate():
    data = changed(stock().assign(temp=np.linspace(8, 19, 120)), "temp", ROWS, -999)
    assert "'temp' has -999" in fit_and_warnings(data, by={"Linf": "temp"})[1][0]


@pytest.mark.parametrize(
    "data",
    [
        stock().assign(age=lambda d: d["age"] - 2),
        stock().assign(age=lambda d: d["age"] - 1.4),
        stock().assign(age=lambda d: d["age"] - 10),
        stock().assign(age=lambda d: d["age"] * 11),
        stock().assign(length=lambda d: (d["length"] / 5.5).round()),
        pd.concat([stock(), pd.DataFrame({"age": [-0.4], "length": [0.0]})]),
    ],
    ids=["age -1", "age -0.4", "age -9", "age 99", "length 99", "an anchor at zero"],
)
def test_values_that_are_meant_raise_no_warning(data):
    assert fit_and_warnings(data)[1] == []


@pytest.mark.parametrize("count", [1, 20, 55])
@pytest.mark.parametrize(
    ("factor", "units"), [(0.1, "cm among mm"), (10, "mm among cm"), (1 / 25.4, "inches among mm")]
)
def test_a_cluster_in_another_unit(count, factor, units):
    rows = list(range(3, 3 + count))
    _, (text, *_) = fit_and_warnings(changed(stock(), "length", rows, factor=factor))
    assert f"{count} row" in text
    assert f"another unit, such as {units}" in text
    expected = quietly(VB, stock().drop(rows)).params["Linf"]
    assert quoted_estimate(text, "Linf") == pytest.approx(expected, rel=1e-3)


def test_whole_age_classes_in_another_unit():
    data = stock()
    text = fit_and_warnings(changed(data, "length", data["age"] > 7, factor=0.1))[1][0]
    assert "36 rows look like another unit" in text


def test_ages_in_months_among_years():
    text = fit_and_warnings(changed(stock(), "age", range(20), factor=12))[1][0]
    assert "20 rows look like another unit, such as months among years" in text


def test_larvae_are_no_other_unit():
    larvae = pd.DataFrame({"age": 0.0, "length": np.linspace(5, 7, 12)})
    said = fit_and_warnings(pd.concat([stock(), larvae], ignore_index=True))[1]
    assert "unit" not in " ".join(said)


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_a_few_rows_that_decide_the_fit(scale):
    data = changed(stock(), "length", [9, 19, 29], [150, 160, 190])
    data = data.assign(length=data["length"] * scale).sample(frac=1, random_state=1)
    fit, (text,) = fit_and_warnings(data)
    rest = quietly(VB, data.drop([9, 19, 29]))
    shift = ((fit.params - rest.params).abs() / rest.bse).max()
    assert f"by {shift:.0f} standard errors" in text
    assert sorted(re.findall(r"(\d+) \(length", text)) == ["19", "29", "9"]
    assert quoted_estimate(text, "Linf") == pytest.approx(rest.params["Linf"], rel=1e-3)


def test_a_mistyped_age_that_leaves_no_residual():
    young = stock().query("age < 6")
    text = fit_and_warnings(changed(young, "age", [4], 55))[1][0]
    assert re.search(r"row 4 \(length \d+, age 55\)", text)


def test_an_outlier_that_changes_little_is_left_to_get_influence():
    fit, said = fit_and_warnings(changed(stock(600), "length", [4], 650))
    assert said == []
    assert fit.get_influence().suspects.index[0] == 4


def test_clean_stocks_are_seldom_doubted():
    said = [" ".join(quietly(VB, stock(30, seed)).warnings) for seed in range(150)]
    assert not re.search("code|unit", " ".join(said))
    assert np.mean([bool(text) for text in said]) < 0.05


@pytest.mark.parametrize(
    ("data", "time", "finding"),
    [
        (changed(tags(), "L2", [3, 11], 0), "dt", "'L2' has 0"),
        (changed(tags(), "L1", [3, 11], 9999), "dt", "'L1' has 9999"),
        (changed(tags(), "dt", [3, 11], 999), "dt", "'dt' has 999"),
        (
            changed(tags(), "tagged", [3, 11], pd.Timestamp("1900-01-01")),
            ("tagged", "back"),
            "na_values={'tagged': ['1900-01-01']}",
        ),
        (changed(tags(), "L2", [3, 11], factor=0.1), "dt", "'L2', 2 rows look like another"),
        (changed(tags(), ["L1", "L2"], [3, 11], factor=0.1), "dt", "'L1', 2 rows look like"),
    ],
)
def test_tagged_fish(data, time, finding):
    _, (text, *_) = fit_and_warnings(data, ng.Fabens, "L2 ~ L1", time=time)
    assert finding in text
    assert "rows 3 and 11" in text
    expected = quietly(ng.Fabens, tags().drop([3, 11]), "L2 ~ L1", time=time).params["Linf"]
    assert quoted_estimate(text, "Linf") == pytest.approx(expected, rel=1e-3)


def test_days_among_years_at_liberty():
    data = changed(tags(), "dt", range(8), factor=365.25)
    assert "days among years" in fit_and_warnings(data, ng.Fabens, "L2 ~ L1", time="dt")[1][0]
    assert fit_and_warnings(recorded_stock("tags"), ng.Fabens, "L2 ~ L1", time="dt")[1] == []


@pytest.mark.parametrize(
    "call",
    [
        lambda d: ng.compare_models("length ~ age", d, [VB, ng.Gompertz]),
        lambda d: ng.compare_groups(VB, "length ~ age", d, "sex"),
        lambda d: ng.compare_errors(VB, "length ~ age", d),
        lambda d: ng.fit_many(VB, "length ~ age", d, "sex"),
        lambda d: ng.classical_estimates("length ~ age", d),
        lambda d: ng.gulland_holt("length ~ age", d),
        lambda d: ng.length_weight("length ~ age", d),
    ],
)
def test_everything_that_fits_warns_once(call):
    result, said = said_by(lambda: call(changed(stock(), "age", [12, 57], 99)))
    assert sum("has 99 in rows 12 and 57" in text for text in said) == 1
    assert words(result).count("has 99 in rows 12 and 57") == 1


def test_a_batch_screens_each_group_as_a_single_fit_does():
    parts = {seed: stock(40 + 10 * seed, seed) for seed in range(8)}
    parts[2] = changed(parts[2], "length", [9, 19], [150, 160])
    parts[5] = changed(parts[5], "length", range(9), factor=0.1)
    parts[6] = changed(parts[6], "age", [7], -9)
    survey = pd.concat([part.assign(lake=seed) for seed, part in parts.items()])
    many, said = said_by(lambda: ng.fit_many(VB, "length ~ age", survey, "lake", suspects="keep"))
    assert "3 of 8 groups have a warning on their input" in said[0]
    assert list(many.table["reason"]) == [" ".join(fit_and_warnings(d)[1]) for d in parts.values()]


def test_the_warning_is_saved_with_the_fit():
    fit, said = fit_and_warnings(changed(stock(), "age", ROWS, -9))
    fit.save(file := io.BytesIO())
    file.seek(0)
    assert ng.load(file).warnings == said


def test_codes_are_named_before_ages_are_corrected():
    ages = changed(stock(), "age", ROWS, -9)["age"]
    dates = pd.Series(pd.Timestamp("2020-08-01"), ages.index, name="caught")
    dates[3] = pd.Timestamp("1900-01-01")
    _, (text,) = said_by(lambda: ng.correct_age(ages, dates))
    assert "na_values={'age': [-9], 'caught': ['1900-01-01']}" in text


def test_a_refusal_offers_the_remedy_too():
    with pytest.raises(ng.DataError, match=r"na_values=\{'length': \[-9\]\}"):
        kept(VB, changed(stock(), "length", ROWS, -9), error="multiplicative")


def test_a_spread_that_grows_with_age_makes_no_outliers():
    random, age = np.random.default_rng(2), np.repeat(np.arange(0, 22, 2), 50)
    size = 330 / (1 + np.exp(-0.13 * (age - 15))) * random.lognormal(0, 0.01 + 0.015 * age)
    assert ng.Logistic(size, age).fit().warnings == []


@pytest.mark.parametrize("third", [1 / 25.4, 0.001, 10])
def test_two_other_units_are_both_named(third):
    data = changed(stock(300), "length", range(40), factor=0.1)
    said = " ".join(
        quietly(VB, changed(data, "length", range(40, 70), factor=third), suspects="keep").warnings
    )
    assert "40 rows look like another unit" in said
    assert "30 rows look like another unit" in said


@pytest.mark.parametrize(("age", "count"), [(2015, 1), (2015, 15), (20, 30), (50, 5), (100, 30)])
def test_ages_far_above_the_others_are_named_together(age, count):
    said = quietly(VB, changed(stock(300), "age", range(count), age), suspects="keep").warnings[0]
    assert f"has {age} in row" in said
    without = quietly(VB, stock(300)[count:]).params["Linf"]
    assert quoted_estimate(said, "Linf") == pytest.approx(without, abs=0.05)


def test_weeks_among_years():
    said = quietly(VB, changed(stock(300), "age", range(30), factor=52), suspects="keep").warnings[
        0
    ]
    assert "weeks among years" in said


@pytest.mark.parametrize(("ages", "K"), [([1, 2, 3, 4, 9], 0.3), ([0, 7, 14, 30, 60, 99], 0.02)])
def test_an_age_of_9_or_99_can_be_real(ages, K):
    age = np.repeat(ages, 30)
    size = 100 * -np.expm1(-K * age - 0.15) * np.random.default_rng(1).lognormal(0, 0.03, len(age))
    assert VB(size, age).fit().warnings == []


def test_any_lone_new_years_day_is_a_placeholder():
    data = changed(tags(), "tagged", range(8), pd.Timestamp("2000-01-01"))
    fit = quietly(ng.Fabens, data, "L2 ~ L1", time=("tagged", "back"))
    assert "has 2000-01-01" in fit.warnings[0]


def test_both_lengths_of_a_tag_in_another_unit_are_named():
    data = changed(tags(), ["L1", "L2"], range(12), factor=0.1)
    assert (
        "So would 'L2'"
        in quietly(ng.Fabens, data, "L2 ~ L1", time="dt", suspects="keep").warnings[0]
    )


def test_a_small_sex_is_not_only_taken_for_inches():
    data = changed(stock(), "length", stock()["sex"] == "M", factor=0.4)
    assert "by='sex'" in quietly(VB, data).warnings[0]


@pytest.mark.parametrize("code", [-1, 99])
def test_a_code_is_named_once_when_ages_are_corrected(run, code):
    changed(stock(), "age", ROWS, code).assign(date="2020-02-01").to_csv("a.csv", index=False)
    flags = ["--correct-age", "date", "--birthday", "04-01", "--json"]
    said = [
        text for text in run("fit", "a.csv", "length ~ age", *flags)["warnings"] if "code" in text
    ]
    assert len(said) == 1
    assert f"has {code} in rows 16 and 59" in said[0]
