"""Age correction, the linear methods and the power laws."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import words


def exact(ages, d=1.0):
    ages = np.asarray(ages, dtype=float)
    return pd.DataFrame({"age": ages, "tl": 500 * (1 - np.exp(-0.3 * d * (ages + 0.4))) ** (1 / d)})


@pytest.mark.parametrize(
    ("date", "goes_up", "expected"),
    [
        ("2023-06-15", "january", 3),
        ("2024-06-15", "january", 3),
        ("2023-06-14", "january", 3 - 1 / 365),
        ("2024-06-14", "january", 3 - 1 / 366),
        ("2024-02-29", "january", 2 + 259 / 366),
        ("2024-02-29", "birthday", 3 + 259 / 366),
        ("2023-12-31", "birthday", 3 + 199 / 366),
    ],
)
def test_corrected_ages(date, goes_up, expected):
    assert ng.correct_age(3, date, goes_up=goes_up) == pytest.approx(expected, abs=1e-12)


def test_a_fish_ages_smoothly_through_new_year():
    dates = pd.Series(pd.date_range("2019-03-01", "2025-01-01"))
    steps = np.diff(ng.correct_age(dates.dt.year - 2019, dates, birthday=(2, 29)))
    assert_allclose(steps, 1 / 365.5, rtol=0.002)


def test_every_way_to_give_the_dates():
    fish = pd.DataFrame({"age": [1, 2, None], "Year": 2020, "Month": [2, 8, 1], "Day": [29, 3, 5]})
    fish.index = ["a", "b", "c"]
    expected = pd.Series([259 / 366, 2 + 49 / 365, np.nan], fish.index, name="age")
    dates = [datetime.date(2020, 2, 29), "3 Aug 2020", None]
    for given in (
        {"sampled": fish},
        {"sampled": dates},
        {"month": fish["Month"], "day": fish["Day"], "year": 2020},
    ):
        pd.testing.assert_series_equal(ng.correct_age(fish["age"], **given), expected)


def test_a_negative_age_is_reported():
    with pytest.warns(ng.GrowthWarning, match="negative in row 1"):
        assert ng.correct_age([1, 0], month=[3, 3], calendar="30/365")[1] == -90 / 365


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"month": [2, 2], "day": [28, 30]}, "does not exist .* row 1"),
        ({"month": [2, 13]}, "does not exist"),
        ({"sampled": ["01/02/2020", "03/04/2020"]}, "two ways"),
        ({"sampled": ["2020-01-01", "spring"]}, "'spring'.* row 1"),
        ({"sampled": ["2020-01-01"]}, "1 values for 2 rows"),
        ({"month": 3, "birthday": (15, 6)}, "birthday must be"),
        ({}, "dates of capture"),
    ],
)
def test_bad_dates(given, message):
    with pytest.raises(ng.DataError, match=message):
        ng.correct_age([1, 2], **given)


@pytest.mark.parametrize("d", [1, 0.75])
@pytest.mark.parametrize("step", [1, 0.25])
def test_the_lines_on_exact_data(d, step):
    table = ng.classical_estimates("tl ~ age", exact(np.arange(1, 9) * step, d), d=d).table
    assert_allclose(table["Linf"], 500)
    rate = 2 * np.tanh(0.3 * d * step / 2) / (d * step)
    assert_allclose(table["K"], [0.3, rate, 0.3, 0.3])
    assert_allclose(table["t0"], [np.nan, np.nan, -0.4, -0.4])


def test_gaps():
    some = ng.ford_walford("tl ~ age", exact([1, 2, 3, 6, 7]))
    assert_allclose(some.params, [500, 0.3])
    assert "gaps in the ages or uneven steps (3 to 6)" in words(some)
    table = ng.classical_estimates("tl ~ age", exact([1, 2, 4, 8])).table
    assert "gaps in the ages" in table.loc["Ford-Walford", "reason"]
    assert table["Linf"].notna().tolist() == [False, True, False, True]


def test_no_answer(upward):
    with pytest.raises(ng.DataError, match="age 7 and 8 is at or above Linf"):
        ng.von_bertalanffy_plot("tl ~ age", exact(range(1, 9)), Linf=440)
    result = ng.classical_estimates("length ~ age", upward)
    assert result.table["Linf"].isna().all()
    assert "does not slow" in words(result)


def test_fractional_ages_are_pooled_on_request():
    data = exact(np.arange(1.005, 9, 0.01))
    with pytest.raises(ng.DataError, match="age_class=1"):
        ng.ford_walford("tl ~ age", data)
    assert_allclose(ng.ford_walford("tl ~ age", data, age_class=1).params, [500, 0.3])


def test_figures_show_the_points():
    result = ng.classical_estimates("tl ~ age", exact(range(1, 9)))
    for ax, each in zip(result.plot(), result.estimates.values(), strict=False):
        assert_allclose(ax.collections[0].get_offsets(), each.points)


@pytest.fixture
def bodies():
    """Simulated."""
    generator = np.random.default_rng(2)
    tl = generator.uniform(80, 400, 60)
    weight = 2e-5 * tl**2.9 * generator.lognormal(0, 0.2, 60)
    return pd.DataFrame({"tl": tl, "weight": weight, "area": 0.2 * tl**2.15})


def test_length_weight(bodies):
    fit = ng.length_weight("weight ~ tl", bodies)
    line = stats.linregress(np.log(bodies["tl"]), np.log(bodies["weight"]))
    assert_allclose([fit.a, fit.b], [np.exp(line.intercept), line.slope])
    assert fit.pvalue == pytest.approx(2 * stats.t.sf(abs(line.slope - 3) / line.stderr, 58))
    median = np.exp(line.intercept) * bodies["tl"] ** line.slope
    variance = np.sum(np.log(bodies["weight"] / median) ** 2) / 58
    assert_allclose(fit.predict(bodies), median * np.exp(variance / 2))
    assert_allclose(fit.predict(bodies, bias_correction=False), median)


def test_the_shape_factor_from_any_measure_of_area(bodies):
    line = stats.linregress(np.log(bodies["tl"]), np.log(bodies["weight"] / bodies["area"]))
    bodies = bodies.assign(n=bodies["area"] / 25, paper=bodies["area"] * 5 / 62_370)
    for outline in (
        {"area": "area"},
        {"squares": "n", "square_area": 25},
        {"paper_weight": "paper", "sheet": (62_370, 5)},
    ):
        fit = ng.shape_factor("weight ~ tl", bodies, **outline)
        assert_allclose([fit.params["C"], fit.d], [line.intercept, line.slope])
        assert fit.statistic == pytest.approx((line.slope - 1) / line.stderr)
    bodies.loc[4, "area"] = 0
    with pytest.raises(ng.DataError, match=r"'area' has a value of zero or less .* row 4"):
        ng.shape_factor("weight ~ tl", bodies, area="area")
