"""What can be asked of any model's log-likelihood."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from nlsgrowth._typing import Array
from nlsgrowth.objective.integrals._integral import Integral
from nlsgrowth.specification._specification import Specification


class Pointwise(NamedTuple):
    """The log-likelihood of each part (columns) at each point; a part stands `counts` times."""

    logs: Array
    counts: Array


class Objective(ABC):
    """The log-likelihood of the sizes, as a function of the coefficients that users see.

    Random effects and unknown ages are integrated out. The shares of unknown ages, and the sigma
    of least squares, are at their likeliest for the coefficients given. `params` is one vector of
    coefficients, and `points` has such a vector in each row.
    """

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.integral: Integral | None = None  # over any random effects, where it was last refined

    @property
    @abstractmethod
    def is_slow(self) -> bool:
        """Whether each value takes about a millisecond or more."""

    @abstractmethod
    def refine_at(self, params: Array) -> None:
        """Choose the nodes of any integrals, so that they are exact near these coefficients.

        `values` and `pointwise` keep those nodes, so that they are smooth functions.
        """

    @abstractmethod
    def values(self, points: Array) -> Array:
        """Return the log-likelihood at each point; minus infinity where there is none."""

    @abstractmethod
    def pointwise(self, points: Array) -> Pointwise:
        """Split it among the independent parts of the data: fish, or the units of a factor."""

    @abstractmethod
    def value(self, params: Array) -> float:
        """Return the log-likelihood."""

    @abstractmethod
    def gradient(self, params: Array) -> Array:
        """Return its first derivatives."""

    @abstractmethod
    def hessian(self, params: Array) -> Array:
        """Return its second derivatives."""

    def effects(self, params: Array) -> list[Array]:
        """Return each factor's likeliest effects on its parameters, a row for each unit."""
        return []

    def information(self, params: Array) -> Array:
        """Return the expected information or, where that has no formula, an estimate of it."""
        return -self.hessian(params)

    @abstractmethod
    def by_row(self, params: Array) -> Array:
        """Return each row's share of the value; those of any tags come last."""

    @abstractmethod
    def gradient_by_row(self, params: Array) -> Array:
        """Return the first derivatives of those shares, a row for each row."""
