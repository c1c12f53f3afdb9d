"""JSON answers, and the status of each reason for a refusal."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from fastapi import Response

STATUSES = {
    "unauthorized": 401,
    "foreign": 403,
    "not-found": 404,
    "method": 405,
    "conflict": 409,
    "expired": 410,
    "too-large": 413,
    "invalid": 422,
    "over-limit": 422,
    "busy": 429,
    "internal": 500,
    "damaged": 500,
    "unavailable": 503,
    "disk-full": 507,
}
_ADVICE = {
    "unauthorized": {"WWW-Authenticate": "Bearer"},
    "busy": {"Retry-After": "1"},
    "unavailable": {"Retry-After": "1"},
}


class RefusedError(Exception):
    """A refusal that only HTTP has."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def answer(content: bytes | Mapping[str, Any], status: int = 200) -> Response:
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")


def listing(key: str, entries: Iterable[bytes]) -> Response:
    return answer({key: [msgspec.Raw(entry) for entry in entries]})


def refusal(reason: str, message: str) -> Response:
    response = answer({"reason": reason, "error": message}, STATUSES[reason])
    response.headers.update(_ADVICE.get(reason, {}))
    return response
