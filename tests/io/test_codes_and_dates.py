"""Cells whose meaning depends on their column, or on another."""

import io

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.io.test_files import read


def test_a_dot_or_a_dash_is_a_value_among_codes():
    table = read("LngtCode,sex,clip,tl\n.,F,+,470\n1,.,-,.\n0,M,-,-\n1,M,+,38")
    assert table["LngtCode"].tolist() == [".", "1", "0", "1"]
    assert table["clip"].tolist() == ["+", "-", "-", "+"]
    assert table[["sex", "tl"]].isna().sum().tolist() == [1, 2]


def test_an_ices_file_is_fitted_as_ices_defines_it(run):
    rng = np.random.default_rng(1)
    age = rng.integers(1, 15, 200)
    cm = (100 * (1 - np.exp(-0.15 * age)) + rng.normal(0, 3, 200)).round()
    code, fish = rng.choice([".", "0", "1"], 200), rng.integers(1, 6, 200)
    pd.DataFrame(
        {
            "LngtCode": code,
            "LngtClass": np.where(code == "1", cm, 10 * cm),
            "PlusGr": np.where(age >= 10, "+", "-9"),
            "Age": age.clip(max=10),
            "NoAtALK": fish,
        }
    ).to_csv("ca.csv", index=False)
    assert (ng.read_table("ca.csv")["Age"] == "10+").tolist() == (age >= 10).tolist()
    exact = pd.DataFrame({"cm": cm, "age": age}).loc[np.repeat(range(200), fish * (age < 10))]
    expected = ng.VonBertalanffy.from_formula("cm ~ age", exact).fit()
    record = run("fit", "ca.csv", "LngtClass ~ Age", "--json")
    assert record["params"] == pytest.approx(expected.params.to_dict())
    assert record["bse"] == pytest.approx(expected.bse.to_dict())
    with pytest.warns(ng.GrowthWarning, match="freq_weights='NoAtALK'"):
        ng.VonBertalanffy.from_formula("cm ~ Age", {"cm": cm, "Age": age, "NoAtALK": fish}).fit()


@pytest.mark.parametrize(
    ("back", "out"), [("13/10/2003", "2002-10-11"), ("10/13/2003", "2002-11-10")]
)
def test_one_column_of_dates_settles_another(back, out):
    table = ng.read_table(io.StringIO(f"out,back,tl\n11/10/2002,{back},130\n"))
    assert table.iloc[0, :2].tolist() == [pd.Timestamp(out), pd.Timestamp("2003-10-13")]


@pytest.mark.parametrize("others", ["13.10.2003,x", "13/10/2003,10/13/2003", "2003-10-13,x"])
def test_dates_written_otherwise_settle_nothing(others):
    with pytest.raises(ng.DataError, match="'out' can be read two ways"):
        read(f"out,back,seen,tl\n11/10/2002,{others},130\n")
