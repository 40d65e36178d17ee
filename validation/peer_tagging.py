"""Tagging models and the last two curves against FSA's functions, and Francis's against grotag."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest, probe_rows
from validation.peer_nls import compare_fit
from validation.r_session import Session


class Counterpart(NamedTuple):
    """One of our models, and FSA's function for it with rough starts under FSA's names."""

    case: Case
    type: str
    param: int
    start: dict[str, float]
    inputs: dict[str, str]
    increment: bool = True


def _tagged(curve: Any, **options: Any) -> Case:
    return Case("tags", curve, {"time": "dt", **options})


_VB, _TIMED, _LENGTHS = "von Bertalanffy", {"Lm": "L1", "dt": "dt"}, {"alpha": 20, "beta": 60}
_PLAIN, _LINEAR = {"Linf": 80.0, "K": 0.3}, {"K": 0.3, "a": 80.0, "b": -1.0}
COUNTERPARTS = [
    Counterpart(_tagged(ng.Fabens), _VB, 13, _PLAIN, _TIMED),
    Counterpart(_tagged(ng.Fabens, error="additive"), _VB, 14, _PLAIN, _TIMED, False),
    Counterpart(_tagged(ng.Wang), _VB, 15, {**_PLAIN, "b": 0.01}, _TIMED),
    Counterpart(_tagged(ng.Wang, form="linear"), _VB, 16, _LINEAR, _TIMED),
    Counterpart(_tagged(ng.Wang, form="linear", error="additive"), _VB, 17, _LINEAR, _TIMED, False),
    Counterpart(_tagged(ng.Francis, **_LENGTHS), _VB, 18, {"g1": 20, "g2": 8}, _TIMED),
    Counterpart(
        _tagged(ng.Francis, time=("T1", "T2"), seasonal=True, **_LENGTHS),
        _VB,
        19,
        {"g1": 20, "g2": 8, "u": 0.5, "w": 0.5},
        {"Lm": "L1", "t1": "T1", "t2": "T2"},
    ),
    Counterpart(_tagged(ng.Troynikov), "Gompertz", 6, {"Linf": 80, "gi": 0.5}, _TIMED),
    Counterpart(
        _tagged(ng.Troynikov, error="additive"),
        "Gompertz",
        7,
        {"Linf": 80, "gi": 0.5},
        _TIMED,
        False,
    ),
    Counterpart(
        Case("yearly tags", ng.InverseLogistic, {"time": None}),
        "logistic",
        4,
        {"dLmax": 18, "L50": 40, "L95": 65},
        {"Lm": "L1"},
    ),
    Counterpart(
        Case("two phases", ng.TwoPhaseVonBertalanffy),
        _VB,
        9,
        {"Linf": 590, "K1": 0.14, "K2": 0.38, "t0": -0.3, "a": 5, "b": 2.2},
        {"t": "age"},
        False,
    ),
    Counterpart(
        Case("power of age", ng.SchnuteRichards),
        "Schnute-Richards",
        1,
        {"Linf": 590, "k": 0.09, "a": 0.88, "b": 1.2, "c": 1.5},
        {"t": "age"},
        False,
    ),
]


def _ask_fsa(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    each = next(counterpart for counterpart in COUNTERPARTS if counterpart.case == case)
    size = data["L2"] if "L2" in data else data["length"]
    return session.call(
        "fsa_function_answer",
        data={**data.select_dtypes("number").to_dict("list"), "y": size, "w": np.ones(len(data))},
        type=each.type,
        param=each.param,
        inputs=each.inputs,
        start=each.start,
        constants={"L1": 20, "L2": 60} if case.curve is ng.Francis else None,
        increment=each.increment,
        rows=probe_rows(len(data)) + 1,
    )


_SWITCHES = {"nu": "variability", "sea": "seasonal", "m": "bias", "p": "outliers"}


def _grotag_cases() -> Iterator[Case]:
    for count in range(5):
        terms = dict.fromkeys(list(_SWITCHES.values())[:count], True)
        stock = "tags with outliers" if "outliers" in terms else "tags"
        yield Case(stock, ng.Francis, {"time": ("T1", "T2"), **_LENGTHS, **terms})


def _ask_grotag(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    design = {theirs: float(ours in case.options) for theirs, ours in _SWITCHES.items()}
    return session.call(
        "grotag_answer", data=data[["L1", "L2", "T1", "T2"]].to_dict("list"), design=design
    )


def _compare_grotag(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    """Compare in units of grotag's last printed digit, since it rounds all that it returns."""
    fit = case.fit(data).get_robustcov_results("hessian")
    gaps = [(-fit.llf - answer["values"]["-Log likelihood"][0]) / 0.1]
    for name in fit.params.index:
        theirs, unit = {"g_alpha": ("ga", 0.01), "g_beta": ("gb", 0.01)}.get(name, (name, 0.001))
        gaps.append((fit.params[name] - answer["values"][theirs][0]) / unit)
        gaps.append((fit.bse[name] - answer["errors"][theirs][0]) / unit)
    return {"printed digits": largest(gaps)}


TAGGING = [
    Peer(
        "FSA's other functions",
        ("FSA",),
        lambda: (each.case for each in COUNTERPARTS),
        _ask_fsa,
        compare_fit,
    ),
    Peer("grotag", ("fishmethods",), _grotag_cases, _ask_grotag, _compare_grotag),
]
