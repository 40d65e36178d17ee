"""The binomial likelihood by Fisher scoring, as a least-squares problem.

With the log odds e and the chance p, a fish's "residual" is Pearson's, (y - p) / sqrt(p (1 - p)),
and its "Jacobian" is sqrt(p (1 - p)) times the gradient of e. Their product is the score, and the
Jacobian's square is the expected information; see `_likelihood.py`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.solver._density import ScoreProblem, with_newtons_steps
from nlsgrowth.solver._equation import with_slope
from nlsgrowth.solver._problem import Curve

_SURE = 60.0  # log odds beyond which a fish's information is nothing, but its score still counts


def log_chance(log_odds: Numeric) -> Numeric:
    """Return the logarithm of the chance that has these log odds."""
    return with_slope(log_odds, special.log_expit, lambda real: special.expit(-real))


@dataclass(frozen=True, kw_only=True)
class BinomialProblem(ScoreProblem):
    """Each cell has fish that are all 1 or all 0."""

    log_odds: Curve

    def logs(self, points: Array) -> Array:
        return np.asarray(log_chance(self._signs * self.log_odds.sizes(points, self.cells)))

    @property
    def _signs(self) -> Array:
        return 2 * self.cells.mean - 1

    def linearise(self, points: Array) -> tuple[Array, Array, Array]:
        odds, slopes = self.log_odds.with_gradients(points, self.cells)
        count, variance = self.cells.count, self.variance_of(log_chance(self._signs * odds))
        unit, half = np.sqrt(variance[:, None] * count), odds.clip(-_SURE, _SURE) / 2
        sd = 0.5 / np.cosh(half)
        residuals = unit * self._signs * special.expit(-self._signs * odds) / sd
        ssr = np.fmin(count.sum(axis=-1) * variance, np.inf)
        return residuals, ssr, slopes * (unit * sd)[:, None]

    def for_last_steps(self) -> ScoreProblem:
        """Return the problem with Newton's steps."""
        return with_newtons_steps(self)
