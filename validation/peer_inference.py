"""Profile limits, tests, the bootstrap and variance models, against their peers in R."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest, size_scale_shift
from validation.peer_nls import ERRORS, STOCK_OF
from validation.r_model import r_model
from validation.r_session import Session

_CLASSICAL = [ng.VonBertalanffy, ng.Gompertz, ng.Logistic]
_REPLICATES = 4_000


def _profile_cases() -> Iterator[Case]:
    for curve, error in product([*_CLASSICAL, ng.Schnute, ng.WeightVonBertalanffy], ERRORS):
        yield Case(STOCK_OF[curve], curve, {"error": error})
        if curve in _CLASSICAL:
            yield Case(
                STOCK_OF[curve], curve, {"error": error, "weights": "n", "by": {"Linf": "sex"}}
            )


def _compare_profile(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    fit = case.fit(data)
    theirs = np.reshape(answer["limits"], (2, -1))
    return {"limits": largest((fit.conf_int(method="profile").T - theirs) / fit.bse.to_numpy())}


def _group_cases() -> Iterator[Case]:
    for curve, error, by in product(_CLASSICAL, ERRORS, ["sex", {"K": "temp"}]):
        yield Case(STOCK_OF[curve], curve, {"error": error, "by": by})


def _pair(case: Case, data: pd.DataFrame) -> list[ng.GrowthResults]:
    return [replace(case, options={**case.options, "by": None}).fit(data), case.fit(data)]


def _ask_anova(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    smaller, larger = map(r_model, _pair(case, data))
    return session.call("anova_answer", smaller=smaller, larger=larger)


def _compare_anova(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    ours = ng.anova(*_pair(case, data)).loc[2, ["F", "sum_sq", "pvalue"]]
    return {"tests": largest(ours / [*answer["statistics"], *answer["pvalues"]] - 1)}


def _compare_bootstrap(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    """Find where R's limits fall among our replicates, in Monte Carlo errors from 2.5%."""
    ours = case.fit(data).bootstrap(_REPLICATES, "residual", seed=1).params.to_numpy()
    lower, upper = np.reshape(answer["limits"], (2, -1))
    tails = np.array([(ours < lower).mean(axis=0), (ours > upper).mean(axis=0)])
    error = np.sqrt(0.025 * 0.975 * (1 / _REPLICATES + 1 / answer["count"][0]))
    return {"Monte Carlo": largest((tails - 0.025) / error)}


def _gnls_cases() -> Iterator[Case]:
    for curve in _CLASSICAL[1:]:
        for options in ({"variance": "sex"}, {"variance": "sex", "error": "multiplicative"}):
            yield Case(STOCK_OF[curve], curve, options)
    for curve in _CLASSICAL:
        yield Case(STOCK_OF[curve], curve, {"variance": "linear_sd"})


def _ask_gnls(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    plain = replace(case, options={**case.options, "variance": None}).fit(data)
    linear = case.options["variance"] == "linear_sd"
    return session.call("gnls_answer", model=r_model(plain), group=data["sex"], linear=linear)


def _likelihood_differences(fit: ng.GrowthResults, answer: Answer) -> dict[str, float]:
    count = len(answer["params"])
    return {
        "ML estimates": largest((fit.params.iloc[:count] - answer["params"]) / answer["errors"]),
        "ML errors": largest(fit.bse.iloc[:count] / answer["errors"] - 1),
        "ML log-lik": largest(fit.llf - size_scale_shift(fit) - answer["loglik"][0]),
    }


def _optim_cases() -> Iterator[Case]:
    for curve, variance in product(_CLASSICAL, ["power", "cv", "linear_cv", "sex"]):
        yield Case(STOCK_OF[curve], curve, {"variance": variance})
        more = {"weights": "n", "by": {"Linf": "sex"}, "error": "multiplicative"}
        yield Case(STOCK_OF[curve], curve, {"variance": variance, **more})
    for curve in _CLASSICAL:
        for variance in ("linear_sd_size", "linear_cv_size"):
            yield Case(STOCK_OF[curve], curve, {"variance": variance})
        for spread in (None, "power", "sex"):
            yield Case(STOCK_OF[curve], curve, {"distribution": "gamma", "variance": spread})
    student: dict[str, Any] = {"distribution": "student"}
    for options in (
        student,
        {**student, "error": "multiplicative"},
        {**student, "fixed": {"df": 4}, "variance": "linear_sd_size"},
        {**student, "weights": "n", "by": {"Linf": "sex"}, "variance": "cv"},
        {**student, "freq_weights": "n"},
        {"distribution": "gamma", "weights": "temp", "freq_weights": "n"},
    ):
        yield from (
            Case("heavy tails", curve, options) for curve in (ng.VonBertalanffy, ng.Gompertz)
        )


def _ask_optim(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    fit = case.fit(data)
    answer = session.call("check_by_optim", model=r_model(fit))
    return {**answer, "loglik": [answer["loglik"][0] - size_scale_shift(fit)]}  # as gnls has it


def compare_with_optim(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    """Compare a fit and its observed Hessian with those of a general optimiser."""
    return _likelihood_differences(case.fit(data).get_robustcov_results("hessian"), answer)


def _ask_kimura(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    number = _CLASSICAL.index(case.curve) + 1
    columns = {"length": data["length"], "age": data["age"], "group": _groups(case, data)}
    return session.call("growthlrt_answer", **columns, model=number)


def _groups(case: Case, data: pd.DataFrame) -> pd.Series:
    return data["sex"] if case.options["groups"] == 2 else "g" + (data["haul"] % 3).astype(str)


def _compare_kimura(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    table = ng.compare_groups(case.curve, "length ~ age", data, _groups(case, data)).table
    # growthlrt rounds its statistics, so take them from its sums of squares as well.
    theirs = len(data) * np.log(np.array(answer["ssr"][1:]) / answer["ssr"][0])
    agree = (
        np.allclose(table["chi2"], answer["chi2"], atol=0.0051)
        and (table["df"] == answer["df"]).all()
    )
    return {"tests": largest((table["chi2"] - theirs) / (1 + theirs)) if agree else np.inf}


INFERENCE = [
    Peer(
        "confint",
        ("MASS",),
        _profile_cases,
        lambda r, case, data: r.call("confint_answer", model=r_model(case.fit(data))),
        _compare_profile,
    ),
    Peer("anova", (), _group_cases, _ask_anova, _compare_anova),
    Peer(
        "nlsBoot",
        ("nlstools",),
        lambda: (
            Case(STOCK_OF[c], c, {"error": e}) for c, e in zip(_CLASSICAL, ERRORS * 2, strict=False)
        ),
        lambda r, case, data: r.call(
            "nlsboot_answer", model=r_model(case.fit(data)), count=_REPLICATES
        ),
        _compare_bootstrap,
    ),
    Peer(
        "gnls",
        ("nlme",),
        _gnls_cases,
        _ask_gnls,
        lambda case, data, answer: _likelihood_differences(case.fit(data), answer),
    ),
    Peer(
        "optim",
        (),
        _optim_cases,
        _ask_optim,
        compare_with_optim,
    ),
    Peer(
        "growthlrt",
        ("fishmethods",),
        lambda: (Case("concave", c, {"groups": n}) for c, n in product(_CLASSICAL, (2, 3))),
        _ask_kimura,
        _compare_kimura,
    ),
]
