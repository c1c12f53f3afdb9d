"""Functions that add up a value per item."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.matrices import item_values, per_item, row_names
from online_robust.validation import parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    values: dict[str, float]


class Modular(Coverage):
    """The sum of the chosen items' `values`: a coverage in which each item has its own target.

    A dict or a pandas series gives values by name.

    >>> Modular([1, 0, 3]).value([1, 2])
    3.0
    """

    kind = "modular"

    def __init__(self, values: Any) -> None:
        self.items = row_names(values)
        worth = per_item("values", values)
        every = np.arange(len(worth))
        self._store(len(worth), every, every, CERTAIN, worth)
        if self.items is not None:
            self.target_names = self.items.names

    def to_json(self, items: Items) -> dict[str, Any]:
        values = dict(
            zip(items.named(self.support), self.weights[self.targets].tolist(), strict=True)
        )
        return {"kind": self.kind, "values": values}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        rows, worth = item_values(parsed(spec, _Spec).values, items)
        modular = cls.from_entries(len(items), rows, np.arange(len(rows)), CERTAIN, worth)
        modular.target_names = items.named(rows)
        return modular

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _Spec).values
