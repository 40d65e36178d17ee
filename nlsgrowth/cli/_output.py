"""What a command prints and writes. Nothing appears until all of it is ready."""

import csv
import io
import json
import math
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import typer

from nlsgrowth._errors import DataError, GrowthWarning
from nlsgrowth._files import check_replaceable, check_report_suffix, check_suffix, write_all
from nlsgrowth._finding import Finding, plain, with_lead
from nlsgrowth._messages import Message
from nlsgrowth.cli._input import missing_codes, pairs_of, reading_options, refuse_without
from nlsgrowth.cli._spelling import in_flags
from nlsgrowth.data._columns import matching_name
from nlsgrowth.plots._style import rendered
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._rendering import Summary, contents_of, spreadsheet_text
from nlsgrowth.text._tabulated import Tabulated

_FIGURES = ("png", "pdf", "svg", "eps", "tif", "tiff", "jpg", "jpeg")
_RESHAPING = ("captures", "annuli", "length_columns", "lengths")
_TARGETS = (
    "report",
    "plot",
    "catch_plot",
    "predict",
    "table",
    "at_age",
    "effects",
    "effects_plot",
    "anomalies_plot",
    "by_year",
    "by_year_matrix",
    "ages_at_release",
    "save_lengths",
    "save_draws",
)


def json_value(value: object) -> Any:
    """Return a value as strict JSON has it, with null for what is not finite."""
    if isinstance(value, pd.DataFrame):
        return json_value(with_index(value).to_dict("records"))
    if isinstance(value, pd.Series | dict):
        return {str(key): json_value(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_value(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Message):
        return in_flags(value)
    return value if isinstance(value, str | int | None) else str(value)


def _finding_record(finding: Finding) -> dict[str, Any]:
    """Return a finding for JSON. A remedy's options are Python's keywords, and null if open."""
    remedies = [
        {
            "text": in_flags(each),
            "options": {n: None if value is ... else value for n, value in each.options.items()},
        }
        for each in finding.remedies
        if in_flags(each)
    ]
    return {
        "code": finding.code,
        "severity": finding.severity,
        "text": in_flags(finding),
        "fields": plain(dict(finding.fields)),
        "rows": finding.rows,
        "remedies": remedies,
    }


def ends_by_name(table: pd.DataFrame) -> dict[str, list[float]]:
    """Return the intervals' ends by parameter."""
    return dict(zip(table.index, table.to_numpy().tolist(), strict=True))


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Make columns of a table's index."""
    return table.rename_axis([name or "name" for name in table.index.names]).reset_index(
        allow_duplicates=True
    )


def as_csv(table: pd.DataFrame, index: bool = True) -> bytes:
    """Write a table so that a spreadsheet runs none of its cells."""

    def cell(value: object) -> str:
        text = in_flags(value) if isinstance(value, Message) else str(value)
        return "" if pd.isna(value) else spreadsheet_text(text)

    text, table = io.StringIO(), with_index(table) if index else table
    rows = [table.columns, *table.astype(object).to_numpy()]
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    # Excel reads UTF-8 only after a mark, which plain ASCII can do without.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _printed(result: object) -> str:
    """Return a result as text, with the remedies in its notes as flags."""
    result = result.summary() if isinstance(result, Tabulated) else result
    if not isinstance(result, Summary):
        return str(result)
    title, lead, tables, notes = contents_of(result).with_labels()
    return str(Summary(title, lead, tables, [in_flags(note) for note in notes]))


def _labels(given: SimpleNamespace) -> dict[str, str]:
    """Read --label, and refuse the flags of a report where there is none."""
    flags = vars(given)
    if flags.get("report") is None:
        refuse_without(given, "--report", "title", "include_data")
        if flags.get("labels") and not any(flags[n] for n in flags if n.endswith("plot")):
            raise DataError("--label needs --report or --plot.")
    return pairs_of("--label", flags.get("labels"), "tl=Length (mm)", of_words=True)


def _source(given: SimpleNamespace) -> str | None:
    """Return the Python that reads the file, unless the command makes other rows of it."""
    from nlsgrowth.report._code import call, literal

    flags = vars(given)
    is_of_fish = "formula" in flags or "at_age" in flags
    if not is_of_fish or any(flags.get(name) is not None for name in _RESHAPING):
        return None
    options = reading_options(given) | {"na_values": missing_codes(given.na)}
    # The command, too, minds faults only in the columns that it uses.
    return call("ng.read_table", literal(given.file.name), **options, strict=False)


class Output:
    """A command's text, JSON, notes and files."""

    def __init__(self, given: SimpleNamespace) -> None:
        self.given = given
        self.texts: list[Any] = []
        self.record: dict[str, Any] = {}
        self.notes: list[str] = []
        self.methods: list[str] = []  # what was done to the data before the fit
        self.superseded: list[str] = []  # warnings that need not be given
        self.renamed: dict[str, str] = {}  # the file's columns that the fit knows by another name
        self.labels = _labels(given)
        self._files: dict[Path, bytes] = {}
        targets = {n.replace("_", "-"): path for n in _TARGETS if (path := getattr(given, n, None))}
        self._targets = targets
        self.protect(given.file)
        for name, path in targets.items():
            if path.is_dir() or not path.resolve().parent.is_dir():
                raise DataError(f"--{name} {path} must name a file in a folder that exists.")
            check_replaceable(path)  # now, and not after a long fit
        if len({path.resolve() for path in targets.values()}) < len(targets):
            raise DataError("Two outputs have the same file name.")
        for name, path in targets.items():
            if name == "report":
                check_report_suffix(path)
            elif not name.endswith("plot"):
                check_suffix(path, "csv")
            elif path.suffix.lower()[1:] not in _FIGURES:
                raise DataError(f"--{name} {path} must end in .png, .pdf or .svg.")

    def protect(self, source: Path) -> None:
        """Refuse to write over a file that is read."""
        for name, path in self._targets.items():
            if path.exists() and source.exists() and os.path.samefile(path, source):
                raise DataError(f"--{name} {path} would overwrite the input file.")

    def note_of(self, table: str, notes: Iterable[str]) -> None:
        """Add the notes on a second file, such as that of the tags."""
        self.notes += [with_lead(each, "In the {table}: ", table=table) for each in notes]

    def write(self, path: Path | None, content: Callable[[], bytes]) -> None:
        """Prepare a file, if it was asked for."""
        if path is not None:
            self._files[path] = content()

    def figure(
        self, draw: Callable[[], Any], path: Path | None, spec: Specification | None = None
    ) -> None:
        """Prepare a figure, if it was asked for; that of a growth model takes --label."""
        if path is not None:
            from nlsgrowth.report._wording import Wording

            labels = None if spec is None else Wording.of(self._by_name(), spec).of_figures
            self._files[path] = rendered(draw, path.suffix.lower()[1:], labels)

    def _by_name(self) -> dict[str, str]:
        """Return the labels, by the names that the fit knows the columns by."""
        labels = dict(self.labels)
        for header, name in self.renamed.items():
            keys = (key for key in self.labels if matching_name(key, [header]) is not None)
            has_unit = header.endswith((")", "]"))
            label = next(map(labels.pop, keys), header if has_unit else None)
            labels = labels if label is None else {name: label, **labels}
        return labels

    def request(self, **options: Any) -> Any:
        """Return what the flags ask of a report, as a `Request` with these further options."""
        from nlsgrowth.report._draft import Request

        given = self.given
        reading = [
            f"The data are from {given.file.name}, whose rows are counted from 1.",
            *self.notes,
        ]
        options |= {"title": given.title, "labels": self._by_name()}
        options["include_data"] = bool(given.include_data)
        options["source"] = None if self.methods or self.renamed else _source(given)
        return Request(reading=reading, prepared=self.methods, **options)

    def figure_and_report(self, result: Any, **options: Any) -> None:
        """Prepare --plot and --report; the options are those of a `Request`."""
        given = self.given
        if given.plot is None and given.report is None:
            return
        from nlsgrowth.report._figure import figure_file
        from nlsgrowth.report._report import report_file

        request = self.request(**options)
        kind = "" if given.plot is None else given.plot.suffix.lower()[1:]
        self.write(given.plot, lambda: figure_file(result, kind, request.labels, request.alpha))
        self.write(given.report, lambda: report_file(result, given.report, request))

    def finish(self, warned: list[Finding]) -> None:
        """Write the files, then print."""
        write_all(self._files)
        printed = "\n\n".join(map(_printed, self.texts))
        if self.given.as_json:
            said = dict.fromkeys([*self.notes, *warned, *self.record.get("findings", ())])
            record = self.record | {
                "warnings": [*map(in_flags, warned)],
                "notes": [*map(in_flags, self.notes)],
                "findings": [_finding_record(each) for each in said if isinstance(each, Finding)],
            }
            typer.echo(json.dumps(json_value(record), indent=2, allow_nan=False))
        else:
            typer.echo(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", printed))
        notes = [text for text in self.notes if text not in warned]
        for label, texts in (("Note", notes), ("Warning", warned)):
            for text in texts:
                typer.echo(f"{label}: {in_flags(text)}", err=True)


@contextmanager
def output_of(given: SimpleNamespace) -> Iterator[Output]:
    """Gather a command's output and warnings, and give them out if it succeeds."""
    output = Output(given)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield output
    texts = (each.message.finding for each in caught if isinstance(each.message, GrowthWarning))
    output.finish([text for text in dict.fromkeys(texts) if text not in output.superseded])
