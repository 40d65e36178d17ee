"""What the two ways to integrate share."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, Protocol

from nlsgrowth._typing import Array
from nlsgrowth.blocks._block import Shares
from nlsgrowth.objective.integrals._conditional import Gradient


class Population(NamedTuple):
    """Each parameter by group or as one number, the loadings of all effects, and any shares."""

    values: Sequence[Array]
    loadings: Array
    shares: Shares = MappingProxyType({})


@dataclass(frozen=True)
class Integral:
    """A marginal log-likelihood, and how far it may be from the exact one.

    `nodes` is the fewest and the most that any unit has for each effect; Laplace's method has one.
    """

    llf: float
    error: float
    nodes: tuple[int, int]
    second_modes: int = 0  # the units whose integrand has a peak that the nodes miss

    @property
    def noise(self) -> float:
        """How far the value and the gradient may disagree; Laplace's belong together exactly."""
        return min(self.error, 1.0) if self.nodes[1] > 1 else 0.0


class Integrator(Protocol):
    """It keeps the effects that it found last, from which the next are found quickly."""

    def refine(self, population: Population, rough: bool = False) -> Integral:
        """Choose the rule that `evaluate` is to use near here, and integrate by it."""

    def value(self, population: Population) -> float:
        """Return the log-likelihood."""

    def by_unit(self, population: Population) -> Array:
        """Return each unit's share of the log-likelihood, if there is one factor."""

    def evaluate(self, population: Population) -> tuple[float, Gradient]:
        """Return the log-likelihood and its gradient."""

    def modes(self, population: Population) -> list[Array]:
        """Return the likeliest effects for each factor, a row for each unit."""
