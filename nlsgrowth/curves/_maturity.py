"""The maturity ogive, ``plateau * F(z)``.

z is a straight line in length or age, such that the distribution function F is 0.5 at x50 and 0.95
at x95.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from nlsgrowth._errors import choose
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.distributions._binomial import Binomial
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.solver._binomial import log_chance
from nlsgrowth.solver._equation import with_slope
from nlsgrowth.specification._family import MATURITY, Family, Form


@dataclass(frozen=True)
class _Ogive:
    """A distribution function F by its log odds; `text` is F, and the z are at 0.5 and 0.95."""

    log_odds: Callable[[Numeric], Numeric]
    text: str
    z50: float
    z95: float
    rise: str  # z95 - z50


def _probit_odds(z: Array) -> Array:
    return np.asarray(special.log_ndtr(z) - special.log_ndtr(-z))


def _probit_slope(z: Array) -> Array:
    """Return f / F + f / (1 - F), by the scaled error function, which holds far out."""
    ratios = (1 / special.erfcx(sign * z / np.sqrt(2)) for sign in (1, -1))
    return np.asarray(np.sqrt(2 / np.pi) * sum(ratios))


def _cloglog_odds(z: Array) -> Array:
    hazard = np.exp(z.clip(max=50))
    return np.asarray(z + hazard + np.log(special.exprel(-hazard)))


_OGIVES = {
    "logit": _Ogive(lambda z: z, "1 / (1 + exp(-z))", 0.0, np.log(19), "log(19)"),
    "probit": _Ogive(
        lambda z: with_slope(z, _probit_odds, _probit_slope),
        "pnorm(z)",
        0.0,
        special.ndtri(0.95),
        "1.644853627",
    ),
    "cloglog": _Ogive(
        lambda z: with_slope(
            z, _cloglog_odds, lambda real: 1 / special.exprel(-np.exp(real.clip(max=50)))
        ),
        "1 - exp(-exp(z))",
        np.log(np.log(2)),
        np.log(np.log(20)),
        "log(log(20) / log(2))",
    ),
}


def _with_plateau(odds: Numeric, plateau: Numeric) -> Numeric:
    """Return the log odds of plateau * F, given those of F."""
    immature = np.exp(log_chance(-odds)) + 1e-100  # so that a plateau of 1 keeps them finite
    return np.log(plateau) + log_chance(odds) - np.log(1 - plateau + plateau * immature)


def _form(name: str, kind: str, has_plateau: bool) -> Form:
    ogive, by_slope = _OGIVES[kind], name == "slope"
    rise = ogive.z95 - ogive.z50
    parameters = ("x50", "slope" if by_slope else "x95", *["plateau"] * has_plateau)

    def odds(x: Numeric, x50: Numeric, second: Numeric) -> Numeric:
        slope = second if by_slope else rise / (second - x50)
        return ogive.log_odds(ogive.z50 + slope * (x - x50))

    def share(
        x: Numeric, x50: Numeric, second: Numeric, top: Numeric = 1.0, /, **_: Any
    ) -> Numeric:
        return top * np.exp(log_chance(odds(x, x50, second)))

    def log_odds(at: Conditions) -> Numeric:
        x50, second, *plateau = (at[each] for each in parameters)
        plain = odds(at.age, x50, second)
        return _with_plateau(plain, *plateau) if plateau else plain

    def applies(given: Mapping[str, Any]) -> bool:
        asked = choose("ogive", given.get("ogive", "logit"), _OGIVES)
        return asked == kind and bool(given.get("plateau")) == has_plateau

    line = "slope * (t - x50)" if by_slope else f"{ogive.rise} * (t - x50) / (x95 - x50)"
    conversions: dict[str, Any] = {
        "to_usual": lambda x50, slope, /, *top, **_: (x50, x50 + rise / slope, *top),
        "from_usual": lambda curve, **_: (
            curve.x50,
            rise / (curve.x95 - curve.x50),
            *[curve.plateau] * has_plateau,
        ),
    }
    return Form(
        name,
        parameters,
        share,
        f"plateau * ({ogive.text})" if has_plateau else ogive.text,
        **(conversions if by_slope else {"carries": {"x50": "x95"}}),
        constants={"ogive": kind, "plateau": has_plateau},
        applies=applies,
        bounds=partial(_bounds, has_plateau),
        likelihood=Binomial(log_odds=log_odds),
        where={"z": line + " + log(log(2))" * bool(ogive.z50)},
    )


def _bounds(has_plateau: bool, /, **_: Any) -> dict[str, tuple[float, float]]:
    return {"plateau": (0.0, 1.0)} if has_plateau else {}


def _forms() -> Iterator[Form]:
    for name, kind, has_plateau in product(("typical", "slope"), _OGIVES, (False, True)):
        yield _form(name, kind, has_plateau)


class Maturity(GrowthModel):
    """The share of fish that are mature, by length or by age, with binomial errors.

    `x50` and `x95` are where the ogive reaches 50% and 95% of its `plateau`. That is 1 unless the
    data show that some of the largest fish are not mature, as where they skip a spawning. The form
    "slope" has `x50` and the slope of R's ``glm``. A random effect on `x50` is added, and shifts
    the whole ogive.

    The formula is ``"stage ~ length"``. For counts it is ``"cbind(mature, immature) ~ length"``, or
    a share with its number of fish as ``freq_weights``.

    Parameters
    ----------
    mature : list, optional
        The stages that are mature, such as ``["III", "IV"]``. It is not needed for 1 and 0, True
        and False, yes and no, or mature and immature. Earlier stages are immature, and a stage that
        cannot be classed is refused.
    immature : list, optional
        The stages that are immature. Those in neither list are then left out and counted.
    ogive : {"logit", "probit", "cloglog"}, optional
        The shape. The last rises slowly at first, and ends abruptly.
    plateau : bool, optional
        Whether there is one. By default there is if a likelihood ratio test at 5% asks for it.

    See Also
    --------
    GrowthModel.from_formula : The other options; those of errors and sampling do not apply.

    Examples
    --------
    >>> fish = {"length": [20, 24, 27, 29, 31, 34, 38], "stage": [1, 2, 3, 2, 4, 3, 4]}
    >>> ogive = Maturity.from_formula("stage ~ length", fish, mature=[3, 4]).fit()
    >>> list(ogive.params.index)
    ['x50', 'x95']
    """

    _family = Family(
        "maturity",
        list(_forms()),
        subject=MATURITY,
        kinds={"x50": "place", "x95": "place", "slope": "steepness", "plateau": "plateau"},
    )
