"""Von Bertalanffy's posterior under vague priors, with none of the library's code.

Given K the curve is linear in Linf and L0, so under flat priors those two and sigma have a known
distribution. Evenly spread points of it, at each K of a fine grid, are weighted by the real priors.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from nlsgrowth._typing import Array

LEVELS = (0.025, 0.5, 0.975)
_RATES, _POINTS = 1500, 1024


def _given_the_rate(
    fish: pd.DataFrame, K: float, uniforms: Array
) -> tuple[dict[str, Array], float]:
    """Return points under flat priors on Linf, L0 and log sigma, and the log of their integral."""
    design = np.column_stack([-np.expm1(-K * fish["age"]), np.exp(-K * fish["age"])])
    basis, triangle = np.linalg.qr(design)
    length, df = fish["length"].to_numpy(), len(fish) - 2
    ssr = np.sum((length - basis @ (basis.T @ length)) ** 2)
    sigma = np.sqrt(ssr / special.chdtri(df, uniforms[:, 0]))
    errors = sigma * special.ndtri(uniforms[:, 1:].T)
    Linf, L0 = np.linalg.solve(triangle, (basis.T @ length)[:, None] + errors)
    values = {"Linf": Linf, "K": np.full(len(sigma), K), "L0": L0, "sigma": sigma}
    return values, -df / 2 * np.log(ssr) - np.log(abs(np.linalg.det(triangle)))


def exact_posterior(
    fish: pd.DataFrame, priors: Mapping[str, Any], rates: tuple[float, float]
) -> pd.DataFrame:
    """Return the ``sd`` and the quantiles of Linf, K, sigma, and L0 or t0."""
    edges = np.geomspace(*rates, _RATES + 1)
    uniforms = stats.qmc.Sobol(3, seed=0).random(_POINTS)
    shifts = np.random.default_rng(0).random((_RATES, 3))
    parts = [
        _given_the_rate(fish, K, (uniforms + shift) % 1)
        for K, shift in zip(np.sqrt(edges[1:] * edges[:-1]), shifts, strict=True)
    ]
    values = {name: np.concatenate([each[name] for each, _ in parts]) for name in parts[0][0]}
    logs = np.repeat([log for _, log in parts], _POINTS) + np.log(values["K"] * values["sigma"])
    with np.errstate(all="ignore"):
        if "t0" in priors:
            values["t0"] = np.log1p(-values["L0"] / values["Linf"]) / values["K"]
            logs -= np.log(values["K"] * (values["Linf"] - values["L0"]))
        logs += sum(prior.logpdf(values[name]) for name, prior in priors.items())
    kept = np.isfinite(logs) & (values["Linf"] > 0)
    weights, table = special.softmax(logs[kept]), {}
    for name in priors:
        own = values[name][kept]
        order = np.argsort(own)
        sd = np.sqrt(weights @ (own - weights @ own) ** 2)
        table[name] = [sd, *np.interp(LEVELS, np.cumsum(weights[order]), own[order])]
    return pd.DataFrame(table, ["sd", *LEVELS]).T
