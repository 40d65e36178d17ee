"""Wide tables of lengths at age."""

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng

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
