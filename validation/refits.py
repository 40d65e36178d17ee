"""The package's own check against R, on public data under every kind of likelihood."""

import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import nlsgrowth as ng
from validation.public_data import data_folder
from validation.r_session import RUnavailableError, session
from validation.report import Report

VB = ng.VonBertalanffy


def _models(folder: Path) -> Iterator[tuple[str, ng.GrowthModel]]:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv")

    croaker, drum = table("length_at_age/Croaker2"), table("length_at_age/BlackDrum2001")
    yield "croaker by sex", VB.from_formula("tl ~ age", croaker, by="sex")
    yield "croaker, Student", VB.from_formula("tl ~ age", croaker, distribution="student")
    sexed = drum["sex"] != "unknown"
    yield "drum, some rows", VB.from_formula("tl ~ otoage", drum, sexed, by={"Linf": "sex"})
    haddock = table("length_at_age/Haddock")
    yield "haddock", VB.from_formula("tl ~ age", haddock)
    yield "haddock, SD by size", VB.from_formula("tl ~ age", haddock, variance="linear_sd_size")
    for name in ("rockbasslo2", "spotva2"):
        fish = table(f"sampling/{name}")
        yield name, VB.from_formula("length ~ age", fish, sampling="length_stratified")
    sharks = table("sampling/blacktip_two_readers")
    formula = "length ~ I(bands1 + year_fraction)"
    yield "sharks, two readers", VB.from_formula(formula, sharks, ageing_error=["bands2"])
    trout, toads = table("tagging/trout"), table("tagging/toad_recaptures")
    yield "trout", ng.Fabens.from_formula("L2 ~ L1", trout, time="dt")
    dates = ("date1", "date2")
    yield "toads", ng.Francis.from_formula("svl2 ~ svl1", toads, time=dates, seasonal=True)
    tags = ng.Tags("lenRec ~ lenRel", table("tagging/skipjack_tags"), "liberty")
    yield "skipjack", VB.from_formula("len ~ age", table("tagging/skipjack_otoliths"), tags=tags)
    for name, known in json.loads(
        (folder / "random_effects/answers.json").read_text(encoding="utf-8")
    ).items():
        fish = pd.read_csv(folder / "random_effects" / known["file"])
        yield name, getattr(ng, known["curve"]).from_formula("size ~ age", fish, **known["options"])


def check_refits(report: Report) -> None:
    """Fit each model, and ask `check_with_r` for R's answer."""
    work = "check_with_r on public data"
    if (folder := data_folder()) is None:
        return report.skip(work, "NLSGROWTH_DATA is not set.")
    try:
        session()
    except RUnavailableError as error:
        return report.skip(work, str(error))
    rows = {}
    for name, model in _models(folder):
        with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
            fit, start = model.fit(), time.perf_counter()
            check = fit.check_with_r()
        gaps, count = check.table["difference"].abs(), len(fit.params)
        rows[name] = {
            "estimates": gaps.iloc[:count].max(),
            "log-lik": gaps["log-likelihood"],
            "seconds": time.perf_counter() - start,
            "also": ", ".join(check.table.columns[2:-2]),
        }
        if "too rough to judge" in check.notes[0]:
            report.skip(f"check_with_r: {name}", check.notes[0])
        else:
            report.check(f"check_with_r: {name}", [] if check.agrees else check.notes[:1])
    table = pd.DataFrame.from_dict(rows, "index")
    report.section(f"Differences in {work}", table.to_string(float_format="{:.2g}".format))
