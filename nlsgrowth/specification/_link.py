"""The option ``link``: which parameters the terms of ``by`` multiply, and do not add to."""

from collections.abc import Collection, Mapping

from nlsgrowth._errors import DataError, choose, suggestion
from nlsgrowth._messages import say
from nlsgrowth.specification._family import Family, Form
from nlsgrowth.specification._random import is_positive

_LINKS = ("identity", "log")


def read_link(
    given: object, family: Family, form: Form, by: Collection[str], is_new: bool
) -> dict[str, str]:
    """Return the link of each parameter that has the log link, or has it by default.

    A model that `is_new` is the user's own. One that was derived from it may have lost its terms.
    """
    usual = dict.fromkeys(family.factors, "log")
    if given is None:
        return usual
    positive = [name for name in form.parameters if is_positive(family, name)]
    if isinstance(given, Mapping):
        asked = [name for name, link in given.items() if choose("link", link, _LINKS) == "log"]
        usual |= {name: "identity" for name in usual if name in given and name not in asked}
    elif choose("link", given, _LINKS) == "log":
        asked = [name for name in positive if name in by] or positive[:1]
    else:
        return dict.fromkeys(usual, "identity")
    for name in asked if is_new else ():
        if name not in positive:
            raise DataError(
                say(
                    "{link=} names {name!r}, which is no size or rate of the curve, so it has no "
                    "logarithm. {hint}",
                    name=name,
                    hint=suggestion(name, positive),
                )
            )
        if name not in by and name not in usual:
            raise DataError(
                say("{link=} says how the terms of {by=} act, but {name} has none.", name=name)
            )
    return usual | {name: "log" for name in sorted(asked) if name in by and name in positive}


def log_linked(link: Mapping[str, str], by: Collection[str]) -> frozenset[str]:
    """Return the parameters whose coefficients are on the log scale."""
    return frozenset(name for name in by if link.get(name) == "log")
