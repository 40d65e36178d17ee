"""Starts for a user's own curve, of which only the equation is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._descent import descend
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import Curve, Predictor, Problem
from nlsgrowth.specification._derivatives import trusted
from nlsgrowth.specification._options import Options

_DRAWS = 8_000
_DESCENTS = 300
_KEPT = 24


def blind_starts(
    equation: Equation, options: Options, cells: Cells, hint: Callable[..., Any] | None
) -> list[Array]:
    """Search one curve for all groups, and return the best few, each parameter as a column.

    A parameter of a growth curve is a size, an age, a rate, a slope or a pure number. Drawing
    each from all of these makes the search independent of the data's units.
    """
    logarithmic = options.error == "multiplicative"
    pooled = cells.pooled().binned(30)
    sizes = np.exp(pooled.mean) if logarithmic else pooled.mean
    names = options.form.parameters
    draws = _draws(pooled.age, sizes, len(names))
    if hint is not None:
        draws[0] = _hinted(hint(pooled.age, sizes), names)
    predictors: list[Predictor] = []
    for position, name in enumerate(names):
        draws[:, position] = np.clip(draws[:, position], *options.bounds.get(name, (None, np.inf)))
        first = predictors[-1].span.stop if predictors else 0
        width = int(name not in options.fixed)
        offset = np.array([options.fixed.get(name, 0.0)])
        predictors.append(Predictor(slice(first, first + width), np.ones((1, width)), offset))
    draws = draws[:, [each.free for each in predictors]]

    problem = Problem(Curve(equation, predictors), pooled, logarithmic)
    ssr = _first_evaluation(problem, draws)
    order = np.argsort(ssr, kind="stable")
    # The closest draws are often flat lines through the mean, so take some from further down.
    spread = order[: np.isfinite(ssr).sum() // 2 : 20]
    starts = draws[np.unique([0, *order[:_DESCENTS], *spread])]
    values = problem.curve.parameters(draws[order[:1]], pooled)
    curve = Curve(trusted(replace(equation, derivatives=None), pooled.age, values), predictors)
    points, ssr = descend(replace(problem, curve=curve), starts, iterations=48, rivals=True)
    order = np.argsort(ssr, kind="stable")
    distinct = order[np.diff(ssr[order], prepend=-np.inf) > 1e-7 * ssr[order]]
    # Undescended draws stay in, since descent ignored the bounds.
    best = np.vstack(
        [points[distinct[:_KEPT]], starts[:1], draws[np.argsort(problem.ssr(draws))[:8]]]
    )
    return curve.parameters(best, pooled)


def _draws(ages: Array, sizes: Array, count: int) -> Array:
    generator = np.random.default_rng(0)
    span = np.ptp(ages) or abs(ages[0]) or 1.0
    largest = np.abs(sizes).max() or 1.0
    scales = [largest, largest, sizes[0], largest / span, span / 2, 3 / span, 3 / span, 1.0, 1.0]
    scales += [ages[-1], largest / span**2, 1 / largest, 0.0, 0.0]
    kind = generator.integers(len(scales), size=(_DRAWS, count))
    spread = generator.choice([0.2, 0.7, 2.0], size=kind.shape)
    sign = generator.choice([1, -1], size=kind.shape, p=[0.85, 0.15])
    magnitudes = np.array(scales)[kind] * sign * generator.lognormal(0, spread)
    an_age = ages[0] + span * generator.uniform(-0.5, 1, size=kind.shape)
    return np.where(kind >= len(scales) - 2, an_age, magnitudes)


def _hinted(values: Any, names: Sequence[str]) -> list[float]:
    values = [values.get(name) for name in names] if isinstance(values, Mapping) else list(values)
    if len(values) != len(names) or any(value is None for value in values):
        raise DataError(f"The curve's start() must return a value for each of {', '.join(names)}.")
    return values


def _first_evaluation(problem: Problem, draws: Array) -> Array:
    try:
        return problem.ssr(draws)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The curve's equation() failed: {error}. It gets the age and then each parameter "
            "as arrays that broadcast, so use numpy (np.exp, np.where), not math or if."
        ) from error
