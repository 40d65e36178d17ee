"""Stages and counts of maturity, as people record them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng


def fitted(data, formula="stage ~ tl", **options):
    return ng.Maturity.from_formula(formula, data, **options).fit()


def with_stages(data, immature, mature):
    young, old = (np.resize(np.array(each, object), len(data)) for each in (immature, mature))
    return data.assign(stage=np.where(data["mature"], old, young)).infer_objects()


def assert_same(one, other):
    assert one.nobs == other.nobs
    assert_allclose([*one.params, *one.bse, one.llf], [*other.params, *other.bse, other.llf], 1e-6)


@pytest.mark.parametrize(
    ("immature", "mature", "listed"),
    [
        ([False], [True], None),
        (["Immature", "juvenile"], ["Mature"], None),
        (["N"], ["Y"], None),
        (["I"], ["M"], None),
        (["0"], ["1.0"], None),
        ([1], [2], 2),
        (["I", "IIa"], ["IIb", "III", "IV"], ["iib", "III", "IV", "V"]),
        ([1.0, 2.0], [3.0, 4.0], ["3", "4"]),
        (["yoy", "virgin", "developing"], ["ripe", "resting"], ["ripe", "resting"]),
    ],
)
def test_stages_give_what_ones_and_zeros_do(staged, immature, mature, listed):
    res = fitted(with_stages(staged, immature, mature), mature=listed)
    assert_same(res, fitted(staged, "mature ~ tl"))


@pytest.mark.parametrize(
    ("immature", "mature", "listed", "words"),
    [
        ([1], [2], None, "stages 1 and 2"),
        (["F"], ["M"], None, "stages 'F' and 'M'"),
        (["I", "II"], ["III", "V"], ["III", "IV"], "whether 'V' is mature"),
        (["immature"], ["ripe", "spent"], ["ripe"], "whether 'spent' is mature"),
        ([1], [2], ["III"], "none of the stages"),
    ],
)
def test_a_stage_that_could_be_either_is_refused(staged, immature, mature, listed, words):
    with pytest.raises(ng.DataError, match=words):
        fitted(with_stages(staged, immature, mature), mature=listed)


@pytest.mark.parametrize(
    ("unknown", "options"), [("U", {}), ("?", {}), (-9, {}), (7, {"immature": [1, 2]})]
)
def test_an_unknown_stage_is_left_out_and_named(staged, unknown, options):
    data = with_stages(staged, [1, 2], [3]).astype({"stage": object})
    data.loc[:4, "stage"] = unknown
    with pytest.warns(ng.GrowthWarning, match="not known to be mature or immature"):
        res = fitted(data, mature=[3], **options)
    assert_same(res, fitted(staged[5:], "mature ~ tl"))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("cbind(yes, no) ~ tl", {}),
        ("yes + no ~ tl", {}),
        ("I(yes / n) ~ tl", {"weights": "n"}),
        ("share ~ tl", {"freq_weights": "n"}),
    ],
)
def test_counts_give_what_single_fish_do(staged, formula, options):
    table = staged.groupby(["sex", "tl"])["mature"].agg(yes="sum", n="size").reset_index()
    table = table.assign(no=table["n"] - table["yes"], share=(table["yes"] / table["n"]).round(2))
    before = table.copy()
    res = fitted(table, formula, by="sex", subset=table["tl"] > 22, **options)
    assert_same(res, fitted(staged[staged["tl"] > 22], "mature ~ tl", by="sex"))
    assert table.equals(before)


def test_a_comparison_may_stand_on_the_left(staged):
    res = fitted(with_stages(staged, [1, 2], [3, 4]), "I(stage >= 3) ~ tl")
    assert_same(res, fitted(staged, "mature ~ tl"))


@pytest.mark.parametrize(
    ("share", "options", "words"),
    [
        ([0, 0.5, 1], {}, "number of fish"),
        ([0, 37.5, 100], {"freq_weights": "n"}, "percentage"),
        ([0, 0.3, 1], {"freq_weights": "n"}, "no whole number"),
    ],
)
def test_shares_need_their_fish(share, options, words):
    with pytest.raises(ng.DataError, match=words):
        fitted({"stage": share, "tl": [20, 30, 40], "n": [8, 8, 8]}, **options)


@pytest.mark.parametrize("mature", [None, ["III"]])
def test_a_column_without_stages_is_named(staged, mature):
    with pytest.raises(ng.DataError, match="'stage' has no stages"):
        fitted(staged.assign(stage=None), mature=mature)
