"""Every form against FSA's function for it, fitted by nls from FSA's own starts."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import probe_rows
from validation.peer_nls import ERRORS, STOCK_OF, compare_fit
from validation.r_session import Session


class Counterpart(NamedTuple):
    """One of our forms, and FSA's type, number and names for the same."""

    curve: type[ng.GrowthModel]
    form: str
    type: str
    param: int
    parameters: str
    constants: tuple[tuple[str, str, float], ...] = ()  # our name, FSA's name, value


_VB = "von Bertalanffy"
_ENDS = (("t1", "t1", 1.0), ("t2", "t3", 12.0))
_SEASON = {10: {"C": 0.9, "ts": 0.25}, 11: {"C": 0.9, "WP": 0.75}, 12: {"ts": 0.25, "NGT": 0.2}}
COUNTERPARTS = [
    Counterpart(ng.VonBertalanffy, "typical", _VB, 1, "Linf K t0"),
    Counterpart(ng.VonBertalanffy, "L0", _VB, 2, "Linf K L0"),
    Counterpart(ng.VonBertalanffy, "gallucci_quinn", _VB, 3, "omega K t0"),
    Counterpart(ng.VonBertalanffy, "mooij", _VB, 4, "Linf L0 omega"),
    Counterpart(ng.VonBertalanffy, "weisberg", _VB, 5, "Linf t0 t50"),
    Counterpart(ng.VonBertalanffy, "ogle_isermann", _VB, 6, "Linf K Lr", (("tr", "tr", 3.0),)),
    Counterpart(ng.VonBertalanffy, "ogle_isermann", _VB, 6, "Linf K tr", (("Lr", "Lr", 400.0),)),
    Counterpart(ng.VonBertalanffy, "schnute", _VB, 7, "L1 L3 K", _ENDS),
    Counterpart(ng.VonBertalanffy, "francis", _VB, 8, "L1 L2 L3", (_ENDS[0], ("t3", "t3", 11.0))),
    Counterpart(ng.SeasonalVonBertalanffy, "somers", _VB, 10, "Linf K t0 C ts"),
    Counterpart(ng.SeasonalVonBertalanffy, "winter_point", _VB, 11, "Linf K t0 C WP"),
    Counterpart(ng.CessationVonBertalanffy, "pauly", _VB, 12, "Linf Kpr t0 ts NGT"),
    Counterpart(ng.Gompertz, "original", "Gompertz", 1, "Linf gi a1"),
    Counterpart(ng.Gompertz, "typical", "Gompertz", 2, "Linf gi ti"),
    Counterpart(ng.Gompertz, "ricker2", "Gompertz", 3, "L0 gi a2"),
    Counterpart(ng.Gompertz, "ricker3", "Gompertz", 4, "Linf gi a2"),
    Counterpart(ng.Gompertz, "quinn_deriso3", "Gompertz", 5, "Linf gi t0"),
    Counterpart(ng.Logistic, "typical", "logistic", 1, "Linf gninf ti"),
    Counterpart(ng.Logistic, "campana_jones2", "logistic", 2, "Linf gninf a"),
    Counterpart(ng.Logistic, "karkach", "logistic", 3, "Linf gninf L0"),
    Counterpart(ng.Richards, "tjorve4", "Richards", 1, "Linf k ti b"),
    Counterpart(ng.Richards, "tjorve3", "Richards", 2, "Linf k t0 b"),
    Counterpart(ng.Richards, "tjorve7", "Richards", 3, "Linf k L0 b"),
    Counterpart(ng.Schnute, "general", "Schnute", 1, "L1 L3 a b", _ENDS),
    Counterpart(ng.Schnute, "gompertz", "Schnute", 2, "L1 L3 a", _ENDS),
    Counterpart(ng.Schnute, "power", "Schnute", 3, "L1 L3 b", _ENDS),
    Counterpart(ng.Schnute, "exponential", "Schnute", 4, "L1 L3", _ENDS),
]


def _cases_with_counterparts() -> Iterator[tuple[Case, Counterpart]]:
    for each in COUNTERPARTS:
        options = {"form": each.form, **{name: value for name, _, value in each.constants}}
        stock = STOCK_OF[each.curve]
        for error in ERRORS:
            yield Case(stock, each.curve, {**options, "error": error}), each
        yield Case(stock, each.curve, {**options, "by": "0 + sex", "weights": "n"}), each


def _ask(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    each = next(counterpart for other, counterpart in _cases_with_counterparts() if other == case)
    weights = data["n"] if "weights" in case.options else [1.0] * len(data)
    return session.call(
        "fsa_answer",
        data={"y": data["length"], "t": data["age"], "w": weights, "group": data["sex"]},
        type=each.type,
        param=each.param,
        parameters=each.parameters.split(),
        constants={theirs: value for _, theirs, value in each.constants} or None,
        # FSA leaves the season's starts to its user.
        guesses=_SEASON.get(each.param) if each.type == _VB else None,
        grouped=each.parameters.split() if "by" in case.options else None,
        logarithmic=case.options.get("error") == "multiplicative",
        rows=probe_rows(len(data)) + 1,
    )


FSA = Peer(
    "FSA", ("FSA",), lambda: (case for case, _ in _cases_with_counterparts()), _ask, compare_fit
)
