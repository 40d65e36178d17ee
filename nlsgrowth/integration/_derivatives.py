"""The marginal log-likelihood and its derivatives, in the coefficients that users see."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.integration._marginal import Marginal
from nlsgrowth.specification._specification import Specification

_STEP = 1e-4  # in the search's coordinates, which are of order one


def _refined(spec: Specification, params: Array) -> tuple[Marginal, Array, float]:
    marginal = Marginal(spec, params)
    point = marginal.coordinates.point(params)
    # Negative SDs and impossible correlations come back from the coordinates as other values.
    possible = np.allclose(marginal.coordinates.params(point), params, 1e-9, 1e-7)
    undefined = np.any(params[marginal.coordinates.is_sd] == 0)
    return marginal, point, marginal.refine(point).llf if possible or undefined else -np.inf


def loglike(spec: Specification, params: Array) -> float:
    """Return the log-likelihood."""
    with np.errstate(all="ignore"):
        return _refined(spec, params)[2]


def _score_at(marginal: Marginal, point: Array) -> Array:
    jacobian = marginal.coordinates.jacobian(point)
    scale = np.linalg.norm(jacobian, axis=1)
    try:
        return np.linalg.solve((jacobian / scale[:, None]).T, marginal(point)[1]) / scale
    except np.linalg.LinAlgError:  # on a boundary
        return np.full(len(point), np.nan)


def score(spec: Specification, params: Array) -> Array:
    """Return the gradient."""
    with np.errstate(all="ignore"):
        marginal, point, llf = _refined(spec, params)
        return _score_at(marginal, point) if np.isfinite(llf) else np.full(len(point), np.nan)


def hessian(spec: Specification, params: Array) -> Array:
    """Return the second derivatives."""
    with np.errstate(all="ignore"):
        marginal, point, llf = _refined(spec, params)
        steps, params_at = _STEP * np.eye(len(point)), marginal.coordinates.params
        changes = np.array(
            [
                _score_at(marginal, point + step) - _score_at(marginal, point - step)
                for step in steps
            ]
        )
        if not (np.isfinite(llf) and np.isfinite(changes).all()):
            return np.full_like(changes, np.nan)
        moves = np.array([params_at(point + step) - params_at(point - step) for step in steps])
        second = np.linalg.solve(moves, changes)
    return (second + second.T) / 2
