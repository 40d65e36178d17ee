"""The summary, likelihood, figures and report of a fit with random effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.report._methods import model_sentences
from nlsgrowth.report._wording import Wording
from tests.mixed import (
    ADDED_LINF,
    added_linf,
    linear_loglike,
    linear_model,
    linf_and_k,
    mixed,
    repeated,
    von_bertalanffy,
)
from tests.plots.test_figures import points
from tests.report.test_report import run_python
from tests.support import central_differences, quietly, recorded_stock, words
from validation.peer_report import code_on


@pytest.mark.grid(0)
def test_the_summary_says_what_varies_and_how_it_was_integrated():
    said = words(linf_and_k().summary())
    assert "Correlated normal random effects of fish (24 units) on log Linf and log K" in said
    assert "adaptive quadrature" in said
    assert "The error in the log-likelihood is" in said
    crossed = mixed(repeated(sd_site=0.1), random={"fish": "Linf", "year": "Linf"})
    assert "Laplace's approximation" in words(crossed.summary())


@pytest.mark.grid(0)
def test_heavy_tails_in_small_units_are_beyond_laplace():
    random = {"fish": "Linf", "site": "Linf"}
    fit = mixed(repeated(12, sd_site=0.2, sd_k=0), random=random, distribution="student")
    assert "tails of Student's t errors too light" in fit.warnings[0]
    assert "by='C(site)'" in fit.warnings[0]
    assert not any("no heavier" in text for text in fit.warnings)


def test_the_models_likelihood_and_its_derivatives():
    fit, table = added_linf(), repeated()
    point, steps = (fit.params + fit.bse / 2).to_numpy(), 0.01 * fit.bse.to_numpy()

    def loglike(values):
        return linear_loglike(table, pd.Series(values, fit.params.index))

    assert_allclose(fit.model.loglike(point), loglike(point), rtol=1e-10)
    assert_allclose(fit.model.score(point), central_differences(loglike, point, steps), rtol=1e-5)
    second = central_differences(lambda at: central_differences(loglike, at, steps), point, steps)
    scale = np.outer(fit.bse, fit.bse)
    assert_allclose(fit.model.hessian(point) * scale, second * scale, atol=1e-3)
    assert fit.model.loglike(point * [1, 1, 1, -1, 1]) == -np.inf


def test_leverages_are_the_diagonal_of_the_hat_matrix():
    fit, table = added_linf(), repeated()
    covariance = linear_model(table, fit.params)[1]
    ages, own = table["age"].to_numpy(), fit.random_effects["fish"]["Linf"][table["fish"]]
    slopes = central_differences(
        lambda p: von_bertalanffy(ages, p[0] + own.to_numpy(), p[1], p[2]),
        fit.params.to_numpy()[:3],
        np.full(3, 1e-4),
    )
    inverse = np.linalg.inv(covariance)
    left = inverse - inverse @ slopes @ fit.cov_params().to_numpy()[:3, :3] @ slopes.T @ inverse
    expected = 1 - fit.params["sigma"] ** 2 * np.diag(left)
    assert_allclose(fit.get_influence().hat_matrix_diag, expected, rtol=1e-5)


@pytest.mark.grid(0)
def test_the_units_curves_are_drawn():
    fit = linf_and_k()
    thin = [line.get_data() for line in fit.plot().lines if line.get_linewidth() == 0.6]
    units = fit.random_effects["fish"][["own_Linf", "own_K", "own_t0"]].to_numpy()
    oldest = repeated().groupby("fish")["age"].max()
    for (ages, sizes), own, last in zip(thin, units, oldest, strict=True):
        assert ages[-1] == last
        assert_allclose(sizes, von_bertalanffy(ages, *own))


def test_the_effects_are_drawn_in_order(fit):
    table = linf_and_k().random_effects["fish"].sort_values("K")
    _, ax = linf_and_k().plot_random_effects()
    bars = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ax.collections[1].get_offsets()[:, 0], table["K"])
    assert_allclose(np.ptp(bars, axis=1), 2 * 1.959964 * table["se_K"], rtol=1e-6)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, table.index))
    with pytest.raises(ng.DataError, match="random="):
        fit.plot_random_effects()


def test_the_residuals_drawn_have_one_spread():
    fit = added_linf()
    expected = fit.resid / fit.params["sigma"] / np.sqrt(1 - fit.get_influence().hat_matrix_diag)
    assert_allclose(points(fit.plot_residuals()[0])[:, 1], expected)


@pytest.mark.grid(0)
def test_the_report_and_its_python(tmp_path):
    table = repeated(8).assign(fish=lambda t: t["fish"].astype(str).replace("101", "<b>$x$"))
    fit = mixed(table, **ADDED_LINF)
    fit.report(tmp_path / "page.html", include_data=True)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Random effects</h2>" in page
    assert "&lt;b&gt;$x$" in page
    assert "<b>" not in page
    assert_allclose(run_python(code_on(page, "python")).params, fit.params, rtol=1e-4)


def test_the_methods_do_not_count_recaptures_as_fish():
    tags = recorded_stock("repeated tags")
    fit = quietly(ng.Fabens, tags, "L2 ~ L1", time="dt", **ADDED_LINF)
    text = " ".join(model_sentences(fit_of(fit), Wording.of({}, fit_of(fit).spec)))
    assert f"fitted to {len(tags)} recaptures" in text
    assert "(60 units)" in text


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.model.fit(cov_type="HC3"),
        lambda fit: fit.get_robustcov_results("cluster", groups="site"),
        lambda fit: fit.to_form("L0"),
    ],
)
def test_what_cannot_go_with_random_effects(call):
    with pytest.raises(ng.DataError, match="cannot go with random="):
        call(added_linf())
