"""The flags --prior and --posterior."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.bayes import two_sexes

FIT = ("fit", "fish.csv", "length ~ age")
AS_TWO_SEXES = ("--by", "sex", "--error", "multiplicative", "--seed", "1", "--draws", "4096")


@pytest.mark.grid(0)
def test_the_numbers_are_the_librarys(run):
    files = (
        "--table",
        "table.csv",
        "--save-draws",
        "draws.csv",
        "--predict",
        "sizes.csv",
        "--at",
        "2,4",
    )
    record = run(*FIT, *AS_TWO_SEXES, "--prior", "Linf = normal(590, 50)", *files, "--json")
    posterior = two_sexes()
    assert record["params"] == pytest.approx(posterior.params.to_dict())
    assert (record["method"], record["limits"], record["seed"]) == ("importance", "credible", 1)
    assert record["priors"]["Linf"]["prior"] == "normal(590, 50)"
    assert_allclose(pd.DataFrame(record["differences"])["upper"], posterior.differences()["upper"])
    assert_allclose(pd.read_csv("draws.csv"), posterior.draws)
    assert_allclose(pd.read_csv("table.csv")[["lower", "upper"]], posterior.conf_int())
    rows = {"age": [2, 4, 2, 4], "sex": list("FFMM")}
    assert_allclose(pd.read_csv("sizes.csv")["mean"], posterior.predict(rows))


def test_a_prior_on_one_coefficient(run):
    out, _ = run(
        *FIT, "--by", "Linf=sex", "--prior", "Linf[sex[T.M]]=normal(0, 20)", "--draws", "1000"
    )
    assert all(said in out for said in ("normal(0, 20)", "Each group", "Differences"))


def test_no_asymptote_names_the_flag(run):
    assert "A prior on it, with --prior" in run("fit", "upward.csv", "length ~ age")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--prior", "Linf=__import__('os').mkdir('ran')"], "is not known"),
        (["--prior", "Linf=normal(open('ran', 'w'), 1)"], "plain numbers"),
        (["--prior", "normal(900, 100)"], "takes NAME=DISTRIBUTION"),
        (["--prior", "Lnf=normal(900, 100)"], "Did you mean 'Linf'"),
        (["--prior", "K=normal(1, 1)", "--prior", "K=normal(1, 2)"], "names K twice"),
        (["--prior", "K=uniform(-2, -1)"], "no mass where the curve exists"),
        (["--draws", "2000"], "needs --prior or --posterior"),
        (["--posterior", "--profile"], "--profile is for maximum likelihood"),
        (["--posterior", "--each", "sex"], "--each is for maximum likelihood"),
        (["--posterior", "--sampler", "nuts"], "is not known"),
    ],
)
def test_refusals(run, tmp_path, flags, message):
    assert message in run(*FIT, *flags, status=1)[1]
    assert not (tmp_path / "ran").exists()


@pytest.mark.grid(0)
def test_curves_are_compared_by_leave_one_out(run):
    pytest.importorskip("arviz")
    curves = "--curve", "vb,schnute", "--error", "multiplicative"
    record = run(
        "compare",
        *FIT[1:],
        *curves,
        "--prior",
        "Linf=normal(590, 50)",
        "--draws",
        "1000",
        "--seed",
        "1",
        "--json",
    )
    assert {row["name"] for row in record["table"]} == {"VonBertalanffy", "Schnute"}
    assert record["table"][0]["delta"] == 0
    assert "Schnute has no Linf, and so not that prior." in record["notes"]
