"""The report as a Word file."""

import io
import re
import shutil
import subprocess
import zipfile

import docx
import pytest

import nlsgrowth as ng
from tests.report.reading import findings, page_of, table_on
from tests.support import fitted, recorded_stock

NASTY = '</w:t><w:fldSimple w:instr="DDEAUTO x"/> & {{ 7 * 7 }} $x$'


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    fish, folder = recorded_stock("concave"), tmp_path_factory.mktemp("word")
    fish["sex"] = fish["sex"].replace("M", NASTY)
    fit = fitted(ng.VonBertalanffy, fish, by={"Linf": "sex"})
    options = {"title": NASTY, "labels": {"length": f"{NASTY} (mm)"}, "limits": "wald"}
    fit.report(folder / "report.docx", notes=[f"a bell\x07 {NASTY}"], **options)
    return page_of(fit, folder, **options), folder / "report.docx"


def test_it_is_the_same_report(reports):
    page, path = reports
    file = docx.Document(path)
    headings = [each.text for each in file.paragraphs if each.style.name == "Heading 1"]
    assert headings == re.findall("<h2>(.*?)</h2>", page)
    assert file.paragraphs[2].text == findings(page)
    assert [[cell.text for cell in row.cells] for row in file.tables[0].rows] == table_on(page, 1)
    assert len(file.inline_shapes) == page.count("<img")
    assert len(file.element.xpath("//m:oMath")) == page.count("<math")


def test_users_text_stays_text(reports):
    file = docx.Document(reports[1])
    assert file.paragraphs[0].text == NASTY
    assert f"a bell  {NASTY}" in [each.text for each in file.paragraphs]
    fields = {each.split()[0] for each in file.element.xpath("//w:fldSimple/@w:instr")}
    assert fields == {"SEQ"}
    with zipfile.ZipFile(io.BytesIO(reports[1].read_bytes())) as archive:
        links = (archive.read(name) for name in archive.namelist() if name.endswith(".rels"))
        assert not any(b"External" in each for each in links)


@pytest.mark.grid(0)
def test_libreoffice_opens_it(reports, tmp_path):
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        pytest.skip("needs LibreOffice and poppler")
    convert = ["soffice", "--headless", "--convert-to", "pdf", "--outdir", tmp_path, reports[1]]
    subprocess.run(
        convert, env={"PATH": "/usr/bin:/bin", "HOME": tmp_path}, check=True, timeout=200
    )
    text = subprocess.check_output(
        ["pdftotext", "-l", "1", tmp_path / "report.pdf", "-"], encoding="utf-8"
    )
    assert all(part in text for part in ("Findings", "Figure 1.", "Table 1."))


def test_other_formats_are_refused(fit, tmp_path):
    with pytest.raises(ng.DataError, match=r"must end in \.html or \.docx"):
        fit.report(tmp_path / "report.pdf")
