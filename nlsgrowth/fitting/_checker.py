"""Findings on the point at which a search ends: why it is no optimum, or what to beware of."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from nlsgrowth._finding import Finding, fault, note, warning
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._sample import Sample
from nlsgrowth.fitting._group_fit import GroupFit
from nlsgrowth.inference._covariance import inverse_gram
from nlsgrowth.objective._linearisation import linearised
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.solver._equation import Equation, complex_gradient
from nlsgrowth.solver._problem import Curve, Problem
from nlsgrowth.specification._family import Evidence
from nlsgrowth.specification._specification import Specification


class FitChecker:
    """Examines the end point of a search, and returns its findings."""

    def __init__(self, spec: Specification, iterations: int) -> None:
        self.spec, self.iterations = spec, iterations
        self.bounded = frozenset({*spec.options.bounds, *spec.options.fixed})

    def of_groups(self, finding: Finding, groups: Sequence[int] | Array) -> Finding:
        """Put the names of the groups concerned before a finding, if there are groups."""
        sample = self.spec.sample
        if len(groups) and sample.group_count > 1:
            return finding.led_by("For {groups}: ", groups=sample.groups_text(np.asarray(groups)))
        return finding

    def group_fault(self, group: GroupFit) -> Finding | None:
        """Return what is wrong with a group's own best curve, if anything."""
        verdict = group.optimum.verdict
        ages = np.unique(group.cells.age)
        evidence = Evidence(ages, self.spec.largest, verdict.verified, bounded=self.bounded)
        for remark in self.spec.family.remarks(group.shape, evidence):
            if remark.severity == "fault" and np.any(remark.concerns):
                return remark.finding
        limits = group.chart.limits
        at_edge: Finding | None = getattr(group.chart, "at_edge", None)
        if at_edge and limits is not None and limits.active(group.optimum.point).any():
            return at_edge
        if verdict.verified:
            return None
        names = list(dict.fromkeys(np.array(group.chart.names)[verdict.loose].tolist()))
        parameters = self.spec.form.parameters
        return self.undetermined(names if set(names) <= set(parameters) else parameters)

    def remarks(
        self, params: Array, verified: bool, rivals: Callable[[], Sequence[Array]]
    ) -> tuple[Finding, ...]:
        """Return the family's first fault that applies, or else all its warnings and notes."""
        spec = self.spec
        evidence = Evidence(
            spec.ages,
            spec.largest,
            verified,
            partial(self._error, params) if verified else None,
            lambda: [spec.shape(rival) for rival in rivals()],
            self.bounded,
            partial(self._gain_over, params),
        )
        return self.remarks_on(params, evidence)

    def remarks_on(self, params: Array, evidence: Evidence) -> tuple[Finding, ...]:
        """Return what `remarks` does, given the evidence."""
        spec, findings = self.spec, []
        for remark in spec.family.remarks(spec.shape(params), evidence):
            if np.count_nonzero(concerns := remark.concerns):
                groups = np.flatnonzero(concerns if np.size(concerns) > 1 else False)
                findings.append(self.of_groups(remark.finding, groups))
                if remark.severity == "fault":
                    return (findings[-1],)
        return tuple(findings)

    def about_as_good(self, ssr: float) -> float:
        """Return how far above an SSR another may lie and not be rejected at 5%."""
        df = max(self.spec.nobs - self.spec.layout.curve_count, 1)
        return float(ssr * special.stdtrit(df, 0.975) ** 2 / df)

    def _error(self, params: Array, name: str) -> Array:
        """Return a usual parameter's standard error in each group, or 0 if the curve is held."""
        spec = self.spec
        bounded = any(bound.name in spec.options.bounds for bound in spec.bounds_reached(params))
        if bounded or not spec.layout.curve_count:
            return np.zeros((1, 1))
        tangent, count = linearised(spec, params), spec.layout.curve_count
        if not spec.normal or spec.tagged is not None:
            bread = tangent.bread[:count, :count]
        elif count < len(params):
            bread = inverse_gram(tangent.jacobian[:count].T)
        else:
            bread = tangent.inverse_gram
        covariance = tangent.ssr / max(spec.nobs - count, 1) * bread
        if spec.form.to_usual is None and name in spec.layout.names:
            return np.sqrt(covariance.diagonal()[[spec.layout.names.index(name)], None])
        slopes = complex_gradient(lambda point: getattr(spec.shape(point), name), params[:count])
        return np.sqrt(np.abs(np.einsum("...p,pq,...q->...", slopes, covariance, slopes)))

    def _gain_over(self, params: Array, simpler: Callable[..., Numeric]) -> float:
        """Return the rise in chi-squared under another equation, refitted by one linear step."""
        spec, cells, point = self.spec, self.spec.cells, params[None]
        if spec.least_squares:
            df = max(spec.nobs - len(params), 1)
            sd = np.sqrt(max(linearised(spec, params).ssr, 1e-28 * spec.problem.magnitude**2) / df)
        else:
            sd = spec.cell_sd(params)
        curve = spec.problem.curve
        own = Problem(curve, cells, spec.logarithmic).residuals(point)[0] / sd
        other = Problem(Curve(Equation(simpler), curve.predictors), cells, spec.logarithmic)
        residuals, _, jacobian = (each[0] / sd for each in other.linearise(point))
        if not np.isfinite(jacobian).all() or not np.isfinite(residuals).all():
            return np.nan
        jacobian /= np.linalg.norm(jacobian, axis=1, keepdims=True).clip(1e-300)
        left = residuals - np.linalg.lstsq(jacobian.T, residuals, rcond=1e-9)[0] @ jacobian
        return float(max(left @ left - own @ own, 0))

    def bounds_reached(self, params: Array, ignored: Sequence[str] = ()) -> list[Finding]:
        """Warn of each estimate that lies on a bound."""
        reached: dict[Finding, list[int]] = {}
        for bound in self.spec.bounds_reached(params):
            if bound.name in (*ignored, *self.spec.layout.error_floor):  # which has its own note
                continue
            finding = self.spec.likelihood.on_bound(bound.name, bound.value) or warning(
                "on_bound",
                "{name} lies on its bound of {bound:g}, so the bound and not the data set its "
                "value. Standard errors and tests assume an estimate inside the bounds.",
                name=bound.name,
                bound=bound.value,
            )
            reached.setdefault(finding, []).extend([] if bound.group is None else [bound.group])
        return [self.of_groups(finding, groups) for finding, groups in reached.items()]

    def broken_lines(self, groups: Sequence[GroupFit]) -> list[Finding]:
        """Note the groups whose curve is not quite the lowest, since that is a broken line."""
        return [
            self.of_groups(
                note(
                    "weak_shape",
                    "This is the best smooth curve. A broken line, which the curve only approaches "
                    "as its shape parameter runs off, has a sum of squares {percent:.2g}% lower: "
                    "the data say little about the shape.",
                    percent=100 * (1 - group.lowest.ssr / group.optimum.ssr),
                ),
                [number],
            )
            for number, group in enumerate(groups)
            if group.optimum is not group.lowest
        ]

    def inexpressible(self) -> Finding:
        """Say that the form cannot describe the best curve."""
        return fault(
            "wrong_form",
            "The best curve cannot be written in {names:and}: it lies outside what this form can "
            "describe, or a parameter refers to an age too far from the data.",
            "Use another form, or reference ages within the data.",
            names=self.spec.form.parameters,
        )

    def undetermined(self, names: Sequence[str]) -> Finding:
        """Say that the data do not determine some parameters."""
        if self.iterations < MAX_ITERATIONS:
            return fault(
                "no_optimum",
                "No optimum was reached in {iterations} iterations.",
                "Leave {maxiter=} out.",
                iterations=self.iterations,
            )
        if self.spec.family.inputs and (cause := no_growth(self.spec.sample)):
            return cause
        if set(names) <= set(self.spec.layout.spread_parameters):
            return fault(
                "undetermined",
                "These data cannot determine {names:and}: some size or group has too few fish to "
                "show its spread.",
                "Choose a simpler variance model.",
                names=names,
            )
        tagged = self.spec.family.inputs is not None
        others = f"fish with other {self.spec.nouns.xs}"
        others = "younger or older fish" if self.spec.family.is_growth else others
        verb, them = ("separate", "they run") if len(names) > 1 else ("determine", "it runs")
        return fault(
            "undetermined",
            "These data cannot {verb} {names:and}: the fit stays as good, or gets better, as "
            "{them} off to values with no biological meaning.",
            "Choose a curve with fewer parameters, or add {more}.",
            "Or hold one at a known value with {fixed=}.",
            names=names,
            verb=verb,
            them=them,
            more="fish of other lengths and times" if tagged else others,
        )


def no_growth(tags: Sample) -> Finding | None:
    """Say so if tagged animals are no longer at recapture, as adults that have stopped growing."""
    grown = tags.size - tags.age
    mean = tags.mean(grown)
    if mean > 2 * np.sqrt(tags.mean((grown - mean) ** 2) / tags.nobs):
        return None
    return fault(
        "no_growth",
        "The tagged fish show no growth: their lengths change by {mean:.2g} on average, which "
        "errors of measurement explain. So they say next to nothing of K.",
        "Add smaller fish, or longer times at liberty.",
        mean=mean,
    )
