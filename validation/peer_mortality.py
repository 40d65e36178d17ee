"""Natural mortality and the catch curve against TropFishR's and FSA's."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.r_session import Session

_LENGTHS, _M, _MAX_AGE = [100.0, 250.0], 0.4, 31


def _growth_cases() -> Iterator[Case]:
    for stock in ("concave", "setipinna"):
        for options in ({}, {"error": "multiplicative"}):
            yield Case(stock, ng.VonBertalanffy, options)


def _ask_m(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    Linf, K = case.fit(data).params[["Linf", "K"]]
    in_cm = {"Linf": Linf / 10, "lengths": np.divide(_LENGTHS, 10)}
    return session.call("m_empirical_answer", K=K, temperature=22, **in_cm)


def _compare_m(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    ours = (
        case.fit(data)
        .natural_mortality(22, length_unit="mm", time_unit="year", length=_LENGTHS)
        .table["M"]
    )
    apart = np.hstack([ours[name] - np.array(theirs) for name, theirs in answer.items()])
    return {"printed digits": largest(apart) / 0.001}  # TropFishR rounds to three decimals


def _ask_meta_m(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    Linf, K = case.fit(data).params[["Linf", "K"]]
    return session.call("meta_m_answer", Linf=Linf / 10, K=K, tmax=_MAX_AGE, L=_LENGTHS[0] / 10)


def _compare_meta_m(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    units: dict[str, Any] = {"length_unit": "mm", "time_unit": "year"}
    ours = case.fit(data).natural_mortality(max_age=_MAX_AGE, length=_LENGTHS[0], **units).table
    return {"mortality": largest(ours["M"][list(answer)] / np.ravel([*answer.values()]) - 1)}


def _curve(case: Case, data: pd.DataFrame) -> Any:
    options = dict(case.options)
    lfq = ng.LengthFrequency(data).regroup(options.pop("width"), origin=0)
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):  # on the sampling
        return ng.catch_curve(lfq, options.pop("growth"), M=_M, check_samples=False, **options)


def _ask_curve(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    points = _curve(case, data).points
    return session.call(
        "catch_curve_answer",
        lengths=points.index,
        catch=points["fish"],
        M=_M,
        classes=np.flatnonzero(points["used"])[[0, -1]] + 1,
        **case.options["growth"],
    )


def _compare_curve(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    curve = _curve(case, data)
    ours = {**curve.params[["Z", "F"]], "se": curve.regression_se}
    ours |= dict(curve.points.loc[curve.points["used"], ["age", "log_rate"]])
    return {"catch curve": max(largest(np.subtract(ours[name], answer[name])) for name in ours)}


M_EMPIRICAL = Peer("M_empirical", ("TropFishR",), _growth_cases, _ask_m, _compare_m)
META_M = Peer("metaM", ("FSA",), _growth_cases, _ask_meta_m, _compare_meta_m)
CATCH_CURVE = Peer(
    "catchCurve",
    ("TropFishR",),
    lambda: (
        Case("sardine", ng.catch_curve, {"width": width, "growth": growth, **classes})
        for width in (5, 10)
        for growth, classes in [
            ({"Linf": 221, "K": 0.75}, {"smallest": 150, "largest": 205}),
            ({"Linf": 250, "K": 0.55}, {"smallest": 160, "largest": 220}),
            ({"Linf": 270, "K": 0.5}, {}),
        ]
    ),
    _ask_curve,
    _compare_curve,
)
