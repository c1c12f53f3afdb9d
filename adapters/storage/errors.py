"""What a storage may raise, and errors as JSON. This file imports without the `service` extra."""

from collections.abc import Mapping
from typing import Any

from online_robust.errors import (
    ConflictError,
    EarlyError,
    ExpiredError,
    InputError,
    NotFoundError,
    PastRoundError,
    RoundConflictError,
    TooLargeError,
    UnknownItemError,
)


class StoreError(Exception):
    """The database can't be used now. A write may or may not have been made; repeating is safe."""


class FullError(StoreError):
    """The database has no room."""


class StaleError(Exception):
    """Another worker wrote first, so this write was refused whole."""


class DamagedError(StoreError):
    """A campaign can't be rebuilt from what is stored. Its rows are left as they are."""


_REASONS: dict[type[Exception], str] = {
    NotFoundError: "not-found",
    ConflictError: "conflict",
    ExpiredError: "expired",
    TooLargeError: "over-limit",
    InputError: "invalid",
    DamagedError: "damaged",
    FullError: "disk-full",
    StoreError: "unavailable",
}
"""Why a request was refused, in the one word that HTTP answers, dead letters and metrics share."""
_CODES: dict[type[Exception], str] = {
    UnknownItemError: "unknown-item",
    PastRoundError: "past-round",
    EarlyError: "early-round",
}
"""The narrower kinds that a client may want to tell apart."""


def reason_for(error: Exception) -> str:
    return next((word for kind, word in _REASONS.items() if isinstance(error, kind)), "internal")


def message_for(error: Exception) -> str:
    """Short, since it may quote the input, and silent about faults of our own."""
    if reason_for(error) == "internal":
        return "the service failed on this input; see its log"
    text = str(error)
    return text if len(text) <= 500 else f"{text[:350]} … {text[-140:]}"


def error_json(error: Exception) -> dict[str, Any]:
    """The body of a refusal."""
    told = {"code": _CODES.get(type(error))}
    told |= {name: getattr(error, name, None) for name in ("option", "round")}
    known = {name: value for name, value in told.items() if value is not None}
    return {"reason": reason_for(error), "error": message_for(error)} | known


def error_from(body: Mapping[str, Any]) -> Exception | None:
    """The error that another process had, if there is a type for its code or its reason."""
    kinds = {word: kind for kind, word in (_REASONS | _CODES).items()}
    if (kind := kinds.get(body.get("code", ""), kinds.get(body["reason"]))) is None:
        return None
    error = (
        kind(body["error"], option=body.get("option"))
        if issubclass(kind, InputError)
        else kind(body["error"])
    )
    if isinstance(error, RoundConflictError):
        error.round = body.get("round", 0)
    return error
