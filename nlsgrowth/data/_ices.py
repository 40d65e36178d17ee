"""Columns that ICES defines for the exchange files of its trawl surveys (DATRAS)."""

import re

import numpy as np
import pandas as pd

from nlsgrowth.data._columns import is_number
from nlsgrowth.data._plus_group import with_plus_groups

# Each pattern has the older and the newer names.
_AGE, _PLUS, _LENGTH, _LENGTH_CODE, _COUNT = (
    re.compile(names, re.IGNORECASE)
    for names in (
        "Age|AgeRings|IndividualAge",
        "PlusGr|AgePlusGroup",
        "LngtClass?|LengthClass",
        "LngtCode|LengthCode",
        "NoAtALK|CANoAtLngt|NumberAtLength",
    )
)
_IN_MILLIMETRES = [".", "0"]  # the codes for classes of 1 and of 5 mm; all others are in cm


def _named(pattern: re.Pattern[str], frame: pd.DataFrame) -> str | None:
    names = [name for name in frame.columns.tolist() if pattern.fullmatch(str(name))]
    return names[0] if len(names) == 1 else None


def is_ices_column(name: str) -> bool:
    """Tell a column that bears on the meaning of the ages or the lengths."""
    return any(each.fullmatch(name) for each in (_PLUS, _LENGTH_CODE, _COUNT))


def count_column(frame: pd.DataFrame) -> str | None:
    """Return the name of the column that counts the fish of each row, if some count is over 1."""
    name = _named(_COUNT, frame)
    return name if name and is_number(frame[name]) and (frame[name] > 1).any() else None


def mark_plus_groups(frame: pd.DataFrame) -> list[str]:
    """Write an age as 10+ where its row says that it is a plus group, and say so."""
    age, plus = _named(_AGE, frame), _named(_PLUS, frame)
    if not (age and plus and is_number(frame[age])):
        return []
    if not (is_open := ((frame[plus].astype(object) == "+") & (frame[age] > 0)).to_numpy()).any():
        return []
    frame[age] = with_plus_groups(frame[age].to_numpy(float, na_value=np.nan), is_open)
    return [f"In {age!r}, {is_open.sum():,} ages are a plus group, as {plus!r} says."]


def lengths_in_centimetres(frame: pd.DataFrame) -> list[str]:
    """Convert the length classes if their codes say that only some are in mm, and say so."""
    length, code = _named(_LENGTH, frame), _named(_LENGTH_CODE, frame)
    if not (length and code and is_number(frame[length])):
        return []
    codes = frame[code].astype(object)
    in_mm, in_cm = codes.isin([*_IN_MILLIMETRES, 0]), codes.isin([*"125", 1, 2, 5])
    if not (in_mm.any() and in_cm.any()):
        return []
    frame[length] = frame[length] / np.where(in_mm, 10, 1)
    return [f"{length!r} was in mm in {in_mm.sum():,} rows, as {code!r} says; all are now in cm."]
