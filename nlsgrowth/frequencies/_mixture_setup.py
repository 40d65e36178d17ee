"""What a cohort mixture assumes: its classes, bounds and problem, and the best point."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from nlsgrowth._errors import DataError, listing
from nlsgrowth._parallel import whole_number
from nlsgrowth._typing import Array
from nlsgrowth.frequencies._cohorts import read_bounds
from nlsgrowth.frequencies._length_frequency import LengthFrequency, counts_of
from nlsgrowth.frequencies._mixture_problem import NAMES, Grid, MixtureProblem, State
from nlsgrowth.frequencies._mixture_search import candidates, chosen, criteria, problem_within

_LEAST_CLASSES = 5


class Found(NamedTuple):
    """The cohorts in each sample, the best point, and the QAIC of each number of cohorts."""

    cohorts: int
    pinned: float | None
    point: list[float]
    tried: dict[int, float]


def in_order(params: Any, names: list[str]) -> Array:
    """Return a value for each name, from a labelled Series or by position."""
    if isinstance(params, pd.Series) and set(params.index) == set(names):
        params = params[names]
    if np.shape(params) != (len(names),):
        raise DataError(f"params must have one value for each of {listing(names, 12)}.")
    return np.array(params, dtype=float)


class MixtureSetup:
    """The counts and options of a `CohortMixture`. `widest` has the default bounds."""

    def __init__(
        self,
        lfq: LengthFrequency,
        seasonal: bool,
        selectivity: bool,
        cohorts: int | None,
        bounds: object,
        fixed: object,
    ) -> None:
        self.lfq, self.seasonal, self.selectivity = lfq, seasonal, selectivity
        self.on_input: list[str] | None = None  # warnings about doubtful values, once known
        self.cohorts_asked = None if cohorts is None else whole_number("cohorts", cohorts, 1)
        filled = np.flatnonzero(counts_of(lfq).values.any(axis=1))
        if len(filled) < _LEAST_CLASSES:
            raise DataError(
                f"Only {len(filled)} length classes hold fish; at least {_LEAST_CLASSES} are "
                "needed to tell cohorts apart. Use narrower classes."
            )
        self._classes = slice(filled[0], filled[-1] + 1)
        edges = lfq.edges[filled[0] : filled[-1] + 2]
        self.counts = counts = counts_of(lfq).effective[self._classes]
        self.grid = Grid.of(counts, edges, lfq.times)
        self.widest = self._default_bounds(edges, counts)
        self.bounds = read_bounds(self.widest, bounds, fixed, lfq)
        self.names = [name for name, (lower, upper) in self.bounds.items() if lower < upper]
        if not self.names:
            raise DataError("Every parameter is fixed, so there is nothing to estimate.")
        span = float(np.ptp(edges))
        absent = {"C": 0.0, "ts": 0.0, "L50": -100 * span, "sel_range": span}
        self._box = {name: self.bounds.get(name) or (absent[name],) * 2 for name in NAMES}

    def _default_bounds(self, edges: Array, counts: Array) -> dict[str, tuple[float, float]]:
        span, top = float(np.ptp(edges)), float(edges[-1])
        bounds = {"Linf": (0.4 * top, 4 * top), "K": (0.02, 8.0), "t_anchor": (0.0, 1.0)}
        bounds |= {"C": (0.0, 1.5), "ts": (0.0, 1.0)} if self.seasonal else {}
        bounds |= dict.fromkeys(["sd_small", "sd_large"], (span / 200, span / 2))
        if self.selectivity:
            below = np.cumsum(counts.sum(axis=1)) / counts.sum()
            middle = float(np.interp(0.75, below, edges[1:]))
            bounds |= {"L50": (edges[0] - span / 4, middle), "sel_range": (span / 40, span / 2)}
        return {name: (float(lower), float(upper)) for name, (lower, upper) in bounds.items()}

    @cached_property
    def found(self) -> Found:
        """The result of the search, which runs on first use."""
        with np.errstate(all="ignore"):
            found = candidates(self.grid, self._box, self.cohorts_asked)
            scores = criteria(found)
        best = chosen(found)
        if not np.isfinite(best.deviance):
            raise DataError("No curve within the bounds gives these counts; check the bounds.")
        tried = {each.problem.cohorts: float(s) for each, s in zip(found, scores, strict=True)}
        point = best.point.copy()
        for position, name in enumerate(self.names):
            lower, upper = self.bounds[name]
            whole_year = name in ("t_anchor", "ts") and upper - lower >= 1
            point[position] = (
                point[position] % 1 if whole_year else np.clip(point[position], lower, upper)
            )
        return Found(best.problem.cohorts, best.problem.pinned, point.tolist(), tried)

    @cached_property
    def problem(self) -> MixtureProblem:
        """What the solver minimises, for the number of cohorts found."""
        return problem_within(self.grid, self._box, self.found.cohorts, self.found.pinned)

    def state(self, params: object) -> State:
        """Return the cohorts and their best shares under some parameters."""
        with np.errstate(all="ignore"):
            return self.problem.state(in_order(params, self.names)[None])

    def by_cohort(self, params: object) -> Array:
        """Return the expected counts by sample, cohort and class."""
        state, values = self.state(params), counts_of(self.lfq).values
        parts = np.zeros((values.shape[1], self.found.cohorts, len(values)))
        parts[:, :, self._classes] = (state.shares[..., None] * state.components)[0, :, :, 1:-1]
        return parts * values.sum(axis=0)[:, None, None]


def setup_of(model: GenericLikelihoodModel) -> MixtureSetup:
    """Return what a `CohortMixture` assumes."""
    return model._setup  # noqa: SLF001
