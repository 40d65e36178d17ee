"""What each of a column's distinct cells holds, found for all of one pattern at once."""

import re
from string import digits
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.io._cells import NUMBER, TEXT, kind_of, number_in
from nlsgrowth.io._patterns import Alike, Cells

_DECIMAL = re.compile(r"[-+]?(9+)(?:([.,])(9+))?")
_EXACT_DIGITS = 15  # a float holds them all, so one division rounds as reading the text does


class Classified(NamedTuple):
    """Tidy cells, their kinds, and their values with a decimal point and comma, or else NaN."""

    cells: Cells
    kinds: Array
    point: Array
    comma: Array


def _are_texts(pattern: str) -> bool:
    # Nines make a number if any digits do; #DIV/0! and Err:502 need others.
    return all(kind_of(pattern.replace("9", digit)) == TEXT for digit in digits)


def _decimals(alike: Alike) -> tuple[Array | float, Array | float] | None:
    """Read numbers such as -12 and 1.234 as `number_in` does; None for any other pattern."""
    if not (found := _DECIMAL.fullmatch(alike.pattern)):
        return None
    whole, mark, part = found.groups("")
    other: Array | float = np.nan
    if len(whole + part) <= _EXACT_DIGITS:
        unmarked = alike.number(*found.span()) * (-1.0 if alike.pattern[0] == "-" else 1.0)
        value = unmarked / 10 ** len(part)
        if len(part) == 3 and len(whole) <= 3:
            other = np.where(np.abs(unmarked) >= 10 ** (len(whole) + 2), unmarked, np.nan)
    elif mark:
        value = np.array([float(text.replace(",", ".")) for text in alike.texts()])
    else:
        return None
    return (value, other) if mark == "." else (other, value) if mark else (value, value)


def classify(values: Cells) -> Classified:
    """Classify a column's distinct cells."""
    cells, kinds = values.tidied(), np.full(len(values), NUMBER, dtype=np.int8)
    (point, comma), left = np.full((2, len(cells)), np.nan), np.ones(len(cells), dtype=bool)
    for alike in cells.alike():
        if _are_texts(alike.pattern):
            kinds[alike.at], left[alike.at] = TEXT, False
        elif (numbers := _decimals(alike)) is not None:
            (point[alike.at], comma[alike.at]), left[alike.at] = numbers, False
    for at, cell in zip(np.flatnonzero(left).tolist(), cells.only(left), strict=True):
        if (number := number_in(cell)) is None:
            kinds[at] = kind_of(cell)
        else:
            point[at], comma[at] = number
    return Classified(cells, kinds, point, comma)
