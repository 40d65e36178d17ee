"""Profile intervals, profiles and joint regions of a fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._errors import DataError, check_alpha, choose, listing, warn
from nlsgrowth._typing import Array
from nlsgrowth.analysis._prediction import critical_value
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._profile import BOUND, FOUND, OPEN, Profiler
from nlsgrowth.plots._style import Axes, Panels
from nlsgrowth.plots._uncertainty import plot_profiles, plot_region
from nlsgrowth.specification._family import Shape, asymptote_of
from nlsgrowth.specification._options import unknown_parameter
from nlsgrowth.text._tabulated import Tabulated

_NO_ASYMPTOTE = 1e4  # times the largest fish
_OVERFLOWING = 1e12
_BROKEN = 100
_REFITS = 4
_STEPS = 16


def _inverted(shape: Shape) -> Array:
    """Mark curves that have passed through the straight line, to Linf or K below zero."""
    return (asymptote_of(shape) <= 0) | (getattr(shape, "K", 1) <= 0)


class ProfileSearch:
    """Some coefficients of a fit, each pushed down and up; even rows go down."""

    def __init__(self, fit: Fit, names: Any = None) -> None:
        fit.require_likelihood("A profile")
        self.fit, self.spec = fit, fit.spec
        layout = self.spec.layout
        self.names = [names] if isinstance(names, str) else list(names or layout.names)
        for name in self.names:
            if name not in layout.names:
                raise unknown_parameter("The profile", name, layout.names)
        self.positions = np.repeat([layout.names.index(name) for name in self.names], 2)
        self.signs = np.tile([-1.0, 1.0], len(self.names))
        self.functions = layout.basis[self.positions] * self.signs[:, None]
        self.params = fit.params
        point = np.linalg.solve(layout.basis, self.params)
        self.profiler = Profiler(self.spec.working, point, fit.loss)
        self.at_ends = np.tile(point, (len(self.functions), 1))  # until intervals() has run
        self.cautions = []
        if fit.covariance_options.robust:
            self.cautions.append(
                "Profile limits rest on the likelihood, and ignore "
                f"cov_type={fit.covariance_options.kind!r}. For robust limits use Wald's, "
                "or the wild or cluster bootstrap."
            )

    def cutoff(self, statistic: float) -> float:
        """Return the sum of squares at which F, times its numerator's df, has this value."""
        return self.fit.loss * (1 + statistic / self.fit.df_resid)

    def escaped(self, points: Array, pushes: Array) -> Array:
        """Mark the points at which the curve has run off, as far as the parameter pushed goes."""
        spec, layout = self.spec, self.spec.layout
        lost: Array = np.zeros((len(points), 1), dtype=bool)
        if not len(points) or spec.family.chart is None:
            return lost[:, 0]
        shape = spec.shapes(points @ layout.basis.T)
        pushed = self._parameters[self.positions[pushes], None]
        if (limit := asymptote_of(shape)) is not None:
            # Other parameters may have a limit even among curves that are all but straight.
            runs_off = np.isin(
                pushed, ["Linf", "Winf", "K", *["t0"] * (not spec.family.one_valley)]
            )
            lost = lost | (
                abs(limit) > spec.largest * np.where(runs_off, _NO_ASYMPTOTE, _OVERFLOWING)
            )
            lost = lost | runs_off & _inverted(shape)
            # Past the straight line, curves that bend upward end as an exponential.
            lost = lost | (abs(limit) < spec.largest / _OVERFLOWING)
        if spec.family.special_cases:
            # A broken line changes no more, until its arithmetic overflows.
            power = getattr(shape, "b", getattr(shape, "d", 0))
            lost = lost | np.isin(pushed, ["a", "b", "d", "K"]) & (abs(power) > _BROKEN)
        return np.asarray(lost.any(axis=1))

    def barred(self, points: Array, pushes: Array) -> Array:
        """Mark the points at which an asymptote was pushed down across zero."""
        spec = self.spec
        asymptote = np.isin(self._parameters[self.positions[pushes]], ["Linf", "Winf"])
        if spec.family.chart is None or not asymptote.any():
            return np.zeros(len(points), dtype=bool)
        limit = asymptote_of(spec.shapes(points @ spec.layout.basis.T))
        return asymptote & (limit <= 0).any(axis=1)

    @cached_property
    def _parameters(self) -> Array:
        return np.array([name.partition("[")[0] for name in self.spec.layout.names])

    def ends(self, cutoff: float) -> tuple[Array, Array]:
        """Return the point at each limit, and whether that was found, is a bound, or is open."""
        profiler, every = self.profiler, np.arange(len(self.functions))
        if self.fit.exact:
            return np.tile(profiler.point, (len(every), 1)), np.full(len(every), FOUND, object)
        with np.errstate(all="ignore"):
            points, quick = profiler.shoot(self.functions, cutoff)
            quick &= ~self.escaped(points, every)
            outcome = np.full(len(every), FOUND, dtype=object)
            points[~quick] = profiler.point
            todo, settled = every[~quick], quick & self._trusted(points, cutoff)
            for turn in range(_REFITS + 1):
                if len(todo):
                    points[todo], outcome[todo] = self._walk(todo, points[todo], cutoff)
                settled |= turn == _REFITS
                doubted = every[~settled & (outcome == FOUND)]
                lower = {push: self.lower(push, points[push], cutoff) for push in doubted}
                todo = np.array([push for push in lower if lower[push] is not None], dtype=int)
                settled[:] = True
                if not len(todo):
                    break
                points[todo], settled[todo] = [lower[push] for push in todo], False
        return points, outcome

    def _trusted(self, points: Array, cutoff: float) -> bool:
        """Tell whether limits that came easily can do without a search for a lower valley."""
        if self.spec.family.one_valley:
            return True
        gone = np.einsum("bp,bp->b", points - self.profiler.point, self.functions)
        bowl = np.abs(gone / self.profiler.wald_moves(self.functions, cutoff)[0] - 1).max() < 0.1
        return bool(bowl) and len(self.names) == len(self.params) and not self.spec.form.canonical

    def _walk(self, pushes: Array, bases: Array, cutoff: float) -> tuple[Array, Array]:
        return self.profiler.walk(
            self.functions[pushes, None],
            bases,
            cutoff,
            lambda points, which: self.escaped(points, pushes[which]),
            lambda points, which: self.barred(points, pushes[which]),
        )

    def lower(self, push: int, point: Array, cutoff: float) -> Array | None:
        """Search all curves with the coefficient as in a point, for one under the cut-off."""
        layout, position = self.spec.layout, self.positions[push]
        params = layout.basis @ point
        if len(params) == 1:
            return None
        spec = self.spec.holding(layout.names[position], params[position])
        try:
            found = estimate(spec)
        except DataError:
            return None
        params = np.insert(found.params, position, params[position])
        ssr = self.spec.problem.ssr(params[None])[0]
        lower = ssr < cutoff - 1e-4 * (cutoff - self.fit.loss)
        return np.linalg.solve(layout.basis, params) if lower else None

    def intervals(self, alpha: float) -> tuple[pd.DataFrame, list[str]]:
        """Return the confidence intervals, and what must be said of them."""
        points, outcome = self.ends(self.cutoff(critical_value(alpha, self.fit.df_resid) ** 2))
        self.at_ends = np.where((outcome == FOUND)[:, None], points, self.profiler.point)
        values = np.einsum("bp,bp->b", points, self.functions) * self.signs
        values = np.where(outcome == OPEN, self.signs * np.inf, values + 0.0)
        for number, name in enumerate(self.names):
            if name in self.spec.nonnegative and values[2 * number] < 0 <= self.fit.estimates[name]:
                values[2 * number], outcome[2 * number] = 0.0, BOUND

        def which(state: str) -> str:
            sides = ("lower", "upper")
            pushes = np.flatnonzero(outcome == state)
            return listing(f"the {sides[push % 2]} of {self.names[push // 2]}" for push in pushes)

        notes = list(self.cautions)
        labels = self.fit.labels if self.names == self.fit.names else self.names
        if (outcome == OPEN).any():
            notes.append(
                f"The data leave {100 * (1 - alpha):g}% profile limits open, so they are infinite: "
                f"{which(OPEN)}. The fit stays acceptable however far the parameter goes that way, "
                "or until the curve has no asymptote or is a broken line. Older or younger fish "
                "would close them."
            )
        if (outcome == BOUND).any():
            notes.append(f"A bound and not the data set these profile limits: {which(BOUND)}.")
        return pd.DataFrame(values.reshape(-1, 2), labels), notes

    def distances(self, cutoff: float) -> tuple[Array, Array]:
        """Return how far to draw each push, and which are cut short since they are open."""
        points, outcome = self.ends(cutoff)
        gone = np.einsum("bp,bp->b", points - self.profiler.point, self.functions)
        errors = np.sqrt(np.diag(self.fit.bread) * (cutoff - self.fit.loss))
        short = np.minimum(gone, 4 * errors[self.positions])
        return np.where(outcome == OPEN, short, gone), outcome == OPEN


def confidence_intervals(fit: Fit, alpha: float, method: str) -> tuple[pd.DataFrame, list[str]]:
    """Return Wald's or the profile's intervals, and what must be said of them."""
    if choose("method", method, ["wald", "profile"]) == "profile":
        return ProfileSearch(fit).intervals(alpha)
    reach = critical_value(alpha, fit.df_of_t) * fit.errors
    return pd.DataFrame({0: fit.params - reach, 1: fit.params + reach}, fit.names), []


class Profile(Tabulated):
    """Profiles of a fit, as `GrowthResults.profile` returns them.

    Attributes
    ----------
    table : DataFrame
        The estimates with their profile intervals.
    points : DataFrame
        The ``parameter``, its ``value``, and ``tau``, the signed root of F there.
    """

    def __init__(self, fit: Fit, names: Any, alpha: float) -> None:
        search = ProfileSearch(fit, names)
        if fit.exact:
            raise DataError("The curve fits exactly, so there is no profile to draw.")
        intervals, notes = search.intervals(alpha)
        self._level = critical_value(alpha, fit.df_resid)
        errors = np.sqrt(np.diag(fit.bread) * fit.loss / fit.df_resid)
        self._errors = errors[search.positions[::2]]
        cutoff = search.cutoff((1.25 * self._level) ** 2)
        reach = search.distances(cutoff)[0]
        gone = np.abs(intervals.to_numpy().ravel() - search.params[search.positions])
        reach = np.where(np.isfinite(gone), np.maximum(reach, gone), reach)
        distances = np.outer(reach, np.linspace(0, 1, _STEPS + 1)[1:] ** 1.5)
        with np.errstate(all="ignore"):
            points, ssr = search.profiler.trace(search.functions[:, None], distances, cutoff)
            # The far end may lie in another valley than the one that leads out from the estimate.
            ends = search.at_ends
            for push in np.flatnonzero(np.isinf(gone) & np.isfinite(ssr[:, -1])).tolist():
                if (found := search.lower(push, points[push, -1], ssr[push, -1])) is not None:
                    ends[push] = found
            back = np.einsum("bp,bp->b", ends - search.profiler.point, search.functions)
            inward = (back[:, None] - distances)[:, ::-1]
            other = search.profiler.trace(-search.functions[:, None], inward, cutoff, ends)[1]
            ssr = np.fmin(ssr, other[:, ::-1])
        tau = np.sqrt(np.maximum(ssr / fit.loss - 1, 0) * fit.df_resid)
        parts = []
        for number, name in enumerate(search.names):
            offsets, heights = (
                np.concatenate([-each[2 * number, ::-1], [0], each[2 * number + 1]])
                for each in (distances, tau)
            )
            values = fit.estimates[name] + offsets
            parts.append(pd.DataFrame({"parameter": name, "value": values, "tau": heights}))
        self.points = pd.concat(parts, ignore_index=True)
        table = intervals.set_axis(["lower", "upper"], axis=1)
        table.insert(0, "estimate", fit.estimates)
        super().__init__(f"Profile limits ({100 * (1 - alpha):g}%)", table, notes)

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw each profile beside Wald's approximation, and return the axes."""
        return plot_profiles(axes, self.points, self.table.assign(error=self._errors), self._level)


class JointRegion:
    """A confidence region for two parameters, as `GrowthResults.joint_region` returns it.

    Attributes
    ----------
    boundary : DataFrame
        Points around the region, a column for each parameter.
    closed : bool
        False if the data leave the region open, so that `boundary` is cut short.
    """

    def __init__(self, fit: Fit, names: Sequence[str], alpha: float) -> None:
        check_alpha(alpha)
        if names[0] == names[1]:
            raise DataError(f"A joint region needs two parameters, but both are {names[0]!r}.")
        first, second = ProfileSearch(fit, names[0]), ProfileSearch(fit, names[1])
        if fit.exact:
            raise DataError("The curve fits exactly, so the region is a point.")
        profiler, self._alpha, self._estimate = first.profiler, alpha, fit.estimates[list(names)]
        cutoff = first.cutoff(2 * special.fdtri(2, fit.df_resid, 1 - alpha))
        reach, opened = first.distances(cutoff)
        # Slices crowd towards the tips, where the boundary turns.
        distances = np.outer(reach, np.sin(np.linspace(0.01, 0.995, 2 * _STEPS) * np.pi / 2))
        with np.errstate(all="ignore"):
            points, ssr = profiler.trace(first.functions[:, None], distances, cutoff)
            spine = np.vstack([points[0, ::-1][ssr[0, ::-1] < cutoff], points[1][ssr[1] < cutoff]])
            sides = np.repeat([0, 1], len(spine))
            kept = np.broadcast_to(first.functions[1], second.functions[sides].shape)
            edge, outcome = profiler.walk(
                np.stack([second.functions[sides], kept], axis=1),
                np.vstack([spine, spine[::-1]]),
                cutoff,
                lambda points, which: second.escaped(points, sides[which]),
                lambda points, which: second.barred(points, sides[which]),
            )
        functions = np.array([first.functions[1], second.functions[1]])
        self.boundary = pd.DataFrame(edge[outcome != OPEN] @ functions.T, columns=list(names))
        self.closed = not (opened.any() or (outcome == OPEN).any())
        for text in first.cautions:
            warn(text)
        if not self.closed:
            warn(f"The data leave the region of {listing(names)} open; only a part is given.")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the region and the estimate, and return the axes."""
        title = f"{100 * (1 - self._alpha):g}% joint region" + " (open; a part)" * (not self.closed)
        return plot_region(ax, self.boundary, self._estimate, title)
