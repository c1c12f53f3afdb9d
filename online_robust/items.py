"""The names of the items, and their indices."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise, repeat, starmap
from numbers import Integral
from operator import ge

import numpy as np

from online_robust.arrays import Indices, IntArray, as_indices
from online_robust.errors import InputError, UnknownItemError


class Items:
    """An ordered list of item names: row `i` of every matrix belongs to `names[i]`.

    Parameters
    ----------
    names
        A count stands for the names "0", "1" and so on. Files and the service sort the names, so
        their decisions don't depend on the order in which items were listed.

    Examples
    --------
    >>> Items(["ann", "bo"]).indices(["bo"]).tolist()
    [1]
    """

    def __init__(self, names: Iterable[str] | int) -> None:
        if isinstance(names, str):
            raise InputError(f"items must be a list of names or a count; got {names!r}")
        listed = range(int(names)) if isinstance(names, Integral | int) else names
        self.names, self.counted = tuple(map(str, listed)), isinstance(names, Integral | int)
        self._matched: tuple[tuple[str, ...], IntArray | None] = self.names, None
        if not self.names:
            raise InputError("there must be at least one item")
        # Sorted names, as from a file, need no set to show that they are distinct.
        if any(starmap(ge, pairwise(self.names))) and len(set(self.names)) < len(self.names):
            twice = next(name for at, name in enumerate(self.names) if self._index[name] != at)
            raise InputError(f"item {twice!r} is listed twice")

    @cached_property
    def _index(self) -> dict[str, int]:
        # Planning on a graph of a million nodes never looks a name up.
        return {name: index for index, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __repr__(self) -> str:
        return f"<{len(self)} items>"

    def indices(self, names: Iterable[str]) -> IntArray:
        """Where each of some items is.

        Parameters
        ----------
        names
            One that is no item's raises `UnknownItemError`.
        """
        try:
            return np.fromiter(map(self._index.__getitem__, names), np.int64)
        except KeyError as error:
            raise UnknownItemError(f"unknown item {error.args[0]!r}") from None

    def find(self, names: Iterable[str]) -> IntArray:
        """As `indices`, but with -1 for a name that is no item's."""
        return np.fromiter(map(self._index.get, names, repeat(-1)), np.int64)

    def named(self, indices: Indices) -> list[str]:
        """The names of some items.

        Parameters
        ----------
        indices
            Their places, counted from 0.
        """
        return [self.names[index] for index in as_indices(indices).tolist()]

    def places_of(self, others: "Items") -> IntArray | None:
        """Where each of `others` is here, or -1. None if they are numbered as these are.

        Items that were given as a count have no names, and stand for any others of that number.
        """
        if others.names is self.names:
            return None
        names, places = self._matched
        if others.names is not names:
            places = self.find(others.names)
            renamed = len(others) == len(self) and places.min() < 0 and self.counted
            if renamed or np.array_equal(places, np.arange(len(others))):
                places = None
            self._matched = others.names, places
        return places


def index_names(given: object, axis: str = "index") -> Items | None:
    """The index of a pandas object, if that is text with no repeats."""
    index = getattr(given, axis, None)
    if index is None or getattr(index, "inferred_type", None) != "string" or not index.is_unique:
        return None
    return Items(index)
