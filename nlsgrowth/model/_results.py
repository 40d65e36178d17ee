"""A fitted growth curve."""

import os
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import IO, TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from nlsgrowth._errors import (
    DataError,
    GrowthWarning,
    IdentifiabilityWarning,
    choose,
    warn,
    warn_and_note,
)
from nlsgrowth._typing import Array
from nlsgrowth.model import _saving
from nlsgrowth.model._conversion import Conversion, convert
from nlsgrowth.model._covariance import (
    DESCRIPTIONS,
    CovarianceOptions,
    read_covariance_options,
)
from nlsgrowth.model._diagnostics import Diagnostics
from nlsgrowth.model._findings import Finding
from nlsgrowth.model._fit import Fit
from nlsgrowth.model._fit_figures import FitFigures
from nlsgrowth.model._influence import Influence
from nlsgrowth.model._nesting import likelihood_ratio_test
from nlsgrowth.model._plotting import plot_fit, plot_fit_residuals
from nlsgrowth.model._prediction import PredictionResults, Predictions
from nlsgrowth.model._rendering import Summary
from nlsgrowth.model._reportable import Reportable
from nlsgrowth.model._summary import summarise
from nlsgrowth.model._uncertainty import Uncertainty
from nlsgrowth.model._wald import WaldTests

if TYPE_CHECKING:
    from nlsgrowth.model._growth_model import GrowthModel


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Build an index of names once: pandas takes longer over it than the solver over a step."""
    return pd.Index(names)


class GrowthResults(Reportable, Uncertainty, FitFigures, WaldTests):
    """A fitted growth curve, as `GrowthModel.fit` returns it.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The estimates, their standard errors, and tests against zero.
    converged : bool
        True only at a verified optimum. Otherwise standard errors are NaN.
    warnings : list of str
        The warnings that the fit gave.
    fittedvalues, resid : Series
        The curve and the sizes' differences from it, in the sizes' units.
    ssr, scale : float
        The weighted sum of squares and ``ssr / df_resid``; of logarithms if the error is
        multiplicative.
    rmse, mae : float
        The root mean square and the mean absolute value of `resid`.
    rsquared : float
        One less `ssr` over the corrected total sum of squares, on the same scale.
    llf, aic, aicc, bic : float
        The log-likelihood of the sizes, and criteria that count sigma as a parameter.
    nobs, df_resid : int
        The number of rows used, and that less the number of estimates.
    """

    def __init__(
        self,
        model: "GrowthModel",
        estimate: Fit,
        options: CovarianceOptions,
        conversion: Conversion | None = None,
    ) -> None:
        self.model, self.endog, self.exog = model, model.endog, model.exog
        self._spec, self._estimate = estimate.spec, estimate
        self._options, self._conversion = options, conversion
        self._cache: dict[str, Any] = {}
        self._names = _index_of(tuple(self._spec.layout.names)).view()
        self.params = self._labelled(estimate.params)
        self.converged = estimate.converged
        self.mle_retvals = {"converged": self.converged}
        self.mle_settings = {"optimizer": "Levenberg-Marquardt"}

        free = (self if conversion is None else conversion.source)._spec.layout
        self._free_count, count = len(free.names), free.curve_count
        self.nobs, self.k_constant = model.nobs, 1
        self.df_model, self.df_resid = count - 1, model.nobs - count
        self.df_resid_inference = self.df_resid
        if options.cluster is not None:
            self.df_resid_inference = int(options.cluster.max())
        self.cov_type, self.use_t = options.kind, options.use_t
        self.cov_kwds = {"description": DESCRIPTIONS[options.kind]}

    def _labelled(self, values: Array) -> Any:
        if values.ndim == 1:
            return pd.Series(values.copy(), self._names, copy=False)
        return pd.DataFrame(values, self._names, self._names, copy=True)

    @cached_property
    def _findings(self) -> tuple[Finding, ...]:
        findings = self._estimate.findings
        if self.converged and not np.isfinite(self._covariance).all():
            cause = "the covariance is singular at these estimates"
            if not self.df_resid:
                cause = "there are as many parameters as rows"
            elif self.cov_type in ("HC2", "HC3"):
                cause = f"the curve must pass through one fish, which leaves {self.cov_type} open"
            findings += (Finding("warning", f"There are no standard errors, because {cause}."),)
        return findings

    @property
    def warnings(self) -> list[str]:
        """The warnings that the fit gave."""
        return [finding.text for finding in self._findings if finding.kind != "note"]

    @property
    def _input_warnings(self) -> list[str]:
        """The warnings on the rows and formulas, which a comparison gives once for all its fits."""
        return [finding.text for finding in self._findings if finding.kind == "input"]

    @property
    def _own_warnings(self) -> list[str]:
        """The warnings on this curve."""
        return [text for text in self.warnings if text not in self._input_warnings]

    def _warn_of_input(self) -> list[str]:
        """Give the warnings on the input for a whole comparison, and return them as notes."""
        return warn_and_note(self._input_warnings)

    def _raise_warnings(self, of_input: bool = True) -> None:
        for finding in self._findings:
            if finding.kind != "note" and (of_input or finding.kind != "input"):
                undetermined = finding.kind in ("fault", "doubt")
                warn(finding.text, IdentifiabilityWarning if undetermined else GrowthWarning)

    def _require_covariance(self, what: str) -> None:
        if not np.isfinite(self._covariance).all():
            raise DataError(f"{what} needs standard errors. {' '.join(self.warnings)}")

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> "GrowthResults":
        """Return the same fit with another covariance; see `GrowthModel.fit` for the choices."""
        if self._conversion is not None:
            source = self._conversion.source.get_robustcov_results(cov_type, use_t, **cov_kwds)
            conversion = replace(self._conversion, source=source)
            return GrowthResults(self.model, self._estimate, source._options, conversion)
        options = read_covariance_options(self._spec.sample, cov_type, cov_kwds, use_t)
        return GrowthResults(self.model, self._estimate, options)

    def predict(
        self, exog: Any = None, transform: bool = True, *, which: str = "curve", weights: Any = None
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
            ``exp(scale / 2)`` times that. With additive error those are the same. For tagged
            fish, "increment" is the curve less the length at release.
        weights : float, str or array_like, optional
            Precision weights of the rows: the fit's own by default, and 1 for new rows.

        Returns
        -------
        Series
        """
        exog = exog if transform or exog is None else self._spec.sample.bare_ages(exog)
        if self._wants_mean(which) or which.casefold() == "increment":
            return self.get_prediction(exog, which=which, weights=weights).predicted_mean
        predictions = Predictions(self._spec, self._estimate, exog)
        return pd.Series(predictions.sizes, predictions.index)

    def get_prediction(
        self, exog: Any = None, transform: bool = True, *, which: str = "curve", weights: Any = None
    ) -> PredictionResults:
        """Return predicted sizes with confidence and prediction limits.

        Parameters
        ----------
        exog, transform, which, weights
            As in `predict`.

        Returns
        -------
        PredictionResults
            Its ``summary_frame()`` is the table.
        """
        exog = exog if transform or exog is None else self._spec.sample.bare_ages(exog)
        predictions = Predictions(self._spec, self._estimate, exog)
        return PredictionResults(
            predictions.index,
            predictions.sizes,
            predictions.standard_errors(self._covariance),
            self._noise(predictions) / predictions.weights(weights),
            self._df,
            self._spec.logarithmic,
            mean_df=self.df_resid or np.nan if self._wants_mean(which) else None,
            origin=predictions.ages if which.casefold() == "increment" else 0.0,
        )

    def _wants_mean(self, which: str) -> bool:
        choices = ["curve", "median", "mean", *["increment"] * bool(self._spec.family.inputs)]
        return choose("which", which, choices) == "mean" and self._spec.logarithmic

    def compare_lr_test(
        self, restricted: "GrowthResults", large_sample: bool = False
    ) -> tuple[float, float, int]:
        """Test a simpler fit of the same rows against this one, by the likelihood ratio.

        Parameters
        ----------
        restricted : GrowthResults
        large_sample : bool, optional
            Must be False; for a robust test use `wald_test` with a robust covariance.

        Returns
        -------
        lr_stat, p_value, df_diff
            The ``chi2``, ``chi2_pvalue`` and ``df`` of `nlsgrowth.anova`, whose F test holds its
            level better in small samples.
        """
        if large_sample:
            raise NotImplementedError("For a robust test, use wald_test with cov_type='HC3'.")
        return likelihood_ratio_test(restricted, self)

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
        return Diagnostics(self, alpha, exact)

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
        return Influence(self, alpha)

    def plot(self, ax: Any = None, band: str | None = None, alpha: float = 0.05) -> Any:
        """Draw the data and each group's curve; numeric covariates are at their medians.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default. For tagged fish it is two axes, for the
            increments against length and against time.
        band : {"confidence", "prediction", "both", "none"}, optional
            By default both for one curve, confidence for up to six, and else none.
        alpha : float, optional
            0.05 gives 95% limits.

        Returns
        -------
        matplotlib Axes
        """
        return plot_fit(self, ax, band, alpha)

    def plot_residuals(self, axes: Any = None) -> Any:
        """Draw the residuals by age and by fitted size, and their distribution, on four axes."""
        return plot_fit_residuals(self, axes)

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
        source = self if self._conversion is None else self._conversion.source
        model, estimate, conversion = convert(source, form, constants)
        return GrowthResults(model, estimate, self._options, conversion)

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        method: str = "wald",
    ) -> Summary:
        """Return the fit as tables and notes.

        Parameters
        ----------
        yname, title : str, optional
            Other texts for the size and the title.
        xname : list of str, optional
            Other names for the estimates.
        alpha : float, optional
            0.05 gives 95% limits.
        method : {"wald", "profile"}, optional
            The kind of limits.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return summarise(self, yname, xname, title, alpha, method)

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
        _saving.save(self, fname)

    @classmethod
    def load(cls, fname: str | os.PathLike[str] | IO[bytes]) -> "GrowthResults":
        """Open a saved fit; the same as `nlsgrowth.load`."""
        return _saving.load(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return _saving.reduce_results(self)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        state = "" if self.converged else ", not converged"
        return f"<{type(self.model).__name__} fit: {values}{state}>"

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> NoReturn:
        """Refuse: new parameters would not match the rest of the results."""
        raise NotImplementedError("Results cannot be given new parameters; fit the model again.")

    def remove_data(self) -> NoReturn:
        """Refuse: summaries and predictions are rebuilt from the data."""
        raise NotImplementedError(
            "A growth fit cannot drop its data. save() keeps only the columns that it uses."
        )
