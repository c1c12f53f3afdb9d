"""Items that must each be given a slot."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.constraints.base import BuiltMatroid, Constraint, Numbering, per_item
from online_robust.constraints.flow import FlowBuilder, Network
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.validation import parsed, whole_number


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    slots: dict[str, list[str | int]]
    capacities: dict[str, int] = {}


class Transversal(BuiltMatroid):
    """Each chosen item needs one of its `slots[e]`, as a person needs a shift that they can work.

    A slot holds one item unless `capacities` says otherwise. Adding an item costs one search
    for an augmenting path, O(m) for m pairs of item and slot.

    >>> shifts = Transversal([["mon"], ["mon", "tue"], ["tue"]])
    >>> shifts.is_feasible([0, 1]), shifts.is_feasible([0, 1, 2])
    (True, False)
    """

    kind = "transversal"

    def __init__(
        self, slots: Iterable[Iterable[Hashable]], capacities: Mapping[Any, int] | None = None
    ) -> None:
        names = Numbering()
        self.slots = [names.of(own, "an item's slots") for own in slots]
        self.size, count = len(self.slots), len(names)
        self.capacities = np.ones(count, dtype=np.int64)
        for name, capacity in (capacities or {}).items():
            if name not in names:
                raise InputError(f"slot {name!r} has a capacity, but no item can take it")
            allowed = whole_number(f"the capacity of {name!r}", capacity, 0, 2**62)
            self.capacities[names.of([name], "slots")] = allowed
        # The nodes are the slots, then the items, then the sink.
        entries, sink = count + np.arange(self.size), count + self.size
        senders = np.repeat(entries, [len(own) for own in self.slots])
        self._network = Network.of(
            tails=np.concatenate([senders, np.arange(count)]),
            heads=np.concatenate([*self.slots, np.full(count, sink)]),
            capacities=np.concatenate([np.ones_like(senders), self.capacities]),
            entries=entries,
            sink=sink,
        )
        self._require_an_item()

    def start(self) -> FlowBuilder:
        return FlowBuilder(self, self._network)

    def to_json(self, items: Items) -> dict[str, Any]:
        listed = enumerate(self.capacities.tolist())
        return {
            "kind": self.kind,
            "slots": {name: own.tolist() for name, own in zip(items, self.slots, strict=True)},
            "capacities": {str(slot): capacity for slot, capacity in listed if capacity != 1},
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, _Spec)
        slots = per_item(fields.slots, items, "list of slots")
        return cls((map(str, own) for own in slots), fields.capacities)
