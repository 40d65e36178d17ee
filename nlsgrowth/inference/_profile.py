"""Profiles of the sum of squares: how far a linear function of the point can be pushed.

Each push is a row of `functions`, to be made as large as a cut-off allows. All run as one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import linprog

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.inference._covariance import inverse_gram
from nlsgrowth.solver._descent import descend
from nlsgrowth.solver._problem import Problem
from nlsgrowth.solver._settling import anderson, normal_equations

FOUND, BOUND, OPEN, STALLED = "found", "bound", "open", "stalled"
_NEWTON_STEPS = 30
_CLOSE = 0.05  # an error below which Newton's steps are all but a linear map
_WALK_STEPS = 60
_FAR = 1e9  # standard errors

# Given points and the pushes that they belong to, marks some of the points.
Marker = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Profiler:
    """A problem and its optimum."""

    problem: Problem
    point: Array
    ssr: float

    on_cutoff: ClassVar[float] = 1e-7  # of the rise from the optimum to the cut-off

    @cached_property
    def bread(self) -> Array:
        """The inverse of J J' at the optimum."""
        return inverse_gram(self.problem.jacobian(self.point[None])[0].T)

    def wald_moves(self, functions: Array, cutoff: float) -> tuple[Array, Array]:
        """Return the tangent plane's distance to the cut-off, and its move for each unit of it."""
        towards = functions @ self.bread
        variance = np.einsum("bp,bp->b", towards, functions)
        return np.sqrt((cutoff - self.ssr) * variance), towards / variance[:, None]

    def shoot(
        self, functions: Array, cutoff: float, starts: Array | None = None
    ) -> tuple[Array, Array]:
        """Solve for the limits by Newton's method; return the points, and which succeeded."""
        problem, rise = self.problem, cutoff - self.ssr
        if starts is None:
            reach, tangent = self.wald_moves(functions, cutoff)
            starts = self.point + 0.6 * reach[:, None] * tangent
        points, last, last_step = starts, starts, np.zeros_like(starts)
        sides = np.empty((*functions.shape, 2))
        sides[:, :, 1] = functions
        for turn in range(_NEWTON_STEPS):
            residuals, misfit, jacobian = problem.linearise(points)
            normal, sides[:, :, :1] = normal_equations(jacobian, residuals)
            moves = np.linalg.solve(normal, sides)
            products = sides.swapaxes(1, 2) @ moves
            back = -products[:, 1, 0] / products[:, 1, 1]  # half the profile's slope
            spare = products[:, 0, 0] + back * products[:, 1, 0]
            height = np.sqrt(misfit + (problem.floor - self.ssr) - spare)
            gone = np.einsum("bp,bp->b", points - self.point, functions)
            shift = np.minimum(
                np.maximum((rise**0.5 - height) * height / back, -gone / 2), gone / 2
            )
            step = moves[:, :, 0] + moves[:, :, 1] * (back + shift / products[:, 1, 1])[:, None]
            # The step about to be taken squares these errors.
            error = np.maximum(spare / rise * 10, (shift / gone) ** 2)
            if not (error > self.on_cutoff / 10).any():
                points = points + step
                break
            onward = points + step
            if turn > 1:
                close = (error < _CLOSE) & (error > self.on_cutoff / 10)
                mixed = anderson(normal, points, step, last, last_step)
                onward = np.where(close[:, None], mixed, onward)
            points, last, last_step = onward, points, step
        good = (error <= self.on_cutoff / 10) & (back > 0) & (gone > 0)
        good &= np.abs(problem.ssr(points) - cutoff) <= self.on_cutoff * rise + 1e-14 * cutoff
        if problem.constraints is not None:
            good &= (problem.constraints.slack(points) > 0).all(axis=1)
            good &= not problem.constraints.active(self.point).any()
        return points, good

    def settle(self, guesses: list[Array], held: Array) -> tuple[Array, Array]:
        """Return the lowest point from several guesses each, keeping the `held` functions."""
        starts, rows = np.vstack(guesses), np.vstack([held] * len(guesses))
        if (bounds := self.problem.constraints) is not None:
            scale = np.sqrt(np.diag(self.bread))
            for at in np.flatnonzero((bounds.slack(starts) < 0).any(axis=1)):
                scaled = rows[at] * scale
                free = scale[:, None] * (np.eye(len(scale)) - np.linalg.pinv(scaled) @ scaled)
                moved = bounds.nearest(starts[at], free)
                kept = np.abs(rows[at] @ (moved - starts[at])) <= 1e-7 * np.abs(scaled).sum(axis=1)
                starts[at] = moved if kept.all() else np.nan
        count = len(held)
        initial = np.concatenate([self.problem.ssr(each) for each in self.problem.batches(starts)])
        best = initial.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
        parts = np.array_split(np.arange(count), len(self.problem.batches(starts[best])))
        ends = [
            descend(
                self.problem,
                starts[best[part]],
                60,
                held=held[part],
                tolerance=1e-7 * self.on_cutoff,
            )
            for part in parts
        ]
        return np.vstack([end[0] for end in ends]), np.concatenate([end[1] for end in ends])

    def under(self, ssr: Numeric, cutoff: float) -> Numeric:
        """Mark the sums of squares that lie clearly under the cut-off."""
        return ssr < cutoff - max(1e-4, 5 * self.on_cutoff) * (cutoff - self.ssr)

    def gone(self, functions: Array, points: Array) -> Array:
        """Return how far each function (rows) has risen at each point (columns)."""
        return functions @ (points - self.point).T

    def from_other_ends(self, functions: Array, ends: Array, pushes: Array) -> tuple[Array, Array]:
        """Return the lowest point, and its SSR, with the function of each push as at its end.

        A region that bends can reach further in another corner, so the starts are all the other
        ends on that side of the optimum.
        """
        gone = self.gone(functions[pushes], ends)
        own = gone[np.arange(len(pushes)), pushes]
        which, other = np.nonzero((gone > 0) & (np.arange(len(ends)) != pushes[:, None]))
        held = functions[pushes[which]]
        towards = held / np.einsum("bp,bp->b", held, held)[:, None]
        starts = ends[other] + towards * (own[which] - gone[which, other])[:, None]
        points, ssr = descend(self.problem, starts, 60, held=held[:, None], tolerance=1e-6)
        best, lowest = ends[pushes], np.full(len(pushes), np.inf)
        worst_first = np.argsort(-ssr)
        best[which[worst_first]], lowest[which[worst_first]] = points[worst_first], ssr[worst_first]
        return best, lowest

    def room(self, held: Array, bases: Array) -> Array:
        """Return how far the bounds let each first function rise while the others are held."""
        room, bounds = np.full(len(held), np.inf), self.problem.constraints
        if bounds is not None:
            for at, (rows, base) in enumerate(zip(held, bases, strict=True)):
                slack = np.maximum(bounds.slack(base), 0)
                others = (rows[1:], np.zeros(len(rows) - 1)) if len(rows) > 1 else (None, None)
                found = linprog(-rows[0], -bounds.matrix, slack, *others, bounds=(None, None))
                room[at] = -found.fun if found.status == 0 else np.inf
        return room

    def walk(
        self, held: Array, bases: Array, cutoff: float, escaped: Marker, barred: Marker
    ) -> tuple[Array, Array]:
        """Step outward from points under the cut-off until it is met; return points and outcomes.

        The first row of each `held` is pushed, and any others keep their values. An `escaped`
        point has run off for good; a `barred` one lies across a wall that a long step cleared.
        A walk has STALLED where its valley ends before the cut-off, or the curve itself does.
        """
        path = _Path(self, held, bases, cutoff)
        room, rise = self.room(held, bases), cutoff - self.ssr
        outcome = np.where(room <= 1e-9 * path.reach, BOUND, "").astype(object)
        inner, outer = path.height(self.problem.ssr(bases)), np.full(len(held), np.inf)
        beyond, stride = np.full(len(held), np.inf), path.reach / 2
        for turn in range(_WALK_STEPS):
            if not len(live := np.flatnonzero(outcome == "")):
                break
            gap = beyond - path.gone
            share = (rise**0.5 - inner) / (outer - inner)
            share = np.where(np.isfinite(outer) & (turn % 4 < 3), share, 0.4)
            move = np.where(np.isfinite(gap), gap * share, stride)
            target = np.minimum(path.gone + move, room)[live]
            points, ssr = path.try_at(live, target)
            ssr = np.where(barred(points, live), np.inf, ssr)

            met = np.abs(ssr - cutoff) <= self.on_cutoff * rise + 1e-14 * cutoff
            inside = met | (ssr < cutoff)
            path.advance(live[inside], target[inside], points[inside])
            went, stopped = live[inside], live[~inside]
            inner[went], outer[stopped] = path.height(ssr[inside]), path.height(ssr[~inside])
            beyond[stopped], stride[went] = target[~inside], 2 * stride[went]
            # A far point may have failed only for a poor guess, so look again from nearer.
            doubt = went[beyond[went] - path.gone[went] < 0.2 * gap[went]]
            doubt = doubt[np.abs(inner[doubt] ** 2 / rise - 1) > 0.02]
            stride[doubt], beyond[doubt] = 2 * (beyond - path.gone)[doubt], np.inf

            outcome[went[path.gone[went] >= room[went]]] = BOUND
            outcome[live[met]] = FOUND
            # Along a valley without a floor, rounding keeps the profile from being smoother.
            pinned = beyond[live] - path.gone[live] < 1e-5 * path.gone[live]
            outcome[live[pinned & (inner[live] ** 2 > 0.9998 * rise)]] = FOUND
            lost = escaped(path.points[went], went) | (path.gone[went] > _FAR * path.reach[went])
            outcome[went[lost]] = OPEN
        unsettled = np.where(inner**2 > 0.999 * rise, FOUND, STALLED)
        return path.points, np.where(outcome == "", unsettled, outcome)

    def trace(
        self, held: Array, distances: Array, cutoff: float, bases: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the best points and SSRs at rising distances (columns) for each push (rows)."""
        bases = np.tile(self.point, (len(held), 1)) if bases is None else bases
        path = _Path(self, held, bases, cutoff)
        every, steps = np.arange(len(held)), []
        for target in distances.T:
            steps.append(path.try_at(every, target))
            moved = np.isfinite(steps[-1][1]) & (target > path.gone)
            path.advance(every[moved], target[moved], steps[-1][0][moved])
        points, ssr = (np.stack(each, axis=1) for each in zip(*steps, strict=True))
        return points, ssr


class _Path:
    """The last two points on the way out, from which the next is guessed."""

    def __init__(self, profiler: Profiler, held: Array, bases: Array, cutoff: float) -> None:
        self.profiler, self.held, self.origin = profiler, held, bases.copy()
        self.points, self.gone = bases.copy(), np.zeros(len(held))
        towards = held @ profiler.bread
        inverse = np.linalg.pinv(towards @ held.swapaxes(1, 2), 1e-30, hermitian=True)
        self.tangent = (inverse @ towards)[:, 0]
        self.reach = np.sqrt((cutoff - profiler.ssr) / inverse[:, 0, 0])
        self.sideways = np.linalg.pinv(held)
        self.earlier = bases - self.tangent * self.reach[:, None] * 1e-3

    def height(self, ssr: Array) -> Array:
        return np.sqrt(np.maximum(ssr - self.profiler.ssr, 0))

    def try_at(self, which: Array, distance: Array) -> tuple[Array, Array]:
        here, earlier, held = self.points[which], self.earlier[which], self.held[which]
        wanted = np.einsum("bkp,bp->bk", held, self.origin[which])
        wanted[:, 0] += distance
        now, before = (np.einsum("bp,bp->b", held[:, 0], each) for each in (here, earlier))
        # Valleys here are lines or power laws, as where Linf times K stays the same.
        straight = here + (here - earlier) * ((wanted[:, 0] - now) / (now - before))[:, None]
        power = (
            here * (here / earlier) ** (np.log(wanted[:, 0] / now) / np.log(now / before))[:, None]
        )
        guesses = [here, straight, np.where(np.isfinite(power), power, straight)]
        for number, guess in enumerate(guesses):
            missing = wanted - np.einsum("bkp,bp->bk", held, guess)
            guesses[number] = guess + np.einsum("bpk,bk->bp", self.sideways[which], missing)
        return self.profiler.settle(guesses, held)

    def advance(self, which: Array, distance: Array, points: Array) -> None:
        self.earlier[which] = self.points[which]
        self.points[which], self.gone[which] = points, distance
