"""Rows and cells that could pass for what they are not."""

import io

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.io.test_files import read

FISH = pd.DataFrame(
    {
        "id": range(1, 41),
        "sex": ["F"] * 20 + ["M"] * 20,
        "age": np.resize([1, 2, 3, 5, 8, 4, 2], 40),
        "tl": np.random.default_rng(1).integers(100, 400, 40),
    }
)
TEXT = FISH.to_csv(index=False)


def statistic(name, label=",", digits=12):
    return f"{label},{round(FISH['age'].agg(name), digits)},{round(FISH['tl'].agg(name), digits)}\n"


@pytest.mark.parametrize(
    "foot",
    [
        "\n" + statistic("mean", "Mean,") + statistic("std", "Streuung,"),
        "\n" + statistic("sum", "Total,") + statistic("count", "n,"),
        "\n" + statistic("mean", digits=1) + statistic("std", digits=1) + statistic("max"),
        statistic("sum"),
        statistic("mean"),
        statistic("sem", "SE,"),
        "\n" + statistic("mean", "Mean length of all fish,", 0) + "Source: our survey\n",
    ],
)
def test_statistics_under_the_table_are_no_fish(foot):
    with pytest.warns(ng.GrowthWarning, match="notes or totals"):
        pd.testing.assert_frame_equal(ng.read_table(io.StringIO(TEXT + foot)), FISH)


def test_subtotals_are_no_fish():
    text = TEXT.replace("21,M", ",F Total,70,5000\n21,M") + ",M Total,70,5000\n,Grand Total,1,2\n"
    pd.testing.assert_frame_equal(read(text), FISH)


@pytest.mark.parametrize("label", ["total", "Max", "Min River"])
def test_fish_with_such_words_stay(label):
    table = FISH.assign(sex=np.resize([label, "fork"], 40)[::-1]).iloc[:, [1, 2, 3]]
    pd.testing.assert_frame_equal(read(table.to_csv(index=False)), table)


@pytest.mark.parametrize(
    ("end", "message"), [("\n41,M,3,250\n", "stand apart.* 43 "), ("41,3,250\n", "fewer in row 42")]
)
def test_doubtful_rows_are_kept_and_named(end, message):
    with pytest.warns(ng.GrowthWarning, match=message):
        assert len(ng.read_table(io.StringIO(TEXT + end))) == 41


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("age,tl,sex\nyears,mm,M/F\n1,76,F\n2,90,M", ["age (years)", "tl (mm)", "sex (M/F)"]),
        ("Project:,Croaker,Date:,2020-01-01\n\nage,tl,sex\n1,76,F\n2,90,M", ["age", "tl", "sex"]),
        ("age,tl,sex\n?,lost,F\n1,76,F\n2,90,M\n3,99,M", ["age", "tl", "sex"]),
    ],
)
def test_the_header_is_found(text, names):
    assert list(read(text, strict=False)) == names


def test_codes_keep_their_spelling():
    text = "area,age\n" + "4.1,1\n4.10,2\n04,3\n" * 2
    assert read(text, labels="area")["area"].tolist() == ["4.1", "4.10", "04"] * 2
    with pytest.warns(ng.GrowthWarning, match=r"and '4\.10' were read as one number"):
        ng.read_table(io.StringIO(text))
    for codes in (["31E5", "32E5"], ["31E5", "32E5", "31F1"]):
        assert read("box,age\n" + ",1\n".join(codes) + ",1")["box"].tolist() == codes
    assert set(read("area,age\n4,1\n7,1\n4,1\n7,1\n7d,1\n7d,1\n7D,1")["area"]) == {"4", "7", "7d"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age\tw\n1\t850\n2\t1.200\n3\t1.650", "two ways.*decimal="),
        ("age,date\n1,21-03-15\n2,21-04-16\n3,22-01-13", "begin or end with its year"),
        ("age,tl\n1,76\nX,121\n3,160", "'X' in row 3"),
    ],
)
def test_what_is_not_guessed(text, message):
    with pytest.raises(ng.DataError, match=message):
        read(text)


def test_years_in_two_digits_and_dates_without_marks():
    table = read("age,date,month\n1,15/03/67,Apr-76\n2,25/03/20,May-15")
    assert table["date"].dt.year.tolist() == [1967, 2020]
    assert table["month"].astype(str).tolist() == ["1976-04-15", "2015-05-15"]
    with pytest.raises(ng.DataError, match=r"no date .'010320'"):
        ng.LengthFrequency.from_lengths(read("length,date\n10,010320\n12,050420"))


@pytest.mark.parametrize(
    "text",
    [
        "length,2020-01-15,2020-02-15,2020-03-15,Grand Total\n11,1,2,0,3\n13,3,4,1,8\n15,0,1,2,3",
        "lower,upper,Jan-20,Feb-20,Mar-20\n10,12,1,2,0\n12,14,3,4,1\n14,16,0,1,2",
        "date,11,13,15\n2020-01-15,1,3,0\n2020-02-15,2,4,1\n2020-03-15,0,1,2",
        ",43845,43876,43905\n11,1,2,0\n13,3,4,1\n15,0,1,2",
        "tl;15.1.2020;15.2.2020;15.3.2020\n10,0-11,9;1;2;0\n12,0-13,9;3;4;1\n14,0-15,9;0;1;2",
    ],
)
def test_layouts_of_counts(text):
    lfq = ng.LengthFrequency(read(text))
    assert lfq.counts.to_numpy().tolist() == [[1, 2, 0], [3, 4, 1], [0, 1, 2]]
    assert lfq.edges.tolist() == [10, 12, 14, 16]
    assert lfq.dates.strftime("%y%m%d").tolist() == ["200115", "200215", "200315"]


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        (["0-2", "2-4", "4-6", "6-20"], [0, 2, 4, 6, 20]),
        (["0-10", "10-12", "12-14", "14-18"], [0, 10, 12, 14, 18]),
        (["10-14", "15-19", "25-29", "30-34"], [10, 15, 20, 25, 30, 35]),
    ],
)
def test_ranges_have_the_limits_written(labels, edges):
    assert ng.LengthFrequency(pd.DataFrame({"2020-01-15": 1}, labels)).edges.tolist() == edges


@pytest.mark.parametrize(
    ("last", "message"), [("6", r"without two limits \('6'"), ("5-9", "overlaps")]
)
def test_faulty_ranges(last, message):
    with pytest.raises(ng.DataError, match=message):
        ng.LengthFrequency(pd.DataFrame({"2020-01-15": 1}, ["0-2", "2-4", "4-6", last]))


def test_a_long_table_of_counts():
    wide = pd.DataFrame({"2020-01-15": [1, 3, 0], "2020-02-15": [2, 4, 1]}, [10, 12, 14])
    long = wide.rename_axis(index="length", columns="date").stack().rename("count").reset_index()
    pd.testing.assert_frame_equal(
        ng.LengthFrequency.from_counts(long[::-1], lengths="lower").counts,
        ng.LengthFrequency(wide, "lower").counts,
    )
    with pytest.warns(ng.GrowthWarning, match="'count' was not used"):
        ng.LengthFrequency.from_lengths(long)


@pytest.mark.parametrize(
    "text",
    [
        "age\ttl\tw\n1\t76\t\t4\n2\t121\t\t19\n10\t260\t190\n",
        "age\t\ttl\t\tw\n1\t76\t4\n2\t121\t19\n10\t260\t190\n",
        "age    tl    w\t \n1    76    4 \t \n2    121\t    19\t \n10    260    190\t \n",
        "Survey\n\nage\ttl\tw\n\t1\t76\t4\t\n\t2\t121\t19\t\n\t10\t260\t190\t\n",
        "age   tl    w\n  1   76    4\n  2  121   19\n 10  260  190\n",
    ],
)
def test_tabs_and_spaces_that_align_columns(text):
    assert read(text).to_dict("list") == {
        "age": [1, 2, 10],
        "tl": [76, 121, 260],
        "w": [4, 19, 190],
    }


@pytest.mark.parametrize(
    "text",
    [
        "age\tw\ttl\n3\t\t76\n2\t\t121\n10\t\t260\n",
        "age\tw\ttl\n1\t3\t\t76\n2\t2\t\t121\n3\t10\t\t260\n",
        "\tage\tw\ttl\n1\t3\t\t76\n2\t2\t\t121\n3\t10\t\t260\n",
    ],
)
def test_an_empty_cell_between_tabs_stays_empty(text):
    table = read(text)
    assert table["tl"].tolist() == [76, 121, 260]
    assert table["w"].isna().all()


def test_aligned_columns_with_blanks():
    table = FISH.astype({"age": "Int64"}).assign(site=np.resize(["Red Lake", "Ontario"], 40))
    table.loc[[0, 7], "age"] = None
    text = table.astype("string").fillna("").to_string(index=False)
    with pytest.warns(ng.GrowthWarning, match="places on the line"):
        found = ng.read_table(io.StringIO(text))
    pd.testing.assert_frame_equal(found, table.astype({"age": float}))
