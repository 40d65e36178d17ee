"""The power law, as of weight on length or of an increment's width on age.

The parameter a is the curve's value at x = 1, which mostly lies far from the data, so log a and b
are nearly collinear. The search therefore uses the value at the data's geometric mean:

    log y = level + b * (log x - centre)

With multiplicative error that is a straight line, and is solved outright.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.solver._basins import Basin
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation
from nlsgrowth.specification._family import Family, Form, Scanned, Shape

_RISES = np.sinh(np.linspace(-4, 4, 81))  # of log y, from the smallest x to the largest


class PowerChart(Scanned):
    """The coordinates level and b, or the level alone if b is fixed."""

    limits: Constraints | None = None
    plausible: Constraints | None = None

    def __init__(self, cells: Cells, logarithmic: bool, known: Mapping[str, Any]) -> None:
        self._cells, self._logarithmic, self._b = cells, logarithmic, known.get("b")
        self.holds = frozenset(known.keys() & {"b"})
        self.names = tuple(name for name in "ab" if name not in self.holds)
        self._centre = self._mean(np.log(cells.age))
        self._x = np.log(cells.age) - self._centre
        self.equation = Equation(self._size)

    def _mean(self, values: Array) -> Array:
        return np.asarray(np.average(values, -1, self._cells.weight, keepdims=True))

    def _size(self, x: Numeric, level: Numeric, *b: Numeric) -> Numeric:
        return np.exp(level + (b[0] if b else self._b) * (np.log(x) - self._centre))

    def only_basin(self) -> Basin | None:
        """Regress the logarithms; with additive error there may be several minima."""
        if not self._logarithmic:
            return None
        cells, x = self._cells, self._x
        level = self._mean(cells.mean)
        b = self._mean(x * (cells.mean - level)) / self._mean(x**2) if self._b is None else self._b
        misfit = cells.weight * (cells.mean - level - b * x) ** 2
        ssr = np.atleast_1d((misfit + cells.scatter).sum(axis=-1))
        points = np.atleast_2d(np.hstack([level, b][: len(self.names)]))
        is_sure = np.isfinite(ssr) & ((np.ptp(cells.age, axis=-1) > 0) | bool(self.holds))
        return Basin(points, ssr, is_sure, np.full(len(ssr), np.inf))

    def _scan(self) -> tuple[Array, Array]:
        """Return the best curve at each of many exponents, and its misfit."""
        mean, weight = self._cells.mean, self._cells.weight
        b = _RISES / (np.ptp(self._x) or 1.0) if self._b is None else np.array([self._b])
        logs = b[:, None] * self._x
        if self._logarithmic:
            level = self._mean(mean - logs)
        else:
            factor = self._mean(mean * np.exp(logs)) / self._mean(np.exp(2 * logs))
            level = np.log(np.abs(factor))
        fitted = level + logs if self._logarithmic else np.exp(level + logs)
        return np.column_stack([level, b])[:, : len(self.names)], (mean - fitted) ** 2 @ weight

    def starts(self) -> Array:
        """Return the scan's local minima."""
        points, misfit = self._scan()
        beside = np.pad(misfit, 1, constant_values=np.inf)
        return np.asarray(points[~(misfit > beside[:-2]) & ~(misfit > beside[2:])])

    def trials(self) -> Array:
        """Return curves from the steeply falling to the steeply rising."""
        return self._scan()[0][::10]

    def shape(self, points: Array) -> Shape:
        """Return the curves in a and b."""
        level, *free = points.T[:, :, None]
        b = free[0] if free else np.full_like(level, self._b)
        a = np.exp(level - b * self._centre)
        return Shape(a=a, b=b, size=lambda x: self._size(x, level, b))


class PowerLaw(GrowthModel):
    """The power law ``a * x^b``, as of weight or fecundity on length, or of increments on age.

    `a` is the value at x = 1, and `b` the exponent, which may be negative. By default the error is
    multiplicative, so the fit is the regression of logarithms and the curve is the median. Random
    effects and the terms of ``by`` multiply `a`, and add to `b`. So where ``by`` acts on `a`, its
    coefficients are logarithms, as those of R's ``lm(log(y) ~ log(x) * sex)`` are, and
    ``by_group()`` has each group's own `a`.

    See Also
    --------
    GrowthModel.from_formula : The options.
    length_weight : The short call for weight on length, with relative condition.
    """

    _family = Family(
        "power",
        [Form("typical", ("a", "b"), lambda t, a, b: a * t**b, "a * t^b")],
        PowerChart,
        batches=True,
        kinds={"a": "factor"},
        subject="the relation",
        error="multiplicative",
        positive_x=True,
    )
