"""Increments of von Bertalanffy's and Gompertz's curves: Fabens, Wang and Troynikov."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.curves._smooth import exprel
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation
from nlsgrowth.specification._family import Evidence, Family, Form, Remark, Shape
from nlsgrowth.tagging._liberty import Liberty

_SCAN_CELLS = 1_000
_RATES = np.sinh(np.arange(-2.9, 5, 0.2))  # over a typical time at liberty
_TRIAL_RATES = np.array([0.02, 0.1, 0.3, 1.0, 3.0])
_NARROW = 0.25  # the range of the lengths at release, as a share of the largest


class IncrementChart:
    """The growth rate at the mean length, K, and for Wang the rate's own slope in length.

    Unlike Linf, they stay finite where growth does not slow. For a given K the others are linear.
    With `on_logs`, all this holds for the logarithm of length, as it does in Gompertz's curve.
    """

    def __init__(
        self, on_logs: bool, wang: bool, cells: Cells, logarithmic: bool, known: Constants
    ) -> None:
        self._on_logs, self._wang, self._known = on_logs, wang, known
        self._cells = cells.take(cells.thinned(_SCAN_CELLS))
        self._sizes = np.exp(self._cells.mean) if logarithmic else self._cells.mean
        self._centre = np.average(self._scaled(cells.age), weights=cells.weight)
        self._time = float(np.sqrt(np.average(cells.extra[0] ** 2, weights=cells.weight))) or 1.0
        self.names: tuple[str, ...] = ("Linf", "K", "b")[: 2 + wang]
        self.holds: frozenset[str] = frozenset()
        self.limits: Constraints | None = None
        self.plausible: Constraints | None = None
        self.equation = Equation(self._size)

    def _scaled(self, length: Numeric) -> Numeric:
        return np.log(length) if self._on_logs else length

    def _size(self, length: Numeric, rate: Numeric, K: Numeric, *rest: Numeric) -> Numeric:
        slope, time, start = rest[0] if self._wang else -K, rest[-2], self._scaled(length)
        end = start + (rate + slope * (start - self._centre)) * time * exprel(-K * time)
        return np.exp(end) if self._on_logs else end

    def _scan(self, rates: Array) -> tuple[Array, Array]:
        cells, K = self._cells, rates[:, None] / self._time
        start, root = self._scaled(cells.age), np.sqrt(cells.weight)
        effect = root * cells.extra[0] * exprel(-K * cells.extra[0])
        grown = root * (self._scaled(np.maximum(self._sizes, 1e-3 * cells.age)) - start)
        design = np.stack([effect, effect * (start - self._centre)], axis=2)
        target = grown + (0 if self._wang else K) * design[:, :, 1]
        design = design[:, :, : 1 + self._wang]
        linear = np.linalg.pinv(np.nan_to_num(design, posinf=0, neginf=0)) @ target[:, :, None]
        ssr = ((target - (design @ linear)[:, :, 0]) ** 2).sum(axis=1)
        return np.hstack([linear[:, 0], K, linear[:, 1:, 0]]), np.fmin(ssr, np.inf)

    def starts(self) -> Array:
        """Return the scan's local minima."""
        points, ssr = self._scan(_RATES)
        padded = np.pad(ssr, 1, constant_values=np.inf)
        lowest = np.flatnonzero((ssr <= padded[:-2]) & (ssr <= padded[2:]))
        return points[lowest[np.argsort(ssr[lowest], kind="stable")[:4]]]

    def trials(self) -> Array:
        """Return curves with an asymptote."""
        return self._scan(_TRIAL_RATES)[0]

    def shape(self, points: Array) -> Shape:
        """Return the curves at the points."""
        rate, K, *slope = columns = list(points.T[:, :, None])
        limit, own = self._centre + rate / K, {}
        if self._wang:
            own = {"b": 1 + slope[0] / K}
            limit = limit + own["b"] * (self._known.get("mean_length", self._centre) - self._centre)
        limit = np.where(K > 0, np.exp(limit) if self._on_logs else limit, np.inf)
        return Shape(
            Linf=limit, K=K, **own, size=lambda length, *times: self._size(length, *columns, *times)
        )


def narrow(evidence: Evidence) -> bool:
    """Tell whether the fish were released at much the same length."""
    return bool(np.ptp(evidence.ages) < _NARROW * evidence.ages[-1])


def doubt_of_rate(shape: Shape, evidence: Evidence) -> Numeric:
    """Return K's standard error over K, or 0 where there is none."""
    error = evidence.error
    return 0 if error is None else np.nan_to_num(error("K") / np.abs(shape.K), nan=np.inf)


def _remarks(shape: Shape, evidence: Evidence) -> Iterator[Remark]:
    lengths, doubt = evidence.ages, doubt_of_rate(shape, evidence)
    lost = ~np.isfinite(shape.Linf) | (shape.K <= 0) | (shape.Linf > 100 * evidence.largest)
    if hasattr(shape, "b"):
        yield Remark(
            "fault",
            lost,
            "Growth does not slow with the time at liberty, which alone can give Wang's K, so "
            "there is no Linf. Add fish that were at liberty for longer.",
            ("Fabens",),
        )
    else:
        cause = "Larger fish do not grow clearly less than smaller ones"
        if narrow(evidence):
            cause = "The lengths at release have too little contrast"
        yield Remark(
            "fault",
            lost | (doubt > (0.5 if narrow(evidence) else 1)),
            f"{cause} (they run from {lengths[0]:g} to {lengths[-1]:g}), so the data show no "
            "asymptote, and Linf and K cannot be told apart. Tag smaller and larger fish, or hold "
            "Linf with fixed=.",
            ("Francis",),
        )
    yield Remark("note", doubt > 0.5, "K may well be zero, so Linf has no firm upper limit.")


def _wang(
    L: Numeric, Linf: Numeric, K: Numeric, b: Numeric, dt: Numeric, t1: Numeric, mean_length: float
) -> Numeric:
    return L - (Linf + b * (L - mean_length) - L) * np.expm1(-K * dt)


class Fabens(GrowthModel):
    """Fabens' (1965) model for tagged fish, ``L + (Linf - L) * (1 - exp(-K * dt))``.

    The formula is ``"length at recapture ~ length at release"``. ``time`` is the column of time at
    liberty, or the two of release and recapture, as dates (which give years) or as numbers.
    Negative increments are kept, since they are measurement error.

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = Family(
        "Fabens",
        [
            Form(
                "typical",
                ("Linf", "K"),
                lambda L, Linf, K, dt, t1: L - (Linf - L) * np.expm1(-K * dt),
                "L + (Linf - L) * (1 - exp(-K * dt))",
            )
        ],
        partial(IncrementChart, False, False),
        _remarks,
        inputs=Liberty(),
        has_phi_prime=True,
    )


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
        partial(IncrementChart, False, True),
        _remarks,
        inputs=Liberty(),
        has_phi_prime=True,
    )


class Troynikov(GrowthModel):
    """Gompertz's curve for tagged fish, ``Linf * (L / Linf) ** exp(-K * dt)``.

    It is after Troynikov and others (1998). The formula and ``time`` are as in `Fabens`.

    See Also
    --------
    GrowthModel.from_formula : The options.
    """

    _family = Family(
        "Troynikov",
        [
            Form(
                "typical",
                ("Linf", "K"),
                lambda L, Linf, K, dt, t1: Linf * np.exp(np.log(L / Linf) * np.exp(-K * dt)),
                "Linf * (L / Linf)^exp(-K * dt)",
            )
        ],
        partial(IncrementChart, True, False),
        _remarks,
        inputs=Liberty(),
    )
