"""The agreement between readers, from the command line."""

from pathlib import Path

import pandas as pd
import pytest

ROWS = "Reader 1;Reader 2;third;n\n1;1;1;3\n2;3;2;1\n3;3;;4\n4;{};4;2\n"


def readers(run, *flags, last="4", **expected):
    Path("ages.csv").write_text(ROWS.format(last), encoding="utf-8")
    return run("readers", "ages.csv", "reader1", *flags, **expected)


def test_text_table_and_figure(run):
    out, err = readers(run, "reader2", "third", "--table", "out.csv", "--plot", "bias.svg")
    assert "Reader 2 is not shown to read older or younger than Reader 1" in out
    assert not err
    table = pd.read_csv("out.csv", index_col="reader")["agreement_percent"]
    assert table.to_dict() == pytest.approx({"Reader 2": 75, "third": 100, "all readers": 200 / 3})
    assert "<svg" in Path("bias.svg").read_text(encoding="utf-8")


def test_json_with_counts_and_a_plus_age(run):
    record = readers(run, "reader2", "--count", "n", "--json", last="4+")
    (row,) = record["table"]
    assert (record["reference"], row["reader"], row["n"]) == ("Reader 1", "Reader 2", 10)
    assert row["agreement_percent"] == pytest.approx(90)
    assert [each["mean"] for each in record["by_age"]] == [1, 3, 3, 4]
    assert "'4+' as 4" in record["notes"][0]
    assert "older for 1 fish" in record["notes"][1]


def test_a_code_is_named_with_its_row_and_flag(run):
    _, err = readers(run, "reader2", last="99")
    assert "unlikely age (99) in row 5" in err
    assert "--na 'Reader 2=99'" in err
    record = readers(run, "reader2", "--na", "Reader 2=99", "--json", last="99")
    assert (record["table"][0]["n"], record["warnings"]) == (3, [])


@pytest.mark.parametrize(
    ("flags", "last", "message"),
    [
        ([], "4", "two or more readers"),
        (["thrid"], "4", "Did you mean 'third'?"),
        (["reader2"], "broken", "'broken'"),
        (["reader2"], "-9", "--na 'Reader 2=-9'"),
    ],
)
def test_refusals(run, flags, last, message):
    assert message in readers(run, *flags, last=last, status=1)[1]
