"""The option `variance`: a spread that changes with size, age or group."""

from typing import Any

import numpy as np

from nlsgrowth._errors import DataError, listing
from nlsgrowth._typing import Numeric
from nlsgrowth.model._family import Noise
from nlsgrowth.model._terms import Scope, group_code


def _between(age: Numeric, young: Numeric, old: Numeric, first: float, last: float) -> Numeric:
    return young + (old - young) * np.clip((age - first) / ((last - first) or 1.0), 0, 1)


def _age_range(sample: Any) -> dict[str, float]:
    return {"youngest": float(sample.age.min()), "oldest": float(sample.age.max())}


_LINEAR = "({0}_young + ({0}_old - {0}_young) * (t - youngest) / (oldest - youngest))"
MODELS = {
    "constant": Noise(
        ("sigma",), lambda age, size, sigma, *_: sigma + 0 * age, "sigma", lambda sd, size: [sd]
    ),
    "cv": Noise(
        ("cv",), lambda age, size, cv, *_: cv * size, "cv * size", lambda sd, size: [sd / size]
    ),
    # About the mean size, sigma keeps its units and hardly correlates with the power.
    "power": Noise(
        ("sigma", "power"),
        lambda age, size, sigma, power, *_, mean_size: (
            sigma * np.where(np.real(size) > 0, size / mean_size, np.nan) ** power
        ),
        "sigma * (size / mean_size)^power",
        lambda sd, size: [sd, 0.0],
        lambda sample: {"mean_size": float(sample.size.mean())},
    ),
    "linear_sd": Noise(
        ("sd_young", "sd_old"),
        lambda age, size, young, old, *_, youngest, oldest: _between(
            age, young, old, youngest, oldest
        ),
        _LINEAR.format("sd")[1:-1],
        lambda sd, size: [sd, sd],
        _age_range,
    ),
    "linear_cv": Noise(
        ("cv_young", "cv_old"),
        lambda age, size, young, old, *_, youngest, oldest: (
            size * _between(age, young, old, youngest, oldest)
        ),
        f"size * {_LINEAR.format('cv')}",
        lambda sd, size: [sd / size, sd / size],
        _age_range,
    ),
}


def read_variance(given: Any, error: str, scope: Scope) -> tuple[str | None, dict[str, str]]:
    """Return the name of the variance model, and the formula that it gives a parameter."""
    if given is None:
        return None, {}
    if isinstance(given, str) and (name := given.casefold().replace("-", "_")) in MODELS:
        return name, {}
    if not isinstance(given, str):
        given = scope.add_vector(given, "variance_group")
    if not scope.has_column(given):
        raise DataError(
            f"variance={given!r} is not known. Choose from "
            f"{listing(map(repr, MODELS), last='or')}, or name a column of groups."
        )
    code = f"0 + {group_code(given, scope)}"
    # The standard deviation of logarithms is a coefficient of variation.
    return ("cv", {"cv": code}) if error == "multiplicative" else ("constant", {"sigma": code})
