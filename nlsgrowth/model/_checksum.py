"""The checksum that stands before a saved pickle.

It is itself a piece of pickle, which pushes some bytes and drops them. So the file is still a
pickle, and an earlier release reads far enough to ask for an upgrade.
"""

import hashlib
import pickle
import pickletools
from typing import IO

_MARK = b"nlsgrowth sha256"
_LENGTH_BYTES = 8
_OPENING = pickle.PROTO + b"\x04" + pickle.SHORT_BINBYTES + bytes([len(_MARK) + _LENGTH_BYTES + 32])


def header_of(content: bytes) -> bytes:
    """Return the bytes that give a pickle's length and its SHA-256."""
    length = len(content).to_bytes(_LENGTH_BYTES)
    return _OPENING + _MARK + length + hashlib.sha256(content).digest() + pickle.POP


def read_checked(file: IO[bytes]) -> bytes:
    """Return a file's pickle, or raise an error that says what is wrong with it."""
    header = file.read(len(header_of(b"")))
    # Either sign is enough, so that damage to one cannot make the file pass for an older one.
    if header.startswith(_OPENING) or _MARK in header:
        length = int.from_bytes(header[len(_OPENING + _MARK) :][:_LENGTH_BYTES])
        content = bytearray()
        while piece := file.read(min(length - len(content), 2**24)):  # the length may be absurd
            content += piece
        if header != header_of(whole := bytes(content)):
            raise pickle.UnpicklingError("its checksum does not match")
        return whole
    whole = header + file.read()
    # Without a checksum, check the syntax: pickle would take gigabytes for one wrong number.
    for code, argument, _ in pickletools.genops(whole):
        if code.name.endswith("PUT") and int(argument or 0) > len(whole):
            raise pickle.UnpicklingError("it numbers more objects than it holds")
    return whole
