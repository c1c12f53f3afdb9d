"""Describes bodies to OpenAPI. The service reads them itself, the same way as from Kafka."""

from typing import Any

import msgspec
from fastapi import FastAPI

from online_robust.adapters.http.answers import STATUSES
from online_robust.adapters.service import requests

_ITEMS = ["a", "b", "c"]
_EXAMPLES: dict[type[msgspec.Struct], dict[str, Any]] = {
    requests.NewCampaign: {"items": _ITEMS, "budget": 2, "policy": "softmin", "seed": 0},
    requests.NewExperiment: {
        "items": _ITEMS,
        "budget": 2,
        "arms": [{"policy": "greedy"}, {"policy": "softmin", "forgetting": 0.9}],
        "mode": "shadow",
    },
    requests.Revealed: {
        "round": 1,
        "functions": [
            {"name": "north", "kind": "coverage", "covers": {"a": ["u1", "u2"], "b": ["u2"]}},
            {"name": "south", "kind": "modular", "values": {"a": 1, "c": 3}},
        ],
    },
    requests.NewItems: {"items": ["d"]},
    requests.Availability: {"items": ["a"], "available": False},
    requests.Reported: {"round": 1, "value": 12},
    requests.Promotion: {},
}
_REFERENCE = "#/components/schemas/{name}"
_DESCRIBED: dict[type[msgspec.Struct], None] = {}


class Refusal(msgspec.Struct):
    """`reason` is one word for programs, and `error` a sentence for people."""

    reason: str
    error: str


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


def complete(app: FastAPI, needs_token: bool) -> None:
    """Add the schemas that `takes` and `refuses` refer to."""
    _, schemas = msgspec.json.schema_components(list(_DESCRIBED), ref_template=_REFERENCE)
    document = app.openapi()
    document["components"] = {"schemas": schemas}
    if needs_token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]


def _content(body: type[msgspec.Struct], **more: Any) -> dict[str, Any]:
    _DESCRIBED[body] = None
    return {"application/json": {"schema": {"$ref": _REFERENCE.format(name=body.__name__)}, **more}}
