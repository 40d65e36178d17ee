"""The covariance and degrees of freedom behind a fit's intervals and tests.

A fit's own standard errors are those of R's ``nls``, which assume independent rows of equal
variance. If the user chose a covariance, intervals and tests use that. Otherwise we test both
assumptions on the residuals, and switch to a sandwich estimator where one is rejected:

- CR2 with Satterthwaite's degrees of freedom (Bell and McCaffrey 2002), if rows of one haul or the
  like are correlated (`_alike_rows.py`);
- or else HC3 (MacKinnon and White 1985), if the variance changes (`inference/_spread.py`).

We call the result the fit's *allowance*. Joint tests keep the model's statistic and correct its
distribution (Rao and Scott 1984), since a sandwich from few clusters is too noisy to invert.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from nlsgrowth._typing import Array
from nlsgrowth.analysis._alike_rows import alike_rows
from nlsgrowth.fitting._covariance import CovarianceOptions, bias_reduced
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._clusters import BiasReduced
from nlsgrowth.inference._spread import Spread, Squares

_ROUNDS = 6  # of re-estimating the variance, for errors that are not normal
# CR2's df cost a pass over the Jacobian for each function, so that work is capped.
_MOST_WORK, _FEWEST_SAMPLED = 5_000_000, 10


class FTest(NamedTuple):
    """A statistic, and the degrees of freedom of its F distribution."""

    statistic: float
    df_num: float
    df_denom: float

    @property
    def pvalue(self) -> float:
        """The chance of a larger statistic."""
        if np.isinf(self.df_denom):
            return float(special.chdtrc(self.df_num, self.df_num * self.statistic))
        return float(special.fdtrc(self.df_num, self.df_denom, self.statistic))

    def critical(self, alpha: float) -> float:
        """Return the statistic that has this p-value."""
        if np.isinf(self.df_denom):
            return float(special.chdtri(self.df_num, alpha) / self.df_num)
        return float(special.fdtri(self.df_num, self.df_denom, 1 - alpha))


class Allowance:
    """The covariance and degrees of freedom of a fit's inference; get it by `allowance_of`."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self._source, self._asked = fit, fit.original, fit.covariance_options

    @property
    def _of_aged_fish(self) -> bool:
        """Whether there are residuals of size at age to learn from."""
        source = self._source
        aged = source.spec.family.inputs is None and source.spec.tagged is None
        return aged and source.has_errors and not source.exact and source.curve_count > 0

    @cached_property
    def spread(self) -> Spread | None:
        """The residuals' variance as a multiple of the model's; None if a constant one will do.

        It is also None if the model has a variance function of its own.
        """
        fit, spec = self.fit, self.fit.spec
        modelled = spec.options.variance or spec.form.variance or spec.sampled
        if (
            modelled
            or spec.likelihood.binomial
            or not self._of_aged_fish
            or not self._asked.follows_spread
        ):
            return None
        with np.errstate(all="ignore"):
            found = self._spread_of(fit.quantile_residuals)
            if not found.rejected[0]:
                return None
            # Quantile residuals are not proportional to errors that are not normal. So recompute
            # them under the estimated variance, and iterate.
            for _ in range(0 if spec.normal or spec.has_latent_values else _ROUNDS):
                variance = found.variance[spec.cell_of_row]
                at = spec.conditions(fit.params, fit.dispersion * variance)
                scores = spec.likelihood.normal_score(spec.response, at)
                if (again := self._spread_of(scores * np.sqrt(variance))).rejected[0]:
                    found = again
        return found

    def _spread_of(self, residuals: Array) -> Spread:
        source, spec = self._source, self.fit.spec
        squares = Squares.of(residuals, source.leverages, spec.sample.counts, spec.cell_of_row)
        size = spec.problem.curve.sizes(self.fit.params[None], spec.cells)[0]
        one_fit = np.zeros(len(size), dtype=int)
        return Spread(spec.cells, size, squares, one_fit, source.curve_count, self._is_relative)

    @property
    def row_variances(self) -> Array:
        """That ratio for each row; 1 where the fit's own variance holds."""
        cell = self.fit.spec.cell_of_row
        return np.ones(len(cell)) if self.spread is None else self.spread.variance[cell]

    @cached_property
    def options(self) -> CovarianceOptions:
        """The covariance that the user chose, or else the one that the data ask for."""
        asked, source = self._asked, self._source
        if asked.candidates is None:
            return asked
        if asked.settled is not None:
            return asked.settled
        chosen = CovarianceOptions(use_t=asked.use_t)
        if not self._of_aged_fish or source.spec.options.random:
            return chosen
        if asked.candidates:
            residuals = source.quantile_residuals / np.sqrt(self.row_variances)
            if source.spec.likelihood.binomial:  # whose scores these are, with no random part
                residuals = source.residuals
            if (alike := alike_rows(source, residuals, asked.candidates)) is not None:
                return replace(chosen, kind="CR2", column=alike[0], cluster=alike[1])
        if self.spread is None:
            return chosen
        # HC3 is undefined if a row has a leverage of 1.
        return replace(chosen, kind="HC3" if source.leverages.max() < 1 - 1e-6 else "HC1")

    @property
    def departs(self) -> bool:
        """Whether the residuals led to another covariance than the fit's own."""
        return self._asked.automatic and self.options.robust

    @property
    def reason(self) -> str:
        """What the data showed, as a clause that starts with "that"."""
        options, spread, reasons = self.options, self.spread, []
        if options.cluster is not None:
            count = options.cluster.max() + 1
            reasons.append(f"that rows of one {options.column!r} are alike ({count:,} clusters)")
        if spread is not None:
            what = "CV" if self._is_relative else "SD"
            trend = f"{'grows' if spread.power[0] > 0 else 'falls'} with size"
            how = trend if spread.by_size[0] else f"changes with {self.fit.spec.nouns.x}"
            how = how if spread.by_size[0] or spread.by_age[0] else "differs between the groups"
            reasons.append(f"that the {what} {how}")
        elif self._asked.automatic and options.kind.startswith("HC"):
            # The covariance was taken over from a larger model of the same fish.
            reasons.append("that the spread is not one for all fish")
        return " and ".join(reasons)

    @property
    def _is_relative(self) -> bool:
        spec = self.fit.spec
        return spec.logarithmic or spec.likelihood.variance.name == "cv"

    @cached_property
    def _sandwich(self) -> BiasReduced | None:
        source, cluster = self._source, self.options.cluster
        if cluster is None or not source.has_errors:
            return None
        return bias_reduced(source.spec, source.params, cluster)

    def _carried(self, covariance: Array) -> Array:
        """Transform a covariance to the form that the fit was converted to, if any."""
        conversion = self.fit.conversion
        return covariance if conversion is None else conversion.carried(covariance)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the coefficients."""
        if not self.departs:
            return self.fit.covariance
        if self._sandwich is not None:
            return self._carried(self._sandwich.covariance(self._source.bread))
        return self._carried(self._source.covariance_by(self.options))

    @property
    def errors(self) -> Array:
        """The standard errors."""
        return np.where(np.isnan(self.fit.errors), np.nan, np.sqrt(abs(np.diag(self.covariance))))

    def df(self, slopes: Array | None = None) -> Array:
        """Return t's degrees of freedom for each row's linear function, or for each coefficient.

        They are infinite where the user asked for normal quantiles.
        """
        df = self._df_of_coefficients if slopes is None else self._df(np.atleast_2d(slopes))
        return df.copy() if self._asked.use_t else np.full(len(df), np.inf)

    def df_of_many(self, slopes: Array) -> Array:
        """Return `df` for many predictions; if that is too slow, the least df of a sample."""
        most = max(_FEWEST_SAMPLED, _MOST_WORK // (len(self.fit.spec.row_counts) * slopes.shape[1]))
        if self.options.kind != "CR2" or len(slopes) <= most:
            return self.df(slopes)
        sampled = slopes[np.linspace(0, len(slopes) - 1, most).astype(int)]
        return np.full(len(slopes), self.df(sampled).min())

    @cached_property
    def _df_of_coefficients(self) -> Array:
        return self._df(np.eye(len(self.fit.params)))

    def _df(self, slopes: Array) -> Array:
        if self.options.kind != "CR2" or self._sandwich is None:
            return np.full(len(slopes), float(self.fit.df_inference))
        conversion = self.fit.conversion
        slopes = slopes if conversion is None else slopes @ conversion.gradient
        return self._sandwich.df(np.nan_to_num(slopes), self._source.bread)

    @cached_property
    def least_df(self) -> float:
        """The fewest degrees of freedom of any of the curve's coefficients."""
        return float(self.df()[: max(self.fit.spec.layout.curve_count, 1)].min())

    def design_effects(self, constraints: Array) -> tuple[Array, Array]:
        """Return the generalised design effects of some linear constraints, and their directions.

        They are the eigenvalues and eigenvectors of C V C' relative to C V0 C', where V is the
        covariance in use and V0 the model's.
        """
        fit = self.fit
        assumed = constraints @ fit.bread @ constraints.T * fit.unit_variance
        scale = np.sqrt(np.diag(assumed)).clip(1e-300)
        values, vectors = np.linalg.eigh(assumed / np.outer(scale, scale))
        kept = values > 1e-12 * values[-1]
        whitened = (vectors[:, kept] / np.sqrt(values[kept])).T / scale @ constraints
        effects, turn = linalg.eigh(whitened @ self.covariance @ whitened.T)
        return effects.clip(0), turn.T @ whitened

    def corrected(self, chi2: float, constraints: Array, others: int = 0) -> FTest:
        """Correct a statistic that would be chi-squared if the model held (Rao and Scott 1984).

        With design effects d, chi2 / sum(d) is referred to F on sum(d)^2 / sum(d^2) numerator
        degrees of freedom. `others` counts further constraints, whose design effects are taken as
        1.
        """
        effects, directions = self.design_effects(constraints)
        df = np.append(self.df(directions), np.full(others, self.fit.df_of_spread))
        effects = np.append(effects, np.ones(others))
        count = effects.sum() ** 2 / (effects @ effects)
        with np.errstate(divide="ignore"):
            denominator = count * effects.sum() / (effects / df).sum()
        most = self.fit.df_of_spread if self._asked.use_t else np.inf
        return FTest(chi2 / effects.sum(), count, min(denominator, most))

    @property
    def corrects_joint_tests(self) -> bool:
        """Whether joint tests use `corrected`, in place of inverting the sandwich."""
        return self.options.kind == "CR2" or (self._asked.automatic and self.options.robust)

    def wald(self, constraints: Array, targets: Array, count: int | None = None) -> FTest:
        """Test that ``constraints @ params = targets``, of which `count` are independent."""
        fit, count = self.fit, count or len(constraints)
        is_rough = self.corrects_joint_tests and len(constraints) > 1
        covariance = fit.bread * fit.unit_variance if is_rough else self.covariance
        covariance = constraints @ covariance @ constraints.T
        errors = np.sqrt(np.abs(np.diag(covariance)))
        errors[errors == 0] = 1.0
        distance = (constraints @ fit.params - targets) / errors
        chi2 = float(distance @ np.linalg.pinv(covariance / np.outer(errors, errors)) @ distance)
        if is_rough:
            return self.corrected(chi2, constraints)
        return FTest(chi2 / count, count, float(self.df(constraints).min()))
