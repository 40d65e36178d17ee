"""The command line."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.cli._flags import CURVES
from tests.support import fitted, recorded_stock

FORMULA = "length ~ age"


def test_flags_reach_the_library(run, fish):
    flags = (
        "--curve gompertz --by Linf=sex --error multiplicative --weights n --fix t0=1.4 --profile"
    )
    record = run(
        "fit", "fish.csv", FORMULA, *flags.split(), "--bootstrap", "99", "--seed", "3", "--json"
    )
    options = {
        "by": {"Linf": "sex"},
        "error": "multiplicative",
        "weights": "n",
        "fixed": {"t0": 1.4},
    }
    fit = fitted(ng.Gompertz, fish, **options)
    assert (record["nobs"], record["converged"], record["warnings"]) == (160, True, [])
    assert record["params"] == pytest.approx(dict(fit.params))
    assert_allclose(list(record["conf_int"].values()), fit.conf_int(method="profile"))
    assert_allclose(
        list(record["bootstrap"]["conf_int"].values()), fit.bootstrap(99, seed=3).conf_int()
    )


def test_every_curve_has_a_name():
    assert set(CURVES.values()) == {
        name for name in ng.__all__ if hasattr(getattr(ng, name), "_family")
    }


def test_no_optimum_is_strict_json(run):
    record = run("fit", "upward.csv", FORMULA, "--profile", "--bootstrap", "99", "--json")
    assert (record["converged"], record["params"]["Linf"]) == (False, None)
    assert "curve upward" in record["warnings"][0]


def test_age_correction(run, fish):
    record = run(
        "fit", "fish.csv", FORMULA, "--correct-age", "month", "--birthday", "01-01", "--json"
    )
    fish["age"] = ng.correct_age(fish["age"], month=fish["haul"], birthday=(1, 1))
    assert record["params"] == pytest.approx(dict(fitted(ng.VonBertalanffy, fish).params))


@pytest.mark.grid(0)
def test_the_other_commands(run, fish):
    assert len(run("compare", "fish.csv", FORMULA, "--json")["table"]) == 10
    assert "Kimura" in run("compare", "fish.csv", FORMULA, "--groups", "sex")[0]
    assert list(run("fit", "fish.csv", FORMULA, "--each", "sex", "--json")["params"]) == ["F", "M"]
    flags = "--time T1 --time T2 --curve francis --set seasonal=true --set alpha=20 --json"
    assert list(run("fit", "tags.csv", "L2 ~ L1", *flags.split())["params"]) == [
        "g_alpha",
        "g_beta",
        "u",
        "w",
    ]
    record = run(
        "frequencies", "sardine.csv", "--method", "elefan", "--bound", "Linf=150:325", "--json"
    )
    assert record["rn"] == ng.Elefan(recorded_stock("sardine")).fit({"Linf": (150, 325)}).rn
    ng.Stock.oil_sardine().simulate(seed=1).to_csv("catch.csv", index=False)
    record = run(
        "frequencies",
        "catch.csv",
        "--width",
        "20",
        "--cohorts",
        "6",
        "--json",
    )
    assert record["params"]["Linf"] == pytest.approx(221, rel=0.03)


def test_files_are_written_and_cells_stay_text(run, fish, sexes, tmp_path):
    fish.assign(sex=fish["sex"].map({"F": "=1+1", "M": "@x"})).to_csv("odd.csv", index=False)
    run(
        "fit",
        "odd.csv",
        FORMULA,
        "--by",
        "sex",
        "--predict",
        "out.csv",
        "--at",
        "1:3",
        "--plot",
        "out.pdf",
    )
    table = pd.read_csv("out.csv")
    assert table["sex"].unique().tolist() == ["'=1+1", "'@x"]
    assert_allclose(table["mean"][3:], sexes.predict({"age": [1, 2, 3], "sex": "M"}))
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["nope.csv", FORMULA], 1, "nope.csv: No such file"),
        (["fish.csv", "lenght ~ age"], 1, "Did you mean 'length'"),
        (["fish.csv", FORMULA, "--curve", "gomperts"], 1, "Did you mean 'gompertz'"),
        (["fish.csv", FORMULA, "--fix", "t0"], 1, "NAME=VALUE"),
        (["fish.csv", FORMULA, "--report", "fish.csv"], 1, "overwrite the input"),
        (["fish.csv", FORMULA, "--report", "no/r.html"], 1, "folder"),
        (["fish.csv", FORMULA, "--table", "t.csv", "--bootstrap", "9"], 1, "too few"),
        (["fish.csv", FORMULA, "--correct-age", "day", "--birthday", "6-15"], 1, "--dayfirst or"),
        (["fish.csv", FORMULA, "--bogus"], 2, "--bogus"),
        (["fish.csv"], 2, "FORMULA"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(run, tmp_path, arguments, status, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    out, err = run("fit", *arguments, "--json", status=status)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_rows_are_counted_as_in_the_file(run, tmp_path):
    (tmp_path / "typo.csv").write_text(
        "Title\n\nAge,Length\n1,76\n2,12O\n3,160\n4,190", encoding="utf-8"
    )
    assert "('12O') in row 5" in run("fit", "typo.csv", FORMULA, status=1)[1]


@pytest.mark.parametrize("flags", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_does_not_load_statsmodels(flags):
    command = [sys.executable, "-X", "importtime", "-m", "nlsgrowth", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "nlsgrowth" in done.stdout
    assert "statsmodels" not in done.stderr


@pytest.mark.grid(0)
def test_the_parts_of_a_date_go_by_their_names(run, fish):
    fish.assign(Month=fish["haul"], Day=3).to_csv("dated.csv", index=False)
    ages = ng.correct_age(fish["age"], month=fish["haul"], day=3, birthday=(6, 1))
    flags = ["--correct-age", "day,month", "--birthday", "06-01", "--report", "r.html", "--json"]
    record = run("fit", "dated.csv", FORMULA, *flags)
    expected = ng.VonBertalanffy(fish["length"], ages).fit().params
    assert_allclose(list(record["params"].values()), expected)
    assert (
        "ages were corrected"
        in Path("r.html").read_text(encoding="utf-8").partition("<h2>Methods")[2]
    )


def test_codes_are_groups(run, fish):
    fish.assign(area=fish["sex"].map({"F": "4.1", "M": "4.10"})).to_csv("areas.csv", index=False)
    record = run("fit", "areas.csv", FORMULA, "--each", "area", "--json")
    assert list(record["params"]) == ["4.1", "4.10"]


@pytest.mark.parametrize(("flag", "name"), [("--report", "out.pdf"), ("--predict", "out.xlsx")])
def test_a_name_must_not_promise_another_format(run, flag, name):
    assert "must end in" in run("fit", "fish.csv", FORMULA, flag, name, status=1)[1]
    assert not Path(name).exists()


@pytest.mark.grid(0)
def test_a_long_table_of_counts_is_the_wide_one(run):
    wide = ng.LengthFrequency(recorded_stock("sardine")).counts
    wide.stack().rename("count").reset_index().to_csv("long.csv", index=False)
    one, other = (
        run("frequencies", name, "--effort", "0.1", "--json")
        for name in ("long.csv", "sardine.csv")
    )
    assert (one["params"], one["nobs"]) == (other["params"], other["nobs"])
