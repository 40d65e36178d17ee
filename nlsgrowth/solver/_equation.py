"""A growth equation and its derivatives.

Unless they are written out, derivatives are by the complex step: for a tiny h,

    f'(x) = imag(f(x + i * h)) / h

No difference is taken, so the result is exact to rounding. The equation must accept complex
numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlsgrowth._typing import Array, Numeric

WithSlopes = tuple[Numeric, Sequence[Numeric]]  # sizes, and their derivatives in each parameter

_COMPLEX_STEP = 1e-30
_DIFFERENCE_STEP = 1e-5
_STACK_LIMIT = 20_000  # below this many values, one stacked call beats a call for each parameter


@dataclass(frozen=True)
class Equation:
    """A broadcasting function ``(age, *parameters)``.

    Without `derivatives`, an `analytic` function is differentiated by the complex step, which
    is exact to rounding, and any other by central differences. `with_slopes` gives the function and
    its derivatives at once, where they share most of their work.
    """

    function: Callable[..., Numeric]
    derivatives: Callable[..., Sequence[Numeric]] | None = None
    analytic: bool = True
    with_slopes: Callable[..., WithSlopes] | None = None

    def with_partials(
        self, age: Array, values: Sequence[Numeric], wanted: Sequence[int]
    ) -> WithSlopes:
        """Return the function's values and its `partials`."""
        if self.with_slopes is None:
            return self.function(age, *values), self.partials(age, values, wanted)
        sizes, every = self.with_slopes(age, *values)
        return sizes, [every[position] for position in wanted]

    def partials(self, age: Array, values: Sequence[Numeric], wanted: Sequence[int]) -> list[Array]:
        """Differentiate with respect to the parameters at the `wanted` positions."""
        if self.with_slopes is not None:
            return list(self.with_partials(age, values, wanted)[1])
        if self.derivatives is not None:
            every = self.derivatives(age, *values)
            return [every[position] for position in wanted]
        if not self.analytic:
            return [self._central_difference(age, values, position) for position in wanted]
        if np.broadcast(age, *values).size * len(wanted) <= _STACK_LIMIT:
            return self._complex_step(age, values, wanted)
        return [self._complex_step(age, values, [position])[0] for position in wanted]

    def partial(self, age: Array, values: Sequence[Numeric], position: int) -> Array:
        """Return one of the `partials`, with less work where its argument is a large array."""
        if not self.analytic:
            return self._central_difference(age, values, position)
        moved = list(values)
        moved[position] = values[position] + 1j * _COMPLEX_STEP
        return np.asarray(np.imag(self.function(age, *moved)) * (1 / _COMPLEX_STEP))

    def partials_hold(self, age: Array, values: Sequence[Numeric]) -> bool:
        """Tell whether the derivatives agree with central differences at these values."""
        positions = range(len(values))
        size = np.linalg.norm(self.function(age, *values))
        for position, partial in enumerate(self.partials(age, values, positions)):
            expected = self._central_difference(age, values, position)
            rounding = 1e-8 * size / (np.max(np.abs(values[position])) or 1.0)
            allowed = 1e-4 * np.linalg.norm(expected) + min(rounding, 1e-4 * size)
            if np.isfinite(allowed) and not np.linalg.norm(partial - expected) <= allowed:
                return False
        return True

    def _complex_step(
        self, age: Array, values: Sequence[Numeric], wanted: Sequence[int]
    ) -> list[Array]:
        moved = list(values)
        layers = np.eye(len(wanted)).reshape(len(wanted), len(wanted), 1, 1)
        steps = []
        for layer, position in zip(layers, wanted, strict=True):
            value = values[position]
            steps.append(_COMPLEX_STEP * (np.abs(value) + (value == 0)))
            moved[position] = value + 1j * steps[-1] * layer
        slopes = np.imag(self.function(age, *moved))
        if np.ndim(slopes) < 3:  # the function reads none of them
            return [np.zeros(np.shape(slopes))] * len(wanted)
        return [slope / step for slope, step in zip(slopes, steps, strict=True)]

    def _central_difference(self, age: Array, values: Sequence[Numeric], position: int) -> Array:
        def slope(step: Array) -> Array:
            up, down = list(values), list(values)
            up[position], down[position] = values[position] + step, values[position] - step
            rise = self.function(age, *up) - self.function(age, *down)
            return rise / (up[position] - down[position])

        value = np.abs(values[position])
        rough = slope(_DIFFERENCE_STEP * np.where(value > 1e-9, value, 1e-3))
        size = np.linalg.norm(self.function(age, *values), axis=-1, keepdims=True)
        return slope(natural_step(value, size / np.linalg.norm(rough, axis=-1, keepdims=True)))


def natural_step(value: Array, reach: Array) -> Array:
    """Choose a difference step that suits any unit and any origin.

    `reach` is the change of the parameter that would change the curve by its own size. The
    value alone misleads: it is 2000 for an age in calendar years, and may be 0.
    """
    reach = np.where(np.isfinite(reach) & (reach > 0), reach, np.abs(value) + (value == 0))
    return _DIFFERENCE_STEP * np.minimum(reach, np.maximum(np.abs(value), 1e-3 * reach))


def with_slope(
    value: Numeric, function: Callable[[Array], Array], slope: Callable[[Array], Array]
) -> Numeric:
    """Apply a function of real numbers to a value that may carry a complex step."""
    real = np.asarray(np.real(value))
    if not np.iscomplexobj(value):
        return function(real)
    return function(real) + 1j * (slope(real) * np.imag(value))


def complex_gradient(function: Callable[[Array], Numeric], point: Array) -> Array:
    """Differentiate an analytic function of a vector; the last axis runs over the vector."""
    steps = _COMPLEX_STEP * (np.abs(point) + (point == 0))
    moved = [np.imag(function(point + 1j * step)) for step in np.diag(steps)]
    return np.stack(moved, axis=-1) / steps
