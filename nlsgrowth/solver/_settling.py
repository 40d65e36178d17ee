"""Many fits that each start near their optimum: Gauss-Newton, with descent for those it fails."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.solver._descent import descend
from nlsgrowth.solver._problem import Problem

_STEPS = 25


def normal_equations(jacobian: Array, residuals: Array) -> tuple[Array, Array]:
    """Return J J' and J r, the first with a ridge at rounding level so that it can be solved."""
    normal = jacobian @ jacobian.swapaxes(1, 2)
    diagonal = np.einsum("bpp->bp", normal)
    diagonal *= 1 + 1e-14
    diagonal += 1e-290
    return normal, jacobian @ residuals[:, :, None]


def gauss_newton(problem: Problem, starts: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Take full steps while they help; return the points, their SSRs, and which came to rest.

    A point rests when a step would gain less than `tolerance` of the SSR. That last step is taken.
    """
    points = np.array(starts, dtype=float)
    ssr, rested = np.full(len(points), np.inf), np.zeros(len(points), dtype=bool)
    live, part, here = np.arange(len(points)), problem, points.copy()
    for _ in range(_STEPS):
        residuals, misfit, jacobian = part.linearise(here)
        total = misfit + part.floor
        normal, pull = normal_equations(jacobian, residuals)
        step = np.linalg.solve(normal, pull)[:, :, 0]
        gain = np.einsum("bp,bp->b", step, pull[:, :, 0])
        good = (total <= ssr[live] * (1 + 1e-13)) & np.isfinite(gain)
        points[live[good]], ssr[live[good]] = here[good], total[good]
        here = here + step
        if (bounds := problem.constraints) is not None:
            good &= (bounds.slack(here) >= 0).all(axis=1)
        done = good & (gain <= tolerance * total)
        if done.any():
            points[live[done]], rested[live[done]] = here[done], True
        if not (going := good & ~done).all():
            if not going.any():
                break
            live, here, part = live[going], here[going], part.members(going)
    return points, ssr, rested


def settle(
    problem: Problem, starts: Array, tolerance: float = 1e-12, iterations: int = 150
) -> tuple[Array, Array, Array]:
    """Move each start to its optimum; return the points, their SSRs, and which are at rest."""
    points, ssr, rested = gauss_newton(problem, starts, tolerance)
    if len(slow := np.flatnonzero(~rested)):
        part = problem.members(slow)
        points[slow], ssr[slow] = descend(part, points[slow], iterations, tolerance=tolerance / 100)
        rested[slow] = _at_rest(part, points[slow], ssr[slow])
    return points, ssr, rested


def _at_rest(problem: Problem, points: Array, ssr: Array) -> Array:
    residuals, _, jacobian = problem.linearise(points)
    normal, pull = normal_equations(jacobian, residuals)
    gain = np.einsum("bpk,bpk->b", np.linalg.solve(normal, pull), pull)
    level = gain <= 1e-9 * ssr + (1e-12 * problem.magnitude) ** 2
    if (bounds := problem.constraints) is not None:
        level |= (bounds.slack(points) <= bounds.tolerance(points)).any(axis=1)
    return level & full_rank(normal) & np.isfinite(ssr)


def full_rank(normal: Array) -> Array:
    """Mark the normal equations that determine every coordinate."""
    scale = np.sqrt(np.einsum("bpp->bp", normal))
    scaled = np.nan_to_num(normal / scale[:, :, None] / scale[:, None, :])
    return (scale > 1e-140).all(axis=1) & (np.linalg.eigvalsh(scaled)[:, 0] > 1e-13)
