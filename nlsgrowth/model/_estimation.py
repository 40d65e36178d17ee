"""Finding a model's best curve, and saying what is wrong if it is no optimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError, listing
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.inference._covariance import inverse_gram
from nlsgrowth.model._family import Chart, Evidence, Kind, Shape
from nlsgrowth.model._own_curves import blind_starts
from nlsgrowth.model._specification import Specification
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.solver._equation import complex_gradient
from nlsgrowth.solver._problem import Curve, Problem, plain_predictors
from nlsgrowth.solver._search import SAME_SSR, Optimum, search

_NEGLIGIBLE_DEVIANCE = 1.0
_MOST_GROUPS_ALONE = 60  # above this, fitting each group first costs more than it helps


@dataclass(frozen=True)
class Finding:
    """A remark that applies to a fit."""

    kind: Kind
    text: str


@dataclass(frozen=True)
class Estimate:
    """Coefficients, with each group's own curve where they cannot express it."""

    params: Array
    findings: tuple[Finding, ...] = ()
    curves: Sequence[Callable[[Array], Numeric]] | None = None

    @property
    def converged(self) -> bool:
        """Whether this is a verified optimum."""
        return all(finding.kind != "fault" for finding in self.findings)


@dataclass(frozen=True)
class _Alone:
    """One group, fitted by itself in stable coordinates."""

    chart: Chart
    cells: Cells
    logarithmic: bool
    iterations: int

    @cached_property
    def lowest(self) -> Optimum:
        return self._search(None)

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
        starts = self.chart.starts()
        if limits is not None:
            starts = np.array([limits.nearest(start, np.eye(len(start))) for start in starts])
        curve = Curve(self.chart.equation, plain_predictors(starts.shape[1]))
        problem = Problem(curve, self.cells, self.logarithmic, limits)
        return search(problem, starts, keep=len(starts), iterations=self.iterations)

    @cached_property
    def shape(self) -> Shape:
        return self.chart.shape(self.optimum.point[None])


def estimate(
    spec: Specification, start: Array | None = None, iterations: int = MAX_ITERATIONS
) -> Estimate:
    """Fit groups one by one in stable coordinates where they share nothing, and else together."""
    with np.errstate(all="ignore"):
        estimator = _Estimator(spec, iterations)
        best, ssr = estimator.apart() or estimator.together(estimator.starts())
        if start is not None:
            if not np.isfinite(spec.problem.ssr(start[None])[0]):
                message = "start_params give no curve at some ages, so they were not used."
                return replace(best, findings=(*best.findings, Finding("note", message)))
            other, other_ssr = estimator.together(start[None])
            rescued = other.converged and not best.converged and other_ssr <= ssr * (1 + SAME_SSR)
            if (
                rescued
                or other_ssr < ssr * (1 - 1e3 * SAME_SSR) - spec.problem.magnitude**2 * 1e-24
            ):
                return other
        return best


class _Estimator:
    def __init__(self, spec: Specification, iterations: int) -> None:
        self.spec, self.layout, self.iterations = spec, spec.layout, iterations

    def alone(self, cells: Cells) -> _Alone:
        spec = self.spec
        assert spec.family.chart is not None
        usual = spec.form.to_usual is None
        known = {**spec.constants, **(spec.options.fixed if usual else {})}
        chart = spec.family.chart(cells, spec.logarithmic, known)
        return _Alone(chart, cells, spec.logarithmic, self.iterations)

    @cached_property
    def groups(self) -> list[_Alone]:
        cells, count = self.spec.cells, self.spec.sample.group_count
        if count == 1:
            return [self.alone(cells)]
        return [self.alone(cells.take(cells.group == group)) for group in range(count)]

    def coefficients(self, shapes: Sequence[Shape]) -> Array:
        """Return the coefficients for one shape in each group, or for one that serves all."""
        values = [self.spec.form.values_of(shape, self.spec.constants) for shape in shapes]
        columns = [
            np.hstack([np.atleast_2d(v) for v in each]) for each in zip(*values, strict=True)
        ]
        return self.layout.coefficients_of(columns)

    def apart(self) -> tuple[Estimate, float] | None:
        """Return the groups' own best curves, if the model allows each group its own."""
        spec, layout = self.spec, self.layout
        if spec.family.chart is None or not layout.separable:
            return None
        if not set(layout.fixed) <= self.groups[0].chart.holds:
            return None
        params = self.coefficients([group.shape for group in self.groups])[0]
        ssr = sum(group.optimum.ssr for group in self.groups)
        faults: dict[str, list[int]] = {}
        for number, group in enumerate(self.groups):
            if text := self.fault_alone(group):
                faults.setdefault(text, []).append(number)
        if not faults and not self.expresses(params):
            faults[self.inexpressible()] = []
        bounds = layout.constraints
        if bounds and (faults or not (bounds.slack(params) > bounds.tolerance(params)).all()):
            return None
        if not faults:
            return Estimate(params, (*self.remarks(params, True), *self.lower_limits())), ssr
        findings = tuple(self.finding("fault", t, np.array(g)) for t, g in faults.items())
        asymptotes = np.array([name.startswith(("Linf", "Winf")) for name in layout.names])
        params = np.where(np.isfinite(params) | asymptotes, params, np.nan)
        curves = [group.shape.size for group in self.groups]
        return Estimate(params, findings, curves), ssr

    def fault_alone(self, group: _Alone) -> str | None:
        verdict = group.optimum.verdict
        evidence = Evidence(group.cells.age, self.spec.largest, verdict.verified)
        for remark in self.spec.family.remarks(group.shape, evidence):
            if remark.kind == "fault" and np.any(remark.concerns):
                return remark.text
        if verdict.verified:
            return None
        names = np.array(group.chart.names)[verdict.loose].tolist()
        parameters = self.spec.form.parameters
        return self.loose(names if set(names) <= set(parameters) else parameters)

    def lower_limits(self) -> list[Finding]:
        return [
            self.finding(
                "note",
                "This is the best smooth curve. A broken line, which the curve only approaches as "
                f"its shape parameter runs off, has a sum of squares "
                f"{100 * (1 - group.lowest.ssr / group.optimum.ssr):.2g}% lower: the data say "
                "little about the shape.",
                [number],
            )
            for number, group in enumerate(self.groups)
            if group.optimum is not group.lowest
        ]

    def expresses(self, params: Array) -> bool:
        """Tell whether the coefficients, in floating point, give the curves that were found."""
        problem = self.spec.problem
        found = [np.ravel(group.shape.size(group.cells.age)) for group in self.groups]
        given = problem.curve.sizes(params[None], problem.cells.age, problem.cells.group)[0]
        close = np.abs(given - np.concatenate(found)) <= 1e-8 * np.abs(given).max()
        return bool(close.all() and np.isfinite(problem.jacobian(params[None])).all())

    def inexpressible(self) -> str:
        return (
            f"The best curve cannot be written in {listing(self.spec.form.parameters)}: it lies "
            "outside what this form can describe, or a parameter refers to an age too far from "
            "the data. Use another form, or reference ages within the data."
        )

    def loose(self, names: Sequence[str]) -> str:
        if self.iterations < MAX_ITERATIONS:
            return f"No optimum was reached in {self.iterations} iterations. Leave maxiter out."
        verb, them = ("separate", "they run") if len(names) > 1 else ("determine", "it runs")
        return (
            f"These data cannot {verb} {listing(names)}: the fit stays as good, or gets better, as "
            f"{them} off to values with no biological meaning. Choose a curve with fewer "
            "parameters, hold one at a known value with fixed=, or add younger or older fish."
        )

    def starts(self) -> Array:
        spec = self.spec
        if spec.family.chart is None:
            values = blind_starts(spec.problem.curve.equation, spec.options, spec.cells, spec.hint)
            return self.layout.coefficients_of(values)
        count = spec.sample.group_count
        pooled = self.groups[0] if count == 1 else self.alone(spec.cells.merged(spec.cells.age))
        points = np.vstack([pooled.optimum.rivals[:8], pooled.chart.trials()])
        starts = [self.coefficients([pooled.chart.shape(points)])]
        if 1 < count <= _MOST_GROUPS_ALONE and np.bincount(spec.cells.group).min() > 2:
            shapes = [
                pooled.shape if self.fault_alone(group) else group.shape for group in self.groups
            ]
            starts.append(self.coefficients(shapes))
        return np.vstack(starts)

    def together(self, starts: Array) -> tuple[Estimate, float]:
        """Fit all coefficients at once, within their bounds."""
        spec, layout = self.spec, self.layout
        points = np.linalg.solve(layout.basis, starts[np.isfinite(starts).all(axis=1)].T).T
        points = self.within_bounds(points)
        if not len(points) or not np.isfinite(spec.working.ssr(points[:200])).any():
            raise self.no_curve()
        spec.check_derivatives(layout.basis @ points[np.argmin(spec.working.ssr(points))])
        optimum = search(spec.working, points, keep=48, iterations=self.iterations)
        if not spec.check_derivatives(layout.basis @ optimum.point):
            optimum = search(spec.working, optimum.rivals, iterations=self.iterations)

        params = layout.basis @ optimum.point
        for position, name in enumerate(layout.names):
            params[position] = np.clip(
                params[position], *spec.options.bounds.get(name, (None, np.inf))
            )
        findings = self.remarks(params, optimum.verdict.verified)
        if not optimum.verdict.verified and Estimate(params, findings).converged:
            loose = [
                name
                for name, predictor in zip(layout.parameters, layout.predictors, strict=True)
                if optimum.verdict.loose[predictor.span].any()
            ]
            findings = (Finding("fault", self.loose(loose)),)
        return Estimate(params, (*findings, *self.bounds_reached(params))), optimum.ssr

    def within_bounds(self, points: Array) -> Array:
        bounds = self.spec.working.constraints
        if bounds is None:
            return points
        identity = np.eye(points.shape[1])
        moved = np.array([bounds.nearest(point, identity) for point in points])
        if len(moved) and np.isnan(moved).all():
            raise DataError("The bounds contradict each other: no coefficients satisfy them all.")
        # A rate or a size of exactly zero gives no curve, so also start a little inside.
        inside = [bounds.nearest(p, identity) for p in moved + 0.05 * (moved - points)]
        return np.unique(np.vstack([moved, *inside]), axis=0)

    def no_curve(self) -> DataError:
        return DataError(
            f"No {self.spec.family.title} curve was found that is defined at every age"
            + (" and above zero, as multiplicative error needs" if self.spec.logarithmic else "")
            + ". Check the fixed values, the bounds and the ages that the form refers to."
        )

    def remarks(self, params: Array, verified: bool) -> tuple[Finding, ...]:
        """Return the gravest fault, or if there is none, all else that is worth saying."""
        spec = self.spec
        error = partial(self.error, params) if verified else None
        evidence = Evidence(spec.ages, spec.largest, verified, error)
        findings = []
        for kind, concerns, text in spec.family.remarks(spec.shape(params), evidence):
            if np.any(concerns):
                groups: Any = np.flatnonzero(concerns) if np.size(concerns) > 1 else []
                findings.append(self.finding(kind, text, groups))
                if kind == "fault":
                    return (findings[-1],)
        return tuple(findings)

    def error(self, params: Array, name: str) -> Array:
        """Return a usual parameter's standard error in each group, or 0 if bounds are reached."""
        spec = self.spec
        if spec.bounds_reached(params):
            return np.zeros((1, 1))
        variance = spec.problem.ssr(params[None])[0] / max(len(spec.response) - len(params), 1)
        covariance = variance * inverse_gram(spec.problem.jacobian(params[None])[0].T)
        slopes = complex_gradient(lambda point: getattr(spec.shape(point), name), params)
        return np.sqrt(np.abs(np.einsum("...p,pq,...q->...", slopes, covariance, slopes)))

    def bounds_reached(self, params: Array) -> list[Finding]:
        reached: dict[str, list[int]] = {}
        for bound in self.spec.bounds_reached(params):
            text = (
                f"{bound.name} lies on its bound of {bound.value:g}, so the bound and not the data "
                "set its value. Standard errors and tests assume an estimate inside the bounds."
            )
            reached.setdefault(text, []).extend([] if bound.group is None else [bound.group])
        return [self.finding("warning", text, groups) for text, groups in reached.items()]

    def finding(self, kind: Kind, text: str, groups: Any) -> Finding:
        sample = self.spec.sample
        if len(groups) and sample.group_count > 1:
            text = f"For {sample.groups_text(np.asarray(groups))}: {text}"
        return Finding(kind, text)
