"""Tagged fish from the command line: a second file, and a history of captures."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import quietly
from tests.tagged import known_joint, otoliths, recaptures
from validation.capture_stocks import Stock

BOTH = ("otoliths.csv", "length ~ age", "--tags", "tags.csv")
PAIRS = ("--tag-formula", "L2 ~ L1", "--time", "dt")


def write_both():
    otoliths().to_csv("otoliths.csv", index=False)
    recaptures().to_csv("tags.csv", index=False, sep=";", decimal=",")


def write_history(name, thrice=False):
    tags = recaptures()
    first = pd.DataFrame({"tag": tags.index, "when": 2000.0, "fl": tags["L1"]})
    later = first.assign(when=2000 + tags["dt"], fl=tags["L2"])
    between = first.assign(when=2000 + tags["dt"] / 2, fl=(tags["L1"] + tags["L2"]) / 2)
    pd.concat([later, first, between[:2] if thrice else None]).to_csv(name, index=False)


def assert_same(record, fit):
    assert_allclose(list(record["params"].values()), fit.params, rtol=1e-5)


@pytest.mark.grid(0)
def test_the_second_file(run):
    write_both()
    record = run("fit", *BOTH, *PAIRS, "--json")
    assert_same(record, known_joint("flexible"))
    assert (record["tags"]["nobs"], record["tags"]["agreement"]["df"]) == (120, 2)
    flags = ("--release-ages", "estimated", "--error", "additive", "--curve", "vb,logistic")
    assert_same(run("compare", *BOTH, *PAIRS, *flags, "--json"), known_joint("estimated"))


@pytest.mark.grid(0)
def test_a_history_as_either_file(run):
    write_both()
    write_history("tags.csv", thrice=True)
    record = run("fit", *BOTH, "--tag-formula", "fl ~ when", "--captures", "tag", "--json")
    assert_same(record, known_joint("flexible"))
    write_history("tags.csv")
    record = run(
        "fit", "tags.csv", "fl ~ when", "--captures", "tag", "--curve", "logistic", "--json"
    )
    assert_same(record, quietly(ng.Logistic, recaptures(), "L2 ~ L1", time="dt"))


def test_whole_histories_and_least_squares_on_their_pairs(run):
    Stock(count=15, cv_K=0).history(0).to_csv("captures.csv", index=False)
    command = "fit", "captures.csv", "length ~ date", "--captures", "tag", "--json"
    record = run(*command, "--random", "tag=Linf")
    assert (record["captures"], list(record["params"])[2]) == ("tag", "sd_Linf[tag]")
    assert record["conf_int"]["K"][0] < 0.3 < record["conf_int"]["K"][1]
    assert list(run(*command, "--release-ages", "ignored")["params"]) == ["Linf", "K"]


def test_wrong_flags(run):
    write_both()
    for arguments, message in [
        (BOTH, "--tags needs its columns"),
        ((*BOTH[:2], "--release-ages", "lognormal"), "--release-ages needs --tags"),
        ((*BOTH, *PAIRS[:3], "days"), "In the tags: "),
        ((*BOTH, *PAIRS, "--distribution", "gamma"), "--tags cannot go with gamma errors"),
        ((*BOTH, *PAIRS, "--table", "tags.csv"), "tags.csv"),
    ]:
        assert message in run("fit", *arguments, status=1)[1]
    assert len(pd.read_csv("tags.csv")) == 120


def test_tags_alone_have_the_likelihood_and_a_table_of_ages(run):
    recaptures()[:40].to_csv("few.csv", index=False)
    alone = ("fit", "few.csv", "L2 ~ L1", "--time", "dt", "--json")
    record = run(*alone, "--tag-terms", "none", "--wald", "--ages-at-release", "ages.csv")
    fit = quietly(ng.VonBertalanffy, recaptures()[:40], "L2 ~ L1", time="dt", tag_terms=[])
    assert_same(record, fit)
    assert (record["release_ages"], record["tag_terms"]) == ("flexible", [])
    assert_allclose(pd.read_csv("ages.csv").iloc[:, 1:], fit.ages_at_release(), rtol=1e-4)
    plain = quietly(ng.Fabens, recaptures()[:40], "L2 ~ L1", time="dt")
    assert_same(run(*alone, "--release-ages", "ignored"), plain)
