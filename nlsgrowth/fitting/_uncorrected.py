"""Least squares on the aged fish of a sample that is not random: as they are, and reweighted."""

from typing import Any

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth.blocks.sampled._sampling import SAMPLING_OPTIONS
from nlsgrowth.blocks.sampled._stratified import raising_factors
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.specification._simpler import without_parameters, without_random_effects
from nlsgrowth.specification._specification import Specification


def _least_squares(spec: Specification, **changes: Any) -> Fit | None:
    own = spec.form.variance.parameters if spec.form.variance else ()
    cleared = dict.fromkeys([*SAMPLING_OPTIONS, "variance"])
    if spec.options.distribution != "normal":
        cleared["distribution"] = None
    subset = spec.sample.used.copy()
    subset[spec.sample.used] = spec.sample.assigned
    gone = set(spec.layout.spread_parameters) - set(own)
    try:
        return best_fit(without_parameters(spec, gone, subset=subset, **cleared, **changes))
    except (DataError, np.linalg.LinAlgError):
        return None


def uncorrected(fit: Fit) -> Fit | None:
    """Return the fit that takes the aged fish of known group as a random sample, if it exists."""
    return _least_squares(fit.original.spec)


def reweighted(fit: Fit) -> Fit | None:
    """Weight each aged fish by measured over aged in its class of size, which assumes no spread."""
    sampled, sample = fit.spec.sampled, fit.spec.sample
    if sampled is None or sample.measured.aged.all():
        return None
    weights = np.ones(len(sample.frame))
    factors = raising_factors(sample, sampled.members.stratum, sampled.nearest, sampled.class_edges)
    weights[sample.used] = sample.weights * factors
    # With tags or random effects the factors would count as precisions, and so bend the spread.
    spec = fit.original.spec
    spec = without_random_effects(spec) if sample.units else spec
    found = _least_squares(spec, weights=weights, tags=None)
    return found and found.with_covariance(CovarianceOptions("HC0"))
