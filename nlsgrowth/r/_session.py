"""The embedded R, with this folder's scripts loaded."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


class RUnavailableError(ImportError, RuntimeError):
    """R, rpy2 or a package of R's is not installed."""


class RError(RuntimeError):
    """R stopped with an error."""


class Session:
    """Calls R functions with dicts, lists and arrays, and returns the same.

    The functions have an environment of their own, so a user's R workspace is left alone.
    """

    def __init__(self) -> None:
        try:
            from rpy2 import robjects
        except Exception as error:  # rpy2 raises all sorts when R itself is missing
            raise RUnavailableError(
                "The check against R needs R and rpy2. Install R from r-project.org, and then "
                'run: pip install "nlsgrowth[r]". A recent R, such as 4.6, needs the latest rpy2 '
                '(pip install -U rpy2), and R 4.2 an older one (pip install "rpy2<3.6"). '
                f"R could not be reached: {error}"
            ) from error
        self._r = robjects
        self._functions = robjects.r("new.env(parent = asNamespace('stats'))")
        self.load(Path(__file__).with_name("scripts"))

    def load(self, folder: Path) -> None:
        """Define the functions of every script in a folder."""
        for script in sorted(folder.glob("*.R")):
            self._r.baseenv["sys.source"](str(script), self._functions)

    def version(self, package: str) -> str | None:
        """Return the version of an R package, or None if it is not installed."""
        return self.call("version_of", package=package)[0] or None

    def call(self, function: str, **arguments: Any) -> Any:
        """Call an R function by name."""
        outcome = self._to_python(self._functions["quietly"](function, self._to_r(arguments)))
        if "error" in outcome:
            raise RError(outcome["error"][0])
        return outcome["value"]

    def _to_r(self, value: Any) -> Any:
        if value is None:
            return self._r.NULL
        if isinstance(value, dict):
            return self._r.ListVector({name: self._to_r(each) for name, each in value.items()})
        values = np.atleast_1d(value)
        if values.dtype.kind in "OU":
            return self._r.StrVector(values.tolist())
        if values.dtype.kind == "b":
            return self._r.BoolVector(values.tolist())
        return self._r.FloatVector(values.astype(float).ravel().tolist())

    def _to_python(self, value: Any) -> Any:
        if isinstance(value, self._r.ListVector):
            return {n: self._to_python(each) for n, each in zip(value.names, value, strict=True)}
        return list(value)


@cache
def session() -> Session:
    """Return the one R session, starting it on first use."""
    return Session()
