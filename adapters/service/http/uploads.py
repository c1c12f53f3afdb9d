"""Shows the page how a file is read, and gives its content as the other routes take it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import polars as pl
from fastapi import APIRouter, Request, Response

from online_robust.adapters.readers import side_files
from online_robust.adapters.readers.cells.table import read_table
from online_robust.adapters.readers.events.groups import GroupsFile
from online_robust.adapters.readers.files import inputs_of
from online_robust.adapters.readers.graphs import read_network
from online_robust.adapters.readers.inspection import first_rows, inspected
from online_robust.adapters.readers.layout import Layout, Source, Upload
from online_robust.adapters.readers.log import listed_attributes, open_log
from online_robust.adapters.readers.reading import gathering_readings
from online_robust.adapters.service.http.answers import answer
from online_robust.adapters.service.http.gateway import gateway_of, table_details
from online_robust.adapters.service.requests import Query, checked_upload
from online_robust.adapters.tables import checked_reading
from online_robust.campaign.records import Json
from online_robust.errors import InputError
from online_robust.notices import gathering_notices
from online_robust.objectives.limits import MAX_STEPS, tallied

Kind = Literal[
    "history", "round", "items", "groups", "sizes", "network", "attributes", "costs", "parts"
]

router = APIRouter(include_in_schema=False)


@router.post("/v1/tables/{kind}")
async def show_table(kind: Kind, request: Request, name: str = "the file") -> Response:
    """Stores nothing. A file that can't be read so gets its first rows and an `error`."""
    gateway, query = gateway_of(request), table_details(request)["query"]
    query.pop("name", None)
    body = await gateway.body(request, "history")

    def read() -> Json:
        upload = replace(checked_upload(body), name=name[:200])
        with tallied(MAX_STEPS):
            return _side_table(kind, upload, query) if kind in _SIDE else _log(kind, upload, query)

    return answer(await gateway.in_turn("/tables", read))


def _log(kind: Kind, upload: Upload, query: Query) -> Json:
    """A history's content is its items."""
    found = inspected(upload, Layout(**checked_reading(query, text=True)))
    if kind == "history" and "error" not in found:
        log = open_log(upload, Layout(**found["options"]))
        found |= {"content": list(log.items), "reading": log.reading.to_json()}
    return found


def _side_table(kind: Kind, upload: Upload, query: Query) -> Json:
    """The query may name the column of each role, beside the readers' options."""
    roles, read = _SIDE[kind]
    chosen = {role: query[role][-1] for role in roles if role in query}
    layout = Layout(**checked_reading({k: query[k] for k in query if k not in roles}, text=True))
    found: Json = {}
    try:
        if shown := first_rows(inputs_of(upload), layout):
            found["first_rows"] = shown._asdict()
        with gathering_readings() as readings, gathering_notices() as said:
            source = _with_roles(upload, layout, roles, chosen) if chosen else upload
            found["content"] = read(source, Layout() if chosen else layout)
    except InputError as error:
        return found | {"error": {"message": str(error), "option": error.option}}
    reading = (readings[0].to_json() if readings else {}) | {"warnings": list(said)}
    return found | {"reading": reading | ({"columns": chosen} if chosen else {})}


def _with_roles(
    upload: Upload, layout: Layout, roles: tuple[str, ...], chosen: dict[str, str]
) -> pl.DataFrame:
    """The chosen columns under their roles' names, which is how the readers know them."""
    if missing := [role for role in roles if role not in chosen]:
        raise InputError("now choose the other column too", option=missing[0])
    table = read_table(upload, chosen.values(), layout)
    return pl.DataFrame({role: table.text(column) for role, column in chosen.items()})


def _items(source: Source, layout: Layout) -> list[str]:
    return list(side_files.read_items(source, layout, None))


def _costs(source: Source, layout: Layout) -> dict[str, float]:
    items = side_files.read_items(source, layout, None)
    costs = side_files.read_costs(source, items, Counter(), layout)
    return dict(zip(items, costs.tolist(), strict=True))


def _parts(source: Source, layout: Layout) -> dict[str, list[str]]:
    items, parts = side_files.read_items(source, layout, None), dict[str, list[str]]()
    numbers = side_files.read_parts(source, items, Counter(), layout)
    for item, part in zip(items, numbers, strict=True):
        parts.setdefault(str(part), []).append(item)
    return parts


def _groups(source: Source, layout: Layout) -> Json:
    return GroupsFile(replace(layout, groups=source)).by_person(everyone=True)


_SIDE: dict[str, tuple[tuple[str, ...], Callable[[Source, Layout], Any]]] = {
    "items": (("item",), _items),
    "groups": ((), _groups),
    "sizes": (("group", "size"), side_files.read_sizes),
    "network": (("source", "target"), read_network),
    "attributes": ((), listed_attributes),
    "costs": (("item", "cost"), _costs),
    "parts": (("item", "part"), _parts),
}
"""For each kind of side table, its reader, and the roles for which `Layout` has no field."""
