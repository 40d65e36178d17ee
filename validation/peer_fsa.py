"""Every form against FSA's function for it, fitted by nls from FSA's own starts."""

from collections.abc import Iterator

import pandas as pd

from nlsgrowth.model._curve_likelihood import family_of
from nlsgrowth.r._fsa import COUNTERPARTS, Counterpart
from validation.cases import Answer, Case, Peer
from validation.differences import probe_rows
from validation.peer_nls import ERRORS, STOCK_OF, compare_fit
from validation.r_session import Session

_CURVES = {family_of(curve).title: curve for curve in STOCK_OF}
_CONSTANTS = {"t1": 1.0, "t2": 12.0, "t3": 11.0, "tr": 3.0, "Lr": 400.0}
_SEASON = {10: {"C": 0.9, "ts": 0.25}, 11: {"C": 0.9, "WP": 0.75}, 12: {"ts": 0.25, "NGT": 0.2}}


def _cases_with_counterparts() -> Iterator[tuple[Case, Counterpart]]:
    for each in COUNTERPARTS:
        options = {"form": each.form, **{name: _CONSTANTS[name] for name, _ in each.constants}}
        curve = _CURVES[each.family]
        for error in ERRORS:
            yield Case(STOCK_OF[curve], curve, {**options, "error": error}), each
        yield Case(STOCK_OF[curve], curve, {**options, "by": "0 + sex", "weights": "n"}), each


def _ask(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    each = next(counterpart for other, counterpart in _cases_with_counterparts() if other == case)
    weights = data["n"] if "weights" in case.options else [1.0] * len(data)
    return session.call(
        "fsa_answer",
        data={"y": data["length"], "t": data["age"], "w": weights, "group": data["sex"]},
        type=each.type,
        param=each.param,
        parameters=each.parameters.split(),
        constants={theirs: _CONSTANTS[ours] for ours, theirs in each.constants} or None,
        # FSA leaves the season's starts to its user.
        guesses=_SEASON.get(each.param) if each.type == "von Bertalanffy" else None,
        grouped=each.parameters.split() if "by" in case.options else None,
        logarithmic=case.options.get("error") == "multiplicative",
        rows=probe_rows(len(data)) + 1,
    )


FSA = Peer(
    "FSA", ("FSA",), lambda: (case for case, _ in _cases_with_counterparts()), _ask, compare_fit
)
