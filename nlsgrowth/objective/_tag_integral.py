"""How fine the steps must be in the integral over tagged fish's ages at release."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks.tags._release_ages import blur_in_steps
from nlsgrowth.specification._family import asymptote_of
from nlsgrowth.specification._specification import Specification

FINEST = 8  # times the first number of steps
EXACT, ROUGH, _SPIKY = 0.01, 0.1, 3.0  # errors of the log-likelihood


def runs_off(spec: Specification, points: Array, times: float = 10) -> Array:
    """Mark the points whose asymptote is that many `times` the largest size."""
    lost = np.zeros(len(points), dtype=bool)
    if (limit := asymptote_of(spec.shapes(points))) is None:
        return lost
    return lost | ~(np.abs(np.atleast_2d(limit)) < times * spec.largest).all(axis=1)


def error_of_the_integral(spec: Specification, params: Array) -> float:
    """Return how much the log-likelihood changes when the integral's steps are halved."""
    assert spec.tagged is not None
    if not spec.tagged.release.integrates:
        return 0.0
    return abs(spec.refined(2 * spec.tagged.fineness).loglike_at(params) - spec.loglike_at(params))


def finer(spec: Specification, params: Array, within: float = EXACT) -> Specification | None:
    """Return the model with finer steps, or None if its integral is `within` this error."""
    tagged = spec.tagged
    # No finer integral would bring back an asymptote that is lost.
    if tagged is None or tagged.fineness >= FINEST or runs_off(spec, params[None])[0]:
        return None
    # Once it is blurred the integral has no spikes, and a smooth error hardly moves a peak.
    error = error_of_the_integral(spec, params)
    if not error > max(within, ROUGH if blur_in_steps(tagged.fineness) else 0):
        return None
    times = 4 if error > _SPIKY and tagged.fineness == 1 else 2
    return spec.refined(min(times * tagged.fineness, FINEST))
