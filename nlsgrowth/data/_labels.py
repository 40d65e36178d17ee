"""When two spellings are one label: of a group, a unit, a cluster or a tag."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from string import ascii_lowercase, ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._finding import Finding, input_warning

# Not the joiners, which are part of the spelling in Persian and in Indian scripts.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # between digits, a space parts two numbers
# AA, Aa, A/a or AaBb, where the case is the meaning; but ii is a stage of maturity.
_GENOTYPE = re.compile(r"(?!ii$)(?:([a-z])/?\1)+", re.IGNORECASE)


def visible(text: str) -> str:
    """Take invisible marks out of a text, and store its accents in one way."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def label_key(text: str) -> str:
    """Return what two spellings of one label share.

    It ignores case, spaces, how accents are stored, and a stop or comma at the end.
    """
    if not (text := visible(text)).isalnum():
        text = _IDLE_SPACE.sub("", " ".join(text.split()))
        text = text.rstrip(".,;:") or text
    return text if _GENOTYPE.fullmatch(text) else text.casefold()


def _key_among(texts: Collection[str]) -> Callable[[str], str]:
    """Return `label_key`, but for codes that have used up one alphabet and go on in the other."""
    if any(all(letter in texts for letter in each) for each in (ascii_lowercase, ascii_uppercase)):
        return lambda text: text.strip() if len(text.strip()) == 1 else label_key(text)
    return label_key


def usual_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """Map each spelling that should be respelt to the commonest one of its label."""
    key = _key_among(counts)
    keys = list(map(key, counts))
    if len(set(keys)) == len(keys):
        return {}
    alike: dict[str, list[str]] = {}
    for text, shared in zip(counts, keys, strict=True):
        alike.setdefault(shared, []).append(text)
    respelt: dict[str, str] = {}
    for spellings in (each for each in alike.values() if len(each) > 1):
        usual = min(spellings, key=lambda text: (-counts[text], text != text.strip(), text))
        usual = unicodedata.normalize("NFC", usual)
        respelt |= {text: usual for text in spellings if text != usual}
    return respelt


def as_text(label: Any) -> str:
    """Write 17 and 17.0 as "17", since a spreadsheet's column may hold all three."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def one_spelling(values: pd.Series, tell: Callable[[Finding], object] | None = None) -> pd.Series:
    """Give each label of a column its commonest spelling, and `tell` what was merged."""
    if values.dtype.kind not in "OU":
        return values
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # cells such as lists are no labels
        return values
    labels = distinct.tolist()
    if not any(isinstance(label, str) for label in labels):
        return values
    texts = [label if isinstance(label, str) else as_text(label) for label in labels]
    counts = dict(zip(texts, np.bincount(codes[codes >= 0]).tolist(), strict=True))
    respelt = usual_spellings(counts)
    if not respelt and len(counts) == len(labels):
        return values
    told = [f"{a!r} as {b!r}" for a, b in respelt.items() if unicodedata.normalize("NFC", a) != b]
    if told and tell is not None:
        tell(
            input_warning(
                "labels_merged",
                "In {column!r}, labels were merged: {merged:and}.",
                "If they differ, let their names differ in more than case, spaces or a stop at the "
                "end.",
                rows=values.index[np.isin(codes, np.flatnonzero([t in respelt for t in texts]))],
                column=values.name,
                merged=told,
            )
        )
    usual = {label: respelt.get(text, text) for label, text in zip(labels, texts, strict=True)}
    joined = values.astype(object).map(usual)
    if isinstance(values.dtype, pd.CategoricalDtype):
        # Each label stands where its usual spelling did, since the first is the reference.
        kept = dict.fromkeys(usual.values())
        order = [text for text in map(as_text, values.cat.categories) if text in kept]
        return joined.astype(
            pd.CategoricalDtype(list(dict.fromkeys([*order, *kept])), values.cat.ordered)
        )
    return joined


def spelling_among(labels: Iterable[Any]) -> Callable[[Any], Any]:
    """Return a function that spells a label as one of these, or else leaves it as it is.

    An exact match comes first, since a saved fit may have both "f" and "F".
    """
    texts = {label: as_text(label) for label in labels}
    key = _key_among(set(texts.values()))
    alike: dict[str, list[Any]] = {}
    for label, text in texts.items():
        alike.setdefault(key(text), []).append(label)

    def spelt(label: Any) -> Any:
        found = [] if label in texts or pd.isna(label) else alike.get(key(as_text(label)), [])
        return found[0] if len(found) == 1 else label

    return spelt


def spelt_as(values: pd.Series, labels: Collection[Any]) -> pd.Series:
    """Spell new rows' labels as the fit's `labels` are spelt."""
    if values.isin(labels).all():
        return values
    return values.astype(object).map(cache(spelling_among(labels)))


def group_spelt_as(group: Any, groups: pd.Index) -> Any:
    """Spell a label, or a tuple with one for each level, as an index of groups does."""
    if group in groups:
        return group
    levels = [spelling_among(groups.unique(level=at)) for at in range(groups.nlevels)]
    if isinstance(group, tuple) and len(group) == len(levels):
        return tuple(spelt(label) for spelt, label in zip(levels, group, strict=True))
    return levels[0](group)
