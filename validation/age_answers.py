"""The age-length key and the catch curve by age, against the known answers for public data."""

import json
import warnings

import pandas as pd

import nlsgrowth as ng
from validation.differences import largest
from validation.public_data import data_folder
from validation.report import Report

_PRINTED = 1e-6  # the answers have six decimals


def check_age_answers(report: Report) -> None:
    """Repeat the key and the catch curves of life_history/answers.json."""
    if (folder := data_folder()) is None:
        report.skip("the known answers for ages", "NLSGROWTH_DATA is not set.")
        return
    files = folder / "life_history"
    answers = json.loads((files / "answers.json").read_text(encoding="utf-8"))
    key, curves = answers["rock_bass_key"], answers["walleye_catch_curve"]
    table = ng.age_composition(pd.read_csv(files / key["file"]), "length").table
    apart = {
        f"rock bass, {name}": largest(table[name] - key[name]) for name in table if name in key
    }
    catch = pd.read_csv(files / curves["file"])
    ages = ng.age_composition(
        catch[catch["reservoir"] == curves["reservoir"]], freq_weights="catch"
    )
    for method in ("chapman_robson", "regression", "weighted_regression"):
        with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):  # on older fish
            curve = ages.catch_curve(curves["ages"], method)
        ours = pd.Series([curve.params["Z"], curve.bse["Z"]])
        apart[f"walleye, {method}"] = largest(ours - curves[method])
    report.section("Largest differences from the known ages", pd.Series(apart).to_string())
    for name, difference in apart.items():
        report.check(name, [f"{difference:.2g} apart"] * (not difference < _PRINTED))
