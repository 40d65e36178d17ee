"""Whether groups share a curve: Kimura's (1980) tests, and the ladder of shared parameters."""

from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, give_warnings
from nlsgrowth._messages import listing, say
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._group_tests import hypotheses, shared_by_all, with_shared
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._likelihood_ratio import doubts_of_the_test, nested_test
from nlsgrowth.analysis._shared_error import settled
from nlsgrowth.comparison._ranking import ON_CLUSTERS, averaged, ranked
from nlsgrowth.data._lengths_at_age import with_each_age
from nlsgrowth.data._terms import caller_scope, group_code
from nlsgrowth.findings._call import not_by_reml
from nlsgrowth.fitting._covariance import taken_covariance
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import read_reml
from nlsgrowth.model._curve_likelihood import family_of, model_of
from nlsgrowth.model._growth_model import GrowthModel, fit_quietly
from nlsgrowth.model._reportable import Reportable
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import as_mapping
from nlsgrowth.specification._specification import Specification, specify
from nlsgrowth.text._tabulated import Tabulated


def _what_pvalue_is(general: Fit, table: pd.DataFrame) -> str:
    allowance = allowance_of(general)
    if general.spec.options.random:
        few = ", and pvalue allows for the number of units" * general.covariance_options.automatic
        return f"With random effects there is no F{few}"
    if general.spec.likelihood.binomial and "F_pvalue" not in table:
        return "An ogive has no variance to estimate, and so no F"
    if "F_pvalue" not in table:
        return "pvalue is that of F, which holds in small samples"
    if not allowance.departs:
        return f"pvalue follows the {allowance.options.kind} standard errors, and F_pvalue is R's"
    return f"The residuals show {allowance.reason}; pvalue allows for that, and F_pvalue does not"


class GroupComparison(Tabulated, Reportable):
    """The result of `compare_groups`.

    Attributes
    ----------
    table : DataFrame
        A test that the groups share each parameter, and ``all``: Kimura's ``chi2`` on ``df``
        with its ``chi2_pvalue``, and the same test as ``F``, whose ``pvalue`` holds in small
        samples too. It allows for unequal spread, clusters and few units, as in `anova`.
    ladder : DataFrame
        Every choice of the parameters that differ, ranked by AICc.
    fits : dict of GrowthResults
        The fit of each row of `ladder`.
    best : GrowthResults
        The first of them.
    """

    def __init__(
        self,
        curve: type[GrowthModel],
        spec: Specification,
        group: str,
        chosen: dict[str, Any],
        asked_for_reml: bool = False,
    ) -> None:
        self._curve = curve
        self._names = names = tuple(
            name for name in spec.form.parameters if name in spec.options.by
        )
        self._fitted = {names: fit_quietly(curve, spec, chosen)}
        self._compared = ComparedGroups(self._fitted[names], group)
        general, rows, doubts = fit_of(self._compared.general), {}, list[str]()
        for label, (shared, given) in hypotheses(spec.family, names).items():
            fit, larger = (
                fit_of(self._fit(tuple(name for name in names if name not in each)))
                for each in ([*shared, *given], given)
            )
            rows[label] = nested_test(fit, larger, shared_by_all(larger, shared)) | {"ssr": fit.ssr}
            doubts += doubts_of_the_test(fit, larger)
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="shared"))
        unless = ", unless it says otherwise" * any("given" in label for label in rows)
        notes = [
            *general.input_warnings,
            *dict.fromkeys(doubts),
            f"Each test is against the model in which all parameters differ{unless}. "
            f"{_what_pvalue_is(general, table)}; chi2 is Kimura's likelihood ratio.",
            ON_CLUSTERS * (allowance_of(general).options.cluster is not None),
            str(general.spec.sample.left_out),
            *[not_by_reml()] * asked_for_reml,
        ]
        every = [fit_of(each) for each in self._fitted.values()]
        if rough := [fit for fit in every if not fit.converged]:
            cause = rough[0].own_warnings[0].replace_with(severity="warning")
            notes.append(cause.led_by("Tests that use a model without an optimum are rough. "))
        sound = (fit for fit in every if fit.converged)
        for each in dict.fromkeys(each for fit in sound for each in fit.own_warnings):
            notes.append(each.replace_with(severity="warning").led_by("In a model tested: "))
        give_warnings(notes)
        assigned = spec.sample.columns[group][spec.sample.assigned]
        levels = listing(sorted(map(str, assigned.unique())), most=12)
        title = f"{spec.family.title[0].upper()}{spec.family.title[1:]}"
        title += f" {'growth' if spec.family.is_growth else 'curves'} between groups"
        super().__init__(title, table, notes, [f"{spec.sample.formula}, by {group} ({levels})"])

    def _fit(self, differing: tuple[str, ...]) -> GrowthResults:
        if differing not in self._fitted:
            shared = [name for name in self._names if name not in differing]
            fit = with_shared(fit_of(self._compared.general), shared)
            self._fitted[differing] = GrowthResults(model_of(self._curve, fit.spec), fit)
        return self._fitted[differing]

    @cached_property
    def fits(self) -> dict[str, GrowthResults]:
        """The fit for each choice of the parameters that differ."""
        counts = range(len(self._names), -1, -1)
        choices = (each for count in counts for each in combinations(self._names, count))
        # Curves that share only their factor meet at x = 1, which depends on the unit.
        factors = {*fit_of(self._compared.general).spec.family.factors} & {*self._names}
        choices = (each for each in choices if not each or factors <= {*each})
        return {", ".join(each) or "none": self._fit(each) for each in choices}

    @cached_property
    def ladder(self) -> pd.DataFrame:
        """Those fits, ranked by AICc."""
        return ranked(self.fits).rename_axis("differ")

    @property
    def best(self) -> GrowthResults:
        """The fit with the lowest AICc."""
        if not self.ladder["weight"].notna().any():
            raise DataError("No model has a rank. " + self.ladder["reason"].iloc[0])
        return self.fits[self.ladder.index[0]]

    def by_group(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each group's parameters, averaged over the rows of `ladder` by their weights.

        The table is as a fit's ``by_group``, and its errors include the models' disagreement.
        """
        fit_of(self.best).require_covariance("An average")
        weights, spec = self.ladder["weight"].dropna(), fit_of(self._compared.general).spec
        groups, names = Groups.of(spec).index, list(spec.form.parameters)
        exog, tables = groups.to_frame(index=False), []
        for name in weights.index:
            own = self.fits[name].by_group(exog, method="wald")
            own = own.iloc[:, -5:].loc[
                lambda rows: rows["parameter"].isin(names), ["estimate", "se"]
            ]
            tables.append(np.tile(own, (len(groups) * len(names) // len(own), 1)))
        fits = {name: fit_of(self.fits[name]) for name in weights.index}
        values, errors = np.transpose(tables, (2, 0, 1))
        table = averaged(values, errors, weights, fits, alpha)
        if (own := np.isin(names * len(groups), spec.family.factors)).any():
            logs = averaged(np.log(values[:, own]), (errors / values)[:, own], weights, fits, alpha)
            table[own] = (
                np.exp(logs).assign(std_err=np.exp(logs["estimate"]) * logs["std_err"]).values
            )
        table = table.rename(columns={"std_err": "se"})
        table.insert(0, "parameter", names * len(groups))
        rows = groups.repeat(len(names)).to_frame(index=False)
        return pd.concat([rows.rename(columns={name: f"{name}_" for name in table}), table], axis=1)

    def _shown(self) -> list[pd.DataFrame]:
        spec = fit_of(self._compared.general).spec
        has_no_F = spec.options.random or spec.likelihood.binomial
        tests = self.table[["chi2", "df", "pvalue"]] if has_no_F else self.table
        return [tests, self.ladder.drop(columns=["aic", "bic", "reason"])]

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw each group's own curve, as `GrowthResults.plot` does, and return the axes."""
        return self._compared.general.plot(ax, **options)


class ComparedGroups(NamedTuple):
    """The fit in which all parameters differ, and the column of the groups."""

    general: GrowthResults
    column: str


def compared_in(comparison: GroupComparison) -> ComparedGroups:
    """Return what a comparison rests on; a variance model may add other covariates."""
    return comparison._compared  # noqa: SLF001


def compare_groups(
    curve: type[GrowthModel],
    formula: str,
    data: Any,
    group: Any,
    *,
    eval_env: Any = 0,
    **options: Any,
) -> GroupComparison:
    """Test which parameters differ between two or more groups.

    Parameters
    ----------
    curve : type
        Such as `VonBertalanffy`.
    formula, data, eval_env, **options
        As in `GrowthModel.from_formula`, less ``by``; and ``cov_type`` and ``cov_kwds``, as in
        `GrowthModel.fit`.
    group : str or array_like
        The column of groups; numbers in it are taken as names.

    Returns
    -------
    GroupComparison
        With ``table``, ``ladder``, ``fits``, ``best``, ``by_group()``, ``plot()`` and ``report()``.
    """
    reml = read_reml(options.pop("reml", None))
    chosen, family = taken_covariance(options), family_of(curve, options)
    if "by" in options:
        raise DataError(say("compare_groups sets {by=} itself, from its argument group."))
    held = [*as_mapping("fixed", options.get("fixed"), "{'t0': 0}")]
    if any(
        "[" in name and not name.startswith(("sd_", "corr_"))
        for name in [*held, *as_mapping("bounds", options.get("bounds"), "{'K': (0, 1)}")]
    ):
        raise DataError(
            "In compare_groups, fix or bound whole parameters; coefficients come and go."
        )
    scope = with_each_age(formula, caller_scope(data, eval_env))
    name = group if isinstance(group, str) else scope.add_vector(group, "group")
    general = specify(family, formula, scope, {**options, "by": group_code(name, scope)})
    if general.sample.columns[name].nunique() < 2:
        raise DataError(f"Column {name!r} has one group; at least two are needed.", name)
    return GroupComparison(curve, settled(general), name, chosen, reml)
