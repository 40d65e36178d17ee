"""Length frequencies: the public cases, and Sathianandan's study of the class width."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import nlsgrowth as ng
from validation.differences import beyond, table_of_largest
from validation.peer_tropfishr import score_differences
from validation.public_data import data_folder
from validation.report import Report

_PAPER = pd.DataFrame(
    {
        "Linf": [228.0, 244.0, 263.0, 283.1, 289.5],
        "K": [0.70, 0.63, 0.52, 0.44, 0.50],
        "rn": [0.325, 0.728, 0.719, 0.810, 0.938],
    },
    pd.Index([5.0, 10.0, 15.0, 20.0, 25.0], name="width"),
)


def public_cases(folder: Path) -> Iterator[tuple[str, ng.Elefan, dict[str, Any]]]:
    """Yield each case's name and model, with TropFishR's settings and answers."""
    for name, known in json.loads(
        (folder / "length_frequency/tropfishr.json").read_text(encoding="utf-8")
    ).items():
        lfq = ng.LengthFrequency(pd.read_csv(folder / f"length_frequency/{name}.csv"))
        yield name, ng.Elefan(lfq, known["moving_average"], known["seasonal"]), known


def _check_elefan(report: Report, folder: Path) -> None:
    rows, found = {}, {}
    for name, elefan, known in public_cases(folder):
        scores = pd.DataFrame(known["scores"])
        rn = scores.pop("rn")
        rows[name] = [score_differences(elefan, known["restructured"], known["asp"], scores, rn)]
        report.check(f"{name}'s score", beyond(rows[name][0]))
        ours = elefan.fit({key: known[key] for key in ("Linf", "K")}).rn
        genetic, best = max(run["rn"] for run in known["elefan_ga"]), known["best_known"]["rn"]
        found[name] = {"ours": ours, "best of five ELEFAN_GA": genetic, "best known": best}
        enough = ours >= max(genetic - 1e-9, 0.98 * best)
        report.check(f"{name}'s search", [] if enough else [f"Rn is {ours:.4f}"])
    report.section("Largest differences from TropFishR's recorded scores", table_of_largest(rows))
    report.section("Rn reached by the default search", pd.DataFrame(found).T.round(5).to_string())


def _check_hard_files(report: Report, folder: Path) -> None:
    empty, gaps, short = (
        ng.LengthFrequency(pd.read_csv(folder / f"hard/lfq_{name}.csv"))
        for name in ("empty_month", "sardine_gaps", "four_months")
    )
    said = {
        "lfq_empty_month": ("Empty samples were left out", " ".join(empty.notes)),
        "lfq_sardine_gaps": (
            "count as empty: 5.75",
            str(ng.Elefan(gaps, seasonal=True).fit().summary()),
        ),
        "lfq_four_months": ("span only", " ".join(ng.Elefan(short).fit().warnings)),
        "lfq_four_months, mixture": ("span only", " ".join(ng.CohortMixture(short).fit().warnings)),
    }
    for name, (wanted, text) in said.items():
        report.check(name, [] if wanted in " ".join(text.split()) else [f"no word of {wanted!r}"])


def check_frequencies(report: Report) -> None:
    """Check ELEFAN and the mixture on the public length frequencies."""
    if (folder := data_folder()) is None:
        report.skip("the public length frequencies", "NLSGROWTH_DATA is not set.")
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        _check_elefan(report, folder)
        _check_hard_files(report, folder)
    fit = ng.CohortMixture(
        pd.read_csv(folder / "length_frequency/synLFQ4.csv"), seasonal=True
    ).fit()
    near = abs(fit.params["Linf"] / 80 - 1) <= 0.05 and abs(fit.params["K"] / 0.5 - 1) <= 0.1
    report.check("the mixture on synLFQ4", [] if near and fit.converged else [repr(fit)])
    report.section("The mixture on the simulated synLFQ4 (Linf 80, K 0.5)", repr(fit))


def check_sardine(report: Report, populations: int, jobs: int) -> None:
    """Repeat the paper's study on many simulated populations, with ELEFAN and the mixture."""
    bounds = {"Linf": (150, 325), "K": (0.25, 2)}
    study = ng.width_study(
        ng.Stock.oil_sardine(),
        _PAPER.index,
        populations,
        ("elefan", "mixture"),
        bounds=bounds,
        seed=1,
        n_jobs=jobs,
    )
    elefan, mixture = study.table.loc["elefan"], study.table.loc["mixture"]
    both = pd.concat(
        {"paper (one population)": _PAPER, "ours (median)": elefan[list(_PAPER)]}, axis=1
    )
    report.section("ELEFAN on the oil sardine", both.round(3).to_string())
    report.section("The whole study", str(study))
    widest = study.estimates.query("method == 'elefan' and width == 25")["Linf"]
    modes = (
        widest.groupby(widest > 240)
        .agg(["size", "median"])
        .set_axis(["populations", "median Linf"], axis=1)
    )
    report.section(
        "At 25 mm the paper's finding does not hold for the median: the estimates fall in two sets",
        modes.round(1).to_string(index=False),
    )
    drift = elefan.loc[10:20] - elefan.loc[5]
    for name, holds in {
        "ELEFAN's Linf within 5% at 5 mm": abs(elefan["Linf_bias"].iloc[0]) <= 5,
        "10 to 20 mm raise Linf and Rn": (drift[["Linf", "rn"]] > 0).all(axis=None),
        "10 to 20 mm lower K": (drift["K"] < 0).all(),
        "the mixture's Linf within 3%": (mixture["Linf_bias"].abs() <= 3).all(),
        "the mixture's K within 8%": (mixture["K_bias"].abs() <= 8).all(),
        "the mixture's limits cover 90%": (mixture.filter(like="coverage") >= 90).all(axis=None),
    }.items():
        report.check(name, [] if holds else ["does not hold"])
