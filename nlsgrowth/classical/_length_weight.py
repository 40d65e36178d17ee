"""The length-weight relation: a `PowerLaw`, with the test of isometry and relative condition.

Le Cren's (1951) relative condition Kn is a fish's weight over the curve's at its length.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionResults

from nlsgrowth._errors import DataError, give_warnings
from nlsgrowth._finding import is_warning
from nlsgrowth._typing import Array
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._group_tests import hypotheses, shared_by_all, with_shared
from nlsgrowth.analysis._likelihood_ratio import nested_test
from nlsgrowth.analysis._prediction import two_sided
from nlsgrowth.classical._by_group import ByGroup
from nlsgrowth.curves._power_law import PowerLaw
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope, caller_scope, group_code, group_columns
from nlsgrowth.findings._suspects import find_suspects
from nlsgrowth.model._curve_likelihood import family_of
from nlsgrowth.model._growth_model import fit_quietly
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import keeps_suspects
from nlsgrowth.specification._specification import specify
from nlsgrowth.text._rendering import group_text, p_equals
from nlsgrowth.text._tabulated import Tabulated

COLUMNS = ["estimate", "std err", "[0.025", "0.975]"]
_TITLE = "Length-weight relation"


def isometry_text(isometric: str, statistic: float, df: float, pvalue: float) -> str:
    """Give the verdict of a t test of isometry."""
    verdict = "departs from" if pvalue < 0.05 else "is compatible with"
    test = f"t = {statistic:.2f}, df = {df:.0f}, {p_equals(pvalue)}"
    return f"Growth {verdict} isometry ({isometric}): {test}."


def _fitted(sample: Sample, scope: Scope, **options: Any) -> GrowthResults:
    """Fit the power law, by default to the sample's rows."""
    if sample.nobs < 3 or not np.ptp(sample.age):
        length = sample.age_term.code
        raise DataError(f"At least three fish, of different {length}, are needed.", length)
    options = {"subset": sample.used, **options}
    spec = specify(family_of(PowerLaw), sample.formula, scope, options, sample.left_out)
    return fit_quietly(PowerLaw, spec)


class LengthWeight(Tabulated):
    """The relation ``weight = a * length ** b``, as `length_weight` returns it.

    Attributes
    ----------
    a, b : float
        The factor, for the median weight, and the exponent.
    params, bse : Series
        ``ln_a`` and ``b``, and their standard errors, as R's ``lm`` gives them.
    statistic, pvalue : float
        The t test of isometry, b = 3. It and the intervals allow for an unequal spread and for
        rows that are alike, where the data show those.
    correction : float
        ``exp(s ** 2 / 2)``, which turns the median weight into the mean.
    condition : Series
        Each fish's relative condition Kn: its weight over the median at its length.
    results : GrowthResults
        The fit of `PowerLaw`, with its report, bootstrap and diagnostics.
    """

    def __init__(self, sample: Sample, suspects: str | None) -> None:
        self.results = results = _fitted(sample, sample.scope.again(), suspects=suspects)
        fit = fit_of(results)
        sample, allowance = fit.spec.sample, allowance_of(fit)
        self.a, self.b = results.params.tolist()
        self.params = pd.Series({"ln_a": np.log(self.a), "b": self.b})
        self.bse = pd.Series(fit.errors / [self.a, 1], self.params.index)
        self.nobs, self.correction = results.nobs, float(np.exp(results.scale / 2))
        self.condition = (sample.size / results.fittedvalues).rename("Kn")
        with np.errstate(all="ignore"):
            ratio, df = (self.b - 3) / allowance.errors[1], allowance.df()[1]
        self.statistic, self.pvalue = float(ratio), float(two_sided(ratio, df))
        table = pd.concat([self.params, self.bse, self.conf_int()], axis=1)
        notes = [
            *fit.all_findings,
            isometry_text("b = 3", self.statistic, df, self.pvalue),
            f"The residuals show {allowance.reason}. The intervals and the test allow for that."
            * allowance.departs,
            f"a = {self.a:.5g} gives the median weight; "
            f"the mean is {self.correction:.5g} times it.",
            str(sample.left_out),
        ]
        give_warnings(notes)
        length, weight = sample.age_term.code, sample.size_term.code
        lead = f"ln {weight} = ln_a + b * ln {length}, from {self.nobs:,} fish"
        super().__init__(_TITLE, table.set_axis(COLUMNS, axis=1), notes, [lead])

    @property
    def regression(self) -> RegressionResults:
        """The same fit as statsmodels' regression of logarithms, for its tests and plots."""
        sample = fit_of(self.results).spec.sample
        design = pd.DataFrame({"ln_a": 1.0, "b": np.log(sample.age)}, sample.index)
        logs = pd.Series(np.log(sample.size), sample.index, name=f"ln {sample.size_term.code}")
        return OLS(logs, design).fit()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals, the lower in column 0 and the upper in column 1."""
        ends = self.results.conf_int(alpha)
        return pd.DataFrame([np.log(ends.loc["a"]), ends.loc["b"]], self.params.index)

    def predict(self, length: Any, bias_correction: bool = True) -> pd.Series:
        """Return the mean weight at each length, or without `bias_correction` the median."""
        return self.results.predict(length, which="mean" if bias_correction else "median")

    def get_prediction(self, length: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Return the median and mean weight at each length, with their intervals."""
        table = self.results.get_prediction(length, which="mean").summary_frame(alpha)
        table.insert(0, "median", self.predict(length, bias_correction=False))
        return table.drop(columns="mean_se")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the fish and the curve on `ax`, or on new axes, and return the axes."""
        return self.results.plot(ax)


class LengthWeightByGroup(ByGroup):
    """Each group's length-weight relation; see `ByGroup` for the rest.

    Attributes
    ----------
    table : DataFrame
        Each group's ``a``, its ``b`` with the standard error, the 95% interval and the ``pvalue``
        of isometry, and the geometric mean ``Kn`` of its fish's condition with the 95% interval.
    tests : DataFrame
        F tests that the groups share b, share a given one b, and share both. ``pvalue`` allows for
        an unequal spread and for rows that are alike, as in `compare_groups`.
    condition : Series
        Each fish's relative condition Kn, against one curve for all groups.
    results : GrowthResults
        The fit of `PowerLaw` with a curve for each group.
    """

    _PARAMETERS = ("a", "b")

    def __init__(self, sample: Sample, suspects: str | None) -> None:
        one_group = partial(LengthWeight, suspects=suspects)
        super().__init__(_TITLE, sample, one_group, keeps_suspects(suspects))
        labels, scope = np.full(len(sample.used), None), sample.scope.again()
        for label, each in self.fits.items():
            labels[fit_of(each.results).spec.sample.used] = group_text(label)
        names = [*map(group_text, self.fits)]
        name = scope.add_vector(pd.Categorical(labels, names), "_".join(sample.also))
        by = group_code(name, scope) if len(self) > 1 else None
        # Each group has screened its own rows.
        self.results = _fitted(sample, scope, subset=pd.notna(labels), by=by, suspects="keep")
        self.tests = self._tests()
        self._add_condition(labels[pd.notna(labels)])
        # A whole group in another unit has a sound curve of its own, but spoils all comparisons.
        for each in find_suspects(fit_of(self.results).spec.sample):
            if pd.Series(each.rows).groupby(labels[pd.notna(labels)]).mean().max() > 0.5:
                self.notes.insert(0, each.warning())
                give_warnings(self.notes[:1])
        self.notes.append(
            "a gives the median weight, and pvalue is that of isometry (b = 3). Kn is the relative "
            "condition: the geometric mean of weight over that of one curve for all groups."
        )

    def _figures(self, fit: LengthWeight) -> dict[str, float]:
        lower, upper = fit.conf_int().loc["b"]
        slope = {"b": fit.b, "se_b": fit.bse["b"], "lower": lower, "upper": upper}
        return {"a": fit.a, **slope, "pvalue": fit.pvalue}

    def _remarks(self, notes: list[str]) -> str:
        return super()._remarks(list(filter(is_warning, notes)))  # the table has the rest

    def _tests(self) -> pd.DataFrame:
        fit, rows = fit_of(self.results), {}
        for label, (shared, given) in (
            hypotheses(fit.spec.family, ["b", "a"]).items() if len(self) > 1 else ()
        ):
            larger, smaller = with_shared(fit, given), with_shared(fit, [*shared, *given])
            test = nested_test(smaller, larger, shared_by_all(larger, shared))
            rows["a and b" if label == "all" else label] = test | {"df_resid": larger.df_resid}
        columns = ["F", "df", "df_resid", "pvalue"]
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="shared"), columns, float)

    def _add_condition(self, labels: Array) -> None:
        """Derive each group's mean log Kn from the groups' own curves, which gives its interval.

        The common line is the same whether it is fitted to the fish or to those curves' values.
        """
        spec, group = fit_of(self.results).spec, pd.factorize(labels)[0]
        design = np.vander(np.log(spec.sample.age), 2)
        inverse = np.linalg.pinv(design)

        def off_the_line(logs: Array) -> Array:
            return np.asarray(logs - design @ (inverse @ logs))

        def means(params: pd.Series) -> Array:
            logs = off_the_line(np.log(spec.fitted(params.to_numpy())))
            return np.bincount(group, logs) / np.bincount(group)

        self.condition = pd.Series(
            np.exp(off_the_line(spec.response)), spec.sample.index, name="Kn"
        )
        found = np.exp(self.results.derive(means).set_axis(pd.unique(labels)))
        found = found.reindex(map(group_text, self.table.index))
        for name, column in {"Kn": "estimate", "Kn_lower": "lower", "Kn_upper": "upper"}.items():
            self.table.insert(self.table.shape[1] - 1, name, found[column].to_numpy())

    def _shown(self) -> list[pd.DataFrame]:
        return [*super()._shown(), *[self.tests] * (len(self) > 1)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each group's fish and curve on `ax`, or on new axes, and return the axes."""
        return self.results.plot(ax)


def length_weight(
    formula: str, data: Any, subset: Any = None, *, by: Any = None, suspects: str | None = None
) -> LengthWeight | LengthWeightByGroup:
    """Fit ``weight = a * length ** b`` on logarithms, and test for isometry (b = 3).

    For random effects, covariates, priors or another error, use `PowerLaw` itself.

    Parameters
    ----------
    formula : str
        ``"weight ~ length"``.
    data : DataFrame or dict
    subset : array_like, optional
        A mask, or index labels, of the rows to use.
    by : str, list of str or array_like, optional
        Columns of groups, each of which gets its own relation.
    suspects : {"screen", "keep"}, optional
        By default codes such as -9 are missing values, and rows in another unit are refused.
        "keep" fits them as they stand.

    Returns
    -------
    LengthWeight
        With ``a``, ``b``, ``pvalue``, ``condition``, ``predict()`` and ``plot()``.
        With `by`, a `LengthWeightByGroup` of them, with each group's condition, and tests that
        the groups differ.

    Raises
    ------
    DataError
        If some weights or lengths are in another unit than the rest.
    """
    scope = caller_scope(data, 0)
    sample = Sample(formula, scope, {}, None, subset, True, group_columns(by, scope))
    return (LengthWeightByGroup if sample.also else LengthWeight)(sample, suspects)
