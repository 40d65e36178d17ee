"""Stable coordinates for the curves within Schnute's family.

A point is the size at the youngest and at the oldest age, the rate over that span of ages, and
perhaps the power. None of them runs off on straight data, and the sizes raised to the power are
linear for a given rate, so a scan over rate and power finds every basin.
"""

import math
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter

from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.curves._smooth import exprel, log_power_mean, log_rise, share, share_and_slopes
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import sum_of_squares
from nlsgrowth.specification._family import Evidence, Shape

_SHARPEST_POWER = 25  # beyond it, the curve is two pieces that meet at a corner
_MILD_POWER = 2
_SCAN_CELLS = 48
_POWERS = np.sinh(np.linspace(-4.2, 4.2, 22))  # an even count, which steps over 0
_TRIAL_RATES = np.array([0.03, 0.3, 1.0, 2.0, 4.0, 8.0, 20.0])
_TRIAL_POWERS = np.array([-6.0, -2.0, -0.5, 0.4, 1.0, 2.5])
_CORNERS = np.array([0.1, 0.25, 0.45, 0.65, 0.85, 1.1])
_CORNER_POWERS = np.array([-60.0, -15.0, 15.0, 60.0])


class SchnuteChart:
    """The coordinates log L1, log L2, rate and power, less those that are given.

    With `linear` the power is 1 and the sizes themselves are coordinates, so they may be negative.
    """

    def __init__(
        self,
        cells: Cells,
        logarithmic: bool,
        power: float | None = None,
        rate: float | None = None,
        linear: bool = False,
    ) -> None:
        if cells.age.ndim == 1:
            self.first = cells.age[0]
            self.span = (cells.age[-1] - self.first) or abs(self.first) or 1.0
        else:
            self.first, self.span = cells.age[:, :1], cells.age[:, -1:] - cells.age[:, :1]
        self._cells, self._logarithmic, self._linear = cells, logarithmic, linear
        self._power = 1.0 if linear else power
        self._rate = None if rate is None else rate * self.span
        self._free = [True, True, self._rate is None, self._power is None]
        self.names = tuple(compress(["t0", "Linf", "K", "b"], self._free))
        self.holds: frozenset[str] = frozenset()
        known = linear and rate is None
        self.equation = Equation(self._size, self._slopes if known else None)
        self.scaled_equation = Equation(self._scaled_size, _linear_slopes if known else None)
        self.limits: Constraints | None = None
        self.plausible: Constraints | None = None
        if self._power is None:
            last = np.eye(sum(self._free))[-1]
            self.plausible = Constraints(np.array([last, -last]), np.full(2, -_SHARPEST_POWER))

    def _complete(self, coordinates: Any) -> list[Numeric]:
        start, end, *rest = coordinates
        rate = rest[0] if self._rate is None else self._rate
        return [start, end, rate, rest[-1] if self._power is None else self._power]

    def _size(self, age: Numeric, *coordinates: Numeric) -> Numeric:
        return self._scaled_size((age - self.first) / self.span, *coordinates)

    def _scaled_size(self, position: Numeric, *coordinates: Numeric) -> Numeric:
        return self.size_at(position, *self._complete(coordinates))

    def _slopes(self, age: Numeric, *coordinates: Numeric) -> list[Numeric]:
        return _linear_slopes((age - self.first) / self.span, *coordinates)

    def size_at(
        self, position: Numeric, start: Numeric, end: Numeric, rate: Numeric, power: Numeric
    ) -> Numeric:
        """Return the size at a position, which is 0 at the youngest age and 1 at the oldest."""
        if self._linear:
            return start + (end - start) * share(position, rate)
        if self._power == 0:
            return np.exp(start + (end - start) * share(position, rate))
        return np.exp(start + log_rise(position, rate, end - start, power))

    @cached_property
    def _scanned(self) -> tuple[Cells, Array, Array]:
        """Return the few cells to scan, with their positions and sizes."""
        cells = self._cells.binned(_SCAN_CELLS)
        sizes = np.exp(cells.mean) if self._logarithmic else cells.mean
        return cells, (cells.age - self.first) / self.span, sizes

    def scan(self, rates: Array, powers: Array) -> tuple[Array, Array]:
        """Fit the two sizes for each rate and power; return all four coordinates, and the SSR.

        For a batch of data sets, both have a first axis for its members.
        """
        cells, position, observed = self._scanned
        position, observed, mean, weight = (
            each[..., None, :] for each in (position, observed, cells.mean, cells.weight)
        )
        rate, power = (
            np.repeat(rates, len(powers))[:, None],
            np.resize(powers, (rates.size * powers.size, 1)),
        )
        done = share(position, rate)
        if self._linear and not self._logarithmic:
            ends = _two_columns(1 - done, done, mean, weight)
            misfit = mean - ends[0] - (ends[1] - ends[0]) * done
            least = sum_of_squares(np.sqrt(weight) * misfit)
        else:
            ends, least = self._scan_transformed(
                position, observed, mean, weight, rate, power, done
            )
        points = np.empty((*least.shape, 4))
        points[..., :1], points[..., 1:2], points[..., 2:3], points[..., 3:] = *ends, rate, power
        return points, least.reshape(*least.shape[:-1], len(rates), len(powers))

    def _scan_transformed(self, *arrays: Array) -> tuple[Array, Array]:
        """Linearise about the data, and then twice about the last fit."""
        position, observed, mean, weight, rate, power, done = arrays
        unit = np.maximum(np.abs(observed).max(axis=-1, keepdims=True), 1e-300)
        sizes = observed / unit if self._linear else np.maximum(observed / unit, 1e-3)
        exponent = np.where(power == 0, 1e-3, power)
        rest = np.exp(-rate * position) * share(1 - position, rate)
        best, least, about = np.array(np.nan), np.array(np.inf), sizes
        for _ in range(3):
            slope = exponent * about ** (exponent - 1 + self._logarithmic)
            error = np.log(sizes / about) if self._logarithmic else sizes - about
            ends = _two_columns(rest, done, about**exponent + slope * error, weight / slope**2)
            edge = np.array([sizes[..., :1] ** exponent, sizes[..., -1:] ** exponent])
            ends = np.log(np.where(ends > 0, ends, edge)) / exponent
            ends = np.exp(ends) * unit if self._linear else ends + np.log(unit)
            fitted = self.size_at(position, ends[0], ends[1], rate, power)
            misfit = mean - (np.log(fitted) if self._logarithmic else fitted)
            ssr = sum_of_squares(np.sqrt(weight) * misfit)
            best, least = np.where((ssr < least)[..., None], ends, best), np.minimum(ssr, least)
            about = np.where(np.isfinite(fitted), fitted / unit, sizes)
        return best, least

    def rates(self) -> Array:
        """Return rates from a jump at the oldest age, through a line, to a jump at the youngest."""
        if self._rate is not None:
            return np.array([self._rate])
        position = self._scanned[1]
        gaps = (
            np.where(position > 0, position, 1).min(),
            np.where(position < 1, 1 - position, 1).min(),
        )
        highest, lowest = (math.asinh(min(max(12 / gap, 30), 400)) for gap in gaps)
        return np.sinh(
            np.concatenate([-np.arange(0.1, lowest, 0.25)[::-1], np.arange(0.1, highest, 0.2)])
        )

    def sole_starts(self) -> tuple[Array, Array] | None:
        """Return each member's best scanned point, and whether no other basin comes near it."""
        if self._power is None or self._rate is not None:
            return None
        points, ssr = self.scan(self.rates(), np.array([self._power]))
        points, ssr = points.reshape(-1, *points.shape[-2:]), ssr.reshape(-1, ssr.shape[-2])
        cells, best = self._scanned[0], ssr.argmin(axis=1)
        centre = (cells.weight * cells.mean).sum(-1, keepdims=True) / cells.weight.sum(
            -1, keepdims=True
        )
        # The grid misses the floor of a basin by about 0.1% of the sizes' sum of squares.
        margin = 0.03 * (cells.weight * (cells.mean - centre) ** 2).sum(axis=-1, keepdims=True)
        close = ssr <= ssr.min(axis=1, keepdims=True) + margin
        falls = ssr[:, 1:] < ssr[:, :-1]
        basins = (falls[:, :-1] & ~falls[:, 1:] & close[:, 1:-1]).sum(axis=1)
        at_an_end = close[:, 0] & ~falls[:, 0] | close[:, -1] & falls[:, -1]
        return points[np.arange(len(best)), best, :3], (basins == 1) & ~at_an_end

    def starts(self) -> Array:
        """Return the scan's local minima."""
        powers = _POWERS if self._power is None else np.array([self._power])
        points, ssr = self.scan(self.rates(), powers)
        lowest = (ssr == minimum_filter(ssr, size=3, mode="nearest")) & np.isfinite(ssr)
        chosen = np.flatnonzero(lowest)[np.argsort(ssr[lowest], kind="stable")]
        chosen = chosen[: 3 if self._linear else 6 if len(powers) == 1 else 12]
        if len(powers) > 1:
            # The valley between rate and power is narrow enough to slip between grid points.
            along = ssr.argmin(axis=0) * len(powers) + np.arange(len(powers))
            chosen = np.union1d(chosen, along[np.isfinite(ssr.min(axis=0))])
        elif abs(powers[0]) > _MILD_POWER and len(chosen):
            # The scan fits the sizes less well here, and may blur two valleys into one.
            near = np.arange(chosen[0] - 3, chosen[0] + 4).clip(0, len(points) - 1)
            chosen = np.union1d(chosen, near[np.isfinite(ssr[near, 0])])
        return (points[chosen] if len(chosen) else self._rising(np.ones(1), powers))[:, self._free]

    def at_rates(self, rates: Array) -> Array:
        """Return the curve nearest to the data at each rate."""
        powers = np.array([0.5 if self._power is None else self._power])
        points = self.scan(rates, powers)[0]
        return np.where(np.isfinite(points), points, self._rising(rates, powers))[:, self._free]

    def trials(self) -> Array:
        """Return curves that level off, close to the data where the data allow it."""
        rates = _TRIAL_RATES if self._rate is None else np.array([self._rate])
        powers = _TRIAL_POWERS if self._power is None else np.array([self._power])
        points = np.vstack([self.scan(rates, powers)[0], self._rising(rates, powers)])
        if self._power is None and self._rate is None:
            # Nearly broken lines, with the corner at several ages.
            rise = np.ptp(np.log(np.maximum(self._scanned[2], 1e-3 * self._scanned[2].max())))
            corners = [self.scan(-b * rise / _CORNERS, b[None])[0] for b in _CORNER_POWERS]
            points = np.vstack([points, *corners])
        return points[:, self._free]

    def upward(self) -> Shape | None:
        """Return von Bertalanffy curves that bend upward, with Linf and K both below zero."""
        if not self._linear or self._rate is not None:
            return None
        return self.shape(self.scan(-_TRIAL_RATES[:3], np.ones(1))[0][:, :3], signed=True)

    def _rising(self, rates: Array, powers: Array) -> Array:
        """Return curves that surely rise to an asymptote, whatever the data do."""
        top = np.abs(self._scanned[2]).max() or 1.0
        rate, power = (grid.ravel() for grid in np.meshgrid(rates, powers, indexing="ij"))
        rise = np.minimum(1.0, np.abs(rate) / (1 + np.abs(power)) / 2 + 1e-3)
        ends = np.column_stack([np.log(top) - rise, np.full(len(rate), np.log(top))])
        return np.column_stack([np.exp(ends) if self._linear else ends, rate, power])

    def shape(self, points: Array, signed: bool = False) -> Shape:
        """Return the curves in Schnute's a and b, and in the parameters of Richards' curve."""
        columns = list(points.T[:, :, None])
        start, end, rate, power = self._complete(columns)
        rate, power = (each + np.zeros(start.shape) for each in (rate, power))
        if self._linear:
            limit = start - (end - start) / np.expm1(-rate)
            offset = -np.log1p(-start / limit)
        else:
            gap = log_power_mean(-1 / np.expm1(-rate), -1 / np.expm1(rate), end - start, power)
            limit, offset = np.exp(start + gap), -np.log(gap * exprel(-power * gap))
        unbounded = (rate <= 0) & (not signed) | np.isnan(limit)
        K = rate / self.span
        return Shape(
            Linf=np.where(unbounded, np.where(end > start, np.inf, np.nan), limit),
            K=K,
            t0=np.where(unbounded & (not self._linear), np.nan, self.first - offset / K),
            a=K,
            b=power,
            size=lambda age: self._size(age, *columns),
        )


def broken_line(shape: Shape, evidence: Evidence) -> Array:
    """Mark curves whose b is past all smooth shapes, unless the data really do hold it there."""
    sharp = np.abs(shape.b) > _SHARPEST_POWER
    if not evidence.verified or not sharp.any():
        return sharp
    # On the plateau before the limit, rounding can pass for a minimum; its error gives it away.
    return sharp & (evidence.error is not None and ~(evidence.error("b") < 20 * np.abs(shape.b)))


def asymptotic_chart(
    power: float, cells: Cells, logarithmic: bool, known: Constants
) -> SchnuteChart:
    """Return the chart for power 1 (von Bertalanffy), 0 (Gompertz) or -1 (logistic)."""
    return SchnuteChart(cells, logarithmic, power, linear=power == 1)


def _linear_slopes(position: Array, start: Array, end: Array, rate: Array) -> list[Numeric]:
    done, slope, _ = share_and_slopes(position, rate)
    return [1 - done, done, (end - start) * slope]


def _two_columns(first: Array, second: Array, target: Array, weight: Array) -> Array:
    """Regress each row of `target` on two columns, by Gram-Schmidt."""

    def dot(one: Array, other: Array) -> Array:
        return np.einsum("...m,...m->...", one, other)[..., None]

    weighted = weight * first
    size = dot(weighted, first)
    overlap = dot(weighted, second) / size
    remainder = second - overlap * first
    second_part = dot(weight * remainder, target) / dot(weight * remainder, remainder)
    second_part[~np.isfinite(second_part)] = 0.0
    return np.array([dot(weighted, target) / size - overlap * second_part, second_part])
