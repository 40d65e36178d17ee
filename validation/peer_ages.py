"""The age-length key and the catch curve by age against FSA's."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.r_session import Session


def _ask_key(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    return session.call("key_answer", length=data["length"], age=data["age"], **case.options)


def _compare_key(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    table = ng.age_composition(data, "length", **case.options).table
    return {"age-length key": max(largest(table[name] / answer[name] - 1) for name in answer)}


def _ask_curve(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    first, last = case.options["ages"]
    ages = {"age": data["age"].dropna(), "first": first, "last": last or np.inf}
    return session.call("age_catch_curve_answer", method=case.options["method"], **ages)


def _compare_curve(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):  # on the ages chosen
        curve = ng.age_composition(data.dropna(subset="age")).catch_curve(**case.options)
    ours: dict[str, Any] = {"Z": curve.params["Z"], "se": curve.bse["Z"]}
    ours["limits"] = curve.conf_int().loc["Z"]
    return {"catch curve": max(largest(np.subtract(ours[name], answer[name])) for name in answer)}


KEY = Peer(
    "alkAgeDist",
    ("FSA",),
    lambda: (Case("stratified", ng.age_composition, {"width": width}) for width in (20, 50)),
    _ask_key,
    _compare_key,
)
AGE_CATCH_CURVE = Peer(
    "chapmanRobson",
    ("FSA",),
    lambda: (
        Case("stratified", ng.CatchCurve, {"ages": ages, "method": method})
        for ages in [(2, None), (3, 8)]
        for method in ("chapman_robson", "regression", "weighted_regression")
    ),
    _ask_curve,
    _compare_curve,
)
