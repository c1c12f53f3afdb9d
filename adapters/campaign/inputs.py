"""Turns what a caller has, such as a frame, a path or a list, into what the routes take."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any

import msgspec

from online_robust.adapters.readers.layout import FILE_FIELDS, Layout, Upload
from online_robust.adapters.readers.log import Log
from online_robust.adapters.service.history import History
from online_robust.adapters.service.requests import Json
from online_robust.adapters.service.tables import history_of_table, round_of_table
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.events import Event
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import (
    as_json,
    as_round,
    items_in_round,
    round_as_events,
    round_to_json,
)
from online_robust.rounds.sizes import checked_sizes
from online_robust.validation import as_name


def encoded(spec: Json) -> bytes:
    try:
        return msgspec.json.encode(spec, enc_hook=_plain)
    except TypeError as error:
        raise InputError(f"a campaign takes names, numbers and tables: {error}") from None


def _plain(value: Any) -> object:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"got a {type(value).__name__}")


def is_table(given: object) -> bool:
    if isinstance(given, list | tuple):
        return bool(given) and all(map(is_table, given))
    return isinstance(given, str | os.PathLike | Upload) or hasattr(type(given), "columns")


def options_of(layout: Layout) -> tuple[Json, Json]:
    """The fields that are set: those that a campaign can keep, and the side files."""
    plain: Json = {}
    side: Json = {}
    for each in fields(Layout):
        value = getattr(layout, each.name)
        if each.name in FILE_FIELDS:
            side |= {} if value is None else {each.name: value}
        elif value != each.default and value != []:
            plain[each.name] = list(value) if isinstance(value, tuple) else value
    return plain, side


def paths_in(side: Json) -> dict[str, str]:
    named = {name: path for name, path in side.items() if isinstance(path, str | os.PathLike)}
    return {name: str(Path(path).absolute()) for name, path in named.items()}


def names_of(given: Any) -> list[str]:
    """One name, or any collection of them."""
    return [str(given)] if isinstance(given, str | int) else sorted(map(as_name, given))


def items_of(given: Any, layout: Layout) -> Items:
    """From a list, a count, or a table."""
    if isinstance(given, list | tuple) or not is_table(given):
        return Items(
            sorted(Items(given)) if isinstance(given, int) else sorted(set(names_of(given)))
        )
    from online_robust.adapters.readers.side_files import read_items

    return read_items(given, layout.side_spelling, layout.item, Counter())


def sizes_of(given: Any, layout: Layout) -> dict[str, float]:
    if not is_table(given):
        return checked_sizes(given)
    from online_robust.adapters.readers.side_files import read_sizes

    return read_sizes(given, layout.side_spelling)


def budget_json(constraint: Constraint, items: Items) -> int | Json:
    spec = constraint.to_json(items)
    return int(spec["budget"]) if constraint.kind == "uniform" else spec


def history_of(given: Any, layout: Layout) -> tuple[History, list[str]]:
    """From tables, rows, an open log or a list of rounds."""
    if isinstance(given, Log):
        return History.of(given, given.items), list(given.warnings)
    if is_table(given):
        return history_of_table(given, layout)
    if not isinstance(given, Iterable) or isinstance(given, Mapping) or not (listed := list(given)):
        raise InputError("history must be a path, a frame, or a list of rows or rounds")
    if _are_rows(listed):
        return history_of_table(_frame(listed), layout)
    specs = [_spec_of(each, None, sized=False) for each in listed]
    return History.of_json(specs, set().union(*map(items_in_round, specs))), []


def round_of(
    given: Any, layout: Layout, summary: Json, items: Callable[[], Items]
) -> tuple[Json, list[str]]:
    """A JSON round, and the reader's warnings. `items()` gives the campaign's items."""
    if isinstance(given, list | tuple) and _are_rows(given) and not _are_events(given[0], layout):
        given = _frame(given)
    if is_table(given):
        return round_of_table(given, layout, summary.get("groups", ()))
    return _spec_of(given, items, sized=bool(summary.get("sizes"))), []


def _spec_of(given: Any, items: Callable[[], Items] | None, sized: bool) -> Json:
    if isinstance(given, list | tuple) and not given:
        return {"events": []}
    if (spec := as_json(given)) is not None:
        return dict(spec)
    if isinstance(given, Round) and given.items is not None:
        own = given.items
    elif items is None:
        raise InputError("the rounds of a history must name their items")
    else:
        own = items()
    revealed = as_round(given, own)
    revealed = revealed.replaced(whole=revealed.whole and not sized)
    written = (round_to_json if revealed.audience is None else round_as_events)(revealed, own)
    label = written.pop("round")
    return {"label": label} | written if isinstance(label, str) else written


def _are_rows(listed: Sequence[Any]) -> bool:
    first = listed[0] if listed else None
    return isinstance(first, Mapping) and not {"events", "functions", "kind"} & set(first)


def _are_events(row: Mapping[str, Any], layout: Layout) -> bool:
    """Rows with other columns are a table's, since events would pass over those in silence."""
    if "item" not in row or (layout.groups is not None and "group" not in row):
        return False
    return layout.item not in (None, "item") or set(row) <= set(Event.__struct_fields__)


def _frame(rows: Sequence[Mapping[str, Any]]) -> Any:
    import polars as pl

    names = dict.fromkeys(name for row in rows for name in row)
    cells = {name: [row.get(name) for row in rows] for name in names}
    text = {name: [None if c is None else str(c) for c in own] for name, own in cells.items()}
    return pl.DataFrame(text, schema=dict.fromkeys(names, pl.String))
