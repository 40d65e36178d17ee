"""Each figure draws the numbers of its result."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.plots._histograms import plot_histograms
from nlsgrowth.plots._style import rendered
from tests.support import fitted, quietly

VB = ng.VonBertalanffy


def points(ax):
    return np.asarray(ax.collections[0].get_offsets())


def has_line(ax, x, y):
    drawn = (line.get_xydata() for line in ax.lines)
    return any(each.shape == (len(x), 2) and np.allclose(each, np.c_[x, y]) for each in drawn)


def test_the_fit(sexes, fish):
    ax = sexes.plot()
    ages, sizes = ax.lines[1].get_data()
    assert_allclose(sizes, sexes.predict({"age": ages, "sex": "M"}))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["F", "M"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", "length")
    assert sum(len(each.get_offsets()) for each in ax.collections[:2]) == len(fish)
    assert sexes.plot(ax) is ax


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_the_bands_and_the_residuals(fish, distribution):
    fit = fitted(VB, fish, distribution=distribution)
    ax = fit.plot()
    ages = ax.lines[-1].get_xdata()
    table = fit.get_prediction(ages).summary_frame()
    assert all(has_line(ax, ages, table[name]) for name in ("mean", "obs_ci_lower", "obs_ci_upper"))
    band = ax.collections[-1].get_paths()[0].vertices[:, 1]
    assert_allclose(
        [band.min(), band.max()], [table.mean_ci_lower.min(), table.mean_ci_upper.max()]
    )
    by_age, by_size, normal, _ = fit.plot_residuals()
    assert_allclose(points(by_age), np.c_[fish["age"], fit.resid_quantile])
    assert_allclose(points(by_size)[:, 0], fit.fittedvalues)
    scores = stats.norm.ppf((np.arange(1, 161) - 3 / 8) / 160.25)
    assert_allclose(points(normal), np.c_[scores, np.sort(fit.resid_quantile)])


def test_the_profile_the_region_and_the_replicates(fit):
    profile = fit.profile("K")
    assert has_line(profile.plot()[0], profile.points["value"], profile.points["tau"].abs())
    region = fit.joint_region("K", "t0")
    outline = region.plot().patches[0].get_xy()
    assert_allclose(outline[: len(region.boundary)], region.boundary)
    drawn = fit.bootstrap(40, seed=1)
    assert_allclose(points(drawn.plot(names=["K", "t0"])[2]), drawn.params[["K", "t0"]])


def test_compared_curves(fish):
    comparison = ng.compare_models("length ~ age", fish, [VB, ng.Gompertz], "additive")
    ax = comparison.plot()
    ages, sizes = ax.lines[0].get_xydata()[:-1].T
    assert_allclose(sizes, comparison.best.predict(ages))
    assert ax.get_legend().get_texts()[0].get_text().startswith(comparison.table.index[0])


def test_a_curve_without_an_optimum_is_drawn_and_marked(upward):
    fit = quietly(VB, upward)
    ax = fit.plot()
    ages, sizes = ax.lines[0].get_data()
    assert_allclose(sizes, fit.predict(ages))
    assert ax.get_title("right") == "not converged"


def test_users_text_is_drawn_as_it_is(fish):
    fish["sex"] = fish["sex"].map({"F": "$\\bad{$", "M": "_under"})
    fit = fitted(VB, fish.rename(columns={"length": "$ in $"}), "$ in $ ~ age", by={"Linf": "sex"})
    for draw, texts in [
        (fit.plot, ["bad{", "_under", " in "]),
        (fit.plot_residuals, ["bad{", "_under", " in "]),
        (fit.profile("Linf[sex[T._under]]").plot, ["Linf[sex[T._under]]"]),
    ]:
        picture = rendered(draw, "svg").decode()
        assert [text for text in texts if text not in picture] == []


def test_compared_curves_are_drawn_once_with_the_best_on_top(fish):
    comparison = ng.compare_models(
        "length ~ age", fish, [ng.Logistic, ng.Richards, ng.Schnute], "additive"
    )
    ax = comparison.plot()
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(names) == len(ax.lines) == 2
    assert {"Richards", "Schnute"} == set(names[0].partition(":")[0].split(" = "))
    assert ax.lines[0].zorder > ax.lines[1].zorder


@pytest.mark.parametrize("restructured", [True, False])
def test_histograms_of_uneven_dates_do_not_overlap(restructured):
    generator = np.random.default_rng(1)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 40, 44, 100, 160, 165, 260], "D")
    table = pd.DataFrame(generator.normal(3 * (not restructured), 1, (12, 7)), columns=dates)
    ax = plot_histograms(None, table, np.arange(13.0), restructured)
    reach = np.array([each.get_paths()[0].vertices[:, 0] for each in ax.collections]).reshape(7, -1)
    assert (reach.max(axis=1)[:-1] < reach.min(axis=1)[1:]).all()
