"""The library's options as the command line spells them."""

import re
import shlex
from typing import Any

from nlsgrowth._messages import Option, spelled
from nlsgrowth.cli._flags import CURVES

# Keywords whose flag is their own name, with hyphens.
_SAME = (
    *("aged", "ageing_error", "alpha", "annuli", "birthday", "by", "calendar", "captures"),
    *("class_width", "cohorts", "cohorts_per_year", "cov_type", "decimal", "distribution", "draws"),
    *("effort", "encoding", "error", "form", "header", "known_age", "length_unit", "lengths"),
    *("level", "max_age", "moving_average", "names", "plus_group", "radius", "random"),
    *("random_scale", "release_ages", "sampler", "sampling", "seasonal", "seed", "selectivity"),
    *("sep", "shares", "sheet", "size_limits", "spread", "suspects", "tag_terms", "tags"),
    *("temperature", "time", "time_unit", "unassigned", "variance", "weights", "widths"),
    *("ages", "ahead", "forecast", "last", "link", "reml", "yearly", "length", "width"),
    *("mature", "immature"),
    *("age", "catch_ages", "immature_stages", "mature_stages", "weight"),
)
FLAGS = {
    **{name: f"--{name.replace('_', '-')}" for name in _SAME},
    "fixed": "--fix",
    "bounds": "--bound",
    "freq_weights": "--count",
    "na_values": "--na",
    "kind": "--resample",
    "nrep": "--bootstrap",
    "groups": "--cluster",
    "cov_kwds": "--cluster",
    "goes_up": "--age-goes-up",
    "curve": "--curve",
    "smallest": "--catch-range",
    "largest": "--catch-range",
    "from_counts.count": "--count",
    "back_calculate.by": "--back-by",
    "back_calculate.method": "--back-method",
    "lengths_at_age.columns": "--length-columns",
    "posterior()": "--prior",
    "from_captures()": "--captures",
    "from_tags()": "--time",
    "from_counts()": "--count",
    "bootstrap()": "--bootstrap",
    "jackknife()": "--jackknife",
    "correct_age()": "--correct-age",
    "compare_groups()": "--groups",
    "age_composition()": "--json",
    "regroup()": "--width",
    "plot()": "--plot",
    "by_year()": "--by-year",
    "cross_validate()": "--cross-validate",
    "CohortMixture()": "--method mixture",
    "conf_int(method='profile')": "--profile",
}
# Keywords that are set by name, as in --set period=12.
_SET_BY = {
    "period": "--set",
    "outliers": "--set",
    "plateau": "--set",
    **{f"back_calculate.{name}": "--back-set" for name in ("intercept", "L0", "R0", "c")},
}
# Values that have a spelling of their own.
_BY_VALUE: dict[tuple[str, Any], str] = {
    ("dayfirst", True): "--dayfirst",
    ("dayfirst", False): "--monthfirst",
    ("increments", True): "--increments",
    ("increments", False): "--radii",
    ("open_last", True): "--open-last",
    ("open_last", False): "--closed-last",
    ("seasonal", True): "--seasonal",
    ("seasonal", False): "--no-seasonal",
    ("selectivity", False): "--no-selectivity",
    ("ahead", True): "--ahead",
    ("reml", True): "--reml",
    ("correlated", False): "--uncorrelated",
    ("check_samples", False): "--no-check-samples",
    ("plus_group", False): "--plus-group none",
    ("sampling", "length_stratified"): "--sampling length-stratified",
    ("method", "robust_profile"): "--robust-profile",
    ("method", "profile"): "--profile",
    ("method", "chapman_robson"): "--method chapman-robson",
    ("method", "wald"): "--wald",
    **{("curve", name): f"--curve {flag}" for flag, name in CURVES.items()},
}
_AS_IN_PYTHON = ("C()", "I()", "center()", "standardize()")  # parts of a formula
_REPEATED = ("time", "na_values")  # the flag is given once for each of several values


def _arguments(name: str, value: Any) -> list[str]:
    """Return what follows the flag, each time that it is given."""
    if isinstance(value, dict):
        return [f"{key}={each}" for key in value for each in _arguments(name, value[key])]
    if isinstance(value, list | tuple):
        each = [text for item in value for text in _arguments(name, item)]
        is_range = name in ("size_limits", "bounds") or (name, type(value)) == ("ages", tuple)
        return each if name in _REPEATED else [(":" if is_range else ",").join(each)]
    if isinstance(value, float):
        return [f"{value:.12g}"]
    return ["" if value is None else "..." if value is ... else str(value)]


def as_flag(part: Option) -> str | None:
    """Spell one option; None if the command line lacks it."""
    name, value = part.name, part.value
    if name in _AS_IN_PYTHON:
        return str(part)
    if name == "labels":  # a column of numbers is read as labels where a formula asks for groups
        return f"C({value}) in the formula"
    if name == "cov_kwds" and value is not ...:
        value = value["groups"]
    if isinstance(value, str | bool) and (name, value) in _BY_VALUE:
        return _BY_VALUE[name, value]
    if name in _SET_BY:
        given = "" if value is ... else _arguments(name, value)[0]
        return f"{_SET_BY[name]} {name.rpartition('.')[2]}={given}"
    if name not in FLAGS:
        return None
    if value is ...:
        return FLAGS[name]
    return " ".join(f"{FLAGS[name]} {shlex.quote(text)}" for text in _arguments(name, value))


def in_flags(text: str) -> str:
    """Put a text on one line, with its options as flags and without control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", spelled(text, as_flag))
