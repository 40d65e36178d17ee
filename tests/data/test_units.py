"""The option random, and the units that it names."""

import numpy as np
import pytest

import nlsgrowth as ng
from tests.mixed import repeated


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
