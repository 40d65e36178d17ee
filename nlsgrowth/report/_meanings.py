"""What each parameter of the library's curves measures, in a client's words."""

from collections.abc import Collection

from nlsgrowth.posterior._defaults import kind_of
from nlsgrowth.report._symbols import symbol
from nlsgrowth.specification._specification import Specification

_MEANINGS = {
    "Linf": "the size that fish grow towards",
    "Winf": "the weight that fish grow towards",
    "K": "how fast they approach it",
    "L0": "the size at age zero",
    "omega": "the rate of growth near size zero",
    "t_anchor": "the time of year at which the curve has length zero",
    "C": "the strength of the season",
    "ts": "the time of year of fastest growth",
    "WP": "the time of year of slowest growth",
    "NGT": "the time without growth in each year",
    "P": "the length of the cycle",
    "rmax": "the early, steady rate of growth",
    "u": "the strength of the season",
    "w": "the time of year of fastest growth",
    "S": "the time of year of fastest growth",
    "dLmax": "the greatest growth in a unit of time",
    "Z": "the total mortality a year",
    "phi_prime": "the growth performance index, in these units",
    "ti": "the age of fastest growth",
    "t50": "the age at half of L∞",
    "a1": "which shifts the curve along the ages",
    "a2": "the logarithm of L∞ over the size at age zero",
    "K1": "how fast young fish approach L∞",
    "K2": "how fast old fish approach it",
    "d": "the shape factor, which is 1 for a fish that keeps its shape",
    "m": "the bias in the measured growth",
    "L50": "the length at which growth has halved",
    "L95": "the length at which growth has fallen by 95%",
    "sigma": "the scatter of sizes about the curve",
    "cv": "the scatter of sizes, as a share of the curve",
}
# Names that mean something else in one curve, by its title and any form.
_BY_CURVE = {
    ("Gompertz", "typical"): {"t0": "the age of fastest growth"},
    ("logistic", "typical"): {"t0": "the age of fastest growth"},
    ("logistic", None): {"a": "the growth still to come at age zero, over the size then"},
    ("Richards", "typical"): {
        "t0": "the age of fastest growth, if b is above \u22121",
        "b": "the shape (\u22121 gives von Bertalanffy's curve, 0 Gompertz's and 1 the logistic)",
    },
    ("Schnute", None): {
        "a": "how fast growth slows",
        "b": "the shape (1 gives von Bertalanffy's curve, 0 Gompertz's and \u22121 the logistic)",
    },
    ("Maunder cessation", None): {
        "K": "how abruptly growth ceases",
        "t50": "the age at which the rate of growth has halved",
    },
    ("two-phase von Bertalanffy", None): {
        "a": "the time from t₀ to the change between the two",
        "b": "how sharp that change is",
    },
    ("power", None): {"a": "the factor", "b": "the exponent"},
    ("Wang", "typical"): {"b": "the rise in a fish's own asymptote with its length at release"},
    ("Wang", "linear"): dict.fromkeys("ab", "a term of a + b L, the growth still to come"),
}
_WITHOUT_A_ZERO_AT_T0 = ("pauly", "pitcher_macdonald")  # forms of von Bertalanffy's curve


def _by_constants(name: str, spec: Specification, varied: Collection[str]) -> str:
    """Explain a size at a reference age, or the like."""
    constants = spec.constants

    def given(key: str) -> str:
        return symbol(key) if key in varied else f"{constants[key]:g}"

    if name in ("g_alpha", "g_beta"):
        return f"the growth in a unit of time at length {given(name[2:])}"
    if spec.sample.inputs is not None:  # tags have no ages, only the time between two sizes
        if name != "L2" or not {"t1", "t2"} <= constants.keys():
            return ""
        span = constants["t2"] - constants["t1"]
        return f"the size that a fish of size L₁ reaches after a time of {span:g}"
    if name in ("L1", "L2", "L3", "Lr") and f"t{name[1]}" in constants:
        return f"the size at age {given(f't{name[1]}')}"
    if name == "L2" and "t3" in constants:
        middle = f"at age {(constants['t1'] + constants['t3']) / 2:g}"
        return f"the size {'midway between t₁ and t₃' if varied else middle}"
    return f"the age at size {given('Lr')}" if name == "tr" and "Lr" in constants else ""


def _of_an_ogive(name: str, spec: Specification) -> str:
    if name == "plateau":
        return "the share that is mature among the largest or oldest fish"
    if name == "slope":
        return "how steeply the ogive rises"
    if spec.constants["plateau"]:
        return f"where the ogive reaches {name[1:]}% of its plateau"
    return f"where {name[1:]}% of fish are mature"


def meaning(name: str, spec: Specification | None = None, varied: Collection[str] = ()) -> str:
    """Say what a parameter measures; nothing for one of a user's own curve.

    The constants in `varied` differ between groups, so they are named and not given.
    """
    if spec is None or name not in spec.form.parameters:
        return _MEANINGS.get(name, "")
    family, form = spec.family.of_ages or spec.family, spec.form
    if family.of_stages:
        return _of_an_ogive(name, spec)
    if family.chart is None and family.inputs is None and name not in ("Linf", "Winf"):
        return ""
    own = _BY_CURVE.get((family.title, None), {}) | _BY_CURVE.get((family.title, form.name), {})
    if text := own.get(name) or _by_constants(name, spec, varied):
        return text
    if name == "K" and not {"Linf", "Winf"} & set(form.parameters):
        return "how fast growth slows"
    if name == "t0" and "Bertalanffy" in family.title and form.name not in _WITHOUT_A_ZERO_AT_T0:
        return "the age at which the curve has size zero"
    if name in ("ts", "S", "WP") and spec.sample.inputs is None:  # ages do not start at New Year
        return f"how long after the birthday growth is {'slowest' if name == 'WP' else 'fastest'}"
    shifts = kind_of(spec, name) == "age"
    return _MEANINGS.get(name, _MEANINGS["a1"] if shifts else "which sets the curve's shape")
