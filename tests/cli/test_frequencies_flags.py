"""The flags of length frequencies and of mortality give what the library gives."""

from pathlib import Path

import numpy as np
import pytest

import nlsgrowth as ng
from tests.frequencies.mixture.test_blocks import KNOWN, aged, otoliths, recaptures
from tests.report.test_report import code_on, run_python
from tests.support import recorded_stock, said_by
from validation.fished_stocks import STOCKS

MIXTURE = "frequencies", "counts.csv", "--no-seasonal"


@pytest.fixture
def lfq(run):
    lfq = STOCKS["fished"].catch(np.random.default_rng(2)).pool("quarter")
    lfq.counts.to_csv("counts.csv")
    return lfq


def test_elefans_options(run):
    flags = "--square-root --max-age 3 --effort 0.1 --width 10 --json"
    record = run("frequencies", "sardine.csv", *flags.split())
    lfq = ng.LengthFrequency(recorded_stock("sardine")).regroup(10)
    fit, _ = said_by(lambda: ng.Elefan(lfq, max_age=3, square_root=True).fit(effort=0.1))
    assert record["params"] == pytest.approx(fit.params.to_dict())


def test_the_jackknife_implies_elefan_and_carries_to_mortality(run, lfq):
    flags = "--jackknife --effort 0.05 --closed-last --mortality --length-unit cm --json"
    record = run("frequencies", "counts.csv", *flags.split())
    refits, _ = said_by(lambda: ng.Elefan(lfq).fit(effort=0.05).jackknife())
    assert (record["method"], record["open_last"]) == ("elefan", False)
    assert record["jackknife"]["conf_int"]["K"] == pytest.approx(list(refits.conf_int().loc["K"]))
    assert len(record["jackknife"]["params"]) == 4
    assert record["natural_mortality"][0]["sd_fit"] > 0


@pytest.mark.grid(0)
def test_the_mixtures_options(run, lfq):
    flags = "--cohorts 3 --cohorts-per-year 1 --spread linear --no-selectivity --cov-type nonrobust"
    record = run(*MIXTURE, *flags.split(), "--effort", "2", "--json")
    options = {"cohorts": 3, "cohorts_per_year": 1, "spread": "linear", "selectivity": False}
    fit, _ = said_by(lambda: ng.CohortMixture(lfq, False, effort=2, **options).fit("nonrobust"))
    assert record["params"] == pytest.approx(fit.params.to_dict())
    assert record["bse"]["K"] == pytest.approx(fit.bse["K"])
    assert (record["method"], record["selectivity"]) == ("mixture", "none")


@pytest.mark.grid(0)
def test_aged_fish_and_tags(run, lfq):
    otoliths().rename(columns={"length": "tl"}).to_csv("aged.csv", index=False)
    recaptures().to_csv("recaptures.csv", index=False)
    flags = "--shares mortality --cohorts-per-year 1 --aged aged.csv --aged-formula tl~age "
    flags += "--tags recaptures.csv --tag-formula L2~L1 --time dt --report page.html --json"
    record = run(*MIXTURE, *flags.split(), "--include-data")
    tags = ng.Tags("L2 ~ L1", recaptures(), time="dt")
    fit, _ = said_by(ng.CohortMixture(lfq, aged=aged(otoliths()), tags=tags, **KNOWN).fit)
    again, _ = said_by(
        lambda: run_python(code_on(Path("page.html").read_text(encoding="utf-8"), "python"))
    )
    for other in (record["params"], again.params):
        assert [other["Linf"], other["K"]] == pytest.approx(list(fit.params[:2]), rel=1e-4)


@pytest.mark.grid(0)
def test_mortality_of_length_frequencies(run, lfq):
    flags = "--method elefan --fix Linf=34 --fix K=0.47 --mortality --length-unit cm "
    flags += "--temperature 27 --json "
    flags += "--natural-mortality pauly --catch-range 14:26 --catch-plot z.png --report page.html"
    record = run("frequencies", "counts.csv", *flags.split())
    options = {"M": "pauly", "temperature": 27, "length_unit": "cm", "smallest": 14, "largest": 26}
    curve, _ = said_by(lambda: ng.catch_curve(lfq, {"Linf": 34, "K": 0.47}, **options))
    assert record["catch_curve"]["F"] == pytest.approx(curve.table.loc["F"].to_dict())
    assert record["natural_mortality"][1]["M"] == pytest.approx(curve.params["M"])
    assert Path("z.png").read_bytes().startswith(b"\x89PNG")
    assert "Length-converted catch curve" in Path("page.html").read_text(encoding="utf-8")


def test_mortality_of_aged_fish(run, sexes):
    flags = "--by sex --mortality --length-unit mm --time-unit year --at-length 200 --json"
    rows = run("fit", "fish.csv", "length ~ age", *flags.split())["natural_mortality"]
    expected = sexes.natural_mortality(length_unit="mm", time_unit="year", length=200).table["M"]
    assert {(r["sex"], r["formula"]): r["M"] for r in rows} == pytest.approx(expected.to_dict())
    flags += " --max-age F=30 --max-age M=20"
    rows = run("fit", "fish.csv", "length ~ age", *flags.split())["natural_mortality"]
    assert [r["M"] for r in rows if r["formula"] == "hamel_cope"] == pytest.approx([0.18, 0.27])
    asked = run("fit", "fish.csv", "length ~ age", "--mortality", status=1)[1]
    assert "--length-unit (mm, cm, m or in) and --time-unit (year," in asked


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method elefan --shares free", "--shares needs --method mixture"),
        ("--max-age 3 --shares free", "--max-age is for ELEFAN and --shares for the mixture"),
        ("--method mixture --jackknife", "the mixture has intervals of its own"),
        ("--bootstrap 50 --jackknife", "but not both"),
        ("--moving-average 0", "--moving-average"),
        ("--selectivity net", "logistic, dome or a file"),
        ("--method mixture --square-root", "--square-root needs --method elefan"),
        ("--temperature 20", "--temperature needs --mortality"),
        ("--method mixture --time dt", "--time needs --tags"),
        ("--method mixture --shares free --fix Z=1", "needs --shares mortality"),
        ("--method mixture --aged fish.csv --aged-formula tl~age", "Among the aged fish"),
        ("--mortality --catch-plot z.csv", "--catch-plot z.csv must end in .png"),
    ],
)
def test_flags_that_do_not_go_together(run, flags, message):
    assert message in run("frequencies", "sardine.csv", *flags.split(), status=1)[1]


def test_a_catch_curve_that_cannot_be_had_costs_no_fit(run):
    flags = "--fix Linf=221 --fix K=0.75 --width 60 --mortality --length-unit mm --json"
    record = run("frequencies", "sardine.csv", "--moving-average", "3", *flags.split())
    assert record["natural_mortality"][1]["M"] == pytest.approx(1.5 * 0.75)
    assert any("There is no catch curve" in text for text in record["warnings"])


@pytest.mark.grid(0)
def test_the_report_of_a_jackknife_and_the_unit_of_a_header(run, lfq):
    lfq.counts.rename_axis("Length (cm)").stack().rename("count").to_csv("long.csv")
    run(
        "frequencies",
        "long.csv",
        *["--jackknife", "--effort", "0.05", "--mortality", "--report", "r.html"],
    )
    page = Path("r.html").read_text(encoding="utf-8")
    assert "left out each of the 4 samples" in page
    assert "boot.natural_mortality" in code_on(page, "python")
    assert "No random numbers" in page
