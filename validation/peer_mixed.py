"""Random effects against TMB and nlme, as closely as each one's approximation allows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.r_mixed_model import ask_mixed
from validation.site_stocks import SMALLEST

_ONE, _TWO, _THREE = ({"fish": ["Linf", "K", "t0"][:count]} for count in (1, 2, 3))
_NESTED = {"site": ["Linf"], "site/fish": ["Linf", "K"]}
_CROSSED = {"year": ["Linf"], "fish": ["Linf"]}


def _case(random: dict[str, list[str]], curve: Any = ng.VonBertalanffy, **options: Any) -> Case:
    stock = "repeated tags" if "time" in options else "repeated"
    return Case(stock, curve, {"random": random, **options})


def _same_integral() -> Iterator[Case]:
    """An added effect on Linf is exact in TMB; several factors are by Laplace on both sides."""
    yield _case(_ONE, random_scale="linear")
    yield _case(_ONE, ng.Logistic, random_scale="linear", by="0 + C(sex)")
    yield _case(_ONE, ng.Fabens, random_scale="linear", time="dt")
    yield _case(_NESTED)
    yield _case(_NESTED, ng.Gompertz, random_scale="linear", correlated=False)
    yield _case(_CROSSED | _TWO)
    yield _case(_CROSSED, error="multiplicative")
    yield _case(_CROSSED, distribution="student")
    yield _case(_CROSSED, distribution="gamma")
    yield _case(_CROSSED, variance="power")
    legal = {"size_limits": (SMALLEST + 2.5, None), "variance": "cv"}
    for years in ("year", "ar1(year)"):
        yield Case(
            "legal", ng.VonBertalanffy, {"random": {years: ["K"], "site": ["Linf"]}, **legal}
        )


def _one_factor() -> Iterator[Case]:
    yield _case(_ONE)
    yield _case(_TWO)
    yield _case(_TWO, correlated=False, random_scale="linear")
    yield _case(_TWO, by="0 + C(sex)")
    yield _case(_TWO, error="multiplicative")
    yield _case(_TWO, ng.Fabens, time="dt")
    yield _case(_THREE)
    yield _case(_THREE, ng.Logistic, correlated=False, random_scale="linear")
    yield _case({"site": ["Linf", "K"]}, correlated=False)


def _by_laplace() -> Iterator[Case]:
    yield from _one_factor()
    # Not Student's errors: Laplace's method misplaces their df, and with two effects TMB fails.
    yield _case(_TWO, distribution="gamma")
    yield _case(_TWO, variance="power")


def _linearised() -> Iterator[Case]:
    yield _case(_ONE, random_scale="linear")
    yield from _one_factor()
    yield _case(_NESTED)


def _compare(method: str, case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    """Compare all estimates in our standard errors, and the errors of the curve's own."""
    fit = case.fit(data)
    if not answer["converged"][0]:
        return {f"{method} estimates": np.inf}
    inside = fit.bse.notna() | (not fit.converged)  # an estimate on a boundary has no error
    return {
        f"{method} estimates": largest(((fit.params - answer["params"]) / fit.bse)[inside]),
        f"{method} errors": largest(fit.bse.iloc[: len(answer["errors"])] / answer["errors"] - 1),
        f"{method} log-lik": largest(fit.llf - answer["loglik"][0]),
    }


def _ask(package: str, *arguments: Any) -> Answer:
    answer = ask_mixed(package, *arguments)
    del answer["cpu_seconds"]  # which would change with every record
    return answer


MIXED = [
    Peer(name, (package,), cases, partial(_ask, package), partial(_compare, method))
    for name, package, cases, method in [
        ("TMB", "TMB", _same_integral, "TMB"),
        ("TMB's approximation", "TMB", _by_laplace, "Laplace"),
        ("nlme", "nlme", _linearised, "nlme"),
    ]
]
