"""The words by which the option ``random`` chooses a kind of effect."""

import re
from collections.abc import Callable
from typing import Any

from nlsgrowth.data._units import AGE_CLASS
from nlsgrowth.effects._ar1 import AR1
from nlsgrowth.effects._effect import Effect
from nlsgrowth.effects._field import Field
from nlsgrowth.effects._in_time import IndependentYears
from nlsgrowth.effects._random_walk import RandomWalk
from nlsgrowth.effects._shared import YearAndAge

_KINDS: dict[str, type[Effect]] = {each.keyword: each for each in (AR1, RandomWalk, Field)}


def effect_of(key: str, is_column: Callable[[str], bool] = lambda _: False) -> Effect:
    """Read a key such as "site/fish" or "ar1(year)", as an effect that moves nothing yet."""
    call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", key)
    kind, fields = Effect, dict[str, Any]()
    if is_column(key):
        columns: tuple[str, ...] = (key,)
    elif call and call[1].casefold() in _KINDS:
        kind = _KINDS[call[1].casefold()]
        columns, fields = kind.read(call[2].strip())
    elif call and call[1].casefold() == "lived":
        kind, (columns, fields) = IndependentYears, IndependentYears.read(key.strip())
    elif shared := re.fullmatch(r"(.*):\s*age\s*", key):
        years = (shared[1],) if is_column(shared[1]) else Effect.read(shared[1])[0]
        kind, columns = YearAndAge, (*years, AGE_CLASS)
    else:
        columns = Effect.read(key)[0]
    return kind(columns, (), frozenset(), False, **fields)
