"""Matches the items of functions by their names."""

from collections.abc import Iterator, Sequence

from online_robust.arrays import IntArray
from online_robust.errors import UnknownItemError
from online_robust.items import Items
from online_robust.objectives.base import Objective, objective_from_json
from online_robust.objectives.coverage import Coverage


def on_items(function: Objective, own: Items | None, items: Items) -> Objective:
    """The function, whose items are called `own`, with the numbering of `items`."""
    if own is None or (places := items.places_of(own)) is None:
        return function
    require_known(function.support, places, own)
    if type(function).to_json is Coverage.to_json or function.kind == "modular":
        assert isinstance(function, Coverage)
        moved: Objective = function.renumbered(places, len(items))
    else:
        moved = objective_from_json(function.to_json(own), items)
    # Without its origin, a thinned part would pass for the true function. A sampled one is marked.
    for old, new in zip(_parts(function), _parts(moved), strict=False):
        if (terms := getattr(old, "terms", ())) and not old.estimated:
            vars(new)["terms"] = tuple(
                term._replace(source=on_items(term.source, own, items))
                if isinstance(term.source, Objective)
                else term._replace(source=term.source.renumbered(places, len(items)))
                for term in terms
            )
    return moved


def _parts(function: Objective) -> Iterator[Objective]:
    yield function
    for part in getattr(function, "functions", [getattr(function, "function", None)]):
        if isinstance(part, Objective):
            yield from _parts(part)


def require_known(support: IntArray, places: IntArray, own: Items) -> None:
    if len(unknown := support[places[support] < 0]):
        raise UnknownItemError(f"unknown item {own.names[unknown[0]]!r}")


def aligned(functions: Sequence[Objective]) -> tuple[list[Objective], Items | None]:
    """The functions with one numbering, and its names if any of them has names."""
    named = [function.items for function in functions if function.items is not None]
    if not named:
        return list(functions), None
    if all(each.names == named[0].names for each in named):
        return list(functions), named[0]
    items = Items(dict.fromkeys(name for each in named for name in each))
    return [on_items(function, function.items, items) for function in functions], items
