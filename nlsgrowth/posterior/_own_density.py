"""A user's distribution that has only a density.

scipy would find each of its quantiles by integrals over the whole line, which miss a narrow peak.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

from nlsgrowth._errors import DataError

_POINTS = 100_001
_FAR_BELOW = 25  # in log density


def has_only_a_density(distribution: Any) -> bool:
    """Tell whether it is a user's subclass that leaves its distribution function to scipy."""
    family = getattr(distribution, "dist", distribution)
    if not isinstance(family, stats.rv_continuous) or type(family).__module__.startswith("scipy."):
        return False
    return type(family)._cdf is stats.rv_continuous._cdf  # noqa: SLF001


def tabulated(distribution: Any, what: str) -> SimpleNamespace:
    """Return the distribution with its own density, and chances from a fine table of that."""
    lowest, highest = np.arcsinh(np.clip(distribution.support(), -1e12, 1e12) / 1e-6)
    edges = 1e-6 * np.sinh(np.linspace(lowest, highest, _POINTS))
    for _ in range(2):  # the second time, there are as many classes again where the mass is
        with np.errstate(all="ignore"):
            logs = np.fmax(distribution.logpdf((edges[1:] + edges[:-1]) / 2), -np.inf)
        if not np.isfinite(logs.max()):
            raise DataError(f"{what} has no finite density anywhere.")
        table = stats.rv_histogram((np.exp(logs - logs.max()), edges), density=True)
        first, last = np.flatnonzero(logs > logs.max() - _FAR_BELOW)[[0, -1]]
        edges = np.union1d(edges, np.linspace(edges[first], edges[last + 1], _POINTS))
    chances = {name: getattr(table, name) for name in ("cdf", "sf", "ppf", "isf")}
    return SimpleNamespace(logpdf=distribution.logpdf, support=distribution.support, **chances)
