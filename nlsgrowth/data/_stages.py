"""Stages of maturity as people record them, read as 1 for mature and 0 for immature.

Scales differ between laboratories: stage 2 is mature in some and immature in others. So a stage is
classed only by the user's word, by a name that has one meaning, or by its place below the mature
stages. Any other is refused.
"""

import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, input_warning
from nlsgrowth._messages import listing, say
from nlsgrowth.data._labels import as_text, label_key

# Each pair is the immature and the mature labels of one habit. A column keeps to one pair, so that
# "F" and "M" are not taken for false and mature.
_HABITS = [
    ("0", "1"),
    ("f|false", "t|true"),
    ("n|no", "y|yes"),
    ("i|im|imm|immature|j|juv|juvenile|virgin", "m|mat|mature|a|adult|ripe|spawning|spent"),
]
_MAY_BE_IMMATURE = "|".join([*(young for young, _ in _HABITS), "developing|maturing|subadult|yoy"])
_UNKNOWN = r"u|un|unk|unknown|undet(ermined)?|indet(erminate)?|n/?a|nd|\?+|-+|\.|-\d+|99+|"
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")


class Stages(NamedTuple):
    """The stages that were taken as `mature`, and as `immature`."""

    mature: list[Any]
    immature: list[Any]

    def described(self, column: str) -> str:
        """Say which they are."""
        mature, immature = (listing(map(as_text, each), 20, "or") or "none" for each in self)
        return f"Fish were mature if {column} was {mature}, and immature if it was {immature}"


def _key(label: object) -> str:
    return re.sub(r"\.0+$", "", label_key(as_text(label)).casefold())


def _rank(key: str) -> tuple[float, str] | None:
    """Return the place of a stage such as 3, 2b or IVa on its scale."""
    found = re.fullmatch(r"(?:stage)?([\d.]*\d|[ivx]+)([a-e]?)", key)
    if found is None or not (found[1] in _ROMAN or re.fullmatch(r"\d+(\.\d+)?", found[1])):
        return None
    return _ROMAN.index(found[1]) + 1 if found[1] in _ROMAN else float(found[1]), found[2]


def _as_list(given: object) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _shown(labels: Iterable[Any]) -> str:
    return listing((repr(each) if isinstance(each, str) else as_text(each) for each in labels), 12)


def _unaided(keys: Collection[str], column: str, labels: list[Any]) -> set[str]:
    """Return the mature ones among some stages whose names have one meaning."""
    for young, old in _HABITS:
        if all(re.fullmatch(f"{young}|{old}", key) for key in keys):
            return {key for key in keys if re.fullmatch(old, key)}
    are_counts = len(labels) > 8 and all(map(str.isdigit, keys))
    raise DataError(
        say(
            "Column {column!r} has the stages {stages}, and scales differ in which of them are "
            "mature. List those in {mature=}.{counts}",
            counts=" For counts, write 'cbind(mature, immature) ~ length'." * are_counts,
            column=column,
            stages=_shown(labels),
        ),
        column,
    )


def _is_immature(key: str, mature: Collection[str], is_the_only_other: bool) -> bool:
    ranks = [rank for rank in map(_rank, mature) if rank is not None]
    if ranks and (own := _rank(key)) is not None:
        return own < min(ranks)
    return is_the_only_other or bool(re.fullmatch(_MAY_BE_IMMATURE, key))


def read_stages(
    values: pd.Series, mature: object, immature: object, tell: Callable[[Finding], object]
) -> tuple[pd.Series, Stages]:
    """Return 1, 0 or NaN for each row, and `tell` of the stages that were left out."""
    column = str(values.name)
    keys = {label: _key(label) for label in values.dropna().drop_duplicates().tolist()}
    if not keys:
        raise DataError(f"Column {column!r} has no stages in the rows that are used.", column)
    keys = dict(sorted(keys.items(), key=lambda each: (_rank(each[1]) or (0, ""), each[1])))
    old, young = (
        {*map(_key, [] if each is None else _as_list(each))} for each in (mature, immature)
    )
    if both := old & young:
        raise DataError(say("{mature=} and {immature=} both list {both}.", both=listing(both)))
    known = {k for k in keys.values() if k in old | young or not re.fullmatch(_UNKNOWN, k)}
    for keyword, named in (("mature", old), ("immature", young)):
        if named and not named & known:
            raise DataError(
                f"Column {column!r} has none of the stages given as {keyword}. It has "
                f"{_shown(keys)}.",
                column,
            )
    if mature is None and immature is not None:
        raise DataError(say("{immature=} needs {mature=} too."))
    if mature is None:
        old = _unaided(known, column, list(keys))
    if immature is None:
        others = known - old
        young = {
            key for key in others if mature is None or _is_immature(key, old, len(others) == 1)
        }
        if unclassed := [label for label, key in keys.items() if key in others - young]:
            rows = values.index[values.isin(unclassed)].tolist()
            cause = say(
                "In column {column!r}, it is not known whether {stages} is mature ({rows:rows}). "
                "Add it to {mature=} if it is. Or list the immature stages in {immature=}; those "
                "in neither list are then left out.",
                column=column,
                stages=_shown(unclassed).replace(" and ", " or "),
                rows=rows,
            )
            raise DataError(cause, column, rows)
    stages = Stages(*([n for n, key in keys.items() if key in each] for each in (old, young)))
    state = dict.fromkeys(stages.mature, 1.0) | dict.fromkeys(stages.immature, 0.0)
    if unknown := [label for label in keys if label not in state]:
        tell(
            input_warning(
                "unknown_stage",
                "Fish whose {column!r} is {stages} are not known to be mature or immature, and "
                "were left out ({rows:rows}).",
                column=column,
                stages=_shown(unknown).replace(" and ", " or "),
                rows=values.index[values.isin(unknown)],
            )
        )
    return values.astype(object).map(state).astype(float), stages
