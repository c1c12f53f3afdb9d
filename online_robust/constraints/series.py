"""The names that come with costs or parts in pandas."""

from typing import Any

from online_robust.errors import InputError
from online_robust.items import Items


def index_names(given: object, axis: str = "index") -> Items | None:
    """Its index, if that is text with no repeats."""
    index = getattr(given, axis, None)
    if index is None or getattr(index, "inferred_type", None) != "string" or not index.is_unique:
        return None
    return Items(index)


def named_costs(costs: Any) -> tuple[Any, Items | None]:
    """From a Series, a list of them, or a frame whose columns are items; with rows lined up."""
    if not isinstance(costs, list | tuple):
        return costs, index_names(costs, "columns" if getattr(costs, "ndim", 1) == 2 else "index")
    named = [index_names(row) for row in costs]
    if (first := next(filter(None, named), None)) is None:
        return costs, None
    if any(names is None or set(names) != set(first) for names in named):
        raise InputError("if one row of costs names its items, each must name the same ones")
    return [row[list(first)] for row in costs], first
