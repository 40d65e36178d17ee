"""Whether a fitted curve is adequate, in a line for each check."""

from itertools import combinations

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, check_alpha
from nlsgrowth._messages import listing, option, remedy, sentences
from nlsgrowth._typing import Array
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._observed_shares import lack_of_fit
from nlsgrowth.analysis._tag_checks import Line, tag_checks
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference import _residual_tests as tests
from nlsgrowth.inference._clusters import cluster_anova
from nlsgrowth.inference._residual_tests import Outcome
from nlsgrowth.inference._runs import RunsTest, count_runs
from nlsgrowth.solver._cells import numbered
from nlsgrowth.text._tabulated import Tabulated

_HIGH_CORRELATION = 0.99
_HEAVY_TAILS = 1.0  # the excess kurtosis of t on 10 degrees of freedom
_MOST_AGES_LISTED = 40
_MOST_AGES_EXACT = 20


def runs_of(fit: Fit, exact: bool | None = None, order: Array | None = None) -> RunsTest:
    """Test the runs of a fit's residuals by age, or in another order; exactly for few ages."""
    sample = fit.spec.sample
    residuals = np.where(np.isnan(fit.comparable_residuals), 0, fit.comparable_residuals)
    exact = len(fit.spec.ages) <= _MOST_AGES_EXACT if exact is None else exact
    order = sample.age if order is None else order
    return count_runs(residuals * np.sqrt(sample.weights) * sample.counts, order, exact)


def anova_table(fit: Fit) -> pd.DataFrame:
    """Split the sum of squares, on the scale of the fit."""
    spec, count = fit.spec, fit.curve_count
    weights, response = spec.sample.weights * spec.sample.counts, spec.response
    total = weights @ response**2
    corrected = weights @ (response - np.average(response, weights=weights)) ** 2
    table = pd.DataFrame(
        {
            "df": [count, fit.df_of_residuals, spec.sample.nobs, spec.sample.nobs - 1],
            "sum_sq": [total - fit.ssr, fit.ssr, total, corrected],
        },
        ["Regression", "Residual", "Uncorrected total", "Corrected total"],
    )
    return table.assign(mean_sq=(table["sum_sq"] / table["df"].replace(0, np.nan)).iloc[:2])


def variance_by_age(fit: Fit) -> pd.DataFrame:
    """Tabulate the sizes' spread about the curve, in classes where the ages are many."""
    sample = fit.spec.sample
    classes, ages = sample.age, sample.age[sample.fish]
    if len(fit.spec.ages) > _MOST_AGES_LISTED:
        edges = pd.qcut(ages, min(12, sample.nobs // 10), retbins=True, duplicates="drop")[1]
        classes = pd.cut(sample.age, edges, labels=False, include_lowest=True)
    which = np.unique(classes, return_inverse=True)[1]
    count = np.bincount(which, sample.counts)

    def mean(values: Array) -> Array:
        return np.bincount(which, sample.counts * values) / count

    squares = count * mean((fit.residuals - mean(fit.residuals)[which]) ** 2)
    first = sample.age[np.unique(which, return_index=True)[1]]
    table = pd.DataFrame(
        {
            "age": first + mean(sample.age - first[which]),  # so that one age stays as it is
            "n": count.astype(int),
            "mean": mean(sample.size),
            "variance": squares / np.where(count > 1, count - 1, np.nan),
        }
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
        The number, mean size and spread about the curve at each age, or length at release.
    """

    def __init__(self, fit: Fit, alpha: float, exact: bool | None) -> None:
        check_alpha(alpha)
        self._fit, self._alpha = fit, alpha
        self._ages = fit.spec.nouns.xs if fit.spec.family.inputs is None else "lengths at release"
        self.anova, self.variance_by_age = anova_table(fit), variance_by_age(fit)
        names = ["Runs", "Lack of fit", "Normality", "Variance"]
        lines: list[Line] = [(None, False, "Not tested: the curve leaves too few residuals.")] * 4
        if fit.spec.likelihood.binomial:  # whose residuals have no spread or shape of their own
            names, lines = ["Lack of fit"], [lack_of_fit(fit, alpha)]
        elif (
            not fit.exact
            and fit.df_of_residuals > 1
            and np.isfinite(fit.comparable_residuals).all()
        ):
            lines = [self._runs(exact), self._lack_of_fit(), self._normality(), self._variance()]
        checks = {**dict(zip(names, lines, strict=True)), "Correlation": self._correlation()}
        checks |= {} if fit.spec.tags is None else tag_checks(fit, fit.spec.tags, alpha)
        table = pd.DataFrame(
            [[*(outcome or ("", np.nan, np.nan)), *rest] for outcome, *rest in checks.values()],
            list(checks),
            ["test", "statistic", "pvalue", "flagged", "meaning"],
        )
        # pandas would infer a string type, which keeps no parts of a message.
        table["meaning"] = pd.Series({name: line[2] for name, line in checks.items()}, dtype=object)
        del self._fit  # a Fit cannot be pickled, and these tables can
        notes = [f"{name}: " + meaning for name, meaning in table["meaning"].items()]
        notes += fit.warnings
        super().__init__(f"Diagnostics of the {fit.spec.family.title} fit", table, notes)

    @property
    def _standard(self) -> Array:
        """The residuals, at one spread where the intervals allow for its changing."""
        fit = self._fit
        return np.asarray(fit.comparable_residuals / np.sqrt(allowance_of(fit).row_variances))

    def _runs(self, exact: bool | None) -> Line:
        try:
            test = runs_of(self._fit, exact)
        except DataError:
            return None, False, f"Not tested: there are too few {self._ages}."
        flagged = test.pvalue < self._alpha and test.statistic < 0
        counts = f"({test.runs} runs, {test.expected:.1f} expected)"
        meaning = f"No long stretch of {self._ages} lies on one side of the curve {counts}."
        if flagged:
            meaning = f"Stretches of {self._ages} lie on one side of the curve {counts}"
            meaning += "; try another curve."
        return (
            Outcome("Z, exact p" if test.exact else "Z", test.statistic, test.pvalue),
            flagged,
            meaning,
        )

    def _lack_of_fit(self) -> Line:
        fit, spec = self._fit, self._fit.spec
        places = spec.sample.places
        weights, counts, allowance = spec.sample.weights, spec.sample.counts, allowance_of(fit)
        tangent, alike, source = None, None, fit.original
        is_unweighted = allowance.spread is not None and not spec.options.random
        cluster = allowance.options.cluster if fit.has_errors and spec.sampled is None else None
        if is_unweighted or cluster is not None:
            at = source.spec.sample.places
            tangent = source.spec.parameters().curve.gradients(source.params[None], at)[0]
            tangent = tangent[: fit.curve_count] / (fit.fitted if spec.logarithmic else 1)
            tangent = (tangent / spec.row_sd(fit.params)).T
        if cluster is not None:
            cluster = numbered([cluster[: len(counts)]])[0]  # without any tags
            alike = cluster, counts, cluster_anova(self._standard, counts, cluster).correlation
        keys, count = [places.group, places.age, *places.extra], fit.curve_count
        if spec.sample.memberships is not None and tangent is None:
            # Small fish are less often sexed, so only all the fish of an age lie about the curves.
            keys, count = keys[1:], min(count, len(spec.form.parameters))
        outcome = tests.lack_of_fit(
            fit.quantile_residuals / np.sqrt(weights),
            fit.comparable_residuals / np.sqrt(weights),
            weights * counts / allowance.row_variances,
            numbered(keys)[0],
            count,
            spec.sample.nobs,
            tangent,
            alike,
        )
        if outcome is None:
            needs = f"{'an age' if spec.family.is_growth else 'one value'}, and spare {self._ages}"
            if spec.family.inputs is not None:
                needs = "a length at release and a time at liberty"
            return None, False, f"Not tested: it needs fish that share {needs}."
        if outcome.pvalue >= self._alpha:
            return outcome, False, "The mean sizes lie as near the curve as their scatter allows."
        meaning = "The mean sizes stray from the curve by more than their scatter explains."
        return outcome, True, f"{meaning} Try another curve, or groups; see the residual plot."

    def _normality(self) -> Line:
        residuals, likelihood = self._standard, self._fit.spec.likelihood
        counts = self._fit.spec.sample.counts
        outcome, name = tests.normality(residuals, counts), likelihood.name
        if outcome.pvalue >= self._alpha:
            return outcome, False, f"The residuals are compatible with a {name} distribution."
        skewness, kurtosis = tests.skewness_and_kurtosis(residuals, counts)
        figures = f"skewness {skewness:.2f}, excess kurtosis {kurtosis:.2f}"
        verdict = f"The residuals are not normal ({figures})."
        if not self._fit.spec.normal:
            verdict = (
                f"The errors do not follow a {name} distribution: the quantile "
                f"residuals have {figures}."
            )
        effect = "Prediction intervals rest on this; in a large sample the estimates hardly do."
        if self._fit.spec.sampled is not None:
            effect = "The correction for sampling rests on this, and so do the estimates."
        heavy = kurtosis > _HEAVY_TAILS and not likelihood.shape
        advice = remedy("For heavy tails try {distribution='student'}.") if heavy else ""
        return outcome, True, sentences(verdict, effect, advice)

    def _variance(self) -> Line:
        fit, spec = self._fit, self._fit.spec
        with np.errstate(all="ignore"):
            outcome = tests.variance_trend(
                fit.comparable_residuals, spec.sample.age, spec.sample.counts
            )
        along = spec.sample.age_term.code
        along += " (the length at release)" * (spec.family.inputs is not None)
        if not outcome.pvalue < self._alpha:
            return outcome, False, f"The spread of the residuals shows no trend with {along}."
        grows = outcome.statistic > 0
        model: str = option("variance", "power")
        if not spec.least_squares:
            model = "another variance model"
        elif grows != spec.logarithmic:
            model = option("error", "multiplicative" if grows else "additive") + " or " + model
        trend = f"The spread of the residuals {'grows' if grows else 'falls'} with {along}."
        if allowance_of(fit).spread is None:
            return outcome, True, sentences(trend, remedy("Try {model}.", model=model))
        advice = remedy("To narrow them, try {model}.", model=model)
        return outcome, True, sentences(trend, "The intervals allow for that.", advice)

    def _correlation(self) -> Line:
        if self._fit.spec.family.factors:
            return None, False, "Not judged: a is the curve at 1, so it always follows b closely."
        table = self._fit.correlations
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
                "better than either alone. Do not compare one by itself."
            ),
        )
