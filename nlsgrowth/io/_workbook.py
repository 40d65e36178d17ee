"""Workbooks: their size before they are opened, and their sheets."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any
from xml.parsers import expat

from nlsgrowth._errors import DataError, suggestion
from nlsgrowth.io._grid import Grid, check_size, grid_of

_WHAT = "The workbook, unpacked,"
_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br=[\"']([A-Z]{1,3})(\d{1,9})[\"'][^<>]*(?<!/)>")
_BLOCK = 1 << 22
_MOST_SHEET_CELLS = 30_000_000  # a sheet is held whole, at about 60 bytes a cell


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its first bytes, whatever its name."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _check_extent(rows: int, columns: int) -> None:
    check_size(rows, columns, what="A sheet")
    if rows * columns > _MOST_SHEET_CELLS:
        raise DataError(
            f"A sheet reaches row {rows:,} and column {columns:,}, past the limit of "
            f"{_MOST_SHEET_CELLS:,} cells. Delete stray far cells, or save it as CSV."
        )


def _check_xlsx(member: IO[bytes]) -> None:
    """Find the farthest cell with a value, since the reader makes room for all before it."""
    rows, columns, tail = 0, 0, b""
    while block := member.read(_BLOCK):
        if cells := _CELL.findall(tail + block):
            rows = max(rows, max(int(row) for _, row in cells))
            letters = max({letters for letters, _ in cells}, key=lambda each: (len(each), each))
            columns = max(columns, sum((c - 64) * 26**at for at, c in enumerate(letters[::-1])))
            _check_extent(rows, columns)
        tail = block[-500:]


def _check_ods(member: IO[bytes]) -> None:
    """Follow the counts by which a few bytes can repeat a cell a billion times."""
    row = column = widest = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, widest
        if name == "table:table":
            row = widest = 0
        elif name == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                _check_extent(row, widest := max(widest, column))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(member)


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(size=sum(each.file_size for each in archive.infolist()), what=_WHAT)
        # Reading each part through also shows up one that lies about its size.
        for each in archive.infolist():
            with archive.open(each) as member:
                (_check_ods if each.filename == "content.xml" else _check_xlsx)(member)


def _plain(cell: Any) -> Any:
    return str(cell).upper() if isinstance(cell, bool) else cell


def read_sheets(content: bytes, sheet: str | int | None) -> Iterator[tuple[str, Grid]]:
    """Yield the sheet that is asked for, by name or position from 0, or else every sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in _chosen(book.sheet_names, sheet):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, grid_of([_plain(cell) for cell in row] for row in rows)
    except DataError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        RuntimeError,
        ValueError,
        EOFError,
    ) as error:
        cause = str(error).splitlines()[0][:80] if str(error) else type(error).__name__
        raise DataError(f"The workbook is damaged, locked, or no spreadsheet ({cause}).") from None


def _chosen(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    alike = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if not alike:
        raise DataError(f"The workbook has no sheet {sheet!r}. {suggestion(sheet, names)}")
    return [str(sheet)] if sheet in names else alike[:1]
