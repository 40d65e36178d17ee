"""Plain names, with their units, for the columns and the sexes that have the usual short ones."""

import re
from collections.abc import Mapping
from typing import Any

from nlsgrowth.life._roles import named
from nlsgrowth.life._survey import Survey
from nlsgrowth.report._wording import Wording

_LENGTHS = {"tl|total": "Total length", "fl|fork": "Fork length", "sl|standard": "Standard length"}
_SEXES = {"f": "females", "female": "females", "m": "males", "male": "males"}


def usual_labels(survey: Survey, asked: Mapping[str, Any]) -> dict[Any, str]:
    """Return labels for a report. A header that has its unit in brackets stays as it is."""
    length, weight = (str(each).casefold() for each in (survey.length, survey.weight))
    kinds = (label for start, label in _LENGTHS.items() if re.match(start, length))
    grams = re.search(r"(?<![^\W_])(k?g|lb)$", weight)
    parts = {
        "length": (next(kinds, "Length"), asked["length_unit"]),
        "age": ("Age", asked["time_unit"] and f"{asked['time_unit']}s"),
        "weight": ("Weight", grams and grams[1]),
    }
    labels: dict[Any, str] = {}
    for role, (noun, unit) in parts.items():
        for name in (each for each in survey.roles[role] if not Wording.unit(each)):
            is_usual = name in named(role, survey.table[[name]]) or name == unit
            labels[name] = (noun if is_usual else name) + f" ({unit})" * bool(unit)
    if survey.by in named("sex", survey.table):
        sexes = {group: _SEXES.get(str(group).casefold()) for group in survey.groups}
        labels |= sexes if set(sexes.values()) == {"females", "males"} and len(sexes) == 2 else {}
    return labels
