"""Requests whose body may be a table, and whose query then says how to read it."""

from typing import Any

import msgspec
from fastapi import Request

from online_robust.adapters.service.http.openapi import takes
from online_robust.adapters.service.http.schemas import Revealed
from online_robust.adapters.tables import option_types

_TABLE_TYPES = ("text/csv", "application/csv", "text/tab-separated-values", "application/vnd.ms-")
_TEXTS = {"type": "array", "items": {"type": "string"}}
_SIZES = {"type": "string"}, "Each group's size: north:400,south:150, or a JSON object."
_OF_ROUND = {
    "round": ({"type": "integer"}, "The number of the current decision."),
    "label": ({"type": "string"}, "A name for the round; by default, its first date or number."),
    "file_digest": ({"type": "string"}, "Kept with the round, to tell which file it came from."),
    "sizes": _SIZES,
    "played": (_TEXTS, "What was really played, if not the decision."),
    "observed": (_TEXTS, "Further items whose rows are complete, or all."),
}


def details(request: Request) -> dict[str, Any]:
    """What `Encoded.details` holds for a round or a history."""
    query: dict[str, list[str]] = {}
    for name, value in request.query_params.multi_items():
        query.setdefault(name.replace("-", "_"), []).append(value)
    kind, _, charset = request.headers.get("content-type", "").lower().partition("charset=")
    table = kind.startswith(_TABLE_TYPES)
    # Clients call any text UTF-8, and the reader can tell that one itself.
    if table and (encoding := charset.split(";")[0].strip('" ')) not in ("", "utf-8", "utf8"):
        query.setdefault("encoding", [encoding])
    return {"query": query, "table": table}


def of_round(*, numbered: bool = True) -> dict[str, Any]:
    """The route's `openapi_extra`. One that is not `numbered` has the round in its path."""
    extra = takes(Revealed)
    extra["requestBody"]["content"] |= _csv("item,target,group\na,u1,north\nb,u2,south\n")
    return extra | {
        "parameters": _parameters({k: v for k, v in _OF_ROUND.items() if numbered or k != "round"})
    }


def of_history() -> dict[str, Any]:
    content = _csv("round,item,target,group\n1,a,u1,north\n2,b,u2,south\n")
    body = {"required": True, "content": content}
    return {"requestBody": body, "parameters": _parameters({"sizes": _SIZES})}


def _csv(example: str) -> dict[str, Any]:
    return {"text/csv": {"schema": {"type": "string"}, "example": example}}


def _parameters(own: dict[str, Any]) -> list[dict[str, Any]]:
    described = dict(own)
    for name, kind in option_types().items():
        schema = msgspec.json.schema(kind if kind in (bool, int, float) else str)
        text = f"As --{name.replace('_', '-')} for a file."
        described[name] = _TEXTS if name == "where" else schema, text
    return [
        {"name": name, "in": "query", "required": False, "schema": schema, "description": text}
        for name, (schema, text) in described.items()
    ]
