"""A column's distinct cells, gathered by their spelling with every digit as a 9.

Ids, weights and times are nearly all distinct, but have few such patterns. What does not depend on
the digits is found once for a pattern, and the digits of all its cells are read as arrays.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.io._cells import spelling, tidy
from nlsgrowth.io._packed import (
    MOST_PACKED,
    WORD,
    decoded,
    encoded,
    factorized,
    series_of,
    texts_of,
    words_for,
)

_FEWEST_ALIKE = 30  # fewer cells are quicker read one by one
_MOST_SHARED = 1_000
_NINES = str.maketrans("012345678", "9" * 9)


def pattern_of(text: str) -> str:
    """Write every digit as a 9."""
    return text.translate(_NINES)


def _index(at: Array) -> Array | slice:
    """Turn rising positions into a slice, which copies nothing, if they have no gap."""
    return slice(at[0], at[-1] + 1) if len(at) and at[-1] - at[0] < len(at) else at


@dataclass
class Alike:
    """The cells of a column that share a pattern, and their positions in it."""

    pattern: str
    at: Array
    _column: Array

    @cached_property
    def _packed(self) -> Array:
        return self._column[_index(self.at)]

    def number(self, start: int, end: int) -> Array:
        """Read the digits in this span of an ASCII pattern as whole numbers, passing any mark."""
        letters = self._packed.view(np.uint8).reshape(len(self.at), -1)
        numbers: Array = np.zeros(len(self.at), np.int32 if end - start < 10 else np.int64)
        for place in range(start, end):
            if self.pattern[place] == "9":
                numbers *= 10
                numbers += letters[:, place] & 15
        return numbers

    def texts(self) -> list[str]:
        """Return the cells."""
        return texts_of(self._packed)


@dataclass(frozen=True)
class Cells(Sequence[Any]):
    """Distinct cells, each with the position of its pattern.

    The first `shared` patterns are tidy texts, and their cells are held as UTF-8 in `packed`. Any
    other cell stands in `patterns` as it is.
    """

    patterns: list[Any]
    codes: Array
    packed: Array
    shared: int = 0

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Cells":
        """Gather distinct values of any type."""
        if len(values) < _FEWEST_ALIKE:
            return cls(list(values), np.arange(len(values)), np.zeros(len(values), "S8"))
        texts = [encoded(v) if isinstance(v, str) and "\0" not in v else b"" for v in values]
        short = [text if len(text) <= MOST_PACKED else b"" for text in texts]
        width = WORD * words_for(max(map(len, short)))
        return cls.of_packed(np.array(short, f"S{width}"), values)

    @classmethod
    def of_packed(cls, packed: Array, values: Sequence[Any] | None = None) -> "Cells":
        """Gather distinct UTF-8 texts; if the `values` are given, any may be blank in `packed`."""
        letters = packed.view(np.uint8)
        nines = (letters - np.uint8(ord("0")) < 10) * np.uint8(ord("9"))
        codes, found = factorized(np.maximum(letters, nines).view(packed.dtype))
        fewest = max(_FEWEST_ALIKE, len(packed) // _MOST_SHARED)
        common = np.flatnonzero(np.bincount(codes) >= fewest)
        spelt = zip(common.tolist(), map(decoded, found[common].tolist()), strict=True)
        shared = {code: t for code, t in spelt if t and t.isprintable() and tidy(t) == t}
        positions = np.full(len(found), -1)
        positions[list(shared)] = np.arange(len(shared))
        codes = positions.take(codes)
        alone = np.flatnonzero(codes < 0)
        codes[alone] = len(shared) + np.arange(len(alone))
        if values is None:
            others = list(map(decoded, packed[alone].tolist()))
        else:
            others = [values[at] for at in alone.tolist()]
        return cls([*shared.values(), *others], codes, packed, len(shared))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, at: Any) -> Any:
        code = self.codes[at]
        return decoded(self.packed[at]) if code < self.shared else self.patterns[code]

    def __iter__(self) -> Iterator[Any]:
        cells = np.fromiter(self.patterns, object, len(self.patterns))[self.codes]
        is_packed = self.codes < self.shared
        cells[is_packed] = np.fromiter(texts_of(self.packed[is_packed]), object)
        return iter(cells)

    def as_column(self, rows: Array, respelt: Mapping[int, str | float]) -> Any:
        """Return the texts at these positions as an array of pandas, with some `respelt`."""
        changed = np.fromiter(respelt, int, len(respelt))
        is_packed = self.codes < self.shared
        is_packed[changed] = False
        others = np.flatnonzero(~is_packed).tolist()
        texts = series_of(self.packed[is_packed])
        spelt = [respelt[at] if at in respelt else spelling(self[at]) for at in others]
        column = pd.concat([texts, pd.Series(spelt, dtype=texts.dtype)], ignore_index=True)
        places = np.cumsum(is_packed) - 1
        places[others] = len(texts) + np.arange(len(others))
        return column.array.take(places.take(rows))

    def only(self, kept: Array) -> "Cells":
        """Return the marked cells."""
        taken = _index(np.flatnonzero(kept))
        return replace(self, codes=self.codes[taken], packed=self.packed[taken])

    def tidied(self) -> "Cells":
        """Return the cells without stray spaces, which may leave some equal."""
        return replace(self, patterns=[tidy(each) for each in self.patterns])

    def where(self, test: Callable[[Any], object], among: Array | None = None) -> Array:
        """Mark the cells that pass a test to which all digits are alike."""
        passed = np.full(len(self.patterns), among is None)
        if among is not None:
            passed[self.codes[among]] = True
        passed[passed] = [bool(test(each)) for each in compress(self.patterns, passed.tolist())]
        marked = passed.take(self.codes) if passed.any() else np.zeros(len(self), dtype=bool)
        return marked if among is None else marked & among

    def may_coincide(self, folded: Callable[[Any], str]) -> Array:
        """Mark at least the cells that equal another once `folded`, which keeps their digits."""
        if not self.shared:
            return np.ones(len(self), dtype=bool)
        keys = [pattern_of(folded(each)) for each in self.patterns]
        counts = Counter(keys)
        return np.array([counts[key] > 1 for key in keys]).take(self.codes)

    def alike(self) -> Iterator[Alike]:
        """Yield the cells of each shared pattern."""
        for code, pattern in enumerate(self.patterns[: self.shared]):
            if len(at := np.flatnonzero(self.codes == code)):
                yield Alike(pattern, at, self.packed)
