"""Francis's (1988) outliers: a share p of the increments is uniform over their range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.data._sample import Sample
from nlsgrowth.likelihoods._conditions import Conditions, Parameters
from nlsgrowth.likelihoods._likelihood import Likelihood
from nlsgrowth.likelihoods._normal import Normal
from nlsgrowth.likelihoods._variance import Bounds
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._likelihood import LikelihoodProblem
from nlsgrowth.solver._problem import Problem


@dataclass(frozen=True)
class Outliers(Likelihood):
    """Normal errors for the genuine fish, mixed with uniform ones. The "age" is a length here."""

    least_increment: float = 0.0
    outlier_range: float = 1.0

    name: ClassVar[str] = "normal with outliers"

    @property
    def genuine(self) -> Normal:
        """The likelihood of a fish that is no outlier."""
        return Normal(self.logarithmic, self.variance, self.constants)

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.genuine.parameters, "p")

    @property
    def bounds(self) -> Bounds:
        return {**self.genuine.bounds, "p": (0.0, 0.5)}

    def start(self, sd: Numeric, size: Numeric) -> Sequence[Numeric]:
        return [*self.genuine.start(sd, size), 0.03]

    def for_sample(self, sample: Sample) -> Self:
        if self.logarithmic:
            raise DataError("outliers=True needs error='additive'.")
        increments = sample.size - sample.age
        ends = float(increments.min()), float(np.ptp(increments))
        return replace(super().for_sample(sample), least_increment=ends[0], outlier_range=ends[1])

    def units(self, rows: Cells) -> tuple[Cells, Array]:
        return rows, np.arange(len(rows))  # tagged fish are hardly ever alike

    def problem(self, parameters: Parameters, units: Cells, bounds: Constraints | None) -> Problem:
        return LikelihoodProblem(
            parameters.curve,
            units,
            self.logarithmic,
            bounds,
            spread=parameters.function(self.spread),
            outliers=parameters.function(lambda at: at["p"] + 0 * at.age),
            outlier_range=self.outlier_range,
        )

    def simulate(
        self, generator: np.random.Generator, shape: tuple[int, ...], at: Conditions
    ) -> Array:
        genuine, least = self.genuine.simulate(generator, shape, at), at.age + self.least_increment
        strays = generator.uniform(least, least + self.outlier_range, shape)
        return np.where(generator.random(shape) < at["p"], strays, genuine)

    @property
    def spread_text(self) -> str:
        return f"{self.genuine.spread_text}, with outlier_range = {self.outlier_range:.6g}"

    @property
    def method(self) -> str:
        return self.genuine.method

    @property
    def r_density(self) -> str:
        return f"(1 - p) * {self.genuine.r_density} + p / {self.outlier_range!r}"
