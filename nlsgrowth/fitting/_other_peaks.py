"""The several peaks of a likelihood in which both the ages and the groups of fish are unknown.

Where no fish of an age is assigned, either group may have them all, or the larger ones. Each way is
a peak, and the peaks differ chiefly in the groups' sizes at the youngest ages.
"""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.fitting._starts import within_bounds
from nlsgrowth.inference._covariance import inverse_gram
from nlsgrowth.solver._descent import descend
from nlsgrowth.solver._search import Optimum, search
from nlsgrowth.specification._specification import Specification

_YOUNGEST = 0.1  # the share of the ages that count as young
# Steps in standard errors, each with its number of moves. A peak with a share of zero is so sharp
# that the next may be ten away.
_STEPS = {3: 2, 6: 5, 10: 3}
_ROUGH_ITERATIONS = 24
_HIGHER = 1e-3  # of log-likelihood


def highest_peak(spec: Specification, optimum: Optimum, iterations: int) -> Optimum:
    """Start again around an optimum, in working coordinates, until no start leads higher."""
    problem = spec.working
    while optimum.verdict.verified and len(starts := _starts_around(spec, optimum)):
        starts, steps = np.vstack([optimum.point, starts]), min(iterations, _ROUGH_ITERATIONS)
        points, ssr = descend(problem, starts, steps, rivals=True, tolerance=1e-7)
        if not spec.loglike(ssr.min()) > spec.loglike(optimum.ssr) + _HIGHER:
            break
        higher = search(problem, points[[ssr.argmin()]], iterations=iterations)
        if not higher.verdict.verified:
            break
        optimum = higher
    return optimum


def _starts_around(spec: Specification, optimum: Optimum) -> Array:
    """Step both ways along the moves that change the young fish's sizes most for their cost."""
    assert spec.sampled is not None
    problem, point, sites = spec.working, optimum.point[None], spec.sampled.mixture.table.sites
    covariance = inverse_gram(problem.jacobian(point)[0].T) * optimum.ssr / spec.nobs
    young = sites.take(np.flatnonzero(sites.age <= np.quantile(sites.age, _YOUNGEST)))
    gradients = spec.without_tags.working.curve.gradients(point, young)[0]
    if not (np.isfinite(covariance).all() and np.isfinite(gradients).all()):
        return point[:0]
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.abs(variances))
    directions = np.linalg.svd(root.T @ gradients, full_matrices=False)[0]
    moves = (root @ directions).T  # of one standard error each
    steps = np.vstack([length * moves[:count] for length, count in _STEPS.items()])
    return within_bounds(spec, point + np.vstack([steps, -steps]))
