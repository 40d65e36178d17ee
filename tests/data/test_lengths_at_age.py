"""Wide tables of lengths at age."""

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.support import quietly

CELLS = [[70, 120, 300], [60, np.nan, 280], [80, np.nan, np.nan]]


def wide(names, cells=CELLS, **others):
    return pd.DataFrame(cells, columns=names).assign(**others)


@pytest.mark.parametrize(
    ("names", "columns", "ages"),
    [
        (["L1", "L2", "L10"], None, [1, 2, 10]),
        ([0, 1, 2], None, [0, 1, 2]),
        (["Age 0.5", "Age 1", "Age 1.5"], "age", [0.5, 1, 1.5]),
        (["L1", "L2", "L10"], ["L10", "L1", "L2"], [1, 2, 10]),
        (["one", "two", "three"], ["one", "two", "three"], [1, 2, 3]),
        (["0 days", "2 days", "4 days"], None, [0, 2, 4]),
        (["at 0 h", "at 2 h", "at 4 h"], ["at 0 h", "at 2 h", "at 4 h"], [0, 2, 4]),
    ],
)
def test_each_length_gets_a_row(names, columns, ages):
    table = wide(names, tag=["a", "b", "c"], length=[310, 290, 95])
    result = ng.lengths_at_age(table[table.columns[::-1]], columns)
    assert result[["fish", "age", "length", "length_original"]].to_dict("list") == {
        "fish": list("aaabbc"),
        "age": [ages[at] for at in (0, 1, 2, 0, 2, 0)],
        "length": [70, 120, 300, 60, 280, 80],
        "length_original": [310, 310, 310, 290, 290, 95],
    }


@pytest.mark.parametrize(
    "names",
    [
        ["Growth in year 1 (mm)", "Yr2", "Yr3"],
        ["first year", "Yr2", "Yr3"],
        ["Yr1", "Year 2", "Yr3"],
        ["Yr1", "Yr2", "Year 3, the last"],
    ],
)
def test_a_column_named_apart_is_found(names):
    result = ng.lengths_at_age(wide(names).assign(**{"Zone 4": 7}), "Yr")
    assert result["age"].tolist() == [1, 2, 3, 1, 3, 1]


def test_another_measure_is_not_taken_for_the_first_age():
    table = wide(["W1", "L2", "L3"], W2=5)
    with pytest.warns(ng.GrowthWarning, match="No column of age 1"):
        assert ng.lengths_at_age(table, "L")["age"].tolist() == [2, 3, 3]


def test_a_length_at_capture_is_no_length_at_the_next_age():
    table = wide(["L1", "L2", "L3"], tl=[300, 280, 80], rings=[2, 3, 0])
    with pytest.warns(ng.GrowthWarning, match="last length of 2 fish is that at capture"):
        assert ng.lengths_at_age(table)["length"].tolist() == [70, 120, 60, 280]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (wide(["L1", "L2", "L3"]).fillna(0), r"rows 1 and 2.*'L2': \[0\], 'L3': \[0\]"),
        (wide(["L1", "L2", "L3"], W1=1, W2=2), "columns='L' or columns='W'"),
        (wide([1990, 1991, 1992]), "numbered by years"),
        (wide(["a", "b", "c"]), "No columns are named by ages"),
        (wide([1, 2, 3], [[9, 1, 0], [3, 8, 1], [0, 2, 7], [0, 1, 4]]), "age-length key"),
        (wide(["L1", "L2", "L3"], L3="lost"), "text among numbers"),
    ],
)
def test_other_tables_are_refused(table, message):
    with pytest.raises(ng.DataError, match=message):
        ng.lengths_at_age(table)


def test_a_formula_reads_a_wide_table_unless_the_caller_has_its_variables():
    ages = np.arange(0, 10, 2)
    cells = 20 / (1 + np.exp(-0.5 * (ages - 5))) + np.array([[-0.1], [0.1]])
    table = wide(list(map(str, ages)), cells)
    fit = quietly(ng.Logistic, table)
    np.testing.assert_allclose([fit.nobs, *fit.params], [10, 20, 0.5, 5], rtol=1e-6)
    table = pd.concat([table] * 3)
    length, age = [3, 5, 9, 12, 13, 14], [1, 2, 3, 4, 5, 6]
    assert ng.Logistic.from_formula("length ~ age", table).fit().nobs == len(length) == len(age)


def test_a_formula_does_not_take_a_key_of_shares_for_lengths():
    shares = [[0.4, 0.6, np.nan], [0.1, 0.7, 0.2], [np.nan, 0.3, 0.7]]
    with pytest.raises(ng.DataError, match="age_length_key"):
        ng.Logistic.from_formula("length ~ age", wide(["1", "2", "3"], shares, lcat=[10, 20, 30]))
