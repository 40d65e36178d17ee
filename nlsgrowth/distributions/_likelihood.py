"""What every likelihood provides, and what follows from its density and distribution."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
from scipy import special

from nlsgrowth._finding import Finding
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._sample import Sample
from nlsgrowth.distributions._conditions import Conditions, Parameters
from nlsgrowth.distributions._variance import CONSTANT, Bounds, Sizes, VarianceModel
from nlsgrowth.inference._resampling import KINDS
from nlsgrowth.solver._cells import Cells, gather_equal
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._density import DensityProblem
from nlsgrowth.solver._problem import Problem

_LEAST_TAIL = 1e-300


def normal_scores(below: Array, above: Array) -> Array:
    """Return the normal quantiles that have these chances on their two sides."""
    distance = -special.ndtri(np.maximum(np.minimum(below, above), _LEAST_TAIL))
    return np.where(below < above, -distance, distance)


class ShapeParameter(NamedTuple):
    """Where a parameter of the distribution starts, and its range."""

    start: float
    lower: float
    upper: float


class Distribution(Protocol):
    """What is needed of a frozen scipy distribution."""

    def cdf(self, response: Array) -> Array: ...
    def sf(self, response: Array) -> Array: ...
    def ppf(self, below: Array) -> Array: ...
    def isf(self, above: Array) -> Array: ...
    def var(self) -> Array: ...
    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class Likelihood:
    """How a fish's response, its size or the `logarithmic` one, scatters about the curve.

    A new one gives `name`, `log_density`, `distribution`, `r_density` and any `shape`. Summaries
    and reports take its words from `name`, `spread_name` and `described`.
    """

    logarithmic: bool
    variance: VarianceModel
    constants: Mapping[str, float] = field(default_factory=dict)  # of the variance model

    name: ClassVar[str]  # as in "with gamma errors"
    method: ClassVar[str] = "maximum likelihood"  # as in "fitted by"
    spread_name: ClassVar[str] = "SD"  # what the variance model gives
    shape: ClassVar[Mapping[str, ShapeParameter]] = {}
    errors: ClassVar[tuple[str, ...]] = ("additive", "multiplicative")
    bootstraps: ClassVar[tuple[str, ...]] = KINDS
    contains: ClassVar[tuple[str, ...]] = ()  # the likelihoods that some shape makes of it
    heavy_tailed: ClassVar[bool] = False  # which Laplace's approximation suits poorly
    has_pairs: ClassVar[bool] = False  # so that `pair_kernel` gives tagged fish a density
    least_squares: ClassVar[bool] = False  # the one test for all the fast paths
    binomial: ClassVar[bool] = False  # so that the response is 1 or 0, and no spread is estimated
    normal: ClassVar[bool] = False  # so that a cell's mean and scatter say all of its fish

    @classmethod
    def usual_variance(cls, logarithmic: bool) -> VarianceModel:
        """Return the variance model for when none is asked for."""
        return CONSTANT

    def log_density(self, response: Array, at: Conditions) -> Numeric:
        """Return each response's log density, in arithmetic that allows complex parameters."""
        raise NotImplementedError

    def pair_kernel(self, squares: Numeric, at: Conditions) -> Numeric:
        """Return the log of 2 pi times the density of two standard errors with these squares."""
        raise NotImplementedError

    def distribution(self, at: Conditions) -> Distribution:
        """Return the distribution of each fish's response."""
        raise NotImplementedError

    @property
    def r_density(self) -> str:
        """The density of the size y in R, given the curve's size and the spread sd in its units."""
        raise NotImplementedError

    def curve_is(self, average: str) -> bool:
        """Tell whether the curve is the "mean" or the "median" size."""
        return average == "median" or not self.logarithmic

    def on_bound(self, parameter: str, value: float) -> Finding | None:
        """Say what it means that a parameter lies on its bound, if more than usual can be said."""
        return None

    def doubt(self, sample: Sample, at: Conditions) -> Finding | None:
        """Return a warning if the fitted distribution cannot suit the sample."""
        return None

    def for_sample(self, sample: Sample) -> Self:
        """Return the likelihood with the constants that the sample sets, or refuse the sample."""
        return self.for_sizes(sample)

    def for_sizes(self, sample: Sizes) -> Self:
        """Return the likelihood with the constants of its variance model."""
        return replace(self, constants=self.variance.constants(sample))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters, which `by`, `fixed` and `bounds` reach."""
        return (*self.variance.parameters, *self.shape)

    @property
    def bounds(self) -> Bounds:
        """The range of those parameters that have one."""
        return {**self.variance.bounds, **{n: (s.lower, s.upper) for n, s in self.shape.items()}}

    def start(self, sd: Numeric, size: Numeric) -> Sequence[Numeric]:
        """Return a start for each parameter, given a typical standard deviation and size."""
        return [*self.variance.start(sd, size), *(each.start for each in self.shape.values())]

    def centre(self, at: Conditions) -> Numeric:
        """Return the curve on the scale of the response."""
        return np.log(at.size) if self.logarithmic else at.size

    def spread(self, at: Conditions) -> Numeric:
        """Return the variance model's value on the scale of the response, at a weight of 1."""
        sd = self.variance.sd(at, **self.constants)
        return sd / at.size if self.logarithmic else sd

    def sd(self, at: Conditions) -> Numeric:
        """Return that spread at the fish's own weights; NaN unless it is above zero."""
        spread = self.spread(at)
        return np.where(np.real(spread) > 0, spread, np.nan) / np.sqrt(at.weight)

    def precision(self, response: Array, at: Conditions) -> Numeric:
        """Return each response's weight in a step of reweighted least squares."""
        return self.sd(at) ** -2

    def units(self, sample: Sample, response: Array) -> tuple[Cells, Array]:
        """Return the independent terms of a likelihood that is not `normal`, and each row's."""
        return gather_equal(sample.places, response, sample.weights, sample.counts)

    def problem(self, parameters: Parameters, units: Cells, bounds: Constraints | None) -> Problem:
        """Return what the solver minimises."""

        def log_density(age: Array, *arguments: Numeric, response: Array, weight: Array) -> Numeric:
            return self.log_density(response, parameters.conditions(age, *arguments, weight=weight))

        curve, spread = parameters.curve, parameters.function(self.spread)
        return DensityProblem(
            curve, units, self.logarithmic, bounds, spread=spread, log_density=log_density
        )

    def needs_hessian(self, on_bound: bool) -> bool:
        """Tell whether the covariance is the observed Hessian's, and not the solver's own."""
        return True

    def tail(self, response: Array, at: Conditions) -> Array:
        """Return the chance of a response beyond each one, on the side away from the curve."""
        distribution = self.distribution(at)
        above = response > self.centre(at)
        return np.where(above, distribution.sf(response), distribution.cdf(response))

    def normal_score(self, response: Array, at: Conditions) -> Array:
        """Return the normal quantile that has as much below it as each response has."""
        distribution = self.distribution(at)
        return normal_scores(distribution.cdf(response), distribution.sf(response))

    def at_normal_score(self, score: Numeric, at: Conditions) -> Array:
        """Return the responses that have these normal scores."""
        distribution, tail = self.distribution(at), special.ndtr(-np.abs(score))
        return np.where(score < 0, distribution.ppf(tail), distribution.isf(tail))

    def simulate(
        self, generator: np.random.Generator, shape: tuple[int, ...], at: Conditions
    ) -> Array:
        """Draw responses; the last axis runs over the fish."""
        return self.distribution(at).rvs(shape, generator)

    @property
    def error_text(self) -> str:
        """The kind of error in a word or two, for tables."""
        return f"multiplicative {self.name}" if self.logarithmic else self.name

    @property
    def spread_text(self) -> str:
        """The equation of the spread, for the summary."""
        if not self.logarithmic:
            return f"{self.spread_name} = {self.variance.text}"
        relative = re.sub(r"^\((\w+) \* size\) / size$", r"\1", f"({self.variance.text}) / size")
        return f"{self.spread_name} of log size = {relative}"

    @property
    def described(self) -> str:
        """The errors in words, as they follow "fitted by maximum likelihood, with" in a report."""
        errors = f"log-{self.name}" if self.logarithmic else self.name
        return f"{errors} errors whose {self.spread_name} {self.variance.described}"
