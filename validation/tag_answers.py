"""The known answers for public tags, and fishgrowth's fits and times on its skipjack."""

import json
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import nlsgrowth as ng
from validation.differences import beyond, largest, table_of_largest
from validation.peer_fishgrowth import MODELS, differences, our_fit, their_fit
from validation.public_data import data_folder
from validation.r_session import RUnavailableError, session
from validation.report import Report
from validation.sampling_benchmark import seconds_of

_TAGS = ["L1", "L2", "dt"]
_VB = ng.VonBertalanffy


def _skipjack(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    aged, tags = (pd.read_csv(folder / f"skipjack_{name}.csv") for name in ("otoliths", "tags"))
    return aged.set_axis(["age", "length"], axis=1), tags.set_axis(_TAGS, axis=1)


def _as_answer(pairs: list[list[float]], nll: float) -> dict[str, Any]:
    params, errors = zip(*pairs, strict=True)
    return {"params": list(params), "errors": list(errors), "llf": [-nll]}


def _integrated(fit: ng.GrowthResults, known: dict[str, Any]) -> dict[str, float]:
    """Compare with the separate program, whose likelihood must be met from both sides."""
    found = differences(fit, _as_answer([known[name] for name in fit.params.index], known["nll"]))
    return found | {"joint log-lik": largest(fit.llf + known["nll"])}


def _known_fits(folder: Path) -> dict[str, dict[str, float]]:
    answers, (aged, tags) = (
        json.loads((folder / "answers.json").read_text(encoding="utf-8")),
        _skipjack(folder),
    )
    rows = {}
    for name, known in answers["peer_fishgrowth"]["skj"].items():
        answer = _as_answer(list(known["est_se"].values()), known["nll"])
        rows[f"skipjack, fishgrowth's {name}"] = differences(
            our_fit(MODELS[name], aged, tags), answer
        )
    separate, lognormal = answers["separate_program"], ng.Tags("L2 ~ L1", tags, "dt", "lognormal")
    for name, fixed in (("integrated", {"sd_Linf": 0}), ("lep", {})):
        fit = _VB.from_formula(
            "length ~ age", aged, tags=lognormal, fixed=fixed, tag_terms=[]
        ).fit()
        rows[f"skipjack, {name}"] = _integrated(fit, separate["skipjack"][name])
    lepdata = pd.read_csv(folder / "lepdata.csv")
    fit = _VB.from_tags("l2 ~ l1", lepdata, "dt", release_ages="lognormal", tag_terms=[]).fit()
    return rows | {"lepdata": _integrated(fit, separate["lepdata"]["lep_exact"])}


def _toads(folder: Path) -> dict[str, tuple[float, float, float]]:
    """Return our figure, the published one, and the unit of its last digit."""
    toads = pd.read_csv(folder / "toad_recaptures.csv")
    logistic = ng.Logistic.from_tags(
        "svl2 ~ svl1", toads, toads["d"] / 365.25, release_ages="ignored"
    ).fit()
    days = {"time": ("t1", "t2"), "period": 365.25, "release_ages": "ignored"}
    francis = ng.Francis.from_tags("svl2 ~ svl1", toads, seasonal=True, **days).fit()
    somers = ng.SeasonalVonBertalanffy.from_tags("svl2 ~ svl1", toads, **days).fit()
    return {
        "logistic Linf": (logistic.params["Linf"], 87.190, 1e-3),
        "logistic K": (logistic.params["K"], 0.44004, 1e-5),
        "logistic SSR": (logistic.ssr, 12777.7, 0.1),
        "Francis's u": (francis.params["u"], 2.368, 1e-3),
        "Francis's w": (francis.params["w"], 0.800, 1e-3),
        "Somers's C": (somers.params["C"], 2.368, 1e-3),
    }


def _summer_growth(report: Report, folder: Path) -> None:
    """Hold two small simulated stocks to a separate program's fits, with a season and without."""
    cases: list[tuple[str, dict[str, Any], dict[str, float]]] = [
        ("summer_growth", {"tag_terms": ["season"]}, {"Linf": 197.0, "K": 0.511}),
        ("local_optimum", {"tag_terms": ["season"]}, {"Linf": 201.9, "K": 0.446}),
        ("local_optimum", {"tag_terms": []}, {"llf": -464.02, "K": 1.68}),
    ]
    for name, options, known in cases:
        tags = pd.read_csv(folder / f"tags_{name}.csv")
        fit = _VB.from_tags("L2 ~ L1", tags, "dt", release_ages="lognormal", **options).fit()
        ours = {**fit.params, "llf": fit.llf}
        within = {**(0.05 * fit.bse), "llf": 0.01}
        wrong = [n for n, value in known.items() if not abs(ours[n] - value) < within[n]]
        report.check(f"{name} {options}", [f"{n} is {ours[n]:g}, not {known[n]}" for n in wrong])


def _beside_fabens(folder: Path) -> str:
    """Return the default's Linf and K on real tags, and those of least squares."""
    toads = ng.read_table(folder / "toad_recaptures.csv", dayfirst=True)
    turtles = pd.read_csv(folder / "turtle_history.csv")
    stocks = {
        "trout": ("L2 ~ L1", pd.read_csv(folder / "trout.csv"), "dt"),
        "bonito": ("L2 ~ L1", pd.read_csv(folder / "bonito.csv"), ("T1", "T2")),
        "toads": ("svl2 ~ svl1", toads, ("date1", "date2")),
        "turtles": ("L2 ~ L1", ng.pair_captures(turtles, id="id", date="date", size="CL"), "dt"),
    }
    rows = {}
    for name, stock in stocks.items():
        for curve in (_VB, ng.Fabens):
            fit = curve.from_tags(*stock).fit()
            rows[name, curve.__name__] = {"converged": fit.converged, **fit.params}
    return str(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format, na_rep=""))


def check_tag_answers(report: Report) -> None:
    """Refit skipjack, lepdata and the toads without starting values."""
    if (folder := data_folder()) is None:
        report.skip("the known answers for tags", "NLSGROWTH_DATA is not set.")
        return
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        rows, toads = _known_fits(folder / "tagging"), _toads(folder / "tagging")
        _summer_growth(report, folder / "failing")
        report.section("Real tags", _beside_fabens(folder / "tagging"))
    for name, row in rows.items():
        report.check(name, beyond(row))
    table = table_of_largest({name: [row] for name, row in rows.items()})
    report.section("Differences from the known answers for tags", table)
    for name, (ours, known, unit) in toads.items():
        report.check(f"toads, {name}", [f"{ours:g}, not {known}"] * (not abs(ours - known) <= unit))
    table = pd.DataFrame(toads, ["ours", "known", "unit"]).T.iloc[:, :2].to_string()
    report.section("Toads", table)


def check_tag_speed(report: Report) -> None:
    """Time fishgrowth's four skipjack fits, with standard errors, here and in R."""
    purpose = "the times of fishgrowth"
    try:
        if (folder := data_folder()) is None or session().version("fishgrowth") is None:
            report.skip(purpose, "It needs NLSGROWTH_DATA, and fishgrowth from CRAN.")
            return
    except RUnavailableError as error:
        report.skip(purpose, str(error))
        return
    sources, rows = _skipjack(folder / "tagging"), {}
    for name, model in list(MODELS.items())[:4]:
        ours = seconds_of(lambda model=model: our_fit(model, *sources).bse)  # type: ignore[misc]
        theirs = seconds_of(partial(their_fit, session(), model, *sources))
        rows[name] = {"ours": ours, "fishgrowth": theirs, "ratio": theirs / ours}
        report.check(f"faster than fishgrowth's {name}", ["It is slower."] * (ours >= theirs))
    table = pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format)
    report.section("Joint fits to skipjack, in seconds of the processor", table)
