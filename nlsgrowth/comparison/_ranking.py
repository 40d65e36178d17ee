"""Fits ranked by AICc, and averages over them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.analysis._prediction import critical_value
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._results import GrowthResults, fit_of


def ranked(fits: Mapping[str, GrowthResults | str]) -> pd.DataFrame:
    """Tabulate fits, the best first. A text in place of a fit says why there is none."""
    rows: dict[str, dict[str, Any]] = {}
    for name, fit in fits.items():
        if isinstance(fit, str):
            rows[name] = {"converged": False, "reason": fit}
        elif not fit.converged:
            reason = " ".join(fit_of(fit).own_warnings)
            rows[name] = {"k": fit.df_modelwc, "converged": False, "reason": reason}
        else:
            few = "There are too few fish for AICc with this many parameters."
            figures = {figure: getattr(fit, figure) for figure in ("llf", "aic", "aicc", "bic")}
            reason = "" if fit.aicc < np.inf else few
            rows[name] = {"k": fit.df_modelwc, **figures, "converged": True, "reason": reason}
    columns = ["k", "llf", "aic", "aicc", "delta", "weight", "bic", "converged", "reason"]
    table = pd.DataFrame(list(rows.values()), list(rows)).reindex(columns=columns)
    usable = table["aicc"].where(table["aicc"] < np.inf)
    table["delta"] = (usable - usable.min()).mask(usable == usable.min(), 0.0)
    support = np.exp(-table["delta"] / 2)
    table["weight"] = support / support.sum()
    return table.sort_values("aicc", kind="stable")


def averaged(
    values: Array, errors: Array, weights: pd.Series, fits: Mapping[str, Fit], alpha: float
) -> pd.DataFrame:
    """Average the `fits`' values (a row for each), with errors that include their disagreement."""
    shares = weights[list(fits)].to_numpy() / weights[list(fits)].sum()
    used = shares > 1e-12
    shares, values, errors = shares[used], values[used], errors[used]
    mean = shares @ values
    error = np.sqrt(shares @ (errors**2 + (values - mean) ** 2))
    df = min(fit.df_inference if fit.spec.options.random else fit.df_resid for fit in fits.values())
    reach = critical_value(alpha, df) * error
    return pd.DataFrame(
        {"estimate": mean, "std_err": error, "lower": mean - reach, "upper": mean + reach}
    )


def leading_fit(comparison: Any) -> Any:
    """Return a comparison's best fit, or else the one that can say why none has a rank."""
    try:
        return comparison.best
    except DataError:
        return next(iter(comparison.fits.values()))
