"""What the search does for tagged fish of unknown age: its starts, and the integral's steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.fitting._findings import Finding
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._rough_ages import at_rough_ages, candidates, cells_at
from nlsgrowth.likelihoods._pairs import SD_LINF
from nlsgrowth.likelihoods._tagged import SIGNLESS, Tagged
from nlsgrowth.solver._cells import Places
from nlsgrowth.solver._descent import descend
from nlsgrowth.solver._problem import Curve, Problem
from nlsgrowth.solver._search import Optimum
from nlsgrowth.solver._verdict import judge
from nlsgrowth.specification._family import asymptote_of
from nlsgrowth.specification._specification import Specification

_FIRST_STARTS, _FURTHER_STARTS = 2, 3
_ROUGH_ITERATIONS = 24
_MOST_ITERATIONS, _NEWTON_STEPS = 72, 8
_TOLERANCE = 2e-13  # of the equivalent sum of squares
_FINEST = 8
_EXACT, _ROUGH = 0.01, 0.1  # errors of the log-likelihood


def curves_through_both(spec: Specification, tagged: Tagged) -> Array:
    """Return coefficients of curves through the aged fish, and the tagged ones at rough ages."""
    sample, layout = spec.sample, spec.layout
    aged = [sample.age[sample.fish], sample.size[sample.fish]]
    age, size = np.hstack([at_rough_ages(tagged.recaptures, tagged.pilot), aged])
    cells = cells_at(age, size, spec.logarithmic)
    found = candidates(spec.family, spec.options, spec.constants, cells)
    spread = [1.0] * len(layout.spread_parameters)
    starts = layout.coefficients_of([*(found[name] for name in spec.form.parameters), *spread])
    points = np.linalg.solve(layout.basis, starts[np.isfinite(starts).all(axis=1)].T).T
    # Each group takes its turn at the cells, so that all keep about the same curve.
    cells = replace(cells, group=np.arange(len(cells)) % sample.group_count)
    curve = Curve(spec.equation, layout.working_predictors()[: len(spec.form.parameters)])
    problem = Problem(curve, cells, spec.logarithmic)
    if layout.fixed.keys() - {SD_LINF}:
        points = descend(problem, points, _ROUGH_ITERATIONS)[0]
    return np.asarray(points[np.argsort(problem.ssr(points), kind="stable")] @ layout.basis.T)


def with_tag_spread(spec: Specification, tagged: Tagged, curves: Array) -> Array:
    """Give the best few distinct curves their other coefficients."""
    layout, pilot, tags = spec.layout, tagged.pilot, tagged.recaptures
    if tagged.aged is None and tagged.treatment == "lognormal":
        _require_a_birth(spec, curves, 1 / pilot.K)
    sizes = spec.problem.curve.sizes(curves, spec.cells)
    distinct = np.abs(np.diff(sizes, axis=0, prepend=np.inf)).max(axis=1) > 0.01 * pilot.sd
    curves = curves[distinct][: 4 * _FURTHER_STARTS]
    ages = pilot.age(tags.first)
    log_ages = np.log(np.maximum(ages, 0.05 * np.abs(ages).max()))
    values = {SD_LINF: 0.04 * tags.second.max(), "mean_log_age": log_ages.mean()}
    values["sd_log_age"] = max(log_ages.std(), 0.05)
    values |= {} if spec.options.sampling is None else spec.options.sampling.starts
    # Where the sources are at odds, only a wide spread gives every fish a density.
    for sd in (pilot.sd, tags.second.max()):
        spread = spec.likelihood.start(sd, tags.second.mean())
        values |= dict(zip(spec.likelihood.parameters, spread, strict=True))
        others = layout.coefficients_of([values.get(name, 0.0) for name in layout.parameters])
        starts = np.where(np.arange(curves.shape[1]) < layout.curve_count, curves, others)
        if np.isfinite(spec.problem.ssr(starts[:1])).all():
            break
    return starts


def search_tagged(spec: Specification, starts: Array, iterations: int) -> Optimum:
    """Search from the likeliest starts, and from more if those lead to no optimum."""
    problem, iterations = spec.working, min(iterations, _MOST_ITERATIONS)
    starts = starts[np.argsort(problem.ssr(starts), kind="stable")]
    count = 1 if len(spec.form.parameters) <= 3 else _FIRST_STARTS
    optimum = _climbed(problem, starts[:count], iterations)
    if optimum.verdict.verified or len(starts) <= count:
        return optimum
    more = np.vstack([optimum.point, starts[count : count + _FURTHER_STARTS]])
    return _climbed(problem, more, iterations)


def _climbed(problem: Problem, starts: Array, iterations: int) -> Optimum:
    """Search no further than the verdict needs, since each step is dear."""
    points, ssr = descend(problem, starts, iterations, rivals=True, tolerance=_TOLERANCE)
    points, ssr = points[np.argsort(ssr, kind="stable")], np.sort(ssr)
    verdict = judge(problem, points[0])
    if verdict.status == "sloping" and (exact := problem.for_last_steps()) is not None:
        steps = min(iterations, _NEWTON_STEPS)
        points[:1], ssr[:1] = descend(exact, points[:1], steps, tolerance=_TOLERANCE)
        verdict = judge(problem, points[0])
    return Optimum(points[0], float(ssr[0]), verdict, points, ssr)


def without_signs(spec: Specification, params: Array) -> Array:
    """Drop the signs that mean nothing, and take an sd_Linf that is all but zero as zero."""
    assert spec.tagged is not None
    names, params = spec.layout.names, params.copy()
    for at in (names.index(name) for name in SIGNLESS if name in names):
        params[at] = abs(params[at])
        if names[at] == SD_LINF and params[at] < 1e-3 * spec.tagged.pilot.sd:
            params[at] = 0.0
    return params


def integrated_exactly(fit: Fit, refit: Callable[[Specification, Array], Fit]) -> Fit:
    """Halve the steps of the integral over the ages until that changes nothing."""
    while (tagged := fit.spec.tagged) is not None and tagged.release.integrates:
        if not fit.converged and (tagged.fineness > 1 or _runs_off(fit)):
            break
        finer = fit.spec.refined(2 * tagged.fineness)
        error = abs(finer.loglike_at(fit.params) - fit.llf)
        if error > _ROUGH and tagged.fineness >= _FINEST:
            text = (
                "The lengths scatter so little about their fish's own curves that the integral "
                f"over the ages at release is off by about {error:.2g} in the log-likelihood, and "
                "the estimates are rough. Hold sigma at the known error of measurement, with "
                "fixed=."
            )
            return replace(fit, findings=(*fit.findings, Finding("warning", text)))
        if not error > _EXACT or tagged.fineness >= _FINEST:
            break
        fit = refit(finer, fit.params)
    return fit


def _runs_off(fit: Fit) -> bool:
    """Tell whether the asymptote is lost, which no finer integral would mend."""
    limit = asymptote_of(fit.spec.shape(fit.params))
    return limit is not None and not np.all(np.abs(limit) < 10 * fit.spec.largest)


def _require_a_birth(spec: Specification, curves: Array, time: float) -> None:
    """Refuse increments by which a fish of size zero would never grow."""
    newborn = Places(np.zeros(1), np.zeros(1, dtype=int), np.array([[time], [0.0]]))
    if not (spec.problem.curve.sizes(curves, newborn) > 0).any():
        raise DataError(
            "From tags alone, lognormal ages are counted from size zero, which the "
            f"{spec.family.title} curve never has. Use release_ages='flexible', or add aged fish."
        )
