"""Joint fits with estimated ages at release, against fishgrowth's."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.r_session import Session

_ENDS = {"t1": 0, "t2": 4}
_SIZES = {"log_L1": np.log(25), "log_L2": np.log(75), "log_k": np.log(0.8)}
_LINEAR = {"variance": "linear_sd_size"}


class Model(NamedTuple):
    """Our curve with fishgrowth's parameters, and its function with its starts."""

    curve: type[ng.GrowthModel]
    options: dict[str, Any]
    function: str
    start: dict[str, float]


MODELS = {
    "vonbert": Model(ng.VonBertalanffy, {"form": "schnute", **_ENDS, **_LINEAR}, "vonbert", _SIZES),
    "gompertz": Model(ng.Schnute, {"form": "gompertz", **_ENDS, **_LINEAR}, "gompertz", _SIZES),
    "richards": Model(ng.Schnute, {**_ENDS, **_LINEAR}, "richards", {**_SIZES, "b": 1.0}),
    "vonbert_constant_sd": Model(
        ng.VonBertalanffy, {"form": "schnute", **_ENDS}, "vonbert", _SIZES
    ),
    "gcm": Model(
        ng.MaunderCessation,
        _LINEAR,
        "gcm",
        {"L0": 25.0, "log_rmax": np.log(30), "log_k": np.log(0.6), "t50": 1.0},
    ),
}


def our_fit(model: Model, aged: pd.DataFrame, tags: pd.DataFrame) -> ng.GrowthResults:
    """Fit without starting values."""
    both = ng.Tags("L2 ~ L1", tags, "dt", "estimated")
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        return model.curve.from_formula("length ~ age", aged, tags=both, **model.options).fit()


def their_fit(r: Session, model: Model, aged: pd.DataFrame, tags: pd.DataFrame) -> Answer:
    """Fit in R, with standard errors."""
    spread = ["log_sigma_min", *["log_sigma_max"] * ("variance" in model.options)]
    return r.call(
        "fishgrowth_answer",
        model=model.function,
        aged=aged[["age", "length"]].to_dict("list"),
        tags=tags[["L1", "L2", "dt"]].to_dict("list"),
        start={**model.start, **dict.fromkeys(spread, np.log(3))},
        first_ages=tags["L1"] / 60,
    )


def differences(fit: ng.GrowthResults, answer: Answer) -> dict[str, float]:
    """Compare; a higher likelihood than R's is no fault, and its errors lack our n / (n - p)."""
    errors = fit.bse * np.sqrt(fit.df_resid / fit.nobs)
    return {
        "joint estimates": largest((fit.params - answer["params"]) / errors),
        "joint errors": largest(errors / answer["errors"] - 1),
        "joint log-lik": largest(np.maximum(answer["llf"][0] - fit.llf, 0)),
    }


def _sources(data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    return data[data["age"].notna()], data[data["age"].isna()]


FISHGROWTH = Peer(
    "fishgrowth",
    ("fishgrowth",),
    lambda: (Case("both sources", m.curve, {"model": name}) for name, m in MODELS.items()),
    lambda r, case, data: their_fit(r, MODELS[case.options["model"]], *_sources(data)),
    lambda case, data, answer: differences(
        our_fit(MODELS[case.options["model"]], *_sources(data)), answer
    ),
)
