"""RFishBC's back-calculated lengths of smallmouth bass, from the folder NLSGROWTH_DATA."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import nlsgrowth as ng
from validation.differences import beyond, largest
from validation.public_data import data_folder
from validation.report import Report

TOLERANCES = {"length": 1e-6}  # mm; RFishBC's lengths are recorded to six decimals

# RFishBC's columns, and the options that give each.
CASES: dict[str, dict[str, Any]] = {
    "dahl_lea": {"method": "dahl_lea"},
    "fraser_lee": {"method": "fraser_lee"},
    "fraser_lee_a35": {"method": "fraser_lee", "intercept": 35},
    "bph": {"method": "bph"},
    "sph": {"method": "sph"},
    "bio_intercept": {"method": "biological_intercept", "L0": 40, "R0": 0.3},
    "modified_fry": {"method": "modified_fry", "L0": 40, "R0": 0.3, "c": 20},
}
# The options, the growth model's groups, and then Linf and K, which are known to three digits.
_FAILING: dict[str, tuple[dict[str, Any], str | None, list[float]]] = {
    "flat_line": ({}, None, [297.50, 0.628]),
    "two_species": ({"by": "species"}, "0 + species", [205.0, 392.0, 0.474, 0.318]),
    "radius_at_age_0": ({"annuli": "radi", "method": "dahl_lea"}, None, [315.976, 0.3303]),
}


def _layouts(wide: pd.DataFrame, long: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, bool]]:
    """Return each layout's table, and whether it holds increments."""
    radii = wide.filter(regex=r"^rad\d")
    widths = radii - radii.shift(axis=1, fill_value=0)
    return {
        "wide": (wide, False),
        "long": (long, False),
        "long, shuffled": (long.sample(frac=1, random_state=1), False),
        "increments": (wide.assign(**widths), True),
    }


def check_back_calculation(report: Report) -> None:
    """Repeat RFishBC's lengths by every method, from every layout."""
    if (folder := data_folder()) is None:
        report.skip("RFishBC's back-calculated lengths", "NLSGROWTH_DATA is not set.")
        return
    wide, long, known = (
        pd.read_csv(folder / f"back_calculation/smbass_{name}.csv")
        for name in ("wide", "long", "backcalc")
    )
    known, gaps = known.set_index(["id", "ann"]).sort_index(), {}
    for layout, (table, increments) in _layouts(wide, long).items():
        for case, options in CASES.items():
            ours = ng.back_calculate(table, increments=increments, **options)
            lengths = ours.set_index(["fish", "age"])["length"].sort_index()
            faults = ["the fish or their annuli differ"]
            if lengths.index.tolist() == known.index.tolist():
                gaps[case, layout] = largest(lengths.to_numpy() - known[case].to_numpy())
                faults = beyond({"length": gaps[case, layout]}, TOLERANCES)
            report.check(f"back-calculation, {case} ({layout})", faults)
    body = pd.Series(gaps).unstack().to_string(float_format="{:.1e}".format) if gaps else ""
    report.section(f"Largest difference from RFishBC's {len(known)} lengths, in mm", body)
    _check_failing_files(report, folder / "failing")


def _check_failing_files(report: Report, folder: Path) -> None:
    """Fit the simulated scales that once misled, and compare with their known results."""
    for name, (options, by, known) in _FAILING.items():
        with warnings.catch_warnings(action="ignore"):
            rows = ng.back_calculate(pd.read_csv(folder / f"backcalc_{name}.csv"), **options)
            ours = ng.VonBertalanffy.from_formula("length ~ age", rows, by=by).fit().params
        gap = largest(ours.to_numpy()[: len(known)] / known - 1)
        report.check(f"backcalc_{name}", beyond({"estimates": gap}, {"estimates": 1e-3}))
