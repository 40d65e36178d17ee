"""The bootstrap of a fit: its replicates, and intervals from them.

`_bootstrap_rows.py` chooses what is resampled. `_replicates.py` refits ordinary models,
`_mixed_replicates.py` those with random effects, and `_tag_replicates.py` those with tags of
unknown age. `inference/_percentiles.py` has the formulas of the intervals.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, give_warnings, refuse_unknown, warn
from nlsgrowth._finding import Finding, warning
from nlsgrowth._messages import option, say
from nlsgrowth._parallel import chosen_seed, whole_number
from nlsgrowth._typing import Array
from nlsgrowth.analysis._bootstrap_rows import (
    resampler_of,
    resampling_units,
    strata_of_clusters,
    usual_kind,
    valid_kind,
)
from nlsgrowth.analysis._derived import Derived, Quantity
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._mixed_replicates import unit_replicates
from nlsgrowth.analysis._prediction import Predictions, critical_values
from nlsgrowth.analysis._profile import may_be_zero
from nlsgrowth.analysis._replicates import batched_replicates
from nlsgrowth.analysis._tag_replicates import tag_replicates
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._percentiles import (
    bca_levels,
    check_replicates,
    expanded_limits,
    quantile_limits,
)
from nlsgrowth.inference._resampling import Resampler
from nlsgrowth.objective._linearisation import linearised
from nlsgrowth.plots._style import Panels
from nlsgrowth.plots._uncertainty import plot_pairs
from nlsgrowth.specification._family import Shape
from nlsgrowth.text._rendering import Summary
from nlsgrowth.text._tabulated import text_table

_METHODS = {"expanded": "expanded percentile", "percentile": "percentile", "bca": "BCa"}


class Bootstrap(Derived):
    """Replicates of a fit, as `GrowthResults.bootstrap` returns them.

    ``age_at``, ``age_at_fraction``, ``asymptote``, ``growth_rate``, ``inflection``, ``phi_prime``
    and ``derive`` are as on the fit, with these replicates' intervals.

    Attributes
    ----------
    params : DataFrame
        The estimates of each replicate. One without an asymptote has each parameter's limit on
        the way there, such as an infinite Linf; one without an answer has NaN.
    bse : Series
        Their standard deviations.
    no_asymptote, failed : int
        The numbers of those two kinds of replicate. Both are kept in the intervals.
    nrep, seed : int
    kind : str
    method : str
        That of the intervals, unless another is asked for.
    """

    def __init__(
        self,
        fit: Fit,
        nrep: int,
        kind: str | None,
        seed: Any,
        groups: Any,
        within: Any,
        n_jobs: int | None,
    ) -> None:
        self.kind = valid_kind(fit, kind, usual_kind(fit, groups, within))
        self.nrep = whole_number("nrep", nrep, 2)
        # If the residual bootstrap is asked for by name, match the percentiles of R's nlstools.
        self.method = "percentile" if kind and self.kind == "residual" else "expanded"
        fit.require_likelihood("A bootstrap")
        self._fit, self.seed = fit, chosen_seed(seed)
        units = resampling_units(fit, self.kind, groups, within)
        self._origin = BootstrapDesign(fit, units, kind and self.kind)
        self._resampler: Resampler | None = None  # of the fits that are solved as one batch
        draws = self.nrep, self.seed, n_jobs
        if fit.random:
            self._replicates = unit_replicates(fit, self.kind, *draws)
        elif fit.spec.tagged is not None:
            self._replicates = tag_replicates(fit, self.kind, units, *draws)
        else:
            self._resampler, self._order = resampler_of(fit, self.kind, units)
            if kind is None and self.kind == "cluster" and units is not None:
                self._resampler = replace(self._resampler, strata=strata_of_clusters(fit, units))
            self._replicates = batched_replicates(fit, self._resampler, *draws)
        self.no_asymptote = int(self._replicates.unbounded.sum())
        self.failed = int(self._replicates.unknown.sum())
        spread = np.arange(len(fit.params)) >= fit.spec.layout.curve_count
        self._blind = spread & (self.kind == "wild")
        self._own = Quantity(pd.Index(fit.names), lambda points: points)
        give_warnings(self._notes())

    def _notes(self) -> list[Finding]:
        found = []
        if self.no_asymptote:
            found.append(
                warning(
                    "unbounded_replicates",
                    "{count} of {nrep} bootstrap replicates have no asymptote. They are kept, "
                    "beyond the others, so intervals that they reach are infinite or very wide.",
                    count=self.no_asymptote,
                    nrep=self.nrep,
                )
            )
        if self.failed:
            found.append(
                warning(
                    "failed_replicates",
                    "{count} of {nrep} bootstrap replicates do not determine the curve. They count "
                    "against both ends, so an end that they reach is infinite. Standard errors are "
                    "from the others.",
                    "Resampling within ages may avoid this."
                    * (self.kind == "case" and self._fit.spec.is_aged_at_random),
                    count=self.failed,
                    nrep=self.nrep,
                )
            )
        # Fewer than this cannot reach a 99% limit, so they are only noted.
        if self.no_asymptote + self.failed < 0.005 * self.nrep:
            found = [each.replace_with(severity="note") for each in found]
        if self._blind.any():
            found.append(
                warning(
                    "no_interval",
                    "Random signs leave the residuals' sizes as they are, so the wild bootstrap "
                    "gives no intervals for {names:and}.",
                    "Use {kind='case'} for those.",
                    names=self._own.index[self._blind].tolist(),
                )
            )
        return found

    def _values(self, quantity: Quantity) -> Array:
        replicates = self._replicates
        with np.errstate(all="ignore"):
            if quantity.of_fitted_groups is None or (shapes := replicates.shapes()) is None:
                return replicates.values(
                    lambda points: quantity.of_params(np.where(self._blind, np.nan, points))
                )
            return np.where(replicates.unknown[:, None], np.nan, quantity.of_fitted_groups(shapes))

    @cached_property
    def params(self) -> pd.DataFrame:
        """The estimates of each replicate."""
        return pd.DataFrame(self._params, columns=self._own.index, copy=True)

    @cached_property
    def _params(self) -> Array:
        fit, values = self._fit, self._values(self._own)
        floored = np.array([name in fit.spec.nonnegative for name in fit.spec.layout.names])
        return np.maximum(values, np.where(floored & (fit.params >= 0), 0, -np.inf))

    @property
    def _ranges(self) -> Array:
        """The range to which an expanded interval is clipped, so that sizes stay above zero."""
        spec, lowest = self._fit.spec, np.fmin.reduce(self._params, initial=0)
        ranges = np.array([spec.layout.ranges.get(n, (-np.inf, np.inf)) for n in self._fit.names])
        signed = [may_be_zero(spec, n) and n not in spec.nonnegative for n in self._fit.names]
        is_free = np.isin(self._fit.names, spec.layout.random_parameters) | signed
        ranges[:, 0] = np.where(is_free, ranges[:, 0], np.maximum(ranges[:, 0], lowest))
        return ranges

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each estimate; infinite if some replicate's is."""
        return pd.Series(_spread(self._params), self._own.index)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the replicates; NaN for what is not always finite."""
        return self.params.where(np.isfinite(self.params)).cov(min_periods=self.nrep - self.failed)

    def _interval(
        self, quantity: Quantity, values: Array, alpha: float, method: str | None
    ) -> Array:
        check_replicates(self.nrep, alpha)
        levels = np.tile([alpha / 2, 1 - alpha / 2], (values.shape[1], 1))
        if (method := choose("method", method or self.method, _METHODS)) == "expanded":
            limits = expanded_limits(values, self._reach(quantity, alpha), alpha)
            if quantity is not self._own:
                return limits
            return np.where(np.isinf(limits), limits, limits.clip(*self._ranges.T[:, :, None]))
        if method == "bca":
            with np.errstate(all="ignore"):
                estimates = quantity.of_params(self._fit.params[None])[0]
                levels = bca_levels(values, estimates, self._acceleration(quantity), alpha)
            if (np.minimum(levels, 1 - levels) * (self.nrep + 1) < 1).any():
                warn(
                    warning(
                        "few_replicates",
                        "An end of a BCa interval rests on the most extreme of {count} replicates.",
                        "Raise {nrep=}.",
                        count=self.nrep,
                    )
                )
        return quantile_limits(values, levels)

    def _reach(self, quantity: Quantity, alpha: float) -> Array:
        """Return how many bootstrap SDs an expanded interval reaches on each side.

        That is t's quantile, times a factor such as sqrt(n / df) for the downward bias of the
        bootstrap's variance.
        """
        fit, count = self._fit, len(quantity.index)
        if fit.random:
            allowance, slopes = allowance_of(fit), np.nan_to_num(quantity.slopes(fit))
            both = (allowance.covariance, fit.covariance)
            wide, own = (np.einsum("kp,kp->k", slopes @ each, slopes) for each in both)
            ratio = np.divide(wide, own, out=np.ones(count), where=own > 0)
            return np.asarray(critical_values(alpha, allowance.df(slopes)) * np.sqrt(ratio))
        df: Array | float = fit.df_of_spread
        shortfall = 1.0 if self.kind == "parametric" else fit.nobs / fit.df_resid
        if self.kind == "cluster" and (cluster := self._origin.units) is not None:
            allowance = allowance_of(fit.with_covariance(CovarianceOptions("CR2", True, cluster)))
            df = allowance.df_of_many(quantity.slopes(fit))
            strata, clusters = getattr(self._resampler, "strata", None), cluster.max() + 1
            shortfall = clusters / (clusters - (1 if strata is None else strata.max() + 1))
        return np.broadcast_to(critical_values(alpha, df) * np.sqrt(shortfall), count)

    def _acceleration(self, quantity: Quantity) -> Array:
        fit, spec = self._fit, self._fit.spec
        if self._resampler is None:
            named = option("random") if spec.options.random else "the likelihood of tags"
            raise DataError(
                say("{method='bca'} cannot go with {named}; use percentile intervals.", named=named)
            )
        params, effect = fit.params, fit.bread @ quantity.slopes(fit).T
        influence = reach = (
            linearised(spec, params).row_slopes @ effect / spec.sample.measured.counts[:, None]
        )
        if self.kind == "residual":
            reach = linearised(spec, params).row_jacobian @ effect[: spec.layout.curve_count]
        return self._resampler.acceleration(influence[self._order], reach[self._order])

    def _with_intervals(self, quantity: Quantity, **options: Any) -> pd.DataFrame:
        refuse_unknown(options, ["alpha", "method"], "A derived quantity")
        values = self._params if quantity is self._own else self._values(quantity)
        alpha, method = options.get("alpha", 0.05), options.get("method")
        with np.errstate(all="ignore"):
            estimates = quantity.of_params(self._fit.params[None])[0]
        table = np.column_stack(
            [estimates, _spread(values), self._interval(quantity, values, alpha, method)]
        )
        return pd.DataFrame(table, quantity.index, ["estimate", "std_err", "lower", "upper"])

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float, optional
            0.05 gives 95% intervals.
        method : {"expanded", "percentile", "bca"}, optional
            By default the percentiles are expanded, so that they hold with few fish or clusters;
            with ``kind="residual"`` they are plain. BCa corrects for bias and skewness, and needs
            more replicates.

        Returns
        -------
        DataFrame
            The lower limit in column 0 and the upper in column 1.
        """
        limits = self._interval(self._own, self._params, alpha, method)
        return pd.DataFrame(limits, self._own.index)

    def predict(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """Return the curve at the rows of `exog` or of the fit, with confidence intervals.

        It takes ``alpha`` and ``method`` as `conf_int` does, and returns the columns
        ``estimate``, ``std_err``, ``lower`` and ``upper``. With random effects it is the
        population's curve, since each replicate has other units.
        """
        spec = self._fit.spec
        if exog is None:  # rows of one cell share their limits
            cells = np.arange(len(spec.cells))
            quantity = Quantity(
                pd.Index(cells),
                lambda points: spec.problem.curve.sizes(points, spec.cells),
                lambda shapes: np.hstack(
                    [
                        shape.size(group.cells.age, *group.cells.extra)
                        for shape, group in zip(
                            shapes, self._replicates.group_fits or (), strict=True
                        )
                    ]
                ),
            )
            return (
                self._with_intervals(quantity, **options)
                .iloc[spec.cell_of_row]
                .set_axis(spec.sample.index)
            )
        rows = Predictions(self._fit, exog)

        def on_charts(shapes: Sequence[Shape]) -> Array:
            sizes = rows.sizes_on([shape.size for shape in shapes], self.nrep)
            # A new value of a covariate belongs to no fitted group, so use the coefficients.
            return np.where(
                np.isnan(sizes).all(axis=0), self._replicates.values(rows.sizes_at), sizes
            )

        return self._with_intervals(Quantity(rows.index, rows.sizes_at, on_charts), **options)

    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        """Return the estimates with their bootstrap errors and intervals, for printing."""
        table = self._with_intervals(self._own, alpha=alpha, method=method)
        name = _METHODS[(method or self.method).casefold()]
        lead = (
            f"{self.nrep:,} replicates, seed {self.seed}; {100 * (1 - alpha):g}% {name} intervals"
        )
        title = f"{self.kind.capitalize()} bootstrap"
        return Summary(title, [lead], [text_table(table, 6)], self._notes())

    def plot(self, axes: Panels | None = None, names: Any = None) -> Panels:
        """Draw the replicates of each pair of parameters, or of those named; return the axes."""
        names = list(self._own.index[:6] if names is None else names)
        refuse_unknown(names, self._own.index, "The plot")
        return plot_pairs(axes, self.params[names], self._fit.estimates[names])

    def __getstate__(self) -> NoReturn:
        raise TypeError("A bootstrap has no saved format. Keep the fit and the seed, or .params.")

    def __repr__(self) -> str:
        return f"<Bootstrap: {self.nrep:,} {self.kind} replicates, seed {self.seed}>"


class BootstrapDesign(NamedTuple):
    """A bootstrap's fit, each row's cluster or class if it has them, and the kind asked for."""

    fit: Fit
    units: Array | None
    kind: str | None


def origin_of(bootstrap: Bootstrap) -> BootstrapDesign:
    """Return what a bootstrap was drawn from."""
    return bootstrap._origin  # noqa: SLF001


def _spread(values: Array) -> Array:
    infinite = np.isinf(values)
    spread = pd.DataFrame(np.where(infinite, np.nan, values)).std().to_numpy()
    return np.where(infinite.any(axis=0), np.inf, spread)
