"""The age composition by a key."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng


def small_key():
    """Return 30 fish of 10 to 19 and 10 of 20 to 29, of which 4 and 5 were aged."""
    rows = [(12, 1, 3), (18, 2, 1), (15, None, 26), (22, 2, 4), (28, 3, 1), (25, None, 5)]
    return pd.DataFrame(rows, columns=["tl", "age", "n"])


def test_a_key_worked_by_hand():
    table = ng.age_composition(small_key(), "tl", width=10, freq_weights="n").table
    assert_allclose(table["fish"], [22.5, 7.5 + 8, 2])
    assert_allclose(table["mean_length"], [12, (7.5 * 18 + 8 * 22) / 15.5, 28])
    classes, key, aged = np.array([0.75, 0.25]), np.array([0.25, 0.8]), np.array([4, 5])
    within = classes**2 @ (key * (1 - key) / (aged - 1))
    between = classes @ (key - 15.5 / 40) ** 2 / 40
    assert table.at[1, "se"] == pytest.approx(np.sqrt(within + between))


def test_chapman_and_robson_worked_by_hand():
    catch = pd.DataFrame({"age": [1, 2, 3, 4, 5, 6], "catch": [300, 800, 400, 200, 90, 50]})
    curve = ng.age_composition(catch, freq_weights="catch").catch_curve()
    n, T = 740, 200 + 2 * 90 + 3 * 50
    Z = -np.log(T / (n + T - 1)) - (n - 1) * (n - 2) / (n * (T + 1) * (n + T - 1))
    assert_allclose(curve.params[["Z", "S"]], [Z, np.exp(-Z)])
    assert curve.points["used"].tolist() == [False, False, True, True, True, True]
