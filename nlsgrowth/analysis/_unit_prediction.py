"""Predictions of a fit with random effects: for a known unit, a new one, or the population.

Given a unit's effects, intervals come from the delta method, as in `_prediction.py`. Where the
effects are unknown, size is a nonlinear function of them and is not normal. Its quantiles are then
found by quasi-Monte Carlo, from a fixed set of draws, so that results are reproducible.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from nlsgrowth._typing import Array
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._prediction import (
    PredictionResults,
    Predictions,
    critical_value,
    with_intervals,
)
from nlsgrowth.analysis._row_units import with_units
from nlsgrowth.analysis._share_prediction import shares_with_intervals
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.solver._cells import numbered

_DRAWS = 8192
_ROWS_AT_ONCE = 50
_SCORES = np.linspace(-3, 3, 49)  # beyond these, the draws are too sparse


@cache
def _normal_draws(count: int) -> Array:
    """Return evenly spread standard normal points (rows), which are the same every time."""
    half = stats.qmc.Sobol(count, scramble=False).random(_DRAWS // 2) + 1 / _DRAWS
    return np.vstack([special.ndtri(half), -special.ndtri(half)])


class _Quantiles(NamedTuple):
    """The quantiles of some distributions (rows) at the normal scores `_SCORES` (columns).

    A `share` of each variance is estimated on the units' degrees of freedom, ``df[0]``, and the
    rest on the rows', ``df[1]``.
    """

    table: Array
    share: Array
    df: tuple[float | None, float | None]

    def interval(self, alpha: float) -> Array:
        """Return the central intervals, as much wider as t's is than the normal's."""
        of_units, of_rows = (critical_value(alpha, each) for each in self.df)
        reach = np.sqrt(self.share * of_units**2 + (1 - self.share) * of_rows**2)
        return np.column_stack([_read(self.table[:, ::-1], reach), _read(self.table, reach)])


def _read(table: Array, scores: Array) -> Array:
    """Interpolate each row at its positive score; beyond the last, follow the tail's slope."""
    beyond = scores > _SCORES[-1]
    above = np.minimum(_SCORES.searchsorted(np.nan_to_num(scores)), len(_SCORES) - 1)
    below = np.where(beyond, _SCORES.searchsorted(_SCORES[-1] - 1), above - 1)
    low, high = (table[np.arange(len(table)), each] for each in (below, above))
    return low + (high - low) * (scores - _SCORES[below]) / (_SCORES[above] - _SCORES[below])


class _SimulatedSizes(NamedTuple):
    """What the draws show for each distinct row; the quantiles are on the scale of the fit."""

    curve: _Quantiles
    fish: _Quantiles
    mean: Array
    median: Array


class UnitPredictions(Predictions):
    """Each row's curve, with the effects of those of its units that the fit has seen.

    A factor that a row does not name has no effects. One whose label is missing has those of a
    new unit.
    """

    def __init__(self, fit: Fit, data: object, level: str | None) -> None:
        sample = fit.spec.sample
        rows = sample.own_rows() if data is None else sample.new_rows(data)
        super().__init__(fit, rows)
        self._data, self._mixed, curves = data, fit, fit.unit_curves
        rows = with_units(fit.spec, rows, level)
        self._of_rows = curves.of_rows(len(rows.places), rows.units, rows.more)
        self._effects = curves.standard_effects(self._of_rows)
        self._parameters = self._own = curves.parameters(self._effects, self._parameters)
        self._curve = self._own.curve

    def _variances(self, covariance: Array) -> tuple[Array, Array, Array]:
        """Return each size's variance from the fit's errors, new units, and all unseen units."""
        curves = self._mixed.unit_curves
        in_params, in_effects = curves.slopes(self._own, self.places)
        of_fit = curves.variances(self._of_rows, in_params, in_effects, covariance)
        return of_fit, *self._of_rows.open_variances(in_effects)

    def standard_errors(self, covariance: Array) -> Array:
        if not np.isfinite(covariance).all() or not len(self.places):
            return np.full(len(self.index), np.nan)
        of_fit, of_new_units, _ = self._variances(covariance)
        return self.by_row(np.sqrt(of_fit + of_new_units))

    def results(self, which: str, weights: object) -> PredictionResults:
        """Return the sizes with their intervals."""
        fit, curve = self._mixed, self.sizes[self._complete]
        averaged = self._of_rows.is_open() & np.isfinite(curve)
        if fit.spec.likelihood.binomial:
            return self._shares(which)
        given_effects = with_intervals(fit, self, which, weights, fit.df_resid)
        if not averaged.any():
            return given_effects
        weight = self.precisions(weights)[self._complete]
        rows = np.flatnonzero(averaged)
        designs = [column for design in (self._designs or {}).values() for column in design.T]
        keys = [self.places.age, *self.places.extra, weight, *designs, self._of_rows.kind]
        kind = numbered([key[rows] for key in keys])[0]
        with np.errstate(all="ignore"):
            variances = self._variances(np.nan_to_num(allowance_of(fit).covariance))
            variances = (variances[0] * (1 if fit.has_errors else np.nan), *variances[1:])
            drawn = self._drawn(rows[np.unique(kind, return_index=True)[1]], weight, variances)
        centre = {"mean": drawn.mean, "median": drawn.median}.get(which)
        return _AveragedResults(
            given_effects,
            np.flatnonzero(self._complete)[rows],
            kind,
            drawn,
            None if centre is None else centre[kind] / curve[rows],
            self._of_rows.is_open(named=True)[rows],
            (variances[2] - variances[1])[rows],
        )

    def _shares(self, which: str) -> PredictionResults:
        """Return an ogive's shares, whose log odds are all but normal between units."""
        ratio, rows = np.ones(len(self.places)), np.flatnonzero(self._of_rows.is_open())
        draws, own = _normal_draws(self._effects.shape[1]), self.sizes[self._complete]
        for some in np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE) if which == "mean" else ():
            at = self._at(some, self._of_rows.open_parts(some, draws), np.ones(len(ratio)))
            ratio[some] = np.mean(at.size, axis=0) / own[some].clip(1e-300)
        df = self.by_row(np.where(self._of_rows.is_open(), self._mixed.df_inference, np.inf))
        return shares_with_intervals(self._mixed, self, df, self.by_row(ratio))

    def _drawn(
        self, rows: Array, weight: Array, variances: tuple[Array, Array, Array]
    ) -> _SimulatedSizes:
        """Draw the unseen effects, the fit's error and a fish's own error for each row."""
        fit, likelihood = self._mixed, self._spec.likelihood
        draws = _normal_draws(self._effects.shape[1] + 2)
        own_error, fit_error, is_new = (
            draws[:, :1],
            draws[:, 1:2],
            self._of_rows.is_open(named=True),
        )
        divisor = self.sizes[self._complete] ** 2 if likelihood.logarithmic else 1.0
        of_fit, _, of_units = (each / divisor for each in variances)
        parts = []
        for some in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)):
            error = fit_error * np.sqrt(of_fit[some])
            effects = self._of_rows.open_parts(some, draws[:, 2:])
            curves = self._at(some, effects * self._of_rows.named, weight)
            centres = _floored(likelihood.centre(curves), likelihood.logarithmic) + error
            exact = centres.mean(axis=0) + np.outer(_SCORES, np.sqrt(of_fit[some]))
            at = self._at(some, effects, weight)
            responses = _floored(likelihood.at_normal_score(own_error, at), likelihood.logarithmic)
            means = at.size * (np.exp(likelihood.sd(at) ** 2 / 2) if likelihood.logarithmic else 1)
            median = np.median(responses, axis=0)
            columns = (
                np.where(is_new[some, None], _quantiles(centres, draws), exact.T),
                _quantiles(responses + error, draws),
                np.nan_to_num(means).mean(axis=0),
                np.exp(median) if likelihood.logarithmic else median,
                np.nanmean(np.broadcast_to(likelihood.sd(at) ** 2, responses.shape), axis=0),
            )
            parts.append(columns)
        curve, fish, mean, median, within = map(np.concatenate, zip(*parts, strict=True))
        between, df = (of_fit + of_units)[rows], (fit.df_of_t, fit.df_of_t and fit.df_resid)
        of_fish = _Quantiles(fish, between / (between + within), df)
        return _SimulatedSizes(_Quantiles(curve, np.ones(len(rows)), df), of_fish, mean, median)

    def _at(self, rows: Array, more_effects: Array, weight: Array) -> Conditions:
        """Return the conditions of some rows (columns) under draws (rows) of further effects."""
        curves, effects = self._mixed.unit_curves, self._effects[rows] + more_effects
        parameters = curves.parameters(effects, self._own)
        return parameters.at(self._mixed.params, self.places.take(rows), weight[rows])


def _floored(responses: Array, logarithmic: bool) -> Array:
    """Give a size of zero to the draws whose curve is not yet defined at the age."""
    return np.where(np.isfinite(responses), responses, -700.0 if logarithmic else 0.0)


def _quantiles(sizes: Array, draws: Array) -> Array:
    """Return the quantiles at `_SCORES` (columns) of each column of sizes.

    This uses a control variate. The linear regression of the sizes on the draws is exactly normal,
    and has nearly the same sampling error as the sizes. So we pair the sorted sizes with its
    sorted, standardised values, and not with the normal scores of their ranks.
    """
    slopes = draws.T @ (sizes - sizes.mean(axis=0))
    slopes[0, ~slopes.any(axis=0)] = 1.0  # sizes that do not vary
    scores = np.sort((draws @ (slopes / np.linalg.norm(slopes, axis=0))).T)
    ranked = zip(scores, np.sort(sizes.T), strict=True)
    return np.array([np.interp(_SCORES, *pair) for pair in ranked])


class _AveragedResults(PredictionResults):
    """Predictions of which some `rows` have unseen units; `kind` is each one's place in `drawn`.

    `ratio` takes their curve to the mean or median that was asked for, and `of_unnamed` is the
    variance that the factors which they do not name add to a fish.
    """

    def __init__(
        self,
        given_effects: PredictionResults,
        rows: Array,
        kind: Array,
        drawn: _SimulatedSizes,
        ratio: Array | None,
        is_new: Array,
        of_unnamed: Array,
    ) -> None:
        vars(self).update(vars(given_effects))
        self._rows, self._kind, self._drawn = rows, kind, drawn
        self._ratio = np.ones(len(rows))
        self.se_obs.iloc[rows] = np.sqrt(self.se_obs.iloc[rows] ** 2 + of_unnamed)
        if ratio is not None:
            curve = self._fish.size[rows]
            # A new unit's interval is of its own mean or median, not of that over all units.
            self._ratio = np.where(is_new, self.predicted_mean.iloc[rows] / curve, ratio)
            self.se_mean.iloc[rows] *= ratio * curve / self.predicted_mean.iloc[rows]
            self.predicted_mean.iloc[rows] = ratio * curve

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        ends = super().conf_int(obs, alpha)
        own = self._drawn.curve.interval(alpha)
        if obs:  # never narrower than the curve's interval, which has fewer df
            fish = self._drawn.fish.interval(alpha)
            own = np.sort(np.hstack([own, fish]))[:, [0, -1]]
        own = own[self._kind]
        own = np.exp(own) if self._logarithmic else own
        own = own if obs else own * self._ratio[:, None]
        ends[self._rows] = own - np.broadcast_to(self._origin, len(ends))[self._rows, None]
        return ends
