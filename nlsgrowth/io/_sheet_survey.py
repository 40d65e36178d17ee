"""What a workbook's reader does not tell: each sheet's extent, errors and merged cells."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from nlsgrowth._errors import DataError
from nlsgrowth.io._cells import UNCALCULATED, is_spreadsheet_error
from nlsgrowth.io._grid import Span, check_size

_OPENING = rb"<(?:\w+:)?c\s(?=[^<>]*?\br=[\"']([A-Z]{1,3})(\d{1,9})[\"'])"
_FILLED = re.compile(_OPENING + rb"[^<>]*(?<!/)>")
_FORMULA = rb"\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
_ERROR = re.compile(
    _OPENING + rb"[^<>]*\bt=[\"']e[\"'][^<>]*>(?:%s)?\s*<(?:\w+:)?v>([^<]*)<" % _FORMULA
)
# A formula of type "str" with no value has been calculated, and gave an empty text.
_NO_VALUE = re.compile(
    _OPENING + rb"(?![^<>]*\bt=[\"']str)[^<>]*>%s(?:\s*<[\w:/ ]*v ?/?>)*\s*</(?:\w+:)?c>" % _FORMULA
)
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})\D")
_BLOCK = 1 << 22
_OVERLAP = 1 << 16
_MOST_SHEET_CELLS = 30_000_000  # a sheet is held whole, at about 60 bytes a cell


@dataclass
class Survey:
    """One sheet. `errors` has the text of each cell without a value, by row and column from 0."""

    rows: int = 0
    columns: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Span] = field(default_factory=list)

    @property
    def refusal(self) -> DataError | None:
        """Why the sheet cannot be read; the reader makes room for all before its farthest cell."""
        try:
            check_size(self.rows, self.columns, what="The sheet")
        except DataError as error:
            return error
        if self.rows * self.columns <= _MOST_SHEET_CELLS:
            return None
        return DataError(
            f"The sheet reaches row {self.rows:,} and column {self.columns:,}, past the limit of "
            f"{_MOST_SHEET_CELLS:,} cells. Delete stray far cells, or save it as CSV."
        )


def _place(letters: bytes, row: bytes) -> tuple[int, int]:
    return int(row) - 1, sum((c - 64) * 26**at for at, c in enumerate(letters[::-1])) - 1


def _blocks(member: IO[bytes]) -> Iterator[bytes]:
    """Yield a sheet's XML in blocks that overlap."""
    rest = b""
    while block := member.read(_BLOCK):
        yield rest + block
        rest = block[-_OVERLAP:]


def _survey_xml(member: IO[bytes]) -> Survey:
    found = Survey()
    for block in _blocks(member):
        if cells := _FILLED.findall(block):
            found.rows = max(found.rows, max(int(row) for _, row in cells))
            widest = max(_place(letters, b"1")[1] for letters in {each[0] for each in cells})
            found.columns = max(found.columns, widest + 1)
        if b"f>" in block or b"f " in block:
            found.errors |= {_place(*cell): UNCALCULATED for cell in _NO_VALUE.findall(block)}
        if b'"e"' in block or b"'e'" in block:
            for letters, row, text in _ERROR.findall(block):
                found.errors[_place(letters, row)] = text.decode(errors="replace")
        for ends in _MERGED.findall(block):
            found.merged.append(Span(*_place(*ends[:2]), *_place(*ends[2:])))
    found.merged = list(dict.fromkeys(found.merged))
    return found


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the name of the sheet that each of the archive's members holds."""
    try:
        book, links = (
            ElementTree.fromstring(archive.read(name))
            for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
    except KeyError:
        return {}
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    return {
        targets.get(value, "")[1:].casefold(): sheet.get("name", "")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def survey_xlsx(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """Survey each sheet. Reading every member through shows up one that lies about its size."""
    names, surveys = _sheet_members(archive), {}
    for each in archive.infolist():
        with archive.open(each) as member:
            found = _survey_xml(member)
        if (name := names.get(each.filename.casefold())) is not None:
            surveys[name] = found
        elif found.refusal is not None:
            raise found.refusal
    return surveys


class OdsSurvey:
    """The sheets of an ods file, in which a few bytes can repeat a cell a billion times."""

    def __init__(self, content: bytes) -> None:
        self.sheets: dict[str, Survey] = {}
        self._content, self._extents = content, defaultdict[str, list[int]](list)
        self._name, self._rows, self._columns = "", range(0), range(0)
        self._formula: list[str] | None = None  # the text shown by a formula's cell, so far
        self._calculated = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text
        self._parser.Parse(content, True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        def count(of: str) -> int:
            return max(int(attributes.get(f"table:number-{of}", 1)), 1)

        if name == "table:table":
            self._name, self._rows = attributes.get("table:name", ""), range(0)
            self.sheets.setdefault(self._name, Survey())
            self._extents[self._name].append(self._parser.CurrentByteIndex)
        elif name == "table:table-row":
            self._rows = range(self._rows.stop, self._rows.stop + count("rows-repeated"))
            self._columns = range(0)
        elif name.endswith("table-cell") and (sheet := self.sheets.get(self._name)):
            row, column = self._rows.start, self._columns.stop
            self._columns = range(column, column + count("columns-repeated"))
            if "office:value-type" in attributes or "table:formula" in attributes:
                sheet.rows, sheet.columns = self._rows.stop, max(sheet.columns, self._columns.stop)
            if "table:formula" in attributes:
                self._formula = []
                self._calculated = "office:value-type" in attributes
            down, across = count("rows-spanned") - 1, count("columns-spanned") - 1
            if down or across:
                sheet.merged.append(Span(row, column, row + down, column + across))

    def _text(self, text: str) -> None:
        if self._formula is not None:
            self._formula.append(text)

    def _end(self, name: str) -> None:
        if name == "table:table":
            end = self._content.index(b">", self._parser.CurrentByteIndex) + 1
            self._extents[self._name].append(end)
        elif name.endswith("table-cell") and self._formula is not None:
            shown, self._formula, sheet = "".join(self._formula), None, self.sheets[self._name]
            # An error's cell may also claim the value 0.
            error = shown.strip() if shown or self._calculated else UNCALCULATED
            if is_spreadsheet_error(error) and sheet.refusal is None:
                sheet.errors |= {(row, at): error for row in self._rows for at in self._columns}

    def without_refused(self) -> bytes:
        """Return the XML of the sheets that can be read, since the reader opens all at once."""
        content = self._content
        for name in reversed([name for name, sheet in self.sheets.items() if sheet.refusal]):
            content = content[: self._extents[name][0]] + content[self._extents[name][-1] :]
        return content


def survey_xls(content: bytes) -> dict[str, Survey]:
    """Survey the sheets of an Excel 97 file, none of which can be too large."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception:  # xlrd fails in many ways, on files that the reader may still open
        return {}
    surveys = {}
    for sheet in book.sheets():
        errors = {
            (row, at): xlrd.error_text_from_code.get(sheet.cell_value(row, at), "#VALUE!")
            for row in range(sheet.nrows)
            for at, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        merged = [
            Span(top, left, end - 1, right - 1) for top, end, left, right in sheet.merged_cells
        ]
        surveys[sheet.name] = Survey(errors=errors, merged=merged)
    return surveys
