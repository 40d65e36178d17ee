"""Fits with random effects against the known answers for public data."""

import json
from pathlib import Path

import pandas as pd

import nlsgrowth as ng
from validation.differences import beyond, largest
from validation.public_data import data_folder, fit_noting_warnings
from validation.report import Report

# By the kind of reference. Estimates are the curve's, in standard errors; errors are relative.
_TARGETS = {
    "exact": {"log-lik": 0.2, "estimates": 0.1, "std errors": 0.05},
    "Laplace (TMB)": {"estimates": 0.25},
    "exact, hard": {"log-lik": 1.0},
}


def doubts_the_integral(fit: ng.GrowthResults) -> bool:
    """Tell whether a fit warns that its integral is inexact."""
    return any("cannot be trusted" in text for text in fit.warnings)


def check_mixed_answers(report: Report) -> None:
    """Refit each case of random_effects/answers.json without starting values."""
    if (folder := data_folder()) is None:
        report.skip("the known answers with random effects", "NLSGROWTH_DATA is not set.")
        return
    files, rows = Path(folder, "random_effects"), {}
    for name, known in json.loads((files / "answers.json").read_text()).items():
        table, errors = pd.read_csv(files / known["file"]), pd.Series(known["bse"])
        model = getattr(ng, known["curve"]).from_formula("size ~ age", table, **known["options"])
        fit, targets = fit_noting_warnings(model)[0], _TARGETS[known["reference"]]
        gaps = {
            "log-lik": abs(fit.llf - known["llf"]),
            "estimates": largest((fit.params - pd.Series(known["params"]))[errors.index] / errors),
            "std errors": largest(fit.bse[errors.index] / errors - 1),
        }
        faults = beyond({each: gaps[each] for each in targets}, targets)
        faults += ["not converged"] * (not fit.converged)
        excused = "hard" in known["reference"] and doubts_the_integral(fit)
        report.check(name, [] if excused else faults)
        rows[name] = {"reference": known["reference"], **gaps, "warns": doubts_the_integral(fit)}
    text = pd.DataFrame.from_dict(rows, "index").to_string(float_format="{:.4f}".format)
    report.section("Differences from the known answers with random effects", text)
