"""Finding the best curve of a model without random effects."""

from dataclasses import replace

import numpy as np

from nlsgrowth._finding import note
from nlsgrowth._typing import Array
from nlsgrowth.fitting._estimator import Estimator
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._ogive_search import OgiveEstimator
from nlsgrowth.fitting._tag_search import TagEstimator
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.solver._search import SAME_SSR
from nlsgrowth.specification._specification import Specification


def estimator_of(spec: Specification, iterations: int = MAX_ITERATIONS) -> Estimator:
    """Return the search that suits a model."""
    if spec.family.of_stages:
        return OgiveEstimator(spec, iterations)
    return (Estimator if spec.tagged is None else TagEstimator)(spec, iterations)


def estimate(
    spec: Specification, start: Array | None = None, iterations: int = MAX_ITERATIONS
) -> Fit:
    """Fit groups one by one in stable coordinates where they share nothing, and else together."""
    if spec.lack_of_ages is not None:
        raise spec.lack_of_ages
    with np.errstate(all="ignore"):
        return _best(spec, start, iterations)


def _best(spec: Specification, start: Array | None, iterations: int) -> Fit:
    estimator = estimator_of(spec, iterations)
    best, ssr = (
        estimator.by_group()
        or estimator.through_a_known_size()
        or estimator.from_group_fits()
        or estimator.jointly(estimator.starts())
    )
    if start is not None:
        if not np.isfinite(spec.problem.ssr(start[None])[0]):
            unused = note(
                "unused_start",
                "The starting values give no curve at some ages, so they were not used.",
            )
            return replace(best, findings=(*best.findings, unused))
        other, other_ssr = estimator.jointly(start[None])
        rescued = other.converged and not best.converged and other_ssr <= ssr * (1 + SAME_SSR)
        if rescued or other_ssr < ssr * (1 - 1e3 * SAME_SSR) - spec.problem.magnitude**2 * 1e-24:
            return other
    return best
