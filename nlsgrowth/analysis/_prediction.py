"""Predicted sizes, with confidence and prediction intervals.

The curve's standard error comes from the delta method, se^2 = g' V g, with g the gradient in the
coefficients and V the covariance of `allowance_of`. A new fish adds its own variance s^2:

    confidence interval:  size +/- t se
    prediction interval:  size +/- t sqrt(se^2 + s^2)

With multiplicative error these hold for log size, and the curve is the median. For errors that are
not normal, the prediction interval has the quantiles of their own distribution, widened to include
se.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._errors import DataError, check_alpha, choose, warn
from nlsgrowth._finding import Finding, labelled, note, warning
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.data._columns import aligned, as_frame, as_numbers, column, refuse_rows
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.distributions._likelihood import Distribution
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.solver._cells import Places

_COLUMNS = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper"]


def critical_value(alpha: float, df: float | None) -> float:
    """Return the two-sided quantile of t, or of the normal if `df` is None."""
    return float(critical_values(alpha, np.inf if df is None else df))


def wald_ends(estimates: Numeric, reach: Numeric, is_factor: Numeric = False) -> Array:
    """Return lower and upper limits (last axis); a factor's are symmetric in its logarithm."""
    centre, steps = np.asarray(estimates)[..., None], np.asarray(reach)[..., None] * [-1, 1]
    with np.errstate(all="ignore"):
        is_logged = np.asarray(is_factor)[..., None] & (centre > 0)
        return np.where(is_logged, centre * np.exp(steps / centre), centre + steps)


def critical_values(alpha: float, df: Numeric) -> Array:
    """Return the same for many degrees of freedom, which are infinite for the normal."""
    check_alpha(alpha)
    return -np.where(np.isinf(df), special.ndtri(alpha / 2), special.stdtrit(df, alpha / 2))


def two_sided(statistics: Array, df: Numeric) -> Array:
    """Return the p-values of t statistics."""
    distance = -np.abs(statistics)
    return 2 * np.where(np.isinf(df), special.ndtr(distance), special.stdtr(df, distance))


class Predictions:
    """A fit's curve at the rows of the fit or at new ones; NaN where a value is missing."""

    def __init__(self, fit: Fit, data: object) -> None:
        self._fit, self._spec, self._data = fit, fit.spec, data
        spec = fit.spec
        self.places: Places
        if data is None:
            self.index, self._rows = spec.sample.index, spec.cell_of_row
            self._complete = np.ones(len(self.index), dtype=bool)
            self.places, predictors = spec.cells, spec.layout.predictors
            self._designs = None
        else:
            new = spec.sample.new_rows(data)
            self.index, self._complete, self._designs = new.index, new.complete, new.designs
            self._rows, self.places = new.places.group, new.places
            predictors = spec.layout.predictors_for(new.designs)
        self._parameters = spec.parameters(predictors)
        self._curve = self._population = self._parameters.curve

    @cached_property
    def sizes(self) -> Array:
        """The size for each row."""
        with np.errstate(all="ignore"):
            sizes = self.sizes_at(self._fit.params[None])[0]
            if self._fit.curves is not None:
                sizes = self.sizes_on(self._fit.curves)[0]
        undefined = self.index[self._complete & ~np.isfinite(sizes)].tolist()
        if undefined and self._data is not None:
            warn_of_undefined(undefined)
        return sizes

    @property
    def ages(self) -> Array:
        """The right-hand side of the formula for each row."""
        return self._spread(self.places.age)

    def sizes_at(self, points: Array) -> Array:
        """Return the size for other coefficients (rows) and each row (columns)."""
        return self._spread(self._curve.sizes(points, self.places))

    def conditions(self, weights: Array) -> Conditions:
        """Return the complete rows as the likelihood sees them, given the weights of all rows."""
        weight = weights[self._complete] / np.float64(self._fit.dispersion)
        return self._parameters.at(self._fit.params, self.places.take(self._rows), weight)

    def by_row(self, values: Array) -> Array:
        """Put figures for the complete rows among all rows."""
        filled = np.full((*values.shape[:-1], len(self.index)), np.nan, dtype=values.dtype)
        filled[..., self._complete] = values
        return filled

    def new_fish(self, weights: Array, errors: Array) -> "_NewFish":
        """Return the distribution of a new fish's response, widened by the curve's `errors`."""
        likelihood, at = self._spec.likelihood, self.conditions(weights)
        weight = likelihood.spread(at) ** 2 / (likelihood.sd(at) ** 2 + errors[self._complete] ** 2)
        return _NewFish(likelihood.distribution(replace(at, weight=weight)), self._complete)

    def standard_errors(self, covariance: Array) -> Array:
        """Return each size's standard error by the delta method."""
        if not np.isfinite(covariance).all() or not len(self.places):
            return np.full(len(self.index), np.nan)
        with np.errstate(all="ignore"):
            gradients = self._curve.gradients(self._fit.params[None], self.places)[0]
            variance = np.einsum("pm,pm->m", gradients, covariance @ gradients)
        errors = self._spread(np.sqrt(np.maximum(variance, 0)))
        return np.where(np.isfinite(self.sizes), errors, np.nan)

    def df(self) -> Numeric:
        """Return the degrees of freedom of those errors, which with CR2 are each row's own."""
        allowance = allowance_of(self._fit)
        if allowance.options.kind != "CR2" or not (self._fit.has_errors and len(self.places)):
            return self._fit.df_inference
        with np.errstate(all="ignore"):
            gradients = self._curve.gradients(self._fit.params[None], self.places)[0]
        return self._spread(allowance.df_of_many(gradients.T))

    def weights(self, given: Any) -> Array:
        """Return each row's weight: as given, or the fit's own, or 1 for a new row."""
        if given is None:
            return self._spec.sample.weights if self._data is None else np.ones(len(self.index))
        if isinstance(given, str):
            if self._data is None:
                values = self._spec.sample.per_row(given, "weights")
            else:
                values = column(as_frame(self._data), given)
        else:
            given = given if np.ndim(given) else np.full(len(self.index), given)
            values = aligned(given, self.index, "weights")
        values = as_numbers(values)
        refuse_rows(values, values.to_numpy() <= 0, "a weight of zero or less")
        return values.to_numpy()

    def precisions(self, given: Any) -> Array:
        """Return `weights`, divided by the relative variance that the residuals show."""
        weights, spread = self.weights(given), allowance_of(self._fit).spread
        if spread is None or not len(self.places):
            return weights
        groups = np.full(len(self.places), -1)
        for group in range(self._spec.sample.group_count) if spread.by_group[0] else ():
            groups[self._in_group(group)] = group
        # The spread is that about the population's curve, whatever a row's unit.
        curve = self._population
        with np.errstate(all="ignore"):
            sizes = curve.sizes(self._fit.params[None], self.places)[0]
            return weights / self._spread(spread.at(sizes, self.places.age, groups))

    def _in_group(self, group: int) -> Array:
        """Mark the places that are in one of the fit's groups."""
        if self._designs is None:
            return np.asarray(self.places.group == group)
        fitted = self._spec.sample.designs
        same = [np.isclose(new, fitted[n][group]).all(1) for n, new in self._designs.items()]
        return np.asarray(np.all([np.ones(len(self.places), dtype=bool), *same], axis=0))

    def _spread(self, values: Array) -> Array:
        return self.by_row(values[..., self._rows])

    def sizes_on(self, curves: Sequence[Callable[..., Numeric]], count: int = 1) -> Array:
        """Return what `sizes_at` does, for `count` curves in each of the fit's groups."""
        sizes = np.full((count, len(self.places)), np.nan)
        for group, curve in enumerate(curves):
            if (rows := self._in_group(group)).any():
                sizes[:, rows] = curve(self.places.age[rows], *self.places.extra[:, rows])
        return self._spread(sizes)


class Estimate(NamedTuple):
    """Sizes, their standard errors on the scale of the fit, and the df of those."""

    size: Array
    error: Array
    df: Numeric


class _NewFish(NamedTuple):
    """The distribution of a new fish's response in each of the `complete` rows."""

    distribution: Distribution
    complete: Array

    def interval(self, tail: Array) -> Array:
        ends = np.full((len(self.complete), 2), np.nan)
        ends[self.complete] = np.column_stack(
            [self.distribution.ppf(tail), self.distribution.isf(tail)]
        )
        return ends


class PredictionResults:
    """Predicted sizes and their intervals, as `GrowthResults.get_prediction` returns them.

    With multiplicative error the curve is fitted to log sizes, so what statsmodels' names call the
    mean is the median size. Pass ``which="mean"`` for the mean, which is larger by the factor
    exp(sigma² / 2). Intervals are found for the logarithm and transformed back.

    Attributes
    ----------
    predicted_mean : Series
        The predicted size: the mean, or with multiplicative error the median.
    se_mean : Series
        Its standard error.
    se_obs : Series
        The standard error for the size of a new fish.
    notes : list of Finding
        Says so where the column ``mean`` is a median.
    """

    notes: Sequence[Finding] = ()
    _of_shares = False

    def __init__(
        self,
        index: pd.Index,
        mean: Estimate,
        fish: Estimate,
        logarithmic: bool,
        origin: Numeric,
        new_fish: _NewFish | None,
    ) -> None:
        """Take `new_fish` where errors are not normal, so that `fish` gives no interval."""
        self._mean, self._fish, self._new_fish = mean, fish, new_fish
        self._logarithmic, self._origin = logarithmic, origin
        self.predicted_mean = pd.Series(mean.size - origin, index)
        self.se_mean, self.se_obs = (
            pd.Series(each.error * (each.size if logarithmic else 1), index)
            for each in (mean, fish)
        )

    @property
    def predicted(self) -> pd.Series:
        """The same as `predicted_mean`."""
        return self.predicted_mean

    @property
    def se(self) -> pd.Series:
        """The same as `se_mean`."""
        return self.se_mean

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return each interval's lower and upper end.

        Parameters
        ----------
        obs : bool, optional
            True for the size of a new fish, False for the curve.
        alpha : float, optional
            0.05 gives 95% intervals.

        Returns
        -------
        ndarray
            A row for each prediction.
        """
        size, error, df = self._fish if obs else self._mean
        scores = np.broadcast_to(critical_values(alpha, df), len(size))[:, None] * [-1, 1]
        with np.errstate(all="ignore"):
            if obs and self._new_fish is not None:
                ends = self._new_fish.interval(special.ndtr(scores[self._new_fish.complete, 0]))
                ends = np.exp(ends) if self._logarithmic else ends
            elif self._logarithmic:
                ends = size[:, None] * np.exp(error[:, None] * scores)
            else:
                ends = size[:, None] + error[:, None] * scores
        return ends - np.reshape(self._origin, (-1, 1))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions as a table.

        Parameters
        ----------
        alpha : float, optional
            0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            ``mean`` and ``mean_se``; confidence intervals ``mean_ci_lower`` and ``mean_ci_upper``;
            prediction intervals ``obs_ci_lower`` and ``obs_ci_upper``. With multiplicative error
            ``mean`` is the median size, unless ``which="mean"`` was asked for, and
            ``attrs["notes"]`` says so. An ogive's shares have no prediction intervals.
        """
        limits = [self.conf_int(obs, alpha) for obs in (False, True)[: 2 - self._of_shares]]
        values = np.column_stack([self.predicted_mean, self.se_mean, *limits])
        table = pd.DataFrame(values, self.predicted_mean.index, _COLUMNS[: values.shape[1]])
        if self.notes:
            table.attrs["notes"] = [each.text for each in self.notes]
        return table

    def __repr__(self) -> str:
        return "\n".join([repr(self.summary_frame()), *map(labelled, self.notes)])


def warn_of_undefined(rows: list[Any]) -> None:
    """Warn of rows to predict at which the curve has no size."""
    statement = "The curve gives no size in {rows:rows}: it is not defined there."
    warn(warning("undefined_size", statement, rows=rows))


def median_notes(fit: Fit, which: str) -> list[Finding]:
    """Say that a prediction is the median size, if the errors make it so and nobody asked."""
    if not fit.spec.logarithmic or which.casefold() in ("mean", "median"):
        return []
    return [
        note(
            "median_size",
            "With multiplicative error, the column 'mean' is the median size.",
            "For the mean size, which is larger, pass {which='mean'}." * has_mean(fit),
        )
    ]


def with_intervals(
    fit: Fit, rows: Predictions, which: str, weights: object, df: Numeric
) -> PredictionResults:
    """Give some rows' sizes their intervals; the curve's error has `df` degrees of freedom."""
    likelihood, curve, weights = fit.spec.likelihood, rows.sizes, rows.precisions(weights)
    df, df_of_fish = (df, fit.df_resid) if fit.covariance_options.use_t else (np.inf, np.inf)
    with np.errstate(all="ignore"):
        errors, at = rows.standard_errors(allowance_of(fit).covariance), rows.conditions(weights)
        if likelihood.logarithmic:
            errors /= np.where(curve > 0, curve, np.nan)
        spread = likelihood.sd(at) ** 2 if likelihood.normal else likelihood.distribution(at).var()
        variance, mean = rows.by_row(spread), Estimate(curve, errors, df)
        if which == "mean" and not likelihood.curve_is(which):
            # The mean rests on the estimated variance too, which is independent of the curve.
            of_variance = variance**2 / (2 * (fit.df_resid or np.nan))
            mean = Estimate(curve * np.exp(variance / 2), np.sqrt(errors**2 + of_variance), df)
        elif which == "median" and not likelihood.curve_is(which):
            median = rows.by_row(likelihood.at_normal_score(0.0, at))
            mean = Estimate(median, errors * median / curve, df)
        new_fish = None if likelihood.normal else rows.new_fish(weights, errors)
        # With clusters the curve's error has few df, but a fish's scatter has those of all rows.
        if np.any(df < df_of_fish):
            share = errors**2 / (errors**2 + variance)
            df_of_fish = np.fmin(1 / (share**2 / df + (1 - share) ** 2 / df_of_fish), df_of_fish)
        no_spread = rows.by_row(likelihood.spread(at)) <= 0
    if fit.converged and no_spread.any():
        warn(
            warning(
                "no_interval",
                "The variance model is not above zero in {rows:rows}, so a fish has no interval "
                "there.",
                rows=rows.index[no_spread],
            )
        )
    return PredictionResults(
        rows.index,
        mean,
        Estimate(curve, np.sqrt(errors**2 + variance), df_of_fish),
        likelihood.logarithmic,
        rows.ages if which == "increment" else 0.0,
        new_fish,
    )


def has_mean(fit: Fit) -> bool:
    """Tell whether a fit gives a mean size: the curve itself, or that of a lognormal."""
    return fit.spec.likelihood.normal or fit.spec.likelihood.curve_is("mean")


def what_to_predict(fit: Fit, which: str) -> str:
    """Check the option `which`, and return "curve" where it asks for no more than that."""
    choices = ["curve", "median", "mean", *["increment"] * bool(fit.spec.family.inputs)]
    which, likelihood = choose("which", which, choices), fit.spec.likelihood
    if which == "mean" and not has_mean(fit):
        lack = "is infinite" if likelihood.heavy_tailed else "is not known"
        raise DataError(
            f"With {likelihood.error_text} errors the mean size {lack}. The curve is the median; "
            "leave which out."
        )
    averaged = fit.spec.options.random  # over units, which no one curve is
    same = which in ("mean", "median") and likelihood.curve_is(which) and not averaged
    return "curve" if same else which
