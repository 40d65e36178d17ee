"""The likelihood of length frequencies as a mixture of normal cohorts on a growth curve.

The cohorts' shares are free in each sample. They are solved for at every point, so that the solver
sees the curve, the spread and the selectivity alone. Its sum of squares is the deviance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.frequencies._cohorts import length_at
from nlsgrowth.solver._constraints import Constraints

NAMES = ("Linf", "K", "t_anchor", "C", "ts", "sd_small", "sd_large", "L50", "sel_range")
_SLICES = 48  # the least over the range of lengths, for selectivity within wide classes
_UNSEEN = 1e-5  # of each cohort goes to the empty lowest class, so one out of sight gets no share
_STRAYS = 1e-5  # of each cohort's catch is spread evenly, so that one odd fish is possible
_LOG_19 = np.log(19)


@dataclass(frozen=True)
class Grid:
    """Counts by sample and class, with an empty open class at each end, and their slices."""

    counts: Array
    times: Array
    limits: Array  # of the slices
    firsts: Array  # each class's first slice
    even: Array  # each class's share of the strays

    @classmethod
    def of(cls, counts: Array, edges: Array, times: Array) -> Self:
        """Slice the classes of counts that are given by class and sample."""
        span, widths = np.ptp(edges), np.diff(edges)
        outer = [edges[0] - span / 8, *edges, edges[-1] + span / 48]
        pieces = np.ceil(np.diff(outer) * _SLICES / span - 1e-9).astype(int)
        starts = [
            np.linspace(a, b, n, endpoint=False)
            for a, b, n in zip(outer, outer[1:], pieces, strict=False)
        ]
        limits = np.append(np.concatenate(starts), edges[-1] + 100 * span)
        padded = np.ascontiguousarray(np.pad(counts.T, [(0, 0), (1, 1)]))
        return cls(padded, times, limits, np.cumsum(pieces) - pieces, np.pad(widths / span, 1))

    def to_classes(self, values: Array) -> Array:
        """Add up slices, on the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)


@dataclass(frozen=True)
class MixtureProblem:
    """A grid, the number of cohorts, and all parameters, of which a point replaces the `free`.

    As t_anchor passes a date, that sample gains a cohort and loses one, and the likelihood jumps.
    With `pinned`, each sample keeps the cohorts that it has at that t_anchor.
    """

    grid: Grid
    cohorts: int
    values: Array
    free: Sequence[int]
    constraints: Constraints | None = None
    pinned: float | None = None
    _last: dict[bytes, "State"] = field(default_factory=dict, compare=False, init=False)

    floor: ClassVar[float] = 0.0
    magnitude: ClassVar[float] = 1e5  # the shares are not exact to rounding
    least_squares: ClassVar[bool] = False
    same_place: ClassVar[float] = 0.0

    def members(self, which: Array) -> Self:
        """Return the problem, which is the same for every point."""
        return self

    def state(self, points: Array) -> "State":
        """Return all that is known at the points."""
        if (key := points.tobytes()) not in self._last:
            self._last.clear()
            values = np.tile(self.values, (len(points), 1))
            values[:, self.free] = points
            self._last[key] = State(self, values)
        return self._last[key]

    def residuals(self, points: Array) -> Array:
        """Return Pearson's residuals."""
        return self.state(points).residuals.reshape(len(points), -1)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """Return Pearson's residuals and the deviance."""
        deviance = self.state(points).deviances.sum(axis=1)
        return self.residuals(points), np.where(np.isnan(deviance), np.inf, deviance)

    def jacobian(self, points: Array) -> Array:
        """Return the residuals' slopes, less what the shares can make up for."""
        return self.state(points).jacobian.reshape(*points.shape, -1)


class State:
    """The fitted counts at a batch of parameters; axes are batch, sample, cohort and class."""

    def __init__(self, problem: MixtureProblem, values: Array) -> None:
        from nlsgrowth.frequencies._kernels import mixture_shares

        self.problem, self.values, grid = problem, values, problem.grid
        self.mean, self.sd = self._cohorts(values)
        self.z = (grid.limits - self.mean[..., None]) / self.sd[..., None]
        self.slices = np.diff(special.ndtr(self.z))
        middles = np.minimum((grid.limits[1:] + grid.limits[:-1]) / 2, grid.limits[-2])
        L50, self.range = values.T[7:, :, None, None, None]
        self.logit = _LOG_19 * (middles - L50) / self.range
        self.kept = special.expit(self.logit)
        parts = self._caught(self.slices * self.kept)
        parts[..., 0] += _UNSEEN
        self.seen = parts.sum(axis=3, keepdims=True)
        self.components = np.ascontiguousarray(parts / self.seen)
        self.shares = mixture_shares(self.components, grid.counts)
        self.numbers = self.shares[..., None] * grid.counts.sum(axis=1)[:, None, None]
        self.expected = (self.numbers * self.components).sum(axis=2) + 1e-100
        self.residuals = (grid.counts - self.expected) / np.sqrt(self.expected)
        self.deviances = 2 * special.xlogy(grid.counts, grid.counts / self.expected).sum(axis=2)

    def _caught(self, slices: Array) -> Array:
        grid = self.problem.grid
        parts = grid.to_classes(slices)
        return parts + _STRAYS * (grid.even + 1e-6) * parts.sum(axis=-1, keepdims=True)

    def _cohorts(self, values: Array) -> tuple[Array, Array]:
        Linf, K, anchor, C, ts, small, large = values.T[:7, :, None, None]
        times, pinned = self.problem.grid.times[:, None], self.problem.pinned
        near = anchor.real if pinned is None else pinned + np.round(anchor.real - pinned)
        age = times - anchor - np.floor(times - near) + np.arange(self.problem.cohorts)
        mean = length_at(age, Linf, K, anchor, C, ts)
        sd = small + (large - small) * np.where(mean.real > 0, mean, 0) / Linf
        return mean, np.where(sd.real > 0, sd, np.nan)

    @cached_property
    def jacobian(self) -> Array:
        """The slopes by batch, parameter, sample and class."""
        caught = self.numbers / self.seen * self.kept
        density = np.exp(-(self.z**2) / 2) / (np.sqrt(2 * np.pi) * self.sd[..., None])
        by_mean, by_sd = (-self._caught(np.diff(d) * caught) for d in (density, density * self.z))
        by_logit = (self.slices * caught * (1 - self.kept)).sum(axis=2, keepdims=True) / self.range
        slopes = []
        for position in self.problem.free:
            if position < 7:
                mean, sd = self._cohorts(self.values + 1e-30j * (np.arange(9) == position))
                slopes.append(
                    1e30 * (mean.imag[:, :, None] @ by_mean + sd.imag[:, :, None] @ by_sd)
                )
            else:
                slopes.append(-self._caught(by_logit * (_LOG_19 if position == 7 else self.logit)))
        root = np.sqrt(self.expected)[:, :, None]
        jacobian = np.concatenate(slopes, axis=2) / root
        # A share that is held at zero cannot make up for anything.
        tangents = self.components * (self.shares[..., None] > 1e-7) / root
        normal = tangents @ tangents.swapaxes(2, 3)
        np.einsum("...jj->...j", normal)[...] *= 1 + 1e-11
        normal += 1e-30 * np.eye(normal.shape[-1])
        made_up = np.linalg.solve(normal, tangents @ jacobian.swapaxes(2, 3))
        return (jacobian - made_up.swapaxes(2, 3) @ tangents).swapaxes(1, 2)
