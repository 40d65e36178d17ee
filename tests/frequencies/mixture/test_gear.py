"""The gear of the cohort mixture and an open last class, on counts whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import nlsgrowth as ng
from tests.model.test_saving import opened
from tests.support import said_by, words

TRUTH = pd.Series({"Linf": 60.0, "K": 0.5, "Z": 0.9})
KNOWN = {
    "seasonal": False,
    "cohorts_per_year": 1,
    "shares": "mortality",
    "spread": "linear",
    "fixed": {"sd_small": 2, "sd_large": 4},
}


def trawl(length):
    return special.expit(np.log(19) * (length - 16) / 5)


def net(length):
    return trawl(length) * special.expit(np.log(19) * (42 - length) / 12)


def expected_counts(retention, fish=400):
    """Five samples of a steady stock, summed over fine lengths into classes of 3."""
    dates, lengths = pd.date_range("2021-02-01", periods=5, freq="73D"), np.arange(0.05, 90, 0.1)
    age = ((dates.day_of_year.to_numpy() - 1) / 365 - 0.3)[:, None, None] % 1 + np.c_[:15]
    grown = 1 - np.exp(-0.5 * age)
    caught = np.exp(-0.9 * age) * stats.norm.pdf(lengths, 60 * grown, 2 + 2 * grown)
    counts = (caught.sum(axis=1) * retention(lengths)).reshape(5, -1, 30).sum(axis=2).T
    return pd.DataFrame((fish * counts / counts.sum(axis=0)).round(), np.arange(1.5, 90, 3), dates)


def fitted(counts, selectivity=None):
    return said_by(ng.CohortMixture(counts, selectivity=selectivity, **KNOWN).fit)[0]


def test_an_unknown_gear_allows_for_a_dome():
    fit = fitted(expected_counts(net))
    limits, told = fit.conf_int().loc[TRUTH.index], fitted(expected_counts(net), True)
    assert told.conf_int().at["Linf", 1] < 60
    assert ((limits[0] < TRUTH) & (limits[1] > TRUTH)).all()
    assert_allclose(fit.params, told.params)
    assert_allclose(fit.dome_params[["Linf", "K"]], TRUTH[:2], rtol=0.05)
    assert (told.dome_params, told.model.selectivity) == (None, "logistic")
    assert f"dome {fit.dome_params['Linf']:.2f}" in words(fit.summary())
    assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())
    # Tests and mortality read the covariance, whose Wald limit is the interval's far end.
    reach = stats.t.ppf(0.975, 4) * fit.bse["Linf"] / fit.params["Linf"]
    assert fit.params["Linf"] * np.exp(reach) == pytest.approx(limits.at["Linf", 1])
    assert np.linalg.eigvalsh(fit.cov_params() - told.cov_params()).min() > -1e-9
    assert (fit.bse[:3] >= fit.model.fit("nonrobust").bse[:3]).all()
    inner = fit.conf_int(0.5).loc[TRUTH.index]
    assert ((inner[0] >= limits[0]) & (inner[1] <= limits[1])).all()


@pytest.mark.grid(0)
def test_a_known_retention():
    fit = fitted(expected_counts(net, 20_000), net)
    assert_allclose(fit.params[TRUTH.index], TRUTH, rtol=0.015)
    saved = pickle.dumps(fit)
    assert b"numpy" not in saved
    assert pickle.loads(saved).llf == pytest.approx(fit.llf)


@pytest.mark.grid(0)
def test_a_retention_as_a_table_on_any_scale():
    lengths = np.arange(0.0, 90, 0.5)
    fit = fitted(expected_counts(net, 20_000), pd.Series(100 * net(lengths), lengths))
    assert_allclose(fit.params[TRUTH.index], TRUTH, rtol=0.015)


@pytest.mark.grid(0)
def test_a_dome_is_estimated():
    fit = fitted(expected_counts(net, 50_000), "dome")
    assert_allclose(
        fit.params[["Linf", "K", "fall_L50", "fall_range"]], [60, 0.5, 42, 12], rtol=0.04
    )
    assert "if the gear misses" in " ".join(fitted(expected_counts(net, 50_000)).warnings)


def test_an_open_last_class():
    counts = expected_counts(trawl, 20_000)
    counts.loc[46.5] = counts.loc[46.5:].sum()
    assert_allclose(fitted(counts.loc[:46.5], "logistic").params[TRUTH.index], TRUTH, rtol=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selectivity": "gillnet"}, "'logistic' or 'dome'"),
        ({"selectivity": 0.5}, "a function of size"),
        ({"selectivity": {100: 0.1, 110: 1, 120: 0.5}}, "units agree"),
        ({"selectivity": lambda length: length > 30}, "zero in the length class"),
        ({"selectivity": net, "fixed": {"L50": 16}}, "needs selectivity='logistic'"),
        ({"selectivity": "logistic", "fixed": {"fall_L50": 40}}, "needs selectivity='dome'"),
    ],
)
def test_a_gear_that_cannot_be(options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.CohortMixture(expected_counts(net), **options)


def test_a_file_of_format_10():
    """It holds an open class with a gear that is not known, a dome, and a known retention."""
    saved = opened("saved_format_10_mixture.pickle")
    assert saved[0][0].model.lfq.open_last
    assert saved[0][0].dome_params is not None
    for fit, then in saved:
        assert (fit.llf, fit.warnings) == (pytest.approx(then["llf"]), then["warnings"])
        assert_allclose(fit.conf_int(), then["limits"], rtol=1e-4, atol=1e-6)
