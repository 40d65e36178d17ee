"""The flags of reports, figures and the check against R."""

import sys
from pathlib import Path

import docx
import numpy as np
import pytest

import nlsgrowth as ng
from nlsgrowth.r import _session
from tests.report.reading import client_text, variables_of
from tests.support import recorded_stock

FIT = ("fit", "fish.csv", "length ~ age")


@pytest.mark.grid(0)
def test_a_word_file_with_labels_and_a_journals_figure(run):
    labels = "--label", "length=Length, n=1 (mm)", "--label", "M=males"
    files = "--report", "r.docx", "--plot", "f.svg"
    run(*FIT, "--by", "Linf=sex", "--title", "Cod", "--no-data", *labels, *files)
    file = docx.Document("r.docx")
    assert file.paragraphs[0].text == "Cod"
    assert [cell.text for cell in file.tables[0].columns[0].cells] == ["sex", "F", "males"]
    # matplotlib notes each text that it draws.
    texts = [
        line.strip()[5:-4]
        for line in Path("f.svg").read_text(encoding="utf-8").splitlines()
        if "<!--" in line
    ]
    words = [text for text in texts if not text.isdigit()]
    assert words == ["age", "Length, n=1 (mm)", "sex", "F", "males", "95% confidence interval"]


@pytest.mark.grid(0)
def test_each_has_a_report_and_a_figure(run):
    run(*FIT, "--each", "sex", "--report", "r.html", "--plot", "f.pdf")
    assert "each of 2 groups by sex" in Path("r.html").read_text(encoding="utf-8")
    assert Path("f.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--title", "Cod"), "--title needs --report"),
        (("--label", "length=L"), "--label needs --report or --plot"),
        (("--label", "lenght=L", "--plot", "f.png"), "Did you mean 'length'"),
        (("--check-r", "--each", "sex"), "--check-r is for a single fit"),
        (("--check-r", "--posterior"), "--check-r is for maximum likelihood"),
    ],
)
def test_refusals(run, flags, cause):
    assert cause in run(*FIT, *flags, status=1)[1]


def test_check_r_without_r(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    monkeypatch.setattr("nlsgrowth.cli._growth.session", _session.Session)
    assert 'pip install "nlsgrowth[r]"' in run(*FIT, "--check-r", status=1)[1]


@pytest.mark.grid(0)
def test_check_r_reaches_the_record_and_the_report(run):
    pytest.importorskip("rpy2")
    record = run(*FIT, "--by", "sex", "--check-r", "--json", "--report", "r.html")
    assert record["check_with_r"]["agrees"]
    page = Path("r.html").read_text(encoding="utf-8")
    assert "Check against R</h2>" in page
    assert "gave the same answer" in page


@pytest.mark.grid(0)
def test_the_code_of_a_report_on_counts_refuses_classes_that_are_read_otherwise(run):
    flags = "--effort 0.1 --mortality --length-unit mm --report r.html"
    record = run("frequencies", "sardine.csv", *flags.split(), "--json")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "L∞ (mm)" in client_text(page)
    counts = ng.LengthFrequency(recorded_stock("sardine")).counts
    counts.to_csv("counts.csv")
    assert variables_of(page)["res"].params.to_dict() == pytest.approx(record["params"])
    counts.set_axis(counts.index - np.diff(counts.index)[0] / 2).to_csv("counts.csv")
    with pytest.raises(AssertionError):
        variables_of(page)


@pytest.mark.parametrize(
    "flags", [(), pytest.param(("--include-data",), marks=pytest.mark.grid(0))]
)
def test_the_code_reads_the_users_file_unless_the_rows_are_asked_for(run, fish, flags):
    fish = fish.assign(day="01/02/2020", age=fish["age"].mask(fish.index == 3, 7.5))
    fish.to_csv("survey 'a'.csv", sep=";", decimal=",", index=False)
    reading = "survey 'a'.csv", "length ~ age", "--na", "age=7.5", "--cluster", "haul"
    record = run("fit", *reading, "--report", "r.html", "--json", *flags)
    page = Path("r.html").read_text(encoding="utf-8")
    assert ("pd.DataFrame" in page) == ("image/svg" in page) == bool(flags)
    again = variables_of(page)["res"]
    assert again.nobs == len(fish) - 1
    assert again.bse.to_dict() == pytest.approx(record["bse"])
