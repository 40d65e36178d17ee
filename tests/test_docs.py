"""The README's example, and the manual's links and lists. Building the site runs its examples."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import nlsgrowth as ng
from nlsgrowth.report._references import references

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def test_the_readmes_example(capsys):
    ((code, shown),) = EXAMPLE.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    exec(code, {})
    assert capsys.readouterr().out.split() == shown.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_public_names_are_in_the_reference():
    listed = re.findall(
        r":: nlsgrowth\.(\w+)", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    )
    assert sorted(listed) == sorted(set(ng.__all__) - {"__version__"})
    assert all(getattr(ng, name).__doc__ for name in listed)


def test_cited_works_are_in_the_bibliography():
    pages = (page.read_text(encoding="utf-8") for page in PAGES if page.name != "bibliography.md")
    text = re.sub(r"('s)?\s\(?(?=(1[89]|20)\d\d\))", " ", " ".join(" ".join(pages).split()))
    cited = set(re.findall(r"(?:Le )?[A-Z][a-z]+(?: and [A-Za-z]+)? \d{4}(?=\))", text))
    assert len(cited) > 10
    assert cited - references().keys() == set()


def test_the_demo():
    command = [sys.executable, "-m", "nlsgrowth", "demo"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "450.08" in printed
    assert "obs_ci_upper" in printed
