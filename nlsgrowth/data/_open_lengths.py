"""Labels such as ``33+``, which mean that length or age, or more."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array

_MORE = r"over|above|up|upwards?|more|older|longer|larger|greater|bigger|plus|m[aá]s|mais|mehr"
_OPEN = re.compile(
    r"[\[(]?\s*(?P<before>>=|=>|\u2265|\u2267|\u2a7e|(?P<beyond>>|over|above|more than))?\s*"
    r"(?P<length>\d+(?:[.,]\d+)?)\s*(?:[cm]m)?\s*"
    rf"(?P<after>\++|<=?|[-\u2013]|[_-]?plus|(?:and|or|&|et|y|o|e|ou|und) ?(?:{_MORE}|\+)"
    r"|(?:[-\u2013,;]|to)\s*(?:inf|\u221e))?\s*(?:[cm]m)?\s*[\])]?",
    re.IGNORECASE,
)
_SIGNS = {"+": "+", "++": "+", "-": "-", "\u2013": "-"}


class OpenLabel(NamedTuple):
    """A label's number, and its mark: "+" or "-" for that sign alone, ">", and else ">="."""

    number: float
    mark: str


def open_label(label: object) -> OpenLabel | None:
    """Read a text such as ``33+``, ``>33`` or ``33 and over``."""
    found = _OPEN.fullmatch(label.strip()) if isinstance(label, str) else None
    if not found or not (found["before"] or found["after"]):
        return None
    mark = ">" if found["beyond"] else _SIGNS.get(found["before"] or found["after"], ">=")
    return OpenLabel(float(found["length"].replace(",", ".")), mark)


def open_length(label: object) -> float:
    """Return the number in a label such as ``33+``, ``>33`` or ``33 and over``, and else NaN."""
    if isinstance(label, pd.Interval):
        return float(label.left) if label.right == np.inf else np.nan
    return found.number if (found := open_label(label)) else np.nan


def excludes_its_length(label: object) -> bool:
    """Tell ``>33`` from ``33+``."""
    return (found := open_label(label)) is not None and found.mark == ">"


def open_lengths(labels: pd.Series | pd.Index) -> Array:
    """Return `open_length` of each label."""
    if labels.dtype.kind in "iuf":
        return np.full(len(labels), np.nan)
    codes, distinct = pd.factorize(labels)
    return np.array([*map(open_length, distinct), np.nan])[codes]
