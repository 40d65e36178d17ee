"""A fitted model as the R functions here take it, with starts away from our estimates."""

from typing import Any

import numpy as np

import nlsgrowth as ng
from nlsgrowth._typing import Array
from nlsgrowth.model._results import fit_of
from nlsgrowth.report._restating import restate


def r_model(results: ng.GrowthResults) -> dict[str, Any]:
    """Describe the model: its printed equation, its data and its starts."""
    model = restate(fit_of(results))
    options = fit_of(results).spec.options
    fish = fit_of(results).spec.sample.counts.astype(int)
    starts = {
        f"away{number}": dict(
            zip(model.coefficients, np.clip(start, model.lower, model.upper), strict=True)
        )
        for number, start in enumerate(_starts(results))
    }
    return {
        "expression": model.expression,
        "spread": model.spread,
        "distribution": options.distribution,
        "df": options.fixed.get("df", np.nan),
        "scales": results.bse,
        "data": {name: np.repeat(values, fish) for name, values in model.data.items()},
        "logarithmic": fit_of(results).spec.logarithmic,
        "starts": starts,
        **({"lower": model.lower, "upper": model.upper} if fit_of(results).on_a_bound else {}),
    }


def _starts(results: ng.GrowthResults) -> list[Array]:
    """Start R a standard error away, so that it finds the optimum itself; nearer if it fails."""
    covariance = (
        results.normalized_cov_params.to_numpy() * fit_of(results).loss / (results.df_resid or 1)
    )
    errors = np.sqrt(np.diag(covariance))
    step = np.zeros(len(errors))
    if np.isfinite(errors).all() and errors.all():
        root = np.linalg.cholesky(covariance / np.outer(errors, errors))
        step = errors * (root @ np.ones(len(errors))) / np.sqrt(len(errors))
    return [results.params.to_numpy() + share * step for share in (1, 0.1, 0.01)]
