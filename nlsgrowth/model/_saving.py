"""Saved fits: a versioned description in built-in types, and the one function that rebuilds it.

docs/architecture.md gives the format. Every release must go on reading every earlier version.
"""

import os
import pickle
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any

from nlsgrowth._errors import DataError
from nlsgrowth._version import __version__

Description = dict[str, Any]
Reduced = tuple[Callable[[Description], object], tuple[Description]]

FORMAT = 8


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
        raise DataError(
            f"This fit was saved by nlsgrowth {description['nlsgrowth']}, in a format that "
            f"{__version__} cannot read. Upgrade nlsgrowth."
        )
    # Growth curves and their fits have no kind.
    return public(description.get("kind", "GrowthResults"))._rebuild(description)  # noqa: SLF001


def load(fname: str | os.PathLike[str] | IO[bytes]) -> Any:
    """Open a fit that ``save`` wrote, in this release or an earlier one.

    The file is a pickle, and opening a pickle can run code: open only files that you trust.

    Parameters
    ----------
    fname : path or binary file

    Returns
    -------
    GrowthResults
        Or a `Posterior`, or the results of `Elefan` or `CohortMixture`, if those were saved.
    """
    if isinstance(fname, str | os.PathLike):
        with open(fname, "rb") as file:
            return load(file)
    name = getattr(fname, "name", "The file")
    try:
        found = pickle.load(fname)
    except (pickle.UnpicklingError, EOFError) as error:
        raise DataError(f"{name} is not a saved fit, or is cut short.") from error
    except (AttributeError, ModuleNotFoundError) as error:
        message = (
            f"{name} needs a curve or function that must be defined or imported first: {error}"
        )
        raise DataError(message) from error
    if not type(found).__module__.startswith("nlsgrowth"):
        raise DataError(f"{name} holds a {type(found).__name__}, not a saved fit.")
    return found
