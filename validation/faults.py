"""Faulty files must give the right curve or name the cause, and clean ones must pass quietly."""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import nlsgrowth as ng
from validation.false_alarms import check_false_alarms
from validation.public_data import data_folder, listed_optima
from validation.report import Report

_MOST_WARNED = 0.05  # of the converged fits to clean data
_TAGS = {"curve": ng.Fabens, "formula": "L2 ~ L1", "time": ("tagged", "recaptured")}
_KEY = {"freq_weights": "n"}
_SHARK = {"formula": "Length ~ Age"}
_TOADS = {"formula": "svl2 ~ svl1", "time": ("t1", "t2"), "curve": ng.Francis, "seasonal": True}

# A file, how it is fitted, and a pattern that the first warning or the error must have.
_MESSAGES: list[tuple[str, dict[str, Any], str]] = [
    *(
        (f"sentinel_{name}_{code}.csv", {}, f"'{name}' has {code} in row.*as missing.*na_values")
        for name, codes in {"age": (-1, -9, 99), "length": (-9, 0, 9999)}.items()
        for code in codes
    ),
    ("mullet_age_code.csv", {}, "has -1 in rows.*as missing"),
    ("mullet_age_code.csv", {"missing": "raise"}, "has -1 in rows.*missing='drop'"),
    ("mullet_age_code.csv", {"suspects": "keep"}, r"has -1 in rows.*Linf is 257\.2 .*K is 0\.2604"),
    ("tags_L2_0.csv", _TAGS, "'L2' has 0 in row.*as missing"),
    ("tags_date_1900.csv", _TAGS, "has 1900-01-01 in row.*as missing"),
    ("mixed_cm_mm.csv", {}, "20 rows look like another unit.*suspects='keep'"),
    ("../failing/ages_plus_group.csv", {}, r"70 fish of age 10\+ were left out"),
    ("../failing/key_lower_limits.csv", _KEY, "lengths='mid' or lengths='lower'"),
    ("../failing/fast_first_year.csv", {"random": {"fish": ["Linf", "K"]}}, "^(?!.*another unit)"),
    ("mullet.csv", {"by": "sex"}, r"one age"),
    ("pivot_sheet_first.xlsx", {}, "sheet 'pivot'.*sheet='Raw data'"),
    ("shark.csv", {"formula": "log(Length) ~ Age"}, "error='multiplicative'"),
    ("shark.csv", {"formula": "Length ~ Age | Sex"}, "'Length ~ Age', with by='Sex'"),
    ("shark.csv", {**_SHARK, "fixed": {"L0": 600}}, "form='L0'"),
    ("../tagging/toad_recaptures.csv", _TOADS, r"look like days.*period=365\.25"),
    ("../tagging/toad_recaptures.csv", {**_TOADS, "by": {"u": "(1|id)"}}, "random="),
]
# The same, with figures of the fit that must agree to within their last printed digit.
_FIGURES: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
    *((name, {}, {"Linf": 599.9, "K": 0.247}) for name in ("clean.csv", "zipped_csv.zip")),
    *((name, {}, {"nobs": 118, "Linf": 599.9, "K": 0.247}) for name, _, _ in _MESSAGES[:6]),
    ("sentinel_length_-9.csv", {"error": "multiplicative"}, {"nobs": 118}),
    ("mullet_age_code.csv", {}, {"Linf": 257.179, "K": 0.260416, "t0": -1.47785}),
    ("mullet_age_code.csv", {"suspects": "keep"}, {"Linf": 506.2}),
    ("mixed_cm_mm.csv", {"suspects": "keep"}, {"Linf": 509}),
    *((f"tags_{name}.csv", _TAGS, {"nobs": 28, "Linf": 606}) for name in ("L2_0", "date_1900")),
    ("../failing/ages_plus_group.csv", {}, {"nobs": 230, "Linf": 605.79, "K": 0.1466}),
    ("../failing/key_lower_limits.csv", {**_KEY, "lengths": "lower"}, {"Linf": 20.21}),
    ("counts_per_row.csv", {"freq_weights": "n"}, {"nobs": 120, "SE of Linf": "7.50"}),
    ("age_length_key.csv", {**_KEY, "lengths": "mid"}, {"nobs": 120, "SE of Linf": "7.50"}),
    ("../failing/merged_ages.xlsx", {}, {"nobs": 60, "Linf": 615.16}),
    ("far_cell_other_sheet.xlsx", {}, {"nobs": 10}),
    ("shark.csv", {**_SHARK, "error": "multiplicative"}, {"Linf": 2302.03, "t0": -2.1355}),
    ("shark.csv", {**_SHARK, "form": "L0", "fixed": {"L0": 600}}, {"Linf": 2349.99, "K": 0.14362}),
    ("../tagging/toad_recaptures.csv", {**_TOADS, "period": 365.25}, {"u": 2.368, "w": 0.8}),
]
_COUNTS = ("clean.csv", "aligned_tabs.dat", "spanish_months.csv", "unnamed_total.csv", "years.csv")


def _noting(call: Callable[[], Any]) -> tuple[Any, list[str]]:
    """Return a call's result, and its warnings or its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except ng.DataError as error:
            return None, [str(error)]
    return result, [str(each.message) for each in caught]


def _fit(
    file: Path,
    curve: Any = ng.VonBertalanffy,
    formula: str = "length ~ age",
    lengths: str | None = None,
    **options: Any,
) -> ng.GrowthResults:
    with warnings.catch_warnings(action="ignore"):
        table = ng.read_table(file, dayfirst=True)
    if "key" in file.name:
        table = ng.age_length_key(table, lengths=lengths)
    return curve.from_formula(formula, table, **options).fit()


def _faulty_files(report: Report, folder: Path) -> None:
    lines = []
    for name, options, pattern in _MESSAGES:
        first = [*_noting(partial(_fit, folder / name, **options))[1], "nothing"][0]
        report.check(name, [] if re.search(pattern, first) else [f"it said: {first}"])
        lines.append(f"{Path(name).name:26} {first[:90]}")
    for name, options, known in _FIGURES:
        fit, said = _noting(partial(_fit, folder / name, **options))
        ours = dict.fromkeys(known, np.nan)
        if fit is not None:
            ours = {"nobs": fit.nobs, **fit.params, **fit.bse.add_prefix("SE of ")}
        digits = {key: len(f"{value}.".split(".")[1]) for key, value in known.items()}
        wrong = [
            key for key in known if not abs(ours[key] - float(known[key])) < 10 ** -digits[key]
        ]
        report.check(name, [f"{key} is {ours[key]}, not {known[key]} {said}" for key in wrong])
        lines.append(f"{Path(name).name:26} {', '.join(f'{k} {ours[k]:.6g}' for k in known)}")
    for name in (f"lfq_{each}" for each in _COUNTS):
        fish = ng.LengthFrequency(ng.read_table(folder / name)).counts.to_numpy().sum()
        report.check(name, [] if fish == 3_000 else [f"{fish:g} fish"])
        lines.append(f"{name:26} {fish:g} fish")
    report.section("Faulty files", "\n".join(lines))


def _stored_values(report: Report, folder: Path) -> None:
    """Read files whose cells need their column, workbook or zone to be understood."""
    with warnings.catch_warnings(action="ignore"):
        ices, mac, oslo = (
            ng.read_table(folder / name)
            for name in ("datras_length_code.csv", "serials_1904.xlsx", "oslo_times.rds")
        )
    for name, found, known in [
        ("lengths with ICES's code '.'", (ices["LngtCode"] == ".").sum(), 10),
        ("the year of the first release", mac["release_date"].min().year, 2015),
        ("a date saved in Oslo", str(oslo["date"][0]), "2020-01-01 00:00:00"),
        ("the sexes in an R file", set(oslo["sex"]), {"F", "M"}),
    ]:
        report.check(name, [] if found == known else [f"{found}, not {known}"])


def _grams_among_kilograms(report: Report, file: Path) -> None:
    fish, rows = ng.read_table(file), []
    try:
        ng.length_weight("weight ~ length", fish)
    except ng.DataError as refusal:
        rows = refusal.rows
    fish.loc[rows, "weight"] /= 1000
    line: Any = ng.length_weight("weight ~ length", fish)
    weight = line.predict(200).item()
    report.check(file.name, [f"{weight:.1f} kg at 200 cm"] * (not abs(weight - 47.4) < 0.1))
    report.section("Weights", f"{len(rows)} rows refused; in kg, they give {weight:.1f} at 200 cm")


def _clean_cases(report: Report, folder: Path) -> None:
    counts = Counter[str]()
    for row, fish in listed_optima(folder):
        fit, said = _noting(getattr(ng, row.curve)(fish.length, fish.age, error=row.error).fit)
        counts["fits"] += 1
        counts["converged"] += fit.converged
        counts["converged, with a warning"] += fit.converged and bool(said)
        counts["code or unit alleged"] += any(re.search("a code|another unit", s) for s in said)
    share = counts["converged, with a warning"] / counts["converged"]
    report.check(
        "no false code or unit", ["some are alleged"] * (counts["code or unit alleged"] > 0)
    )
    report.check("few warnings on clean data", [f"{share:.1%}"] * (share >= _MOST_WARNED))
    report.section("Clean cases", "\n".join(f"{count:5} {name}" for name, count in counts.items()))


def check_faults(report: Report) -> None:
    """Run the faulty files and the clean cases, or say that there are none."""
    check_false_alarms(report, folder := data_folder())
    if folder is None:
        report.skip("faulty files and clean cases", "NLSGROWTH_DATA is not set.")
        return
    _faulty_files(report, folder / "faults")
    _grams_among_kilograms(report, folder / "failing" / "weights_g_among_kg.csv")
    _stored_values(report, folder / "failing")
    _clean_cases(report, folder)
