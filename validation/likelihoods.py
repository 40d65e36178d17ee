"""Other likelihoods on the public cases, each against a multi-start search written apart."""

import time
import warnings
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, stats

import nlsgrowth as ng
from nlsgrowth._parallel import run
from nlsgrowth._typing import Array
from validation.public_data import data_folder, listed_optima
from validation.report import Report

TOLERANCE = 1e-3  # in the log-likelihood
_STARTS = 6


def _between(size: Array, sizes: Array, small: float, large: float) -> Array:
    return small + (large - small) * (size - sizes.min()) / np.ptp(sizes)


# The options, the log density of y given the curve and two more values, and starts for those.
_MODELS: dict[str, tuple[dict[str, str], Callable[..., Array], Callable[..., list[float]]]] = {
    "student": (
        {"distribution": "student"},
        lambda y, size, sigma, df: stats.t.logpdf(y, min(1 + df, 1e6), size, sigma),
        lambda sd, size: [sd, 5],
    ),
    "gamma": (
        {"distribution": "gamma"},
        lambda y, size, cv, _: stats.gamma.logpdf(y, cv**-2, scale=size * cv**2),
        lambda sd, size: [sd / size, 1],
    ),
    "linear_sd_size": (
        {"variance": "linear_sd_size"},
        lambda y, size, *ends: stats.norm.logpdf(y, size, _between(size, y, *ends)),
        lambda sd, size: [sd, sd],
    ),
    "linear_cv_size": (
        {"variance": "linear_cv_size"},
        lambda y, size, *ends: stats.norm.logpdf(y, size, size * _between(size, y, *ends)),
        lambda sd, size: [sd / size, sd / size],
    ),
}


def _best_by_scipy(curve: type[ng.GrowthModel], model: str, fish: pd.DataFrame) -> float:
    """Return the highest log-likelihood from starts around the least-squares fit."""
    age, y = fish["age"].to_numpy(float), fish["length"].to_numpy(float)
    _, log_density, start = _MODELS[model]
    fit = curve(y, age).fit()
    root = np.linalg.cholesky(fit.cov_params())

    def minus_loglik(point: Array) -> float:
        size = curve.equation(age, *(fit.params.to_numpy() + root @ point[:3]))
        spread = np.exp(point[3:]) * start(np.sqrt(fit.scale), y.mean())
        return float(np.nan_to_num(-log_density(y, size, *spread).sum(), nan=1e12, posinf=1e12))

    starts = np.random.default_rng(0).normal(size=(_STARTS, 5)) * np.arange(_STARTS)[:, None] / 2
    ends = [optimize.minimize(minus_loglik, each, method="BFGS") for each in starts]
    # A spread that shrinks onto one fish has no optimum, and is no rival.
    return -min((end.fun for end in ends if np.abs(end.jac).max() < 0.01), default=np.inf)


def _row(case: tuple[str, str, pd.DataFrame]) -> dict[str, float]:
    name, model, fish = case
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        fit = getattr(ng, name)(fish.length, fish.age, **_MODELS[model][0]).fit()
        seconds = time.perf_counter() - began
        shortfall = _best_by_scipy(getattr(ng, name), model, fish) - fit.llf
    return {"converged": fit.converged, "shortfall": shortfall, "seconds": seconds}


def check_likelihoods(report: Report) -> None:
    """Require that no converged fit is beaten, wherever least squares has an optimum."""
    if (folder := data_folder()) is None:
        report.skip("other likelihoods on the public cases", "NLSGROWTH_DATA is not set.")
        return
    listed = [
        (row, fish)
        for row, fish in listed_optima(folder)
        if (row.status, row.error) == ("interior", "additive")
        and row.curve in ("VonBertalanffy", "Gompertz")
    ]
    cases = list(product(listed, _MODELS))
    work = [(row.curve, model, fish) for (row, fish), model in cases]
    table = pd.DataFrame(run(_row, work, -1, "fits"), [model for _, model in cases])
    for ((row, _), model), found in zip(cases, table.itertuples(), strict=True):
        beaten = found.converged and found.shortfall > TOLERANCE
        report.check(f"{row.case} {row.curve} {model}", [f"by {found.shortfall:.3g}"] * beaten)
    shown = table.groupby(level=0).agg(
        fits=("converged", "size"), converged=("converged", "sum"), seconds=("seconds", "median")
    )
    shown["largest shortfall"] = table[table["converged"]].groupby(level=0)["shortfall"].max()
    report.section("Other likelihoods on the public cases", shown.to_string())
