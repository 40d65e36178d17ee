"""One group, fitted by itself in its family's stable coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.solver._problem import Curve, Problem, identity_predictors
from nlsgrowth.solver._search import Optimum, search, shortlist
from nlsgrowth.solver._settling import newton
from nlsgrowth.solver._verdict import Verdict
from nlsgrowth.specification._family import Chart, Shape

_NEGLIGIBLE_DEVIANCE = 1.0
_MOST_STARTS = 36


def direct(chart: Any, cells: Cells, logarithmic: bool) -> tuple[Array, Array, Array] | None:
    """Solve by Newton's method where a scan shows a single basin, for one data set or a batch.

    Return the points, their SSRs, and which are surely the optimum; None if the chart cannot.
    """
    if not hasattr(chart, "sole_starts") or (found := chart.sole_starts()) is None:
        return None
    starts, alone = found
    if not alone.any():
        return None
    scaled = replace(cells, age=(cells.age - chart.first) / chart.span)
    curve = Curve(chart.scaled_equation, identity_predictors(starts.shape[1]))
    points, ssr, sure = newton(Problem(curve, scaled, logarithmic), starts)
    return points, ssr, sure & alone


@dataclass(frozen=True)
class GroupFit:
    """A chart and the cells that it was made for."""

    chart: Chart
    cells: Cells
    logarithmic: bool
    iterations: int

    @cached_property
    def problem(self) -> Problem:
        """The group's least squares, in the chart's coordinates."""
        curve = Curve(self.chart.equation, identity_predictors(len(self.chart.names)))
        return Problem(curve, self.cells, self.logarithmic, self.chart.limits)

    @cached_property
    def only_basin(self) -> Optimum | None:
        """The optimum, if a scan shows that there is no other."""
        found = direct(self.chart, self.cells, self.logarithmic)
        if self.iterations < MAX_ITERATIONS or found is None or not found[2][0]:
            return None
        points, ssr, _ = found
        verdict = Verdict("optimum", np.zeros(points.shape[1], dtype=bool))
        return Optimum(points[0], float(ssr[0]), verdict, points, ssr)

    @cached_property
    def lowest(self) -> Optimum:
        """The lowest point found."""
        return self.only_basin or self._search(self.chart.limits)

    @cached_property
    def optimum(self) -> Optimum:
        """The lowest point, unless that is a broken line with no real advantage over an optimum."""
        limits = self.chart.plausible
        if limits is None or limits.slack(self.lowest.point).min() > 0:
            return self.lowest
        within = self._search(limits)
        deviance = self.cells.count.sum() * np.log(within.ssr / self.lowest.ssr)
        inside = within.verdict.verified and not limits.active(within.point).any()
        return within if inside and deviance < _NEGLIGIBLE_DEVIANCE else self.lowest

    def _search(self, limits: Constraints | None) -> Optimum:
        starts, problem = self.chart.starts(), self.problem
        if limits is not None:
            starts = np.array([limits.nearest(start, np.eye(len(start))) for start in starts])
            problem = Problem(problem.curve, self.cells, self.logarithmic, limits)
        starts = shortlist(problem, starts, _MOST_STARTS)
        return search(problem, starts, keep=len(starts), iterations=self.iterations)

    @cached_property
    def shape(self) -> Shape:
        """The curve at the optimum."""
        return self.chart.shape(self.optimum.point[None])
