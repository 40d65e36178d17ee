"""Fish that share a fitted value, reduced to what least squares needs of them."""

from dataclasses import dataclass

import numpy as np

from nlsgrowth._typing import Array


@dataclass(frozen=True)
class Cells:
    """One entry for each distinct pair of group and age, sorted by group and then by age."""

    age: Array
    group: Array
    count: Array
    weight: Array
    mean: Array
    scatter: Array  # weighted sum of squares about the cell's mean

    def __len__(self) -> int:
        return len(self.age)

    def take(self, which: Array) -> "Cells":
        """Return the chosen cells."""
        return Cells(**{name: values[which] for name, values in vars(self).items()})

    def merged(self, labels: Array) -> "Cells":
        """Pool the cells that share a label into one group's cells, at their mean age."""
        _, labels = np.unique(labels, return_inverse=True)
        weight, mean, scatter = _moments(labels, self.mean, self.weight)
        _, age, _ = _moments(labels, self.age, self.weight)
        count = np.bincount(labels, self.count)
        scatter += np.bincount(labels, self.scatter)
        return Cells(age, np.zeros(len(age), dtype=int), count, weight, mean, scatter)

    def binned(self, most: int) -> "Cells":
        """Pool one group's neighbouring ages, keeping the youngest and the oldest apart."""
        if len(self) <= most:
            return self
        # Half by rank and half by age, so that neither crowded nor sparse ages are lost.
        position = np.linspace(0, 1, len(self)) + (self.age - self.age[0]) / np.ptp(self.age)
        labels = np.ceil(position / 2 * (most - 2))
        labels[-1] += 1
        return self.merged(labels)

    def thinned(self, most: int) -> Array:
        """Choose about `most` cells, with the ends of each group while the groups are few."""
        chosen = np.linspace(0, len(self) - 1, most).astype(int)
        ends = np.flatnonzero(np.diff(self.group))
        heavy = np.flatnonzero(self.weight > 4 * self.weight.sum() / most)
        extra = [ends, ends + 1] if len(ends) < most else []
        return np.unique(np.concatenate([chosen, heavy, *extra]))


def gather(age: Array, group: Array, response: Array, weight: Array) -> tuple[Cells, Array]:
    """Reduce rows to cells, and return each row's cell as well."""
    ages, cell_of_row = np.unique(age, return_inverse=True)
    keys = np.arange(len(ages))
    if group.any():
        keys, cell_of_row = np.unique(group * len(ages) + cell_of_row, return_inverse=True)
    moments = _moments(cell_of_row, response, weight)
    cells = Cells(ages[keys % len(ages)], keys // len(ages), np.bincount(cell_of_row), *moments)
    return cells, cell_of_row


def _moments(labels: Array, values: Array, weight: Array) -> tuple[Array, Array, Array]:
    total = np.bincount(labels, weight)
    mean = np.bincount(labels, weight * values) / total
    # The second pass removes the first's rounding, so that equal values keep their value.
    mean += np.bincount(labels, weight * (values - mean[labels])) / total
    return total, mean, np.bincount(labels, weight * (values - mean[labels]) ** 2)
