"""Mean length, its SD, mean weight and the share mature at each age, from several fits.

Length at age is normal about the growth curve. The mean weight, and the share mature by an ogive of
length, are means over that distribution, since neither curve is straight. Their variances add
those from each fit and from the SD (the delta method). The parts are independent although they
are of the same fish, because the likelihood is that of length given age times that of weight, or
of maturity, given length.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.analysis._derived import Quantity
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._predict import predict
from nlsgrowth.analysis._prediction import Predictions, critical_values
from nlsgrowth.analysis._share_prediction import share_limits
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._spread import Spread, Squares
from nlsgrowth.solver._cells import Places

_NODES = np.linspace(-5, 5, 201)  # normal scores; an even grid resolves a steep ogive
_STEP = 1e-4
_MOST_AGES = 400


class GroupCurve(NamedTuple):
    """One group's curve in a fit."""

    fit: Fit
    number: int

    @classmethod
    def of(cls, fit: Fit | None, group: Any) -> "GroupCurve | None":
        """Find the group, which is None in a fit without groups."""
        if fit is None:
            return None
        groups = [None] if group is None else Groups.of(fit.spec).index.tolist()
        return cls(fit, groups.index(group)) if group in groups else None

    @property
    def rows(self) -> Array:
        """Mark the fit's rows that are, or may be, of the group."""
        return Groups.of(self.fit.spec).may_have(self.number)

    def at(self, x: Array) -> Any:
        """Return rows to predict."""
        return Groups.of(self.fit.spec).along(self.number, x.ravel(), np.empty((0, x.size)))

    def values(self, x: Array) -> Callable[[Array], Array]:
        """Return the curve at `x` as a function of sets of coefficients (rows)."""
        predictions = Predictions(self.fit, self.at(x))
        return lambda points: predictions.sizes_at(points).reshape(-1, *x.shape)

    def with_intervals(self, x: Array, alpha: float) -> Array:
        """Return the curve and the ends of its interval, as columns."""
        predicted = predict(self.fit, self.at(x))
        return np.column_stack([predicted.predicted_mean, predicted.conf_int(alpha=alpha)])

    def variance(self, of_params: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Return the variances of some functions of the coefficients, and their df."""
        slopes, allowance = (
            Quantity(pd.Index([]), of_params).slopes(self.fit),
            allowance_of(self.fit),
        )
        return np.einsum("kp,pq,kq->k", slopes, allowance.covariance, slopes), allowance.df(slopes)


def _reach(parts: list[tuple[Array, Any]], alpha: float) -> Array:
    """Return the half width of an interval, from independent variances with their df."""
    total = sum(variance for variance, _ in parts) + 1e-30
    df = 1 / sum((variance / total) ** 2 / df + 1e-12 for variance, df in parts)  # Satterthwaite's
    return np.asarray(critical_values(alpha, df) * np.sqrt(total))


def _with_ends(value: Array, reach_of_log: Array) -> Array:
    return np.asarray(value[:, None] * np.exp(np.outer(reach_of_log, [0, -1, 1])))


class LengthAtAge:
    """A group's distribution of length at some ages.

    The SD is the fit's own, times what the group's residuals show of its trend with length and of
    single ages. So it follows the data even where the fit is by least squares.
    """

    def __init__(self, curve: GroupCurve, ages: Array) -> None:
        fit, rows, self.curve = curve.fit, curve.rows, curve
        sample, predictions = fit.spec.sample, Predictions(fit, curve.at(ages))
        self.mean, self.of_params = predictions.sizes, curve.values(ages)
        count = int(rows.sum())
        first = np.zeros(count, dtype=int)
        places = Places(sample.age[rows], first, np.empty((0, count)))
        # Weights are raising factors here, so they count fish, up to Kish's effective number.
        counts, weights = sample.counts[rows], sample.weights[rows]
        fish = counts * weights * (counts @ weights) / (counts @ weights**2)
        scores = fit.quantile_residuals[rows] / np.sqrt(weights)
        squares = Squares.of(scores, fit.leverages[rows], fish, np.arange(count))
        with np.errstate(all="ignore"):
            spread = Spread(places, fit.fitted[rows], squares, first, 3, False)
        own = fit.spec.likelihood.sd(predictions.conditions(np.ones(len(ages))))
        self.sd = own * np.sqrt(spread.at(self.mean, ages, np.full(len(ages), -1)))
        self.log_sd_variance = spread.log_variance_error(self.mean, ages) ** 2 / 4
        self.df = max(squares.fish.sum() - 5, 1)

    def mean_of(self, other: GroupCurve) -> tuple[Array, list[tuple[Array, Any]]]:
        """Return the mean of another curve of length, and the parts of its variance."""

        def averaged(shift: float = 0.0, stretch: float = 0.0) -> Callable[[Array], Array]:
            scores = _NODES * np.exp(stretch) + shift
            lengths = self.mean[:, None] + self.sd[:, None] * scores
            chances = np.exp(-(_NODES**2) / 2) * (lengths > 0)
            chances /= chances.sum(axis=1, keepdims=True)
            values = other.values(np.maximum(lengths, 1e-6 * lengths.max()))
            return lambda points: (values(points) * chances).sum(axis=-1)

        of_params, own = averaged(), other.fit.params[None]
        value = of_params(own)[0]
        by_mean = (averaged(shift=_STEP)(own)[0] - value) / (_STEP * self.sd)
        by_log_sd = (averaged(stretch=_STEP)(own)[0] - value) / _STEP
        of_mean, df = self.curve.variance(self.of_params)
        return value, [
            other.variance(of_params),
            (by_mean**2 * of_mean, df),
            (by_log_sd**2 * self.log_sd_variance, self.df),
        ]


def _mean_weights(lengths: LengthAtAge, curve: GroupCurve, alpha: float) -> Array:
    """The curve is the median weight at a length, and the lognormal's mean is above that."""
    fit, rows = curve.fit, curve.rows
    counts = fit.spec.sample.counts[rows]
    df = max(counts.sum() - 2, 1)
    variance = counts @ fit.weighted_residuals[rows] ** 2 / df
    weight, parts = lengths.mean_of(curve)
    parts.append(((weight * variance) ** 2 / (2 * df), df))
    return _with_ends(weight * np.exp(variance / 2), _reach(parts, alpha) / weight)


def _shares_mature(lengths: LengthAtAge, ogive: GroupCurve, alpha: float) -> Array:
    share, parts = lengths.mean_of(ogive)
    share, has_plateau = share.clip(0, 1), "plateau" in ogive.fit.spec.form.parameters
    return np.column_stack([share, share_limits(share, _reach(parts, alpha), has_plateau)])


def _ages(curve: GroupCurve) -> Array:
    """Return the whole ages within those of the group's fish, or a finer or coarser series."""
    ages = curve.fit.spec.sample.age[curve.rows]
    span = np.ptp(ages)
    step = (
        0.1 if span < 3 and (ages % 1).any() else 10 ** np.ceil(np.log10(max(span / _MOST_AGES, 1)))
    )
    return (np.arange(np.ceil(ages.min() / step), np.floor(ages.max() / step) + 1) * step).round(1)


def group_at_age(fits: Mapping[str, Fit], group: Any, alpha: float) -> pd.DataFrame | None:
    """Return one group's table, with what its fits allow; None if they allow nothing."""
    growth, weight, by_length, by_age = (
        GroupCurve.of(fits.get(name), group)
        for name in ("growth", "length_weight", "maturity_by_length", "maturity_by_age")
    )
    if (of_age := growth or by_age) is None:
        return None
    ages, columns = _ages(of_age), {}
    if growth is not None:
        ages = ages[growth.values(ages)(growth.fit.params[None])[0] > 0]
        lengths = LengthAtAge(growth, ages)
        columns["length"] = growth.with_intervals(ages, alpha)
        parts = [(lengths.log_sd_variance, lengths.df)]
        columns["sd"] = _with_ends(lengths.sd, _reach(parts, alpha))
        if weight is not None:
            columns["weight"] = _mean_weights(lengths, weight, alpha)
        if by_age is None and by_length is not None:
            columns["mature"] = _shares_mature(lengths, by_length, alpha)
    if by_age is not None:
        columns["mature"] = by_age.with_intervals(ages, alpha)
    names = [name + end for name in columns for end in ("", "_lower", "_upper")]
    index = pd.Index(ages if (ages % 1).any() else ages.astype(int), name="age")
    return pd.DataFrame(np.hstack(list(columns.values())), index, names)
