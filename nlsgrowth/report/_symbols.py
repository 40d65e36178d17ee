"""The parameters as a reader knows them: their symbols, meanings and units."""

import re

from nlsgrowth.posterior._defaults import kind_of
from nlsgrowth.specification._specification import Specification

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_GREEK = {"omega": "ω", "sigma": "σ", "nu": "ν", "alpha": "α", "beta": "β", "pi": "π"}
_WITH_SUBSCRIPT = {
    **{"Linf": ("L", "∞"), "Winf": ("W", "∞"), "g_alpha": ("g", "α"), "g_beta": ("g", "β")},
    **{"t_anchor": ("t", "a"), "rmax": ("r", "max"), "dLmax": ("ΔL", "max"), "dt": ("Δt", "")},
    **{name: (name[0], name[1]) for name in ("ts", "ti", "tr", "Lr")},
}
_IN_WORDS = {
    "phi_prime": "φ′",
    **{"t_anchor": "tₐ", "ts": "tₛ", "ti": "tᵢ", "tr": "tᵣ", "Lr": "Lᵣ"},
    "sel_range": "range of selection",
    "fall_L50": "length at half the fall",
    "fall_range": "range of the fall",
    "cv": "CV",
    "period": "P",
    "df": "degrees of freedom",
    "sd_Linf": "SD of L∞",
    "sd_aged": "further SD of aged fish",
    "cv_K": "CV of K",
    "cv_age": "CV of a reading",
    "season_cos": "cosine of the season",
    "season_sin": "sine of the season",
    "season_cos2": "second cosine of the season",
    "season_sin2": "second sine of the season",
    "sd_season": "SD of growing time",
    "mean_log_age": "mean log age at release",
    "sd_log_age": "SD of log age at release",
    "second_lag": "lag of the second cohort",
    "second_share": "share of the second cohort",
    "mean_length": "mean length at release",
    "mean_size": "mean size",
    **{
        f"{kind}_{end}": f"{kind.upper()} of {end} fish"
        for kind in ("sd", "cv")
        for end in ("small", "large", "young", "old")
    },
}
_OF_SIZE = ("asymptote", "size", "bias", "sd")
_OF_TIME = ("place", "age", "phase", "pause", "period")


def symbol_parts(name: str) -> tuple[str, str]:
    """Return a symbol's letter and its subscript, for an equation."""
    if found := re.fullmatch(r"([A-Za-z])(\d+)", name):
        return found[1], found[2]
    if found := re.fullmatch(r"(sd|cv)_(\w+)", name):
        return found[1].upper(), found[2]
    plain = _GREEK.get(name) or _IN_WORDS.get(name) or name
    return _WITH_SUBSCRIPT.get(name, (plain, ""))


def symbol(name: str) -> str:
    """Return a parameter's symbol in running text, or its name in words."""
    if name in _IN_WORDS or name in _GREEK:
        return (_IN_WORDS | _GREEK)[name]
    if name in _WITH_SUBSCRIPT:
        return "".join(_WITH_SUBSCRIPT[name])
    return name.translate(_LOWERED) if re.fullmatch(r"[tLKaRx]\d+", name) else name


SYMBOLISED = [name for name in _IN_WORDS if name not in ("df", "period")]  # which are words too
SYMBOLISED += ["Linf", "Winf", "omega", "sigma", "g_alpha", "g_beta", "t0", "L0", "R0", "L50"]
SYMBOLISED += ["x50", "x95"]


def unit_of(spec: Specification, name: str, size: str, time: str) -> str:
    """Return a parameter's unit, given those of size and time; empty if one is not known."""
    kind, per = kind_of(spec, name), f"per {time.removesuffix('s')}" * bool(time)
    if kind in _OF_SIZE:
        return size
    if kind in ("growth", "signed growth"):
        return f"{size} {per}" if size and time else ""
    is_plain_rate = (
        kind in ("rate", "steepness") and "c" not in spec.form.parameters
    )  # Schnute-Richards' is not
    return per if is_plain_rate else time if kind in _OF_TIME else ""
