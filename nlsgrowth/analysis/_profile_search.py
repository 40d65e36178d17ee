"""Profile intervals, traces and joint regions for a fit without random effects.

`inference/_profile.py` finds where a profile meets its cut-off. This module adds what is specific
to growth curves. It recognises a curve that has lost its asymptote, so that an interval is open.
And it checks each limit for a lower local minimum, which would make the true interval wider.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from nlsgrowth._finding import Finding, warning
from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.analysis._allowance import FTest
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._held_search import HeldSearch
from nlsgrowth.analysis._prediction import critical_value, two_sided
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._profile import BOUND, FOUND, OPEN, STALLED, Profiler
from nlsgrowth.specification._family import Shape, asymptote_of
from nlsgrowth.specification._options import unknown_parameter

_NO_ASYMPTOTE = 1e4  # times the largest fish
_OVERFLOWING = 1e12
_NO_RATE = 2e-3  # K times the span of ages: as good as zero, which a logarithm cannot pass
_BROKEN_LINE = 100
_REFITS = 4
_STEPS = 16
_MOST_RESTARTED = 12  # coefficients; each end is sought from all the others
_MOST_SEARCHED = 30  # coefficients; with more, a test follows the profile alone


def _inverted(shape: Shape) -> Array:
    """Mark curves that have passed through the straight line, to Linf or K below zero."""
    return (asymptote_of(shape) <= 0) | (getattr(shape, "K", 1) <= 0)


def profiled_names(fit: Fit, names: Any) -> list[str]:
    """Return the coefficients that were asked for, by default all."""
    wanted = [names] if isinstance(names, str) else list(names or fit.names)
    for name in wanted:
        if name not in fit.names:
            raise unknown_parameter("The profile", name, fit.names)
    return wanted


def notes_on_ends(names: Sequence[str], outcome: Array, alpha: float) -> list[Finding]:
    """Warn of limits that are open or on a bound; `outcome` has two for each name, lower first."""

    def which(state: str) -> str:
        sides = ("lower", "upper")
        directions = np.flatnonzero(outcome == state).tolist()
        return listing(
            f"the {sides[direction % 2]} of {names[direction // 2]}" for direction in directions
        )

    notes = []
    is_growth = not any(name.startswith(("x50", "x95", "slope", "plateau")) for name in names)
    is_a_share = np.repeat([name.startswith("plateau") for name in names], 2)
    outcome = np.where(is_a_share & (outcome == BOUND), FOUND, outcome)  # which ends at 1 by nature
    if (outcome == OPEN).any():
        notes.append(
            warning(
                "open_interval",
                "The data leave {percent:g}% profile intervals open, so these ends are infinite: "
                "{ends}. The fit stays acceptable however far the parameter goes that way{until}.",
                "Smaller or larger fish would close them.",
                percent=100 * (1 - alpha),
                ends=which(OPEN),
                until=", or until the curve has no asymptote or is a broken line" * is_growth,
            )
        )
    if (outcome == BOUND).any():
        notes.append(
            warning(
                "interval_on_bound",
                "A bound and not the data set these ends of the profile intervals: {ends}.",
                ends=which(BOUND),
            )
        )
    return notes


class ProfileSearch:
    """The profiles of some coefficients. Each has two directions: down (even) and up (odd)."""

    profiler_class: ClassVar[type[Profiler]] = Profiler

    def __init__(self, fit: Fit, names: Any = None) -> None:
        fit.require_likelihood("A profile")
        self.fit, self.spec = fit, fit.spec
        layout = self.spec.layout
        self.names = profiled_names(fit, names)
        self.positions = np.repeat([layout.names.index(name) for name in self.names], 2)
        self.signs = np.tile([-1.0, 1.0], len(self.names))
        self.functions = layout.basis[self.positions] * self.signs[:, None]
        self.params = fit.params
        point = np.linalg.solve(layout.basis, self.params)
        self.profiler = self.profiler_class(self.spec.working, point, fit.loss)
        self.at_ends = np.tile(point, (len(self.functions), 1))  # until intervals() has run
        self.cautions, allowance = [], allowance_of(fit)
        if fit.covariance_options.robust or allowance.options.cluster is not None:
            self.cautions.append(
                warning(
                    "ignored_covariance",
                    "Profile intervals are R's, and ignore {ignored}.",
                    "For those that do not, use {method='robust_profile'}.",
                    ignored=allowance.reason if allowance.departs else "the robust standard errors",
                )
            )

    def diverged(self, points: Array, directions: Array) -> Array:
        """Mark the points at which the curve has degenerated, so that the profile is flat beyond.

        What counts depends on the parameter that is profiled. An enormous Linf leaves the intervals
        of Linf and K open, but the other parameters may still have finite limits.
        """
        spec, layout = self.spec, self.spec.layout
        lost: Array = np.zeros((len(points), 1), dtype=bool)
        if not len(points) or spec.family.chart is None:
            return lost[:, 0]
        shape = spec.shapes(points @ layout.basis.T)
        profiled = self._parameters[self.positions[directions], None]
        if (limit := asymptote_of(shape)) is not None:
            # For the other parameters, go on until the arithmetic is about to overflow.
            runs_off = np.isin(
                profiled, ["Linf", "Winf", "K", *["t0"] * (not spec.family.one_valley)]
            )
            # Logarithms cannot pass the straight line, so their profiles go on along it.
            far = np.inf if spec.options.log_linked else _OVERFLOWING
            lost = lost | (abs(limit) > spec.largest * np.where(runs_off, _NO_ASYMPTOTE, far))
            lost = lost | runs_off & _inverted(shape)
            if "K" in spec.options.log_linked and not spec.family.one_valley:
                lost = lost | runs_off & (getattr(shape, "K", 1) * np.ptp(spec.ages) < _NO_RATE)
            # Beyond the straight line the curve is convex. It tends to an exponential as Linf tends
            # to zero.
            lost = lost | (abs(limit) < spec.largest / _OVERFLOWING)
        if spec.family.special_cases:
            # With a very large shape parameter the curve is a broken line, and changes no more.
            power = getattr(shape, "b", getattr(shape, "d", 0))
            lost = lost | np.isin(profiled, ["a", "b", "d", "K"]) & (abs(power) > _BROKEN_LINE)
        return np.asarray(lost.any(axis=1))

    def crossed_zero(self, points: Array, directions: Array) -> Array:
        """Mark the points at which the profiled asymptote has become zero or negative."""
        spec = self.spec
        asymptote = np.isin(self._parameters[self.positions[directions]], ["Linf", "Winf"])
        if spec.family.chart is None or not asymptote.any():
            return np.zeros(len(points), dtype=bool)
        limit = asymptote_of(spec.shapes(points @ spec.layout.basis.T))
        return asymptote & (limit <= 0).any(axis=1)

    @cached_property
    def _parameters(self) -> Array:
        return np.array([name.partition("[")[0] for name in self.spec.layout.names])

    def ends(self, cutoff: float) -> tuple[Array, Array]:
        """Return the point at each limit, and whether it is FOUND, on a BOUND or OPEN.

        1. Newton's method is tried for all limits, and then stepping for those where it failed.
        2. A limit that may be in too high a local minimum is refitted with its coefficient held. If
           that gives a sum of squares below the cut-off, the stepping goes on from there.
        3. A profile that has stalled is continued by full searches.
        """
        profiler, every = self.profiler, np.arange(len(self.functions))
        if self.fit.exact:
            return np.tile(profiler.point, (len(every), 1)), np.full(len(every), FOUND, object)
        with np.errstate(all="ignore"):
            points, zero = self._at_lower_bound(cutoff)
            outcome, by_newton = np.where(zero, BOUND, FOUND).astype(object), zero.copy()
            if not zero.all():
                points[~zero], by_newton[~zero] = profiler.newton_limits(
                    self.functions[~zero], cutoff
                )
            by_newton &= ~self.diverged(points, every)
            points[~by_newton] = profiler.point
            settled = by_newton & self._needs_no_search(points, cutoff)
            if by_newton.any() and not by_newton.all() and self._is_one_region(cutoff):
                self._retry_from_other_ends(points, by_newton, cutoff)
            todo = every[~by_newton]
            for turn in range(_REFITS + 1):
                if len(todo):
                    points[todo], outcome[todo] = self._step_to_cutoff(todo, points[todo], cutoff)
                settled |= turn == _REFITS
                doubted = every[~settled & (outcome == FOUND) & self._may_be_searched]
                lower = self._lower_minima(doubted, points, outcome, cutoff)
                todo = np.array(list(lower), dtype=int)
                settled[:] = True
                if not len(todo):
                    break
                points[todo], settled[todo] = [lower[direction] for direction in todo], False
            for direction in np.flatnonzero(outcome == STALLED).tolist():
                diverged = partial(self.diverged, directions=np.array([direction]))
                points[direction], outcome[direction] = self._held(direction).onward(
                    points[direction], cutoff, diverged
                )
        return points, outcome

    @property
    def _may_be_searched(self) -> Array:
        """Mark the directions whose limits may be checked for a lower local minimum."""
        return np.ones(len(self.positions), dtype=bool)

    def _retry_from_other_ends(self, points: Array, by_newton: Array, cutoff: float) -> None:
        """Restart each direction that failed from the limit furthest along it, in place."""
        failed = np.flatnonzero(~by_newton)
        starts = points[self.profiler.offset(self.functions[failed], points).argmax(axis=1)]
        found, good = self.profiler.newton_limits(self.functions[failed], cutoff, starts)
        good &= ~self.diverged(found, failed)
        points[failed[good]], by_newton[failed[good]] = found[good], True

    def _at_lower_bound(self, cutoff: float) -> tuple[Array, Array]:
        """Return a point for each direction, and mark those known to end on a lower bound."""
        count = len(self.functions)
        return np.tile(self.profiler.point, (count, 1)), np.zeros(count, dtype=bool)

    def _skew(self, points: Array, cutoff: float) -> Array:
        """Return |profile distance / Wald distance - 1| for each limit."""
        offset = np.einsum("bp,bp->b", points - self.profiler.point, self.functions)
        return np.asarray(np.abs(offset / self.profiler.wald_steps(self.functions, cutoff)[0] - 1))

    def _needs_no_search(self, points: Array, cutoff: float) -> Array | bool:
        """Tell which limits from Newton's method need no check for a lower local minimum.

        None does if the family has only one minimum. Otherwise the fit must be close to linear,
        with the limits of all its coefficients within 10% of Wald's.
        """
        if self.spec.family.one_valley:
            return True
        return (
            bool(self._skew(points, cutoff).max() < 0.1)
            and len(self.names) == len(self.params)
            and not self.spec.form.canonical
        )

    def _step_to_cutoff(
        self, directions: Array, bases: Array, cutoff: float
    ) -> tuple[Array, Array]:
        return self.profiler.step_to_cutoff(
            self.functions[directions, None],
            bases,
            cutoff,
            lambda points, which: self.diverged(points, directions[which]),
            lambda points, which: self.crossed_zero(points, directions[which]),
        )

    def _lower_minima(
        self, directions: Array, points: Array, outcome: Array, cutoff: float
    ) -> dict[int, Array]:
        """Refit with each coefficient held at its limit; return the points below the cut-off."""
        if not len(directions):
            return {}
        if (outcome == FOUND).all() and self._is_one_region(cutoff):
            found, ssr = self.profiler.from_other_ends(self.functions, points, directions)
            return {
                int(directions[at]): found[at]
                for at in np.flatnonzero(self.profiler.is_below(ssr, cutoff))
            }
        lower = {
            direction: self._held(direction).lower(points[direction], cutoff)
            for direction in directions.tolist()
        }
        return {direction: point for direction, point in lower.items() if point is not None}

    def _is_one_region(self, cutoff: float) -> bool:
        """Tell whether the confidence region is connected, and all its corners are among the ends.

        Restarts from the other ends can then replace the far slower full search.
        """
        groups, rise = self.fit.group_fits, cutoff - self.fit.loss
        if (
            groups is None
            or len(self.names) < len(self.params)
            or len(self.params) > _MOST_RESTARTED
        ):
            return False
        return all(group.clearance > 2 * rise for group in groups)

    def _held(self, direction: int) -> HeldSearch:
        return HeldSearch(
            self.spec, self.profiler, self.positions[direction], self.functions[direction]
        )

    def intervals(self, alpha: float) -> tuple[pd.DataFrame, list[Finding]]:
        """Return the confidence intervals, and any warnings on them."""
        values, outcome = self.limits(self.level(alpha))
        labels = self.fit.labels if self.names == self.fit.names else self.names
        notes = [*self.cautions, *notes_on_ends(self.names, outcome, alpha)]
        return pd.DataFrame(values.reshape(-1, 2), labels), notes

    def limits(self, tau: float) -> tuple[Array, Array]:
        """Return the limits at which tau, the root of F, has this value, and each one's outcome."""
        points, outcome = self.ends(self.fit.loss_at(tau**2))
        self.at_ends = np.where((outcome == FOUND)[:, None], points, self.profiler.point)
        values = np.einsum("bp,bp->b", points, self.functions) * self.signs
        values = np.where(outcome == OPEN, self.signs * np.inf, values + 0.0)
        is_zero = np.abs(values) < 1e-12 * np.abs(self.params[self.positions])
        values = np.where((outcome == BOUND) & is_zero, 0.0, values)  # and not its rounding error
        for number, name in enumerate(self.names):
            if name in self.spec.nonnegative and values[2 * number] < 0 <= self.fit.estimates[name]:
                values[2 * number], outcome[2 * number] = 0.0, BOUND
        return values, outcome

    def tau_at_zero(self, name: str) -> float:
        """Return the root of F for the hypothesis that a coefficient is zero."""
        fit = self.fit
        if len(fit.params) == 1:
            loss = float(self.spec.problem.ssr(np.zeros((1, 1)))[0])
        else:
            direction = 2 * self.names.index(name) + (fit.estimates[name] < 0)
            distances = abs(fit.estimates[name]) * np.linspace(0, 1, _STEPS // 2 + 1)[None, 1:]
            with np.errstate(all="ignore"):
                followed = self.profiler.trace(
                    self.functions[[direction], None], distances, 2 * fit.loss
                )
            loss = float(followed[1][0, -1])
            if len(fit.params) <= _MOST_SEARCHED:
                loss = float(np.fmin(loss, estimate(self.spec.holding(name, 0.0)).loss))
        return float(np.sqrt(fit.statistic_at(loss)))

    def pvalue(self, name: str, tau: float) -> float:
        """Return the two-sided p-value of a coefficient's tau."""
        return float(two_sided(np.array(tau), self.fit.df_of_spread))

    def distances(self, cutoff: float) -> tuple[Array, Array]:
        """Return how far to trace each direction, and which are open and so cut short."""
        points, outcome = self.ends(cutoff)
        offset = np.einsum("bp,bp->b", points - self.profiler.point, self.functions)
        errors = np.sqrt(np.diag(self.fit.bread) * (cutoff - self.fit.loss))
        short = np.minimum(offset, 4 * errors[self.positions])
        return np.where(outcome == OPEN, short, offset), outcome == OPEN

    def level(self, alpha: float) -> float:
        """Return tau, the root of F, at the limits."""
        return critical_value(alpha, self.fit.df_of_spread)

    @property
    def errors(self) -> Array:
        """The model's standard errors, whose inverses are the slopes of tau at the estimates."""
        fit = self.fit
        return np.sqrt(np.diag(fit.bread) * fit.unit_variance)[self.positions[::2]]

    def points(self, level: float, intervals: pd.DataFrame) -> pd.DataFrame:
        """Return points of each profile, once `intervals` has run; `level` is tau at their ends."""
        fit = self.fit
        cutoff = self.fit.loss_at((1.25 * level) ** 2)
        reach = self.distances(cutoff)[0]
        offset = np.abs(intervals.to_numpy().ravel() - self.params[self.positions])
        reach = np.where(np.isfinite(offset), np.maximum(reach, offset), reach)
        distances = np.outer(reach, np.linspace(0, 1, _STEPS + 1)[1:] ** 1.5)
        with np.errstate(all="ignore"):
            points, ssr = self.profiler.trace(self.functions[:, None], distances, cutoff)
            # A limit may lie in another local minimum than the estimate. So trace each profile
            # inward from its limit too, and keep the lower of the two.
            ends = self.at_ends
            for direction in np.flatnonzero(np.isinf(offset) & np.isfinite(ssr[:, -1])).tolist():
                if (
                    found := self._held(direction).lower(points[direction, -1], ssr[direction, -1])
                ) is not None:
                    ends[direction] = found
            back = np.einsum("bp,bp->b", ends - self.profiler.point, self.functions)
            inward = (back[:, None] - distances)[:, ::-1]
            other = self.profiler.trace(-self.functions[:, None], inward, cutoff, ends)[1]
            ssr = np.fmin(ssr, other[:, ::-1])
        tau = np.sqrt(fit.statistic_at(ssr))
        parts = []
        for number, name in enumerate(self.names):
            offsets, heights = (
                np.concatenate([-each[2 * number, ::-1], [0], each[2 * number + 1]])
                for each in (distances, tau)
            )
            values = fit.estimates[name] + offsets
            parts.append(pd.DataFrame({"parameter": name, "value": values, "tau": heights}))
        return pd.concat(parts, ignore_index=True)

    def region(self, names: Sequence[str], alpha: float) -> tuple[Array, bool]:
        """Return points around the joint region of two coefficients, and whether it is closed.

        We trace the first coefficient's profile. From each point of it we find both limits of the
        second coefficient, with the first held.
        """
        fit = self.fit
        first, second = type(self)(fit, names[0]), type(self)(fit, names[1])
        profiler = first.profiler
        test, self.cautions = FTest(1 / 2, 2, fit.df_of_spread), []
        if allowance_of(fit).options.robust:
            pair = np.eye(len(fit.params))[[fit.names.index(name) for name in names]]
            test = allowance_of(fit).corrected(1.0, pair)
        cutoff = fit.loss_at(test.critical(alpha) / test.statistic)
        reach, opened = first.distances(cutoff)
        # Slices crowd towards the tips, where the boundary turns.
        distances = np.outer(reach, np.sin(np.linspace(0.01, 0.995, 2 * _STEPS) * np.pi / 2))
        with np.errstate(all="ignore"):
            points, ssr = profiler.trace(first.functions[:, None], distances, cutoff)
            spine = np.vstack([points[0, ::-1][ssr[0, ::-1] < cutoff], points[1][ssr[1] < cutoff]])
            sides = np.repeat([0, 1], len(spine))
            kept = np.broadcast_to(first.functions[1], second.functions[sides].shape)
            edge, outcome = profiler.step_to_cutoff(
                np.stack([second.functions[sides], kept], axis=1),
                np.vstack([spine, spine[::-1]]),
                cutoff,
                lambda points, which: second.diverged(points, sides[which]),
                lambda points, which: second.crossed_zero(points, sides[which]),
            )
        functions = np.array([first.functions[1], second.functions[1]])
        closed = (outcome != OPEN) & (outcome != STALLED)
        return edge[closed] @ functions.T, bool(closed.all() and not opened.any())
