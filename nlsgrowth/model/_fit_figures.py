"""Residuals, and the figures that say how well a curve fits."""

import sys
from functools import cached_property

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.model._fit import Fit
from nlsgrowth.model._prediction import Predictions
from nlsgrowth.model._specification import Specification


class FitFigures(GenericLikelihoodModelResults):
    """The part of `GrowthResults` that needs no covariance."""

    _spec: Specification
    _estimate: Fit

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
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations, which a variance model lets differ."""
        with np.errstate(all="ignore"):
            return self.wresid / np.sqrt(self._noise(Predictions(self._spec, self._estimate, None)))

    def _noise(self, predictions: Predictions) -> Array:
        """Return the variance, on the scale of the fit, of a fish of weight 1 in each row."""
        if self._spec.noise is None:
            return np.full(len(predictions.index), self.scale)
        # As the estimates use up degrees of freedom, the likeliest spread is too small.
        return predictions.sd() ** 2 * self.nobs / (self.df_resid or np.nan)

    @property
    def ssr(self) -> float:
        """The weighted sum of squares, on the scale of the fit."""
        if self._spec.noise is None:
            return self._loss
        # anova_lm asks a fit for nothing but its figures, so this is the one place to stop it.
        if sys._getframe(1).f_globals.get("__name__") == "statsmodels.stats.anova":
            raise DataError(
                "anova_lm compares sums of squares, which a fit with a variance model does not "
                "minimise. Use nlsgrowth.anova, which compares the likelihoods."
            )
        return float(np.sum(self.wresid.to_numpy() ** 2))

    @cached_property
    def _loss(self) -> float:
        """What the fit minimises: the SSR, or the one that has a variance model's likelihood."""
        with np.errstate(all="ignore"):
            if self._estimate.curves is not None:
                return float(np.sum(self.wresid.to_numpy() ** 2))
            return self._spec.tangent(self._estimate.params).ssr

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
        return self._spec.loglike(self._loss)

    @property
    def df_modelwc(self) -> int:
        """The number of parameters that AIC and BIC count, sigma included."""
        return self._free_count + (self._spec.noise is None)

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples; infinite when the rows are too few for it."""
        count, room = self.df_modelwc, self.nobs - self.df_modelwc - 1
        return self.aic + 2 * count * (count + 1) / room if room > 0 else np.inf
