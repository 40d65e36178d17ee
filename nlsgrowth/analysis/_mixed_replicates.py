"""The parametric bootstrap of a fit with random effects: new units, new errors, and a refit.

The histories of tagged animals are drawn whole instead, since their ages are unknown.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from nlsgrowth.analysis._curve_features import asymptote
from nlsgrowth.data._terms import Columns, Scope
from nlsgrowth.fitting._group_fit import GroupFit
from nlsgrowth.fitting._mixed_fit import MixedFit
from nlsgrowth.objective.integrals._ascent import ascend, onto_boundary, start_near
from nlsgrowth.objective.integrals._marginal import Marginal
from nlsgrowth.objective.integrals._unit_curves import UnitCurves
from nlsgrowth.specification._family import Family, Shape
from nlsgrowth.specification._specification import Specification, specify

_IN_A_PIECE = 10
_TOLERANCE = 1e-4  # of the log-likelihood: a hundredth of a standard error
_FAR = 100  # times the largest fish
_MOST_FISH = 2_000_000


@dataclass(frozen=True)
class _Simulation:
    """All that another process needs to draw and fit replicates; counted rows are repeated."""

    family: Family
    formula: str
    table: pd.DataFrame
    variables: Mapping[str, Any]
    reference: Columns | None
    options: Mapping[str, Any]
    analytic: bool
    params: Array
    effects: Sequence[Array]
    seed: int

    @classmethod
    def of(cls, fit: MixedFit, seed: int) -> "_Simulation":
        spec, sample, scope = fit.spec, fit.spec.sample, fit.spec.sample.scope
        if sample.nobs > max(_MOST_FISH, len(sample.size)):
            raise DataError(f"{sample.nobs:,} counted fish are too many to simulate one by one.")
        table = pd.DataFrame({name: values.array for name, values in sample.columns.items()})
        table = table.loc[table.index.repeat(sample.counts.astype(int))].reset_index(drop=True)
        options: dict[str, Any] = spec.saved_options() | {"freq_weights": None}
        options |= options.pop("constants")
        model = spec.family, sample.formula, table, scope.borrowed, scope.reference, options
        return cls(*model, spec.equation.analytic, fit.params, fit.effects, seed)

    def _specification(self, table: pd.DataFrame) -> Specification:
        scope = Scope(table, self.variables, self.reference)
        return specify(self.family, self.formula, scope, self.options, analytic=self.analytic)

    def _simulated(
        self, spec: Specification, generator: np.random.Generator
    ) -> Specification | None:
        curves, sample = UnitCurves(spec, self.params, self.effects), spec.sample
        effects = generator.normal(size=curves.index.length)[curves.fitted_places]
        at = curves.parameters(effects).at(self.params, sample.places, sample.weights)
        if not np.isfinite(spec.likelihood.centre(at) + spec.likelihood.sd(at)).all():
            return None  # some unit's curve gives no size at one of its ages
        return replace(spec, response=spec.likelihood.simulate(generator, sample.size.shape, at))

    def _resampled(
        self, spec: Specification, generator: np.random.Generator
    ) -> Specification | None:
        name, animals = next(iter(spec.sample.units.items()))
        rows = list(self.table.groupby(animals.of_row).indices.values())
        drawn = [rows[each] for each in generator.integers(len(rows), size=len(rows))]
        labels = np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
        table = self.table.iloc[np.concatenate(drawn)].assign(**{name: labels})
        with suppress(DataError):  # a small group may lack enough animals, or all
            if (other := self._specification(table)).layout.names == spec.layout.names:
                return other
        return None

    def __call__(self, piece: tuple[int, int]) -> tuple[Array, Array]:
        """Return some replicates' coefficients, and which of them are at a maximum."""
        number, count = piece
        spec, generator = self._specification(self.table), generator_for(self.seed, number)
        draw = self._simulated if spec.histories is None else self._resampled
        points, settled = np.full((count, len(self.params)), np.nan), np.zeros(count, dtype=bool)
        curvature = None
        for replicate in range(count):
            with np.errstate(all="ignore"):
                if (drawn := draw(spec, generator)) is None:
                    continue
                marginal = Marginal(drawn, self.params)
                start = start_near(marginal, self.params)
                maximum = ascend(marginal, start, curvature, tolerance=_TOLERANCE)
                if not maximum.settled:
                    maximum = ascend(marginal, maximum.point, tolerance=_TOLERANCE)
                if maximum.settled:
                    curvature, maximum = maximum.curvature, onto_boundary(maximum)
                points[replicate], settled[replicate] = maximum.params, maximum.settled
        return points, settled


class MixedReplicates:
    """The coefficients of all replicates, which answer as `Replicates` does."""

    group_fits: Sequence[GroupFit] | None = None

    def __init__(self, fit: MixedFit, count: int, seed: int, n_jobs: int | None) -> None:
        spec, self._estimate = fit.spec, fit.params
        pieces = list(
            enumerate(min(_IN_A_PIECE, count - at) for at in range(0, count, _IN_A_PIECE))
        )
        solved = run(_Simulation.of(fit, seed), pieces, n_jobs, "bootstrap")
        self._points, settled = (np.concatenate(each) for each in zip(*solved, strict=True))
        self.unbounded = np.zeros(count, dtype=bool)
        if not spec.family.inputs:
            with np.errstate(all="ignore"):
                limits = asymptote(spec.shapes(np.vstack([fit.params, self._points])), spec.ages)
            far = np.abs(limits) > _FAR * spec.largest
            self.unbounded = (far[1:] & ~far[0]).any(axis=1) & np.isfinite(self._points).all(axis=1)
        self.unknown = ~settled & ~self.unbounded

    def shapes(self) -> list[Shape] | None:
        """Return None: the curves follow from the coefficients."""
        return None

    def values(self, function: Callable[[Array], Array]) -> Array:
        """Return a function of the coefficients for each replicate."""
        points = np.where(self.unknown[:, None], self._estimate, self._points)
        return np.where(self.unknown[:, None], np.nan, function(points))
