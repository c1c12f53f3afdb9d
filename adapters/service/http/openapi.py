"""Describes bodies and answers to OpenAPI. The service reads and writes them itself."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import msgspec
from fastapi import FastAPI, Request, Response

from online_robust.adapters.service.http.answers import STATUSES, answer
from online_robust.adapters.service.http.schemas import Refusal, Revealed
from online_robust.adapters.service.settings import PREFIX
from online_robust.adapters.tables import option_types
from online_robust.campaign import commands
from online_robust.campaign.definition import NewCampaign, NewExperiment

BYTES, CSV = "application/octet-stream", "text/csv"
Body = type | str
"""The type of a JSON body, or else a media type."""

_ITEMS = ["a", "b", "c"]
_EXAMPLES: dict[Body, Any] = {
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
    commands.RuleChanges: {"budget": 2, "pinned": ["a"], "cooldown": 1},
    commands.RemovedItems: {"items": ["c"]},
    commands.Picks: {"round": 1, "items": ["a", "c"]},
}
_ROUND_TABLE = "item,target,group\na,u1,north\nb,u2,south\n"
_HISTORY_TABLE = "round,item,target,group\n1,a,u1,north\n2,b,u2,south\n"
_TEXT = {"type": "string"}
_TEXTS = {"type": "array", "items": _TEXT}
_OF_ROUND = {
    "round": ({"type": "integer"}, "The number of the current decision."),
    "label": (_TEXT, "A name for the round; by default, its first date or number."),
    "file_digest": (_TEXT, "Kept with the round, to tell which file it came from."),
    "sizes": (_TEXT, "Each group's size: north:400,south:150, or a JSON object."),
    "played": (_TEXTS, "What was really played, if not the decision."),
    "observed": (_TEXTS, "Further items whose rows are complete, or all."),
}
_ALWAYS = "invalid", "unauthorized", "busy", "damaged", "unavailable", "disk-full"
_REFERENCE = "#/components/schemas/{name}"
_DESCRIBED: dict[type, None] = {}


def gives(*answers: Body, takes: Sequence[Body] = (), query: str = "") -> dict[str, Any]:
    """A route's `openapi_extra`. A table's `query` has these of a round's fields."""
    extra: dict[str, Any] = {"responses": {"200": {"content": _content(answers)}}}
    if takes:
        examples = _EXAMPLES | {CSV: _ROUND_TABLE if Revealed in takes else _HISTORY_TABLE}
        extra["requestBody"] = {"required": True, "content": _content(takes, examples)}
    return extra | ({"parameters": _table_parameters(query.split())} if query else {})


def listed(name: str, key: str, entry: type) -> type:
    """An answer that has one list."""
    return msgspec.defstruct(name, [(key, list[entry])])  # type: ignore[valid-type]


def serve(app: FastAPI, prefix: str, needs_token: bool) -> None:
    """Add the route of the document, which is built when it is first asked for."""
    document = cache(lambda: _document(app, needs_token))

    @app.get("/openapi.json", include_in_schema=False)
    async def get_openapi(request: Request) -> Response:
        forwarded = request.headers.get("x-forwarded-prefix", "").rstrip("/")
        # "." is wherever the document was found, which is right behind most proxies.
        base = prefix or (forwarded if PREFIX.fullmatch(forwarded) else ".")
        return answer(document() | {"servers": [{"url": base}]})


def _document(app: FastAPI, needs_token: bool) -> dict[str, Any]:
    document = app.openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            _complete(operation["responses"], method, path)
    _, schemas = msgspec.json.schema_components(list(_DESCRIBED), ref_template=_REFERENCE)
    document["components"] = {"schemas": _plain(schemas)}
    if needs_token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return document


def _complete(responses: dict[str, Any], method: str, path: str) -> None:
    """What a route may refuse follows from its method and its path."""
    if "200" in responses:
        content = responses["200"]["content"]
        # The framework's guess for a route that gives no JSON.
        if content.get("application/json") == {"schema": {}}:
            del content["application/json"]
        responses["200"].setdefault("description", "It was there already")
        for status in responses.keys() & {"201", "503"}:
            responses[status]["content"] = content
    reasons = [*_ALWAYS] if path.startswith("/v1/") else []
    reasons += ["not-found"] if "{name}" in path else []
    reasons += ["expired"] if "{round}" in path else []
    reasons += ["conflict", "too-large"] if method != "get" else []
    for reason in reasons:
        responses[str(STATUSES[reason])] = {"description": reason, "content": _content([Refusal])}


def _content(bodies: Sequence[Body], examples: Mapping[Body, Any] = {}) -> dict[str, Any]:
    content = {}
    for body in bodies:
        if isinstance(body, str):
            media, schema = body, _TEXT | ({"format": "binary"} if body == BYTES else {})
        else:
            _DESCRIBED[body] = None
            media, schema = "application/json", {"$ref": _REFERENCE.format(name=body.__name__)}
        example = {"example": examples[body]} if body in examples else {}
        content[media] = {"schema": schema} | example
    return content


def _table_parameters(fields: list[str]) -> list[dict[str, Any]]:
    described = {name: _OF_ROUND[name] for name in fields}
    for name, kind in option_types().items():
        schema = msgspec.json.schema(kind if kind in (bool, int, float) else str)
        text = f"As --{name.replace('_', '-')} for a file."
        described[name] = _TEXTS if name == "where" else schema, text
    return [
        {"name": name, "in": "query", "required": False, "schema": schema, "description": text}
        for name, (schema, text) in described.items()
    ]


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
