"""The options of a maturity ogive that other options imply, and those that it cannot have."""

from collections.abc import Mapping
from typing import Any

from nlsgrowth._errors import DataError
from nlsgrowth._messages import option, say
from nlsgrowth.blocks.sampled._sampling import SAMPLING_OPTIONS
from nlsgrowth.specification._tag_options import TAG_OPTIONS

_NEUTRAL = (None, "additive", "random", "binomial")
_OF_SIZES = ("error", "distribution", "variance", "yearly", "captures", *TAG_OPTIONS)


def implied_by_the_ogive(given: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse the options of sizes, and return a plateau if another option speaks of one."""
    for name in (*_OF_SIZES, *SAMPLING_OPTIONS):
        if not (isinstance(value := given.get(name), str | None) and value in _NEUTRAL):
            cause = "{named} is for curves of size, and cannot go with a maturity ogive."
            raise DataError(say(cause, named=option(name)))
    named = [given.get(each) for each in ("by", "bounds")]
    if any(isinstance(each, Mapping) and "plateau" in each for each in named):
        return {"plateau": True} if given.get("plateau") is None else {}
    return {}
