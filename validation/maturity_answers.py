"""Maturity ogives against the known answers for public data."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.differences import largest
from validation.public_data import data_folder
from validation.report import Report

# The hake have a plateau, which two of R's fits lack.
_OPTIONS: dict[str, dict[str, Any]] = {
    "silky_length": {},
    "silky_age": {},
    "silky_probit": {"ogive": "probit"},
    "silky_cloglog": {"ogive": "cloglog"},
    "hake_age": {"plateau": False},
    "hake_age_plateau": {},
    "hake_length_by_year": {"plateau": False, "random": {"year": "x50"}},
}


def _figures(res: ng.GrowthResults) -> dict[str, Any]:
    params = res.params.rename({"sd_x50[year]": "sd"})
    return {"plateau": False, **params, "se": res.bse, "loglik": res.llf, "nobs": res.nobs}


def check_maturity_answers(report: Report) -> None:
    """Repeat the ogives of life_history/answers.json, to four digits."""
    if (folder := data_folder()) is None:
        report.skip("the known answers for maturity", "NLSGROWTH_DATA is not set.")
        return
    files, rows = folder / "life_history", dict[str, dict[str, float]]()
    answers = json.loads((files / "answers.json").read_text(encoding="utf-8"))
    for name, options in _OPTIONS.items():
        known = answers[name]
        with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
            table = pd.read_csv(files / known["file"])
            ours = _figures(ng.Maturity.from_formula(known["formula"], table, **options).fit())
        rows[name] = {}
        for figure in (each for each in known if not isinstance(known[each], str)):
            theirs = np.asarray(known[figure], dtype=float)
            last_digit = 10 ** (np.floor(np.log10(np.abs(theirs) + 1e-9)) - 3)
            rows[name][figure] = largest((ours.get(figure, np.nan) - theirs) / last_digit)
        report.check(name, [f"{n} differs" for n, apart in rows[name].items() if not apart < 0.5])
    title = "Differences from the known ogives, in units of the fourth digit"
    report.section(title, pd.DataFrame(rows).T.round(3).to_string(na_rep=""))
