"""Matches a solver's functions, costs, parts and thresholds, where they have names."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.constraints.intersection import Intersection
from online_robust.constraints.kinds import as_constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition
from online_robust.errors import InputError
from online_robust.items import Items, index_names
from online_robust.objectives.base import Objective
from online_robust.objectives.matrices import by_index
from online_robust.objectives.naming import aligned, on_items
from online_robust.offline.groups import narrowed
from online_robust.offline.sampling.truth import by_name
from online_robust.rounds.round import Round
from online_robust.validation import numbers


class _Matched(dict[str, Objective]):
    def __init__(self, functions: Mapping[str, Objective], names: Items | None) -> None:
        super().__init__(functions)
        self.names = names


def items_of(functions: Any) -> Items | None:
    if isinstance(functions, Round):
        return functions.items
    if isinstance(functions, _Matched):
        return functions.names
    return next((f.items for f in by_name(functions).values() if f.items is not None), None)


def in_one_numbering(functions: Any) -> Any:
    """Functions whose items have names in different orders are matched by those names."""
    if isinstance(functions, _Matched):
        return functions
    named = by_name(functions)
    matched, items = aligned(list(named.values()))
    unmoved = all(new is old for new, old in zip(matched, named.values(), strict=True))
    if unmoved and items is items_of(named):
        return functions
    return _Matched(dict(zip(named, matched, strict=True)), items)


def numbered_alike(costs: Any, utilities: Any) -> list[Any]:
    """Both in one numbering, which is that of a round if there is one."""
    both = [in_one_numbering(costs), in_one_numbering(utilities)]
    first, second = map(items_of, both)
    if not (first and second) or first.names == second.names or _unrelated(first, second):
        return both
    rounds = [each.items for each in both if isinstance(each, Round) and each.items]
    items = rounds[0] if rounds else Items(dict.fromkeys([*first, *second]))
    return [_renumbered(both[0], first, items), _renumbered(both[1], second, items)]


def _renumbered(functions: Any, own: Items, items: Items) -> Any:
    if not isinstance(functions, Round):
        named = by_name(functions).items()
        return _Matched({name: on_items(each, own, items) for name, each in named}, items)
    if items.places_of(own) is not None:
        raise InputError("the rounds of costs and of utilities must list their items in one order")
    return functions


def in_order_of(functions: Any, given: Any) -> Any:
    """Costs in a pandas Series, or a constraint that was made from one, in the functions' order."""
    items, constraint = items_of(functions), isinstance(given, Knapsack | Partition | Intersection)
    names = given.names if constraint else index_names(given)
    if items is None or names is None or _unrelated(items, names):
        return given
    places = names.find(items)
    if ((places == np.arange(len(items))) | (places < 0)).all() and len(names) == len(items):
        return given
    if places.min() < 0:
        what = "part" if isinstance(given, Partition | Intersection) else "cost"
        raise InputError(f"item {items.names[places.argmin()]!r} has no {what}; give it one")
    if isinstance(given, Intersection):
        return as_constraint(given, items)
    return narrowed(given, places) if constraint else np.asarray(given)[places]


def _unrelated(first: Items, second: Items) -> bool:
    """Labels that have nothing in common say nothing, so position decides."""
    return first.counted or second.counted or not any(name in first for name in second)


PerGroup: TypeAlias = ArrayLike | Mapping[str, float]
"""One number for all the functions, or one for each, in order or by name."""


def per_group(what: str, given: PerGroup, names: Sequence[str], noun: str = "group") -> FloatArray:
    if isinstance(given, Mapping):
        if strays := [name for name in given if name not in names]:
            stray = f"there is a {what} for {strays[0]!r}"
            raise InputError(f"{stray}, but no such {noun}, or no item serves it")
        if missing := [name for name in names if name not in given]:
            raise InputError(f"{noun} {missing[0]!r} has no {what}")
        given = [numbers(f"the {what} of {name!r}", given[name]).tolist() for name in names]
    figures = numbers(what, by_index(given, names))
    if figures.shape not in ((), (len(names),)):
        needed = f"one number, or one for each of {len(names)} {noun}s"
        raise InputError(f"{what} needs {needed}; got the shape {figures.shape}")
    return np.full(len(names), figures)
