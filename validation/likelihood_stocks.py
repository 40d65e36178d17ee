"""A simulated sample of any size for each likelihood, with the options that name it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from validation import sampling_stocks as draw
from validation import tag_stocks
from validation.mixed_stocks import repeated_measures

_CV = {"variance": "cv"}


class Stock(NamedTuple):
    """Fish, and the options under which they are fitted."""

    fish: pd.DataFrame
    options: dict[str, Any]


def _student(generator: Generator, count: int) -> Stock:
    fish = draw.population(generator, count, "student")
    return Stock(fish, {"distribution": "student", **_CV})


def _gamma(generator: Generator, count: int) -> Stock:
    age = draw.population(generator, count)["age"]
    Linf, K, t0 = draw.TRUTH
    length = generator.gamma(draw.CV**-2, Linf * -np.expm1(-K * (age - t0)) * draw.CV**2)
    return Stock(pd.DataFrame({"age": age, "length": length}), {"distribution": "gamma"})


def _random_effects(generator: Generator, count: int) -> Stock:
    fish = repeated_measures(np.full(count // 8, 8), 2, 10.0, generator)
    return Stock(fish, {"random": {"fish": ["Linf", "K"]}})


def _stratified(generator: Generator, count: int) -> Stock:
    fish = draw.stratified(draw.population(generator, count), max(count // 200, 5))
    return Stock(fish, {"sampling": "length_stratified"})


def _limited(generator: Generator, count: int) -> Stock:
    fish = draw.caught(generator, count, lambda length: length >= 250)
    return Stock(fish, {"size_limits": (250, None), **_CV})


def _netted(generator: Generator, count: int) -> Stock:
    return Stock(draw.caught(generator, count, draw.dome), {"selectivity": draw.dome, **_CV})


def _misread(generator: Generator, count: int) -> Stock:
    fish = draw.misread(generator, draw.population(generator, count), 0.1)
    return Stock(fish, {"ageing_error": 0.1, **_CV})


def _read_twice(generator: Generator, count: int) -> Stock:
    return Stock(_misread(generator, count).fish, {"ageing_error": ["second"], **_CV})


def _unassigned(generator: Generator, count: int) -> Stock:
    fish = draw.unsexed(draw.two_sexes(generator, count))
    return Stock(fish, {"by": "sex", "unassigned": {"sex": "U"}, **_CV})


def otoliths_and_tags(generator: Generator, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw so many fish, of which half are aged and half recaptured."""
    return tag_stocks.both(generator, tag_stocks.old_fish(generator, count // 2, count // 2), 5)


def _tagged(generator: Generator, count: int) -> Stock:
    aged, recaptures = otoliths_and_tags(generator, count)
    return Stock(aged, {"tags": ng.Tags("L2 ~ L1", recaptures, "dt")})


STOCKS: dict[str, Callable[[Generator, int], Stock]] = {
    "Student": _student,
    "gamma": _gamma,
    "random effects": _random_effects,
    "length-stratified": _stratified,
    "size limits": _limited,
    "selectivity": _netted,
    "ageing error": _misread,
    "two readers": _read_twice,
    "unassigned": _unassigned,
    "tags with otoliths": _tagged,
}
