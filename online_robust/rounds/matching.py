"""Gives a round the numbering of an engine's items, or of other rounds, by their names."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from online_robust.arrays import as_set
from online_robust.items import Items
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.naming import on_items, require_known
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round

_COUNT_OR_NAMES = (
    "The items were given as a count, and the round has the same numbers in another order. They are"
    " matched by name, so a decision's `items` are right, but its `indices` are not the round's."
    " Give the round's own items, such as `log.items`, in place of the count."
)


def matched(revealed: Round, items: Items) -> Round:
    own = revealed.items
    if own is None or (places := items.places_of(own)) is None:
        return revealed
    require_known(revealed.support, places, own)
    if items.counted and len(own) == len(items):
        warnings.warn(_COUNT_OR_NAMES, stacklevel=1)
    changes: dict[str, object] = {"items": items, "size": len(items)}
    for name in ("played", "observed", "known"):
        if isinstance(members := getattr(revealed, name), np.ndarray):
            require_known(members, places, own)
            changes[name] = as_set(places[members])
    if (shown := revealed.showings) is not None:
        require_known(shown.item, places, own)
        changes["showings"] = shown._replace(item=places[shown.item])
    if revealed.unblended is not None:
        changes["unblended"] = matched(revealed.unblended.replaced(items=own), items)
    if (stack := revealed.stack) is None:
        functions = tuple(on_items(function, own, items) for function in revealed.functions)
        return revealed.replaced(stack=None, functions=functions, **changes)
    rows = places[stack.support].repeat(np.diff(stack.starts))
    entries = rows, stack.targets.astype(np.int64), stack.chances, stack.weights
    moved = Stack.of(Coverage.from_entries(len(items), *entries), stack.group_starts)
    return revealed.replaced(stack=moved, **changes)


def in_one_order(rounds: Iterable[Round]) -> Iterator[Round]:
    """The rounds, with named items numbered in the order in which they first appear."""
    items = None
    for revealed in rounds:
        own = revealed.items
        if own is None or own.counted or own is items:
            yield revealed
            continue
        if items is None or own.names[: len(items)] == items.names:
            items = own
        elif items.find(own).min() < 0:
            items = Items(dict.fromkeys([*items, *own]))
        yield matched(revealed, items)
