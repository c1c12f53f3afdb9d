"""Turns what a caller has, such as a frame, a path or a list, into a campaign's commands."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeGuard

import msgspec

from online_robust.adapters import tables
from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.readers.layout import (
    FILE_FIELDS,
    Layout,
    ReferralLayout,
    Upload,
    options_of,
)
from online_robust.adapters.readers.log import (
    Log,
    listed_attributes,
    listed_groups,
    listed_items,
    listed_sizes,
)
from online_robust.adapters.storage.base import Storage
from online_robust.adapters.tables import is_table
from online_robust.adapters.workflows.keywords import (
    BudgetFor,
    budget_for,
    require_weighted_sizes,
    split_layout,
)
from online_robust.campaign.commands import Define, Learn
from online_robust.campaign.history import History
from online_robust.campaign.inputs import RoundInput, Table
from online_robust.campaign.records import Json
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices
from online_robust.online.attributes import unmatched
from online_robust.rounds.events import Event, are_showings, with_tellers
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import as_json, as_round, items_in_round
from online_robust.validation import as_name, parsed

Names = Iterable[str | int] | str
_OF_GROUPS = "groups", "group", "split"


@dataclass
class Reader:
    """Reads for a campaign as its `storage` says, with these `options` of a `Layout` on top."""

    storage: Storage
    options: Json

    def definition(
        self, items: Any, budget: BudgetFor, history: Any, sizes: Any, spec: Json
    ) -> tuple[Define, Learn | None, list[str]]:
        """The commands that create it, and warnings. What it will store leaves the `options`."""
        on_network = "network" in spec
        with gathering_notices() as warnings:
            if on_network:
                from online_robust.adapters.readers.graphs import read_network

                spec |= read_network(spec["network"], Layout(**self.options))
                self.options = _without(self.options, *_OF_GROUPS, "undirected")
        layout = tables.with_options(self.options, {}, on_network)
        past, named = (None, None) if history is None else history_of(history, layout)
        if items is None and not on_network and named is None:
            raise InputError("a new campaign needs items, or a history that names them")
        if items is None:
            items = list(spec["groups"]) if on_network else named
        known = _items_of(items, layout)
        if not isinstance(spec.get("policy", ""), str):
            raise InputError("a campaign's policy is a name; run a policy of your own in an Engine")
        by_item = spec.pop("parts", None), spec.pop("costs", None)
        constraint = budget_for(known, budget, *by_item, layout.side_spelling)
        spec |= {"items": list(known), "budget": budget_json(constraint, known)}
        if pinned := names_of(spec.pop("pinned", ())):
            spec["pinned"] = sorted(set(tables.listed_names(pinned, known)))
        if sizes is not None:
            spec["sizes"] = sizes_of(sizes, layout)
        with gathering_notices() as doubts:
            if "attributes" in spec:
                spec["attributes"] = listed_attributes(spec["attributes"], layout)
                doubts += unmatched(spec["attributes"], known)
            if groups := listed_groups(layout):
                spec["groups"] = groups
        if spec.get("goal") == "once":
            require_weighted_sizes(layout, sizes)
            if groups and not (layout.weight or layout.where):
                # The sizes rest on the stored groups, so a file that changes must have no say.
                self.options = _without(self.options, *_OF_GROUPS)
        if reading := _without(self.options, *FILE_FIELDS):
            spec["reading"], self.options = reading, _without(self.options, *reading)
        spec = plain(spec)
        tables.checked_reading(spec.get("reading", {}))
        return Define("campaign", spec), past, warnings + doubts

    def files(self) -> dict[str, str]:
        """The side files that later commands are to find again."""
        named = (name for name in FILE_FIELDS if _is_path(self.options.get(name)))
        return {name: str(Path(self.options[name]).absolute()) for name in named}

    def layout(self, outline: Json, reading: Mapping[str, Any]) -> Layout:
        """For one table, of which `reading` has a `layout` and any keywords."""
        layout, strays = split_layout(reading)
        if strays:
            raise InputError(f"a table has no option {min(strays)!r}")
        kept = outline.get("reading", {}) | self.storage.files | self.options
        file = kept.get("groups")
        if outline.get("people") and _is_path(file) and not Path(file).exists():
            kept = _without(kept, *_OF_GROUPS)
        given = _without(reading, "layout") | options_of(layout)
        return tables.with_options(kept, given, outline.get("network"))

    def table(self, rows: Any, said: Json, reading: Json, whole: bool) -> tuple[Table, int | None]:
        """The rows with what is `said` of them, and the number that they give their round.

        A `whole` round of a log brings its own sizes, if the campaign has none.
        """
        sizes, outline, layout = reading.pop("sizes", None), self.storage.outline(), None
        if sizes is not None or reading != {"layout": None} or not isinstance(rows, Round):
            layout = self.layout(outline, reading)
            if _are_rows(rows) and not _are_events(rows[0], layout):
                rows = _frame_of(rows)
        if layout is not None and is_table(rows):
            given = tables.read_table(rows, layout, outline)
        else:
            given = _round_of(rows, self.items, whole and not outline.get("sizes"))
        number = None if isinstance(given, Table) else given.get("round")
        if not isinstance(given, Table):
            given = Table.of_json(({"label": number} if isinstance(number, str) else {}) | given)
        remarks: Json = {} if said["label"] is None else plain({"label": str(said["label"])})
        if sizes is not None:
            remarks["sizes"] = sizes_of(sizes, layout or Layout())
        for key in ("played", "observed"):
            if said[key] is not None:
                listed = plain(self.names(said[key], given))
                remarks[key] = "all" if key == "observed" and listed == ["all"] else listed
        table = replace(given, remarks=given.remarks | remarks) if remarks else given
        return table, number if isinstance(number, int) else None

    def items(self) -> Items:
        return Items(self.storage.items()["items"])

    def names(self, names: Names, table: Table | None = None) -> list[str]:
        """A text may hold several, unless it is the name of an item here or in the `table`."""
        listed = names_of(names)
        if not any(mark in name for name in listed for mark in "+,["):
            return sorted(set(filter(None, listed)))
        known = {*self.storage.items()["items"], *(table.item_names() if table else ())}
        return sorted(set(tables.listed_names(listed, known)))


def _without(options: Mapping[str, Any], *names: str) -> Json:
    return {name: value for name, value in options.items() if name not in names}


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


def _is_path(given: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(given, str | os.PathLike)


def is_file(given: object) -> bool:
    listed = given if isinstance(given, list | tuple) else [given]
    return bool(listed) and all(_is_path(each) or isinstance(each, Upload) for each in listed)


def names_of(given: Any) -> list[str]:
    """One name, or any collection of them."""
    return [str(given)] if isinstance(given, str | int) else sorted(map(as_name, given))


def _items_of(given: Any, layout: Layout) -> Items:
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
        return tables.read_history(given, layout)
    if not isinstance(given, Iterable) or isinstance(given, Mapping) or not (listed := list(given)):
        raise InputError("history must be a path, a frame, or a list of rows or rounds")
    if _are_rows(listed):
        return tables.read_history(_frame_of(listed), layout)
    rounds = [_round_of(each, None, whole=True) for each in listed]
    specs = [each.to_json() if isinstance(each, Table) else each for each in rounds]
    if isinstance(layout, ReferralLayout):
        specs = [dict(with_tellers(spec)) for spec in specs]
    history = History.of_json(specs, set().union(*map(items_in_round, specs)))
    return Learn(history.to_bytes()), history.items


def _round_of(given: Any, items: Callable[[], Items] | None, whole: bool) -> Table | Json:
    """Whatever an engine takes. `items()` gives the campaign's, for a round that names none."""
    if isinstance(given, list | tuple) and not given:
        return {"events": []}
    if (spec := as_json(given)) is not None:
        return parsed(plain(spec), Json)
    if (own := given.items if isinstance(given, Round) else None) is None:
        if items is None:
            raise InputError("the rounds of a history must name their items")
        own = items()
    revealed = as_round(given, own)
    return Table([RoundInput.of_round(revealed.replaced(whole=revealed.whole and whole), own)])


def _are_rows(given: Any) -> bool:
    first = given[0] if isinstance(given, list | tuple) and given else None
    return isinstance(first, Mapping) and not {"events", "functions", "kind"} & set(first)


def _are_events(row: Mapping[str, Any], layout: Layout) -> bool:
    """Rows with other columns are a table's, since events would pass over those in silence."""
    if isinstance(layout, ReferralLayout) and set(row) <= set(Event.__struct_fields__):
        return True
    if layout.outcome is not None and layout.outcome not in row and are_showings([row]):
        return True
    if "item" not in row or (layout.groups is not None and "group" not in row):
        return False
    return layout.item not in (None, "item") or set(row) <= set(Event.__struct_fields__)


def _frame_of(rows: Sequence[Mapping[str, Any]]) -> Any:
    import polars as pl

    names = dict.fromkeys(name for row in rows for name in row)
    cells = {name: [row.get(name) for row in rows] for name in names}
    text = {name: [None if c is None else str(c) for c in own] for name, own in cells.items()}
    return pl.DataFrame(text, schema=dict.fromkeys(names, pl.String))
