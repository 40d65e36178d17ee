"""Gompertz's curve and its forms."""

from functools import partial

import numpy as np

from nlsgrowth._typing import Numeric
from nlsgrowth.curves._asymptote import asymptote_remarks
from nlsgrowth.curves._charts import asymptotic_chart
from nlsgrowth.curves._increments import INCREMENTS
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.specification._family import Family, Form


def _derivatives(t: Numeric, Linf: Numeric, K: Numeric, t0: Numeric) -> tuple[Numeric, ...]:
    exponent = -K * (t - t0)
    decay = np.exp(exponent)
    by_exponent = Linf * np.exp(exponent - decay)
    return np.exp(-decay), by_exponent * (t - t0), -K * by_exponent


_FORMS = [
    Form(
        "typical",
        ("Linf", "K", "t0"),
        lambda t, Linf, K, t0: Linf * np.exp(-np.exp(-K * (t - t0))),
        "Linf * exp(-exp(-K * (t - t0)))",
        aliases=("ricker1",),
        derivatives=_derivatives,
    ),
    Form(
        "original",
        ("Linf", "K", "a1"),
        lambda t, Linf, K, a1: Linf * np.exp(-np.exp(a1 - K * t)),
        "Linf * exp(-exp(a1 - K * t))",
        lambda Linf, K, a1: (Linf, K, a1 / K),
        lambda curve: (curve.Linf, curve.K, curve.K * curve.t0),
        aliases=("gompertz",),
    ),
    Form(
        "ricker2",
        ("L0", "K", "a2"),
        lambda t, L0, K, a2: L0 * np.exp(-a2 * np.expm1(-K * t)),
        "L0 * exp(a2 * (1 - exp(-K * t)))",
        lambda L0, K, a2: (L0 * np.exp(a2), K, np.log(a2) / K),
        lambda curve: (curve.size(0), curve.K, np.exp(curve.K * curve.t0)),
        aliases=("L0", "quinn_deriso1"),
    ),
    Form(
        "ricker3",
        ("Linf", "K", "a2"),
        lambda t, Linf, K, a2: Linf * np.exp(-a2 * np.exp(-K * t)),
        "Linf * exp(-a2 * exp(-K * t))",
        lambda Linf, K, a2: (Linf, K, np.log(a2) / K),
        lambda curve: (curve.Linf, curve.K, np.exp(curve.K * curve.t0)),
        aliases=("quinn_deriso2",),
    ),
    Form(
        "quinn_deriso3",
        ("Linf", "K", "t0"),
        lambda t, Linf, K, t0: Linf * np.exp(-np.exp(-K * (t - t0)) / K),
        "Linf * exp(-exp(-K * (t - t0)) / K)",
        lambda Linf, K, t0: (Linf, K, t0 - np.log(K) / K),
        lambda curve: (curve.Linf, curve.K, curve.t0 + np.log(curve.K) / curve.K),
    ),
]


class Gompertz(GrowthModel):
    """Gompertz's curve, ``Linf * exp(-exp(-K * (t - t0)))``.

    `Linf` is the asymptotic size, `t0` the age of fastest growth, and `K` the relative growth
    rate at that age. The other forms are "original", "ricker2" (or "L0"), "ricker3" and
    "quinn_deriso3".

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = Family(
        "Gompertz",
        _FORMS,
        partial(asymptotic_chart, 0),
        asymptote_remarks,
        batches=True,
        increments=INCREMENTS[0],
    )
