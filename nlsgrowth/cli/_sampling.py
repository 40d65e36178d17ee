"""The flags that say how the fish were sampled."""

from collections.abc import Collection, Hashable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth.cli._output import Output
from nlsgrowth.data._columns import column, matching_name
from nlsgrowth.io._sampling_tables import read_error_matrix, read_retention


def limit_columns(given: SimpleNamespace) -> list[str]:
    """Return what --size-limits may mean as columns."""
    return str(given.size_limits or "").split(":")


def reader_columns(given: SimpleNamespace) -> list[str]:
    """Return what --ageing-error may mean as columns."""
    return [name for text in given.ageing_error or () for name in (text, *text.split(","))]


def sampling_options(given: SimpleNamespace, frame: pd.DataFrame, output: Output) -> dict[str, Any]:
    """Read the flags, and the files that they name, leaving out those that were not given."""
    options = {
        "sampling": given.sampling,
        "class_width": given.class_width,
        "known_age": given.known_age,
    }
    if given.size_limits is not None:
        options["size_limits"] = _size_limits(given.size_limits)
    if given.selectivity is not None:
        output.protect(given.selectivity)
        options["selectivity"], notes = read_retention(given.selectivity, given.decimal)
        output.notes += notes
    if given.ageing_error:
        options["ageing_error"] = _ageing_error(given, frame.columns, output)
    if given.unassigned:
        options["unassigned"] = _unassigned(given.unassigned, frame)
    return {name: value for name, value in options.items() if value is not None}


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _size_limits(text: str) -> tuple[float | str | None, ...]:
    if len(ends := [end.strip() for end in text.split(":")]) != 2:
        raise DataError(
            "--size-limits takes SMALLEST:LARGEST, each a number, a column or nothing, such as "
            f"300: for a minimum or :480 for a maximum; got {text!r}."
        )
    return tuple(_number_or_name(end) if end else None for end in ends)


def _ageing_error(given: SimpleNamespace, columns: Collection[str], output: Output) -> object:
    """Tell a CV, further readers' columns and a matrix's file apart."""
    first, *others = texts = [text.strip() for text in given.ageing_error]
    if not others and matching_name(first, columns) is None:
        if isinstance(cv := _number_or_name(first.removesuffix("%")), float):
            return cv / 100 if first.endswith("%") else cv
        if (path := Path(first)).suffix or path.is_file():
            output.protect(path)
            matrix, notes = read_error_matrix(path, given.decimal)
            output.notes += notes
            return matrix
    return [
        name.strip()
        for text in texts
        for name in ([text] if matching_name(text, columns) else text.split(","))
    ]


def _unassigned(texts: list[str], frame: pd.DataFrame) -> dict[str, list[Hashable]]:
    """Read COLUMN=LABEL,LABEL; no label stands for a blank cell."""
    labels: dict[str, list[Hashable]] = {}
    for text in texts:
        name, sign, listed = (part.strip() for part in text.partition("="))
        if not (name and sign):
            raise DataError(
                "--unassigned takes COLUMN=LABEL, such as sex=U, or sex= for blank cells; "
                f"got {text!r}."
            )
        values = column(frame, name)
        for label in [listed] if (values == listed).any() else listed.split(","):
            labels.setdefault(name, []).append(_as_in(values, label.strip()) if label else None)
    return labels


def _as_in(values: pd.Series, label: str) -> Hashable:
    """Return a label as the column has it, which may be a number."""
    number = _number_or_name(label)
    return number if (values == number).any() else label
