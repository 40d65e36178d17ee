"""The examples of the README and the manual run, and print what they show."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import nlsgrowth as ng

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(page.read_text()):
        exec(code, names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split(), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_public_names_are_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for name in set(ng.__all__) - {"__version__"}:
        assert getattr(ng, name).__doc__
        assert name in manual


def test_the_demo():
    command = [sys.executable, "-m", "nlsgrowth", "demo"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "450.08" in printed
    assert "obs_ci_upper" in printed
