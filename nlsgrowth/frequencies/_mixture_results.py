"""A fitted mixture of cohorts."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)

from nlsgrowth._errors import DataError, choose, listing, warn
from nlsgrowth._typing import Array
from nlsgrowth.analysis._curve_features import phi_prime
from nlsgrowth.analysis._prediction import critical_value
from nlsgrowth.fitting._findings import Finding
from nlsgrowth.frequencies import _cohorts
from nlsgrowth.frequencies._data_warnings import coverage_warnings
from nlsgrowth.frequencies._length_frequency import counts_of
from nlsgrowth.frequencies._mixture_search import Candidate
from nlsgrowth.frequencies._mixture_setup import setup_of
from nlsgrowth.frequencies._powell_wetherall import largest_length
from nlsgrowth.inference._covariance import inverse_gram, no_less_than
from nlsgrowth.model._result import Result
from nlsgrowth.model._saving import Description
from nlsgrowth.model._wald import linear_constraint
from nlsgrowth.plots._histograms import plot_fitted_histograms, plot_histograms
from nlsgrowth.plots._style import Axes, Panels
from nlsgrowth.specification._options import chosen_parameters
from nlsgrowth.text._rendering import Summary, Table, decimals, figure

_GROWTH = ("Linf", "K", "t_anchor")


class MixtureResults(Result, GenericLikelihoodModelResults):
    """A fitted mixture, as `CohortMixture.fit` returns it.

    Attributes
    ----------
    params, bse : Series
        The estimates and their standard errors, which are NaN for an estimate on a bound.
    converged : bool
    warnings : list of str
    cohorts : int
        The number of age groups.
    shares : DataFrame
        Each age group's share of the catch on each date.
    fittedvalues : DataFrame
        The expected counts.
    llf, aic, bic, deviance : float
        The criteria count every share.
    dispersion : float
        The deviance for each degree of freedom, and at least 1.
    phi_prime : float
    """

    def __init__(self, model: GenericLikelihoodModel, point: Array, cov_type: str) -> None:
        self._setup = setup_of(model)
        self.model, self._point, self._cache = model, point, dict[str, object]()
        self.endog, self.exog, self.nobs, self.cohorts = (
            model.endog,
            None,
            model.nobs,
            model.cohorts,
        )
        self.params = pd.Series(point, self._setup.names, copy=True)
        self.cov_type = choose("cov_type", cov_type, ["cluster", "nonrobust"])
        self._state = state = self._setup.state(point)
        self.deviance = float(state.deviances.sum())
        candidate, samples = (
            Candidate(self._setup.problem, point, self.deviance),
            len(model.lfq.times),
        )
        self.dispersion, self.df_model = candidate.dispersion, candidate.count
        self.k_constant, self.scale, self.use_t = 0, 1.0, True
        self._by_sample = self.cov_type == "cluster" and samples > 2
        self.df_resid = samples - 1 if self._by_sample else max(candidate.df, 1)
        self._curve = state.values[0, :5]
        self.phi_prime = float(phi_prime(*self._curve[:2]))
        self._held = np.array([self._is_held(name) for name in self._setup.names])
        with np.errstate(all="ignore"):
            self._fault = self._set_covariance()
        self.converged = not self._fault
        self.mle_retvals = {"converged": self.converged}

    def _on_bound(self, name: str) -> bool:
        lower, upper = self.model.bounds[name]
        if name not in self.params or (name in ("t_anchor", "ts") and upper - lower >= 1):
            return False
        return min(self.params[name] - lower, upper - self.params[name]) < 1e-6 * (upper - lower)

    def _is_held(self, name: str) -> bool:
        """Tell whether a bound sets the estimate, or it has no effect on the counts."""
        state = self._state
        if name in ("L50", "sel_range"):
            lost = state.shares[0] * (1 - (state.slices * state.kept).sum(axis=3)[0])
            if np.sum(lost * (state.seen[0, :, :, 0] > 0.01)) < 1e-3 * len(lost):
                return True
        return self._on_bound(name) or (name == "ts" and self._curve[3] < 1e-6)

    def _set_covariance(self) -> str:
        """Find the covariance, and return the reason if the counts determine none."""
        free, count = ~self._held, len(self._held)
        jacobian = self._state.jacobian[0].reshape(count, -1)[free]
        bread = inverse_gram(jacobian.T) if free.any() else np.empty((0, 0))
        scores = self.model.score_obs(self._point)[:, free]
        covariance = bread * (self.dispersion if self.cov_type == "cluster" else 1)
        fault, remedy = "", "Sample for longer or in narrower classes, or use fixed=."
        if running := [
            name for name in _GROWTH[:2] if self._on_bound(name) and self._is_default(name)
        ]:
            fault = (
                f"The counts do not determine {listing(running)}, which ran to a bound. {remedy}"
            )
        elif not np.isfinite(bread).all():
            fault = f"The counts cannot separate the parameters. {remedy}"
        elif scores.sum(axis=0) @ bread @ scores.sum(axis=0) > 0.25 * self.dispersion:
            fault = f"No optimum was reached: the cohorts are not distinct enough. {remedy}"
        elif self._by_sample and free.any():
            covariance = no_less_than(self._jackknife(jacobian, scores), covariance)
        self._covariance = np.zeros((count, count))
        self._covariance[np.ix_(free, free)] = np.nan if fault else covariance
        self.normalized_cov_params = self._covariance
        return fault

    def _is_default(self, name: str) -> bool:
        return bool(np.isclose(self.params[name], self._setup.widest[name], rtol=1e-4).any())

    def _jackknife(self, jacobian: Array, scores: Array) -> Array:
        """Return the covariance from leaving out each sample, by one scoring step."""
        parts = jacobian.reshape(len(jacobian), len(scores), -1).swapaxes(0, 1)
        scale = np.linalg.norm(jacobian, axis=1)
        each = (parts / scale[:, None]) @ (parts / scale[:, None]).swapaxes(1, 2)
        moves = (np.linalg.pinv(each.sum(axis=0) - each, 1e-10) @ (scores / scale)[:, :, None])[
            :, :, 0
        ]
        moves = (moves - moves.mean(axis=0)) / scale
        return moves.T @ moves * (len(moves) - 1) / len(moves)

    @cached_property
    def _findings(self) -> list[Finding]:
        undetermined = [self._fault] * bool(self._fault) + coverage_warnings(self.model.lfq)
        if self.converged and (
            vague := [n for n in _GROWTH[:2] if self.bse.get(n, 0) > self.params.get(n, 1) / 2]
        ):
            undetermined.append(
                f"The counts hardly determine {listing(vague)}: the error is over half the value."
            )
        texts = [
            f"{name} lies on its bound, so the bound and not the data set its value."
            for name in _GROWTH
            if self._on_bound(name) and self.converged
        ]
        largest = largest_length(self.model.lfq)
        if self.converged and self._curve[0] > 1.5 * largest:
            texts.append(f"Linf is an extrapolation, far above the largest fish ({largest:g}).")
        if self._misplaced > 0.1 and self.dispersion > 3:
            texts.append(
                f"The mixture fits poorly: {self._misplaced:.0%} of the fish are in other classes "
                "than expected. It assumes one cohort a year; see plot(), and try seasonal=True."
            )
        return [
            *(Finding("input", t) for t in self._setup.on_input or ()),
            *(Finding("doubt", t) for t in undetermined),
            *(Finding("warning", t) for t in texts),
        ]

    @property
    def _misplaced(self) -> float:
        return float(
            np.abs(self._setup.grid.counts - self._state.expected[0]).sum() / 2 / self.nobs
        )

    def cov_params(self, r_matrix: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return the covariance of the estimates; those on a bound are taken as known."""
        if r_matrix is not None or args or kwargs:
            return super().cov_params(r_matrix, *args, **kwargs)
        return pd.DataFrame(self._covariance, self.params.index, self.params.index, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), self.params.index).mask(self._held)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each parameter being zero."""
        return 2 * special.stdtr(self.df_resid, -(self.params / self.bse).abs())

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear constraints one by one, such as ``"K = 0.5"``; NaN if `bse` has none."""
        matrix, values = linear_constraint(r_matrix, list(self.params.index))
        test = self._on_arrays().t_test((matrix, values), cov_p, use_t)
        if cov_p is None and (problem := self._untestable(matrix)):
            warn(problem)
            held = (matrix[:, self._held] != 0).any(axis=1)
            for name in ("sd", "statistic", "tvalue", "pvalue"):
                figures = np.asarray(getattr(test, name))
                setattr(test, name, np.where(held.reshape(figures.shape), np.nan, figures))
        return test

    def wald_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """Test linear constraints jointly; each parameter in them must have a standard error."""
        matrix, values = linear_constraint(r_matrix, list(self.params.index))
        if not self.converged:
            raise DataError(f"A test needs standard errors. {self._fault}")
        if problem := self._untestable(matrix):
            raise DataError(problem)
        return self._on_arrays().wald_test((matrix, values), *args, **{**kwargs, "scalar": True})

    def _untestable(self, matrix: Array) -> str:
        """Say why constraints cannot be tested, if they involve an estimate without an error."""
        names = self.params.index[self._held & (matrix != 0).any(axis=0)]
        causes = [
            f"{name} {'lies on its bound' if self._on_bound(name) else 'has no effect on the fit'}"
            for name in names
        ]
        return f"{listing(causes)}, so it has no standard error to test with." * bool(causes)

    def _on_arrays(self) -> LikelihoodModelResults:
        on_arrays = LikelihoodModelResults(self.model, self._point, self._covariance)
        on_arrays.df_resid, on_arrays.use_t = self.df_resid, True
        return on_arrays

    def corr_params(self) -> pd.DataFrame:
        """Return the correlations between the estimates."""
        return self.cov_params() / np.outer(self.bse, self.bse)

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> pd.DataFrame:
        """Return Wald intervals, lower in column 0 and upper in 1, for all estimates or `cols`."""
        reach = critical_value(alpha, self.df_resid) * self.bse
        limits = pd.DataFrame({0: self.params - reach, 1: self.params + reach})
        return limits.loc[chosen_parameters(cols, self.params.index)]

    @property
    def df_modelwc(self) -> int:
        """The number of parameters that AIC and BIC count."""
        return self.df_model

    @property
    def shares(self) -> pd.DataFrame:
        """Each age group's share of the catch on each date."""
        ages = pd.RangeIndex(self.cohorts, name="age")
        return pd.DataFrame(self._state.shares[0].round(8), self.model.lfq.dates, ages)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The expected counts."""
        return counts_of(self.model.lfq).table(self.model.predict(self._point))

    @property
    def resid(self) -> pd.DataFrame:
        """The counts less the expected counts."""
        return self.model.lfq.counts - self.fittedvalues

    def predict(self, age: Any) -> pd.Series:
        """Return the length at each age in years, counted from length zero at ``t_anchor``."""
        return _cohorts.lengths_at_ages(self._curve, age)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the fit as tables and notes, for printing."""
        model, limits, errors = self.model, self.conf_int(alpha), self.bse
        data, *remarks = repr(model.lfq).splitlines()
        figures = [
            [
                "Converged:",
                "yes" if self.converged else "no",
                "Log-likelihood:",
                decimals(self.llf),
            ],
            ["Cohorts:", str(self.cohorts), "AIC:", decimals(self.aic)],
            ["Covariance:", self.cov_type, "Deviance:", decimals(self.deviance, 1)],
            ["Phi-prime:", decimals(self.phi_prime), "Dispersion:", decimals(self.dispersion, 2)],
        ]
        rows = []
        for name, (lower, _) in model.bounds.items():
            if name not in self.params:
                rows.append([name, f"{lower:g}", "fixed", "", ""])
                continue
            error = figure(errors[name], 4)
            if self._held[self._setup.names.index(name)]:
                error = "at bound" if self._on_bound(name) else "no effect"
            rows.append(
                [
                    name,
                    figure(self.params[name], 5),
                    error,
                    *(figure(v, 5) for v in limits.loc[name]),
                ]
            )
        notes = [f"Warning: {text}" for text in self.warnings]
        if len(tried := self._setup.found.tried) > 1:
            gaps = listing((f"{n}: {s - min(tried.values()):.0f}" for n, s in tried.items()), 12)
            notes.append(
                f"QAIC above the best, by number of cohorts: {gaps}. One more than the best guards "
                "against merged old cohorts. The limits take the number as known."
            )
        if self.cov_type == "cluster" and self.converged:
            notes.append("The standard errors allow for overdispersion within and between samples.")
        header = ["", "estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        lead = [_cohorts.SEASONAL_EQUATION if model.seasonal else _cohorts.EQUATION, data]
        tables = [Table(figures, "lrlr"), Table(rows, "lrrrr", header)]
        return Summary("Mixture of cohorts", lead, tables, [*notes, *remarks])

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw the fitted over the observed histogram of each sample, and return the axes."""
        lfq = self.model.lfq
        return plot_fitted_histograms(
            axes, lfq.counts, lfq.edges, self._setup.by_cohort(self._point)
        )

    def plot_cohorts(self, ax: Axes | None = None) -> Axes:
        """Draw the cohorts' mean lengths over the histograms through time, and return the axes."""
        lfq = self.model.lfq
        lines = _cohorts.cohort_lines(lfq, self._curve, self.cohorts)
        return plot_histograms(ax, lfq.counts, lfq.edges, False, lines)

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse: statsmodels' version is for rows of observations, not for tables of counts."""
        raise NotImplementedError("This method of statsmodels does not apply to a cohort mixture.")

    bootstrap = get_prediction = remove_data = initialize = get_nlfun = _refuse
    wald_test_terms = t_test_pairwise = _refuse

    def _describe(self) -> Description:
        return {"model": self.model, "params": self._point.tolist(), "cov_type": self.cov_type}

    @classmethod
    def _rebuild(cls, saved: Description) -> "MixtureResults":
        return cls(saved["model"], np.array(saved["params"]), saved["cov_type"])

    def __repr__(self) -> str:
        return self._one_line("CohortMixture", 4, "" if self.converged else "not converged")
