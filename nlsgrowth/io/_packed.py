"""Short texts as one array of UTF-8 bytes, which needs no object for each."""

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array

WORD = 8  # bytes; an array of packed texts is a whole number of words wide
MOST_PACKED = 8 * WORD
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that it keeps different words apart
_SAMPLED = 1_000


def encoded(text: str) -> bytes:
    """Return a text as UTF-8, whatever it holds."""
    return text.encode("utf-8", "surrogatepass")


def decoded(content: bytes) -> str:
    """Return the text that was `encoded`."""
    return content.decode("utf-8", "surrogatepass")


def words_for(length: int) -> int:
    """Return the width, in words, of an array whose longest text has so many bytes."""
    return max(-(-length // WORD), 1)


def texts_of(packed: Array) -> list[str]:
    """Decode texts that hold no newline, all at once."""
    lines = np.full((len(packed), packed.itemsize + 1), ord("\n"), np.uint8)
    lines[:, :-1] = packed.view(np.uint8).reshape(len(packed), packed.itemsize)
    return decoded(lines.tobytes().translate(None, b"\0")).split("\n")[:-1]


def series_of(packed: Array) -> pd.Series:
    """Return printable texts in the type that pandas gives to texts."""
    dtype = pd.Series([""]).dtype
    if not (isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow"):
        return pd.Series(np.fromiter(texts_of(packed), object, len(packed)), dtype=dtype)
    import pyarrow

    return pd.Series(pd.array(pyarrow.array(packed).cast(pyarrow.large_string()), dtype))


def _words(packed: Array) -> Array:
    return packed.view(np.uint64).reshape(len(packed), packed.itemsize // WORD)


def _keys(packed: Array) -> Array:
    """Hash each text."""
    first, *others = _words(packed).T
    keys: Array = first * _MIXER
    for word in others:
        keys ^= keys >> np.uint64(29)
        keys += word
        keys *= _MIXER
    return keys


def _firsts(codes: Array) -> Array:
    highest = np.maximum.accumulate(codes)
    return np.flatnonzero(np.append(True, highest[1:] > highest[:-1]))


def _hashed(packed: Array, keys: Array) -> tuple[Array, Array]:
    """Number texts in order of appearance, and find where each first appears."""
    codes, words = pd.factorize(keys)[0], _words(packed)
    firsts = _firsts(codes)
    if words.shape[1] == 1 or (words.take(firsts, axis=0).take(codes, axis=0) == words).all():
        return codes, firsts
    codes = pd.factorize(packed.astype(object))[0]  # two texts had one key
    return codes, _firsts(codes)


def _possible_repeats(keys: Array) -> Array:
    """Find the keys that begin as another does, by sorting them with their places as their ends."""
    bits = np.uint64(len(keys).bit_length())
    ordered = np.sort(keys >> bits << bits | np.arange(len(keys), dtype=np.uint64))
    pairs = np.flatnonzero((ordered[1:] ^ ordered[:-1]) >> bits == 0)
    marked = np.zeros(len(keys), dtype=bool)
    for each in (ordered[pairs], ordered[pairs + 1]):
        marked[(each - (each >> bits << bits)).astype(int)] = True
    return np.flatnonzero(marked)


def factorized(packed: Array) -> tuple[Array, Array]:
    """Number texts in order of appearance; return the numbers and the distinct texts."""
    keys = _keys(packed)
    sample = keys[:: len(keys) // _SAMPLED + 1]
    if len(pd.unique(sample)) < 0.99 * len(sample):
        codes, firsts = _hashed(packed, keys)
        return codes, packed.take(firsts)
    # Where nearly all differ a hash table outgrows the cache, and sorting is several times quicker.
    if not len(repeats := _possible_repeats(keys)):
        return np.arange(len(packed)), packed
    among_repeats, firsts = _hashed(packed[repeats], keys[repeats])
    is_first = np.ones(len(packed), dtype=bool)
    is_first[repeats], is_first[repeats[firsts]] = False, True
    codes = np.cumsum(is_first) - 1
    codes[repeats] = codes[repeats[firsts]][among_repeats]
    return codes, packed[is_first]
