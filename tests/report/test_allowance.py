"""A report says what its intervals allow for, and its code repeats them."""

import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.report._code import python_code
from tests.analysis.test_clusters import BY_HAUL, hauls
from tests.report.reading import client_text, page_of

VB = ng.VonBertalanffy


def test_the_methods_name_the_clusters(tmp_path):
    fit = VB.from_formula("length ~ age", hauls(1, 10)).fit()
    text = " ".join(client_text(page_of(fit, tmp_path)).split())
    assert "rows of one haul are alike (10 clusters)" in text
    assert "robust profile-likelihood confidence intervals" in text
    assert "Bell, R. M. and McCaffrey" in text


@pytest.mark.parametrize("chosen", [{}, {"cov_type": "nonrobust"}, BY_HAUL])
def test_the_code_repeats_the_intervals_and_the_bootstrap(chosen, capsys):
    fit = VB.from_formula("length ~ age", hauls(1, 6), by={"Linf": "area"}).fit(**chosen)
    drawn, space = fit.bootstrap(99, seed=1), {}
    exec("".join(python_code(fit_of(fit), VB, "wald", 0.05, drawn)[:3]), space)
    assert_allclose(space["res"].conf_int(), fit.conf_int(), rtol=1e-6)
    assert_allclose(space["boot"].conf_int(), drawn.conf_int(), rtol=1e-6)
