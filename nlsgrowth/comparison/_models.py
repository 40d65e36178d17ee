"""Many curves on the same fish: their ranking, and averages over them."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import partial
from operator import attrgetter
from typing import Any, cast

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, give_warnings, warn
from nlsgrowth._finding import warning
from nlsgrowth._messages import listing, sentences
from nlsgrowth.analysis._diagnostics import runs_of
from nlsgrowth.analysis._nesting import require_same_rows
from nlsgrowth.analysis._plotting import plot_fits
from nlsgrowth.analysis._predict import predict
from nlsgrowth.analysis._prediction import has_mean
from nlsgrowth.comparison._ranking import ON_CLUSTERS, averaged, ranked
from nlsgrowth.curves._gompertz import Gompertz
from nlsgrowth.curves._logistic import Logistic
from nlsgrowth.curves._richards import Richards
from nlsgrowth.curves._schnute import Schnute
from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
from nlsgrowth.data._lengths_at_age import with_each_age
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import caller_scope
from nlsgrowth.distributions._choice import DISTRIBUTIONS
from nlsgrowth.findings._call import by_maximum_likelihood, not_by_reml
from nlsgrowth.findings._rows import cleared
from nlsgrowth.fitting._covariance import taken_covariance
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import read_reml
from nlsgrowth.model._curve_likelihood import family_of, model_of
from nlsgrowth.model._growth_model import GrowthModel, fit_quietly
from nlsgrowth.model._reportable import Reportable
from nlsgrowth.model._results import GrowthResults, concluded, fit_of
from nlsgrowth.plots._style import Axes, label_of
from nlsgrowth.specification._specification import Specification, specify
from nlsgrowth.specification._tag_options import IGNORED
from nlsgrowth.tagging._fabens import Fabens, Troynikov, Wang
from nlsgrowth.tagging._inverse_logistic import InverseLogistic
from nlsgrowth.text._tabulated import Tabulated, reasons

_USUAL = (VonBertalanffy, Gompertz, Logistic, Richards, Schnute)
_ERRORS = ("additive", "multiplicative")


class ModelComparison(Tabulated, Reportable):
    """The result of `compare_models`.

    Attributes
    ----------
    table : DataFrame
        A row for each model, the best first: ``curve``, ``error``, ``k`` (sigma included),
        ``llf``, ``aic``, ``aicc``, its ``delta`` and Akaike ``weight``, ``bic``, ``rmse``,
        ``mae``, ``runs_pvalue``, ``converged``, and the ``reason`` where it has no rank.
    fits : dict of GrowthResults
    """

    def __init__(
        self,
        fits: Mapping[str, GrowthResults | str],
        kinds: Mapping[str, tuple[str, str]],
        asked_for_reml: bool = False,
    ) -> None:
        self.fits = {name: fit for name, fit in fits.items() if not isinstance(fit, str)}
        require_same_rows(list(self._fits.values()))
        table = ranked(fits)
        table.insert(0, "curve", [kinds[name][0] for name in table.index])
        table.insert(1, "error", [kinds[name][1] for name in table.index])
        figures: dict[str, Callable[[Fit], float]] = {
            "rmse": attrgetter("rmse"),
            "mae": attrgetter("mae"),
        }
        for column, figure in {**figures, "runs_pvalue": _runs}.items():
            values = {name: figure(fit) for name, fit in self._fits.items() if fit.converged}
            table.insert(len(table.columns) - 2, column, pd.Series(values, dtype=float))
        cautions = {n: sentences(*f.own_warnings) for n, f in self._fits.items() if f.converged}
        notes = [*self._share_weights(table), *reasons(table["reason"]), *reasons(cautions)]
        sample = next(iter(self._fits.values())).spec.sample
        leader = next(self._fits[name] for name in table.index if name in self._fits)
        notes = [*leader.input_warnings, *notes, str(sample.left_out)]
        give_warnings(leader.input_warnings)
        notes.append(ON_CLUSTERS * ("cluster_aicc" in table))
        notes += [not_by_reml()] * asked_for_reml
        title = (
            "Growth curves"
            if fit_of(next(iter(self.fits.values()))).spec.family.is_growth
            else "Curves"
        )
        super().__init__(f"{title} compared", table, notes, [sample.formula])

    @property
    def _fits(self) -> dict[str, Fit]:
        return {name: fit_of(each) for name, each in self.fits.items()}

    def _share_weights(self, table: pd.DataFrame) -> list[str]:
        """Count once a curve that stands twice, as Richards' and Schnute's mostly do."""
        sets = distinct_curves(table, self._fits)
        for each in sets:
            table.loc[each, "weight"] /= len(each)
        table["weight"] /= table["weight"].sum()
        twins = [each for each in sets if len(each) > 1]
        return [f"{listing(each)} are the same curve here, and share one weight." for each in twins]

    def _shown(self) -> list[pd.DataFrame]:
        shown = [
            "k",
            "aicc",
            "cluster_aicc",
            "delta",
            "weight",
            "bic",
            "rmse",
            "mae",
            "runs_pvalue",
        ]
        return [self.table.filter(shown)]

    @property
    def best(self) -> GrowthResults:
        """The fit with the lowest AICc."""
        return self.fits[self._weights().index[0]]

    def _weights(self) -> pd.Series:
        if (weights := self.table["weight"].dropna()).empty:
            raise DataError("No model has a rank. " + self.table["reason"].iloc[0])
        return weights

    def predict(self, exog: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Average the models' mean sizes by their weights, or their medians if one has no mean.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            As in `GrowthResults.predict`.
        alpha : float, optional
            0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_err``, ``lower`` and ``upper``. The error is unconditional: it
            includes the models' disagreement.
        """
        first, *others = (fit.spec.sample for fit in self._fits.values())
        if exog is None and not all(map(partial(_same_order, first), others)):
            exog = first.frame[first.used]
        which = what_is_averaged(self)
        each = {name: predict(self._fits[name], exog, which) for name in self._weights().index}
        table = self._average({n: (p.predicted_mean, p.se_mean) for n, p in each.items()}, alpha)
        return table.clip(0, 1) if first.may_lack.sizes else table

    def asymptote(self, exog: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Average Linf over the models that have one, as `predict` averages sizes.

        The column ``weight`` is those models' share of all weight. Where it is well below 1, the
        data give much support to curves without an asymptote.
        """
        parts, refusal = {}, ""
        for name in self._weights().index:
            try:
                table = self.fits[name].asymptote(exog)
                parts[name] = table["estimate"], table["std_err"]
            except DataError as error:
                refusal = error.message
        if not parts:
            raise DataError("No ranked model gives an asymptote. " + refusal)
        return self._average(parts, alpha).assign(weight=self._weights()[list(parts)].sum())

    def _average(
        self, parts: Mapping[str, tuple[pd.Series, pd.Series]], alpha: float
    ) -> pd.DataFrame:
        if held := [name for name in parts if self._fits[name].on_a_bound]:
            warn(
                warning(
                    "on_bound",
                    "An estimate lies on a bound in {models:and}; these intervals ignore bounds.",
                    models=held,
                )
            )
        # Models with the most detailed groups give the rows; one without groups serves them all.
        index = max((values.index for values, _ in parts.values()), key=len)
        if any(len(v) != 1 and not v.index.equals(index) for v, _ in parts.values()):
            raise DataError("The models have different groups; pass exog with every covariate.")
        values, errors = (
            np.array([np.broadcast_to(each, len(index)) for each in column])
            for column in zip(*parts.values(), strict=True)
        )
        fits = {name: self._fits[name] for name in parts}
        return averaged(values, errors, self._weights(), fits, alpha).set_axis(index)

    def plot(self, ax: Axes | None = None, most: int = 5) -> Axes:
        """Draw the data and the `most` best distinct curves, the best on top; return the axes."""
        weights, shown = self._weights(), {}
        for names in distinct_curves(self.table, self._fits)[:most]:
            curves, _, errors = zip(
                *(label_of(name).partition(", ") for name in names), strict=True
            )
            label = " = ".join(map(label_of, names))
            if len(set(errors)) == 1 and errors[0]:
                label = f"{' = '.join(curves)}, {errors[0]}"
            shown[f"{label}: {weights[names].sum():.2f}"] = self._fits[names[0]]
        return plot_fits(ax, shown)


def what_is_averaged(comparison: ModelComparison) -> str:
    """Return "mean" if every ranked model has a mean size, and else "median"."""
    names = comparison.table["weight"].dropna().index
    return "mean" if all(has_mean(fit_of(comparison.fits[name])) for name in names) else "median"


def distinct_curves(table: pd.DataFrame, fits: Mapping[str, Fit]) -> list[list[str]]:
    """Return the ranked models in sets that are one curve under several names, the best first."""
    sets: list[list[str]] = []
    for name in table.index[table["weight"].notna()]:
        for each in sets:
            if _same_curve(fits[name], fits[each[0]]):
                each.append(name)
                break
        else:
            sets.append([name])
    return sets


def _same_curve(one: Fit, other: Fit) -> bool:
    if one.parameter_count != other.parameter_count or not abs(one.llf - other.llf) < 1e-6:
        return False
    return np.allclose(np.sort(one.fitted), np.sort(other.fitted), rtol=1e-5, atol=0)


def _same_order(one: Sample, other: Sample) -> bool:
    return one.index.equals(other.index) and np.array_equal(one.size, other.size)


def _runs(fit: Fit) -> float:
    try:
        return np.nan if fit.spec.likelihood.binomial else runs_of(fit).pvalue
    except DataError:
        return np.nan


def _constants(curve: object, options: Mapping[str, Any]) -> set[str]:
    """Name a curve's own options, in the form that is asked for."""
    try:
        return set(family_of(curve, options).form(options.get("form"), options).constants)
    except DataError:
        return set()


def usual_curves(options: Mapping[str, Any]) -> list[type[GrowthModel]]:
    """Return the curves that are compared unless others are named."""
    if "time" not in options:
        return list(_USUAL)
    by_least_squares = options.get("release_ages") == IGNORED
    return [Fabens, Wang, Troynikov, InverseLogistic] if by_least_squares else list(_USUAL[:3])


def own_options(curve: type, curves: Iterable[type], options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the options, such as period, that only the other curves have."""
    foreign = set().union(*(_constants(each, options) for each in curves)) - _constants(
        curve, options
    )
    return {name: value for name, value in options.items() if name not in foreign}


def _of_fits(fits: Any) -> ModelComparison:
    given = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not given:
        raise DataError("There are no fits to compare.")
    require_same_rows([fit_of(each) for each in given])
    kinds = [(type(fit.model).__name__, fit_of(fit).spec.likelihood.error_text) for fit in given]
    names = [f"{number}. {curve}, {error}" for number, (curve, error) in enumerate(kinds, 1)]
    names = list(map(str, fits)) if isinstance(fits, Mapping) else names
    return ModelComparison(
        dict(zip(names, map(_with_an_aic, given), strict=True)),
        dict(zip(names, kinds, strict=True)),
        any(fit_of(each).reml for each in given),
    )


def _with_an_aic(results: GrowthResults) -> GrowthResults:
    if not fit_of(results).reml:
        return concluded(results)
    fit = by_maximum_likelihood(fit_of(results))
    return GrowthResults(model_of(type(results.model), fit.spec), fit)


def _on_the_same_rows(
    specs: Mapping[str, tuple[type[GrowthModel], Specification]], covariance: Mapping[str, Any]
) -> dict[str, GrowthResults | str]:
    """Fit the models, and make sure that all leave out the same missing-value codes.

    A fit looks for codes only if its residuals give cause, so one model may find what another
    misses.
    """
    fits: dict[str, GrowthResults | str] = {}
    for name, (curve, spec) in specs.items():
        try:
            fits[name] = fit_quietly(curve, spec, covariance)
        except DataError as refusal:
            if refusal.rows:  # the fault is in the data, whatever the curve
                raise
            fits[name] = refusal.message
    fish = {n: fit_of(fit).spec.sample.nobs for n, fit in fits.items() if not isinstance(fit, str)}
    if not fish:
        raise DataError(cast("str", fits[name]))
    for name in (each for each in fish if fish[each] > min(fish.values())):
        curve, spec = specs[name]
        fits[name] = fit_quietly(curve, cleared(spec)[0], covariance)
    return fits


def compare_models(
    formula: Any,
    data: Any = None,
    curves: Iterable[Any] | None = None,
    errors: Iterable[str] | str | None = None,
    *,
    eval_env: Any = 0,
    **options: Any,
) -> ModelComparison:
    """Fit several curves under both errors, and rank them by AICc.

    Parameters
    ----------
    formula : str, or a list or dict of GrowthResults
        ``"size ~ age"``; or finished fits of the same rows, with no other argument. Those by
        REML are refitted by maximum likelihood.
    data : DataFrame or dict
    curves : list of type, optional
        By default von Bertalanffy, Gompertz, logistic, Richards and Schnute; for tagged fish
        (with ``time``) the first three, or with ``release_ages="ignored"`` Fabens, Wang, Troynikov
        and the inverse logistic. One of those among the curves makes all least squares.
    errors : str or list of str, optional
        "additive", "multiplicative", or by default both; gamma errors are additive only.
    eval_env, **options
        As in `GrowthModel.from_formula`, for every model; and ``cov_type`` and ``cov_kwds``, as in
        `GrowthModel.fit`.

    Returns
    -------
    ModelComparison
        With ``table``, ``fits``, ``best``, ``predict()``, ``asymptote()``, ``plot()`` and
        ``report()``. A model without an optimum keeps its row, with the reason.
    """
    if not isinstance(formula, str):
        if data is not None or curves or errors or options:
            raise DataError("Finished fits are compared as they are; pass nothing beside them.")
        return _of_fits(formula)
    reml = read_reml(options.pop("reml", None))
    distribution = choose("distribution", options.get("distribution") or "normal", DISTRIBUTIONS)
    errors = options.pop("error", None) or errors or DISTRIBUTIONS[distribution].errors
    errors = [
        choose("errors", e, _ERRORS) for e in ([errors] if isinstance(errors, str) else errors)
    ]
    scope, covariance = (
        with_each_age(formula, caller_scope(data, eval_env)),
        taken_covariance(options),
    )
    fits: dict[str, GrowthResults | str] = {}
    specs, kinds, refusals = {}, {}, []
    chosen: Any = [curves] if isinstance(curves, type | str) else curves
    chosen = usual_curves(options) if chosen is None else list(chosen)
    families = [family_of(curve, options) for curve in chosen]
    if options.get("release_ages") is None and any(f.inputs and not f.of_ages for f in families):
        options["release_ages"] = IGNORED  # or the likelihoods would not be of the same data
    for curve, family in zip(chosen, families, strict=True):
        own = own_options(curve, chosen, options)
        for error in (own_errors := errors[:1] if family.of_stages else errors):
            name = curve.__name__ + f", {error}" * (len(own_errors) > 1)
            kinds[name] = (curve.__name__, error)
            try:
                specs[name] = curve, specify(family, formula, copy(scope), {**own, "error": error})
            except DataError as refusal:
                refusals.append(refusal)
                fits[name] = refusal.message
    if not specs:
        raise refusals[0] if refusals else DataError("There are no curves to compare.")
    fits |= _on_the_same_rows(specs, covariance)
    return ModelComparison({name: fits[name] for name in kinds}, kinds, reml)
