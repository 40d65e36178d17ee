"""ELEFAN's restructuring and score against TropFishR's."""

from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.r_session import Session


def for_r(elefan: ng.Elefan) -> dict[str, Any]:
    """Return the arguments of the R function that makes TropFishR's object."""
    lfq = elefan.lfq
    return {
        "lengths": lfq.midlengths,
        "dates": lfq.dates.strftime("%Y-%m-%d").tolist(),
        "counts": lfq.counts.to_numpy().ravel(order="F"),
        "moving_average": elefan.moving_average,
    }


def _model(case: Case, data: pd.DataFrame) -> ng.Elefan:
    lfq = ng.LengthFrequency(data).regroup(case.options["width"], origin=0)
    if square_root := case.options.get("square_root", False):
        # After leading empty classes, TropFishR's square root reads other classes' counts.
        counts = lfq.counts
        counts.iloc[:2] += np.array([[1], [20]])  # and it mistakes a peak in the first class
        lfq = ng.LengthFrequency(counts)
    return ng.Elefan(lfq, case.options["moving_average"], square_root=square_root)


def _curves() -> pd.DataFrame:
    values = np.random.default_rng(0).uniform([150, 0.25, 0, -0.6, 0], [325, 2, 1, 1, 1], (25, 5))
    return pd.DataFrame(values.clip(0), columns=["Linf", "K", "t_anchor", "C", "ts"])


def _ask(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    elefan, curves = _model(case, data), _curves().to_dict("list")
    return session.call(
        "tropfishr_answer", curves=curves, square_root=elefan.square_root, **for_r(elefan)
    )


def score_differences(
    elefan: ng.Elefan, points: Any, asp: Any, curves: pd.DataFrame, rn: Any
) -> dict[str, float]:
    """Compare restructured counts, ASP and the scores of some curves."""
    ours = [elefan.score(**curve) for curve in curves.to_dict("records")]
    return {
        "restructured": largest(elefan.restructured.to_numpy() - points),
        "ASP": largest(np.subtract(elefan.asp, asp)),
        "Rn": largest(np.subtract(ours, rn)),
    }


def _compare(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    elefan = _model(case, data)
    points = np.reshape(answer["restructured"], elefan.restructured.shape, order="F")
    return score_differences(elefan, points, answer["asp"], _curves(), answer["rn"])


TROPFISHR = Peer(
    "TropFishR",
    ("TropFishR",),
    lambda: (
        Case("sardine", ng.Elefan, {"width": width, "moving_average": window, **root})
        for width, window in [(5, 5), (5, 9), (10, 3), (10, 5), (20, 5)]
        for root in ({}, {"square_root": True})
    ),
    _ask,
    _compare,
)
