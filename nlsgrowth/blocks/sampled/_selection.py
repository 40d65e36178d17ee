"""The sizes that get past size limits and gear: f(l) s(l) / ∫ f(x) s(x) dx."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._retention import Retention
from nlsgrowth.distributions._density import Density, Inputs

_LEAST_KEPT = 1e-280


@dataclass(frozen=True)
class Selection:
    """A retention that is level between `edges`, within `limits` that have a column for each site.

    A *site* is a place on the curve. Edges and limits are on the scale of the response. The
    integrals are differences of the distribution function, so size limits alone are exact.
    """

    density: Density
    edges: Array
    levels: Array
    limits: Array

    @classmethod
    def of(
        cls, density: Density, retention: Retention | None, limits: Array, caught: Array
    ) -> "Selection":
        """Return the selection of a gear, if there is one, within limits that are sizes."""
        edges, levels = np.array([-np.inf, np.inf]), np.ones(1)
        if retention is not None:
            edges, levels = retention.steps(caught)
        if density.likelihood.logarithmic:
            with np.errstate(divide="ignore"):
                edges, limits = np.log(np.maximum(edges, 0)), np.log(np.maximum(limits, 0))
        return cls(density, edges, levels, limits)

    @cached_property
    def _site_edges(self) -> Array:
        return np.clip(self.edges, self.limits[0, :, None], self.limits[1, :, None])

    def _kept_by_step(self, inputs: Inputs) -> Array:
        return self.density.between(self._site_edges, inputs) * self.levels

    def log_kept(self, inputs: Inputs) -> Array:
        """Return the log of the share that is kept at each site; NaN where rounding hides it."""
        kept = self.density.between(self._site_edges, inputs) @ self.levels
        return np.log(np.where(kept > _LEAST_KEPT, kept, np.nan))

    def split(self, inputs: Inputs, site: Array, response: Array) -> tuple[Array, Array]:
        """Return the shares of a site's fish that are kept below a response, and above it."""
        kept = np.pad(self._kept_by_step(inputs), [(0, 0), (1, 1)])
        before, after = np.cumsum(kept, axis=1), np.cumsum(kept[:, ::-1], axis=1)[:, ::-1]
        step = np.searchsorted(self.edges, response, "right") - 1
        ends = self._site_edges[site, step], response, self._site_edges[site, step + 1]
        parts = self.density.between(np.column_stack(ends), inputs[:, site])
        parts *= self.levels[step, None]
        return before[site, step] + parts[:, 0], after[site, step + 2] + parts[:, 1]

    def draw(self, inputs: Inputs, site: Array, uniform: Array) -> Array:
        """Return the responses of kept fish that have these shares (rows by fish) below them."""
        kept = self._kept_by_step(inputs)
        before = np.cumsum(kept, axis=1) / kept.sum(axis=1, keepdims=True)
        # One search serves all sites, since each has a unit interval of its own.
        found = np.searchsorted((before + np.arange(len(kept))[:, None]).ravel(), site + uniform)
        step = np.clip(found - site * kept.shape[1], 0, kept.shape[1] - 1)
        left = (before[site, step] - uniform) * kept.sum(axis=1)[site] / self.levels[step]
        end, at = self._site_edges[site, step + 1], inputs[:, site]
        distribution = self.density.distribution(at)
        above, below = distribution.sf(end) + left, distribution.cdf(end) - left
        return np.where(above < below, distribution.isf(above), distribution.ppf(below))
