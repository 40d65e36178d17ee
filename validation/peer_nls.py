"""The grid of curves and options that R's nls refits, and the sandwich package's covariances."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth.model._curve_likelihood import family_of
from validation.cases import Answer, Case, Peer
from validation.differences import covariance_difference, fit_differences, largest, probe_rows
from validation.r_model import r_model
from validation.r_session import Session

ERRORS = ("additive", "multiplicative")
STOCK_OF = {
    ng.VonBertalanffy: "concave",
    ng.Gompertz: "concave",
    ng.Logistic: "sigmoid",
    ng.Richards: "sigmoid",
    ng.Schnute: "concave",
    ng.AllometricVonBertalanffy: "allometric",
    ng.WeightVonBertalanffy: "weights",
    ng.SeasonalVonBertalanffy: "seasonal",
    ng.SeasonalGompertz: "seasonal sigmoid",
    ng.SeasonalLogistic: "seasonal sigmoid",
    ng.CessationVonBertalanffy: "seasonal",
    ng.TwoPhaseVonBertalanffy: "two phases",
    ng.SchnuteRichards: "power of age",
    ng.MaunderCessation: "ceasing",
}
_BOUNDS = {
    "allometric": {"d": (1, 2)},
    "two phases": {"Linf": (0, 598)},
    "power of age": {"Linf": (0, 598)},
    "ceasing": {"rmax": (0, 78)},
}
TAGGED = {
    ng.Fabens: "tags",
    ng.Wang: "tags",
    ng.Troynikov: "tags",
    ng.Francis: "tags",
    ng.InverseLogistic: "yearly tags",
}
_THIRD_FIXED_AT = {
    ng.Gompertz: 1.5,
    ng.Logistic: 3.5,
    ng.Richards: 3.5,
    ng.Schnute: 0.4,
    ng.TwoPhaseVonBertalanffy: 0.4,
    ng.SchnuteRichards: 0.9,
    ng.MaunderCessation: 0.9,
    ng.AllometricVonBertalanffy: -0.6,
    ng.WeightVonBertalanffy: -0.6,
    ng.SeasonalGompertz: 1.4,
    ng.SeasonalLogistic: 1.8,
}


def forms_of(curve: type[ng.GrowthModel]) -> list[dict[str, Any]]:
    """Return the options that choose each form of a curve, the usual one first."""
    forms = sorted(family_of(curve).forms, key=lambda form: form.parameters != curve.parameters)
    return [
        {
            "form": form.name,
            **{n: value for n, value in form.constants.items() if isinstance(value, str)},
            **({"Lr": 400.0} if "Lr" in form.constants else {}),
        }
        for form in forms
    ]


def _grid() -> Iterator[Case]:
    for (curve, stock), error in product(STOCK_OF.items(), ERRORS):
        if stock in ("concave", "sigmoid"):
            yield Case("setipinna", curve, {"error": error})
        for options in forms_of(curve)[1:]:
            yield Case(stock, curve, {"error": error, **options})
        first, second, third = curve.parameters[:3]
        size = "L2" if curve is ng.Schnute else first
        groups: list[Any] = [None, "sex", {first: "sex + temp", second: "sex"}]
        value = _THIRD_FIXED_AT.get(curve, 0.0)
        for weights, by, fixed in product([None, "n"], groups, [None, {third: value}]):
            options = {"error": error, "weights": weights, "by": by, "fixed": fixed}
            yield Case(stock, curve, {name: each for name, each in options.items() if each})
        bounds = _BOUNDS.get(stock, {size: (0, 555)})
        yield Case(stock, curve, {"error": error, "bounds": bounds})
    for (curve, stock), error in product(TAGGED.items(), ERRORS):
        for more in ({}, {"weights": "n", "by": {curve.parameters[0]: "sex"}}):
            yield Case(stock, curve, {"time": "dt", "error": error, **more})
    for curve in (ng.Logistic, ng.Richards, ng.SeasonalVonBertalanffy, ng.SeasonalGompertz):
        yield Case("tags", curve, {"time": ("T1", "T2")})


def _ask(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    return session.call("nls_answer", model=r_model(case.fit(data)), rows=probe_rows(len(data)) + 1)


def compare_fit(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    """Compare the case's fit with R's."""
    return fit_differences(case.fit(data), answer)


def _robust_cases() -> Iterator[Case]:
    for (curve, stock), error in product(STOCK_OF.items(), ERRORS):
        yield Case(
            stock, curve, {"error": error, "weights": "n", "by": {curve.parameters[0]: "sex"}}
        )


def _ask_robust(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    return session.call("sandwich_answer", model=r_model(case.fit(data)), cluster=data["haul"])


def _compare_robust(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    results = case.fit(data)
    differences = []
    for kind, theirs in answer.items():
        keywords: dict[str, Any] = {"groups": "haul"} if kind == "cluster" else {}
        ours = results.get_robustcov_results(kind, **keywords).cov_params()
        differences.append(covariance_difference(ours, theirs))
    return {"covariance": max(differences)}


def _default_cases() -> Iterator[Case]:
    for stock, curve in product(["unequal spread", "hauls", "five hauls"], list(STOCK_OF)[:3]):
        yield Case(stock, curve)
        yield Case(stock, curve, {"weights": "n", "by": {"Linf": "area"}})


def _ask_default(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    more = {"cluster": data["haul"]} if "haul" in data else {}
    return session.call("default_answer", model=r_model(case.fit(data)), **more)


def _compare_default(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    results, errors = case.fit(data, cov_type=None), np.array(answer["errors"])
    return {
        "std errors": largest(results.robust_bse / errors - 1),
        "limits": largest((results.conf_int().T - np.reshape(answer["limits"], (2, -1))) / errors),
    }


DEFAULTS = Peer("defaults", ("sandwich",), _default_cases, _ask_default, _compare_default)
NLS = Peer("nls", (), _grid, _ask, compare_fit)
SANDWICH = Peer("sandwich", ("sandwich",), _robust_cases, _ask_robust, _compare_robust)
