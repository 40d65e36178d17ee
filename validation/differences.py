"""How far our numbers lie from R's, and how far they may."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import nlsgrowth as ng
from nlsgrowth._typing import Array
from nlsgrowth.model._results import fit_of
from validation.cases import Answer

# Estimates are in standard errors, predictions in residual standard deviations, covariances in
# products of standard errors; log-likelihood, AIC and BIC are absolute, and the rest relative.
TOLERANCES = {
    "estimates": 1e-4,
    "std errors": 1e-5,
    "covariance": 2e-5,
    "log-lik": 1e-7,
    "AIC, BIC": 2e-7,
    "predictions": 1e-5,
    "pred. limits": 1e-5,
    "limits": 1e-3,  # standard errors
    "tests": 1e-6,
    "script": 1e-3,  # standard errors, with the settings that a report gives R
    "printed digits": 1.0,
    **dict.fromkeys(["restructured", "ASP", "Rn", "catch curve", "mortality"], 1e-9),
    **dict.fromkeys(["precision", "symmetry"], 1e-8),  # absolute
    "age-length key": 1e-9,
    "age bias": 1e-6,  # years; FSA rounds to seven decimals
    "Monte Carlo": 3.5,  # errors of two bootstraps' tail shares
    # R's general optimisers stop much sooner than a tightened nls.
    "ML estimates": 1e-3,
    "ML errors": 1e-4,
    "ML log-lik": 1e-6,
    # With random effects: where TMB's integral is the same as ours, only the optimisers differ.
    "TMB estimates": 2e-3,
    "TMB errors": 1e-3,
    "TMB log-lik": 1e-5,
    # Elsewhere the peer approximates: TMB by Laplace's method, and nlme by a linear model.
    "Laplace estimates": 0.2,
    "Laplace errors": 0.05,
    "Laplace log-lik": 1.0,
    "nlme estimates": 0.7,
    "nlme errors": 0.1,
    "nlme log-lik": 2.0,
    # Both sides take the integral by quadrature, we with fewer nodes.
    **dict.fromkeys(["glmer estimates", "glmer errors", "glmer log-lik"], 0.01),
    # A walk's mean and a field's places have a tiny variance of their own here, and none in TMB.
    "dependent log-lik": 1e-4,
    "REML estimates": 1e-3,
    "REML errors": 1e-4,
    "REML log-lik": 1e-6,
    # By REML a smooth is mgcv's. By maximum likelihood, the two split off another straight part.
    "REML smooth": 2e-3,
    "REML band": 1e-3,
    "REML edf": 0.01,
    "ML smooth": 0.2,
    "ML band": 0.05,
    "ML edf": 0.3,
    # growth_sel differences its gradient in steps of 0.001, which is coarse for K and a CV.
    "coarse errors": 0.05,
    # We tabulate a gear's curve, and R integrates the function itself.
    "gear estimates": 0.01,
    "gear errors": 1e-3,
    "gear log-lik": 0.01,
    # ep_growth is another estimator. Where ours is the more efficient, their difference has an SD
    # below its standard error, in which this is measured.
    "EP estimates": 2.0,
    # nlminb stops short among fishgrowth's hundreds of ages; the log-likelihood is ours below R's.
    "joint estimates": 1e-3,
    "joint errors": 0.01,
    "joint log-lik": 1e-3,
    # In posterior SDs. With 3,000 effective draws a side, chance moves a 2.5% point by 0.07.
    **dict.fromkeys(["posterior", "units' medians"], 0.25),
}


def largest(differences: ArrayLike) -> float:
    """Return the largest size, with NaN counting as infinite."""
    return float(np.max(np.nan_to_num(np.abs(differences), nan=np.inf, posinf=np.inf)))


def probe_rows(count: int) -> Array:
    """Choose the rows at which predictions are compared."""
    return np.unique(np.linspace(0, count - 1, 5).astype(int))


def covariance_difference(ours: ArrayLike, theirs: ArrayLike) -> float:
    """Compare covariances in units of the products of standard errors."""
    reference = np.reshape(theirs, np.shape(ours))
    errors = np.sqrt(np.diag(reference))
    return largest((np.asarray(ours) - reference) / np.outer(errors, errors))


def size_scale_shift(results: ng.GrowthResults) -> float:
    """Return what to add to R's log-likelihood of logarithms to get that of sizes."""
    spec = fit_of(results).spec
    return -float(spec.sample.counts @ np.log(results.endog)) if spec.logarithmic else 0.0


def fit_differences(results: ng.GrowthResults, answer: Answer) -> dict[str, float]:
    """Compare a fit with R's answer for the same model."""
    errors = np.sqrt(np.diag(np.reshape(answer["covariance"], (len(results.params),) * 2)))
    shift = size_scale_shift(results)
    criteria = np.array([*answer["aic"], *answer["bic"]]) - 2 * shift
    table = results.get_prediction().summary_frame().iloc[probe_rows(results.nobs)]
    differences = {
        "estimates": largest((results.params - answer["params"]) / errors),
        "std errors": largest(results.bse / errors - 1),
        "covariance": covariance_difference(results.cov_params(), answer["covariance"]),
        "log-lik": largest(results.llf - shift - answer["loglik"][0]),
        "AIC, BIC": largest(criteria - [results.aic, results.bic]),
        "predictions": largest((table["mean"] - answer["predictions"]) / results.rmse),
    }
    if "prediction_limits" in answer:
        limits = table[["obs_ci_lower", "obs_ci_upper"]].to_numpy().ravel(order="F")
        differences["pred. limits"] = largest((limits - answer["prediction_limits"]) / results.rmse)
    return differences


def beyond(
    differences: Mapping[str, float], tolerances: Mapping[str, float] = TOLERANCES
) -> list[str]:
    """Describe each difference that is past its tolerance."""
    return [
        f"{name} differ by {value:.2g} (tolerance {tolerances[name]:g})"
        for name, value in differences.items()
        if not value <= tolerances[name]
    ]


def table_of_largest(
    rows: Mapping[str, list[dict[str, float]]], tolerances: Mapping[str, float] = TOLERANCES
) -> str:
    """Tabulate the largest difference in each set of fits, above the tolerances."""
    table = pd.DataFrame({label: pd.DataFrame(each).max() for label, each in rows.items()}).T
    table = table[[name for name in tolerances if name in table]]
    table.loc["tolerance"] = [tolerances[name] for name in table]
    text = table.map(lambda value: "" if np.isnan(value) else f"{value:.1e}")
    text.insert(0, "fits", [*map(len, rows.values()), ""])
    return text.to_string()
