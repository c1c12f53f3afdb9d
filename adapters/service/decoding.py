"""JSON from a network."""

from hashlib import blake2b
from typing import Any

import msgspec

from online_robust.adapters.files.text.json_text import decode_json
from online_robust.errors import InputError


def decode_body(body: bytes) -> Any:
    try:
        return decode_json(body, "the body")
    except UnicodeDecodeError:
        raise InputError("the body is not UTF-8") from None


def digest_of(spec: Any) -> bytes:
    """The same for two bodies that differ only in spacing and in the order of keys."""
    return blake2b(msgspec.json.encode(spec, order="sorted"), digest_size=16).digest()
