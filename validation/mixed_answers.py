"""Fits with random effects against the known answers for public data."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import nlsgrowth as ng
from validation.differences import beyond, largest
from validation.public_data import data_folder, fit_noting_warnings
from validation.report import Report

# By the kind of reference. Estimates are the curve's, in standard errors; errors are relative.
_TARGETS = {
    "exact": {"log-lik": 0.2, "estimates": 0.1, "std errors": 0.05},
    "Laplace (TMB)": {"estimates": 0.25},
    "exact, hard": {"log-lik": 1.0, "estimates": 0.25},
}
_NLME_TOADS = (83.707, 0.7285, 4.922, 2.838)  # Linf, K, the SD of Linf, and sigma


def doubts_the_integral(fit: ng.GrowthResults) -> bool:
    """Tell whether a fit warns that its integral is inexact."""
    return any("cannot be trusted" in text for text in fit.warnings)


def check_mixed_answers(report: Report) -> None:
    """Refit each case of random_effects/answers.json without starting values."""
    if (folder := data_folder()) is None:
        report.skip("the known answers with random effects", "NLSGROWTH_DATA is not set.")
        return
    files, rows = Path(folder, "random_effects"), {}
    for name, known in json.loads((files / "answers.json").read_text(encoding="utf-8")).items():
        table, errors = pd.read_csv(files / known["file"]), pd.Series(known["bse"])
        model = getattr(ng, known["curve"]).from_formula("size ~ age", table, **known["options"])
        fit, targets = fit_noting_warnings(model)[0], _TARGETS[known["reference"]]
        gaps = {
            "log-lik": abs(fit.llf - known["llf"]),
            "estimates": largest((fit.params - pd.Series(known["params"]))[errors.index] / errors),
            "std errors": largest(fit.bse[errors.index] / errors - 1),
        }
        faults = beyond({each: gaps[each] for each in targets}, targets)
        report.check(name, faults + ["not converged"] * (not fit.converged))
        rows[name] = {"reference": known["reference"], **gaps, "warns": doubts_the_integral(fit)}
    text = pd.DataFrame.from_dict(rows, "index").to_string(float_format="{:.4f}".format)
    report.section("Differences from the known answers with random effects", text)
    _check_toads(report, Path(folder, "tagging", "toad_recaptures.csv"))


def _fabens_loglike(params: Sequence[float], toads: pd.DataFrame) -> float:
    """Return the marginal log-likelihood, which is normal since Linf enters linearly."""
    Linf, K, sd, sigma = params
    share = -np.expm1(-K * toads["years"])
    error = toads["svl2"] - toads["svl1"] - (Linf - toads["svl1"]) * share
    terms = {"n": 1, "ss": share**2, "se": share * error, "ee": error**2}
    sums = pd.DataFrame(terms).groupby(toads["id"]).sum()
    squares = sums["ee"] - sd**2 * sums["se"] ** 2 / (sigma**2 + sd**2 * sums["ss"])
    logs = sums["n"] * np.log(2 * np.pi * sigma**2) + np.log1p(sums["ss"] * (sd / sigma) ** 2)
    return float(-(logs + squares / sigma**2).sum() / 2)


def _check_toads(report: Report, path: Path) -> None:
    """Climb the closed form from nlme's answer, and expect to arrive at ours."""
    toads = pd.read_csv(path).assign(years=lambda table: table["d"] / 365.25)
    model = ng.Fabens.from_formula(
        "svl2 ~ svl1", toads, time="years", random={"id": "Linf"}, random_scale="linear"
    )
    fit = fit_noting_warnings(model)[0]
    best = optimize.minimize(lambda params: -_fabens_loglike(params, toads), _NLME_TOADS)
    gaps = {
        "log-lik": abs(fit.llf + best.fun),
        "estimates": largest((fit.params - best.x) / fit.bse),
    }
    report.check("recaptured toads", beyond(gaps, {"log-lik": 1e-3, "estimates": 0.01}))
    shortfall = fit.llf - _fabens_loglike(_NLME_TOADS, toads)
    text = f"{fit.params.to_string()}\nnlme's answer is lower in log-likelihood by {shortfall:.1f}."
    report.section("Recaptured toads, with an effect added to Linf", text)
