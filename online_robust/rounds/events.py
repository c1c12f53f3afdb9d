"""Rounds as rows of events: in this round, the item reached the target."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from itertools import count
from operator import countOf, itemgetter
from types import GenericAlias
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import notice
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.showings import LEAST_PROPENSITY, Showings
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import parsed

_MOST_STRAYS = 8
_MANY_NAMES, _SHORT_NAME, _DENSE = 2000, 48, 16

Columns = dict[str, list[Any]]


class Event(msgspec.Struct):
    """`weight` is how much the target counts, and `probability` the chance that it was reached."""

    item: str | int
    target: str | int
    group: str | int = EVERYONE
    probability: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0
    weight: Annotated[float, msgspec.Meta(ge=0, le=1e15)] = 1.0


class Showing(msgspec.Struct):
    """`outcome` is what came of one showing, and `propensity` the chance with which it was made."""

    item: str | int
    outcome: Annotated[float, msgspec.Meta(ge=0, le=1)] | bool
    group: str | int = EVERYONE
    propensity: Annotated[float, msgspec.Meta(ge=LEAST_PROPENSITY, le=1)] | None = None


def are_showings(rows: Any) -> bool:
    """Release 1.1 passed over an `outcome` beside a `target`, so a showing has none."""
    first = rows[0] if isinstance(rows, list | tuple) and rows else None
    return isinstance(first, Mapping) and "outcome" in first and "target" not in first


def notice_strays(whose: str, given: set[str], known: Sequence[str]) -> None:
    for name in sorted(given.difference(known))[:_MOST_STRAYS]:
        close = get_close_matches(name.lower(), known, 1)
        advice = f" Did you mean {close[0]!r}?" if close else ""
        notice(f"{whose} field {name[:80]!r} is not known, and was not used.{advice}")


_fields_of = cache(msgspec.structs.fields)


def columns_of(rows: Any) -> Columns:
    """The checked values of JSON rows, under each field that they must have or that any has.

    Names come as text.
    """
    kind, columns = Showing if are_showings(rows) else Event, {}
    try:
        rows = msgspec.convert(rows, list)
        given = msgspec.convert(set().union(*rows), set[str])
        for field in _fields_of(kind):
            if field.required or field.name in given:
                columns[field.name] = _column(rows, field)
    except (msgspec.ValidationError, AttributeError, TypeError):
        # Checking row by row takes twice as long, but says which row is at fault.
        parsed(rows, list[Showing] if kind is Showing else list[Event])
        raise
    notice_strays("An event's", given, kind.__struct_fields__)
    return columns | ({"arm": [row.get("arm", "") for row in rows]} if "arm" in given else {})


def _column(rows: list[Any], field: msgspec.structs.FieldInfo) -> list[Any]:
    try:
        values = list(map(itemgetter(field.name), rows))
    except KeyError:
        values = [row.get(field.name, field.default) for row in rows]
    if not (is_name := field.type == str | int) or countOf(map(type, values), str) < len(values):
        values = msgspec.convert(values, GenericAlias(list, field.type))
        return list(map(str, values)) if is_name else values
    return values


def with_tellers(spec: Mapping[str, Any]) -> Mapping[str, Any]:
    """A JSON round on a network, in which each row that has no item has its target as one."""
    if not isinstance(rows := spec.get("events"), list):
        return spec
    events = [
        {**row, "item": row["target"]}
        if isinstance(row, Mapping) and "target" in row and row.get("item") in (None, "")
        else row
        for row in rows
    ]
    return {**spec, "events": events}


def round_of_events(rows: Any, items: Items) -> Round:
    """The same round as a table of these JSON rows gives."""
    columns = columns_of(rows)
    if not rows:
        return Round({})
    reaching, groups = items.indices(columns["item"]), columns.get("group", [EVERYONE] * len(rows))
    build = _showings_round if "outcome" in columns else _coverage_round
    revealed = build(len(items), reaching, groups, columns)
    by_arm: dict[str, list[dict[str, Any]]] = {}
    for arm, row in zip(columns.get("arm", ()), rows, strict=False):
        by_arm.setdefault(str(arm), []).append({key: row[key] for key in row if key != "arm"})
    revealed.rows_by_arm = by_arm
    return revealed


def _showings_round(size: int, items: IntArray, groups: list[str], columns: Columns) -> Round:
    known = [each for each in columns.get("propensity", ()) if each is not None]
    if 0 < len(known) < len(items):
        raise InputError("some rows have a propensity and others have none; give all or none")
    outcomes = np.array(columns["outcome"], np.float64)
    rows = Showings.of(items, groups, outcomes, np.array(known) if known else None)
    return Round.from_showings(rows, size)


def _coverage_round(size: int, items: IntArray, groups: list[str], columns: Columns) -> Round:
    """Repeats keep the largest chance and weight."""
    (group_names, group_of), (names, name_of) = _ranked(groups), _ranked(columns["target"])
    # A column is a group and a target, in the order of their names.
    pairs, targets = _numbered(group_of * len(names) + name_of, len(group_names) * len(names))
    weights = np.zeros(len(pairs))
    np.maximum.at(weights, targets, columns.get("weight", 1.0))
    chances = np.array(columns.get("probability", 1.0))
    coverage = Coverage.from_entries(
        size, items, targets, chances if chances.min() < 1 else CERTAIN, weights
    )
    bounds = np.searchsorted(pairs, np.arange(len(group_names) + 1) * len(names))
    # Stored fingerprints number the targets in the order of their first columns.
    name_at, first = pairs % len(names), np.full(len(names), len(pairs))
    np.minimum.at(first, name_at, np.arange(len(pairs)))
    firsts, codes = _numbered(first[name_at], len(pairs))
    named = _as_text(names[name_at[firsts]]), codes[coverage.kept_targets]
    return Round.from_coverage(_as_text(group_names), coverage, bounds, targets=named)


def _numbered(keys: IntArray, bound: int) -> tuple[IntArray, IntArray]:
    """The distinct keys, which are below `bound`, in order; and each key's place among them."""
    if bound > _DENSE * len(keys):
        return np.unique(keys, return_inverse=True)
    seen = np.zeros(bound, bool)
    seen[keys] = True
    return np.flatnonzero(seen), seen.cumsum()[keys] - 1


def _ranked(names: list[str]) -> tuple[np.ndarray, IntArray]:
    """The distinct names in order, and each name's place among them."""
    if len(names) < _MANY_NAMES or (padded := _as_bytes(names)) is None:
        place = dict(zip(sorted(set(names)), count()))
        return np.array(list(place), object), np.array([place[name] for name in names])
    # Eight bytes at a time, as a number, sort several times as fast as text.
    first, *others = padded.view(">u8").T.astype(np.uint64)
    places = np.unique(first, return_inverse=True)[1]
    for word in others:
        own = np.unique(word, return_inverse=True)[1]
        places = np.unique(places * len(names) + own, return_inverse=True)[1]
    distinct = np.empty(places.max() + 1, f"S{padded.shape[1]}")
    distinct[places] = padded.view(distinct.dtype).ravel()
    return distinct, places


def _as_bytes(names: list[str]) -> np.ndarray | None:
    """A row of UTF-8 for each name, filled up with zeros. None if one is long or is no text."""
    try:
        data = np.frombuffer("\0".join(names).encode() + bytes(_SHORT_NAME), np.uint8)
    except UnicodeEncodeError:
        return None
    ends = np.flatnonzero(data == 0)[: 1 - _SHORT_NAME]
    lengths = np.diff(ends, prepend=-1) - 1
    if len(ends) > len(names) or lengths.max() > _SHORT_NAME:
        return None
    width = 8 * max(1, -(-lengths.max() // 8))
    padded: np.ndarray = sliding_window_view(data, width)[ends - lengths]
    padded *= np.arange(width) < lengths[:, None]
    return padded


def _as_text(names: np.ndarray) -> list[str]:
    listed = names.tolist()
    return listed if names.dtype == object else b"\0".join(listed).decode().split("\0")


def events_of_round(revealed: Round, items: Items) -> list[dict[str, Any]]:
    """The rows of a coverage round, as JSON."""
    stack, audience = revealed.stack, revealed.audience
    if not len(revealed):
        return []
    if revealed.showings is not None:
        return revealed.showings.to_json(items)
    if stack is None or audience is None:
        raise InputError("only coverage and modular rounds can be given as events")
    targets = stack.targets.astype(np.int64)
    groups = np.searchsorted(stack.group_starts, targets, side="right") - 1
    reaching = items.named(stack.support.repeat(np.diff(stack.starts)))
    events: list[dict[str, Any]] = [
        {"item": item, "target": target, "group": revealed.names[group]}
        for item, target, group in zip(reaching, audience.named(targets), groups, strict=True)
    ]
    for key, values in (("probability", stack.chances), ("weight", audience.weights[targets])):
        for entry in np.flatnonzero(values != 1).tolist():
            events[entry][key] = float(values[entry])
    return events
