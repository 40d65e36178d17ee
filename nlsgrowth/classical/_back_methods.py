"""The six ways from the radius of an annulus to the fish's length when it formed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from nlsgrowth._errors import DataError, choose, listing
from nlsgrowth._typing import Array

_MEANINGS = {
    "L0": "the length at which growth of fish and radius becomes proportional",
    "R0": "the radius at that length",
    "c": "the length at which the radius would be zero",
}


@dataclass(frozen=True)
class Method:
    """An equation of R, Lc and Rc, with the constants that it needs and the line that it fits."""

    title: str
    equation: Callable[..., Array]
    needs: tuple[str, ...] = ()
    line: str | None = None  # "length" on radius, or "radius" on length


def _dahl_lea(R: Array, Lc: Array, Rc: Array) -> Array:
    return Lc * R / Rc


def _fraser_lee(R: Array, Lc: Array, Rc: Array, intercept: Array, slope: object = None) -> Array:
    return intercept + (Lc - intercept) * R / Rc


def _body_proportional(R: Array, Lc: Array, Rc: Array, intercept: Array, slope: Array) -> Array:
    return Lc * (intercept + slope * R) / (intercept + slope * Rc)


def _scale_proportional(R: Array, Lc: Array, Rc: Array, intercept: Array, slope: Array) -> Array:
    return ((intercept + slope * Lc) * R / Rc - intercept) / slope


def _biological_intercept(R: Array, Lc: Array, Rc: Array, L0: float, R0: float) -> Array:
    return Lc + (R - Rc) * (Lc - L0) / (Rc - R0)


def _modified_fry(R: Array, Lc: Array, Rc: Array, L0: float, R0: float, c: float) -> Array:
    return c + (L0 - c) * ((Lc - c) / (L0 - c)) ** (np.log(R / R0) / np.log(Rc / R0))


METHODS = {
    "dahl_lea": Method("the Dahl-Lea method", _dahl_lea),
    "fraser_lee": Method("the Fraser-Lee method", _fraser_lee, line="length"),
    "bph": Method("the body-proportional hypothesis", _body_proportional, line="length"),
    "sph": Method("the scale-proportional hypothesis", _scale_proportional, line="radius"),
    "biological_intercept": Method(
        "the biological-intercept method", _biological_intercept, ("L0", "R0")
    ),
    "modified_fry": Method("the modified Fry method", _modified_fry, ("L0", "R0", "c")),
}
_GIVEN_INTERCEPT = Method(METHODS["fraser_lee"].title, _fraser_lee, ("intercept",))


def read_method(name: object, given: Mapping[str, object]) -> tuple[Method, dict[str, float]]:
    """Return the method with its constants, refusing those that it lacks or does not use."""
    name = choose("method", name.replace("-", "_") if isinstance(name, str) else name, METHODS)
    given = {option: value for option, value in given.items() if value is not None}
    method = _GIVEN_INTERCEPT if name == "fraser_lee" and "intercept" in given else METHODS[name]
    constants = {}
    for option, value in given.items():
        if option not in method.needs:
            users = [n for n, each in METHODS.items() if option in each.needs] or ["fraser_lee"]
            methods = listing((f"method={each!r}" for each in users), last="or")
            raise DataError(f"method={name!r} does not use {option}=, which is for {methods}.")
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise DataError(f"{option}= must be a number, not {value!r}.")
        constants[option] = float(value)
    if lacking := [f"{n}= ({_MEANINGS[n]})" for n in method.needs if n not in constants]:
        raise DataError(f"method={name!r} needs {listing(lacking)}, as known for the species.")
    if min(constants.get("L0", 0), constants.get("R0", 0)) < 0:
        raise DataError("L0= and R0= are a length and a radius, so they cannot be negative.")
    if "c" in constants and not (constants["R0"] > 0 and constants["c"] < constants["L0"]):
        raise DataError("The modified Fry method needs R0= above zero, and c= below L0=.")
    return method, constants
