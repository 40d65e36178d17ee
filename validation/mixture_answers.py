"""The cohort mixture on public tables: real ones, and stocks from fishdynr's simulator."""

import warnings
from pathlib import Path

import pandas as pd

import nlsgrowth as ng
from validation.fished_stocks import STOCKS
from validation.fished_study import scored, summarised, too_biased
from validation.mixture_search import real_table
from validation.public_data import data_folder
from validation.report import Report

_CLAM_BEST = -420.51  # with a linear spread, from a search with t_anchor held


def _check_simulated(report: Report, folder: Path) -> None:
    counts = pd.read_csv(folder / "length_frequency/simulated_stocks.csv")
    scores: dict[str, list[dict[str, float]]] = {name: [] for name in STOCKS}
    for (name, _), rows in counts.groupby(["design", "stock"]):
        # Our own simulated stocks have the Linf, K and Z of these.
        scores[name].append(scored(ng.LengthFrequency.from_counts(rows), STOCKS[name]))
    table = summarised(scores)
    for name, row in table.iterrows():
        report.check(f"fishdynr's {name}", too_biased(row))
    covered = table["covers Linf"].sum()
    report.check("fishdynr's stocks", [] if covered >= 16 else [f"{covered:.0f} of 20 cover Linf"])
    title = "Median errors in %, and counts, on stocks simulated by fishdynr"
    report.section(title, table.round(1).to_string())


def _check_real(report: Report, folder: Path) -> None:
    clam, darter, annual, alba = (
        real_table(folder, name) for name in ("clam", "darter", "annual samples", "alba")
    )
    linear = {"spread": "linear", "cohorts_per_year": 1, "seasonal": False}
    fits = {
        "clam, 4 age groups": ng.CohortMixture(clam, cohorts=4).fit(),
        "clam, 4 age groups, linear": ng.CohortMixture(clam, cohorts=4, **linear).fit(),  # type: ignore[arg-type]
        "darter": ng.CohortMixture(darter.regroup(2)).fit(),
        "darter, no gear": ng.CohortMixture(darter.regroup(2), selectivity=False).fit(),
        "annual samples": ng.CohortMixture(annual, seasonal=True).fit(),
        "alba": ng.CohortMixture(alba).fit(),
        "alba, with its remedy": ng.CohortMixture(alba, fixed={"Linf": 15.3}).fit(),
    }
    for name in ("clam, 4 age groups", "clam, 4 age groups, linear"):
        reached = fits[name].converged and fits[name].llf >= _CLAM_BEST
        report.check(name, [] if reached else [f"{fits[name]!r}, log L {fits[name].llf:.2f}"])
    for name, wanted, texts in [
        ("darter", "explains away a visible cohort", fits["darter"].warnings),
        ("alba", "fixed={'Linf': 15.3}", fits["alba"].warnings),
        ("annual samples", "cannot show a season", fits["annual samples"].warnings),
        ("the same by ELEFAN", "cannot show a season", ng.Elefan(annual, 5, True).fit().warnings),
    ]:
        report.check(name, [] if wanted in " ".join(texts) else [f"no word of {wanted!r}"])
    remedied = fits["alba, with its remedy"]
    works = remedied.converged and remedied.bse["K"] < remedied.params["K"] / 2
    report.check("alba's remedy", [] if works else [repr(remedied)])
    rows = {
        name: {**fit.params.filter(["Linf", "K"]), "SE of K": fit.bse["K"], "log L": fit.llf}
        for name, fit in fits.items()
    }
    report.section("The mixture on real tables", pd.DataFrame(rows).T.round(3).to_string())


def _check_open_class(report: Report, folder: Path) -> None:
    """Hold the fish that are pooled from 32 up to the fit of the same fish in all their classes."""
    whole, *pooled = (
        ng.CohortMixture(ng.read_table(folder / f"failing/lfq_{name}.csv")).fit()
        for name in ("unpooled", "plus_group", "plus_group_labelled")
    )
    for fit in pooled:
        off = (fit.params / whole.params - 1).abs()
        near = fit.converged and off["Linf"] < 0.03 and off["K"] < 0.06
        report.check("an open last class", [] if near else [repr(fit)])
    report.section("The mixture, without and with an open last class", f"{whole!r}\n{fit!r}")


def check_mixture_answers(report: Report) -> None:
    """Check the mixture's estimates and warnings on the public tables."""
    if (folder := data_folder()) is None:
        report.skip("the mixture on public tables", "NLSGROWTH_DATA is not set.")
        return
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        _check_simulated(report, folder)
        _check_real(report, folder)
        _check_open_class(report, folder)
