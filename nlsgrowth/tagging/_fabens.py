"""Models of increments with names of their own: Fabens, Wang and Troynikov."""

from functools import partial

import numpy as np

from nlsgrowth._typing import Numeric
from nlsgrowth.curves._increments import INCREMENTS, IncrementChart, increment_remarks
from nlsgrowth.data._liberty import Liberty
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.specification._family import Family, Form


def _wang(
    L: Numeric, Linf: Numeric, K: Numeric, b: Numeric, dt: Numeric, t1: Numeric, mean_length: float
) -> Numeric:
    return L - (Linf + b * (L - mean_length) - L) * np.expm1(-K * dt)


class Fabens(GrowthModel):
    """Fabens' (1965) model for tagged fish, ``L + (Linf - L) * (1 - exp(-K * dt))``.

    The formula is ``"length at recapture ~ length at release"``. ``time`` is the column of time at
    liberty, or the two of release and recapture, as dates (which give years) or as numbers.
    Negative increments are kept, since they are measurement error. It is the model of
    ``VonBertalanffy.from_tags``.

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = INCREMENTS[1]


class Wang(GrowthModel):
    """Wang's (1998) model for tagged fish, in which larger fish have larger asymptotes.

    A fish of length L at release grows towards ``Linf + b * (L - mean_length)``, where
    ``mean_length`` is by default the mean at release. The form "linear" writes the distance to
    that asymptote as ``a + b * L``. The formula and ``time`` are as in `Fabens`.

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = Family(
        "Wang",
        [
            Form(
                "typical",
                ("Linf", "K", "b"),
                _wang,
                "L + (Linf + b * (L - mean_length) - L) * (1 - exp(-K * dt))",
                constants={"mean_length": np.mean},
            ),
            Form(
                "linear",
                ("K", "a", "b"),
                lambda L, K, a, b, dt, t1, mean_length: _wang(L, a, K, b + 1, dt, t1, 0),
                "L + (a + b * L) * (1 - exp(-K * dt))",
                lambda K, a, b, mean_length: (a + (b + 1) * mean_length, K, b + 1),
                lambda curve, mean_length: (
                    curve.K,
                    curve.Linf - curve.b * mean_length,
                    curve.b - 1,
                ),
                constants={"mean_length": np.mean},
            ),
        ],
        partial(IncrementChart, 1, True),
        increment_remarks,
        inputs=Liberty(),
        has_phi_prime=True,
        kinds={"a": "size"},
    )


class Troynikov(GrowthModel):
    """Gompertz's curve for tagged fish, ``Linf * (L / Linf) ** exp(-K * dt)``.

    It is after Troynikov and others (1998), and is the model of ``Gompertz.from_tags``. The formula
    and ``time`` are as in `Fabens`.

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = INCREMENTS[0]
