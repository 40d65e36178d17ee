"""The Wald-Wolfowitz runs test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array


@dataclass(frozen=True)
class RunsTest:
    """The result of `runs_test`.

    Attributes
    ----------
    statistic : float
        Z with a continuity correction of 0.5; below zero for too few runs.
    pvalue : float
        Two-sided.
    runs, positive, negative : int
        The number of runs, and of signs of each kind.
    expected : float
        The mean number of runs in a random order.
    exact : bool
        Whether `pvalue` is from the exact distribution.
    """

    statistic: float
    pvalue: float
    runs: int
    positive: int
    negative: int
    expected: float
    exact: bool


def count_runs(residuals: Array, order: Array | None, exact: bool) -> RunsTest:
    """Test the signs in order; residuals that tie in `order` give one sign, that of their sum."""
    scale = np.abs(residuals).max(initial=0)
    if order is not None:
        residuals = np.bincount(np.unique(order, return_inverse=True)[1], residuals)
    signs = residuals[np.abs(residuals) > 1e-12 * scale] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below or len(signs) < 3:
        raise DataError(
            "The runs test needs at least three residuals, at distinct ages, and of both signs; "
            f"there are {above} above zero and {below} below."
        )
    runs = 1 + int((signs[1:] != signs[:-1]).sum())
    expected = 1 + 2 * above * below / len(signs)
    spread = np.sqrt((expected - 1) * (expected - 2) / (len(signs) - 1))
    z = float(np.sign(runs - expected) * max(abs(runs - expected) - 0.5, 0) / spread)
    pvalue = _exact(runs, above, below) if exact else 2 * special.ndtr(-abs(z))
    return RunsTest(z, float(pvalue), runs, above, below, expected, exact)


def _exact(runs: int, above: int, below: int) -> float:
    """Double the smaller tail of the number of runs among all orders of the signs."""

    def log_choose(n: int, k: Array) -> Array:
        inside = np.clip(k, 0, n)
        return np.where(
            k == inside, -np.log(n + 1) - special.betaln(n - inside + 1, inside + 1), -np.inf
        )

    counts = np.arange(2, 2 * min(above, below) + 2)
    fewer, more = counts // 2 - 1, (counts + 1) // 2 - 1
    ways = np.logaddexp(
        log_choose(above - 1, fewer) + log_choose(below - 1, more),
        log_choose(above - 1, more) + log_choose(below - 1, fewer),
    )
    chances = special.softmax(ways)
    return min(1.0, 2 * min(chances[counts <= runs].sum(), chances[counts >= runs].sum()))
