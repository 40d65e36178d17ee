"""Profile limits for every interior row of optima.csv, each confirmed by a refit."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng
from nlsgrowth._parallel import run
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.model._results import fit_of
from validation.public_data import data_folder, listed_optima
from validation.report import Report

TOLERANCE = 1e-3  # in t, whose cut-off is about 2


def refit_gaps(fit: ng.GrowthResults, alpha: float = 0.05) -> pd.Series:
    """Return, for each limit, the refit's t less the cut-off; NaN where the limit is open."""
    gaps, spec = {}, fit_of(fit).spec
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        for (name, side), limit in fit.conf_int(alpha, "profile").stack().items():
            gaps[name, side] = np.nan
            if np.isfinite(limit):
                held = estimate(spec.with_options(fixed={**spec.options.fixed, name: limit}))
                ratio = np.expm1(2 * (fit.llf - held.llf) / fit.nobs) * fit.df_resid
                gaps[name, side] = np.sqrt(abs(ratio)) - stats.t.isf(alpha / 2, fit.df_resid)
    return pd.Series(gaps)


def _gaps(case: tuple[str, str, pd.DataFrame]) -> pd.Series:
    curve, error, fish = case
    return refit_gaps(getattr(ng, curve)(fish.length, fish.age, error=error).fit())


def check_profiles(report: Report) -> None:
    """Require that a refit at each finite limit gives the cut-off."""
    if (folder := data_folder()) is None:
        report.skip("the profiles of optima.csv", "NLSGROWTH_DATA is not set.")
        return
    rows = [(row, fish) for row, fish in listed_optima(folder) if row.status == "interior"]
    every = run(_gaps, [(row.curve, row.error, fish) for row, fish in rows], -1, "profiles")
    by_curve: dict[str, list[Any]] = {}
    for (row, _), gaps in zip(rows, every, strict=True):
        faults = [f"{at} is off by {gap:.2g}" for at, gap in gaps.items() if abs(gap) > TOLERANCE]
        if np.isnan(gaps.get(("Linf", 0), 0)):
            faults.append("Linf has no lower limit, though no curve under all the fish fits")
        report.check(f"profile of {row.case} {row.curve} {row.error}", faults)
        by_curve.setdefault(row.curve, []).append(gaps.to_numpy())
    table = {
        curve: {
            "fits": len(each),
            "finite limits": np.isfinite(each).sum(),
            "open limits": np.isnan(each).sum(),
            "largest gap in t": f"{np.nanmax(np.abs(each)):.1e}",
        }
        for curve, each in by_curve.items()
    }
    report.section("Refits at the profile limits of optima.csv", pd.DataFrame(table).T.to_string())
