"""The curvature of the joint density in the effects of several factors, as a sparse matrix."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from nlsgrowth._typing import Array
from nlsgrowth.data._units import UNSEEN

_MOST_VALUES = 4_000_000  # at once


class EffectIndex:
    """Where each unit's effects stand in one long vector.

    First come those of the `lead`, the largest of the factors whose units are `independent`.
    """

    def __init__(
        self, unit_counts: Sequence[int], effect_counts: Sequence[int], independent: Sequence[bool]
    ) -> None:
        self.unit_counts, self.effect_counts = list(unit_counts), list(effect_counts)
        lengths = np.multiply(unit_counts, effect_counts)
        self.lead = int((lengths * independent).argmax()) if any(independent) else None
        is_lead = np.arange(len(lengths)) == self.lead
        order = np.argsort(~is_lead, kind="stable")
        self._firsts = (np.cumsum(lengths[order]) - lengths[order])[np.argsort(order)]
        self.length, self.lead_length = int(lengths.sum()), int(lengths @ is_lead)
        self.lead_columns = np.flatnonzero(np.repeat(is_lead, effect_counts))
        ends = np.cumsum(effect_counts)
        # A row of cells has all factors' effects side by side, in the order of the loadings.
        self.columns = [np.arange(end - n, end) for end, n in zip(ends, effect_counts, strict=True)]

    def places(self, units: Iterable[Array]) -> Array:
        """Return the position of each effect (columns) of rows whose units are given by factor."""
        parts = [
            np.where(unit[:, None] == UNSEEN, UNSEEN, first + unit[:, None] * n + np.arange(n))
            for unit, first, n in zip(units, self._firsts, self.effect_counts, strict=True)
        ]
        return np.hstack(parts)

    def by_factor(self, vector: Array) -> list[Array]:
        """Return views of a vector: for each factor, a row for each unit."""
        shapes = zip(self._firsts, self.unit_counts, self.effect_counts, strict=True)
        return [vector[first : first + m * n].reshape(m, n) for first, m, n in shapes]

    def total(self, places: Array, values: Array) -> Array:
        """Add up values at their places in the vector."""
        return np.bincount(places.ravel(), values.ravel(), self.length)


class Curvature:
    """The prior's precision plus each matrix at its places; LinAlgError unless that is definite.

    The leading factor's part is block diagonal. It is eliminated, and what is left is small.
    `precision` is the prior's among the other factors.
    """

    def __init__(
        self, index: EffectIndex, places: Array, matrices: Array, precision: Array
    ) -> None:
        self._index, lead = index, index.lead_columns
        self._lead, self._rest = lead, np.setdiff1d(np.arange(places.shape[1]), lead)
        first, size = index.lead_length, index.length - index.lead_length
        blocks = lead_blocks(index, places, matrices)
        roots = np.linalg.cholesky(blocks)
        self._inverse_blocks = np.linalg.inv(blocks)
        count = len(blocks)
        pattern = np.arange(count), np.arange(count + 1)
        self._lead_inverse = sparse.bsr_array((self._inverse_blocks, *pattern), (first, first))

        def assembled(columns: Array, start: int, height: int) -> sparse.csr_array:
            values = matrices[:, columns][:, :, self._rest]
            at = places[:, columns, None] - start, places[:, None, self._rest] - first
            rows, across = (np.broadcast_to(each, values.shape).ravel() for each in at)
            return sparse.csr_array((values.ravel(), (rows, across)), (height, size))

        between = assembled(lead, 0, first)
        self._eliminated = sparse.csr_array(self._lead_inverse @ between)
        left = assembled(self._rest, first, size) - between.T @ self._eliminated
        self._root = np.linalg.cholesky(precision + left.toarray())
        diagonals = np.concatenate([np.einsum("uii->ui", roots).ravel(), np.diag(self._root)])
        self.log_determinant = float(2 * np.log(diagonals).sum())

    @cached_property
    def rest_covariance(self) -> Array:
        """The inverse's part among the effects that do not lead."""
        size = len(self._root)
        return linalg.cho_solve((self._root, True), np.eye(size)) if size else self._root

    def solve(self, vector: Array) -> Array:
        """Return the inverse times a vector."""
        lead, rest = np.split(vector, [self._index.lead_length])
        rest = self.rest_covariance @ (rest - self._eliminated.T @ lead)
        return np.concatenate([self._lead_inverse @ lead - self._eliminated @ rest, rest])

    def covariances(self, places: Array) -> Array:
        """Return the inverse's entries among each row of places; unseen effects are standard."""
        count, seen = places.shape[1], places != UNSEEN
        first, lead, rest = self._index.lead_length, self._lead, self._rest
        units = _lead_units(self._index, places)
        others = np.maximum(places[:, rest] - first, 0)
        found = np.empty((len(places), count, count))
        found[:, rest[:, None], rest] = self.rest_covariance[others[:, :, None], others[:, None]]
        blocks, inner = self._inverse_blocks, np.arange(len(lead))
        batch = max(1, _MOST_VALUES // max(len(self._root) * len(lead), 1))
        for start in range(0, len(blocks), batch):
            rows = np.flatnonzero((units >= start) & (units < start + batch))
            part = self._eliminated[start * len(lead) : (start + batch) * len(lead)]
            shape = part.shape[0] // len(lead), len(lead), part.shape[1]
            carried = (part @ self.rest_covariance).reshape(shape)
            own = carried @ part.toarray().reshape(shape).swapaxes(1, 2)
            at = units[rows] - start
            between = -carried[at[:, None, None], inner[:, None], others[rows, None]]
            found[np.ix_(rows, lead, lead)] = blocks[units[rows]] + own[at]
            found[np.ix_(rows, lead, rest)] = between
            found[np.ix_(rows, rest, lead)] = between.swapaxes(1, 2)
        return np.where(seen[:, :, None] & seen[:, None, :], found, np.eye(count))


def _lead_units(index: EffectIndex, places: Array) -> Array:
    return places[:, index.lead_columns].max(axis=1, initial=0) // max(len(index.lead_columns), 1)


def lead_blocks(index: EffectIndex, places: Array, matrices: Array) -> Array:
    """Return the curvature in the effects of each of the leading factor's units."""
    if index.lead is None:
        return np.empty((0, 1, 1))
    lead = index.lead_columns
    blocks = np.tile(np.eye(len(lead)), (index.unit_counts[index.lead], 1, 1))
    np.add.at(blocks, _lead_units(index, places), matrices[:, lead[:, None], lead])
    return blocks
