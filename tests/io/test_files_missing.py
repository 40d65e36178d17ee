"""Declaring codes for missing values."""

import datetime
import io
import shlex
import unicodedata

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.io.test_files import read

TEXT = "id,age,tl\n1,1,76\n2,-9,99\n3,Lost,160\n4,-9.0,-9\n5,4,201\n"


def missing_rows(table):
    return {name: np.flatnonzero(values.isna()).tolist() for name, values in table.items()}


@pytest.mark.parametrize(
    ("na_values", "in_tl"),
    [
        ([-9, "lost"], [3]),
        (("-9", " LOST"), [3]),
        ({"AGE": [-9.0, "lost"]}, []),
        ({"age": np.array(["lost"]), "tl": 99, None: np.int64(-9)}, [1, 3]),
    ],
)
def test_codes_for_all_columns_or_one(na_values, in_tl):
    table = ng.read_table(io.StringIO(TEXT), na_values=na_values)
    assert missing_rows(table) == {"id": [], "age": [1, 2, 3], "tl": in_tl}
    assert "3 in 'age'" in table.attrs["notes"][0]


def test_a_code_with_a_decimal_mark():
    table = read("age;tl\n1;76,5\n2;-9,9\n3;999.9\n4;1,250", na_values=[-9.9, 999.9])
    np.testing.assert_array_equal(table["tl"], [76.5, np.nan, np.nan, 1.25])


@pytest.mark.parametrize("code", ["1900-01-01", datetime.date(1900, 1, 1), "1 Jan 1900"])
def test_a_date_is_a_code_in_any_spelling(code):
    table = read(
        "tl,date\n1,25/03/2020\n2,01/01/1900\n3,00/00/0000", na_values=[code, "00/00/0000"]
    )
    assert table["date"].tolist() == [pd.Timestamp("2020-03-25"), pd.NaT, pd.NaT]


def test_a_column_that_is_mostly_a_code():
    table = read("age,tl\nunread,unread\nunread,80\n2,121\nunread,99\n3,160", na_values="unread")
    assert missing_rows(table) == {"age": [0, 1, 3], "tl": [0]}


def test_a_code_that_is_an_ordinary_value_elsewhere():
    text = "age,tl\n0,40\n1,76\n2,0\n3,160\n2,110\n"
    with pytest.warns(ng.GrowthWarning, match="In 'age', 0 was read as missing") as caught:
        ng.read_table(io.StringIO(text), na_values=0)
    assert len(caught) == 1
    assert ng.read_table(io.StringIO(text), na_values={"tl": 0})["age"].notna().all()


@pytest.mark.parametrize(
    ("na_values", "message"), [({"ages": 9}, "Did you mean 'age'"), ([[1]], "takes numbers")]
)
def test_bad_declarations(na_values, message):
    with pytest.raises(ng.DataError, match=message):
        read(TEXT, na_values=na_values)


def test_accents_stored_in_two_ways_are_one_group():
    names = [unicodedata.normalize(form, "Fêmea") for form in ("NFD", "NFC", "NFD")]
    table = ng.read_table(io.StringIO("sexo,age\n" + "".join(f"{n},1\n" for n in names)))
    assert set(table["sexo"]) == {names[1]}


@pytest.mark.parametrize(("code", "status"), [(-9, 0), ("not read", 1)])
def test_the_flag_that_a_message_offers_works(run, fish, code, status):
    coded = fish.astype({"age": object})
    coded.loc[[3, 40], "age"] = code
    coded.to_csv("coded.csv", index=False)
    said = run("fit", "coded.csv", "length ~ age", status=status)[1]
    flag = shlex.split(said[said.index("--na") :].splitlines()[0].rstrip("."))
    assert flag == ["--na", f"age={code}"]
    expected = ng.VonBertalanffy.from_formula("length ~ age", fish.drop([3, 40])).fit()
    for flags in (flag, ["--na", str(code)]):
        record = run("fit", "coded.csv", "length ~ age", *flags, "--json")
        assert record["params"] == pytest.approx(expected.params.to_dict())
        assert record["rows_left_out"] == [5, 42]
