"""Points of a profile by the fit's full search, with one coefficient held.

Stepping along a profile stays in one local minimum. The full search is much slower, but finds the
global one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._tag_search import TagOptimum
from nlsgrowth.inference._profile import FOUND, OPEN, Profiler
from nlsgrowth.specification._specification import Specification

_FIRST_STRIDE = 0.02  # of the way already gone
_CLOSE = 1e-3  # likewise
_MOST_SEARCHES = 24


@dataclass(frozen=True)
class HeldSearch:
    """Refits with the coefficient at `position` held. `function` is its signed direction."""

    spec: Specification
    profiler: Profiler
    position: int
    function: Array
    search: Callable[[Specification], Fit | TagOptimum] = estimate

    def best(self, point: Array) -> tuple[Array, float]:
        """Return the best fit with the coefficient at its value in `point`, and that fit's SSR."""
        layout = self.spec.layout
        value = layout.basis[self.position] @ point
        try:
            held = self.spec.holding(layout.names[self.position], value)
            found = self.search(held)
        except DataError:
            return point, np.inf
        params = np.insert(found.params, self.position, value)
        return np.linalg.solve(layout.basis, params), self.spec.problem.ssr(params[None])[0]

    def lower(self, point: Array, cutoff: float) -> Array | None:
        """Return that fit's point if it is clearly below the cut-off."""
        found, ssr = self.best(point)
        return found if self.profiler.is_below(ssr, cutoff) else None

    def onward(
        self, inner: Array, cutoff: float, diverged: Callable[[Array], Array]
    ) -> tuple[Array, str]:
        """Continue a stalled profile by full searches; return the limit and its outcome."""
        profiler, function, rise = self.profiler, self.function, cutoff - self.profiler.ssr
        stride = _FIRST_STRIDE * function @ (inner - profiler.point)
        below, above, gap = profiler.problem.ssr(inner[None])[0], np.inf, np.inf
        for turn in range(_MOST_SEARCHES):
            # Alternate regula falsi with bisection, since it converges slowly at a kink.
            share = (cutoff - below) / (above - below) if turn % 2 else 0.5
            move = stride if np.isinf(gap) else gap * share
            found, ssr = self.best(inner + move * function / (function @ function))
            if abs(ssr - cutoff) < 2e-4 * rise:
                return found, FOUND
            if not np.isfinite(ssr) or (ssr < cutoff and diverged(found[None])[0]):
                break
            if ssr < cutoff:
                inner, below, gap, stride = found, ssr, gap - move, 3 * stride
            else:
                above, gap = ssr, move
        # Where an ogive has become a step, its profile jumps across the cut-off.
        jumps = self.spec.family.of_stages and gap < _CLOSE * function @ (inner - profiler.point)
        return inner, FOUND if jumps or cutoff - below < 1e-3 * rise else OPEN
