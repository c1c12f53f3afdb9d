"""JSON answers, and the status of each reason for a refusal."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from fastapi import Response

from online_robust.adapters.storage.errors import error_json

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

    def __init__(
        self, reason: str, error: str, headers: Mapping[str, str] = {}, **more: Any
    ) -> None:
        super().__init__(error)
        self.reason, self.headers = reason, headers
        self.body = {"reason": reason, "error": error} | more


def as_refusal(error: Exception) -> RefusedError:
    return error if isinstance(error, RefusedError) else RefusedError(**error_json(error))


def answer(content: bytes | Mapping[str, Any], status: int = 200) -> Response:
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")


def listing(key: str, entries: Iterable[bytes]) -> Response:
    return answer({key: [msgspec.Raw(entry) for entry in entries]})


def refusal(error: RefusedError) -> Response:
    response = answer(error.body, STATUSES[error.reason])
    response.headers.update({**_ADVICE.get(error.reason, {}), **error.headers})
    return response
