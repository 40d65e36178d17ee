"""Intervals for a curve that falls for a part of each year, so that t0 can jump."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import nlsgrowth as ng
from nlsgrowth.analysis._profile_search import ProfileSearch
from tests.support import quietly

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.GrowthWarning")


def shrinking(seed=0, C=1.2):
    generator = np.random.default_rng(seed)
    age = generator.integers(2, 46, 250) / 12
    time = age + 1.9 + C / (2 * np.pi) * np.sin(2 * np.pi * (age - 0.08))
    length = 71 * -np.expm1(-0.27 * time) + generator.normal(0, 3, len(age))
    return pd.DataFrame({"age": age, "length": length})


def least_ssr_at(fish, Linf):
    """By a shift of the clock in place of t0, which has no jumps."""

    def residuals(point):
        K, shift, with_sine, with_cosine = point
        turn = 2 * np.pi * fish["age"]
        time = fish["age"] + shift + with_sine * np.sin(turn) + with_cosine * np.cos(turn)
        return fish["length"] + Linf * np.expm1(-K * time)

    return 2 * optimize.least_squares(residuals, [15 / Linf, 2, 0, 0], ftol=1e-13).cost


@pytest.mark.parametrize("one_region", [True, False])
@pytest.mark.grid(2)
def test_the_profile_of_linf_passes_the_jumps(monkeypatch, one_region):
    monkeypatch.setattr(ProfileSearch, "_is_one_region", lambda *_: one_region)
    fit = quietly(ng.SeasonalVonBertalanffy, fish := shrinking())
    for end in fit.conf_int(method="profile").loc["Linf"]:
        t = np.sqrt((least_ssr_at(fish, end) / fit.ssr - 1) * fit.df_resid)
        assert t == pytest.approx(stats.t.ppf(0.975, fit.df_resid), abs=2e-3)


@pytest.mark.parametrize("form", ["somers", "winter_point", "pitcher_macdonald"])
def test_no_replicate_is_lost_and_no_phase_wraps_around(form):
    fit = quietly(ng.SeasonalVonBertalanffy, shrinking(), form=form)
    bootstrap = fit.bootstrap(400, seed=1)
    assert bootstrap.failed == 0
    wave = fit.params.index[3:]
    assert bootstrap.bse[wave].to_numpy() == pytest.approx(fit.bse[wave], rel=0.25)


def test_without_a_season_the_amplitude_may_be_zero():
    fit = quietly(ng.SeasonalVonBertalanffy, shrinking(C=0))
    assert fit.bootstrap(400, seed=1).conf_int().loc["C", 0] == 0
