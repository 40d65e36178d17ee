"""Files that must not be replaced, and outputs that appear together or not at all."""

import errno
import os
from pathlib import Path

import pytest

from nlsgrowth._files import write_all

FIT = ("fit", "fish.csv", "length ~ age")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def lock(monkeypatch, function, name):
    """Fail as Windows does for a file that another program has open."""
    real = getattr(os, function)

    def locked(*arguments, **options):
        if name in (Path(each).name for each in arguments if isinstance(each, str | Path)):
            raise PermissionError(errno.EACCES, "Access is denied", str(arguments[0]))
        return real(*arguments, **options)

    monkeypatch.setattr(os, function, locked)


@pytest.mark.parametrize("method", ["save", "report"])
def test_a_protected_file_stays(fit, tmp_path, monkeypatch, method):
    monkeypatch.setattr("nlsgrowth.report._report.report_file", lambda *_: b"new")
    (tmp_path / "kept").write_bytes(b"old")
    (tmp_path / "kept").chmod(0o444)
    (tmp_path / "link").symlink_to("kept")
    for name in ("kept", "link"):
        with pytest.raises(PermissionError, match=f"write-protected.*{name}"):
            getattr(fit, method)(tmp_path / name)
    assert contents(tmp_path) == {"kept": b"old", "link": b"old"}


@pytest.mark.parametrize(
    ("flag", "name"), [("--report", "r.docx"), ("--plot", "f.png"), ("--predict", "p.csv")]
)
def test_so_it_does_on_the_command_line(run, flag, name):
    Path(name).write_bytes(b"old")
    Path(name).chmod(0o444)
    assert f"{name}: The file is write-protected." in run(*FIT, flag, name, status=1)[1]
    assert Path(name).read_bytes() == b"old"


@pytest.mark.parametrize("function", ["open", "replace"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_locked_file_leaves_all_as_they_were(tmp_path, monkeypatch, function, step):
    for name in ("sizes.csv", "growth.docx"):
        (tmp_path / name).write_bytes(b"old")
    before = contents(tmp_path)
    lock(monkeypatch, function, "growth.docx")
    with pytest.raises(PermissionError, match="open in Word") as caught:
        write_all({tmp_path / n: b"new" for n in ("sizes.csv", "new.png", "growth.docx")[::step]})
    assert caught.value.filename == str(tmp_path / "growth.docx")
    assert contents(tmp_path) == before


def test_the_command_line_names_the_locked_file(run, tmp_path, monkeypatch):
    for name in ("p.csv", "f.png"):
        Path(name).write_bytes(b"old")
    before = contents(tmp_path)
    lock(monkeypatch, "replace", "f.png")
    error = run(*FIT, "--predict", "p.csv", "--plot", "f.png", status=1)[1]
    assert error.startswith("Error: f.png: Access is denied. If it is open in Word")
    assert contents(tmp_path) == before


def test_files_that_are_replaced_keep_their_mode_and_leave_nothing_behind(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    (tmp_path / "a").chmod(0o600)
    write_all({tmp_path / "a": b"1", tmp_path / "b": b"2"})
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600
