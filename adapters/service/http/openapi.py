"""Describes bodies and answers to OpenAPI. The service reads and writes them itself."""

from functools import cache
from typing import Any

import msgspec
from fastapi import FastAPI, Request, Response

from online_robust.adapters.service.http.addresses import is_prefix
from online_robust.adapters.service.http.answers import STATUSES, answer
from online_robust.adapters.service.http.schemas import JSON_ANSWERS, OTHER_ANSWERS, Revealed
from online_robust.campaign import commands
from online_robust.campaign.definition import NewCampaign, NewExperiment

_ITEMS = ["a", "b", "c"]
_EXAMPLES: dict[type[msgspec.Struct], dict[str, Any]] = {
    NewCampaign: {"items": _ITEMS, "budget": 2, "policy": "softmin", "seed": 0},
    NewExperiment: {
        "items": _ITEMS,
        "budget": 2,
        "arms": [{"policy": "greedy"}, {"policy": "softmin", "forgetting": 0.9}],
        "mode": "shadow",
    },
    Revealed: {
        "round": 1,
        "functions": [
            {"name": "north", "kind": "coverage", "covers": {"a": ["u1", "u2"], "b": ["u2"]}},
            {"name": "south", "kind": "modular", "values": {"a": 1, "c": 3}},
        ],
    },
    commands.NewItems: {"items": ["d"]},
    commands.Availability: {"items": ["a"], "available": False},
    commands.Reported: {"round": 1, "value": 12},
    commands.Promotion: {},
}
_REFERENCE = "#/components/schemas/{name}"
BYTES = "application/octet-stream"
_BINARY = {"type": "string", "format": "binary"}
TAKES_BYTES = {"requestBody": {"required": True, "content": {BYTES: {"schema": _BINARY}}}}
_DESCRIBED: dict[type, None] = {}


class Refusal(msgspec.Struct):
    """`reason` is one word for programs, and `error` a sentence for people.

    `option` is the field at fault. `code` is a narrower reason, such as past-round, about `round`.
    """

    reason: str
    error: str
    option: str | None = None
    code: str | None = None
    round: int | None = None


def takes(body: type[msgspec.Struct], example: dict[str, Any] | None = None) -> dict[str, Any]:
    """A route's `openapi_extra`."""
    shown = _EXAMPLES.get(body) if example is None else example
    more = {} if shown is None else {"example": shown}
    return {"requestBody": {"required": True, "content": _content(body, **more)}}


def refuses(*reasons: str) -> dict[int | str, dict[str, Any]]:
    return {
        STATUSES[reason]: {"description": reason, "content": _content(Refusal)}
        for reason in ("invalid", *reasons)
    }


def serve(app: FastAPI, prefix: str, needs_token: bool) -> None:
    """Add the route of the document, which is built when it is first asked for."""
    document = cache(lambda: _document(app, needs_token))

    @app.get("/openapi.json", include_in_schema=False)
    async def get_openapi(request: Request) -> Response:
        forwarded = request.headers.get("x-forwarded-prefix", "").rstrip("/")
        # "." is wherever the document was found, which is right behind most proxies.
        base = prefix or (forwarded if is_prefix(forwarded) else ".")
        return answer(document() | {"servers": [{"url": base}]})


def _document(app: FastAPI, needs_token: bool) -> dict[str, Any]:
    document = app.openapi()
    for methods in document["paths"].values():
        for operation in methods.values():
            _describe_answers(operation)
            taken = operation.get("requestBody", {}).get("content", {})
            if list(taken) == ["text/csv"]:
                # A table may be packed, and some generators know no other way to send a file.
                taken[BYTES] = {"schema": _BINARY}
    _, schemas = msgspec.json.schema_components(list(_DESCRIBED), ref_template=_REFERENCE)
    document["components"] = {"schemas": _plain(schemas)}
    if needs_token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return document


def _plain(schema: Any) -> Any:
    """Without the forms of JSON Schema that generators of clients refuse."""
    if isinstance(schema, list):
        return list(map(_plain, schema))
    if not isinstance(schema, dict):
        return schema
    own = {key: _plain(value) for key, value in schema.items()}
    if "prefixItems" in own:
        own["items"] = own.pop("prefixItems")[0]
    if "enum" in own:
        own["type"] = "string"
    if own.get("default") in ([], {}):
        del own["default"]
    return own


def _describe_answers(operation: dict[str, Any]) -> None:
    route, responses = operation["operationId"], operation["responses"]
    content: dict[str, Any] = {}
    for kind, routes in JSON_ANSWERS.items():
        if route in routes:
            content |= _content(kind)
    if (media := OTHER_ANSWERS.get(route)) is not None:
        content[media] = {"schema": {"type": "string"} if "text/" in media else _BINARY}
    if "201" in responses:
        responses["200"] = {"description": "It was there already"}
    for status in responses.keys() & {"200", "201", "503"}:
        responses[status]["content"] = content
    if operation["tags"] != ["operations"]:
        for status, described in refuses(
            "unauthorized", "busy", "damaged", "unavailable", "disk-full"
        ).items():
            responses.setdefault(str(status), described)


def _content(body: type, **more: Any) -> dict[str, Any]:
    _DESCRIBED[body] = None
    return {"application/json": {"schema": {"$ref": _REFERENCE.format(name=body.__name__)}, **more}}
