"""Workbooks and their sheets."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

from nlsgrowth._errors import DataError, cause_of
from nlsgrowth.io._grid import Grid, Part, check_size, grid_of
from nlsgrowth.io._sheet_survey import OdsSurvey, Survey, survey_xls, survey_xlsx

_OWN_MEMBERS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its content, whatever its name."""
    if not content.startswith(b"PK\x03\x04"):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return not _OWN_MEMBERS.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return any(name.encode() in content for name in _OWN_MEMBERS)


@contextmanager
def _reading() -> Iterator[None]:
    from python_calamine import CalamineError

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError, ParseError)
    try:
        yield
    except DataError:
        raise
    except (*damage, RuntimeError, ValueError, EOFError) as error:
        cause = cause_of(error)
        raise DataError(f"The workbook is damaged, locked, or no spreadsheet ({cause}).") from None


def _surveyed(content: bytes) -> tuple[bytes, dict[str, Survey]]:
    """Return a workbook that is safe to open, and what its sheets hold."""
    if not content.startswith(b"PK"):
        return content, survey_xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(each.file_size for each in archive.infolist())
        check_size(size=unpacked, what="The workbook, unpacked,")
        surveys = survey_xlsx(archive)
        if "content.xml" not in archive.namelist():
            return content, surveys
        ods = OdsSurvey(archive.read("content.xml"))
        if not any(sheet.refusal for sheet in ods.sheets.values()):
            return content, ods.sheets
        with zipfile.ZipFile(smaller := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                own = name == "content.xml"
                copy.writestr(name, ods.without_refused() if own else archive.read(name))
        return smaller.getvalue(), ods.sheets


def _cell_value(cell: object) -> Any:
    return str(cell).upper() if isinstance(cell, bool) else cell


def _sheet(book: Any, name: str, survey: Survey) -> Grid:
    if survey.refusal is not None:
        raise survey.refusal
    with _reading():
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for (row, at), text in survey.errors.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (at + 1 - len(rows[row]))
        rows[row][at] = text
    grid = grid_of([_cell_value(cell) for cell in row] for row in rows)
    grid.merged = survey.merged
    return grid


def sheets_of(content: bytes) -> list[Part]:
    """Return a workbook's sheets."""
    from python_calamine import CalamineWorkbook

    with _reading():
        content, surveys = _surveyed(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = surveys if set(book.sheet_names) < set(surveys) else book.sheet_names
    return [
        Part("sheet", name, partial(_sheet, book, name, surveys.get(name, Survey())))
        for name in names
    ]
