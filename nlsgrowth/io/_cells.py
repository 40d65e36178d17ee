"""What a single cell holds: nothing, a mark for missing, a number, or text."""

import re
from typing import Any, NamedTuple

EMPTY, MISSING, NUMBER, TEXT = range(4)
_MISSING = {"na", "n/a", "#n/a", "<na>", "n.a.", "nan", "null", "-", "--", ".", "\u2013", "\u2014"}
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value
_ERROR = re.compile(r"#[\u00a1\u00bf]?[^\W\d]+(/0)?[!?]|#N/[AD]|#NV|Err:5\d\d")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
_ONE_MARK = re.compile(r"[-+]?(?:\d{1,15}|(\d*)([.,])(\d*))(?:[eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(
    r"([-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:([.,])(\d+))?", re.ASCII
)


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it cannot be.

    Where both are given and differ, as for 1,234, the cell does not tell which.
    """

    point: float | None
    comma: float | None


def tidy(cell: object) -> Any:
    """Take stray and invisible spaces off a text."""
    if not isinstance(cell, str):
        return cell
    return " ".join((cell if cell.isascii() else _INVISIBLE.sub("", cell)).split())


def spelling(cell: object) -> str:
    """Return a cell as text, and a workbook's number as it is shown."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def number_in(cell: object) -> Number | None:
    """Read a tidy cell as a number."""
    if not isinstance(cell, str):
        return Number(float(cell), float(cell)) if isinstance(cell, int | float) else None
    text = cell.replace("\u2212", "-")
    if number := _ONE_MARK.fullmatch(text):
        whole, mark, part = number.groups()
        if mark and not (whole or part):
            return None
        value = float(text.replace(",", "."))
        if not mark:
            return Number(value, value)
        other = (
            float(text.replace(mark, "")) if len(part) == 3 and _GROUPED.fullmatch(text) else None
        )
        return Number(value, other) if mark == "." else Number(other, value)
    if (grouped := _GROUPED.fullmatch(text)) and grouped[2] != grouped[3]:
        value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
        point, comma = (
            grouped[2] != "." and grouped[3] != ",",
            grouped[2] != "," and grouped[3] != ".",
        )
        return Number(value if point else None, value if comma else None)
    return None


def is_spreadsheet_error(cell: object) -> bool:
    """Tell what a spreadsheet shows for a formula that fails, such as #DIV/0!, in any language."""
    return isinstance(cell, str) and _ERROR.fullmatch(cell) is not None


def kind_of(cell: object) -> int:
    """Classify a tidy cell."""
    if isinstance(cell, str) and (cell.casefold() in _MISSING or is_spreadsheet_error(cell)):
        return MISSING
    return EMPTY if cell == "" else TEXT if number_in(cell) is None else NUMBER


def roman_or_plus(cell: object) -> float | None:
    """Read an age such as ``3+``, ``IV`` or ``iv+``."""
    found = re.fullmatch(
        r"(\d{1,3}|(X[CL]|L?X{0,3})(I[XV]|V?I{0,3})) ?\+{0,2}", str(cell).upper(), re.ASCII
    )
    if not found or not found[1]:
        return None
    if found[1].isdigit():
        return float(found[1])
    digits = [{"I": 1, "V": 5, "X": 10, "L": 50, "C": 100}[letter] for letter in found[1]]
    return float(
        sum(-d if d < after else d for d, after in zip(digits, [*digits[1:], 0], strict=True))
    )
