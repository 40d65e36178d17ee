"""Levenberg-Marquardt for a batch of points at once."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.solver._problem import Problem, sum_of_squares

MAX_ITERATIONS = 500
_EPS = np.finfo(float).eps
_FIRST_DAMPING = 1e-4
_LEAST_DAMPING = 1e-14
_GAIN_TOLERANCE = 1e-19  # of the SSR: a step of about 1e-9 standard errors
_REVIEW_EVERY = 12


def descend(
    problem: Problem, starts: Array, iterations: int = MAX_ITERATIONS, rivals: bool = False
) -> tuple[Array, Array]:
    """Move each start downhill until it rests, and return the points with their SSRs.

    Among `rivals` only the best matters, so a point too slow to catch up is left where it is.
    Whether a point is an optimum is for `judge` to say.
    """
    points = np.array(starts, dtype=float)
    residuals = problem.residuals(points)
    misfit = sum_of_squares(residuals)
    damping = np.full(len(points), _FIRST_DAMPING)
    scales = np.zeros_like(points)
    resting = np.zeros(len(points), dtype=bool)
    reviewed = misfit.copy()
    noise = 8 * _EPS * problem.magnitude
    live = np.flatnonzero(np.isfinite(misfit))

    for iteration in range(1, iterations + 1):
        if not live.size:
            break
        here, before = points[live], misfit[live]
        jacobian = problem.jacobian(here)
        jacobian[~np.isfinite(jacobian)] = 0.0
        # Remembering past scales keeps a parameter that loses its effect from leaping away.
        scale = scales[live] = np.maximum(np.linalg.norm(jacobian, axis=2), scales[live] / 2)
        scale = np.where((scale > 0) & (scale < np.inf), scale, 1.0)
        jacobian /= scale[:, :, None]
        normal = jacobian @ jacobian.swapaxes(1, 2) + damping[live, None, None] * np.eye(
            points.shape[1]
        )

        step = _solve(normal, jacobian, residuals[live]) / scale
        step = _feasible(problem, here, step, normal, scale)
        change = np.einsum("bp,bpm->bm", step * scale, jacobian)
        gain = np.einsum("bm,bm->b", change, 2 * residuals[live] - change)
        if iteration > _REVIEW_EVERY // 2:
            bend = _bend(problem, here, step, change, residuals[live])
            turn = _solve(normal, jacobian, bend) / 2
            modest = np.linalg.norm(turn, axis=1) < 0.5 * np.linalg.norm(step * scale, axis=1)
            helpful = (modest & (gain > 1e-10 * before))[:, None]
            step = _feasible(
                problem, here, step + np.where(helpful, turn / scale, 0), normal, scale
            )

        trial = problem.residuals(here + step)
        after = sum_of_squares(trial)
        rounding = noise * np.sqrt(before)
        better = after <= before + rounding
        moved = live[better]
        points[moved], residuals[moved] = (here + step)[better], trial[better]
        misfit[moved] = after[better]

        quality = (before - after + rounding) / (gain + rounding)
        damping[live] *= np.where(quality > 0.75, 0.1, np.where(quality > 0.25, 1.0, 5.0))
        # A tiny gain may be the damping's doing, so a point must show it again undamped.
        tiny = ~(gain > _GAIN_TOLERANCE * (before + problem.floor) + noise**2)
        done = tiny & resting[live]
        resting[live] = tiny | (resting[live] & (before - after <= rounding))
        damping[live] = np.where(tiny, _LEAST_DAMPING, np.maximum(damping[live], _LEAST_DAMPING))

        if iteration % _REVIEW_EVERY == 0:
            progress = reviewed[live] - misfit[live]
            searching = quality <= 0.25
            done |= (progress <= rounding) & (~searching | (gain <= rounding))
            if rivals:
                done |= (100 * progress < misfit[live] - misfit.min()) & (progress > 0)
            reviewed[live] = misfit[live]
        live = live[~done]
    return points, misfit + problem.floor


def _solve(normal: Array, jacobian: Array, residuals: Array) -> Array:
    return np.linalg.solve(normal, jacobian @ residuals[:, :, None])[:, :, 0]


def _bend(problem: Problem, points: Array, step: Array, change: Array, residuals: Array) -> Array:
    """Return the residuals' second derivative along the step (geodesic acceleration).

    It lets a step follow the curved valley between an asymptote and a rate.
    """
    part = 0.1
    return 2 / part * ((problem.residuals(points + part * step) - residuals) / part + change)


def _feasible(problem: Problem, points: Array, steps: Array, normal: Array, scale: Array) -> Array:
    """Replace each step that leaves the constraints by the best one that stays inside."""
    constraints = problem.constraints
    if constraints is None:
        return steps
    for row in np.flatnonzero((constraints.slack(points + steps) < 0).any(axis=1)):
        values, vectors = np.linalg.eigh(normal[row])
        metric = vectors / np.sqrt(np.maximum(values, _LEAST_DAMPING)) / scale[row, :, None]
        target = constraints.nearest(points[row] + steps[row], metric)
        inside = (constraints.slack(target) >= -constraints.tolerance(target)).all()
        steps[row] = target - points[row] if inside else 0.0
    return steps
