"""Biased samples against fishmethods' growth_sel and ep_growth, and a likelihood written in R."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation import sampling_stocks as draw
from validation.cases import Answer, Case, Peer
from validation.differences import beyond, largest, table_of_largest
from validation.public_data import data_folder
from validation.r_session import RUnavailableError, Session, session
from validation.report import Report

_CURVE = list(draw.TRUTH.index)
_STRATA, _CV = {"sampling": "length_stratified"}, {"variance": "cv"}
_OWN_LIMITS: dict[str, Any] = {"size_limits": ("least", "most")}
_LEAST: dict[str, Any] = {"size_limits": (250, None)}


def _error_matrix() -> pd.DataFrame:
    """Return the chances of a reader who more often misses a ring than adds one."""
    ages = np.arange(1, 21)
    late = ages - ages[:, None]
    odds = np.exp(-np.abs(late) * np.where(late > 0, 12, 8) / (ages[:, None] + 2))
    return pd.DataFrame(odds / odds.sum(axis=1, keepdims=True), ages, ages)


_NAMED = {"dome": draw.dome, "matrix": _error_matrix()}


@dataclass(frozen=True)
class _Case(Case):
    """Its gear or matrix goes by a name, so that the case can be printed and recorded."""

    def fit(self, data: pd.DataFrame, cov_type: str | None = "nonrobust") -> ng.GrowthResults:
        options = {name: _NAMED.get(str(value), value) for name, value in self.options.items()}
        return Case(self.stock, self.curve, options).fit(data, cov_type)


def _case(stock: str, **options: Any) -> Case:
    return _Case(stock, ng.VonBertalanffy, options)


def _compare_likelihood(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    fit = case.fit(data).get_robustcov_results("hessian")
    kind = "gear" if "selectivity" in case.options else "ML"
    return {
        f"{kind} estimates": largest((fit.params - answer["params"]) / answer["errors"]),
        f"{kind} errors": largest(fit.bse / answer["errors"] - 1),
        f"{kind} log-lik": largest(fit.llf - answer["loglik"][0]),
    }


def _ask_growth_sel(r: Session, case: Case, data: pd.DataFrame) -> Answer:
    fish = data[["age", "length", "least", "most"]].to_dict("list")
    return r.call("growth_sel_answer", fish=fish, cv="variance" in case.options)


def _compare_growth_sel(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    # growth_sel has one SD unless it is asked for a CV.
    case = replace(case, options={"variance": "constant", **case.options})
    differences = _compare_likelihood(case, data, answer)
    differences["coarse errors"] = differences.pop("ML errors")
    return differences


def ask_ep_growth(r: Session, data: pd.DataFrame, width: float) -> Answer:
    """Give ep_growth the aged fish, with the numbers in their classes of length."""
    classes = data["age"].groupby(data["length"] // width)
    fish = data.assign(measured=classes.transform("size"), aged=classes.transform("count"))
    columns = fish[["age", "length", "measured", "aged"]].dropna().to_dict("list")
    return r.call("ep_growth_answer", fish=columns, width=width)


def _compare_ep_growth(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    gaps = (case.fit(data).params[_CURVE] - answer["params"]) / answer["errors"]
    return {"EP estimates": largest(gaps)}


def _starts(options: dict[str, Any]) -> dict[str, float]:
    """Return the truth, under R's names and in the order of our estimates."""
    starts: dict[str, float] = {}
    for name, value in draw.TRUTH.items():
        starts |= {name: value} | (
            {f"{name}_male": draw.MALES[name] - value} if "by" in options else {}
        )
    starts |= {"cv": draw.CV} if "variance" in options else {"sigma": 35.0, "power": 1.0}
    starts |= {"df": 4.0} if options.get("distribution") == "student" else {}
    return starts | ({"cv_age": 0.1} if isinstance(options.get("ageing_error"), list) else {})


def _ask_written_out(r: Session, case: Case, data: pd.DataFrame) -> Answer:
    options, misreading = case.options, case.options.get("ageing_error")
    model = {
        "distribution": "lognormal"
        if "error" in options
        else options.get("distribution", "normal"),
        "variance": options.get("variance", "power"),
        "reference": data.dropna()["length"].mean(),
        "sexes": "by" in options,
        "hidden_ages": "sampling" in options or misreading is not None,
        "readers": ["age", *misreading] if isinstance(misreading, list) else ["age"],
    }
    if "size_limits" in options:
        limits = (data.get(limit, limit) for limit in options["size_limits"])
        least, most = (pd.Series(limit, data.index, float) for limit in limits)
        model |= {"least": least.fillna(-np.inf), "most": most.fillna(np.inf)}
    if "selectivity" in options:
        model["dome"] = [draw.PEAK, draw.WIDTH]
    if misreading == "matrix":
        model["matrix"] = _error_matrix().T.rename(columns=str).to_dict("list")
    elif isinstance(misreading, float):
        model["ageing_cv"] = misreading
    return r.call("sampling_answer", model=model, fish=data.to_dict("list"), start=_starts(options))


_SELECTED = [_case("two limits", **_OWN_LIMITS, **spread) for spread in ({}, _CV)]
_STRATIFIED = [_case("stratified", **_STRATA, **_CV)]
_WRITTEN_OUT = [
    _case("large, misread and stratified", **_STRATA, ageing_error=0.1, **_LEAST, **_CV),
    _case("two limits", **_OWN_LIMITS, **_CV),
    _case("stratified", **_STRATA, by="sex"),
    _case("stratified", **_STRATA, error="multiplicative", **_CV),
    _case("unsexed", by="sex", unassigned={"sex": "U"}, **_CV),
    *(
        _case(stock, **selection, distribution=distribution, **_CV)
        for stock, selection in [("large", _LEAST), ("netted", {"selectivity": "dome"})]
        for distribution in ("student", "gamma")
    ),
    _case("misread", ageing_error="matrix", **_CV),
    _case("misread", ageing_error=["second"], **_CV),
]

GROWTH_SEL = Peer(
    "growth_sel", ("fishmethods",), lambda: _SELECTED, _ask_growth_sel, _compare_growth_sel
)
EP_GROWTH = Peer(
    "ep_growth",
    ("fishmethods",),
    lambda: _STRATIFIED,
    lambda r, _, data: ask_ep_growth(r, data, draw.STRATUM),
    _compare_ep_growth,
)
SAMPLING = [
    GROWTH_SEL,
    EP_GROWTH,
    Peer("sampling", (), lambda: _WRITTEN_OUT, _ask_written_out, _compare_likelihood),
]


def session_with_fishmethods(report: Report, purpose: str) -> Session | None:
    """Return R, or note what is skipped for want of it or of fishmethods."""
    try:
        if session().version("fishmethods") is not None:
            return session()
        report.skip(purpose, "R lacks fishmethods; install it from CRAN.")
    except RUnavailableError as error:
        report.skip(purpose, str(error))
    return None


def check_sampling_peers(report: Report) -> None:
    """Run growth_sel on its own simulated example, and ep_growth on rock bass."""
    purpose = "growth_sel and ep_growth on public data"
    if (folder := data_folder()) is None:
        report.skip(purpose, "NLSGROWTH_DATA is not set.")
        return
    if (r := session_with_fishmethods(report, purpose)) is None:
        return
    simulus = pd.read_csv(folder / "sampling/simulus.csv").rename(columns={"size": "length"})
    simulus, bass = draw.with_limits(simulus), pd.read_csv(folder / "sampling/rockbasslo2.csv")
    rows = {
        "simulus": [
            _compare_growth_sel(case, simulus, _ask_growth_sel(r, case, simulus))
            for case in _SELECTED
        ],
        "rock bass": [_compare_ep_growth(_STRATIFIED[0], bass, ask_ep_growth(r, bass, 10))],
    }
    for name, fits in rows.items():
        report.check(f"fishmethods on {name}", [fault for each in fits for fault in beyond(each)])
    report.section(f"Differences from {purpose}", table_of_largest(rows))
