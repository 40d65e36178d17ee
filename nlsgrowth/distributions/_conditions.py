"""What a likelihood is told of the fish, and how that follows from a model's coefficients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from nlsgrowth._typing import Array, Numeric
from nlsgrowth.solver._cells import Places
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import Curve, Predictor

# Tagged fish's growing time, from the parameters, their time at liberty and their time of release.
Clock = Callable[[Mapping[str, Numeric], Array, Array], Numeric]


@dataclass(frozen=True)
class Conditions:
    """What the sizes of some fish depend on; ``at["K"]`` gives a parameter's value for each.

    The arrays broadcast, and are complex while they are being differentiated. A fish's variance
    is divided by its `weight`.
    """

    curve: Callable[[Numeric], Numeric]  # each fish's size as a function of age
    age: Numeric
    values: Mapping[str, Numeric]
    weight: Numeric = 1.0
    inputs: Sequence[Numeric] = ()  # of increments: the time at liberty, and that of release

    @cached_property
    def size(self) -> Numeric:
        """The curve's size at the fish's age."""
        return self.curve(self.age)

    def __getitem__(self, parameter: str) -> Numeric:
        return self.values[parameter]


@dataclass(frozen=True)
class Parameters:
    """A model's parameters as functions of its coefficients: the curve's, then the likelihood's.

    With a `clock`, the equation is one of increments, and takes growing time for time at liberty.
    """

    equation: Equation
    names: Sequence[str]
    curve_count: int
    predictors: Sequence[Predictor]
    clock: Clock | None = None

    @property
    def curve(self) -> Curve:
        """The growth curve."""
        if self.clock is not None:
            return self.function(lambda at: at.size)
        return Curve(self.equation, self.predictors[: self.curve_count])

    def conditions(self, age: Numeric, *arguments: Numeric, weight: Numeric = 1.0) -> Conditions:
        """Return the conditions for a value of each parameter, followed by any further inputs."""
        values = dict(zip(self.names, arguments, strict=False))
        inputs = arguments[len(self.names) :]
        times = inputs if self.clock is None else (self.clock(values, *inputs), inputs[1])
        of_curve = (*arguments[: self.curve_count], *times)
        return Conditions(
            lambda t: self.equation.function(t, *of_curve), age, values, weight, inputs
        )

    def at(self, params: Array, places: Places, weight: Numeric = 1.0) -> Conditions:
        """Return the conditions of some fish under one set of coefficients."""
        arguments = Curve(self.equation, self.predictors).parameters(params[None], places)
        return self.conditions(places.age, *(each.ravel() for each in arguments), weight=weight)

    def function(self, of_conditions: Callable[[Conditions], Numeric]) -> Curve:
        """Return a function of the conditions as one of the coefficients, with derivatives."""

        def evaluate(age: Numeric, *arguments: Numeric) -> Numeric:
            return of_conditions(self.conditions(age, *arguments))

        return Curve(Equation(evaluate, analytic=self.equation.analytic), self.predictors)
