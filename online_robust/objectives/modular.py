"""Functions that add up a value per item."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.validation import numbers, parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    values: dict[str, float]


class Modular(Coverage):
    """The sum of the chosen items' `values`: a coverage in which each item has its own target.

    >>> Modular([1, 0, 3]).value([1, 2])
    3.0
    """

    kind = "modular"

    def __init__(self, values: Any) -> None:
        if hasattr(values, "toarray"):
            values = values.toarray().ravel() if 1 in values.shape else values.toarray()
        worth = numbers("values", values)
        if worth.ndim != 1:
            raise InputError(f"values needs one number per item; got the shape {worth.shape}")
        every = np.arange(len(worth))
        self._store(len(worth), every, every, CERTAIN, worth)

    def to_json(self, items: Items) -> dict[str, Any]:
        values = dict(zip(items.named(self.support), self.weights.tolist(), strict=True))
        return {"kind": self.kind, "values": values}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        values = parsed(spec, _Spec).values
        rows: IntArray = items.indices(values)
        worth: FloatArray = numbers("values", list(values.values()))
        order = np.argsort(rows)
        return cls.from_entries(
            len(items), rows[order], np.arange(len(rows)), CERTAIN, worth[order]
        )

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _Spec).values
