"""Which column of a table holds the lengths, the ages and so on, by the usual names."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, note
from nlsgrowth._messages import listing, option, say
from nlsgrowth.data._clusters import names_a_cluster
from nlsgrowth.data._columns import is_number, matching_name, missing_column
from nlsgrowth.data._ices import count_column

_LENGTH_UNIT, _WEIGHT_UNIT = "(in)?([cm]?m|in|inches)?", "(in)?(k?g|grams?|lbs?)?"
# Patterns of a header's letters. A later one is tried only if no column has an earlier one.
_NAMES = {
    "length": [
        f"(fish)?(length|len|lngt(class?)?|lengthclass|longitud|longueur|l\u00e4nge){_LENGTH_UNIT}",
        f"((total|fork|standard)(length|len)|[tfs]l|l[tfs]|talla|taille){_LENGTH_UNIT}",
    ],
    "age": [
        "(age|edad|idade|\u00e2ge|alter|agerings|individualage)(in)?(y|yrs?|years?|months?|days?)?",
        "(oto|otolith|scale|final|fish|est)age(yrs?|years?)?",
    ],
    "weight": [
        f"(total|whole|round|body|fish|ind|individual)?(weight|wt|wgt|mass){_WEIGHT_UNIT}",
        f"(w|tw|peso|poids|gewicht){_WEIGHT_UNIT}",
    ],
    "mature": ["(is)?mature|maturity|mat|madurez", "(maturity|mat|gonad)?(stage|status)"],
    "freq_weights": [
        "n|counts?|freq|frequency|catch|(n|num|no|numberof)fish",
        "num|numbers?|abundance",
    ],
    "sex": ["sex|sexo|sexe|gender"],
    "species": ["species|spp?|speciesname|commonname|scientificname"],
}
MEANINGS = {
    "length": "length",
    "age": "age",
    "weight": "weight",
    "mature": "maturity",
    "freq_weights": "the number of fish",
    "by": "the groups",
}


def named(role: str, frame: pd.DataFrame) -> list[str]:
    """Return the columns that have a usual name for a role, and some values."""
    letters = {
        name: re.sub(r"[\W_]", "", name.casefold())
        for name, values in frame.items()
        if isinstance(name, str) and values.notna().any()
    }
    for pattern in _NAMES[role]:
        if found := [name for name in letters if re.fullmatch(pattern, letters[name])]:
            return found
    return []


def _one(role: str, frame: pd.DataFrame) -> list[str]:
    found = named(role, frame)
    if role == "length":  # any kind will do, so take the fullest column, and of those total length
        return sorted(found, key=lambda name: (-frame[name].count(), name[0] not in "tT"))[:1]
    if len(found) > 1:
        message = say(
            "The {what} could be the column {found!r:or}. Name one with {named}.",
            what=MEANINGS[role],
            found=found,
            named=option(role),
        )
        raise DataError(message)
    return found


def _counts(frame: pd.DataFrame, roles: Mapping[str, list[str]]) -> list[str]:
    """Find a column of counts. Beside lengths, it may number the fish or belong to their haul."""
    if name := count_column(frame):
        return [name]
    found = [name for name in named("freq_weights", frame) if is_number(frame[name])]
    if len(found) != 1 or (frame[found[0]].dropna() % 1).any():
        return []
    # A table of counts has each kind of fish once, and its counts do not run like serial numbers.
    counts, others = frame[found[0]].dropna(), frame.drop(columns=found)
    is_serial = counts.is_unique and counts.max() - counts.min() < 2 * len(counts)
    is_of_fish = roles["weight"] or (roles["length"] and others.astype(str).duplicated().any())
    return [] if is_serial or is_of_fish else found


def _refuse_unnamed_counts(frame: pd.DataFrame, age: str) -> None:
    """Refuse to take as single fish a table that has each age once, beside some other numbers."""
    numbers = [name for name in frame if name != age and is_number(frame[name])]
    labels = [n for n in frame if n not in numbers and 3 * frame[n].nunique() <= len(frame)]
    if numbers and not frame.duplicated(list({age, *labels})).any():
        raise DataError(
            say(
                "The table has one row for each age, as a catch at age has. Name its counts "
                "({numbers!r:or}) with {freq_weights=}.",
                numbers=numbers,
            )
        )


def _groups(frame: pd.DataFrame, roles: Mapping[str, list[str]]) -> list[str]:
    """Find species and sex, or else the one column that tells several tables of counts apart."""
    found = [*named("species", frame)[:1], *named("sex", frame)[:1]]
    rest = [name for name in frame if not any(name in each for each in roles.values())]
    if len(rest) == 1 and roles["freq_weights"] and not roles["length"]:
        found = [name for name in rest if not names_a_cluster(name)]  # hauls are of one stock
    return [name for name in found if frame[name].nunique() > 1]


def _header(role: str, name: object, frame: pd.DataFrame) -> str:
    if not isinstance(name, str):
        message = say("{named} takes a column's name, not {name!r}.", named=option(role), name=name)
        raise DataError(message)
    if (header := matching_name(name, frame.columns)) is None:
        raise missing_column(name, frame)
    return str(header)


def find_roles(
    frame: pd.DataFrame, given: Mapping[str, Any]
) -> tuple[dict[str, list[str]], list[Finding]]:
    """Return each role's columns, and a note of those that were found unasked.

    A role is given as a column's name, as False for none, or as None to be looked for.
    """
    roles = {
        role: [_header(role, each, frame) for each in (names if is_list else [names]) if each]
        for role, names in given.items()
        for is_list in [role == "by" and isinstance(names, list | tuple)]
    }
    taken = [name for names in roles.values() for name in names]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise DataError(f"The column {twice[0]!r} is named for two purposes.", twice[0])
    sought, free = [role for role in MEANINGS if given[role] is None], frame.drop(columns=taken)
    for role in sought:
        if role == "freq_weights":
            roles[role] = [name for name in _counts(frame, roles) if name in free]
        elif role == "by":
            roles[role] = [name for name in _groups(frame, roles) if name in free]
        else:
            roles[role] = _one(role, free)
    if not (roles["age"] or (roles["length"] and (roles["weight"] or roles["mature"]))):
        raise DataError(
            say(
                "A life history needs ages, or else lengths with weights or maturity. Name the "
                "columns with {age=}, {length=}, {weight=} and {mature=}; the table has {names}.",
                names=listing(map(repr, frame.columns), 20),
            )
        )
    if given["freq_weights"] is None and not any(
        roles[r] for r in MEANINGS if r not in ("age", "by")
    ):
        _refuse_unnamed_counts(frame, roles["age"][0])
    found = [f"{listing(map(repr, roles[r]))} as {MEANINGS[r]}" for r in sought if roles[r]]
    statement = "By their names, columns were taken as follows: {found}."
    return roles, [note("columns_found", statement, found="; ".join(found))] * bool(found)
