"""A joint fit's two sources: where each tag lies on the curve, and whether the two agree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.likelihoods._conditions import Conditions, Parameters
from nlsgrowth.likelihoods._pairs import PairDensity
from nlsgrowth.likelihoods._release_ages import Weighed
from nlsgrowth.likelihoods._tag_problem import JointProblem, TagProblem
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import identity_predictors

_STEP = 1e-4
_PACE, _SCALE = "the tags' pace", "the tags' scale"  # which no parameter is called


class TagRows(NamedTuple):
    """Each tagged fish's likeliest age at release, and how far it grew beyond what is expected.

    That `residual` is over its SD, and does not depend on where along the curve the fish began.
    """

    age: Array
    size: Array  # on the curve at that age
    residual: Array


class Agreement(NamedTuple):
    """The test that the tags need a size and a pace of their own; `pace` is the ratio they want."""

    chi2: float
    df: int
    pvalue: float
    pace: float


def _joint(fit: Fit) -> JointProblem:
    assert isinstance(fit.spec.problem, JointProblem)
    return fit.spec.problem


def _likeliest(weighed: Weighed) -> Array:
    """Return the top of a parabola through each cell's likeliest node and its neighbours."""
    chances = weighed.chances
    ages, cells = np.broadcast_to(weighed.ages, chances.shape), np.arange(len(chances))[:, None]
    if chances.shape[1] == 1:
        return ages[:, 0]
    near = chances.argmax(axis=1).clip(1, chances.shape[1] - 2)[:, None] + np.array([-1, 0, 1])
    (before, at, after), nodes = np.log(chances[cells, near]).T, ages[cells, near].T
    shift = np.nan_to_num((after - before) / (2 * (2 * at - after - before))).clip(-1, 1)
    return np.asarray(nodes[1] + np.nan_to_num(shift * (nodes[2] - nodes[0]) / 2))


def tag_rows(fit: Fit) -> TagRows:
    """Place the tagged fish on the curve."""
    assert fit.spec.tagged is not None
    tags, tagged = _joint(fit).tags.at(fit.params), fit.spec.tagged
    pairs, (first, second, time) = tags.pairs, tags.pairs.observed
    with np.errstate(all="ignore"):
        age = _likeliest(tags.weighed)[:, None]
        cv, step = pairs.density.between_fish(pairs.at(age)), _STEP / tagged.pilot.K
        (centre, sd, shared), (centre2, sd2, shared2) = (
            pairs.density.parts(pairs.at(each), cv) for each in (age, age + time)
        )
        rises = [pairs.density.parts(pairs.at(each + step), cv)[0] for each in (age, age + time)]
        slope = np.nan_to_num((rises[1] - centre2) / (rises[0] - centre), posinf=0, neginf=0)
        spread = np.sqrt(sd2**2 + (slope * sd) ** 2 + (shared2 - slope * shared) ** 2)
        size = pairs.at(age).size
        residual = (second - centre2 - slope * (first - centre)) / spread
    cell = tagged.units[1]
    return TagRows(age[cell, 0], size[cell, 0], residual[cell, 0])


def log_likelihoods(fit: Fit) -> tuple[float, float]:
    """Return the aged fish's part of the log-likelihood, and the tags'."""
    aged = fit.spec.without_tags
    with np.errstate(all="ignore"):
        own = aged.loglike_at(fit.params)
    return own, fit.llf - own


class _Paced(PairDensity):
    """The density where the time at liberty counts `_PACE` times."""

    def log(self, first: Array, second: Array, at: Conditions, time: Array) -> Numeric:
        return super().log(first, second, at, time * at[_PACE])


def _further_scores(tags: TagProblem, point: Array) -> Array:
    """Return the scores of a factor on the tags' time at liberty, and of one on their curve."""
    own, count = tags.parameters, tags.parameters.curve_count

    def size(age: Numeric, *values: Numeric) -> Numeric:
        return values[-1] * own.equation.function(age, *values[:-2])

    parameters = Parameters(
        Equation(size, analytic=own.equation.analytic),
        [*own.names[:count], _PACE, _SCALE, *own.names[count:]],
        count + 2,
        [
            *own.predictors[:count],
            *identity_predictors(len(point) + 2)[-2:],
            *own.predictors[count:],
        ],
    )
    density = _Paced(tags.density.likelihood, tags.density.top)
    return (
        replace(tags, parameters=parameters, density=density)
        .at(np.append(point, [1, 1]))
        .scores[:, -2:]
    )


def agreement(fit: Fit) -> Agreement | None:
    """Test by scores that the tags share the aged fish's curve; None where they cannot differ.

    The alternative multiplies the tags' curve by one factor, and their time at liberty by another.
    For von Bertalanffy's curve that gives each source its own Linf and K. Unlike a likelihood
    ratio, the test needs no fit to either source alone, which often has no optimum.
    """
    fit = fit.original
    if fit.spec.tags is None or not fit.converged:
        return None
    problem, point = _joint(fit), fit.params[None]
    with np.errstate(all="ignore"):
        residuals, ssr, jacobian = (each[0] for each in problem.linearise(point))
        own = slice(-1 - len(problem.tags.cells), -1)
        further = np.zeros((2, len(residuals)))
        further[:, own] = _further_scores(problem.tags, fit.params).T * residuals[own]
    held = np.any(
        [np.zeros(len(jacobian)), *(b.row for b in fit.spec.bounds_reached(fit.params))], 0
    )
    lengths = np.linalg.norm(further, axis=1)
    if not np.isfinite(jacobian).all() or not np.isfinite(lengths).all():
        return None
    basis = np.linalg.qr(jacobian[~held].T)[0]
    further -= further @ basis @ basis.T
    _, values, directions = np.linalg.svd(further / lengths[:, None], full_matrices=False)
    if not (df := int((values > 1e-5).sum())):
        return None
    chi2 = float(((directions[:df] @ residuals) ** 2).sum() / (ssr / fit.nobs))
    pace = float(np.exp(np.clip(further[0] @ residuals / (further[0] @ further[0]), -9, 9)))
    return Agreement(chi2, df, float(special.chdtrc(df, chi2)), pace)
