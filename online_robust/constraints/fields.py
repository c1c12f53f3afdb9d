"""What the constraints share when they read their arguments."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items

T = TypeVar("T")


def per_item(given: Mapping[str, T], items: Items, what: str) -> list[T]:
    """The values in the order of the items, each of which must have one."""
    items.indices(given)
    for name in items:
        if name not in given:
            raise InputError(f"item {name!r} has no {what}")
    return [given[name] for name in items]


class Numbering:
    """Numbers the nodes of a graph as they are first met."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, label: Hashable) -> bool:
        return label in self._numbers

    def of(self, labels: Iterable[Hashable], what: str) -> IntArray:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(f"{what} must be a list of names; got {labels!r}")
        numbers = self._numbers
        try:
            return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)
        except TypeError as error:
            raise InputError(f"{what} must be a list of names; got an {error}") from None

    def of_edges(self, edges: Iterable[Iterable[Hashable]]) -> IntArray:
        """One row to an edge."""
        rows = [self.of(edge, "an edge") for edge in edges]
        for at, row in enumerate(rows):
            if len(row) != 2:
                raise InputError(f"an edge is a pair of nodes, but edge {at} has {len(row)}")
        return np.array(rows, dtype=np.int64).reshape(-1, 2)
