"""The option random, and the units that it names."""

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.mixed import ADDED_LINF, mixed, repeated


def model(table=None, **options):
    table = repeated() if table is None else table
    return ng.VonBertalanffy.from_formula("length ~ age", table, **options)


@pytest.mark.parametrize(
    ("options", "added"),
    [
        ({"random": {"fish": "K"}}, "sd_K[fish]"),
        ({"random": {"fish": ["K", "Linf"]}}, "sd_Linf[fish] sd_K[fish] corr_Linf_K[fish]"),
        ({"random": {"fish": ["K", "t0"]}, "correlated": False}, "sd_K[fish] sd_t0[fish]"),
        ({"random": {"site/fish": "Linf"}}, "sd_Linf[site] sd_Linf[fish]"),
        ({"random": {"site/fish": "Linf", "site": "K"}}, "sd_K[site] sd_Linf[fish]"),
        ({"random": {"year": "Linf", "fish": "K"}}, "sd_Linf[year] sd_K[fish]"),
    ],
)
def test_the_names(options, added):
    assert model(**options).exog_names == ["Linf", "K", "t0", *added.split(), "sigma"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random": {"fsh": "Linf"}}, "the factor 'fsh'.*Did you mean 'fish'"),
        ({"random": {"fish": "Linff"}}, "no parameter of the curve. Did you mean 'Linf'"),
        ({"random": "fish"}, r"such as \{'fish': \['Linf', 'K'\]\}"),
        ({"random": {"row": "Linf"}}, "Each row has only one row"),
        ({"random": {"lake": "Linf"}}, r"'lake' has a single unit \('Erie'\)"),
        ({"random": {"fish": "Linf", "tag": "K"}}, "divide the rows in the same way"),
        ({"correlated": False}, "needs random="),
        ({"random": {"fish": "K"}, "random_scale": "logit"}, "Choose from 'log' or 'linear'"),
        ({"random": {"fish": "K"}, "by": {"sd_K[fish]": "sex"}}, "all groups share"),
    ],
)
def test_refusals(options, message):
    table = repeated().assign(row=lambda t: np.arange(len(t)), lake="Erie", tag=lambda t: -t.fish)
    with pytest.raises(ng.DataError, match=message):
        model(table, **options)


def test_a_row_without_its_unit_is_dropped():
    table = repeated().astype({"fish": float})
    table.loc[3, "fish"] = np.nan
    assert model(table, random={"fish": "K"}).nobs == len(table) - 1


@pytest.mark.parametrize("code", [-9, 9999, "unknown"])
def test_a_missing_code_is_no_unit(code):
    table = repeated(12)
    labels = table["fish"].astype(type(code))
    fit = mixed(table.assign(fish=labels.mask(table.index % 15 == 0, code)), **ADDED_LINF)
    assert f"rows whose fish is {code!r} were taken as one fish" in fit.warnings[0]
    assert f"na_values={{'fish': [{code!r}]}}" in fit.warnings[0]


def test_a_fish_may_be_numbered_99():
    assert mixed(repeated(12).assign(fish=lambda t: t["fish"] - 13), **ADDED_LINF).warnings == []


def test_fish_that_are_numbered_anew_in_each_site():
    table = repeated(sd_site=0.1).assign(fish=lambda t: (t["fish"] - 101) // 6)
    assert "write 'site/fish'" in mixed(table, random={"site": "K", "fish": "Linf"}).warnings[0]


def test_fish_that_are_numbered_anew_further_down():
    table = repeated().assign(fish=lambda t: t["fish"] % 8)
    assert "8 labels of fish fill 24 runs" in mixed(table, **ADDED_LINF).warnings[0]
    twice = pd.concat([repeated(8)] * 2).sort_values(["fish", "age"], ignore_index=True)
    assert mixed(twice, **ADDED_LINF).warnings == []
