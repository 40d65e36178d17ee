"""Growth from the counts themselves, by maximum likelihood."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModel

from nlsgrowth._typing import Array
from nlsgrowth.frequencies._data_warnings import input_warnings
from nlsgrowth.frequencies._length_frequency import LengthFrequency, as_length_frequency, counts_of
from nlsgrowth.frequencies._mixture_results import MixtureResults
from nlsgrowth.frequencies._mixture_setup import Found, MixtureSetup, in_order, setup_of
from nlsgrowth.model._result import warn_of
from nlsgrowth.model._saving import Description, Saved


class CohortMixture(Saved, GenericLikelihoodModel):
    """Length frequencies as normal cohorts, one a year, on von Bertalanffy's curve.

    Each cohort is integrated over each class, so the class width does not bias the estimates as
    it does ELEFAN's. The cohorts' shares are free in every sample, and are not in ``params``.

    The parameters are `Linf`, `K` and `t_anchor`, and `C` and `ts` if seasonal, as in `Elefan`;
    the standard deviation of length, linear from `sd_small` at length zero to `sd_large` at Linf;
    and the gear's logistic selectivity, which is 50% at `L50` and 95% at ``L50 + sel_range``.

    Parameters
    ----------
    lfq : LengthFrequency
    seasonal : bool, optional
        Whether growth follows Somers' curve.
    cohorts : int, optional
        The number of age groups in a sample, age 0 included. By default it is one more than
        QAIC's choice, since too few raise Linf and a spare one does little harm.
    selectivity : bool, optional
        False for a gear that catches all lengths alike.
    bounds, fixed : dict, optional
        ``(lower, upper)``, or a value that is not estimated, for any parameter.
    """

    def __init__(
        self,
        lfq: Any,
        seasonal: bool = False,
        *,
        cohorts: int | None = None,
        selectivity: bool = True,
        bounds: Any = None,
        fixed: Any = None,
    ) -> None:
        self.lfq = lfq = as_length_frequency(lfq)
        self.seasonal, self.selectivity = bool(seasonal), bool(selectivity)
        self._setup = setup = MixtureSetup(
            lfq, self.seasonal, self.selectivity, cohorts, bounds, fixed
        )
        self.bounds, self._names, counts = setup.bounds, setup.names, setup.counts
        self._asked = {"cohorts": cohorts, "bounds": bounds, "fixed": fixed}
        super().__init__(counts.T, hasconst=False)
        self.data.xnames, self.data.ynames = list(self._names), "count"
        self.nparams, self.nobs = len(self._names), float(counts.sum())

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the model takes a `LengthFrequency`."""
        raise NotImplementedError("Use CohortMixture(LengthFrequency.from_lengths(...)).")

    def initialize(self) -> None:
        """Leave the degrees of freedom to the results, which know the shares in use."""

    def _on_input(self) -> list[str]:
        """Return the warnings about doubtful values, with the estimates without them."""

        def refit(rest: LengthFrequency) -> tuple[pd.Series, pd.Series]:
            model = CohortMixture(rest, self.seasonal, selectivity=self.selectivity, **self._asked)
            return (results := model.fit()).params, results.bse

        if (setup := self._setup).on_input is None:
            params = pd.Series(setup.found.point, setup.names)
            setup.on_input = input_warnings(self.lfq, params, refit)
        return setup.on_input

    @property
    def cohorts(self) -> int:
        """The number of age groups. Like the likelihood, it runs the search on first use."""
        return self._setup.found.cohorts

    def expandparams(self, params: Any) -> Array:
        """Return the estimated parameters with the fixed ones put back in their places."""
        values = dict(zip(self._names, in_order(params, self._names), strict=True))
        return np.array([values.get(name, lower) for name, (lower, _) in self.bounds.items()])

    def reduceparams(self, params: Any) -> Array:
        """Return what is left of all parameters when the fixed ones are taken out."""
        return in_order(params, list(self.bounds))[[name in self._names for name in self.bounds]]

    def fit(self, cov_type: str = "cluster", *, disp: Any = None) -> MixtureResults:
        """Find the likeliest curve; no starting values are needed.

        Parameters
        ----------
        cov_type : {"cluster", "nonrobust"}, optional
            By default the errors allow for samples that differ by more than chance, as those
            from different hauls do. "nonrobust" takes every fish as independent.
        disp
            Accepted as in statsmodels, and ignored.

        Returns
        -------
        MixtureResults

        Warns
        -----
        IdentifiabilityWarning
            If the counts do not determine the curve.
        """
        self._on_input()
        results = MixtureResults(self, np.array(self._setup.found.point), cov_type)
        warn_of(results)
        return results

    def predict(self, params: Any) -> Array:
        """Return the expected counts by class and sample, as in ``lfq.counts``."""
        return self._setup.by_cohort(params).sum(axis=1).T

    def loglikeobs(self, params: Any) -> Array:
        """Return each sample's multinomial log-likelihood, with the shares at their best."""
        counts = self._setup.grid.counts
        totals = counts.sum(axis=1)
        chances = self._setup.state(params).expected[0] / totals[:, None]
        ways = special.gammaln(totals + 1) - special.gammaln(counts + 1).sum(axis=1)
        return ways + special.xlogy(counts, chances).sum(axis=1)

    def nloglikeobs(self, params: Any) -> Array:
        """Return the negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: Any) -> Array:
        """Return the gradient of `loglikeobs`, a row for each sample."""
        state = self._setup.state(params)
        return np.einsum("psc,sc->sp", state.jacobian[0], state.residuals[0])

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`."""
        return self.score_obs(params).sum(axis=0)

    def information(self, params: Any) -> Array:
        """Return the expected information, less what the shares take."""
        jacobian = self._setup.state(params).jacobian[0].reshape(len(self._names), -1)
        return jacobian @ jacobian.T

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of `loglike`."""
        point = self._setup.state(params).values[0, list(self._setup.problem.free)]
        steps = 1e-3 / np.sqrt(np.maximum(np.diag(self.information(point)), 1e-6))
        rows = [self.score(point + step) - self.score(point - step) for step in np.diag(steps)]
        hessian = np.array(rows) / (2 * steps[:, None])
        return (hessian + hessian.T) / 2

    def _describe(self) -> Description:
        options = {
            "seasonal": self.seasonal,
            "cohorts": self._setup.cohorts_asked,
            "selectivity": self.selectivity,
            "bounds": {name: self.bounds[name] for name in self._names},
            "fixed": {n: ends[0] for n, ends in self.bounds.items() if n not in self._names},
        }
        found = vars(self._setup).get("found")
        return {
            "lfq": self.lfq,
            "options": options,
            "found": found and found._asdict(),
            **({"on_input": self._on_input()} if found and counts_of(self.lfq).doubts else {}),
        }

    @classmethod
    def _rebuild(cls, saved: Description) -> "CohortMixture":
        model = cls(saved["lfq"], **saved["options"])
        if found := saved["found"]:
            setup = setup_of(model)
            setup.found, setup.on_input = Found(**found), saved.get("on_input", [])
        return model
