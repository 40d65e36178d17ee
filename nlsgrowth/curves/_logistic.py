"""The logistic curve and its forms."""

from functools import partial

import numpy as np

from nlsgrowth.curves._asymptote import asymptote_remarks
from nlsgrowth.curves._charts import asymptotic_chart
from nlsgrowth.curves._increments import INCREMENTS
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.specification._family import Family, Form

_FORMS = [
    Form(
        "typical",
        ("Linf", "K", "t0"),
        lambda t, Linf, K, t0: Linf / (1 + np.exp(-K * (t - t0))),
        "Linf / (1 + exp(-K * (t - t0)))",
        aliases=("campana_jones1",),
    ),
    Form(
        "campana_jones2",
        ("Linf", "K", "a"),
        lambda t, Linf, K, a: Linf / (1 + a * np.exp(-K * t)),
        "Linf / (1 + a * exp(-K * t))",
        lambda Linf, K, a: (Linf, K, np.log(a) / K),
        lambda curve: (curve.Linf, curve.K, np.exp(curve.K * curve.t0)),
    ),
    Form(
        "karkach",
        ("Linf", "K", "L0"),
        lambda t, Linf, K, L0: L0 * Linf / (L0 + (Linf - L0) * np.exp(-K * t)),
        "L0 * Linf / (L0 + (Linf - L0) * exp(-K * t))",
        lambda Linf, K, L0: (Linf, K, np.log(Linf / L0 - 1) / K),
        lambda curve: (curve.Linf, curve.K, curve.size(0)),
        aliases=("L0",),
    ),
]


class Logistic(GrowthModel):
    """The logistic curve, ``Linf / (1 + exp(-K * (t - t0)))``.

    `Linf` is the asymptotic size, `K` the relative growth rate of the smallest fish, and `t0`
    the age at half of `Linf`. The other forms are "campana_jones2" and "karkach" (or "L0").

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = Family(
        "logistic",
        _FORMS,
        partial(asymptotic_chart, -1),
        asymptote_remarks,
        kinds={"a": "ratio"},
        batches=True,
        increments=INCREMENTS[-1],
    )
