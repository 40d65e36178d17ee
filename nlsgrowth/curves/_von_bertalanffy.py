"""Von Bertalanffy's curve and its forms."""

from functools import partial

import numpy as np

from nlsgrowth._typing import Numeric
from nlsgrowth.curves._asymptote import asymptote_remarks
from nlsgrowth.curves._charts import asymptotic_chart
from nlsgrowth.curves._increments import INCREMENTS
from nlsgrowth.curves._smooth import share
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.specification._family import Family, Form


def _through(Linf: Numeric, K: Numeric, age: Numeric, size: Numeric) -> tuple[Numeric, ...]:
    """Return the usual parameters of the curve that has this size at this age."""
    return Linf, K, age + np.log(1 - size / Linf) / K


def _between(L1: Numeric, L2: Numeric, K: Numeric, t1: float, t2: float) -> tuple[Numeric, ...]:
    return _through(L1 - (L2 - L1) / np.expm1(-K * (t2 - t1)), K, t1, L1)


def _schnute(t: Numeric, L1: Numeric, L2: Numeric, K: Numeric, t1: float, t2: float) -> Numeric:
    return L1 + (L2 - L1) * share((t - t1) / (t2 - t1), K * (t2 - t1))


def _francis_rate(L1: Numeric, L2: Numeric, L3: Numeric, t1: float, t3: float) -> Numeric:
    return -2 * np.log((L3 - L2) / (L2 - L1)) / (t3 - t1)


def _ogle(t: Numeric, Linf: Numeric, K: Numeric, tr: Numeric, Lr: Numeric) -> Numeric:
    return Lr - (Linf - Lr) * np.expm1(-K * (t - tr))


def _derivatives(t: Numeric, Linf: Numeric, K: Numeric, t0: Numeric) -> tuple[Numeric, ...]:
    since = t - t0
    exponent = -K * since
    left = Linf * np.exp(exponent)
    return -np.expm1(exponent), left * since, -K * left


_OGLE_TEXT = "Lr + (Linf - Lr) * (1 - exp(-K * (t - tr)))"
_FORMS = [
    Form(
        "typical",
        ("Linf", "K", "t0"),
        lambda t, Linf, K, t0: -Linf * np.expm1(-K * (t - t0)),
        "Linf * (1 - exp(-K * (t - t0)))",
        aliases=("beverton_holt", "traditional"),
        derivatives=_derivatives,
    ),
    Form(
        "L0",
        ("Linf", "K", "L0"),
        lambda t, Linf, K, L0: _ogle(t, Linf, K, 0, L0),
        "Linf - (Linf - L0) * exp(-K * t)",
        lambda Linf, K, L0: _through(Linf, K, 0, L0),
        lambda curve: (curve.Linf, curve.K, curve.size(0)),
        aliases=("original", "von_bertalanffy"),
    ),
    Form(
        "gallucci_quinn",
        ("omega", "K", "t0"),
        lambda t, omega, K, t0: -omega / K * np.expm1(-K * (t - t0)),
        "omega / K * (1 - exp(-K * (t - t0)))",
        lambda omega, K, t0: (omega / K, K, t0),
        lambda curve: (curve.Linf * curve.K, curve.K, curve.t0),
        aliases=("GQ",),
    ),
    Form(
        "mooij",
        ("Linf", "L0", "omega"),
        lambda t, Linf, L0, omega: _ogle(t, Linf, omega / Linf, 0, L0),
        "Linf - (Linf - L0) * exp(-omega / Linf * t)",
        lambda Linf, L0, omega: _through(Linf, omega / Linf, 0, L0),
        lambda curve: (curve.Linf, curve.size(0), curve.Linf * curve.K),
    ),
    Form(
        "weisberg",
        ("Linf", "t0", "t50"),
        lambda t, Linf, t0, t50: -Linf * np.expm1(-np.log(2) * (t - t0) / (t50 - t0)),
        "Linf * (1 - exp(-log(2) * (t - t0) / (t50 - t0)))",
        lambda Linf, t0, t50: (Linf, np.log(2) / (t50 - t0), t0),
        lambda curve: (curve.Linf, curve.t0, curve.t0 + np.log(2) / curve.K),
    ),
    Form(
        "ogle_isermann",
        ("Linf", "K", "tr"),
        _ogle,
        _OGLE_TEXT,
        lambda Linf, K, tr, Lr: _through(Linf, K, tr, Lr),
        lambda curve, Lr: (curve.Linf, curve.K, curve.t0 - np.log(1 - Lr / curve.Linf) / curve.K),
        constants={"Lr": None},
        aliases=("ogle",),
        applies=lambda given: "Lr" in given,
    ),
    Form(
        "ogle_isermann",
        ("Linf", "K", "Lr"),
        lambda t, Linf, K, Lr, tr: _ogle(t, Linf, K, tr, Lr),
        _OGLE_TEXT,
        lambda Linf, K, Lr, tr: _through(Linf, K, tr, Lr),
        lambda curve, tr: (curve.Linf, curve.K, curve.size(tr)),
        constants={"tr": np.min},
        aliases=("ogle",),
    ),
    Form(
        "schnute",
        ("L1", "L2", "K"),
        _schnute,
        "L1 + (L2 - L1) * (1 - exp(-K * (t - t1))) / (1 - exp(-K * (t2 - t1)))",
        _between,
        lambda curve, t1, t2: (curve.size(t1), curve.size(t2), curve.K),
        constants={"t1": np.min, "t2": np.max},
    ),
    Form(
        "francis",
        ("L1", "L2", "L3"),
        lambda t, L1, L2, L3, t1, t3: _schnute(
            t, L1, L3, _francis_rate(L1, L2, L3, t1, t3), t1, t3
        ),
        "L1 + (L3 - L1) * (1 - ((L3 - L2) / (L2 - L1))^(2 * (t - t1) / (t3 - t1)))"
        " / (1 - ((L3 - L2) / (L2 - L1))^2)",
        lambda L1, L2, L3, t1, t3: _between(L1, L3, _francis_rate(L1, L2, L3, t1, t3), t1, t3),
        lambda curve, t1, t3: (curve.size(t1), curve.size((t1 + t3) / 2), curve.size(t3)),
        constants={"t1": np.min, "t3": np.max},
    ),
]


class VonBertalanffy(GrowthModel):
    """Von Bertalanffy's curve, ``Linf * (1 - exp(-K * (t - t0)))``.

    `Linf` is the asymptotic size, `K` the rate at which it is approached, and `t0` the age at
    size zero. The other forms are "L0", "gallucci_quinn", "mooij", "weisberg", "ogle_isermann"
    (given ``tr`` or ``Lr``), "schnute" (``t1``, ``t2``) and "francis" (``t1``, ``t3``).

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = Family(
        "von Bertalanffy",
        _FORMS,
        partial(asymptotic_chart, 1),
        asymptote_remarks,
        one_valley=True,
        batches=True,
        has_phi_prime=True,
        increments=INCREMENTS[1],
    )
