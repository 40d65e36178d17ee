"""A small simulated stock of otoliths and tags, and its likelihood written out with scipy."""

from functools import cache

import numpy as np
from scipy import stats

import nlsgrowth as ng
from tests.support import quietly, recorded_stock

VB = ng.VonBertalanffy
TREATMENTS = ["flexible", "lognormal", "estimated"]


def otoliths():
    return recorded_stock("otoliths")


def recaptures():
    return recorded_stock("recaptures")


def tags_of(table=None, treatment="flexible", **options):
    return ng.Tags("L2 ~ L1", recaptures() if table is None else table, "dt", treatment, **options)


def joint(treatment="flexible", aged=None, table=None, curve=VB, **options):
    aged = otoliths() if aged is None else aged
    return quietly(curve, aged, tags=tags_of(table, treatment), **options)


known_joint = cache(joint)


def share_of_Linf(params, age):
    return 1 - np.exp(-params["K"] * (age - params.get("t0", 0)))


def pair_densities(params, table, ages, logarithmic=False):
    """Each fish's (rows) density at each age at release."""
    rows = []
    for first, second, time in table[["L1", "L2", "dt"]].to_numpy():
        g = share_of_Linf(params, np.column_stack([ages, ages + time]))
        off, load = [first, second] - params["Linf"] * g, g * params.get("sd_Linf", 0)
        if logarithmic:
            off, load = np.log([first, second] / (params["Linf"] * g)), load / g / params["Linf"]
        covariance = load[:, :, None] * load[:, None] + params["sigma"] ** 2 * np.eye(2)
        root = np.linalg.cholesky(covariance)
        standard = np.linalg.solve(root, off[:, :, None])[:, :, 0]
        kernel = stats.multivariate_normal(np.zeros(2))
        if "df" in params:
            kernel = stats.multivariate_t(np.zeros(2), df=params["df"])
        density = kernel.pdf(standard) / root[:, 0, 0] / root[:, 1, 1]
        rows.append(density / (first * second if logarithmic else 1))
    return np.array(rows)


def lognormal_loglike(params, table, logarithmic=False):
    """Gauss-Legendre in log age, which shares no nodes with the library."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    ages = np.exp(params["mean_log_age"] + 7 * nodes * params["sd_log_age"])
    densities = pair_densities(params, table, ages, logarithmic)
    return np.log(densities @ (7 * weights * stats.norm.pdf(7 * nodes))).sum()


def otolith_loglike(params, aged, logarithmic=False):
    g, sizes = share_of_Linf(params, aged["age"]), aged["length"]
    kind = stats.t(params["df"]) if "df" in params else stats.norm()
    if logarithmic:
        sd = np.hypot(params["sigma"], params["sd_Linf"] / params["Linf"])
        return np.log(kind.pdf(np.log(sizes / (params["Linf"] * g)) / sd) / sd / sizes).sum()
    sd = np.hypot(params["sigma"], params.get("sd_Linf", 0) * g)
    return np.log(kind.pdf((sizes - params["Linf"] * g) / sd) / sd).sum()
