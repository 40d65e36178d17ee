"""Profiles of a fit with tags of unknown age, where each search takes as long as the fit."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.analysis._held_search import HeldSearch
from nlsgrowth.analysis._profile_search import ProfileSearch
from nlsgrowth.fitting._tag_terms import highest_peak_of
from nlsgrowth.inference._quasi_newton_profile import QuasiNewtonProfiler

_NEAR_WALDS = 0.3  # of the distance to Wald's limit
_FAR_FROM_ZERO = 8  # standard errors


class TagProfileSearch(ProfileSearch):
    """It searches for a lower valley only where a limit of the curve lies far from Wald's."""

    profiler_class = QuasiNewtonProfiler

    def _trusted(self, points: Array, cutoff: float) -> Array | bool:
        return self.spec.family.one_valley or self._skew(points, cutoff) < _NEAR_WALDS

    @property
    def _worth_a_search(self) -> Array:
        return np.asarray(self.positions < self.spec.layout.curve_count)

    def _held(self, push: int) -> HeldSearch:
        held = self.spec, self.profiler, self.positions[push], self.functions[push]
        return HeldSearch(*held, search=highest_peak_of)

    def _at_least(self, cutoff: float) -> tuple[Array, Array]:
        """Try each SD between fish at zero, and the error at its floor."""
        assert self.spec.tagged is not None
        points, reached = super()._at_least(cutoff)
        least_of = dict.fromkeys(self.spec.tagged.usual_sds, 0.0) | self.spec.layout.error_floor
        for name in [each for each in least_of if each in self.names]:
            push = 2 * self.names.index(name)
            if self.fit.estimates[name] - least_of[name] > _FAR_FROM_ZERO * self.errors[push // 2]:
                continue
            points[push, self.positions[push]] = least_of[name]
            found, ssr = self.profiler.settle([points[[push]]], self.functions[[push], None])
            points[push], reached[push] = found[0], ssr[0] < cutoff
        return points, reached
