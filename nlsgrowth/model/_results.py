"""A fitted growth curve."""

import os
from dataclasses import replace
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults

from nlsgrowth._errors import (
    DataError,
    GrowthWarning,
    IdentifiabilityWarning,
    choose,
    warn,
)
from nlsgrowth._typing import Array
from nlsgrowth.inference._covariance import inverse_definite, inverse_gram
from nlsgrowth.model import _saving
from nlsgrowth.model._conversion import Conversion, convert
from nlsgrowth.model._covariance import (
    DESCRIPTIONS,
    CovarianceOptions,
    covariance,
    read_covariance_options,
)
from nlsgrowth.model._estimation import Estimate, Finding
from nlsgrowth.model._prediction import PredictionResults, Predictions, critical_value
from nlsgrowth.model._rendering import Summary
from nlsgrowth.model._summary import summarise
from nlsgrowth.model._wald import WaldTests

if TYPE_CHECKING:
    from nlsgrowth.model._growth_model import GrowthModel


class GrowthResults(WaldTests, GenericLikelihoodModelResults):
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
        estimate: Estimate,
        options: CovarianceOptions,
        conversion: Conversion | None = None,
    ) -> None:
        self.model, self.endog, self.exog = model, model.endog, model.exog
        self._spec, self._estimate = model._spec, estimate
        self._options, self._conversion = options, conversion
        self._cache: dict[str, Any] = {}
        self._names = pd.Index(self._spec.layout.names)
        self.params = self._labelled(estimate.params)
        self.converged = estimate.converged
        self.mle_retvals = {"converged": self.converged}
        self.mle_settings = {"optimizer": "Levenberg-Marquardt"}

        count = len((estimate if conversion is None else conversion.source).params)
        self.nobs, self.k_constant = model.nobs, 1
        self.df_model, self.df_resid = count - 1, model.nobs - count
        self.df_resid_inference = self.df_resid
        if options.cluster is not None:
            self.df_resid_inference = int(options.cluster.max())
        self.cov_type, self.use_t = options.kind, options.use_t
        self.cov_kwds = {"description": DESCRIPTIONS[options.kind]}

    def _labelled(self, values: Array) -> Any:
        if values.ndim == 1:
            return pd.Series(values, self._names, copy=True)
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

    def _raise_warnings(self) -> None:
        for finding in self._findings:
            if finding.kind != "note":
                warn(
                    finding.text,
                    IdentifiabilityWarning if finding.kind == "fault" else GrowthWarning,
                )

    def _require_covariance(self, what: str) -> None:
        if not np.isfinite(self._covariance).all():
            raise DataError(f"{what} needs standard errors. {' '.join(self.warnings)}")

    @cached_property
    def _fitted(self) -> Array:
        return Predictions(self._spec, self._estimate, None).sizes

    @cached_property
    def fittedvalues(self) -> pd.Series:
        """The curve's size for each row used."""
        return pd.Series(self._fitted, self._spec.sample.index, copy=True)

    @cached_property
    def resid(self) -> pd.Series:
        """Each size less its fitted value."""
        return pd.Series(self._spec.sample.size - self._fitted, self._spec.sample.index)

    @cached_property
    def wresid(self) -> pd.Series:
        """The residuals whose squares make `ssr`: weighted, and of logarithms if need be."""
        return pd.Series(self._spec.weighted_residuals(self._fitted), self._spec.sample.index)

    @cached_property
    def ssr(self) -> float:
        """The weighted sum of squares, on the scale of the fit."""
        with np.errstate(all="ignore"):
            if self._estimate.curves is not None:
                return float(np.sum(self.wresid.to_numpy() ** 2))
            return float(self._spec.problem.ssr(self._estimate.params[None])[0])

    @property
    def scale(self) -> float:
        """The residual variance."""
        return self.ssr / self.df_resid if self.df_resid else np.nan

    @property
    def rmse(self) -> float:
        """The root mean square residual, dividing by the number of rows."""
        return float(np.sqrt(np.mean(self.resid.to_numpy() ** 2)))

    @property
    def mae(self) -> float:
        """The mean absolute residual."""
        return float(np.mean(np.abs(self.resid.to_numpy())))

    @property
    def rsquared(self) -> float:
        """The share of the corrected total sum of squares that the curve explains."""
        cells = self._spec.cells
        total = cells.merged(np.zeros(len(cells))).scatter[0]
        return float(1 - self.ssr / total) if total else np.nan

    @cached_property
    def llf(self) -> float:
        """The log-likelihood of the sizes."""
        return self._spec.loglike(self.ssr)

    @property
    def df_modelwc(self) -> int:
        """The number of parameters that AIC and BIC count, sigma included."""
        return self.df_model + 2

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples; infinite when the rows are too few for it."""
        count, room = self.df_modelwc, self.nobs - self.df_modelwc - 1
        return self.aic + 2 * count * (count + 1) / room if room > 0 else np.inf

    @cached_property
    def _bread(self) -> Array:
        if self._conversion is not None:
            return self._conversion.carried(self._conversion.source._bread)
        if not self.converged:
            return np.full((len(self._names),) * 2, np.nan)
        with np.errstate(all="ignore"):
            return inverse_gram(self._spec.problem.jacobian(self._estimate.params[None])[0].T)

    @cached_property
    def _covariance(self) -> Array:
        if self._conversion is not None:
            return self._conversion.carried(self._conversion.source._covariance)
        if not np.isfinite(self._bread).all():
            return self._bread
        with np.errstate(all="ignore"):
            return covariance(
                self._spec, self._estimate.params, self._bread, self.ssr, self._options
            )

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of J'WJ, which R calls ``cov.unscaled``."""
        return self._labelled(self._bread)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the estimates.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            For the covariance between two sets of linear combinations.
        column : int, str or list, optional
            For that of some parameters only.
        scale : float, optional
            A residual variance to use in place of the estimate, with "nonrobust" only.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.

        Returns
        -------
        DataFrame
            Or an array with `r_matrix`, and a number for one column.
        """
        if scale is not None and self.cov_type != "nonrobust":
            raise DataError(f"scale does not apply to cov_type={self.cov_type!r}.")
        if cov_p is None:
            cov_p = self._covariance if scale is None else scale * self._bread
        if r_matrix is not None or other is not None:
            return super().cov_params(r_matrix, column, cov_p=np.asarray(cov_p), other=other)
        table = self._labelled(np.asarray(cov_p))
        if column is None:
            return table
        by_name = np.asarray(column).dtype.kind in "OU"
        return (table.loc if by_name else table.iloc)[column, column]

    def corr_params(self) -> pd.DataFrame:
        """Return the correlations between the estimates."""
        errors = self.bse.to_numpy()
        with np.errstate(all="ignore"):
            return self._labelled(self._covariance / np.outer(errors, errors))

    @cached_property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._labelled(np.sqrt(np.diag(self._covariance)))

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each parameter being zero."""
        distance = np.abs(self.tvalues.to_numpy())
        tail = stats.t.sf(distance, self._df) if self.use_t else stats.norm.sf(distance)
        return self._labelled(2 * tail)

    @property
    def _df(self) -> int | None:
        return self.df_resid_inference if self.use_t else None

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald confidence limits.

        Parameters
        ----------
        alpha : float, optional
            0.05 gives 95% limits.

        Returns
        -------
        DataFrame
            The lower limit in column 0 and the upper in column 1.
        """
        reach = critical_value(alpha, self._df) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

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

    def predict(self, exog: Any = None, *, which: str = "curve", weights: Any = None) -> pd.Series:
        """Return predicted sizes.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            The columns that the formulas read, or ages alone if they read no others. By
            default the rows of the fit. A row with a missing value gives NaN.
        which : {"curve", "median", "mean"}, optional
            With multiplicative error the curve is the median size, and the mean is
            ``exp(scale / 2)`` times that. With additive error all are the same.
        weights : float, str or array_like, optional
            Precision weights of the rows: the fit's own by default, and 1 for new rows.

        Returns
        -------
        Series
        """
        if self._wants_mean(which):
            return self.get_prediction(exog, which=which, weights=weights).predicted_mean
        predictions = Predictions(self._spec, self._estimate, exog)
        return pd.Series(predictions.sizes, predictions.index)

    def get_prediction(
        self, exog: Any = None, *, which: str = "curve", weights: Any = None
    ) -> PredictionResults:
        """Return predicted sizes with confidence and prediction limits.

        Parameters
        ----------
        exog, which, weights
            As in `predict`.

        Returns
        -------
        PredictionResults
            Its ``summary_frame()`` is the table.
        """
        predictions = Predictions(self._spec, self._estimate, exog)
        return PredictionResults(
            predictions.index,
            predictions.sizes,
            predictions.standard_errors(self._covariance),
            self.scale / predictions.weights(weights),
            self._df,
            self._spec.logarithmic,
            mean_df=self.df_resid or np.nan if self._wants_mean(which) else None,
        )

    def _wants_mean(self, which: str) -> bool:
        return (
            choose("which", which, ["curve", "median", "mean"]) == "mean" and self._spec.logarithmic
        )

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

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return summarise(self, yname, xname, title, alpha)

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

    @property
    def score_obsv(self) -> Array:
        """Each row's score at the estimates."""
        self._require_likelihood("score_obsv")
        return self.model.score_obs(self.params)

    @property
    def hessv(self) -> Array:
        """The Hessian of the log-likelihood at the estimates."""
        self._require_likelihood("hessv")
        return self.model.hessian(self.params)

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the scores."""
        return inverse_gram(self.score_obsv)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance with the observed Hessian."""
        influence = self.score_obsv @ inverse_definite(-self.hessv)
        return influence.T @ influence

    def _require_likelihood(self, what: str) -> None:
        self._require_covariance(what)
        if self._conversion is not None and len(self._names) != self.df_model + 1:
            raise DataError(f"{what} needs free parameters; use the fit from before to_form().")

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> NoReturn:
        """Refuse: new parameters would not match the rest of the results."""
        raise NotImplementedError("Results cannot be given new parameters; fit the model again.")

    def remove_data(self) -> NoReturn:
        """Refuse: summaries and predictions are rebuilt from the data."""
        raise NotImplementedError(
            "A growth fit cannot drop its data. save() keeps only the columns that it uses."
        )

    def bootstrap(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: statsmodels' bootstrap would part weights and groups from their fish."""
        raise NotImplementedError("statsmodels' bootstrap is not right for a growth curve.")

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Refuse, as statsmodels does."""
        raise NotImplementedError("For other parameters and their errors, use to_form().")
