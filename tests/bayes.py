"""What the tests of posteriors share."""

import warnings
from functools import cache

import numpy as np
from scipy import stats

import nlsgrowth as ng
from tests.support import recorded_stock

VB = ng.VonBertalanffy
LEVELS = [0.025, 0.5, 0.975]
# With these fixed the curve is a line in Linf, and a normal prior gives a normal posterior.
KNOWN = {"K": 0.44, "t0": -0.05, "sigma": 35.0}
PRIOR = stats.norm(575, 4)


def posterior_of(priors=None, table=None, curve=VB, seed=1, draws=None, method="auto", **options):
    table = recorded_stock("concave") if table is None else table
    model = curve.from_formula("length ~ age", table, **options)
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        return model.posterior(priors, seed, draws=draws, method=method)


def shares(age):
    return 1 - np.exp(-KNOWN["K"] * (np.asarray(age, dtype=float) - KNOWN["t0"]))


def linear_posterior(priors, table=None, **options):
    return posterior_of(priors, table, variance="constant", fixed=KNOWN, **options)


def exact_linear(design, sizes, prior_mean, prior_precision, weights=1.0):
    """The mean and covariance of a normal linear model's posterior."""
    weighted = design.T * weights / KNOWN["sigma"] ** 2
    covariance = np.linalg.inv(weighted @ design + prior_precision)
    return covariance @ (weighted @ sizes + prior_precision @ prior_mean), covariance


def exact_linf(table, prior=PRIOR, weights=1.0):
    design, precision = shares(table["age"])[:, None], np.array([[1 / prior.var()]])
    mean, variance = exact_linear(
        design, table["length"].to_numpy(), [prior.mean()], precision, weights
    )
    return stats.norm(mean[0], np.sqrt(variance[0, 0]))


def assert_follows(draws, distribution, within=0.06):
    """Compare the 2.5, 50 and 97.5% points, in standard deviations."""
    errors = (np.quantile(draws, LEVELS) - distribution.ppf(LEVELS)) / distribution.std()
    assert np.abs(errors).max() < within, errors


@cache
def linear():
    return linear_posterior({"Linf": PRIOR})


@cache
def usual():
    return posterior_of({"Linf": stats.norm(590, 50)}, draws=4096, error="multiplicative")


@cache
def two_sexes():
    return posterior_of({"Linf": stats.norm(590, 50)}, draws=4096, by="sex", error="multiplicative")
