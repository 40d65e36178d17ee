"""The processor time of reading large files, beside pandas' read_csv and from the command line."""

import csv
import gzip
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth.io._grid import MOST_CELLS
from validation.report import Report
from validation.sampling_stocks import TRUTH, population

_ROWS, _MANY_ROWS, _ROUNDS = 200_000, 1_000_000, 7
_WIDE = 300, 2_000
_MOST_RATIO, _MOST_IF_WIDE, _MOST_SECONDS, _MOST_MEGABYTES = 5, 20, 10, 1_000
_ISO, _DAY_FIRST, _TIMES = "%Y-%m-%d", "%d/%m/%Y", "%Y-%m-%d %H:%M:%S"
# Runs the command line, and then tells its own time and memory; the latter where the system does.
_MEASURED = """
import atexit, pathlib, sys, time
def tell():
    status = pathlib.Path("/proc/self/status")
    peak = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
    print(time.process_time(), peak, file=sys.stderr)
atexit.register(tell)
from nlsgrowth.cli._app import main
main(sys.argv[1:])
"""


class _Style(NamedTuple):
    text_ids: bool
    dates: str
    written: dict[str, Any]  # options of to_csv


_STYLES = {
    **{
        f"{ids} ids, {name}": _Style(ids == "text", dates, {})
        for ids in ("text", "whole")
        for name, dates in [("ISO", _ISO), ("day first", _DAY_FIRST), ("timestamps", _TIMES)]
    },
    "quoted": _Style(True, _ISO, {"quoting": csv.QUOTE_NONNUMERIC}),
    "CRLF": _Style(True, _ISO, {"lineterminator": "\r\n"}),
    "semicolons, decimal commas": _Style(True, _ISO, {"sep": ";", "decimal": ","}),
    "tabs": _Style(True, _ISO, {"sep": "\t"}),
}


def _written(path: Path, rows: int, style: _Style) -> pd.DataFrame:
    """Write simulated fish of eight years, and return what the file holds."""
    generator = np.random.default_rng(1)
    fish, ids = population(generator, rows), generator.permutation(rows) + 1
    seconds = generator.integers(8 * 365 * 86_400, size=rows).astype("timedelta64[s]")
    times = pd.Series(np.datetime64("2015-01-01", "us") + seconds)
    columns = {
        "id": [f"F{each:07}" for each in ids] if style.text_ids else ids,
        "date": times if style.dates == _TIMES else times.dt.normalize(),
        "age": fish["age"].astype(int),
        "tl": fish["length"].round().astype(int),
        "weight": (1e-5 * fish["length"] ** 3 * generator.lognormal(0, 0.1, rows)).round(3),
        "sex": generator.choice(["F", "M"], rows),
    }
    table = pd.DataFrame(columns)
    table.to_csv(path, index=False, date_format=style.dates, **style.written)
    return table


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _timed(report: Report, name: str, path: Path, table: pd.DataFrame, **marks: str) -> list[float]:
    """Return both readers' times and their ratio, and check that and what we read."""
    readers = partial(ng.read_table, path), partial(pd.read_csv, path, **marks)
    faults = ["It differs from what was written."] * (not readers[0]().equals(table))
    rounds = [[_seconds(reader) for reader in readers] for _ in range(_ROUNDS)]
    ours, theirs = map(median, zip(*rounds, strict=True))
    most = _MOST_IF_WIDE if table.shape == _WIDE else _MOST_RATIO
    faults += [f"{ours / theirs:.1f} times as long"] * (ours > most * theirs)
    report.check(f"reading {name}", faults)
    return [ours, theirs, ours / theirs]


def _beside_pandas(report: Report, path: Path) -> None:
    rows = {}
    for name, style in _STYLES.items():
        marks = {key: style.written[key] for key in ("sep", "decimal") if key in style.written}
        rows[name] = _timed(report, name, path, _written(path, _ROWS, style), **marks)
    generator = np.random.default_rng(1)
    for kind, cells in [
        ("counts", generator.poisson(20, _WIDE)),
        ("lengths", generator.normal(300, 50, _WIDE).round(1)),
    ]:
        (table := pd.DataFrame(cells).add_prefix("c")).to_csv(path, index=False)
        name = f"{_WIDE[0]} rows of {_WIDE[1]:,} {kind}"
        rows[name] = _timed(report, name, path, table)
    report.section(
        f"Reading {_ROWS:,} rows beside pandas {pd.__version__}, in seconds of the processor",
        pd.DataFrame(rows, ["read_table", "read_csv", "times as long"]).T.to_string(
            float_format="{:.2f}".format
        ),
    )


def _fitted_by_command(path: Path) -> tuple[str, dict[str, float]]:
    """Return all that the command printed, and its time and memory."""
    command = [sys.executable, "-c", _MEASURED, "fit", str(path), "tl ~ age"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds, peak = map(float, done.stderr.split()[-2:])
    return done.stdout + done.stderr, {"s": seconds, "MB": peak / 1024}


def _too_many_cells(path: Path, separator: str, cell: str, opened: Any) -> None:
    columns, in_a_block = 210, 10_000
    with opened(path, "wb") as file:
        file.write(separator.join(f"c{at}" for at in range(columns)).encode() + b"\n")
        block = (separator.join([cell] * columns) + "\n").encode() * in_a_block
        for _ in range(MOST_CELLS // 200 // in_a_block):
            file.write(block)


def _from_the_command_line(report: Report, path: Path) -> None:
    rows = {}
    for style, more in [("text ids, timestamps", 0), ("whole ids, ISO", 0), ("whole ids, ISO", 20)]:
        table, name = _written(path, _MANY_ROWS, _STYLES[style]), f"{style}, {6 + more} columns"
        if more:
            table.assign(**{f"w{at}": table["weight"] for at in range(more)}).to_csv(path)
        printed, cost = _fitted_by_command(path)
        found = re.search(r"^Linf +([\d.]+)", printed, re.MULTILINE)
        right = found is not None and abs(float(found[1]) / TRUTH["Linf"] - 1) < 0.005
        faults = [f"It printed {printed[:300]!r}"] * (not right)
        faults += [f"{cost['MB']:.0f} MB"] * (cost["MB"] > _MOST_MEGABYTES)
        rows[f"fitting {_MANY_ROWS:,} rows, {name}"] = cost, faults
    for name, separator, cell, opened in [
        ("commas", ",", "1", open),
        ("spaces", " ", "1", open),
        ("quoted", ";", '"1"', open),
        ("packed", "\t", "1", partial(gzip.open, compresslevel=1)),
    ]:
        _too_many_cells(path, separator, cell, opened)
        printed, cost = _fitted_by_command(path)
        refused = f"more than {MOST_CELLS:,} cells" in printed
        rows[f"refusing too many cells, {name}"] = cost, ["It was not refused."] * (not refused)
    for name, (cost, faults) in rows.items():
        report.check(name, faults + [f"{cost['s']:.1f} s"] * (cost["s"] > _MOST_SECONDS))
    table = pd.DataFrame({name: cost for name, (cost, _) in rows.items()}).T
    report.section(
        "Large files from the command line, in seconds of the processor and at the peak of memory",
        table.to_string(float_format="{:,.1f}".format),
    )


def check_reading_speed(report: Report) -> None:
    """Time the reading of many rows, a fit to a million, and the refusal of too many cells."""
    with TemporaryDirectory() as folder:
        _beside_pandas(report, Path(folder) / "fish.csv")
        _from_the_command_line(report, Path(folder) / "fish.csv")
