"""Rounds as rows of events: in this round, the item reached the target."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Annotated, Any

import msgspec
import numpy as np

from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.showings import LEAST_PROPENSITY, Showings
from online_robust.rounds.targets import EVERYONE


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


def round_of_showings(rows: Sequence[Showing], items: Items) -> Round:
    known = [row.propensity for row in rows if row.propensity is not None]
    if 0 < len(known) < len(rows):
        raise InputError("some rows have a propensity and others have none; give all or none")
    showings = Showings.of(
        items.indices([str(row.item) for row in rows]),
        [str(row.group) for row in rows],
        np.array([row.outcome for row in rows], np.float64),
        np.array(known) if known else None,
    )
    return Round.from_showings(showings, len(items))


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


def round_of_events(events: Sequence[Event], items: Items) -> Round:
    """The same round as a table of these rows gives. Repeats keep the largest chance and weight."""
    if not events:
        return Round({})
    groups, group_of = _ranked([str(event.group) for event in events])
    names, name_of = _ranked([str(event.target) for event in events])
    # A column is a group and a target, in the order of their names.
    pairs, columns = np.unique(group_of * len(names) + name_of, return_inverse=True)
    weights = np.zeros(len(pairs))
    np.maximum.at(weights, columns, np.array([event.weight for event in events]))
    chances = np.array([event.probability for event in events])
    rows = items.indices([str(event.item) for event in events])
    coverage = Coverage.from_entries(
        len(items), rows, columns, chances if chances.min() < 1 else CERTAIN, weights
    )
    bounds = np.searchsorted(pairs, np.arange(len(groups) + 1) * len(names))
    # Stored fingerprints number the targets in the order of their first columns.
    name_at = pairs % len(names)
    listed = np.argsort(np.unique(name_at, return_index=True)[1])
    codes = np.argsort(listed)[name_at[coverage.kept_targets]]
    targets = [names[place] for place in listed.tolist()], codes
    return Round.from_coverage(groups, coverage, bounds, targets=targets)


def _ranked(names: list[str]) -> tuple[list[str], IntArray]:
    """The distinct names in order, and each name's place among them."""
    # Looking a name up is most of the cost, so each is looked up once, for its first row.
    first_rows: dict[str, int] = {}
    firsts = np.fromiter(map(first_rows.setdefault, names, count()), np.int64, len(names))
    order = sorted(first_rows.values(), key=names.__getitem__)
    places = np.empty(len(names), np.int64)
    places[order] = np.arange(len(order))
    return [names[row] for row in order], places[firsts]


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
