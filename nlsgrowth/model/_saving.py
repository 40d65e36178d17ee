"""Saved fits: a versioned description in built-in types, and the one function that rebuilds it.

docs/architecture.md gives the format. Every release must go on reading every earlier version.
"""

import os
import pickle
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any

from nlsgrowth._errors import DataError, cause_of
from nlsgrowth._messages import say
from nlsgrowth._version import __version__
from nlsgrowth.data._known_parts import UnknownCodeError
from nlsgrowth.model._checksum import read_checked
from nlsgrowth.model._unpickling import SafeUnpickler

Description = dict[str, Any]
Reduced = tuple[Callable[[Description], object], tuple[Description]]

FORMAT = 13


class LaterFormatError(DataError):
    """A later release wrote the file."""


def public(name: str) -> Any:
    """Return the library's object of this name, which is all that a saved file says of it."""
    return getattr(import_module("nlsgrowth"), name, None)


def reduced(description: Description) -> Reduced:
    """Tell pickle to rebuild an object from its description."""
    return public("_rebuild"), ({"format": FORMAT, "nlsgrowth": __version__, **description},)


class Saved:
    """An object that pickle stores as a description in built-in types."""

    def _describe(self) -> Description:
        raise NotImplementedError

    @classmethod
    def _rebuild(cls, saved: Description) -> object:
        raise NotImplementedError

    def __reduce__(self) -> Reduced:
        kind = next(each.__name__ for each in type(self).__mro__ if public(each.__name__) is each)
        return reduced({"kind": kind, **self._describe()})


def rebuild(description: Description) -> object:
    """Return the object that a description of any release holds."""
    if description["format"] > FORMAT:
        raise LaterFormatError(
            f"This fit was saved by nlsgrowth {description['nlsgrowth']}, in a format that "
            f"{__version__} cannot read. Upgrade nlsgrowth."
        )
    # Growth curves and their fits have no kind.
    return public(description.get("kind", "GrowthResults"))._rebuild(description)  # noqa: SLF001


def load(fname: str | os.PathLike[str] | IO[bytes], *, trusted: bool = False) -> Any:
    """Open a fit that ``save`` wrote, in this release or an earlier one.

    The file is a pickle, but it runs no code of its own choosing. It may name a curve that is
    already defined, and its formulas may use arithmetic and the usual functions of patsy, numpy
    and pandas.

    Parameters
    ----------
    fname : path or binary file
    trusted : bool, optional
        True lets the file import and run any code, as a formula with your own function needs.

    Returns
    -------
    GrowthResults
        Or a `Posterior`, or the results of `Elefan` or `CohortMixture`, if those were saved.

    Raises
    ------
    DataError
        If the file is damaged, is no saved fit, or needs code that only `trusted` allows.
    """
    if isinstance(fname, str | os.PathLike):
        with open(fname, "rb") as file:
            return load(file, trusted=trusted)
    name = getattr(fname, "name", "The file")
    try:
        content = read_checked(fname)
        found = pickle.loads(content) if trusted else safely_unpickled(content)
    except UnknownCodeError as error:
        raise DataError(
            say(
                "{name} {error}. If you trust the file to run any code, open it with "
                "ng.load(path, {trusted=True}). A damaged file can also look like this.",
                name=name,
                error=error,
            )
        ) from None
    except LaterFormatError:
        raise
    except Exception as error:  # a wrong byte can cause any error
        cause = f"{type(error).__name__}: {cause_of(error)}"
        if trusted and isinstance(error, AttributeError | ImportError):
            message = "needs a curve or function that must be defined or imported first"
            raise DataError(f"{name} {message} ({cause}).") from error
        raise DataError(f"{name} is damaged, cut short, or no saved fit ({cause}).") from error
    if not type(found).__module__.startswith("nlsgrowth"):
        raise DataError(f"{name} holds a {type(found).__name__}, not a saved fit.")
    return found


def safely_unpickled(content: bytes) -> Any:
    """Return what a pickle holds, if that is only plain data and descriptions."""
    return SafeUnpickler(content, public("_rebuild"), public("GrowthModel")).load()
