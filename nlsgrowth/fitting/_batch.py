"""One least-squares curve for each of many groups, solved as a batch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.screening._glance import cell_figures
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._problem import Curve, Problem, identity_predictors
from nlsgrowth.specification._family import Evidence, Family, Form


class Solved(NamedTuple):
    """A batch's estimates, standard errors and SSRs, and the screening's figures by cell."""

    params: Array
    errors: Array
    ssr: Array
    figures: Array


def stacked(cells: Cells, firsts: Array, sizes: Array) -> Cells:
    """Return runs of cells as a batch, filled up with weightless copies of each one's last."""
    slots = np.arange(sizes.max())
    batch = cells.take(firsts[:, None] + np.minimum(slots, sizes[:, None] - 1))
    real = slots < sizes[:, None]
    figures = {name: getattr(batch, name) * real for name in ("count", "weight", "scatter")}
    return replace(batch, group=0 * slots, extra=np.empty((0, len(slots))), **figures)


def solve_batch(
    family: Family, form: Form, logarithmic: bool, batch: tuple[Cells, Array]
) -> Solved:
    """Fit a batch, given its cells and each member's largest size.

    A member that is not a clear optimum, or deserves a warning, has NaN: fit that by itself.
    """
    cells, largest = batch
    assert family.chart is not None
    count, size = len(largest), len(form.parameters)
    with np.errstate(all="ignore"):
        chart = family.chart(cells, logarithmic, {})
        if (found := chart.only_basin()) is None:
            shapes = (count, size), (count, size), count, (2 + size, np.count_nonzero(cells.count))
            return Solved(*(np.full(shape, np.nan) for shape in shapes))
        points, ssr, sure, _ = found
        shape = chart.shape(points)

        def errors_in(each: Form) -> tuple[Array, Array, Array]:
            params = np.hstack(each.values_of(shape, {}))
            problem = Problem(Curve(each.bound({}), identity_predictors(size)), cells, logarithmic)
            _, misfit, jacobian = problem.linearise(params)
            same = np.abs(misfit + problem.floor - ssr) <= 1e-11 * ssr
            df = cells.count.sum(axis=1) - size
            bread = _breads(jacobian, same)
            figures = cell_figures(problem.curve.sizes(params, cells), jacobian, bread)
            return params, np.sqrt(np.einsum("bpp->bp", bread) * (ssr / df)[:, None]), figures

        usual = family.forms[0]
        params, errors, figures = errors_in(usual)
        evidence = Evidence(
            np.array([cells.age[:, :1], cells.age[:, -1:]]),
            largest[:, None],
            True,
            lambda name: errors[:, [usual.parameters.index(name)]],
        )
        for kind, concerns, *_ in family.remarks(shape, evidence):
            if kind != "note":
                sure = sure & ~np.broadcast_to(concerns, (count, 1))[:, 0]
        if form is not usual:
            params, errors, figures = errors_in(form)
    ssr = np.where(sure & np.isfinite(errors).all(axis=1), ssr, np.nan)
    return Solved(params, errors, ssr, figures.swapaxes(0, 1)[:, cells.count > 0])


def _breads(jacobian: Array, usable: Array) -> Array:
    """Return each inverse of J J', or NaN where that is ill-conditioned."""
    scale = np.linalg.norm(jacobian, axis=2)
    scaled = jacobian / scale[:, :, None]
    normal = scaled @ scaled.swapaxes(1, 2)
    usable = usable & np.isfinite(normal).all(axis=(1, 2))
    identity = np.eye(normal.shape[1])
    inverse = np.linalg.inv(np.where(usable[:, None, None], normal, identity) + 1e-15 * identity)
    usable &= (np.einsum("bpp->bp", inverse) < 1e7).all(axis=1)
    return np.where(usable[:, None, None], inverse / scale[:, :, None] / scale[:, None, :], np.nan)
