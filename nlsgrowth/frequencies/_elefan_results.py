"""The curve that ELEFAN found, and its bootstrap."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import listing, warn
from nlsgrowth._parallel import chosen_seed, generator_for, run, whole_number
from nlsgrowth._typing import Array
from nlsgrowth.analysis._curve_features import phi_prime
from nlsgrowth.analysis._linf_and_k import LinfAndK
from nlsgrowth.analysis._mortality import HasLinfAndK
from nlsgrowth.fitting._findings import Finding
from nlsgrowth.frequencies import _cohorts
from nlsgrowth.frequencies._data_warnings import coverage_warnings
from nlsgrowth.frequencies._elefan_scores import ElefanScores, scorer_for, scorer_of
from nlsgrowth.frequencies._length_frequency import counts_of
from nlsgrowth.frequencies._powell_wetherall import largest_length
from nlsgrowth.frequencies._search import NEAR, Found, search
from nlsgrowth.inference._percentiles import check_replicates, quantile_limits
from nlsgrowth.model._result import Result
from nlsgrowth.model._saving import Description
from nlsgrowth.plots._histograms import plot_histograms
from nlsgrowth.plots._style import Axes, Panels
from nlsgrowth.plots._uncertainty import plot_pairs
from nlsgrowth.text._rendering import Summary, Table, decimals, figure
from nlsgrowth.text._tabulated import Tabulated

_AT_BOUND = 0.01  # of the range searched
_TIMES_OF_YEAR = ("t_anchor", "ts")
_CHOSEN = (
    "The moving average and the maximum age were chosen to suit the classes and the cohorts. With "
    "moving_average=5 the fit has TropFishR's defaults."
)


Bounds = dict[str, tuple[float, float]]


def search_box(bounds: Bounds) -> Array:
    """Return the range of every parameter; without a season, C and ts are zero."""
    return np.array([bounds.get(name, (0.0, 0.0)) for name in _cohorts.NAMES])


def _on_bounds(bounds: Bounds, curves: Array) -> dict[str, Array]:
    """Mark, for each parameter that has real bounds, the curves that lie on one."""
    marks = {}
    for values, (name, (lower, upper)) in zip(curves.T, bounds.items(), strict=False):
        if lower < upper and not (name in _TIMES_OF_YEAR and upper - lower >= 1):
            scale = np.log if name == "K" else np.asarray
            share = (scale(values) - scale(lower)) / (scale(upper) - scale(lower))
            marks[name] = (share < _AT_BOUND) | (share > 1 - _AT_BOUND)
    return marks


class ElefanResults(Result, HasLinfAndK):
    """The best curve, as `Elefan.fit` returns it.

    Attributes
    ----------
    model : Elefan
        With the window and the maximum age that were used.
    params : Series
        Linf, K and t_anchor, and C and ts if seasonal; fixed values included.
    rn, esp, asp : float
        The score, the sum of the points hit, and the most that could be.
    phi_prime : float
        log10 K + 2 log10 Linf.
    starting_sample : int
    starting_length : float
        The sample, counted from 1, and the length at which the curve hits its highest peak. They
        place the curve as `t_anchor` does.
    ridge : DataFrame
        The lowest and highest Linf and K among the curves tried that score 95% of `rn` or more.
    bounds : dict
    warnings : list of str
    """

    def __init__(
        self,
        model: ElefanScores,
        bounds: Bounds,
        effort: float,
        found: Found,
        on_input: list[str],
        chosen: bool,
    ) -> None:
        self._chosen = chosen  # whether the data set the window and the maximum age
        self.model, self.bounds, self._effort, self._found = model, bounds, effort, found
        self.params = pd.Series(found.curve[: len(bounds)], list(bounds), copy=True)
        self.esp, self.asp, self.rn = found.esp, model.asp, float(scorer_of(model).rn(found.esp))
        Linf, K = found.curve[:2]
        self.phi_prime = float(phi_prime(Linf, K))
        self.nobs = float(counts_of(model.lfq).values.sum())
        self._on_input = on_input  # warnings about doubtful values
        self._oldest = model.max_age or np.ceil(-np.log(0.05) / K)

    @property
    def ridge(self) -> pd.DataFrame:
        """The range of Linf and K among near-equal curves."""
        return pd.DataFrame(self._found.ridge[:2], ["Linf", "K"], ["lowest", "highest"], copy=True)

    @cached_property
    def _start(self) -> tuple[int, float]:
        lfq, curve = self.model.lfq, self._found.curve
        age = (lfq.times[:, None] - curve[2]) % 1 + np.arange(np.ceil(self._oldest))
        lengths = _cohorts.length_at(age, *curve)
        points = np.pad(scorer_of(self.model).points, [(1, 1), (0, 0)])
        hit = points[np.searchsorted(lfq.edges, lengths, "right"), np.arange(len(age))[:, None]]
        top = np.unravel_index(np.argmax(np.where(lengths > 0, hit, -np.inf)), hit.shape)
        return int(top[0]) + 1, float(lengths[top])

    @property
    def starting_sample(self) -> int:
        """The sample in which the curve hits its highest peak, counted from 1."""
        return self._start[0]

    @property
    def starting_length(self) -> float:
        """The curve's length there."""
        return self._start[1]

    @cached_property
    def _findings(self) -> list[Finding]:
        lfq, texts = self.model.lfq, []
        for name, marks in _on_bounds(self.bounds, self._found.curve[None]).items():
            lower, upper = self.bounds[name]
            # No season, and a full stop in winter, are natural ends rather than limits of a search.
            if marks[0] and not (name == "C" and (lower, upper) == (0, 1)):
                texts.append(
                    f"{name} lies on a bound of the search ({lower:g} to {upper:g}), so the bound "
                    "and not the data set it. Widen the bounds, if the biology allows."
                )
        if not 0.5 < self.params["Linf"] / largest_length(lfq) < 3:
            texts.append(
                f"Linf is far from the largest fish ({largest_length(lfq):g}); check the bounds."
            )
        if self.esp <= 0:
            texts.append("No curve within the bounds hits more peaks than troughs.")
        if np.isnan(lfq.width):
            texts.append("Classes of uneven width make false peaks; use regroup() first.")
        estimates_season = any(np.ptp(self.bounds.get(name, 0)) > 0 for name in ("C", "ts"))
        undetermined = [Finding("doubt", text) for text in coverage_warnings(lfq, estimates_season)]
        on_input = [Finding("input", text) for text in self._on_input]
        return [*on_input, *undetermined, *(Finding("warning", text) for text in texts)]

    def predict(self, age: Any) -> pd.Series:
        """Return the length at each age in years, counted from length zero at ``t_anchor``."""
        return _cohorts.lengths_at_ages(self._found.curve, age)

    def _linf_and_k(self) -> LinfAndK:
        remark = (
            "ELEFAN has no errors of its own, so the intervals take Linf and K as exact. Use the "
            "result of its bootstrap() in its place to carry them."
        )
        return LinfAndK.of_one_curve(
            self.params["Linf"], self.params["K"], np.zeros((2, 2)), remark
        )

    def summary(self) -> Summary:
        """Return the fit as tables and notes, for printing."""
        model = self.model
        data, *remarks = repr(model.lfq).splitlines()
        square_root = ["Square root:", "yes"] if model.square_root else ["", ""]
        figures = [
            ["Rn:", decimals(self.rn, 4), "Moving average:", str(model.moving_average)],
            ["ESP / ASP:", f"{self.esp:.2f} / {self.asp:.2f}", "Maximum age:", f"{self._oldest:g}"],
            ["Starting sample:", str(self.starting_sample), "Phi-prime:", decimals(self.phi_prime)],
            ["Starting length:", figure(self.starting_length, 4), *square_root],
        ]
        on_bounds, rows = _on_bounds(self.bounds, self._found.curve[None]), []
        for number, (name, (lower, upper)) in enumerate(self.bounds.items()):
            ridge = " to ".join(figure(each, 4) for each in self._found.ridge[number])
            searched = "fixed" if lower == upper else f"{lower:g} to {upper:g}"
            flag = "on a bound" if name in on_bounds and on_bounds[name][0] else ""
            shown = number < 2 and lower < upper
            if shown and not flag and _on_bounds(self.bounds, self._found.ridge.T)[name].any():
                flag = "ridge reaches a bound"
            rows.append([name, figure(self.params[name], 4), searched, ridge * shown, flag])
        notes = [
            *(f"Warning: {text}" for text in self.warnings),
            *[_CHOSEN] * self._chosen,
            f"The ridge is the range of the curves tried that score at least {NEAR:.0%} of the "
            "best Rn. It is no confidence interval; for that see bootstrap(). Rn rises with the "
            "class width, so never choose a width by it.",
            *remarks,
        ]
        tables = [
            Table(figures, "lrlr"),
            Table(rows, "lrrrl", ["", "estimate", "searched", "ridge", ""]),
        ]
        equation = _cohorts.SEASONAL_EQUATION if model.seasonal else _cohorts.EQUATION
        return Summary(
            "Seasonal ELEFAN" if model.seasonal else "ELEFAN", [equation, data], tables, notes
        )

    def plot(self, ax: Axes | None = None, restructured: bool = True) -> Axes:
        """Draw the cohorts over the restructured or the raw histograms, and return the axes."""
        lfq = self.model.lfq
        table = self.model.restructured if restructured else lfq.counts
        lines = _cohorts.cohort_lines(lfq, self._found.curve, self._oldest)
        return plot_histograms(ax, table, lfq.edges, restructured, lines, lfq.open_last)

    def bootstrap(
        self, nrep: int = 199, seed: Any = None, *, n_jobs: int | None = None
    ) -> "ElefanBootstrap":
        """Redraw the fish within each sample, and search again each time.

        Parameters
        ----------
        nrep : int, optional
        seed : int, optional
            The same seed gives the same replicates for any `n_jobs`.
        n_jobs : int, optional
            The number of processes, as in joblib.

        Returns
        -------
        ElefanBootstrap
            With ``params``, ``conf_int()`` and ``plot()``.
        """
        return ElefanBootstrap(self, whole_number("nrep", nrep, 2), chosen_seed(seed), n_jobs)

    def _describe(self) -> Description:
        found = {"curve": self._found.curve.tolist(), "ridge": self._found.ridge.tolist()}
        bounds = {name: tuple(map(float, ends)) for name, ends in self.bounds.items()}
        return {
            "model": self.model,
            "bounds": bounds,
            "effort": float(self._effort),
            "esp": self.esp,
            **found,
            **({"on_input": self._on_input} if self._on_input else {}),
            "chosen": self._chosen,
        }

    @classmethod
    def _rebuild(cls, saved: Description) -> "ElefanResults":
        found = Found(np.array(saved["curve"]), saved["esp"], np.array(saved["ridge"]))
        on_input, chosen = saved.get("on_input", []), saved.get("chosen", False)
        return cls(saved["model"], saved["bounds"], saved["effort"], found, on_input, chosen)

    def __repr__(self) -> str:
        return self._one_line("ELEFAN", 4, f"Rn={self.rn:.4f}")


def effort_of(results: ElefanResults) -> float:
    """Return the option `effort` of the search."""
    return results._effort  # noqa: SLF001


def _replicate(fit: ElefanResults, seed: int, number: int) -> Array:
    model, lfq = fit.model, fit.model.lfq
    sizes = np.maximum(np.round(counts_of(lfq).measured), 1).astype(np.int64)
    counts = generator_for(seed, number).multinomial(
        sizes, (counts_of(lfq).values / counts_of(lfq).values.sum(axis=0)).T
    )
    scorer = scorer_for(model, counts.T.astype(float))
    return search(scorer, search_box(fit.bounds), effort_of(fit)).curve


class ElefanBootstrap(Tabulated, HasLinfAndK):
    """Replicates of an ELEFAN fit.

    Attributes
    ----------
    params : DataFrame
        Each replicate's estimates and phi-prime. A time of year is given within half a year of
        the fit's, so it may lie outside 0 to 1.
    nrep, seed : int
    """

    def __init__(self, fit: ElefanResults, nrep: int, seed: int, n_jobs: int | None) -> None:
        self._results, self.nrep, self.seed = fit, nrep, seed
        curves = np.array(run(partial(_replicate, fit, seed), range(nrep), n_jobs, "bootstrap"))
        self.params = table = pd.DataFrame(
            curves[:, : len(fit.params)], columns=fit.params.index, copy=True
        )
        for name in set(_TIMES_OF_YEAR) & set(table):
            table[name] -= np.round(table[name] - fit.params[name])
        table["phi_prime"] = phi_prime(table["Linf"], table["K"])
        self._estimates = pd.Series({**fit.params, "phi_prime": fit.phi_prime})
        notes = [
            "The intervals show sampling error only, not the bias that wide classes give ELEFAN."
        ]
        held = [
            n
            for n, marks in _on_bounds(fit.bounds, curves).items()
            if marks.mean() > 0.025 and n != "C"
        ]
        if held:
            notes.append(
                f"Many replicates of {listing(held)} lie on a bound, which cuts the intervals."
            )
        if counts_of(fit.model.lfq).fish is None and (counts_of(fit.model.lfq).values % 1).any():
            notes.append(
                "The counts seem raised, but are drawn as if measured: intervals are too narrow."
            )
        for text in notes[1:]:
            warn(text)
        shown = pd.DataFrame({"estimate": self._estimates, "median": table.median()})
        if nrep >= 39:
            shown[["lower", "upper"]] = self.conf_int()
        lead = f"{nrep:,} replicates, seed {seed}; 95% percentile intervals"
        super().__init__("Bootstrap of ELEFAN", shown, notes, [lead])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return percentile intervals, the lower in column 0 and the upper in column 1."""
        check_replicates(self.nrep, alpha)
        levels = np.tile([alpha / 2, 1 - alpha / 2], (self.params.shape[1], 1))
        return pd.DataFrame(quantile_limits(self.params.to_numpy(), levels), self.params.columns)

    def _linf_and_k(self) -> LinfAndK:
        covariance = np.log(self.params[["Linf", "K"]]).cov().to_numpy()
        remark = "The intervals carry ELEFAN's sampling error, but not its bias."
        return LinfAndK.of_one_curve(
            self._estimates["Linf"], self._estimates["K"], covariance, remark
        )

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw the replicates of Linf and K, and return the axes."""
        return plot_pairs(axes, self.params[["Linf", "K"]], self._estimates)


def redrawn_fit(bootstrap: ElefanBootstrap) -> ElefanResults:
    """Return the fit that a bootstrap is of."""
    return bootstrap._results  # noqa: SLF001
