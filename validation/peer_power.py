"""The power law against regressions of logarithms in R, and a chronology of real increments."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import beyond, largest
from validation.public_data import data_folder
from validation.r_session import RUnavailableError, Session, session
from validation.report import Report

_CROSSED = {"fish": "a", "year": "a"}
# Our options, and the same model's right-hand side in R.
_MODELS: list[tuple[dict[str, Any], str]] = [
    ({}, "log(age)"),
    ({"by": "sex"}, "sex * log(age)"),
    ({"by": {"a": "sex"}}, "sex + log(age)"),
    ({"random": _CROSSED}, "log(age) + (1 | fish) + (1 | year)"),
    ({"random": {"fish": ["a", "b"]}}, "log(age) + (log(age) | fish)"),
]


def _cases() -> Iterator[Case]:
    return (Case("repeated", ng.PowerLaw, options) for options, _ in _MODELS)


def _ask(r: Session, case: Case, data: pd.DataFrame) -> Answer:
    terms = next(terms for options, terms in _MODELS if options == case.options)
    return r.call("log_line_answer", formula=f"log(length) ~ {terms}", fish=data.to_dict("list"))


def _ask_untimed(r: Session, case: Case, data: pd.DataFrame) -> Answer:
    return {name: each for name, each in _ask(r, case, data).items() if name != "seconds"}


def _differences(fit: ng.GrowthResults, answer: Answer) -> dict[str, float]:
    logged = [np.log(value) if name == "a" else value for name, value in fit.params.items()]
    gaps = np.subtract(logged[: len(answer["params"])], answer["params"]) / answer["errors"]
    of_logs = fit.llf + np.log(fit.endog).sum()
    return {"ML estimates": largest(gaps), "ML log-lik": largest(of_logs - answer["loglik"][0])}


POWER_LAW = Peer(
    "power law",
    ("lme4",),
    _cases,
    _ask_untimed,
    lambda case, data, said: _differences(case.fit(data), said),
)


def _increments(folder: Path) -> dict[str, pd.DataFrame]:
    """Return each fish's growth in each year, from radii of scales and back-calculated lengths."""
    bass = pd.read_csv(Path(folder, "back_calculation", "smbass_long.csv")).query("ann <= agecap")
    bass = bass.rename(columns={"id": "fish", "ann": "age", "rad": "size"})
    walleye = pd.read_csv(Path(folder, "random_effects", "walleye_rl.csv"))
    tables = {}
    for name, rows in {"smallmouth bass": bass, "walleye": walleye}.items():
        rows = rows.sort_values(["fish", "age"])
        tables[name] = rows[["fish", "age"]].assign(
            length=rows.groupby("fish")["size"].diff().fillna(rows["size"]),
            year=rows["yearcap"] - rows["agecap"] + rows["age"] - 1,
        )
    return tables


def check_chronologies(report: Report) -> None:
    """Fit real increments with effects of fish and year, here and by lmer, and time both."""
    try:
        r, folder = session(), data_folder()
    except RUnavailableError as error:
        report.skip("chronologies", str(error))
        return
    if folder is None or r.version("lme4") is None:
        report.skip("chronologies", "They need NLSGROWTH_DATA, and lme4 in R.")
        return
    rows, case = {}, Case("increments", ng.PowerLaw, {"random": _CROSSED})
    for name, table in _increments(folder).items():
        case.fit(table), _ask(r, case, table)  # so that neither is timed as it loads
        start = time.process_time()
        fit = case.fit(table)
        seconds, answer = time.process_time() - start, _ask(r, case, table)
        gaps = _differences(fit, answer)
        report.check(f"chronology of {name}", beyond(gaps))
        rows[name] = {"rows": len(table), **gaps, "seconds": seconds, "lmer": answer["seconds"][0]}
    table = pd.DataFrame.from_dict(rows, "index")
    report.section("Chronologies against lmer", table.to_string(float_format="{:.2g}".format))
