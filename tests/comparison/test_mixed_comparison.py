"""Tests and rankings of fits with random effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.mixed import ADDED_LINF, added_linf, linear_loglike, linf_and_k, mixed, repeated
from tests.support import said_by

VB = ng.VonBertalanffy


def test_a_first_sd_halves_the_p_value():
    table = repeated(sd_linf=0.012, sd_k=0)
    plain, fit = mixed(table), mixed(table, **ADDED_LINF)
    chi2 = 2 * (linear_loglike(table, fit.params) - plain.llf)
    found = ng.anova(plain, fit).iloc[1]
    assert chi2 > 0.1
    assert_allclose(found[["chi2", "df", "pvalue"]], [chi2, 1, stats.chi2.sf(chi2, 1) / 2], 1e-5)
    assert np.isnan(found["F"])
    assert fit.compare_lr_test(plain)[1] == found["pvalue"]
    assert_allclose(plain.aic - fit.aic, chi2 - 2, atol=1e-5)


def test_a_further_effect_has_a_mixture_and_a_correlation_has_none():
    apart = mixed(random={"fish": ["Linf", "K"]}, correlated=False)
    added = ng.anova(mixed(random={"fish": "Linf"}), linf_and_k()).iloc[1]
    assert_allclose(added["pvalue"], stats.chi2.sf(added["chi2"], [1, 2]).mean())
    correlated = ng.anova(apart, linf_and_k()).iloc[1]
    assert_allclose(correlated["pvalue"], stats.chi2.sf(correlated["chi2"], 1))


@pytest.mark.parametrize("random", [{"site": "Linf"}, {"fish": "t0"}])
def test_other_effects_are_not_nested(random):
    with pytest.warns(ng.GrowthWarning, match="do not seem to be nested"):
        ng.anova(mixed(random=random), linf_and_k())


@pytest.mark.grid(0)
def test_groups_keep_the_effects():
    found, said = said_by(
        lambda: ng.compare_groups(VB, "length ~ age", repeated(), "sex", **ADDED_LINF)
    )
    assert said == []
    assert_allclose(found.ladder.loc["none", "aicc"], added_linf().aicc, atol=1e-3)
    assert "no F" in " ".join(str(found).split())


def test_a_ranking_of_plain_and_mixed_fits():
    fits = {"plain": mixed(), "Linf": added_linf(), "both": linf_and_k()}
    table = said_by(lambda: ng.compare_models(fits))[0].table
    assert table["k"].to_dict() == {"both": 7, "Linf": 5, "plain": 4}
    assert list(table.index) == ["both", "Linf", "plain"]
