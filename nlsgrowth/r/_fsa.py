"""Which function of the R package FSA is each of our curves."""

from typing import Any, NamedTuple

from nlsgrowth.r._equation import REquation
from nlsgrowth.specification._specification import Specification


class Counterpart(NamedTuple):
    """One of our forms, and FSA's type, number and names for its parameters in our order."""

    family: str
    form: str
    type: str
    param: int
    parameters: str
    constants: tuple[tuple[str, str], ...] = ()  # our name and FSA's


_VB, _SEASONAL = "von Bertalanffy", "seasonal von Bertalanffy"
_ENDS = (("t1", "t1"), ("t2", "t3"))
COUNTERPARTS = [
    Counterpart(_VB, "typical", _VB, 1, "Linf K t0"),
    Counterpart(_VB, "L0", _VB, 2, "Linf K L0"),
    Counterpart(_VB, "gallucci_quinn", _VB, 3, "omega K t0"),
    Counterpart(_VB, "mooij", _VB, 4, "Linf L0 omega"),
    Counterpart(_VB, "weisberg", _VB, 5, "Linf t0 t50"),
    Counterpart(_VB, "ogle_isermann", _VB, 6, "Linf K Lr", (("tr", "tr"),)),
    Counterpart(_VB, "ogle_isermann", _VB, 6, "Linf K tr", (("Lr", "Lr"),)),
    Counterpart(_VB, "schnute", _VB, 7, "L1 L3 K", _ENDS),
    Counterpart(_VB, "francis", _VB, 8, "L1 L2 L3", (("t1", "t1"), ("t3", "t3"))),
    Counterpart(_SEASONAL, "somers", _VB, 10, "Linf K t0 C ts"),
    Counterpart(_SEASONAL, "winter_point", _VB, 11, "Linf K t0 C WP"),
    Counterpart("cessation von Bertalanffy", "pauly", _VB, 12, "Linf Kpr t0 ts NGT"),
    Counterpart("Gompertz", "original", "Gompertz", 1, "Linf gi a1"),
    Counterpart("Gompertz", "typical", "Gompertz", 2, "Linf gi ti"),
    Counterpart("Gompertz", "ricker2", "Gompertz", 3, "L0 gi a2"),
    Counterpart("Gompertz", "ricker3", "Gompertz", 4, "Linf gi a2"),
    Counterpart("Gompertz", "quinn_deriso3", "Gompertz", 5, "Linf gi t0"),
    Counterpart("logistic", "typical", "logistic", 1, "Linf gninf ti"),
    Counterpart("logistic", "campana_jones2", "logistic", 2, "Linf gninf a"),
    Counterpart("logistic", "karkach", "logistic", 3, "Linf gninf L0"),
    Counterpart("Richards", "tjorve4", "Richards", 1, "Linf k ti b"),
    Counterpart("Richards", "tjorve3", "Richards", 2, "Linf k t0 b"),
    Counterpart("Richards", "tjorve7", "Richards", 3, "Linf k L0 b"),
    Counterpart("Schnute", "general", "Schnute", 1, "L1 L3 a b", _ENDS),
    Counterpart("Schnute", "gompertz", "Schnute", 2, "L1 L3 a", _ENDS),
    Counterpart("Schnute", "power", "Schnute", 3, "L1 L3 b", _ENDS),
    Counterpart("Schnute", "exponential", "Schnute", 4, "L1 L3", _ENDS),
]
_OF_TAGS = Counterpart("Fabens", "typical", _VB, 14, "Linf K")


def fsa_function(spec: Specification) -> dict[str, Any] | None:
    """Return the type, number and call of FSA's function for a curve, if it has one."""
    own = [name for name in spec.form.parameters if name not in spec.form.fixes]
    of_ages = spec.family.inputs is None
    for each in COUNTERPARTS if of_ages else [_OF_TAGS]:
        theirs = each.parameters.split()
        if (
            (each.family, each.form, len(theirs)) == (spec.family.title, spec.form.name, len(own))
            and all(name in spec.constants for name, _ in each.constants)
            and spec.constants.get("period", 1) == 1
        ):
            names = REquation.of(spec).parameters
            arguments = ["t"] if of_ages else ["dt = dt", "Lm = L"]
            arguments += [f"{to} = {names[name]}" for name, to in zip(own, theirs, strict=True)]
            arguments += [f"{to} = {spec.constants[name]!r}" for name, to in each.constants]
            call = f"fsa_growth({', '.join(arguments)})"
            return {"type": each.type, "param": each.param, "call": call}
    return None
