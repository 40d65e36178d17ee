"""Aged fish and tags beside the counts, all simulated from one stock."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import said_by
from validation.fished_stocks import STOCKS

VB = ng.VonBertalanffy
KNOWN = {"seasonal": False, "cohorts_per_year": 1, "shares": "mortality"}


@pytest.fixture(scope="module")
def lfq():
    return STOCKS["fished"].catch(np.random.default_rng(2)).pool("quarter")


def otoliths(Linf=34, K=0.47):
    age = np.repeat(np.arange(1.0, 9), 8)
    noise = np.random.default_rng(0).normal(0, 1.5, len(age))
    return pd.DataFrame({"age": age, "length": Linf * (1 - np.exp(-K * age)) + noise})


def recaptures():
    generator = np.random.default_rng(0)
    L1, dt = generator.uniform([[10], [0.3]], [[28], [3]], (2, 80))
    L2 = L1 + (34 - L1) * (1 - np.exp(-0.47 * dt)) + generator.normal(0, 1, 80)
    return pd.DataFrame({"L1": L1, "L2": L2, "dt": dt})


def aged(fish):
    return VB.from_formula("length ~ age", fish)


@pytest.mark.grid(0)
def test_the_likelihoods_add(lfq):
    fish, tags = otoliths(), recaptures()
    fabens = ng.Fabens.from_tags("L2 ~ L1", tags, "dt")
    fit = ng.CohortMixture(lfq, aged=aged(fish), tags=fabens, **KNOWN).fit()
    (Linf, K), t0 = fit.params[["Linf", "K"]], fit.block_params.loc[("aged", "t0"), "estimate"]
    of_aged = fish["length"] - Linf * (1 - np.exp(-K * (fish["age"] - t0)))
    of_tags = tags["L2"] - tags["L1"] - (Linf - tags["L1"]) * (1 - np.exp(-K * tags["dt"]))
    expected = [stats.norm.logpdf(e, 0, np.sqrt(np.mean(e**2))).sum() for e in (of_aged, of_tags)]
    assert_allclose(fit.model.loglikeobs(fit.params)[-2:], expected, rtol=1e-8)
    assert_allclose([Linf, K], [34, 0.47], rtol=0.05)
    assert fit.bse["Linf"] < 1.1 * min(aged(fish).fit().bse["Linf"], fabens.fit().bse["Linf"])
    assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())


@pytest.mark.grid(0)
@pytest.mark.parametrize(
    "block",
    [
        lambda: {"aged": VB.from_formula("length ~ age", otoliths(), distribution="student")},
        lambda: {"aged": VB.from_formula("length ~ age", otoliths(), variance="power").fit()},
        lambda: {"aged": VB.from_formula("length ~ age", otoliths(), error="multiplicative")},
        lambda: {"aged": VB.from_formula("length ~ age", otoliths(), fixed={"t0": 0})},
        lambda: {"tags": ng.Tags("L2 ~ L1", recaptures(), time="dt")},
    ],
)
def test_a_block_keeps_its_own_likelihood(lfq, block):
    fit = said_by(ng.CohortMixture(lfq, **block(), **KNOWN).fit)[0]
    assert fit.converged
    assert_allclose(fit.params[["Linf", "K"]], [34, 0.47], rtol=0.1)


@pytest.mark.grid(0)
@pytest.mark.parametrize(
    ("fish", "message"),
    [
        (otoliths(Linf=45, K=0.9), "The sources disagree"),
        (otoliths().assign(age=lambda f: f["age"].mask(f.index == 3, 99)), "Among the aged fish"),
    ],
)
def test_what_is_wrong_with_a_block_is_said(lfq, fish, message):
    said = said_by(ng.CohortMixture(lfq, aged=aged(fish), **KNOWN).fit)[1]
    assert any(message in text for text in said)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (otoliths, "must be like"),
        (lambda: aged(otoliths(Linf=340)), "one unit"),
        (lambda: aged(otoliths().eval("age = 365 * age")), "in years"),
        (lambda: aged(otoliths()).fit(cov_type="HC3"), "independent"),
        (lambda: ng.Gompertz.from_formula("length ~ age", otoliths()), "von Bertalanffy"),
        (lambda: VB.from_tags("L2 ~ L1", recaptures(), "dt"), "swapped"),
    ],
)
def test_blocks_that_cannot_join(lfq, block, message):
    with pytest.raises(ng.DataError, match=message):
        ng.CohortMixture(lfq, aged=block())
