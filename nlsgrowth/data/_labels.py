"""When two spellings are one label: of a group, a unit, a cluster or a tag."""

import re
import unicodedata
from collections.abc import Mapping
from string import ascii_lowercase, ascii_uppercase

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # between digits, a space parts two numbers
# AA, Aa, A/a or AaBb, where the case is the meaning; but ii is a stage of maturity.
_GENOTYPE = re.compile(r"(?!ii$)(?:([a-z])/?\1)+", re.IGNORECASE)


def label_key(text: str) -> str:
    """Return what two spellings of one label share.

    It ignores case, spaces, how accents are stored, and a stop or comma at the end.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = _IDLE_SPACE.sub("", " ".join(text.split()))
    text = text.rstrip(".,;:") or text
    return text if _GENOTYPE.fullmatch(text) else text.casefold()


def usual_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """Map each spelling that should be respelt to the commonest one of its label."""
    # Codes that have used up one alphabet go on in the other: A to Z, then a, b, c.
    lettered = any(counts.keys() >= set(each) for each in (ascii_lowercase, ascii_uppercase))
    alike: dict[str, list[str]] = {}
    for text in counts:
        key = text.strip() if lettered and len(text.strip()) == 1 else label_key(text)
        alike.setdefault(key, []).append(text)
    respelt: dict[str, str] = {}
    for spellings in (each for each in alike.values() if len(each) > 1):
        usual = min(spellings, key=lambda text: (-counts[text], text != text.strip(), text))
        usual = unicodedata.normalize("NFC", usual)
        respelt |= {text: usual for text in spellings if text != usual}
    return respelt
