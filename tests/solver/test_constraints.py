"""Constraints that differ between the points of a batch."""

from dataclasses import dataclass

import numpy as np
from numpy.testing import assert_allclose

from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._descent import descend


@dataclass
class Bowl:
    """The squared distance from the origin."""

    constraints: Constraints
    floor, magnitude, same_place, least_squares = 0.0, 1.0, 0.0, False

    def members(self, which):
        return Bowl(self.constraints.of(which))

    def evaluate(self, points):
        return -points, (points**2).sum(axis=1)

    def jacobian(self, points):
        return np.tile(np.eye(2), (len(points), 1, 1))


def test_each_point_stops_at_its_own_bound():
    least = np.array([[1.0], [-2.0], [3.0]])
    bowl = Bowl(Constraints(np.array([[1.0, 0.0]]), least))
    points, _ = descend(bowl, np.full((3, 2), 5.0))
    assert_allclose(points, [[1, 0], [0, 0], [3, 0]], atol=1e-8)
