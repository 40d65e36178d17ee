"""Predicted sizes from a posterior's draws: for the curve, and for a new fish."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from nlsgrowth._errors import check_alpha, warn
from nlsgrowth._finding import warning
from nlsgrowth._parallel import generator_for
from nlsgrowth._typing import Array
from nlsgrowth.analysis._predict import rows_to_predict
from nlsgrowth.analysis._prediction import (
    PredictionResults,
    median_notes,
    warn_of_undefined,
    what_to_predict,
)
from nlsgrowth.analysis._row_units import with_units
from nlsgrowth.data._new_rows import NewRows
from nlsgrowth.distributions._conditions import Conditions
from nlsgrowth.effects._moves import Moved
from nlsgrowth.objective._marginal import loadings_of
from nlsgrowth.posterior._fit import PosteriorFit
from nlsgrowth.solver._cells import Places, numbered
from nlsgrowth.solver._problem import Curve

_DRAWS, _ROWS_AT_ONCE = 4_096, 250
_UNITS_AVERAGED = 64
_SCORES = np.linspace(-3.6, 3.6, 145)  # at which the quantiles are kept
_MOSTLY_DEFINED = 0.9


def _even_normals(count: int, size: int, seed: int) -> Array:
    uniforms = stats.qmc.Sobol(size, seed=generator_for(seed, 1)).random(count)
    return np.asarray(special.ndtri(np.clip(uniforms, 1e-9, 1 - 1e-9)))


class _PosteriorSizes:
    """Some distinct rows (columns) under each draw (rows), without random effects."""

    def __init__(self, posterior: PosteriorFit, rows: NewRows, weights: Array, which: str) -> None:
        spec = self._spec = posterior.spec
        self._posterior, self._rows, self._weights, self._which = posterior, rows, weights, which
        self._parameters = spec.parameters(spec.layout.predictors_for(rows.designs))
        self._params = np.resize(posterior.draws, (_DRAWS, len(posterior.names)))

    def _conditions(self, shifts: Array | None = None) -> Conditions:
        """Return the conditions, with the parameters moved by some effects (last axis)."""
        parameters, places, random = self._parameters, self._rows.places, self._spec.options.random
        values = Curve(parameters.equation, parameters.predictors).parameters(self._params, places)
        if shifts is not None:
            moves = random.moves(parameters.names)
            values = Moved(moves, values, np.moveaxis(shifts, -1, 0)).values
        return parameters.conditions(places.age, *values, weight=self._weights)

    def _sizes(self, at: Conditions, scores: Array | float) -> Array:
        responses = self._spec.likelihood.at_normal_score(scores, at)
        return np.exp(responses) if self._spec.logarithmic else responses

    def _means(self, at: Conditions) -> Array:
        return at.size * (
            np.exp(self._spec.likelihood.sd(at) ** 2 / 2) if self._spec.logarithmic else 1
        )

    def curves(self) -> Array:
        """Return the curve's size, or the mean or the median."""
        at = self._conditions()
        if self._which == "median":
            return self._sizes(at, 0.0)
        return self._means(at) if self._which == "mean" else at.size + np.zeros((_DRAWS, 1))

    def fish(self) -> Array:
        """Return a new fish's size."""
        return self._sizes(self._conditions(), _even_normals(_DRAWS, 1, self._posterior.seed))


class _DrawnUnits(_PosteriorSizes):
    """The same with random effects: drawn for new units, and uncertain for those of the fit."""

    def __init__(self, posterior: PosteriorFit, rows: NewRows, weights: Array, which: str) -> None:
        super().__init__(posterior, rows, weights, which)
        self._units = len(rows.places), rows.units, rows.more
        self._of_rows = posterior.centre.unit_curves.of_rows(*self._units)
        self._named = self._of_rows.named
        self._normals = _even_normals(_DRAWS, len(self._named) + 2, posterior.seed)
        self._own_shifts: Array | float = 0.0
        self._own_errors: Array | float = 0.0
        if self._of_rows.reading.matrix.nnz:
            self._of_known_units()

    def _of_known_units(self) -> None:
        """Find each unit's likeliest effects anew under a few draws, and their curves' errors."""
        fits, shifts, errors = self._posterior.few_fits, [], []
        for fit in fits:
            curves = fit.unit_curves
            effects = curves.standard_effects(rows := curves.of_rows(*self._units))
            own = curves.parameters(effects, self._parameters)
            slopes = curves.slopes(own, self._rows.places)
            shifts.append(effects @ curves.loadings.T)
            errors.append(np.sqrt(curves.variances(rows, *slopes, fit.covariance)))
        again = np.arange(_DRAWS) % len(fits)
        self._params, self._own_shifts = self._params[again], np.array(shifts)[again]
        self._own_errors = np.array(errors)[again] * self._normals[:, 1:2]

    @cached_property
    def _loadings(self) -> Array:
        return loadings_of(self._spec, self._params).swapaxes(1, 2)

    def _given(self, effects: Array) -> Conditions:
        """Return the conditions, given standard effects of the units that the fit has not seen."""
        parts = self._of_rows.open_parts(np.arange(len(self._rows.places)), effects)
        at = self._conditions(self._own_shifts + parts @ self._loadings)
        size = at.size + self._own_errors
        return replace(at, curve=lambda age: size)

    def curves(self) -> Array:
        of_new_units = self._normals[:, 2:] * self._named
        if self._which not in ("mean", "median"):
            return np.asarray(self._given(of_new_units).size)
        # These average over all units that a row leaves unknown, with antithetic draws.
        half = _even_normals(_UNITS_AVERAGED // 2, len(self._named) + 1, self._posterior.seed)
        half /= np.sqrt(np.mean(half**2, axis=0))
        conditions = (
            (each[0], self._given(np.tile(each[1:], (_DRAWS, 1)))) for each in (*half, *-half)
        )
        if self._which == "mean":
            averaged = sum(self._means(at) for _, at in conditions) / _UNITS_AVERAGED
        else:
            averaged = np.median(
                [self._sizes(at, score).astype(np.float32) for score, at in conditions], axis=0
            )
        return np.asarray(averaged, dtype=float)

    def fish(self) -> Array:
        return self._sizes(self._given(self._normals[:, 2:]), self._normals[:, :1])


def _distinct(rows: NewRows, weights: Array) -> tuple[Array, Array]:
    """Return one complete row of each kind, and each complete row's kind."""
    designs = [column for design in rows.designs.values() for column in design.T]
    keys = [rows.places.age, *rows.places.extra, weights, *designs, *rows.units.values()]
    kinds = numbered(keys)[0] if len(weights) else np.zeros(0, dtype=int)
    return np.unique(kinds, return_index=True)[1], kinds


def _some(rows: NewRows, which: Array) -> NewRows:
    places = Places(rows.places.age[which], np.arange(len(which)), rows.places.extra[:, which])
    designs, units = ({n: v[which] for n, v in each.items()} for each in (rows.designs, rows.units))
    complete = np.ones(len(which), dtype=bool)
    return NewRows(pd.Index(which), complete, places, designs, units, more=rows.more)


def _described(sizes: Array) -> Array:
    """Return a row for each column: its quantiles, and last its standard deviation."""
    sizes = np.sort(np.where(np.isfinite(sizes), sizes, np.nan).T)
    table = np.full((len(sizes), len(_SCORES) + 1), np.nan)
    for row, (own, count) in enumerate(zip(sizes, np.isfinite(sizes).sum(axis=1), strict=True)):
        if count >= _MOSTLY_DEFINED * len(own):
            ranks = special.ndtr(_SCORES) * count - 0.5
            table[row] = *np.interp(ranks, np.arange(count), own[:count]), own[:count].std()
    return table


class PosteriorPredictions(PredictionResults):
    """Posterior medians, standard deviations and credible intervals, under statsmodels' names."""

    def __init__(
        self,
        posterior: PosteriorFit,
        exog: object = None,
        which: str = "curve",
        weights: object = None,
        level: str | None = None,
    ) -> None:
        centre, sample = posterior.centre, posterior.spec.sample
        checked = rows_to_predict(centre, exog, level)
        rows = sample.own_rows() if exog is None else sample.new_rows(exog)
        self._rows = with_units(posterior.spec, rows, level) if sample.units else rows
        self._posterior, self._which = posterior, what_to_predict(centre, which)
        self.notes, self._of_shares = median_notes(centre, which), sample.may_lack.sizes
        self._weights = checked.weights(weights)[rows.complete]
        self._origin = checked.ages if self._which == "increment" else 0.0
        self._curves = self._table(lambda drawn: drawn.curves())
        self.predicted_mean = pd.Series(
            self._curves[:, len(_SCORES) // 2] - self._origin, rows.index
        )
        self.se_mean = pd.Series(self._curves[:, -1] * self._trust, rows.index)
        undefined = rows.index[rows.complete & np.isnan(self._curves[:, 0])].tolist()
        if undefined and exog is not None:
            warn_of_undefined(undefined)

    @property
    def _trust(self) -> float:
        return 1.0 if self._posterior.converged else np.nan

    def _table(self, sizes: Callable[[_PosteriorSizes], Array]) -> Array:
        posterior, rows = self._posterior, self._rows
        distinct, kinds = _distinct(rows, self._weights)
        drawn = _DrawnUnits if posterior.spec.sample.units else _PosteriorSizes
        table, parts = np.full((len(rows.index), len(_SCORES) + 1), np.nan), []
        with np.errstate(all="ignore"):
            for first in range(0, len(distinct), _ROWS_AT_ONCE):
                some = distinct[first : first + _ROWS_AT_ONCE]
                parts.append(
                    _described(
                        sizes(drawn(posterior, _some(rows, some), self._weights[some], self._which))
                    )
                )
        if parts:
            table[rows.complete] = np.vstack(parts)[kinds]
        return table

    @cached_property
    def _new_fish_table(self) -> Array:
        return self._table(lambda drawn: drawn.fish())

    @cached_property
    def se_obs(self) -> pd.Series:
        """The standard deviation of a new fish's size."""
        return pd.Series(self._new_fish_table[:, -1] * self._trust, self._rows.index)

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return each central credible interval: of the curve, or with `obs` of a new fish."""
        check_alpha(alpha)
        if alpha < (least := 2 * special.ndtr(_SCORES[0])):
            warn(
                warning(
                    "few_draws",
                    "The draws support at most a {level:.2%} interval, so that is what is given.",
                    level=1 - least,
                )
            )
        table = (self._new_fish_table if obs else self._curves)[:, :-1]
        places = np.interp(
            special.ndtri([alpha / 2, 1 - alpha / 2]), _SCORES, np.arange(len(_SCORES))
        )
        below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
        ends = table[:, below] + (table[:, above] - table[:, below]) * (places - below)
        return np.asarray(self._trust * ends - np.reshape(self._origin, (-1, 1)))
