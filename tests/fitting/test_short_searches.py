"""Fits that skip the wide search, against scipy's best of many starts."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import nlsgrowth as ng
from nlsgrowth.fitting._estimator import Estimator
from nlsgrowth.model._results import fit_of
from nlsgrowth.solver._basins import between_neighbours, lowest_valley
from tests.support import quietly, stock_for
from validation.short_searches import MODELS, TOLERANCE, awkward_stock, excess


def least_ssr(curve, fish, starts):
    def residuals(point):
        return np.nan_to_num(fish["length"] - curve(fish["age"].to_numpy(), *point), nan=1e6)

    with np.errstate(all="ignore"):
        ends = [optimize.least_squares(residuals, s, x_scale="jac", ftol=1e-13) for s in starts]
    return 2 * min(each.cost for each in ends)


@pytest.fixture
def no_wide_search(monkeypatch):
    for name in ("fitting._estimator.Estimator.starts", "fitting._group_fit.GroupFit._search"):
        monkeypatch.setattr(f"nlsgrowth.{name}", lambda *_: pytest.fail("searched widely"))


def test_valleys():
    heights = np.array(
        [[9, 4, 1, 2, 8], [3, 5, 1, 6, 7], [9, 2, 6, 1, 4], [1, 2, 3, 4, 5], [9, np.nan, 1, 2, 8]]
    )
    best, clearance = lowest_valley(heights)
    assert best[:4].tolist() == [2, 2, 3, 0]
    assert clearance[:4].tolist() == [np.inf, 2, 1, 0]
    assert not clearance[4] > 0


def test_a_parabola_is_interpolated_exactly():
    x = np.arange(6.0)
    points, heights = np.column_stack([x, x**2])[None], ((x - 2.3) ** 2)[None]
    assert between_neighbours(points, heights, np.array([2]))[0] == pytest.approx([2.3, 2.3**2])


@pytest.mark.usefixtures("no_wide_search")
class TestWithoutAWideSearch:
    def test_schnute(self, fish):
        def curve(t, L1, L2, a, b):
            return (L1**b + (L2**b - L1**b) * np.expm1(-a * (t - 1)) / np.expm1(-a * 11)) ** (1 / b)

        starts = [[200, 580, a, b] for a, b in [(0.4, 1), (1, -2), (0.1, 3)]]
        assert quietly(ng.Schnute, fish).ssr == pytest.approx(least_ssr(curve, fish, starts))

    @pytest.mark.parametrize(("form", "fixed"), [("typical", {"t0": -0.5}), ("L0", {"L0": 60})])
    def test_a_known_size(self, fish, form, fixed):
        def curve(t, Linf, K):
            return Linf - (Linf - fixed.get("L0", 0)) * np.exp(-K * (t - fixed.get("t0", 0)))

        fit = quietly(ng.VonBertalanffy, fish, form=form, fixed=fixed)
        assert fit.ssr == pytest.approx(least_ssr(curve, fish, [[500, 0.2], [700, 1]]))

    def test_a_variance_model(self, fish):
        def minus_llf(point):
            size = point[0] * -np.expm1(-point[1] * (fish["age"] - point[2]))
            return -stats.norm.logpdf(
                fish["length"], size, point[3] * (size / 500) ** point[4]
            ).sum()

        fit = quietly(ng.VonBertalanffy, fish, variance="power")
        best = optimize.minimize(minus_llf, [580, 0.44, 0, 40, 0.5], method="Nelder-Mead", tol=1e-6)
        assert fit.llf == pytest.approx(-best.fun, abs=1e-5)

    def test_a_slight_season(self):
        def curve(t, Linf, K, t0, C, ts):
            waves = np.sin(2 * np.pi * (t - ts)) - np.sin(2 * np.pi * (t0 - ts))
            return Linf * -np.expm1(-K * (t - t0 + C / (2 * np.pi) * waves))

        generator = np.random.default_rng(2)
        age = generator.integers(3, 60, 200) / 12
        length = curve(age, 80, 0.4, -0.5, 0.8, 0.3) + generator.normal(0, 2, 200)
        fish = pd.DataFrame({"age": age, "length": length})
        starts = [[80, 0.4, -0.5, 0.5, ts] for ts in (0, 0.25, 0.5, 0.75)]
        fit = quietly(ng.SeasonalVonBertalanffy, fish)
        assert fit.ssr == pytest.approx(least_ssr(curve, fish, starts))


def test_a_jump_after_the_youngest_age_is_not_passed_over():
    """Simulated means, which a broken line fits far better than the smooth curve's valley does."""
    age = np.array([0.085, 0.09, 0.16, 0.21, 0.24, 0.32, 0.54, 0.64, 0.75, 0.9, 1.1, 1.8])
    means = pd.DataFrame({"age": age, "length": [12, 19, 16, 18, 16, 19, 22, 22, 26, 32, 32, 36]})
    means["n"] = [150, 150, 300, 80, 170, 90, 50, 70, 20, 10, 3, 9]
    fit = quietly(ng.Schnute, means, weights="n", error="multiplicative")
    later = np.polyfit(age[1:], np.log(means["length"][1:]), 1, w=means["n"][1:] ** 0.5, full=True)
    assert fit.ssr < 1.05 * later[1][0]


@pytest.mark.grid(0)
def test_a_broken_line_far_beyond_the_scanned_powers_is_found():
    """These sizes rise by a third, and a smooth curve is a local optimum 1.3% higher."""
    fish = awkward_stock(1915)

    def levelling_off(t, first, rate, last):
        return np.minimum(first * np.exp(rate * t), last)

    fit = quietly(ng.Schnute, fish)
    assert fit.ssr < 1.001 * least_ssr(levelling_off, fish, [[75, 0.014, 105]])  # only a limit
    assert not fit.converged


def test_data_that_hardly_tell_powers_apart_get_the_wide_search():
    fish = awkward_stock(11445)

    def levelling_off(t, first, rate, last):
        return np.minimum(first + rate * t, last)

    least = least_ssr(levelling_off, fish.assign(length=np.log(fish["length"])), [[4.4, 0.1, 5.3]])
    assert quietly(ng.Schnute, fish, error="multiplicative").ssr < 1.001 * least


def test_few_ages_get_the_wide_search_for_a_season():
    """A slight wave is an optimum here too, but one with C = 20 is far better."""
    fish = awkward_stock(653, seasonal=True)

    def curve(t, Linf, K, t0, C, S):
        return np.log(Linf) - np.exp(-K * (t - t0) - C * np.sin(2 * np.pi * (t - S)))

    least = least_ssr(curve, fish.assign(length=np.log(fish["length"])), [[505, 1.5, -9, 20, 0.63]])
    assert quietly(ng.SeasonalGompertz, fish, error="multiplicative").ssr < least * (1 + 1e-6)


def test_a_wave_that_outweighs_the_growth_gets_the_wide_search():
    fit = quietly(ng.SeasonalVonBertalanffy, awkward_stock(11025, seasonal=True))
    assert fit_of(fit).group_fits[0].only_basin is None


def test_few_fish_get_the_wide_search_for_a_variance_model():
    fish = stock_for(ng.VonBertalanffy).iloc[:40]
    spec = fit_of(quietly(ng.VonBertalanffy, fish, variance="cv")).spec
    assert Estimator(spec).from_group_fits() is None


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.grid(0)
def test_the_wide_search_finds_nothing_better(model):
    seasonal = "period" in MODELS[model][0].constants
    found = np.array([excess((model, awkward_stock(seed, seasonal))) for seed in range(20)])
    assert np.isfinite(found).any()
    assert np.nanmax(found) < TOLERANCE


def test_the_spread_about_a_curve_that_is_wholly_fixed(fish):
    fit = quietly(ng.VonBertalanffy, fish, variance="cv", fixed={"Linf": 580, "K": 0.44, "t0": 0})
    ratios = fish["length"] / (580 * -np.expm1(-0.44 * fish["age"]))
    assert fit.params["cv"] == pytest.approx(np.sqrt(np.mean((ratios - 1) ** 2)))
