"""The messages of the parts, with their advice put in terms of `life_history`'s own options."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from nlsgrowth._finding import Finding
from nlsgrowth._messages import Message, Option, Remedy, option, own_options

# The options of the parts that `life_history` or the reading of a file has, by their names there.
_OPTIONS = {
    **{"mature": "mature_stages", "immature": "immature_stages", "ages": "catch_ages"},
    **{name: name for name in ("by", "freq_weights", "length", "width", "na_values")},
    **{name: name for name in ("length_unit", "max_age", "time_unit")},
}


def in_own_terms(text: Any) -> Any:
    """Rename the options in a message, and drop the advice that cannot be followed here."""
    if isinstance(text, Option):
        return option(_OPTIONS[text.name], text.value) if text.name in _OPTIONS else text
    if isinstance(text, Finding):
        return text.replace_with(remedies=list(map(in_own_terms, text.remedies)))
    if isinstance(text, Remedy) and any(each.name not in _OPTIONS for each in own_options(text)):
        return Remedy()
    return type(text).of(map(in_own_terms, text.parts)) if isinstance(text, Message) else text


def _pieces(text: str) -> Iterator[str]:
    if isinstance(text, Message) and not isinstance(text, Option | Remedy):
        yield from (piece for part in text.parts for piece in _pieces(part))
    else:
        yield text


def cause_and_remedy(error: str) -> tuple[str, Remedy]:
    """Split an error before its first sentence that names an option, which a report leaves out."""
    runs = groupby(_pieces(error), lambda piece: isinstance(piece, Message))
    pieces = [piece for is_part, run in runs for piece in (run if is_part else ["".join(run)])]
    first = next((at for at, each in enumerate(pieces) if isinstance(each, Option)), 0)
    for at in reversed(range(first)):
        before, stop, after = pieces[at].rpartition(". ")
        if stop:
            cause, advice = [*pieces[:at], f"{before}."], [after, *pieces[at + 1 :]]
            return in_own_terms(Message.of(cause)), in_own_terms(Remedy.of(advice))
    return in_own_terms(error), Remedy()
