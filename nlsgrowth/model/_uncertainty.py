"""Covariance, standard errors and intervals."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from nlsgrowth._errors import DataError, choose, refuse_unknown, warn
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.analysis._bootstrap import Bootstrap
from nlsgrowth.analysis._derived import Derived, Quantity
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._group_profiles import group_profiles, has_group_profiles
from nlsgrowth.analysis._prediction import critical_values, wald_ends
from nlsgrowth.analysis._profile import (
    METHODS,
    JointRegion,
    Profile,
    confidence_intervals,
    usual_method,
    wald_tests,
)
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._covariance import inverse_definite, inverse_gram, sandwich
from nlsgrowth.specification._options import chosen_parameters


class Uncertainty(Derived, GenericLikelihoodModelResults):
    """The part of `GrowthResults` that says how sure the estimates are."""

    _names: pd.Index
    _written: Fit

    def _labelled(self, values: Array) -> pd.Series | pd.DataFrame:
        if values.ndim == 1:
            return pd.Series(values.copy(), self._names, copy=False)
        return pd.DataFrame(values, self._names, self._names, copy=True)

    def _of_params(self, values: Array) -> pd.Series:
        """Keep the figures of `params`, among those of the fit on which conclusions rest."""
        return self._labelled(values[self._fit.labels.get_indexer(self._names)])

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of J'WJ, which R calls ``cov.unscaled``."""
        return self._labelled(self._written.bread)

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
            raise DataError(
                say("scale does not apply to {cov_type=cov_type}.", cov_type=self.cov_type)
            )
        if cov_p is None:
            cov_p = self._written.covariance if scale is None else scale * self._written.bread
        if r_matrix is not None or other is not None:
            return super().cov_params(r_matrix, column, cov_p=np.asarray(cov_p), other=other)
        table = self._labelled(np.asarray(cov_p))
        if column is None:
            return table
        by_name = np.asarray(column).dtype.kind in "OU"
        return (table.loc if by_name else table.iloc)[column, column]

    def corr_params(self) -> pd.DataFrame:
        """Return the correlations between the estimates."""
        return self._written.correlations

    @cached_property
    def bse(self) -> pd.Series:
        """The standard errors of ``cov_type``, which by default are those of R's ``nls``."""
        return self._labelled(self._written.errors)

    @property
    def robust_bse(self) -> pd.Series:
        """The standard errors behind intervals and tests; `bse` unless the data ask for others."""
        return self._of_params(allowance_of(self._fit).errors)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over `robust_bse`."""
        return self._of_params(wald_tests(self._fit)[0])

    @property
    def pvalues(self) -> pd.Series:
        """P-values for each parameter being zero; two-sided, but for an SD between units."""
        return self._of_params(wald_tests(self._fit)[1])

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, cols: Any = None
    ) -> pd.DataFrame:
        """Return confidence intervals.

        Parameters
        ----------
        alpha : float, optional
            0.05 gives 95% intervals.
        method : {"wald", "profile", "robust_profile"}, optional
            Wald's intervals are symmetric, and rest on `robust_bse`. Those of the profile follow
            the skew of growth parameters: "profile" as in R's ``confint``, and "robust_profile"
            with the same allowance for spread and clusters as Wald's. The default is Wald's, but
            the profile's with ``tags``, ``release_ages``, or ``unassigned`` fish of unknown age,
            and for a corrected sample whose K is within three standard errors of zero.
        cols : int, str or list, optional
            The positions or names of the estimates that are wanted; by default all.

        Returns
        -------
        DataFrame
            The lower limit in column 0 and the upper in column 1.

        Warns
        -----
        GrowthWarning
            If the data leave a profile limit open, which is then infinite.
        """
        names = None if cols is None else chosen_parameters(cols, self._names)
        method = usual_method(self._fit) if method is None else method
        limits, notes = confidence_intervals(self._fit, alpha, method, names)
        for note in notes:
            warn(note)
        return limits.loc[self._names if names is None else names]

    def profile(self, names: Any = None, alpha: float = 0.05) -> Profile:
        """Profile all parameters or those named; the result has ``table`` and ``plot()``."""
        return Profile(self._fit, names, alpha)

    def joint_region(self, first: str, second: str, alpha: float = 0.05) -> JointRegion:
        """Find the profile region of two parameters; the result has ``boundary`` and ``plot()``."""
        return JointRegion(self._fit, (first, second), alpha)

    def bootstrap(
        self,
        nrep: int = 999,
        kind: str | None = None,
        seed: Any = None,
        *,
        groups: Any = None,
        within: Any = None,
        n_jobs: int | None = None,
    ) -> Bootstrap:
        """Refit the model to many replicates of its data.

        Parameters
        ----------
        nrep : int, optional
            The number of replicates.
        kind : {"residual", "case", "wild", "cluster", "parametric"}, optional
            What is drawn: centred residuals, as in nlstools; whole fish; a sign for each fish's
            own residual; whole clusters; or errors from the fitted distribution. By default it is
            "cluster" where the fit's intervals allow for clusters, "wild" where they allow for an
            unequal spread ("case" beyond least squares), and else "residual". With random effects
            there is only "parametric", which draws new units too, or with sampling or tags only
            "case", which draws whole units. Otherwise a sample that is not random, or has tags,
            takes "case" and "cluster", and "parametric" if there are only ``size_limits`` or
            ``selectivity``.
        seed : int, optional
            The same seed gives the same replicates for any `n_jobs`.
        groups : str or array_like, optional
            The clusters; by default those of the fit.
        within : str, array_like or list, optional
            For "case", the classes that keep their number of fish: "age", "group" (those of
            ``by``), a column, or a list of these.
        n_jobs : int, optional
            The number of processes, as in joblib.

        Returns
        -------
        Bootstrap
            With ``conf_int()``, ``params``, ``predict()``, ``plot()`` and the derived quantities.

        Warns
        -----
        GrowthWarning
            If over one replicate in 200 has no asymptote or no answer.
        """
        return Bootstrap(self._fit, nrep, kind, seed, groups, within, n_jobs)

    def by_group(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        usual = usual_method(self._fit)
        if usual != "wald" and (exog is not None or not has_group_profiles(self._fit)):
            usual = "wald"
        method = choose("method", options.pop("method", usual), METHODS)
        table = super().by_group(exog, **options)
        estimates, own = table.iloc[:, -4], table.iloc[:, -5].isin(self._fit.spec.family.factors)
        if own.any():
            table[["lower", "upper"]] = wald_ends(estimates, table["upper"] - estimates, own)
        if method != "wald":
            if exog is not None:
                raise DataError("Profiles are of the fit's own groups; leave exog out.")
            alpha = options.get("alpha", 0.05)
            table[["lower", "upper"]], notes = group_profiles(self._fit, alpha, method)
            for note in notes:
                warn(note)
        return table

    by_group.__doc__ = Derived.by_group.__doc__

    def _with_intervals(self, quantity: Quantity, **options: Any) -> pd.DataFrame:
        refuse_unknown(options, ["alpha"], "A fit's derived quantity")
        slopes, allowance = quantity.slopes(self._fit), allowance_of(self._fit)
        errors = np.sqrt(np.abs(np.einsum("kp,pq,kq->k", slopes, allowance.covariance, slopes)))
        with np.errstate(all="ignore"):
            values = quantity.of_params(self._fit.params[None])[0]
        reach = critical_values(options.get("alpha", 0.05), allowance.df(slopes)) * errors
        table = {
            "estimate": values,
            "std_err": errors,
            "lower": values - reach,
            "upper": values + reach,
        }
        return pd.DataFrame(table, quantity.index)

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Refuse, as statsmodels does; `derive` does the job."""
        raise NotImplementedError("For a function of the parameters with intervals, use derive().")

    @property
    def score_obsv(self) -> Array:
        """Each row's score at the estimates."""
        self._written.require_likelihood("score_obsv")
        return self.model.score_obs(self.params)

    @property
    def hessv(self) -> Array:
        """The Hessian of the log-likelihood at the estimates."""
        self._written.require_likelihood("hessv")
        return self.model.hessian(self.params)

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the scores."""
        return inverse_gram(self._independent_scores)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance with the observed Hessian."""
        return sandwich(inverse_definite(-self.hessv), self._independent_scores)

    @property
    def _independent_scores(self) -> Array:
        """The rows' scores, scaled so that their squares are the sums over their fish."""
        return self.score_obsv / np.sqrt(self._written.spec.row_counts)[:, None]
