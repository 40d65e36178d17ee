"""Whether a fitted curve is adequate, in a line for each check."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from nlsgrowth._errors import DataError, check_alpha, listing
from nlsgrowth.inference import _residual_tests as tests
from nlsgrowth.inference._residual_tests import Outcome
from nlsgrowth.inference._runs import RunsTest, count_runs
from nlsgrowth.model._columns import aligned, as_numbers, as_vector, refuse_rows
from nlsgrowth.model._fit_figures import FitFigures
from nlsgrowth.model._tabulated import Tabulated
from nlsgrowth.solver._cells import numbered

if TYPE_CHECKING:
    from nlsgrowth.model._results import GrowthResults

_HIGH_CORRELATION = 0.99
_MOST_AGES_LISTED = 40
_Line = tuple[Outcome | None, bool, str]


def runs_test(residuals: Any, age: Any = None, exact: bool = False) -> RunsTest:
    """Test whether residuals change sign as often as chance would have them.

    Too few runs mean that the curve lies above the data at some ages and below at others.

    Parameters
    ----------
    residuals : array_like or GrowthResults
        Residuals in the order to test, or a fit, whose residuals are tested in age order. Zeros
        have no sign and are skipped.
    age : array_like, optional
        The order of the residuals. Fish of one age have no order among themselves, so each age
        gives one sign, that of its mean residual.
    exact : bool, optional
        Whether to use the exact distribution, which is better below about 20 signs.

    Returns
    -------
    RunsTest
        With ``statistic`` (Z), ``pvalue``, ``runs``, ``expected``, ``positive`` and ``negative``.
    """
    if isinstance(residuals, FitFigures):
        sample = residuals._fit.spec.sample
        age = sample.age if age is None else sample.per_row(age, "age")
        with np.errstate(all="ignore"):
            residuals = residuals.resid_pearson.fillna(0) * np.sqrt(sample.weights)
    columns = [as_numbers(as_vector(residuals, "residuals"))]
    if age is not None:
        columns.append(as_numbers(aligned(age, columns[0].index, "age")))
    for values in columns:
        refuse_rows(values, values.isna().to_numpy(), "a missing value")
    return count_runs(columns[0].to_numpy(), None if age is None else columns[1].to_numpy(), exact)


def anova_table(results: "GrowthResults") -> pd.DataFrame:
    """Split the sum of squares, on the scale of the fit."""
    spec, count = results._spec, results.df_model + 1
    weights, response = spec.sample.weights, spec.response
    total = weights @ response**2
    corrected = weights @ (response - np.average(response, weights=weights)) ** 2
    table = pd.DataFrame(
        {
            "df": [count, results.df_resid, results.nobs, results.nobs - 1],
            "sum_sq": [total - results.ssr, results.ssr, total, corrected],
        },
        ["Regression", "Residual", "Uncorrected total", "Corrected total"],
    )
    return table.assign(mean_sq=(table["sum_sq"] / table["df"].replace(0, np.nan)).iloc[:2])


def variance_by_age(results: "GrowthResults") -> pd.DataFrame:
    """Tabulate the sizes' spread about the curve, in classes where the ages are many."""
    sample = results._spec.sample
    rows = pd.DataFrame({"age": sample.age, "size": sample.size, "resid": results.resid.array})
    classes = rows["age"]
    if classes.nunique() > _MOST_AGES_LISTED:
        classes = pd.qcut(classes, min(12, len(rows) // 10), labels=False, duplicates="drop")
    table = rows.groupby(classes.to_numpy()).agg(
        age=("age", "mean"), n=("size", "size"), mean=("size", "mean"), variance=("resid", "var")
    )
    table["sd"] = np.sqrt(table["variance"])
    table["cv"] = table["sd"] / table["mean"]
    return table.set_index("age").rename_axis(sample.age_term.code)


class Diagnostics(Tabulated):
    """The checks of a fit, as `GrowthResults.diagnostics` returns them.

    Attributes
    ----------
    table : DataFrame
        For each check its ``test``, ``statistic``, ``pvalue``, whether it ``flagged`` a problem,
        and its ``meaning``.
    anova : DataFrame
        The regression's analysis of variance.
    variance_by_age : DataFrame
        The number, mean size and spread about the curve at each age.
    """

    def __init__(self, results: "GrowthResults", alpha: float, exact: bool | None) -> None:
        check_alpha(alpha)
        self._results, self._alpha = results, alpha
        self.anova, self.variance_by_age = anova_table(results), variance_by_age(results)
        names = ["Runs", "Lack of fit", "Normality", "Variance"]
        scatter = results.ssr > (1e-10 * results._spec.problem.magnitude) ** 2
        lines: list[_Line] = [(None, False, "Not tested: the curve leaves too few residuals.")] * 4
        if scatter and results.df_resid > 1 and np.isfinite(results.resid_pearson).all():
            lines = [self._runs(exact), self._lack_of_fit(), self._normality(), self._variance()]
        checks = {**dict(zip(names, lines, strict=True)), "Correlation": self._correlation()}
        table = pd.DataFrame(
            [[*(outcome or ("", np.nan, np.nan)), *rest] for outcome, *rest in checks.values()],
            list(checks),
            ["test", "statistic", "pvalue", "flagged", "meaning"],
        )
        notes = [f"{name}: {meaning}" for name, meaning in table["meaning"].items()]
        notes += [f"Warning: {text}" for text in results.warnings]
        super().__init__(f"Diagnostics of the {results._spec.family.title} fit", table, notes)

    def _runs(self, exact: bool | None) -> _Line:
        try:
            small = len(self._results._spec.ages) <= 20
            test = runs_test(self._results, exact=small if exact is None else exact)
        except DataError:
            return None, False, "Not tested: there are too few ages."
        flagged = test.pvalue < self._alpha and test.statistic < 0
        counts = f"({test.runs} runs, {test.expected:.1f} expected)"
        meaning = f"No long stretch of ages lies on one side of the curve {counts}."
        if flagged:
            meaning = f"Stretches of ages lie on one side of the curve {counts}; try another curve."
        return (
            Outcome("Z, exact p" if test.exact else "Z", test.statistic, test.pvalue),
            flagged,
            meaning,
        )

    def _lack_of_fit(self) -> _Line:
        results, spec = self._results, self._results._spec
        places = spec.sample.places
        weights = spec.sample.weights
        if spec.noise is not None:
            weights = weights / spec.row_sd(results._estimate.params) ** 2
        outcome = tests.lack_of_fit(
            results.wresid.to_numpy() / np.sqrt(spec.sample.weights),
            weights,
            numbered([places.group, places.age, *places.extra])[0],
            results.df_model + 1,
        )
        if outcome is None:
            return None, False, "Not tested: it needs fish that share an age, and spare ages."
        if outcome.pvalue >= self._alpha:
            return outcome, False, "The mean sizes lie as near the curve as their scatter allows."
        meaning = "The mean sizes stray from the curve by more than their scatter explains."
        return outcome, True, f"{meaning} Try another curve, or groups; see the residual plot."

    def _normality(self) -> _Line:
        residuals = self._results.resid_pearson.to_numpy()
        outcome = tests.normality(residuals)
        if outcome.pvalue >= self._alpha:
            return outcome, False, "The residuals are compatible with a normal distribution."
        figures = (
            f"skewness {stats.skew(residuals):.2f}, excess kurtosis {stats.kurtosis(residuals):.2f}"
        )
        effect = "Prediction limits rest on this; in a large sample the estimates hardly do."
        return outcome, True, f"The residuals are not normal ({figures}). {effect}"

    def _variance(self) -> _Line:
        results, spec = self._results, self._results._spec
        with np.errstate(all="ignore"):
            outcome = tests.variance_trend(results.resid_pearson.to_numpy(), spec.sample.age)
        along = spec.sample.age_term.code
        if not outcome.pvalue < self._alpha:
            return outcome, False, f"The spread of the residuals shows no trend with {along}."
        grows = outcome.statistic > 0
        remedy = "variance='power'"
        if spec.noise is not None:
            remedy = "another variance model"
        elif grows != spec.logarithmic:
            remedy = f"error='{'multiplicative' if grows else 'additive'}' or {remedy}"
        trend = "grows" if grows else "falls"
        return outcome, True, f"The spread of the residuals {trend} with {along}; try {remedy}."

    def _correlation(self) -> _Line:
        table = self._results.corr_params()
        pairs = {pair: table.loc[pair] for pair in combinations(table.index, 2)}
        if not pairs or not np.isfinite(list(pairs.values())).all():
            return None, False, "Not judged: there are no two estimates with a covariance."
        ranked = sorted(pairs, key=lambda pair: -abs(pairs[pair]))
        outcome = Outcome("strongest r", pairs[ranked[0]], np.nan)
        high = [f"{a} with {b}" for a, b in ranked if abs(pairs[a, b]) >= _HIGH_CORRELATION]
        if not high:
            return outcome, False, f"No two estimates correlate beyond {_HIGH_CORRELATION}."
        return (
            outcome,
            True,
            (
                f"Near 1 for {listing(high, most=3)}: the data determine such a pair together far "
                "better than either alone. Quote profile limits, and do not compare one by itself."
            ),
        )
