"""The catch curve by age. FSA's answers are in test_recorded_r.py."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import said_by
from validation.ages_study import simulated_catch, with_some_aged


def curve_of(catch, first=1, plus_group=None, **options):
    table = {"age": first + np.arange(len(catch)), "n": catch}
    ages = ng.age_composition(table, freq_weights="n", plus_group=plus_group)
    return said_by(lambda: ages.catch_curve(**options))


def lakes():
    catch = {"Clear": [90, 200, 80, 42, 18, 9, 5, 1], "Mud": [90, 800, 220, 50, 14, 3, 1, 0]}
    table = pd.DataFrame(catch | {"Pond": [1, 5, *[0] * 6]}).assign(age=range(1, 9))
    return table.melt("age", var_name="lake", value_name="n")


def test_chapman_and_robson_worked_by_hand():
    curve, _ = curve_of([30, 80, 40, 20, 0, 5])
    n, T = 65, 20 + 3 * 5
    Z = -np.log(T / (n + T - 1)) - (n - 1) * (n - 2) / (n * (T + 1) * (n + T - 1))
    assert_allclose(curve.params[["Z", "S"]], [Z, np.exp(-Z)])
    assert_allclose(curve.conf_int().loc["S"], np.exp(-curve.conf_int().loc["Z"][::-1]))
    assert curve.conf_int(0.5).at["Z", 0] > curve.table.at["Z", "lower"]


def test_a_plus_group_is_censored():
    catch = np.round(1e6 * np.exp(-0.3 * np.arange(60)))
    for method in ("chapman_robson", "regression", "weighted_regression"):
        curve, _ = curve_of(catch, plus_group=8, ages=(2, None), method=method)
        assert curve.params["Z"] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(
    ("catch", "method", "first", "why"),
    [
        ([10, 80, 40, 20, 10, 5], "chapman_robson", 2, "the age after the commonest."),
        ([10, 80, 40, 20, 10, 5], "regression", 1, "at the commonest age."),
        ([200, 20, 80, 40, 20, 10], "chapman_robson", 3, "beyond age 0"),
        ([5, 30, 22, 21, 25, 20, 25, 10, 9, 7, 4, 2], "chapman_robson", 4, "the median age"),
    ],
)
def test_the_first_age_is_chosen_and_explained(catch, method, first, why):
    curve, _ = curve_of(catch, 0, method=method)
    assert curve.limbs["first"].item() == first
    assert why in " ".join(curve.notes)


def test_the_error_allows_for_the_key():
    generator, estimates, errors = np.random.default_rng(1), [], []
    for _ in range(25):
        fish = with_some_aged(simulated_catch(generator, 20_000, 0.5)[0], 200)
        ages = ng.age_composition(fish, "tl", width=20, suspects="keep")
        curve = ages.catch_curve((4, None))
        estimates.append(curve.params["Z"])
        errors.append(curve.bse["Z"])
    as_if_all_aged = 0.5 / np.sqrt(20_000)
    assert 3 * as_if_all_aged < np.std(estimates) < np.mean(errors) < 2.5 * np.std(estimates)


def test_groups_are_compared_and_one_without_a_limb_is_left_out():
    curve, said = said_by(ng.age_composition(lakes(), by="lake", freq_weights="n").catch_curve)
    assert "no catch curve for Pond: The catch has no descending limb" in said[0]
    assert curve.params["Z"]["Mud"] == curve_of([90, 800, 220, 50, 14, 3, 1])[0].params["Z"]
    Z, se, df = (curve.limbs[name].to_numpy() for name in ("Z", "se", "df"))
    size = df + 1
    welch = stats.ttest_ind_from_stats(*np.ravel([np.log(Z), se / Z * size**0.5, size], "F"), False)
    assert curve.test["pvalue"] == pytest.approx(welch.pvalue)
    assert curve.test["pvalue"] < 0.05


@pytest.mark.parametrize(
    ("catch", "options", "warning"),
    [
        ([10, 80, 60, 45, 30, 25, 20, 9], {"ages": (2, 5)}, "but 54 are"),
        ([10, 80, 40, 20, 9, 0, 1], {"method": "regression"}, "Ages without fish (1)"),
        ([100, 200, 120, 70, 40, 90], {}, "plus_group=6."),
        ([50, 400, 380, 350, 330], {}, "far from a steady decline"),
    ],
)
def test_warnings(catch, options, warning):
    assert warning in " ".join(curve_of(catch, **options)[1])


@pytest.mark.parametrize(
    ("catch", "options", "message"),
    [
        ([5, 10, 20, 40], {}, "no descending limb"),
        ([5, 10, 20, 40], {"ages": (1, None)}, "does not fall"),
        ([5, 40, 20, 10], {}, "from age 3 it has 2"),
        ([40, 20, 10], {"ages": 3}, "a first and a last"),
        ([40, 20, 10], {"ages": (3, 1)}, "span three"),
        ([40, 20, 10], {"method": "poisson"}, "chapman_robson"),
    ],
)
def test_refusals(catch, options, message):
    with pytest.raises(ng.DataError, match=message):
        curve_of(catch, **options)


@pytest.mark.grid(0)
def test_the_command(run):
    lakes().to_csv("catch.csv", index=False)
    command = "ages", "catch.csv", "--count", "n", "--by", "lake"
    out, err = run(*command, "--table", "ages.csv", "--plot", "a.svg", "--catch-plot", "z.svg")
    assert "Welch's test" in out
    assert "no catch curve for Pond" in err
    assert pd.read_csv("ages.csv")["fish"].sum() == lakes()["n"].sum()
    assert "Mud: Z = " in Path("z.svg").read_text(encoding="utf-8")
    record = run(*command, "--ages", "2:6", "--method", "regression", "--json")
    slope = np.polyfit(range(5), np.log([200, 80, 42, 18, 9]), 1)[0]
    assert record["catch_curve"]["rates"][0]["estimate"] == pytest.approx(-slope)
    assert "no descending limb" in run(*command, "--ages", "9:", status=1)[1]


@pytest.mark.grid(0)
def test_both_results_go_into_a_report(fish, tmp_path):
    ages = ng.age_composition(lakes(), by="lake", freq_weights="n")
    curve, _ = said_by(ages.catch_curve)
    fit = ng.VonBertalanffy.from_formula("length ~ age", fish).fit()
    fit.report(tmp_path / "report.html", comparison=[ages, curve])
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for expected in ("Age composition", "differs between the groups", "Biometrics 16", "for Pond"):
        assert expected in text
