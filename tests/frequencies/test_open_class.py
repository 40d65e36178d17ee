"""An open last class: its labels, a pile-up in the counts, and what keeps it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import nlsgrowth as ng
from tests.support import said_by

DATES = pd.date_range("2020-01-15", periods=4, freq="91D")
COUNTS = np.outer([2, 30, 80, 40, 9, 3], [1, 2, 1, 3])  # too few at the end to pile up
MIDDLES = [23, 25, 27, 29, 31]


@pytest.fixture(scope="module")
def fish():
    return ng.Stock(Linf=40, K=0.5, M=0.4, F=0.3, gear_min=(10, 2)).simulate(6, seed=1)


def assert_open_from_32(lfq):
    assert lfq.open_last is True
    assert_array_equal(lfq.edges, np.arange(22, 35, 2))
    assert_array_equal(lfq.counts, COUNTS)


@pytest.mark.parametrize(
    "label", ["33+", "32 +", ">32", ">31", ">=33", "\u226532 cm", "33 and over", "over 32", "32-"]
)
def test_labels_in_each_layout(label):
    table = pd.DataFrame(COUNTS, pd.Index([*MIDDLES, label], name="length"), DATES)
    assert_open_from_32(ng.LengthFrequency(table))
    assert_open_from_32(ng.LengthFrequency(table.iloc[::-1].reset_index()))
    assert_open_from_32(ng.LengthFrequency(table.T))
    long = table.rename_axis(columns="date").stack().rename("count").reset_index()
    assert_open_from_32(ng.LengthFrequency.from_counts(long))
    assert not ng.LengthFrequency(table, open_last=False).open_last


@pytest.mark.parametrize(("decimal", "label"), [(".", "33.0+"), (",", ">31,5")])
def test_a_label_in_a_file(tmp_path, decimal, label):
    labels = pd.Index([*(f"{each}{decimal}0" for each in MIDDLES), label], name="length")
    pd.DataFrame(COUNTS, labels, DATES.date).to_csv(tmp_path / "counts.csv", sep=";")
    table = ng.read_table(tmp_path / "counts.csv")
    assert_open_from_32(ng.LengthFrequency(table))
    with pytest.raises(ng.DataError, match="text among numbers"):
        ng.VonBertalanffy.from_formula("length ~ age", table.assign(age=range(6)))


def test_classes_with_limits():
    lower, table = np.arange(22, 33, 2), pd.DataFrame(COUNTS, columns=DATES)
    for labels in (
        [*(f"{each}-{each + 2}" for each in lower[:-1]), "32+"],
        [*(f"{each}-{each + 1}" for each in lower[:-1]), ">31"],
        [*(f"[{each},{each + 2})" for each in lower[:-1]), "[32,Inf)"],
        pd.IntervalIndex.from_breaks([*lower, np.inf], closed="left"),
    ):
        assert_open_from_32(ng.LengthFrequency(table.set_axis(labels)))
    assert_open_from_32(ng.LengthFrequency(table.set_axis([*lower[:-1], "32+"]), "lower"))
    limits = pd.DataFrame({"lower": lower, "upper": [*lower[1:], np.nan]})
    assert_open_from_32(ng.LengthFrequency(pd.concat([limits, table], axis=1)))


def test_samples_that_are_open_from_different_lengths():
    table = pd.DataFrame(COUNTS, [*MIDDLES, "33+"], DATES)
    table.loc["31+"] = [12, 0, 0, 0]
    with pytest.raises(ng.DataError, match="an open class below other fish"):
        ng.LengthFrequency(table)
    table.iloc[4:6, 0] = 0
    lfq, said = said_by(lambda: ng.LengthFrequency(table))
    assert "open from 30" in said[0]
    assert_array_equal(lfq.counts.iloc[-1], COUNTS[-2:].sum(axis=0))


def test_single_fish_and_a_pile_up(fish):
    whole = ng.LengthFrequency.from_lengths(fish, width=2)
    capped = fish.assign(length=fish["length"].clip(upper=32))
    written = fish.assign(length=fish["length"].astype(object).mask(fish["length"] >= 32, "32+"))
    assert not whole.open_last
    for each in (capped, written):
        lfq = ng.LengthFrequency.from_lengths(each, width=2)
        assert lfq.open_last
        assert_array_equal(lfq.counts.iloc[-1], whole.counts.loc[33:].sum())
    for factor in (1, 0.01, 350):
        assert "end abruptly" in repr(ng.LengthFrequency(factor * lfq.counts))
        assert not ng.LengthFrequency(factor * whole.counts).open_last
    assert not ng.LengthFrequency(lfq.counts, open_last=False).open_last
    assert ng.LengthFrequency(whole.counts, open_last=True).open_last
    with pytest.raises(ng.DataError, match="True, False or None"):
        ng.LengthFrequency(whole.counts, open_last="yes")


def test_an_ordinary_tail_is_closed_at_any_width(fish):
    lfq = ng.LengthFrequency.from_lengths(fish, width=0.5)
    for width in (0.5, 1, 2, 3, 4, 6):
        for origin in np.arange(0, width, 0.5):
            assert not ng.LengthFrequency(lfq.regroup(width, origin).counts).open_last


def test_it_is_kept():
    lfq = ng.LengthFrequency(pd.DataFrame(COUNTS, [*MIDDLES, "33+"], DATES))
    assert_open_from_32(pickle.loads(pickle.dumps(lfq)))
    assert lfq.pool("year").open_last
    wider, finer = lfq.regroup(4), said_by(lambda: lfq.regroup(1))[0]
    assert (wider.open_last, wider.edges[-2], finer.edges[-2]) == (True, 30, 32)
    assert_array_equal(wider.counts.iloc[-1], COUNTS[-2:].sum(axis=0))
    assert_array_equal(finer.counts.iloc[-1], COUNTS[-1])
    assert [text.get_text() for text in lfq.plot().get_legend().texts] == ["fish", "32 and over"]
