import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize

from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._quasi_newton import careful_curvature, climb


def valley(point):
    return -optimize.rosen(point), -optimize.rosen_der(point)


def test_rosenbrocks_valley():
    end = climb(valley, np.array([-1.2, 1.0]), None, tolerance=1e-14, iterations=200)
    assert end.settled
    assert_allclose(end.point, [1, 1], atol=1e-5)


def test_a_constraint_is_kept():
    at_most_half = Constraints(np.array([[-1.0, 0.0]]), np.array([-0.5]))
    end = climb(valley, np.zeros(2), at_most_half, tolerance=1e-14, iterations=200)
    assert_allclose(end.point, [0.5, 0.25], atol=1e-6)


def test_the_curvature():
    point = np.array([1.0, 1.0])
    found = careful_curvature(valley, point, 500 * np.eye(2), np.eye(2))
    assert_allclose(found, optimize.rosen_hess(point), rtol=1e-5)
