"""Growth from the counts themselves, by maximum likelihood."""

from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModel

from nlsgrowth._errors import DataError, listing
from nlsgrowth._parallel import whole_number
from nlsgrowth._typing import Array
from nlsgrowth.frequencies._cohorts import read_bounds
from nlsgrowth.frequencies._data_warnings import input_warnings
from nlsgrowth.frequencies._length_frequency import LengthFrequency, as_length_frequency, counts_of
from nlsgrowth.frequencies._mixture_problem import NAMES, Grid, MixtureProblem, State
from nlsgrowth.frequencies._mixture_results import MixtureResults
from nlsgrowth.frequencies._mixture_search import candidates, chosen, criteria, problem_within
from nlsgrowth.model._reportable import warn_of
from nlsgrowth.model._saving import Saved

_LEAST_CLASSES = 5


class _Found(NamedTuple):
    """The cohorts in each sample, the best point, and the QAIC of each number of cohorts."""

    cohorts: int
    pinned: float | None
    point: list[float]
    tried: dict[int, float]


def _in_order(params: Any, names: list[str]) -> Array:
    """Return a value for each name, from a labelled Series or by position."""
    if isinstance(params, pd.Series) and set(params.index) == set(names):
        params = params[names]
    if np.shape(params) != (len(names),):
        raise DataError(f"params must have one value for each of {listing(names, 12)}.")
    return np.array(params, dtype=float)


class CohortMixture(Saved, GenericLikelihoodModel):
    """Length frequencies as normal cohorts, one a year, on von Bertalanffy's curve.

    Each cohort is integrated over each class, so the class width does not bias the estimates as
    it does ELEFAN's. The cohorts' shares are free in every sample, and are not in ``params``.

    The parameters are `Linf`, `K` and `t_anchor`, and `C` and `ts` if seasonal, as in `Elefan`;
    the standard deviation of length, linear from `sd_small` at length zero to `sd_large` at Linf;
    and the gear's logistic selectivity, which is 50% at `L50` and 95% at ``L50 + sel_range``.

    Parameters
    ----------
    lfq : LengthFrequency
    seasonal : bool, optional
        Whether growth follows Somers' curve.
    cohorts : int, optional
        The number of age groups in a sample, age 0 included. By default it is one more than
        QAIC's choice, since too few raise Linf and a spare one does little harm.
    selectivity : bool, optional
        False for a gear that catches all lengths alike.
    bounds, fixed : dict, optional
        ``(lower, upper)``, or a value that is not estimated, for any parameter.
    """

    def __init__(
        self,
        lfq: Any,
        seasonal: bool = False,
        *,
        cohorts: int | None = None,
        selectivity: bool = True,
        bounds: Any = None,
        fixed: Any = None,
    ) -> None:
        self.lfq = lfq = as_length_frequency(lfq)
        self.seasonal, self.selectivity = bool(seasonal), bool(selectivity)
        self._cohorts = None if cohorts is None else whole_number("cohorts", cohorts, 1)
        filled = np.flatnonzero(counts_of(lfq).values.any(axis=1))
        if len(filled) < _LEAST_CLASSES:
            raise DataError(
                f"Only {len(filled)} length classes hold fish; at least {_LEAST_CLASSES} are "
                "needed to tell cohorts apart. Use narrower classes."
            )
        self._classes = slice(filled[0], filled[-1] + 1)
        edges = lfq.edges[filled[0] : filled[-1] + 2]
        counts = (
            counts_of(lfq).values[self._classes]
            * counts_of(lfq).measured
            / counts_of(lfq).values.sum(axis=0)
        )
        self._grid = Grid.of(counts, edges, lfq.times)
        self._widest = self._default_bounds(edges, counts)
        self.bounds = read_bounds(self._widest, bounds, fixed, lfq)
        self._asked = {"cohorts": cohorts, "bounds": bounds, "fixed": fixed}
        self._names = [name for name, (lower, upper) in self.bounds.items() if lower < upper]
        if not self._names:
            raise DataError("Every parameter is fixed, so there is nothing to estimate.")
        span = float(np.ptp(edges))
        absent = {"C": 0.0, "ts": 0.0, "L50": -100 * span, "sel_range": span}
        self._box = {name: self.bounds.get(name) or (absent[name],) * 2 for name in NAMES}
        super().__init__(counts.T, hasconst=False)
        self.data.xnames, self.data.ynames = list(self._names), "count"
        self.nparams, self.nobs = len(self._names), float(counts.sum())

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

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the model takes a `LengthFrequency`."""
        raise NotImplementedError("Use CohortMixture(LengthFrequency.from_lengths(...)).")

    def initialize(self) -> None:
        """Leave the degrees of freedom to the results, which know the shares in use."""

    @cached_property
    def _found(self) -> "_Found":
        with np.errstate(all="ignore"):
            found = candidates(self._grid, self._box, self._cohorts)
            scores = criteria(found)
        best = chosen(found)
        if not np.isfinite(best.deviance):
            raise DataError("No curve within the bounds gives these counts; check the bounds.")
        tried = {each.problem.cohorts: float(s) for each, s in zip(found, scores, strict=True)}
        point = best.point.copy()
        for position, name in enumerate(self._names):
            lower, upper = self.bounds[name]
            whole_year = name in ("t_anchor", "ts") and upper - lower >= 1
            point[position] = (
                point[position] % 1 if whole_year else np.clip(point[position], lower, upper)
            )
        return _Found(best.problem.cohorts, best.problem.pinned, point.tolist(), tried)

    @cached_property
    def _on_input(self) -> list[str]:
        """The warnings about doubtful values, with the estimates without them."""

        def refit(rest: LengthFrequency) -> tuple[pd.Series, pd.Series]:
            model = CohortMixture(rest, self.seasonal, selectivity=self.selectivity, **self._asked)
            return (results := model.fit()).params, results.bse

        return input_warnings(self.lfq, pd.Series(self._found.point, self._names), refit)

    @property
    def cohorts(self) -> int:
        """The number of age groups. Like the likelihood, it runs the search on first use."""
        return self._found.cohorts

    @cached_property
    def _problem(self) -> MixtureProblem:
        return problem_within(self._grid, self._box, self.cohorts, self._found.pinned)

    def _state(self, params: Any) -> State:
        with np.errstate(all="ignore"):
            return self._problem.state(_in_order(params, self._names)[None])

    def expandparams(self, params: Any) -> Array:
        """Return the estimated parameters with the fixed ones put back in their places."""
        values = dict(zip(self._names, _in_order(params, self._names), strict=True))
        return np.array([values.get(name, lower) for name, (lower, _) in self.bounds.items()])

    def reduceparams(self, params: Any) -> Array:
        """Return what is left of all parameters when the fixed ones are taken out."""
        return _in_order(params, list(self.bounds))[[name in self._names for name in self.bounds]]

    def fit(self, cov_type: str = "cluster", *, disp: Any = None) -> MixtureResults:
        """Find the likeliest curve; no starting values are needed.

        Parameters
        ----------
        cov_type : {"cluster", "nonrobust"}, optional
            By default the errors allow for samples that differ by more than chance, as those
            from different hauls do. "nonrobust" takes every fish as independent.
        disp
            Accepted as in statsmodels, and ignored.

        Returns
        -------
        MixtureResults

        Warns
        -----
        IdentifiabilityWarning
            If the counts do not determine the curve.
        """
        results = MixtureResults(self, np.array(self._found.point), cov_type)
        warn_of(results)
        return results

    def predict(self, params: Any) -> Array:
        """Return the expected counts by class and sample, as in ``lfq.counts``."""
        return self._by_cohort(params).sum(axis=1).T

    def _by_cohort(self, params: Any) -> Array:
        state, values = self._state(params), counts_of(self.lfq).values
        parts = np.zeros((values.shape[1], self.cohorts, len(values)))
        parts[:, :, self._classes] = (state.shares[..., None] * state.components)[0, :, :, 1:-1]
        return parts * values.sum(axis=0)[:, None, None]

    def loglikeobs(self, params: Any) -> Array:
        """Return each sample's multinomial log-likelihood, with the shares at their best."""
        counts = self._grid.counts
        totals = counts.sum(axis=1)
        chances = self._state(params).expected[0] / totals[:, None]
        ways = special.gammaln(totals + 1) - special.gammaln(counts + 1).sum(axis=1)
        return ways + special.xlogy(counts, chances).sum(axis=1)

    def nloglikeobs(self, params: Any) -> Array:
        """Return the negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: Any) -> Array:
        """Return the gradient of `loglikeobs`, a row for each sample."""
        state = self._state(params)
        return np.einsum("psc,sc->sp", state.jacobian[0], state.residuals[0])

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`."""
        return self.score_obs(params).sum(axis=0)

    def information(self, params: Any) -> Array:
        """Return the expected information, less what the shares take."""
        jacobian = self._state(params).jacobian[0].reshape(len(self._names), -1)
        return jacobian @ jacobian.T

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of `loglike`."""
        point = self._state(params).values[0, list(self._problem.free)]
        steps = 1e-3 / np.sqrt(np.maximum(np.diag(self.information(point)), 1e-6))
        rows = [self.score(point + step) - self.score(point - step) for step in np.diag(steps)]
        hessian = np.array(rows) / (2 * steps[:, None])
        return (hessian + hessian.T) / 2

    def _describe(self) -> dict[str, Any]:
        options = {
            "seasonal": self.seasonal,
            "cohorts": self._cohorts,
            "selectivity": self.selectivity,
            "bounds": {name: self.bounds[name] for name in self._names},
            "fixed": {n: ends[0] for n, ends in self.bounds.items() if n not in self._names},
        }
        found = vars(self).get("_found")
        return {
            "lfq": self.lfq,
            "options": options,
            "found": found and found._asdict(),
            **({"on_input": self._on_input} if found and counts_of(self.lfq).doubts else {}),
        }

    @classmethod
    def _rebuild(cls, saved: dict[str, Any]) -> "CohortMixture":
        model = cls(saved["lfq"], **saved["options"])
        if found := saved["found"]:
            model._found, model._on_input = _Found(**found), saved.get("on_input", [])
        return model
