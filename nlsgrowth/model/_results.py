"""A fitted growth curve."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any, NoReturn

import pandas as pd

from nlsgrowth._errors import DataError, refuse_unknown
from nlsgrowth._finding import Finding
from nlsgrowth.analysis._age_at_maturity import age_at_maturity
from nlsgrowth.analysis._composition import age_composition
from nlsgrowth.analysis._diagnostics import Diagnostics
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._influence import Influence
from nlsgrowth.analysis._nesting import likelihood_ratio_test
from nlsgrowth.analysis._plotting import plot_fit, plot_fit_residuals
from nlsgrowth.analysis._predict import predict, predicted_sizes
from nlsgrowth.analysis._prediction import PredictionResults
from nlsgrowth.analysis._profile import usual_method
from nlsgrowth.analysis._shared_error import with_shared_error
from nlsgrowth.findings._call import with_chosen_covariance
from nlsgrowth.fitting._conversion import convert
from nlsgrowth.fitting._covariance import DESCRIPTIONS, read_covariance_options
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model import _saving
from nlsgrowth.model._curve_likelihood import CurveLikelihood, model_of
from nlsgrowth.model._fit_figures import FitFigures
from nlsgrowth.model._result import Result
from nlsgrowth.model._saved_fit import describe_fit, rebuild_concluding, rebuild_fit, rebuild_model
from nlsgrowth.model._summary import summarise
from nlsgrowth.model._tag_results import TagResults
from nlsgrowth.model._uncertainty import Uncertainty
from nlsgrowth.model._unit_results import UnitResults
from nlsgrowth.model._wald import WaldTests
from nlsgrowth.plots._style import Axes, Panels
from nlsgrowth.text._rendering import Summary

if TYPE_CHECKING:
    from nlsgrowth.r._check import RCheck


class GrowthResults(Result, Uncertainty, FitFigures, TagResults, UnitResults, WaldTests):
    """A fitted growth curve, as `GrowthModel.fit` returns it.

    With effects through time, the data may ask for an error that the fish of one year and age
    share. `params`, `bse`, `llf`, the criteria and the residuals then stay those of the model as
    it was written. Intervals, tests, predictions, figures and reports allow for that error.

    Attributes
    ----------
    params, bse : Series
        The estimates and their standard errors, as R's ``nls`` gives them.
    robust_bse, tvalues, pvalues : Series
        The errors on which intervals and tests rest, and tests against zero. They allow for an
        unequal spread, rows that are alike and few units, where the data show those.
    converged : bool
        True only at a verified optimum. Otherwise standard errors are NaN.
    warnings : list of str
        The warnings that the fit gave.
    fittedvalues, resid : Series
        The curve and the sizes' differences from it, in the sizes' units. With random effects
        it is each unit's own curve. Rows without an age have none.
    ssr, scale : float
        The weighted sum of squares and ``ssr / df_resid``; of logarithms if the error is
        multiplicative.
    rmse, mae : float
        The root mean square and the mean absolute value of `resid`.
    rsquared : float
        One less `ssr` over the corrected total sum of squares, on the same scale.
    llf, aic, aicc, bic : float
        The log-likelihood of the sizes, and criteria that count sigma as a parameter. With
        `reml` it is the restricted one, and the criteria are NaN.
    reml : bool
        Whether the fit is by restricted maximum likelihood.
    nobs, df_resid : int
        The number of fish used, aged or not, and that less the number of estimates.
    """

    def __init__(self, model: CurveLikelihood, fit: Fit, concluding: Fit | None = None) -> None:
        self.model, self.endog, self.exog = model, model.endog, model.exog
        self._written, options = fit, fit.covariance_options
        if concluding is not None:
            self._fit = concluding
        self._cache: dict[str, object] = {}
        self._names = fit.labels
        self.params = self._labelled(fit.params)
        self.converged, self.reml = fit.converged, fit.reml
        self.mle_retvals = {"converged": self.converged}
        optimizer = "BFGS" if fit.random else "Levenberg-Marquardt"
        self.mle_settings = {"optimizer": optimizer}
        self.nobs, self.k_constant = fit.nobs, 1
        self.df_model, self.df_resid = fit.curve_count - 1, fit.df_resid
        self.df_resid_inference = fit.df_inference
        self.cov_type, self.use_t = options.kind, options.use_t

    @cached_property
    def _fit(self) -> Fit:  # type: ignore[override]
        """The fit on which conclusions rest, which is mostly the one that was written."""
        return with_shared_error(self._written)

    @property
    def cov_kwds(self) -> dict[str, str | None]:
        """The ``description`` of `bse`; the ``robust_type`` of `robust_bse`, and its ``groups``."""
        options = allowance_of(self._fit).options
        description = DESCRIPTIONS[self._fit.covariance_kind]
        return {"description": description, "robust_type": options.kind, "groups": options.column}

    @property
    def _findings(self) -> Sequence[Finding]:
        given, codes = self._written.all_findings, {each.code for each in self._written.findings}
        more = () if self._fit is self._written else self._fit.all_findings
        return (*given, *(each for each in more if each.code not in codes))

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> "GrowthResults":
        """Return the same fit with another covariance; see `GrowthModel.fit` for the choices."""
        options = read_covariance_options(self._written.spec, cov_type, cov_kwds, use_t)
        written = with_chosen_covariance(self._written, options)
        is_written = self._fit is self._written
        return GrowthResults(
            self.model, written, written if is_written else self._fit.with_covariance(options)
        )

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "curve",
        weights: Any = None,
        level: str | None = None,
    ) -> pd.Series:
        """Return predicted sizes.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            The columns that the formulas read, or ages alone if they read no others. By
            default the rows of the fit. A row with a missing value gives NaN.
        transform : bool, optional
            False if `exog` holds the ages as the curve takes them, such as the values of
            ``I(days / 365)``. That needs a model without ``by`` or ``time``.
        which : {"curve", "median", "mean", "increment"}, optional
            With multiplicative error the curve is the median size, and the mean is
            ``exp(scale / 2)`` times that. With additive error those are the same, except
            that a gamma's median is below its mean, which is the curve. For tagged fish,
            "increment" is the curve less the length at release. With random effects, the mean and
            the median are taken over the units that a row leaves unknown.
        weights : float, str or array_like, optional
            Precision weights of the rows: the fit's own by default, and 1 for new rows.
        level : {"unit", "new", "population"}, optional
            With random effects: the curve of the row's own unit, that of a unit not yet seen, or
            the population's. The last two differ only in their intervals. By default a row gets
            its own unit's curve, a new unit's if its label is missing, and the population's if
            `exog` lacks the factor's column. A label that the fit has not seen needs "new".

        Returns
        -------
        Series
        """
        return predicted_sizes(self._fit, self._rows(exog, transform), which, weights, level)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "curve",
        weights: Any = None,
        level: str | None = None,
    ) -> PredictionResults:
        """Return predicted sizes with confidence and prediction intervals.

        Parameters
        ----------
        exog, transform, which, weights, level
            As in `predict`.

        Returns
        -------
        PredictionResults
            Its ``summary_frame()`` is the table.
        """
        return predict(self._fit, self._rows(exog, transform), which, weights, level)

    def _rows(self, exog: object, transform: bool) -> Any:
        return exog if transform or exog is None else self._fit.spec.sample.bare_ages(exog)

    def age_at(
        self, size: Any, exog: Any = None, *, known: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return the age at which the curve first reaches each size, with its interval.

        `size` may be the results of `Maturity` by length. The age is then that at its ``x50``, and
        the interval has the errors of both fits.
        """
        if not isinstance(size, GrowthResults):
            return super().age_at(size, exog, known=known, **options)
        refuse_unknown(options, ["alpha"], "The age at maturity")
        fits = sorted([self._fit, fit_of(size)], key=lambda each: each.spec.family.of_stages)
        return age_at_maturity(fits[0], fits[1], exog, **options)

    def compare_lr_test(
        self, restricted: "GrowthResults", large_sample: bool = False
    ) -> tuple[float, float, int]:
        """Test a simpler fit of the same rows against this one, by the likelihood ratio.

        Parameters
        ----------
        restricted : GrowthResults
        large_sample : bool, optional
            Must be False.

        Returns
        -------
        lr_stat, p_value, df_diff
            The ``chi2``, ``chi2_pvalue`` and ``df`` of `nlsgrowth.anova`; with random effects
            or a sandwich, its ``pvalue``.
        """
        if large_sample:
            raise NotImplementedError("The test is robust already, where the data ask for that.")
        return likelihood_ratio_test(fit_of(restricted), self._fit)

    @property
    def age_composition(self) -> pd.DataFrame:
        """With ``sampling`` or ``ageing_error``, the estimated ages of the fish that were measured.

        For each group and age, ``aged`` counts the fish that were read so, ``fish`` is the
        estimated number among all that were measured, and ``share`` is that within the group.
        """
        return age_composition(self._fit)

    def diagnostics(self, alpha: float = 0.05, exact: bool | None = None) -> Diagnostics:
        """Check the curve's shape, the residuals and the correlations, and say what each means.

        Parameters
        ----------
        alpha : float, optional
            The level at which a test flags a problem.
        exact : bool, optional
            Whether the runs test is exact; by default it is for up to 20 distinct ages.

        Returns
        -------
        Diagnostics
            Print it, or read its ``table``, ``anova`` and ``variance_by_age``.
        """
        return Diagnostics(self._fit, alpha, exact)

    def get_influence(self, alpha: float = 0.05) -> Influence:
        """Measure each row's influence, and list the rows worth a second look.

        Parameters
        ----------
        alpha : float, optional
            The chance of calling any row an outlier when none is.

        Returns
        -------
        Influence
            Print it, or read its ``table`` and ``suspects``.
        """
        return Influence(self._fit, alpha)

    def check_with_r(self) -> "RCheck":
        """Refit the model in R, and set the two answers side by side.

        R gets the table as it was given, and chooses the rows and builds the groups itself. It fits
        least squares by ``nls``, and by FSA's own function too if that package is installed. Other
        likelihoods are written out and maximised by ``optim``; with random effects, nlme's answer
        is shown as well. After `to_form`, the fit is checked in the form that was estimated.

        Returns
        -------
        RCheck
            Print it, read ``table`` and ``agrees``, or pass it to `report` as ``comparison``.

        Raises
        ------
        ImportError
            If R or rpy2 is not installed.
        DataError
            If the fit did not converge, or its curve has no equation that R can read.

        Warns
        -----
        GrowthWarning
            If R finds another answer, or none.
        """
        from nlsgrowth.r._check import RCheck

        return RCheck(self._written)

    def plot(self, ax: Axes | None = None, band: str | None = None, alpha: float = 0.05) -> Axes:
        """Draw the data and each group's curve; numeric covariates are at their medians.

        With random effects, thin lines show the curves of up to 60 units. For a sample that is
        not random, it adds the uncorrected curve, and any limits, gear and unaged fish.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default. For tagged fish it is two axes, for the
            increments against length and against time.
        band : {"confidence", "prediction", "both", "none"}, optional
            By default both for one curve without weights, confidence for up to six, and else none.
        alpha : float, optional
            0.05 gives 95% intervals.

        Returns
        -------
        matplotlib Axes
        """
        return plot_fit(self._fit, ax, band, alpha)

    def plot_residuals(self, axes: Panels | None = None) -> Panels:
        """Draw the residuals by age and by fitted size, and their distribution, on four axes.

        Those of tagged fish are by length at release and time at liberty; with ``tags``, they
        take four more axes.
        """
        return plot_fit_residuals(self._fit, axes)

    def to_form(self, form: str, **constants: float) -> "GrowthResults":
        """Return the same fit in other parameters, with the covariance converted.

        Parameters
        ----------
        form : str
            The name of a form of this curve.
        **constants
            The form's reference ages, such as ``t1``.

        Returns
        -------
        GrowthResults

        Raises
        ------
        DataError
            If the fit did not converge, or the form cannot describe it.
        """
        fit = convert(self._written.original, form, constants)
        return GrowthResults(model_of(type(self.model), fit.spec), fit)

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> Summary:
        """Return the fit as tables and notes.

        Parameters
        ----------
        yname, title : str, optional
            Other texts for the size and the title.
        xname : list of str, optional
            Other names for the estimates.
        alpha : float, optional
            0.05 gives 95% intervals.
        method : {"wald", "profile", "robust_profile"}, optional
            The method of the confidence intervals, and of the p-values beside them; see `conf_int`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        method = method or usual_method(self._fit)
        return summarise(self._fit, yname, xname, title, alpha, method, written=self._written)

    summary2 = summary

    def save(self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = False) -> None:
        """Write the fit, with the columns that it uses, to a file that `load` opens.

        Parameters
        ----------
        fname : path or binary file
            An existing file is replaced only once the new one is whole.
        remove_data : bool, optional
            Must be False: a fit is rebuilt from its data.
        """
        if remove_data:
            self.remove_data()
        super().save(fname)

    @classmethod
    def load(
        cls, fname: str | os.PathLike[str] | IO[bytes], *, trusted: bool = False
    ) -> "GrowthResults":
        """Open a saved fit; the same as `nlsgrowth.load`."""
        return _saving.load(fname, trusted=trusted)

    def __reduce__(self) -> _saving.Reduced:
        return _saving.reduced(describe_fit(type(self.model), self._written, self._fit))

    @classmethod
    def _rebuild(cls, saved: _saving.Description) -> "GrowthResults | CurveLikelihood":
        curve, spec = rebuild_model(saved)
        if saved.get("fit") is None:
            return model_of(curve, spec)
        fit = rebuild_fit(spec, saved["fit"])
        return GrowthResults(model_of(curve, fit.spec), fit, rebuild_concluding(fit, saved))

    def __repr__(self) -> str:
        state = "" if self.converged else "not converged"
        return self._one_line(type(self.model).__name__, 6, state)

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> NoReturn:
        """Refuse: new parameters would not match the rest of the results."""
        raise NotImplementedError("Results cannot be given new parameters; fit the model again.")

    def remove_data(self) -> NoReturn:
        """Refuse: summaries and predictions are rebuilt from the data."""
        raise NotImplementedError(
            "A growth fit cannot drop its data. save() keeps only the columns that it uses."
        )


def concluded(results: GrowthResults) -> GrowthResults:
    """Return results whose estimates, too, are of the fit on which the conclusions rest."""
    if (fit := fit_of(results)).names == list(results.params.index):
        return results
    return GrowthResults(model_of(type(results.model), fit.spec), fit, fit)


def fit_of(results: object) -> Fit:
    """Return the fit on which the conclusions from a growth curve's results rest."""
    if not isinstance(results, GrowthResults):
        kind = type(results).__name__
        remedy = "use compare_posteriors" if kind == "Posterior" else "call fit()"
        raise DataError(f"Only fits can be compared, not {kind}; {remedy}.")
    return results._fit  # noqa: SLF001
