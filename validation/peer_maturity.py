"""The maturity ogive against R's ``glm`` and lme4's ``glmer``."""

from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.r_session import Session

_LINKS = ("logit", "probit", "cloglog")
_DESIGNS: list[dict[str, Any]] = [{}, {"by": "0 + sex"}, {"counted": True}]


def _fit(case: Case, data: pd.DataFrame, **more: Any) -> ng.GrowthResults:
    options, formula = case.options | more, "mature ~ length"
    if options.pop("counted", False):
        data = pd.crosstab(data["length"], data["mature"]).set_axis(["no", "yes"], axis=1)
        data, formula = data.reset_index(), "cbind(yes, no) ~ length"
    # Without the years, which would be found to be clusters.
    data = data if "random" in options else data.drop(columns="year", errors="ignore")
    return ng.Maturity.from_formula(formula, data, plateau=False, **options).fit()


def _ask_glm(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    design = {"grouped": "by" in case.options, "counted": "counted" in case.options}
    link = case.options["ogive"]
    return session.call("glm_answer", data=data.to_dict("list"), link=link, **design)


def _compare_glm(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    res = _fit(case, data)
    differences = {
        "estimates": largest((res.params - answer["params"]) / res.bse),
        "std errors": largest(res.bse / answer["errors"] - 1),
        "log-lik": largest(res.llf - answer["loglik"][0]),
    }
    if "limits" in answer:
        by_slope = _fit(case, data, form="slope")
        apart = by_slope.conf_int() - np.array([answer["limits"], answer["slope_limits"]])
        of_x50 = (res.conf_int().loc["x50"] - answer["limits"]) / res.bse["x50"]
        differences["limits"] = max(largest(apart.div(by_slope.bse, axis=0)), largest(of_x50))
    return differences


def _ask_glmer(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    return session.call("glmer_answer", data=data.to_dict("list"), link=case.options["ogive"])


def _compare_glmer(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    res = _fit(case, data)
    return {
        "glmer estimates": largest((res.params - answer["params"]) / res.bse),
        "glmer errors": largest(res.bse.iloc[:2] / answer["errors"] - 1),
        "glmer log-lik": largest(res.llf - answer["loglik"][0]),
    }


GLM = Peer(
    "glm",
    ("MASS",),
    lambda: (
        Case("staged", ng.Maturity, {"ogive": link, **each}) for link in _LINKS for each in _DESIGNS
    ),
    _ask_glm,
    _compare_glm,
)
GLMER = Peer(
    "glmer",
    ("lme4",),
    lambda: (
        Case("staged", ng.Maturity, {"ogive": link, "random": {"year": "x50"}}) for link in _LINKS
    ),
    _ask_glmer,
    _compare_glmer,
)
