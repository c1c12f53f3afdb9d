"""Rounds as rows of events: in this round, the item reached the target."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import msgspec
import numpy as np

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.showings import LEAST_PROPENSITY, Showings

EVERYONE = "all"
"""The group of a target that has no other."""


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
    pairs = [(str(event.group), str(event.target)) for event in events]
    column_of = {pair: column for column, pair in enumerate(sorted(set(pairs)))}
    columns = np.array([column_of[pair] for pair in pairs], np.int64)
    weights = np.zeros(len(column_of))
    np.maximum.at(weights, columns, [event.weight for event in events])
    chances = np.array([event.probability for event in events])
    rows = items.indices([str(event.item) for event in events])
    coverage = Coverage.from_entries(
        len(items), rows, columns, chances if chances.min() < 1 else CERTAIN, weights
    )
    starts: dict[str, int] = {}
    code_of: dict[str, int] = {}
    for column, (group, _) in enumerate(column_of):
        starts.setdefault(group, column)
    codes = np.array([code_of.setdefault(target, len(code_of)) for _, target in column_of])
    bounds = np.array([*starts.values(), len(column_of)])
    targets = list(code_of), codes[coverage.kept_targets]
    return Round.from_coverage(list(starts), coverage, bounds, targets=targets)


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
