"""A round's functions as JSON, with names for their targets that mean the same when read back."""

from itertools import pairwise
from typing import Any

import numpy as np

from online_robust.items import Items
from online_robust.objectives.matrices import column_names
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round


def functions_to_json(revealed: Round, items: Items) -> list[dict[str, Any]]:
    functions = [function.to_json(items) for function in revealed.functions]
    if (stack := revealed.stack) is None:
        return functions
    names = _target_names(revealed, stack, items)
    for function, (first, end) in zip(functions, pairwise(stack.group_starts), strict=True):
        own, covers = names[first:end], function["covers"]
        function["covers"] = {item: _renamed(row, own) for item, row in covers.items()}
        if "weights" in function:
            function["weights"] = _renamed(function["weights"], own)
    return functions


def _target_names(revealed: Round, stack: Stack, items: Items) -> list[str]:
    """A name that two groups share means one target, and an item's name means that item."""
    audience, total = revealed.audience, len(stack.weights)
    if audience is not None and audience.names is not None:
        own = audience.named(np.arange(total))
        spans = (own[first:end] for first, end in pairwise(stack.group_starts))
        # Targets are read back in the order of their names, which decides a sum's last bit.
        if all(span == sorted(span) for span in spans) or _names_an_item(own, items):
            return own
    numbers = column_names(total)
    while _names_an_item(numbers, items):
        numbers = [f"#{number}" for number in numbers]
    return numbers


def _names_an_item(names: list[str], items: Items) -> bool:
    return bool((items.find(names) >= 0).any())


def _renamed(columns: list[str] | dict[str, float], names: list[str]) -> Any:
    if isinstance(columns, list):
        return [names[int(column)] for column in columns]
    return {names[int(column)]: value for column, value in columns.items()}
