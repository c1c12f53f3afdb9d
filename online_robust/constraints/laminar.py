"""Quotas inside quotas."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import Indices, IntArray, as_set
from online_robust.constraints.base import BuiltMatroid, Constraint, Packing
from online_robust.constraints.packing import PackingBuilder
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.validation import parsed, whole_number


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    sets: dict[str, list[str | int]]
    budget: dict[str, int]


class Laminar(BuiltMatroid):
    """At most so many items from each of some sets, any two of which are nested or disjoint.

    Testing an item costs the number of sets that hold it. An item in no set is not limited.

    >>> staff = Laminar(4, {"all": (range(4), 2), "night shift": ([0, 1], 1)})
    >>> staff.best(np.array([4.0, 3.0, 2.0, 1.0])).tolist()
    [0, 2]

    Parameters
    ----------
    size, quotas
        The number of items, and a mapping from each set's name to its items and its budget.
    """

    kind = "laminar"
    _packing: Packing

    def __init__(self, size: int, quotas: Mapping[str, tuple[Indices, int]]) -> None:
        from scipy import sparse

        self.size = whole_number("size", size, 1)
        if not quotas:
            raise InputError("a laminar constraint needs at least one set")
        for name, quota in quotas.items():
            if not isinstance(quota, tuple | list) or len(quota) != 2:
                raise InputError(f"set {name!r} needs a pair: its items and its budget")
        self.sets = {str(name): as_set(members).copy() for name, (members, _) in quotas.items()}
        self.budgets = {
            str(name): whole_number(f"the budget of {name!r}", budget, 0, 2**62)
            for name, (_, budget) in quotas.items()
        }
        self._nesting = _nested(self.size, self.sets)
        columns = np.concatenate(list(self.sets.values()))
        sizes = [len(members) for members in self.sets.values()]
        entries = np.ones(len(columns)), (np.repeat(np.arange(len(sizes)), sizes), columns)
        limits = np.minimum(list(self.budgets.values()), sizes).astype(np.float64)
        self._packing = Packing.of(sparse.csr_array(entries, (len(sizes), self.size)), limits)
        self._require_an_item()

    def start(self) -> PackingBuilder:
        return PackingBuilder(self, self._packing)

    def to_json(self, items: Items) -> dict[str, Any]:
        sets = {name: items.named(members) for name, members in self.sets.items()}
        return {"kind": self.kind, "sets": sets, "budget": dict(self.budgets)}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, _Spec)
        if unmatched := set(fields.sets) ^ set(fields.budget):
            raise InputError(f"set {min(unmatched)!r} needs both its items and its budget")
        names = sorted(fields.sets)
        quotas = {
            name: (items.indices(map(str, fields.sets[name])), fields.budget[name])
            for name in names
        }
        return cls(len(items), quotas)


def _nested(size: int, sets: Mapping[str, IntArray]) -> IntArray:
    """See `Constraint.nesting`. Sets that cross are refused."""
    # Going from large to small, all of a set's items must so far lie in the same smallest set.
    names = sorted(sets, key=lambda name: -len(sets[name]))
    smallest, depths = np.full(size, -1), np.zeros(size, np.int64)
    levels = [smallest.copy()]
    for at, name in enumerate(names):
        members = sets[name]
        if not len(members):
            continue
        if members[-1] >= size:
            raise InputError(f"set {name!r} holds item {members[-1]}, but there are {size} items")
        around = smallest[members]
        if around.min() != around.max():
            raise InputError(
                f"sets overlap: {names[around.max()]!r} and {name!r} share items, and neither"
                " contains the other; use an intersection for quotas that cross"
            )
        smallest[members] = at
        depths[members] += 1
        if depths[members[0]] == len(levels):
            levels.append(levels[-1].copy())
        for level in levels[depths[members[0]] :]:
            level[members] = at
    return np.array(levels)
