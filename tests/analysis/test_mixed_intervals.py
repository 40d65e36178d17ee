"""Wald, profile and bootstrap intervals of fits with random effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nlsgrowth as ng
from tests.mixed import ADDED_LINF, added_linf, linear_loglike, linf_and_k, mixed, repeated
from tests.support import as_in_r


def highest_loglike(table, fit, held):
    """Maximise the closed form over the coefficients that are not held."""
    free = fit.params.drop(list(held))
    steps = fit.bse[free.index].to_numpy()

    def loss(point):
        params = dict(zip(free.index, free.to_numpy() + steps * point, strict=True))
        return -linear_loglike(table, {**params, **held})

    return -optimize.minimize(loss, np.zeros(len(free)), options={"gtol": 1e-3}).fun


@pytest.mark.parametrize("name", ["K", "sd_Linf[fish]"])
def test_at_a_profile_limit_the_likelihood_has_fallen_by_half_chi_squared(name):
    fit = as_in_r(added_linf())
    for limit in fit.conf_int(0.1, "profile", [name]).loc[name]:
        fall = fit.llf - highest_loglike(repeated(), fit, {name: limit})
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)


def test_the_profiles_points_and_a_joint_region():
    fit, table = as_in_r(added_linf()), repeated()
    _, value, tau = fit.profile("Linf").points.iloc[1]
    assert tau < 0
    assert 2 * (fit.llf - highest_loglike(table, fit, {"Linf": value})) == pytest.approx(
        tau**2, abs=0.01
    )
    region = fit.joint_region("K", "t0")
    fall = fit.llf - highest_loglike(table, fit, region.boundary.iloc[5].to_dict())
    assert region.closed
    assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 2), abs=0.02)


def test_an_sd_of_zero_has_an_upper_limit():
    table = repeated(sd_linf=0, sd_k=0)
    fit, name = as_in_r(mixed(table, **ADDED_LINF)), "sd_Linf[fish]"
    lower, upper = fit.conf_int(method="profile", cols=[name]).loc[name]
    assert fit.params[name] == lower == 0
    fall = fit.llf - highest_loglike(table, fit, {name: upper})
    assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_walds_limits_for_sds_and_correlations_are_on_their_own_scales():
    fit = as_in_r(linf_and_k())
    sides, limits = np.array(stats.t.interval(0.95, 24 - 3)), fit.conf_int()
    sd, corr = fit.params[["sd_K[fish]", "corr_Linf_K[fish]"]]
    of_sd, of_corr = fit.bse[["sd_K[fish]", "corr_Linf_K[fish]"]]
    assert_allclose(limits.loc["K"], fit.params["K"] + sides * fit.bse["K"])
    assert_allclose(np.log(limits.loc["sd_K[fish]"]), np.log(sd) + sides * of_sd / sd)
    fisher = np.arctanh(corr) + sides * of_corr / (1 - corr**2)
    assert_allclose(np.arctanh(limits.loc["corr_Linf_K[fish]"]), fisher)


def test_the_delta_method():
    fit = as_in_r(linf_and_k())
    slopes = pd.Series({"Linf": fit.params["K"], "K": fit.params["Linf"]})
    variance = slopes @ fit.cov_params().loc[slopes.index, slopes.index] @ slopes
    found = fit.derive(lambda p: [p["Linf"] * p["K"], 2 * p["sd_K[fish]"]])
    assert_allclose(found["std_err"], [np.sqrt(variance), 2 * fit.bse["sd_K[fish]"]], rtol=1e-6)
    with pytest.raises(ng.DataError, match="takes a function"):
        fit.derive("Linf * K")


@pytest.mark.grid(0)
def test_the_bootstrap_draws_new_units():
    fit = added_linf()
    boot = fit.bootstrap(80, seed=1)
    assert (boot.kind, boot.failed) == ("parametric", 0)
    # An SD from 80 draws is itself uncertain by 8%. With the same units Linf's would be a third.
    assert_allclose(boot.params.std(), fit.bse, rtol=0.25)
    curve = boot.predict([3.0])
    assert_allclose(curve["std_err"], fit.get_prediction([3.0]).se_mean, rtol=0.25)
    assert fit.bootstrap(10, seed=1).params.equals(boot.params.head(10))
    with pytest.raises(ng.DataError, match="percentile"):
        boot.conf_int(method="bca")


def test_the_bootstrap_of_counts_is_that_of_repeated_rows():
    table = repeated(10).assign(n=lambda t: 1 + np.arange(len(t)) % 3)
    counted = mixed(table, **ADDED_LINF, freq_weights="n").bootstrap(3, seed=2)
    rows = mixed(table.loc[table.index.repeat(table["n"])], **ADDED_LINF).bootstrap(3, seed=2)
    assert_allclose(counted.params, rows.params, rtol=0.01)


@pytest.mark.parametrize("kind", ["residual", "case", "wild", "cluster"])
def test_other_bootstraps_are_refused(kind):
    with pytest.raises(ng.DataError, match="kind='parametric'"):
        added_linf().bootstrap(kind=kind)
