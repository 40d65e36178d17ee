"""Leave-one-out, against exact refits."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.inference._weights import pareto_k
from tests import mixed
from tests.bayes import (
    KNOWN,
    PRIOR,
    exact_linf,
    linear,
    linear_posterior,
    posterior_of,
    shares,
    usual,
)


@pytest.fixture
def arviz():
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("arviz")


def exact_densities(table, prior):
    """Each fish's log predictive density given the others."""
    found = []
    for label, (age, length) in table[["age", "length"]].iterrows():
        rest, share = exact_linf(table.drop(label), prior), shares(age)
        found.append(
            stats.norm(share * rest.mean(), np.hypot(share * rest.std(), KNOWN["sigma"])).logpdf(
                length
            )
        )
    return np.array(found)


def test_the_ranking_is_that_of_exact_refits(arviz, fish):
    few, priors = fish.iloc[::4], {"tight": stats.norm(540, 3), "wide": stats.norm(500, 50)}
    result = ng.compare_posteriors(
        {n: linear_posterior({"Linf": p}, few, draws=2048) for n, p in priors.items()}
    )
    tight, wide = (exact_densities(few, prior) for prior in priors.values())
    table = result.table
    assert list(table.index) == ["wide", "tight"]
    assert result.best is result.posteriors["wide"]
    assert_allclose(table["elpd"], [wide.sum(), tight.sum()], atol=0.1)
    assert_allclose(table["se"], np.sqrt(len(few)) * np.array([wide.std(), tight.std()]), rtol=0.02)
    assert table.loc["tight", "se_delta"] == pytest.approx(
        np.sqrt(len(few)) * (wide - tight).std(), rel=0.02
    )


def test_arviz_gets_each_fishs_density(arviz, fish):
    data = usual().to_arviz(draws=50)
    draws = usual().draws.iloc[:50]
    assert_allclose(data.posterior["K"][0], draws["K"])
    Linf, K, t0, sigma = draws.to_numpy().T[:, :, None]
    expected = stats.lognorm(sigma, 0, Linf * (1 - np.exp(-K * (fish["age"].to_numpy() - t0))))
    assert_allclose(data.log_likelihood["size"][0], expected.logpdf(fish["length"]), rtol=1e-9)


def test_a_counted_row_is_left_out_one_fish_at_a_time(arviz, fish):
    counted = fish.iloc[::8].assign(n=3)
    posterior = linear_posterior({"Linf": PRIOR}, counted, freq_weights="n", draws=2048)
    expected = exact_densities(pd.concat([counted] * 3, ignore_index=True), PRIOR).sum()
    assert ng.compare_posteriors([posterior]).table["elpd"].iloc[0] == pytest.approx(
        expected, abs=0.1
    )
    assert posterior.to_arviz(10).log_likelihood["size"].shape == (1, 10, 3 * len(counted))


@pytest.mark.grid(0)
def test_with_a_random_factor_whole_units_are_left_out_of_every_model(arviz):
    table, prior = mixed.repeated(8).iloc[::-1], stats.norm(450, 10)
    known = {**KNOWN, "sd_Linf[fish]": 40}
    posteriors = {
        40: posterior_of({"Linf": prior}, table, draws=1024, fixed=known, **mixed.ADDED_LINF),
        0: linear_posterior({"Linf": stats.norm(450, 1)}, table, draws=1024),
    }

    def evidence(rows, sd):
        share, same = (
            shares(rows["age"]),
            rows["fish"].to_numpy()[:, None] == rows["fish"].to_numpy(),
        )
        covariance = np.outer(share, share) * ((100 if sd else 1) + sd**2 * same) + KNOWN[
            "sigma"
        ] ** 2 * np.eye(len(rows))
        return stats.multivariate_normal(450 * share, covariance).logpdf(rows["length"])

    result = ng.compare_posteriors(posteriors)
    assert "one unit at a time" in str(result)
    for sd in posteriors:
        expected = sum(
            evidence(table, sd) - evidence(table[table["fish"] != each], sd)
            for each in set(table["fish"])
        )
        assert result.table.loc[str(sd), "elpd"] == pytest.approx(expected, abs=0.15)


def test_what_cannot_be_compared(arviz, fish, fit):
    for others, message in [
        (linear_posterior({"Linf": PRIOR}, fish.iloc[1:], draws=1000), "different rows"),
        (linear_posterior({"Linf": PRIOR}, fish.iloc[::-1], draws=1000), "different orders"),
        (fit, "Only posteriors"),
    ]:
        with pytest.raises(ng.DataError, match=message):
            ng.compare_posteriors([linear(), others])
    with pytest.raises(ng.DataError, match="compare_posteriors"):
        ng.compare_models([linear(), linear()])


def test_our_pareto_k_is_arvizs(arviz):
    if not hasattr(arviz, "psislw"):
        pytest.skip("This version of ArviZ has no psislw.")
    logs = 1.5 * np.random.default_rng(0).normal(size=4000)
    assert pareto_k(np.exp(logs)) == pytest.approx(float(arviz.psislw(logs)[1]), abs=1e-6)


def test_without_arviz_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"nlsgrowth\[arviz\]"):
        linear().to_arviz()
