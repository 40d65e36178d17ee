"""Simulated fish that were measured repeatedly, and their likelihoods written out."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

import nlsgrowth as ng
from tests.support import quietly

ADDED_LINF = {"random": {"fish": "Linf"}, "random_scale": "linear"}
LINF_AND_K = {"random": {"fish": ["Linf", "K"]}}


def von_bertalanffy(age, Linf, K, t0):
    return Linf * (1 - np.exp(-K * (age - t0)))


def repeated(count=24, seed=1, sd_linf=0.1, sd_k=0.15, corr=-0.4, sd_site=0.0, sigma=6.0):
    """Fish of 4 to 8 ages each, in six sites; Linf is 500, K 0.3 and t0 -0.5."""
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=(2, count))
    fish = np.repeat(np.arange(count), rng.integers(4, 9, count))
    table = pd.DataFrame({"fish": fish + 101, "site": np.array(list("abcdef"))[fish % 6]})
    table["sex"] = np.where(fish // 6 % 2, "M", "F")
    table["age"] = table.groupby("fish").cumcount() + 1.0
    table["year"] = 2000 + (fish % 5 + table["age"]).astype(int)
    Linf = 500 * np.exp(sd_linf * first[fish] + sd_site * rng.normal(size=6)[fish % 6])
    K = 0.3 * np.exp(sd_k * (corr * first + np.sqrt(1 - corr**2) * second)[fish])
    table["length"] = von_bertalanffy(table["age"], Linf, K, -0.5) + rng.normal(0, sigma, len(fish))
    return table


def mixed(table=None, curve=ng.VonBertalanffy, **options):
    return quietly(curve, repeated() if table is None else table, **options)


@cache
def added_linf():
    """The fit whose model is linear in its effects, so that all is known in closed form."""
    return mixed(**ADDED_LINF)


@cache
def linf_and_k():
    return mixed(**LINF_AND_K)


def linear_model(table, params):
    """The mean and covariance of all sizes, and of their Linf, where effects are added to Linf."""
    shape = von_bertalanffy(table["age"].to_numpy(), 1.0, params["K"], params["t0"])
    of_linf = 0.0
    for name in (each for each in params.keys() if each.startswith("sd_Linf[")):  # noqa: SIM118
        unit = table[name[len("sd_Linf[") : -1]].to_numpy()
        of_linf = of_linf + params[name] ** 2 * (unit[:, None] == unit)
    errors = params["sigma"] ** 2 * np.eye(len(table))
    return params["Linf"] * shape, of_linf * np.outer(shape, shape) + errors, of_linf * shape


def linear_loglike(table, params):
    mean, covariance, _ = linear_model(table, params)
    root = np.linalg.cholesky(covariance)
    standard = np.linalg.solve(root, table["length"].to_numpy() - mean)
    return stats.norm.logpdf(standard).sum() - np.log(np.diag(root)).sum()


def grid_loglike(table, params, log_density=None, points=161):
    """Integrate Linf and K, each times exp(effect), over a dense grid."""
    line, step = np.linspace(-5.5, 5.5, points, retstep=True)
    first, second = (each.ravel()[:, None] for each in np.meshgrid(line, line))
    corr = params.get("corr_Linf_K[fish]", 0.0)
    Linf = params["Linf"] * np.exp(params["sd_Linf[fish]"] * first)
    K = params["K"] * np.exp(params["sd_K[fish]"] * (corr * first + np.sqrt(1 - corr**2) * second))
    prior = (stats.norm.logpdf(first) + stats.norm.logpdf(second))[:, 0] + 2 * np.log(step)
    log_density = log_density or (lambda y, size: stats.norm.logpdf(y, size, params["sigma"]))
    total = 0.0
    for _, own in table.groupby("fish"):
        size = von_bertalanffy(own["age"].to_numpy(), Linf, K, params["t0"])
        total += special.logsumexp(prior + log_density(own["length"].to_numpy(), size).sum(axis=1))
    return total
