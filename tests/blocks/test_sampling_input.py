"""Options of sampling that cannot be right, and rows that contradict them."""

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.sampled import STRATA, VB, in_classes, sample
from tests.support import recorded_stock


def refusal(fish, formula="length ~ age", **options):
    with pytest.raises(ng.DataError) as caught:
        VB.from_formula(formula, fish, **options)
    return caught.value


def matrix(ages=range(20)):
    return pd.DataFrame(np.eye(len(ages)), list(ages), list(ages))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size_limits": (300, None)}, "outside size_limits"),
        ({"size_limits": ("least", None)}, "outside size_limits"),
        ({"selectivity": lambda size: 1.0 * (size >= 300)}, "retention is zero"),
        ({"selectivity": {0: 0, 299.99: 0, 300: 1, 900: 1}}, "retention is zero"),
    ],
)
def test_fish_that_could_not_be_caught_are_named(fish, options, cause):
    fish = fish.assign(least=300).set_axis([f"fish {n}" for n in fish.index])
    error, small = refusal(fish, **options), list(fish.index[fish["length"] < 300])
    assert cause in str(error)
    assert small[0] in str(error)
    assert list(error.rows) == small


def test_the_rows_of_a_matrix_that_do_not_sum_to_one_are_named(fish):
    chances = matrix()
    chances.loc[[3, 7], 4] = 0.1
    error = refusal(fish, ageing_error=chances)
    assert "does not sum to 1 in rows 3 and 7" in str(error)
    chances.loc[[3, 7], :] /= 1.1
    assert "transpose it" in str(refusal(fish, ageing_error=chances.T))


def test_readings_beyond_the_matrix_are_named(fish):
    error = refusal(fish, ageing_error=matrix(range(6)))
    assert list(error.rows) == list(fish.index[fish["age"] > 5])


def test_a_group_in_which_no_fish_was_aged():
    fish = sample("stratified")
    fish.loc[[590, 595], ["age", "sex"]] = np.nan, "J"
    error = refusal(fish, by="sex", **STRATA)
    assert ("No fish was aged" in str(error), list(error.rows)) == (True, [590, 595])


def test_sizes_between_classes_are_named():
    rows = in_classes(sample("stratified"), 20)
    rows.loc[rows.index[-1], "length"] += 3
    error = refusal(rows, freq_weights="n", class_width=20, **STRATA)
    assert list(error.rows) == [rows.index[-1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampling": "stratified"}, "length_stratified"),
        ({"class_width": 10}, "add sampling="),
        ({"class_width": 0, **STRATA}, "above zero"),
        ({"size_limits": 300}, "(smallest, largest)"),
        ({"size_limits": (900, 10)}, "first must be below"),
        ({"size_limits": (np.nan, None)}, "None leaves a side open"),
        ({"size_limits": ("lenght", None)}, "'length'"),
        ({"selectivity": 0.5}, "a function of size"),
        ({"selectivity": {"small": 0.2, "large": 1}}, "must be sizes"),
        ({"selectivity": {10: 0.2, 20: 0.5, 30: 1}}, "units agree"),
        ({"selectivity": lambda size: 700 - size}, "zero or more"),
        ({"ageing_error": 10}, "write 0.1"),
        ({"ageing_error": True}, "must be the CV"),
        ({"ageing_error": ["age"]}, "only the further readers"),
        ({"ageing_error": ["copy"]}, "no error to estimate"),
        ({"ageing_error": ["blank"]}, "No fish has a second reading"),
        ({"unassigned": "U"}, "{'sex': 'U'}"),
        ({"unassigned": {"sex": "U"}, "by": "sex"}, "never has"),
        ({"unassigned": {"sex": "F"}, "by": "sex"}, "two or more groups"),
    ],
)
def test_bad_options(fish, options, message):
    assert message in str(refusal(fish.assign(copy=fish["age"], blank=np.nan), **options))


def test_a_retention_for_each_row_is_refused(fish):
    assert "sizes that were not caught" in str(refusal(fish, selectivity=fish["length"] / 900))


def test_no_ages_at_all(fish):
    assert "No fish has an age" in str(refusal(fish.assign(age=np.nan), **STRATA))


@pytest.mark.parametrize("options", [STRATA, {"ageing_error": 0.1}])
def test_tagged_fish_have_no_ages(options):
    with pytest.raises(ng.DataError, match="has no ages"):
        ng.Fabens.from_formula("L2 ~ L1", recorded_stock("tags"), time="dt", **options)
