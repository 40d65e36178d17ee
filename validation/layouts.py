"""Tables of annuli, lengths, counts and tags must give their known answers however laid out."""

import json
import shlex
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import nlsgrowth as ng
from validation.public_data import data_folder
from validation.report import Report

_WITH_TAGS = '--tags tags_days.csv --tag-formula "L2 ~ L1" --time "I(days/365.25)"'
_DATED = "--curve fabens --time TagDate --time RecapDate"
# What follows `nlsgrowth fit`, and figures that must agree to within their last printed digit.
_FITS: dict[str, dict[str, Any]] = {
    'wide_first_column_named_apart.csv "length ~ age" --length-columns År': {
        "nobs": 104,
        "Linf": 278.81,
        "K": 0.2771,
    },
    'wide_ages_as_headers.csv "length ~ age" --curve logistic': {
        "Linf": 18.3085,
        "K": 0.4913,
    },
    'backcalc_radius_at_age_0.csv "lencap ~ agecap" --annuli radi --back-method dahl_lea': {
        "nobs": 139,
        "Linf": 315.976,
        "K": 0.3303,
    },
    'backcalc_no_age_column.csv "length ~ age" --annuli anu': {
        "nobs": 96,
        "Linf": 305.33,
        "K": 0.3287,
    },
    # The known answer is that of the model in which both sources scatter alike.
    f'tags_days_otoliths.csv "length ~ age" {_WITH_TAGS} --tag-terms none': {
        "Linf": 196.89,
        "K": "0.500",
    },
    f'tags_date_clue_in_other_column.csv "L2 ~ L1" {_DATED}': {"Linf": 155.531, "K": 0.3186},
}


def _compare(report: Report, name: str, ours: dict[str, Any], known: dict[str, Any]) -> str:
    """Check a fit's figures, and return them as a line."""
    last_digit = {key: 10 ** -len(f"{value}.".split(".")[1]) for key, value in known.items()}
    wrong = [key for key in known if not abs(ours[key] - float(known[key])) < last_digit[key]]
    report.check(name, [f"{key} is {ours[key]}, not {known[key]}" for key in wrong])
    return f"{name:46} {', '.join(f'{key} {ours[key]:.6g}' for key in known)}"


def _commands(report: Report, folder: Path) -> list[str]:
    lines = []
    for arguments, known in _FITS.items():
        words = shlex.split(arguments)
        given = [str(folder / word) if word.endswith(".csv") else word for word in words]
        command = [sys.executable, "-m", "nlsgrowth", "fit", *given, "--json"]
        done = subprocess.run(command, capture_output=True, check=False)
        if done.returncode:
            report.check(words[0], [done.stderr.decode(errors="replace")])
            continue
        record = json.loads(done.stdout)
        lines.append(_compare(report, words[0], {**record, **record["params"]}, known))
    return lines


def _data_frames(report: Report, folder: Path) -> list[str]:
    """Fit tables that pandas read, and so have had no help from `read_table`."""
    wide, tags = "wide_ages_as_headers.csv", "tags_date_clue_in_other_column.csv"
    models = {
        wide: ng.Logistic.from_formula("length ~ age", pd.read_csv(folder / wide)),
        tags: ng.Fabens.from_tags("L2 ~ L1", pd.read_csv(folder / tags), ("TagDate", "RecapDate")),
    }
    known = {arguments.split()[0]: figures for arguments, figures in _FITS.items()}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        return [
            _compare(report, f"{name}, by pandas", dict(model.fit().params), known[name])
            for name, model in models.items()
        ]


def _counts(report: Report, folder: Path) -> list[str]:
    names = "lfq_unpooled.csv", "lfq_total_general.csv", "lfq_row_per_sample.csv"
    plain, *others = (ng.LengthFrequency(ng.read_table(folder / name)).counts for name in names)
    lines = []
    for name, counts in zip(names[1:], others, strict=True):
        report.check(name, [] if counts.to_dict() == plain.to_dict() else [f"unlike {names[0]}"])
        lines.append(_compare(report, name, {"fish": counts.to_numpy().sum()}, {"fish": 6_000}))
    return lines


def check_layouts(report: Report) -> None:
    """Run the files of other layouts, or say that there are none."""
    if (folder := data_folder()) is None:
        report.skip("layouts of tables", "NLSGROWTH_DATA is not set.")
        return
    checks = _commands, _data_frames, _counts
    lines = [line for check in checks for line in check(report, folder / "failing")]
    report.section("Layouts of tables", "\n".join(lines))
