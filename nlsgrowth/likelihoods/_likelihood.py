"""What every likelihood provides, and what follows from its density and distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._sample import Sample
from nlsgrowth.inference._resampling import KINDS
from nlsgrowth.likelihoods._conditions import Conditions, Parameters
from nlsgrowth.likelihoods._variance import Bounds, VarianceModel
from nlsgrowth.solver._cells import Cells, gather_equal
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._problem import Problem


@dataclass(frozen=True)
class Likelihood:
    """How a fish's response, its size or the `logarithmic` one, scatters about the curve."""

    logarithmic: bool
    variance: VarianceModel
    constants: Mapping[str, float] = field(default_factory=dict)  # of the variance model

    name: ClassVar[str]
    bootstraps: ClassVar[tuple[str, ...]] = KINDS
    least_squares: ClassVar[bool] = False  # the one test for all the fast paths
    normal: ClassVar[bool] = False  # so that a cell's mean and scatter say all of its fish

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters, which `by`, `fixed` and `bounds` reach."""
        return self.variance.parameters

    @property
    def bounds(self) -> Bounds:
        """The range of those parameters that have one."""
        return self.variance.bounds

    def start(self, sd: Numeric, size: Numeric) -> Sequence[Numeric]:
        """Return a start for each parameter, given a typical standard deviation and size."""
        return self.variance.start(sd, size)

    def for_sample(self, sample: Sample) -> Self:
        """Return the likelihood with the constants that the sample sets."""
        return replace(self, constants=self.variance.constants(sample))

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

    def units(self, rows: Cells) -> tuple[Cells, Array]:
        """Return the independent terms of a likelihood that is not `normal`, and each row's."""
        return gather_equal(rows, rows.mean, rows.weight)

    def problem(self, parameters: Parameters, units: Cells, bounds: Constraints | None) -> Problem:
        """Return what the solver minimises."""
        raise NotImplementedError

    def simulate(
        self, generator: np.random.Generator, shape: tuple[int, ...], at: Conditions
    ) -> Array:
        """Draw responses; the last axis runs over the fish."""
        raise NotImplementedError

    @property
    def spread_text(self) -> str:
        """The equation of the spread, for the summary."""
        if not self.logarithmic:
            return f"SD = {self.variance.text}"
        return f"SD of log size = ({self.variance.text}) / size".replace("(cv * size) / size", "cv")

    @property
    def method(self) -> str:
        """How the curve was fitted, for the methods of a report."""
        raise NotImplementedError

    @property
    def r_density(self) -> str:
        """The density of the size y in R, given the curve's size and the spread sd in its units."""
        raise NotImplementedError
