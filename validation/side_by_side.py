"""A user's own fit, refitted by R's nls."""

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from validation.differences import probe_rows, size_scale_shift
from validation.r_model import r_model
from validation.r_session import session


def compare_with_r(results: ng.GrowthResults) -> pd.DataFrame:
    """Refit a model with R's ``nls`` and return both answers side by side.

    R gets the rows, weights and groups of the fit and the equation that its summary prints, and
    starts up to a standard error from the estimates. Standard errors are the nonrobust ones, and
    R's likelihood for logarithms is put on the scale of the sizes.

    Parameters
    ----------
    results : GrowthResults
        A converged fit.

    Returns
    -------
    DataFrame
        Columns ``nlsgrowth``, ``R`` and ``relative difference``.

    Raises
    ------
    DataError
        If the fit did not converge, or R cannot be given the model.
    RuntimeError
        If R is not installed, or ``nls`` fails.
    """
    if not results.converged:
        raise ng.DataError(f"There is no optimum for R to confirm. {' '.join(results.warnings)}")
    if not fit_of(results).spec.least_squares:
        raise ng.DataError("R's nls has no variance models; compare the fit without one.")
    if len(results.params) != len(fit_of(results).original.params):
        raise ng.DataError("R needs free parameters; compare the fit from before to_form().")
    results = results.get_robustcov_results("nonrobust")
    answer = session().call("nls_answer", model=r_model(results), rows=probe_rows(results.nobs) + 1)
    names, shift = list(results.params.index), size_scale_shift(results)
    errors = np.sqrt(np.diag(np.reshape(answer["covariance"], (len(names), -1))))
    figures = [*answer["ssr"], answer["loglik"][0] + shift]
    figures += [answer[name][0] - 2 * shift for name in ("aic", "bic")]
    table = pd.DataFrame(
        {
            "nlsgrowth": [
                *results.params,
                *results.bse,
                results.ssr,
                results.llf,
                results.aic,
                results.bic,
            ],
            "R": [*answer["params"], *errors, *figures],
        },
        [*names, *(f"std err of {name}" for name in names), "SSR", "log-likelihood", "AIC", "BIC"],
    )
    table["relative difference"] = (table["nlsgrowth"] - table["R"]) / table["R"].abs()
    return table
