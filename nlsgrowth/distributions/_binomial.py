"""Binomial errors: each fish is mature or not, and the curve is its chance of being so."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import special, stats

from nlsgrowth._finding import Finding, note
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.distributions._conditions import Conditions, Parameters
from nlsgrowth.distributions._likelihood import Distribution, Likelihood
from nlsgrowth.distributions._variance import VarianceModel
from nlsgrowth.solver._binomial import BinomialProblem, log_chance
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._problem import Problem

_OF_A_TRIAL = VarianceModel(
    "binomial",
    (),
    lambda at: np.sqrt(at.size * (1 - at.size) + 1e-300),
    "sqrt(size * (1 - size))",
    lambda sd, size: [],
)


@dataclass(frozen=True)
class Binomial(Likelihood):
    """It reads the curve's `log_odds`, since a chance near 1 would lose its digits."""

    logarithmic: bool = False
    variance: VarianceModel = _OF_A_TRIAL
    log_odds: Callable[[Conditions], Numeric] = field(kw_only=True)

    name: ClassVar[str] = "binomial"
    errors: ClassVar[tuple[str, ...]] = ("additive",)
    bootstraps: ClassVar[tuple[str, ...]] = ("case", "cluster", "parametric")
    binomial: ClassVar[bool] = True

    def log_density(self, response: Array, at: Conditions) -> Numeric:
        return log_chance((2 * response - 1) * self.log_odds(at))

    def distribution(self, at: Conditions) -> Distribution:
        return stats.bernoulli(np.clip(at.size, 0, 1))

    def precision(self, response: Array, at: Conditions) -> Numeric:
        """Return 1 / (p (1 - p)) from the log odds, since p itself may have rounded to 1."""
        return 2 + 2 * np.cosh(np.clip(self.log_odds(at), -60, 60))

    def problem(self, parameters: Parameters, units: Cells, bounds: Constraints | None) -> Problem:
        spread, odds = parameters.function(self.spread), parameters.function(self.log_odds)
        return BinomialProblem(parameters.curve, units, False, bounds, spread=spread, log_odds=odds)

    def needs_hessian(self, on_bound: bool) -> bool:
        return False  # the expected information, as in R's glm

    def normal_score(self, response: Array, at: Conditions) -> Array:
        """Return a seeded draw from each fish's step of the distribution (Dunn and Smyth 1996)."""
        within = np.random.default_rng(0).uniform(size=np.shape(response))
        tail = within * np.exp(self.log_density(response, at))
        return np.asarray((1 - 2 * response) * special.ndtri(np.maximum(tail, 1e-300)))

    def on_bound(self, parameter: str, value: float) -> Finding | None:
        if (parameter, value) != ("plateau", 1):
            return None
        return note("full_plateau", "The plateau is 1: in the end all fish are mature.")

    def curve_is(self, average: str) -> bool:
        return True  # a share has only one average

    @property
    def r_density(self) -> str:
        return "ifelse(y == 1, size, rest)"

    @property
    def described(self) -> str:
        return "binomial errors"
