"""Reading a pickle that is not trusted.

It is not enough to limit the names that a pickle may use, since it can call or change whatever it
names. So it gets only stand-ins, which record what it asks for, and we build the objects later.
"""

import datetime
import inspect
import io
import pickle
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.data._known_parts import UnknownCodeError, is_known_function, known_parts_only

_PLAIN = {type(None), bool, int, float, str, bytes}
_NUMPY_SCALAR = np.float64().__reduce__()[0]
_NUMPY_CORE = _NUMPY_SCALAR.__module__.rpartition(".")[0]  # which numpy 2 renamed
_CONSTRUCTORS = (
    *(range, datetime.date, datetime.datetime, datetime.timedelta, datetime.timezone),
    *(each.__reduce__()[0] for each in (pd.Timestamp(0), pd.Timedelta(0))),
)


@dataclass(eq=False)
class _StandIn:
    """Something that a pickle names, or with `arguments` its call of that."""

    name: str
    target: Any
    arguments: tuple[Any, ...] | None = None
    state: Any = None

    def __call__(self, *arguments: Any) -> "_StandIn":
        return _StandIn(self.name, self.target, arguments)

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _is_among(target: object, *known: object) -> bool:
    return any(target is each for each in known)


def _already_defined(module: str, name: str) -> object:
    """Look a name up without importing anything; None if it is not there."""
    module = re.sub(r"^numpy\._?core", _NUMPY_CORE, module)
    steps = name.split(".")
    return reduce(lambda a, b: inspect.getattr_static(a, b, None), steps, sys.modules.get(module))


class SafeUnpickler(pickle.Unpickler):
    """Builds plain data, and descriptions by `rebuild`, whose curves are subclasses of `curve`."""

    def __init__(self, content: bytes, rebuild: Callable[[Any], object], curve: type) -> None:
        super().__init__(io.BytesIO(content))
        self._rebuild, self._curve = rebuild, curve
        self._done: dict[int, Any] = {}

    def find_class(self, module: str, name: str) -> _StandIn:
        """Return a stand-in for something that a saved fit may name, and refuse all else."""
        target, whole = _already_defined(module, name), f"{module}.{name}"
        if target is None:
            raise UnknownCodeError(
                f"names {whole!r:.100}, which is not defined here. If that is your own curve, "
                "define or import it first"
            )
        known = self._rebuild, *_CONSTRUCTORS, _NUMPY_SCALAR, np.dtype, pd.NA
        if not (_is_among(target, *known) or self._is_curve(target) or is_known_function(target)):
            raise UnknownCodeError(f"names {whole!r:.100}, which is no curve and no known function")
        return _StandIn(whole, target)

    def load(self) -> Any:
        """Return what the pickle holds."""
        recorded = super().load()
        with known_parts_only():
            return self._built(recorded)

    def _is_curve(self, target: object) -> bool:
        return isinstance(target, type) and issubclass(target, self._curve)

    def _built(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) not in self._done:  # what was one object stays one
            self._done[id(value)] = self._build(value)
        return self._done[id(value)]

    def _build(self, value: Any) -> Any:
        match value:
            case dict():
                return {self._built(key): self._built(each) for key, each in value.items()}
            case list() | tuple() | set() | frozenset():
                is_plain = set(map(type, value)) <= _PLAIN
                return value if is_plain else type(value)(map(self._built, value))
            case _StandIn(_, target, None) if target is pd.NA or is_known_function(target):
                return target
            case _StandIn(_, target, [dict(described)], None) if target is self._rebuild:
                return target({key: self._part(key, each) for key, each in described.items()})
            case _StandIn(_, target, tuple(arguments), None) if _is_among(target, *_CONSTRUCTORS):
                return target(*self._built(arguments))
            case _StandIn(_, target, [_StandIn(_, _, [str(kind), *_], [_, order, *_]), bytes(raw)]):
                if target is _NUMPY_SCALAR and kind[0] in "biufU":
                    return np.frombuffer(raw, order + kind)[0]
        name = getattr(value, "name", type(value).__name__)
        raise UnknownCodeError(f"uses {name!r:.100} as no saved fit does")

    def _part(self, key: object, value: Any) -> Any:
        """Let a curve stand only as a model's curve: elsewhere a formula could call it."""
        is_curve = key == "curve" and isinstance(value, _StandIn) and self._is_curve(value.target)
        return value.target if is_curve else self._built(value)
