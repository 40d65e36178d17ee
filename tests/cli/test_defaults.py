"""The short commands allow for what Python's defaults do."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.analysis.test_clusters import hauls
from tests.support import fitted

VB = ng.VonBertalanffy
FIT = ("fit", "hauls.csv", "length ~ age")


@pytest.fixture
def survey(run):
    fish = hauls(1, 10).rename(columns={"haul": "Tow no"}).round(1)
    fish.assign(boat=fish["Tow no"] // 2).to_csv("hauls.csv", index=False)
    return pd.read_csv("hauls.csv")


def test_fit_finds_the_clusters(run, survey):
    record, fit = run(*FIT, "--bootstrap", "99", "--json"), fitted(VB, survey)
    assert (record["clusters"], record["robust_type"]) == ("Tow no", "CR2")
    assert record["bootstrap"]["kind"] == "cluster"
    assert_allclose(pd.DataFrame(record["conf_int"]).T, fit.conf_int(), rtol=1e-6)
    assert record["bse"] == pytest.approx(fit.bse.to_dict())
    assert run(*FIT, "--cov-type", "nonrobust", "--json")["robust_bse"] == record["bse"]


def test_the_profiles(run, survey):
    record = run(*FIT, "--robust-profile", "--json")
    expected = fitted(VB, survey).conf_int(method="robust_profile")
    assert_allclose(pd.DataFrame(record["conf_int"]).T, expected, rtol=1e-6)
    assert "use --robust-profile" in run(*FIT, "--profile")[1]


def test_chosen_clusters_reach_each_group_and_the_comparisons(run, survey):
    chosen = {"cov_type": "cluster", "cov_kwds": {"groups": "boat"}}
    many = ng.fit_many(VB, "length ~ age", survey, "area", **chosen)
    record = run(*FIT, "--each", "area", "--cluster", "boat", "--json")
    assert record["bse"]["north"] == pytest.approx(many["north"].bse.to_dict())
    compare = ("compare", *FIT[1:], "--cluster", "boat")
    run(*compare, "--groups", "area", "--table", "tests.csv")
    expected = ng.compare_groups(VB, "length ~ age", survey, "area", **chosen).table["pvalue"]
    assert_allclose(pd.read_csv("tests.csv")["pvalue"], expected, rtol=1e-6)
    assert "cluster_aicc" in run(*compare, "--curve", "vb,gompertz")[0]
