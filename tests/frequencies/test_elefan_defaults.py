"""ELEFAN's own settings, and an open last class, on simulated fish."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.model.test_saving import opened
from tests.support import said_by, words

STOCK = ng.Stock(Linf=60, K=0.6, M=0.7, F=0.4, gear_min=(14, 2))


def quick(lfq, *options, **named):
    return said_by(lambda: ng.Elefan(lfq, *options, **named).fit(effort=0.1))[0]


@pytest.fixture(scope="module")
def catch():
    return STOCK.simulate(size=300, seed=1)


@pytest.fixture(scope="module")
def narrow(catch):
    return ng.LengthFrequency.from_lengths(catch, width=1)


def pooled_from(counts, first):
    """Add all longer classes to that of the mid-length `first`, which is then open."""
    table = counts.loc[:first].copy()
    table.loc[first] = counts.loc[first:].sum()
    return ng.LengthFrequency(table, open_last=True)


def test_the_default_suits_wide_and_narrow_classes():
    catches = [STOCK.simulate(size=300, seed=seed) for seed in range(3)]
    for width in (2.4, 1):
        tables = [ng.LengthFrequency.from_lengths(each, width=width) for each in catches]
        assert np.median([quick(t).params["K"] for t in tables]) == pytest.approx(0.6, rel=0.25)
    assert np.median([quick(t, 5).params["K"] for t in tables]) < 0.3


def test_the_score_and_given_options_are_tropfishrs(narrow):
    curve = {"Linf": 60, "K": 0.2, "t_anchor": 0.5}
    assert ng.Elefan(narrow).score(**curve) == ng.Elefan(narrow, 5).score(**curve)
    assert quick(narrow, 7).model.max_age is None
    assert quick(narrow, max_age=4).model.moving_average == 5


def test_the_chosen_settings_are_told_saved_and_repeat_the_fit(narrow):
    fit = quick(narrow)
    model = ng.Elefan(narrow, fit.model.moving_average, max_age=fit.model.max_age)
    again = said_by(lambda: model.fit(fit.bounds, effort=0.1))[0]
    assert again.params.equals(fit.params)
    assert fit.rn == fit.model.score(**fit.params)
    assert "were chosen" in words(pickle.loads(pickle.dumps(fit)).summary())
    assert "were chosen" not in words(again.summary())
    reopened = pickle.loads(pickle.dumps(ng.Elefan(narrow)))
    assert reopened.k_scan(60).best["K"] == pytest.approx(0.6, rel=0.25)


def test_the_unit_of_length_changes_nothing(catch, narrow):
    in_mm = ng.LengthFrequency.from_lengths(catch.assign(length=10 * catch["length"]), width=10)
    assert_allclose(quick(in_mm).params / [10, 1, 1], quick(narrow).params)


def test_an_open_class_is_no_peak_and_no_end_of_the_search(narrow):
    lfq = pooled_from(narrow.regroup(2).counts, 43)
    fit = quick(lfq)
    assert (fit.model.restructured.iloc[-1] == 0).all()
    assert fit.bounds["Linf"][1] > 55 < quick(lfq, 5).bounds["Linf"][1]
    assert_allclose(fit.params[["Linf", "K"]], [60, 0.6], rtol=0.25)


def test_a_smooth_tail_before_an_open_class_has_no_peak():
    counts = pd.DataFrame({"2020-01-01": 1e4 * 0.8 ** np.arange(80)}, np.arange(80) + 0.5)
    points = ng.Elefan(pooled_from(counts, 20.5)).restructured.iloc[:, 0]
    assert_allclose(points.iloc[16:18], points.iloc[10], rtol=1e-4)
    assert (points.iloc[10:] <= 0).all()


def test_powell_wetherall_with_an_open_class():
    edges = np.arange(20.0, 100.1, 0.5)
    counts = pd.DataFrame({"2020-01-01": -np.diff((100 - edges) ** 2.5)}, edges[:-1] + 0.25)
    assert_allclose(ng.powell_wetherall(pooled_from(counts, 55.25)).params, [100, 2.5], rtol=2e-3)


def test_the_jackknife_refits_without_each_sample(narrow):
    lfq = narrow.regroup(3).pool("quarter")
    fit = quick(lfq)
    refits = said_by(fit.jackknife)[0]
    rest = ng.Elefan(lfq.counts.drop(columns=lfq.dates[2]), 5, max_age=fit.model.max_age)
    expected = said_by(lambda: rest.fit(fit.bounds, effort=0.1))[0].params
    assert_allclose(refits.params.loc[lfq.dates[2], ["Linf", "K"]], expected[["Linf", "K"]])
    # The jackknife's error is that of the mean of Tukey's pseudo-values.
    pseudo = 4 * np.log(fit.params["K"]) - 3 * np.log(refits.params["K"])
    limits = fit.params["K"] * np.exp(np.array([-3.182446, 3.182446]) * pseudo.sem())
    assert_allclose(refits.conf_int().loc["K"], limits, rtol=1e-6)
    mortality = refits.natural_mortality(length_unit="cm").table
    assert mortality.at["jensen", "sd_fit"] == pytest.approx(pseudo.sem())
    with pytest.raises(ng.DataError, match="three samples"):
        quick(lfq.counts.iloc[:, :2]).jackknife()


def test_a_file_of_format_10():
    """It holds a model that chooses its settings, and its fit to counts with an open class."""
    model, fit, then = opened("saved_format_10_elefan.pickle")
    assert (fit.params.to_dict(), fit.warnings) == (then["params"], then["warnings"])
    assert fit.model.score(**fit.params) == pytest.approx(then["rn"])
    assert "were chosen" in words(fit.summary())
    assert said_by(lambda: model.fit(effort=0.1))[0].model.max_age is not None
