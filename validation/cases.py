"""What a check against R is: a model of a stock, a question to R, and a way to compare."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

import nlsgrowth as ng
from validation.r_session import Session

Answer = dict[str, Any]

# Warnings that some cases earn by design.
_EXPECTED = [
    "lies on its bound",
    "on the boundary",
    "fish shrink",
    "far from the other",
    "again and again",
    "share their lengths",
    "makes the tails of Student",
]


@dataclass(frozen=True)
class Case:
    """A curve and its options, on one of the project's stocks."""

    stock: str
    curve: Any
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        return f"{self.curve.__name__}({self.stock}{options})"

    def fit(self, data: pd.DataFrame, cov_type: str | None = "nonrobust") -> ng.GrowthResults:
        """Fit the case, by default with R's intervals and tests."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", f".*({'|'.join(_EXPECTED)})", ng.GrowthWarning)
            formula = "L2 ~ L1" if "time" in self.options else "length ~ age"
            options = self.options | ({"release_ages": "ignored"} if "time" in self.options else {})
            return self.curve.from_formula(formula, data, **options).fit(cov_type=cov_type)


@dataclass(frozen=True)
class Peer:
    """Something in R that answers cases. `compare` returns each quantity's difference."""

    name: str
    packages: tuple[str, ...]
    cases: Callable[[], Iterable[Case]]
    ask: Callable[[Session, Case, pd.DataFrame], Answer]
    compare: Callable[[Case, pd.DataFrame, Answer], dict[str, float]]
    takes_minutes: bool = False  # so that it runs live only when it is named
