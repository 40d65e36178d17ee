"""No kind of report holds the raw rows unless they are asked for."""

import re
import zipfile

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.report._code import call, python_code
from tests.bayes import posterior_of
from tests.report.test_report import run_python
from tests.support import quietly, recorded_stock

VB, FORMULA = ng.VonBertalanffy, "length ~ age"
KINDS = {
    "few fish": lambda fish: quietly(VB, fish.head(20)),  # whose rows would fit into Word
    "models": lambda fish: ng.compare_models(FORMULA, fish, [VB, ng.Gompertz]),
    "groups": lambda fish: ng.compare_groups(VB, FORMULA, fish, "sex"),
    "many": lambda fish: ng.fit_many(VB, FORMULA, fish, "sex"),
    "posterior": lambda fish: posterior_of({}, fish, seed=1, draws=1000),
    "mixed": lambda fish: quietly(VB, fish, random={"haul": "Linf"}),
    "elefan": lambda fish: ng.Elefan(ng.LengthFrequency(recorded_stock("sardine"))).fit(effort=0.1),
}


def text_of(path):
    if path.suffix == ".docx":
        with zipfile.ZipFile(path) as archive:
            return archive.read("word/document.xml").decode()
    return re.sub(r'src="data:image/png.*?"', "", path.read_text(encoding="utf-8"))


@pytest.mark.grid(14)
@pytest.mark.parametrize("name", ["report.docx", "report.html"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_report_has_no_rows(fish, tmp_path, kind, name):
    fish["length"] = fish["length"].round() + 0.015625
    KINDS[kind](fish).report(tmp_path / name)
    text = text_of(tmp_path / name)
    assert "ng.read_table(" in text
    assert ("The own parameters of each haul" in text) == (kind == "mixed")
    assert not re.search(r"\d\.015625\b|pd\.DataFrame|data\.frame|matrix\(c\(|image/svg", text)


def test_the_code_repeats_the_fit_from_the_users_own_table(fish, tmp_path, monkeypatch):
    """The file has no numbered clusters, no order of the groups, and rows outside the subset."""
    monkeypatch.chdir(tmp_path)
    fish["sex"], chosen = pd.Categorical(fish["sex"], ["M", "F"]), fish["age"] > 1
    model = VB.from_formula(FORMULA, fish, chosen, by={"Linf": "sex"})
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": "haul"})
    code = python_code(fit_of(fit), VB, "wald", 0.05, None).without_data()
    fish.to_csv("fish.csv", index=False)
    with pytest.raises(AssertionError, match="select the rows"):
        run_python(code)
    fish[chosen].to_csv("fish.csv", index=False)
    again = run_python(code)
    assert_allclose([again.params, again.bse], [fit.params, fit.bse], rtol=1e-6)


def test_the_name_of_an_option_stays_text():
    assert eval(call("dict", **{"a=1, b": 2})) == {"a=1, b": 2}
