"""Pairing a history of captures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import said_by

COLUMNS = {"id": "tag", "date": "caught", "size": "cl"}


@pytest.fixture
def history():
    return pd.DataFrame(
        {
            "tag": ["b", "a", "b", "c", "a", "b"],
            "caught": [
                "2021-01-01",
                "2019-03-01",
                "2020-01-01",
                "2020-05-05",
                "2020-02-29",
                "2022-01-01",
            ],
            "cl": [24.0, 30.0, 20.0, 33.0, 31.0, 27.0],
            "site": ["up", "up", "down", "up", "down", "down"],
        },
        index=range(2, 8),
    )


def test_each_capture_is_paired_with_the_next(history):
    before = history.copy()
    pairs = ng.pair_captures(history, **COLUMNS)
    assert pairs.index.tolist() == [2, 7, 6]
    assert pairs[["tag", "L1", "L2", "site"]].to_numpy().tolist() == [
        ["b", 20, 24, "down"],
        ["b", 24, 27, "up"],
        ["a", 30, 31, "up"],
    ]
    assert_allclose(pairs["dt"], np.array([366, 365, 365]) / 365.25)
    assert pairs["date2"].dt.year.tolist() == [2021, 2022, 2020]
    shuffled = ng.pair_captures(history.sample(frac=1, random_state=1), **COLUMNS)
    pd.testing.assert_frame_equal(shuffled.sort_index(), pairs.sort_index())
    pd.testing.assert_frame_equal(history, before)


def test_two_captures_on_one_day_count_as_one(history):
    history.loc[8] = "b", "2021-01-01", 25.0, "up"
    pairs, said = said_by(lambda: ng.pair_captures(history, **COLUMNS))
    assert "two captures on one day ('b'; rows 2 and 8)" in said[0]
    assert pairs["L2"].tolist() == [24.5, 27, 31]


@pytest.mark.parametrize(("name", "blank"), [("tag", " "), ("caught", None), ("cl", np.nan)])
def test_a_capture_without_a_value_is_passed_over(history, name, blank):
    history.loc[2, name] = blank
    pairs, said = said_by(lambda: ng.pair_captures(history, **COLUMNS))
    assert "missing in row 2" in said[0]
    assert pairs.loc[7, ["L1", "L2"]].tolist() == [20, 27]


def with_untagged(label, dates):
    """Twenty fish that were caught twice, and eight others under one label."""
    first = pd.DataFrame(
        {"tag": map("T{}".format, range(1, 21)), "caught": 0.0, "cl": range(30, 50)}
    )
    others = pd.DataFrame({"tag": label, "caught": dates, "cl": [44, 31, 52, 35, 48, 30, 41, 33]})
    tagged = pd.concat([first, first.assign(caught=1.0, cl=first["cl"] + 3)], ignore_index=True)
    return tagged, pd.concat([tagged, others], ignore_index=True)


@pytest.mark.parametrize("dates", [np.arange(8.0), np.zeros(8)])
@pytest.mark.parametrize(
    ("label", "cause"),
    [
        *((each, "means no tag") for each in ("No Tag", "No", "UNTAGGED", "tag lost", "?", "-9")),
        *((each, "jump up and down") for each in ("0", "ingen", "T999")),
    ],
)
def test_labels_that_are_not_one_animal_are_left_out_and_counted(label, cause, dates):
    tagged, history = with_untagged(label, dates)
    pairs, said = said_by(lambda: ng.pair_captures(history, **COLUMNS))
    pd.testing.assert_frame_equal(pairs, ng.pair_captures(tagged, **COLUMNS))
    assert len(said) == 1
    assert f"{cause}. Such captures (8) were left out" in said[0]


def test_a_notch_code_or_one_wrong_length_is_still_an_animal():
    codes = ["AB", "AN", "BO", "NA", "NO"]
    history = pd.DataFrame(
        {"tag": codes * 3, "caught": np.repeat([0, 1, 2], 5), "cl": range(20, 35)}
    )
    history.loc[5, "cl"] = 12
    assert ng.pair_captures(history, **COLUMNS)["tag"].tolist() == np.repeat(codes, 2).tolist()


def test_what_cannot_be_paired(history):
    with pytest.raises(ng.DataError, match="No fish was caught on two dates"):
        ng.pair_captures(history.assign(tag=range(6)), **COLUMNS)
    with pytest.raises(ng.DataError, match="makes a column 'L1'"):
        ng.pair_captures(history.assign(L1=1), **COLUMNS)
