"""The stored form of state: a header, a checksum and MessagePack. Never a pickle.

 6 bytes  "ORSTAT"
 2 bytes  format version, big-endian
32 bytes  SHA-256 of the version and the body
   rest   the body; an array is extension type 1, holding [dtype, shape, raw bytes]
"""

import hashlib
from abc import ABC, abstractmethod
from typing import Any, Self, TypeAlias

import msgspec
import numpy as np

from online_robust.errors import StateError
from online_robust.validation import as_stored

State: TypeAlias = dict[str, Any]
"""Nested dicts and lists of strings, numbers, bytes, None and NumPy arrays."""

FORMAT_VERSION = 3
_MAGIC = b"ORSTAT"
_ARRAY = 1


class Storable(ABC):
    """Whatever can give its state, and be built from one, can be kept as bytes."""

    @abstractmethod
    def state(self) -> State: ...

    @classmethod
    @abstractmethod
    def restored(cls, state: State) -> Self: ...

    def to_bytes(self) -> bytes:
        """All of it, with a format version and a checksum."""
        return pack_state(self.state())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Within a release it goes on exactly as the saved one would have.

        Parameters
        ----------
        data
            What `to_bytes` gave. A later release keeps its past, pending decision and options.
        """
        with as_stored():
            return cls.restored(unpack_state(data))


def pack_state(state: State, format_version: int | None = None) -> bytes:
    version = (format_version or FORMAT_VERSION).to_bytes(2, "big")
    body = msgspec.msgpack.encode(state, enc_hook=_pack_array)
    return b"".join((_MAGIC, version, _checksum(version, body), body))


def canonical_bytes(state: State) -> bytes:
    """For digests that are stored: the same bytes in every release."""
    return pack_state(state, 1)


def digest_of(spec: Any) -> bytes:
    """The same for two JSON values that differ only in the order of keys."""
    return digest_of_bytes(msgspec.json.encode(spec, order="sorted"))


def digest_of_bytes(data: bytes | memoryview) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def unpack_state(data: bytes) -> State:
    magic, version, checksum, body = data[:6], data[6:8], data[8:40], memoryview(data)[40:]
    if magic != _MAGIC:
        raise StateError("this is not a saved online-robust state")
    if checksum != _checksum(version, body):
        raise StateError("the saved state is damaged: its checksum does not match")
    if (found := int.from_bytes(version, "big")) > FORMAT_VERSION:
        raise StateError(
            f"the saved state has format {found}, and this release reads up to {FORMAT_VERSION};"
            " upgrade online-robust"
        )
    state: State = msgspec.msgpack.decode(body, ext_hook=_unpack_array)
    return state


def _checksum(version: bytes, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(version)
    digest.update(body)
    return digest.digest()


def _pack_array(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        parts = (value.dtype.str, value.shape, value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    raise NotImplementedError(f"a {type(value).__name__} can't be part of saved state")


def _unpack_array(code: int, data: memoryview) -> object:
    if code != _ARRAY:
        raise StateError(f"the saved state holds a value of unknown type {code}")
    dtype, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, list[int], memoryview])
    return np.frombuffer(raw, dtype).reshape(shape).copy()
