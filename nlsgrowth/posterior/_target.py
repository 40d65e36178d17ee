"""The posterior's log density, and the search for its peaks."""

import numpy as np
from scipy import special, stats

from nlsgrowth._typing import Array
from nlsgrowth.fitting._estimation import Estimator
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_starts import mixed_starts
from nlsgrowth.inference._peaks import Peak, find_peaks
from nlsgrowth.posterior._joint_prior import JointPrior
from nlsgrowth.posterior._likelihood import LogLikelihood
from nlsgrowth.specification._specification import Specification

_MOST_TRIAL_CURVES = 48
_MANY_COEFFICIENTS = 16
_NEGLIGIBLE = 10  # in log mass, below the greatest peak's
_MOST_PEAKS = 6


def likely_curves(spec: Specification, fit: Fit) -> Array:
    """Return the estimates, and then other coefficients that the data suggest."""
    estimates = fit.params
    if fit.spec.least_squares:
        estimates = np.append(estimates, np.sqrt(fit.ssr / fit.nobs))
    if fit.converged and spec.options.random is not None:
        return estimates[None]
    others = Estimator(spec).starts() if spec.options.random is None else mixed_starts(spec)
    return np.vstack([estimates, *others[:_MOST_TRIAL_CURVES]])


class Target:
    """The posterior in the prior's coordinates."""

    def __init__(self, prior: JointPrior, likelihood: LogLikelihood) -> None:
        self.prior, self.likelihood = prior, likelihood

    def __call__(self, points: Array) -> Array:
        """Return the log density of each point (rows), less a constant."""
        logs = self.prior.log_density(points)
        allowed = logs > -np.inf
        logs[allowed] += self.likelihood(self.prior.params(points[allowed]))
        return logs

    def _highest(self, points: Array, count: int) -> Array:
        return points[np.argsort(-self(points), kind="stable")[:count]]

    def nearest_peak(self, curves: Array) -> Peak | None:
        """Climb from the best of some coefficients."""
        starts = np.vstack([self.prior.points(curves), self.prior.points(curves, reach=2)])
        return next(iter(find_peaks(self, self._highest(starts, 1))), None)

    def peaks(self, curves: Array) -> list[Peak]:
        """Climb from where the data point and from where the priors do; the highest comes first."""
        prior, size = self.prior, len(self.prior.of_coordinates)
        thrifty = self.likelihood.is_dear or size > _MANY_COEFFICIENTS
        of_data = np.vstack([prior.points(curves), prior.points(curves, reach=2)])
        uniforms = stats.qmc.Sobol(size, seed=0).random(32 if thrifty else 256)
        of_priors = prior.at_scores(special.ndtri(uniforms))
        if thrifty:
            starts = [self._highest(of_data, 1), self._highest(of_priors, 1)]
        else:
            starts = [of_data[[0, len(curves)]], self._highest(of_data, 3)]
            starts.append(self._highest(of_priors, 4))
        self.likelihood.settle_at(prior.params(starts[0])[0])
        if not (peaks := find_peaks(self, np.vstack(starts))):
            return []
        self.likelihood.settle_at(prior.params(peaks[0].point[None])[0])
        if len(others := self._other_basins(peaks[0].point, thrifty)) or thrifty:
            peaks = find_peaks(
                self, np.vstack([*(peak.point for peak in _weighty(peaks)), *others])
            )
        return _weighty(peaks)

    def _other_basins(self, top: Array, thrifty: bool) -> Array:
        """Scan each coordinate over its prior with the others held, for humps beside the top's."""
        scores = np.linspace(-2.5, 2.5, 11 if thrifty else 41)
        across, found = self.prior.at_scores(np.outer(scores, np.ones(len(top)))), []
        for at, values in enumerate(across.T):
            line = np.tile(top, (len(values) + 1, 1))
            line[:, at] = np.sort(np.append(values, top[at]))
            heights = np.pad(self(line), 1, constant_values=-np.inf)
            humps = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
            found.append(line[humps & (line[:, at] != top[at])])
        return self._highest(np.vstack(found), 2 if thrifty else _MOST_PEAKS)


def _weighty(peaks: list[Peak]) -> list[Peak]:
    greatest = max(peak.log_mass for peak in peaks)
    return [peak for peak in peaks if peak.log_mass > greatest - _NEGLIGIBLE][:_MOST_PEAKS]
