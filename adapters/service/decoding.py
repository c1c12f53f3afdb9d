"""JSON from a network."""

from hashlib import blake2b
from typing import Any

import msgspec

from online_robust.adapters.readers.decoding import decode_json
from online_robust.errors import InputError

FILE_DIGEST = "file_digest"
"""A round's field that is only handed back, by which a client knows a file that it has sent."""


def decode_body(body: bytes) -> Any:
    try:
        return decode_json(body, "the body")
    except UnicodeDecodeError:
        raise InputError("the body is not UTF-8") from None


def digest_of(spec: Any) -> bytes:
    """The same for two bodies that differ only in spacing and in the order of keys."""
    return digest_of_bytes(msgspec.json.encode(spec, order="sorted"))


def round_fields(spec: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if key != FILE_DIGEST}


def round_digest(spec: dict[str, Any]) -> bytes:
    return digest_of(round_fields(spec))


def digest_of_bytes(data: bytes | memoryview) -> bytes:
    return blake2b(data, digest_size=16).digest()
