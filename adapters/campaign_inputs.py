"""Turns what a caller has, such as a frame, a path or a list, into what commands hold."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from typing import Any

import msgspec

from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.readers.layout import (
    FILE_FIELDS,
    Layout,
    ReferralLayout,
    Upload,
)
from online_robust.adapters.readers.log import (
    Log,
    listed_items,
    listed_sizes,
)
from online_robust.adapters.tables import (
    is_table,
    read_history,
)
from online_robust.campaign.commands import (
    Learn,
)
from online_robust.campaign.history import History
from online_robust.campaign.inputs import RoundInput, Table
from online_robust.campaign.records import Json
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.events import Event, are_showings, with_tellers
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import as_json, as_round, items_in_round
from online_robust.validation import as_name, parsed


def plain(value: Any) -> Any:
    """A copy that is as it would be from a network, so that it is the same when it is stored."""
    try:
        return decode_body(msgspec.json.encode(value, enc_hook=_as_builtin))
    except TypeError as error:
        raise InputError(f"a campaign takes names, numbers and tables: {error}") from None


def _as_builtin(value: Any) -> object:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"got a {type(value).__name__}")


def is_file(given: object) -> bool:
    listed = given if isinstance(given, list | tuple) else [given]
    return bool(listed) and all(isinstance(each, str | os.PathLike | Upload) for each in listed)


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


def names_of(given: Any) -> list[str]:
    """One name, or any collection of them."""
    return [str(given)] if isinstance(given, str | int) else sorted(map(as_name, given))


def items_of(given: Any, layout: Layout) -> Items:
    """From a list, a count, or a table."""
    if isinstance(given, list | tuple) or not is_table(given):
        return Items(sorted(Items(given) if isinstance(given, int) else set(names_of(given))))
    return Items(listed_items(replace(layout, items=given), Counter())[0] or ())


def sizes_of(given: Any, layout: Layout) -> Json:
    return parsed(plain(listed_sizes(replace(layout, sizes=given))), Json)


def budget_json(constraint: Constraint, items: Items) -> int | Json:
    spec = constraint.to_json(items)
    return int(spec["budget"]) if constraint.kind == "uniform" else spec


def history_of(given: Any, layout: Layout) -> tuple[Learn, list[str]]:
    """From tables, rows, an open log or a list of rounds. It also gives their items."""
    if isinstance(given, Log) or is_table(given):
        return read_history(given, layout)
    if not isinstance(given, Iterable) or isinstance(given, Mapping) or not (listed := list(given)):
        raise InputError("history must be a path, a frame, or a list of rows or rounds")
    if are_rows(listed):
        return read_history(frame_of(listed), layout)
    rounds = [round_of(each, None, whole=True) for each in listed]
    specs = [each.to_json() if isinstance(each, Table) else each for each in rounds]
    if isinstance(layout, ReferralLayout):
        specs = [dict(with_tellers(spec)) for spec in specs]
    history = History.of_json(specs, set().union(*map(items_in_round, specs)))
    return Learn(history.to_bytes()), history.items


def round_of(given: Any, items: Callable[[], Items] | None, whole: bool) -> Table | Json:
    """Whatever an engine takes. `items()` gives the campaign's, for a round that names none."""
    if isinstance(given, list | tuple) and not given:
        return {"events": []}
    if (spec := as_json(given)) is not None:
        return parsed(plain(spec), Json)
    if isinstance(given, Round) and given.items is not None:
        own = given.items
    elif items is None:
        raise InputError("the rounds of a history must name their items")
    else:
        own = items()
    revealed = as_round(given, own)
    return Table([RoundInput.of_round(revealed.replaced(whole=revealed.whole and whole), own)])


def are_rows(listed: Sequence[Any]) -> bool:
    first = listed[0] if listed else None
    return isinstance(first, Mapping) and not {"events", "functions", "kind"} & set(first)


def are_events(row: Mapping[str, Any], layout: Layout) -> bool:
    """Rows with other columns are a table's, since events would pass over those in silence."""
    if isinstance(layout, ReferralLayout) and set(row) <= set(Event.__struct_fields__):
        return True
    if layout.outcome is not None and layout.outcome not in row and are_showings([row]):
        return True
    if "item" not in row or (layout.groups is not None and "group" not in row):
        return False
    return layout.item not in (None, "item") or set(row) <= set(Event.__struct_fields__)


def frame_of(rows: Sequence[Mapping[str, Any]]) -> Any:
    import polars as pl

    names = dict.fromkeys(name for row in rows for name in row)
    cells = {name: [row.get(name) for row in rows] for name in names}
    text = {name: [None if c is None else str(c) for c in own] for name, own in cells.items()}
    return pl.DataFrame(text, schema=dict.fromkeys(names, pl.String))
