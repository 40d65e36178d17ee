"""Fits with random effects: their optimum, their boundaries, and what they combine with."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import nlsgrowth as ng
from tests.mixed import (
    ADDED_LINF,
    LINF_AND_K,
    added_linf,
    grid_loglike,
    linear_loglike,
    linf_and_k,
    mixed,
    repeated,
    von_bertalanffy,
)
from tests.support import quietly, said_by


def assert_is_the_maximum(fit, loglike):
    """Newton's step on a likelihood written apart is tiny, and its curvature gives the errors."""

    def height(steps):
        return loglike(fit.params + steps * fit.bse)

    zero = np.zeros(len(fit.params))
    covariance = np.linalg.inv(-approx_hess(zero, height, 2e-3))
    slope = optimize.approx_fprime(zero, height, 1e-6)
    assert fit.converged
    assert abs(fit.llf - height(zero)) < 0.005
    assert np.abs(covariance @ slope).max() < 0.01
    assert_allclose(np.diag(covariance), 1, atol=0.01)


def test_an_added_linf():
    table = repeated()
    assert_is_the_maximum(added_linf(), lambda params: linear_loglike(table, params))


def test_crossed_factors():
    table = repeated(18, sd_site=0.1, sd_k=0)
    table["length"] *= 1 + 0.03 * np.sin(table["year"])
    fit = mixed(table, random={"fish": "Linf", "year": "Linf"}, random_scale="linear")
    assert_is_the_maximum(fit, lambda params: linear_loglike(table, params))


def test_two_correlated_effects():
    fit = linf_and_k()
    assert fit.converged
    assert fit.warnings == []
    assert abs(fit.llf - grid_loglike(repeated(), fit.params, points=201)) < 0.005


def test_nested_labels_may_repeat_between_sites():
    table = repeated(18, sd_site=0.15, sd_k=0)
    renumbered = table.assign(fish=(table["fish"] - 101) // 6)
    fit = mixed(renumbered, random={"site/fish": "Linf"}, random_scale="linear")
    assert_is_the_maximum(fit, lambda params: linear_loglike(table, params))


def test_units_and_row_order_change_nothing():
    table = repeated().sample(frac=1, random_state=0)
    table = table.assign(length=table["length"] / 1000, age=table["age"] * 365)
    fit, usual = mixed(table.astype({"fish": str}), **LINF_AND_K), linf_and_k()
    factors = np.array([1e-3, 1 / 365, 365, 1, 1, 1, 1e-3])
    assert ((fit.params / factors - usual.params).abs() < 0.005 * usual.bse).all()
    assert_allclose(fit.llf, usual.llf + len(table) * np.log(1000), atol=1e-3)


def test_an_sd_of_zero_is_the_plain_fit():
    table = repeated(sd_linf=0, sd_k=0)
    # Each fish's errors add up to nothing, so the fish differ less than chance would have them.
    errors = table["length"] - von_bertalanffy(table["age"], 500, 0.3, -0.5)
    table["length"] -= errors.groupby(table["fish"]).transform("mean")
    model = ng.VonBertalanffy.from_formula("length ~ age", table, random={"fish": "Linf"})
    fit, said = said_by(model.fit)
    plain = quietly(ng.VonBertalanffy, table)
    assert fit.converged
    assert fit.params["sd_Linf[fish]"] == 0
    assert len(said) == 1
    assert "on the boundary" in said[0]
    assert "simpler model without random=" in said[0]
    assert_allclose(fit.params.iloc[:3], plain.params, rtol=1e-4)
    assert_allclose(fit.aic, plain.aic + 2, atol=1e-5)


def test_a_correlation_of_one():
    fit = mixed(repeated(12, seed=3, corr=1.0), **LINF_AND_K)
    assert fit.converged
    assert fit.params["corr_Linf_K[fish]"] == pytest.approx(1, abs=1e-12)
    assert "simpler model with random={'fish': ['Linf']}" in fit.warnings[0]


def test_fixed_values_and_bounds():
    table = repeated()
    bounded = mixed(**ADDED_LINF, bounds={"K": (0.35, None)})
    fixed = mixed(**ADDED_LINF, fixed={"K": 0.35})
    assert "K lies on its bound" in bounded.warnings[0]
    assert_allclose(bounded.llf, fixed.llf, atol=1e-4)
    assert_is_the_maximum(fixed, lambda params: linear_loglike(table, {**params, "K": 0.35}))


def test_groups():
    table = repeated()
    fit = mixed(**ADDED_LINF, by={"Linf": "0 + sex"})

    def loglike(params):
        sexes = table.groupby("sex")
        return sum(
            linear_loglike(t, {**params, "Linf": params[f"Linf[sex[{s}]]"]}) for s, t in sexes
        )

    assert_is_the_maximum(fit, loglike)


def test_counts_are_repeated_rows():
    table = repeated(10).assign(n=lambda t: 1 + np.arange(len(t)) % 3)
    counted = mixed(table, **ADDED_LINF, freq_weights="n")
    rows = table.loc[table.index.repeat(table["n"])]
    assert_is_the_maximum(counted, lambda params: linear_loglike(rows, params))


class OwnCurve(ng.GrowthModel):
    parameters = ("Linf", "K", "t0")

    @staticmethod
    def equation(t, Linf, K, t0):
        return Linf * (1 - np.exp(-np.abs(K) * (t - t0)))  # abs rules the complex step out


def test_a_users_curve():
    own, usual = mixed(curve=OwnCurve, **ADDED_LINF), added_linf()
    assert ((own.params.abs() - usual.params.abs()).abs() < 0.01 * usual.bse).all()


def test_tagged_fish():
    table = repeated(sd_k=0, sigma=3)
    tags = pd.DataFrame({"fish": table["fish"], "L2": table["length"], "dt": 1.0})
    tags = tags.assign(L1=table.groupby("fish")["length"].shift()).dropna()
    fit = quietly(ng.Fabens, tags, "L2 ~ L1", time="dt", **ADDED_LINF)
    same = tags["fish"].to_numpy()[:, None] == tags["fish"].to_numpy()

    def loglike(params):
        share = 1 - np.exp(-params["K"])
        covariance = same * (share * params["sd_Linf[fish]"]) ** 2
        covariance += params["sigma"] ** 2 * np.eye(len(tags))
        mean = tags["L1"] + share * (params["Linf"] - tags["L1"])
        return stats.multivariate_normal.logpdf(tags["L2"], mean, covariance)

    assert_is_the_maximum(fit, loglike)
