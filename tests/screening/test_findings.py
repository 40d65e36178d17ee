"""Suspect rows are findings, with a code, the rows' labels and remedies."""

import ast

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth._messages import options_in
from nlsgrowth.data._rows import LeftOut
from nlsgrowth.screening import _wording
from nlsgrowth.screening._units import OtherUnit


def test_a_code_that_is_left_out(fish):
    fish = fish.rename(index="fish {}".format)
    fish.loc["fish 7", "age"] = -9
    with pytest.warns(ng.GrowthWarning) as caught:
        ng.VonBertalanffy.from_formula("length ~ age", fish).fit()
    (finding,) = (each.message.finding for each in caught)
    assert (finding.code, finding.rows) == ("code_left_out", ["fish 7"])
    remedies = [each.options for each in finding.remedies]
    assert remedies == [{"suspects": "keep"}, {"na_values": {"age": [-9]}}]


def test_another_unit_as_a_warning_and_as_an_error():
    lengths = pd.Series([310.0, 32.0, 330.0], list("abc"), name="tl")
    found = OtherUnit(np.array([False, True, False]), 10.0, too_large=False, sure=True)
    suspects = _wording.in_another_unit(lengths, found)
    finding = suspects.warning("Without that row, K is 0.3.")
    assert (finding.code, finding.rows, finding.fields["factor"]) == ("other_unit", ["b"], 10)
    assert finding.statement.endswith("by 10. Without that row, K is 0.3. Nothing was changed.")
    assert [each.name for each in options_in(suspects.refusal.message)] == ["suspects"]


def test_the_codes_that_were_left_out_are_saved_as_findings():
    ages = pd.Series([-9.0], [7], name="age")
    left_out = LeftOut([7], ["age"], [], 0, [_wording.taken_as_missing([ages], ages.index)])
    again = LeftOut.rebuilt(ast.literal_eval(repr(left_out.described())))
    assert again == left_out
    assert (again.codes[0].code, again.codes[0].rows) == ("code_left_out", [7])
    (old,) = LeftOut.rebuilt(left_out.described() | {"codes": ["As it was."]}).codes
    assert (old, old.of_input) == ("As it was.", True)


def test_the_largest_of_a_long_tail_of_sizes_is_no_code():
    """Simulated, as hake are: a few fish far outgrow their age, and the largest two are 77 cm."""
    random = np.random.default_rng(0)
    age = random.integers(1, 16, 1500)
    length = (52 * (1 - np.exp(-0.35 * (age + 1))) + random.normal(0, 2.5, 1500)).round()
    length[:12], age[:12] = [61, 63, 66, 68, 70, 70, 71, 73, 73, 74, 77, 77], 11
    res = ng.VonBertalanffy.from_formula("length ~ age", {"age": age, "length": length}).fit()
    assert not res.warnings
