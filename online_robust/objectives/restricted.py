"""Functions in which some items are settled: always there, or never."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.wrapper import Wrapper, WrapperTracker
from online_robust.validation import parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    function: dict[str, Any]
    items: list[str | int]


class _Restricted(Wrapper):
    """`function` on the items other than `settled`, which count as chosen if `present`."""

    def __init__(self, function: Objective, settled: Indices, *, present: bool) -> None:
        super().__init__(function)
        self.settled = as_set(settled).copy()
        if len(self.settled) and self.settled[-1] >= self.size:
            raise InputError(f"there is no item {self.settled[-1]} among {self.size} items")
        inside = np.isin(function.support, self.settled)
        self._free = np.flatnonzero(~inside)
        self._held = np.flatnonzero(inside & present)
        self.support = function.support[self._free]
        self._offset = function._value(self._held)
        self._primed = function.start()
        for item in function.support[self._held].tolist():
            self._primed.add(item)

    def _value(self, positions: IntArray) -> float:
        together = np.sort(np.append(self._free[positions], self._held))
        return max(self.function._value(together) - self._offset, 0.0)

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        whole = np.zeros((len(self.function.support), points.shape[1]))
        whole[self._free], whole[self._held] = points, 1
        values, gradients, error = self.function._at(whole, seed, samples, losses=losses)
        return Extension(np.maximum(values - self._offset, 0), gradients[self._free], error)

    def start(self) -> Tracker:
        return WrapperTracker(self, self._primed.copy())

    def as_coverage(self) -> Coverage | None:
        if (coverage := coverage_form(self.function)) is None:
            return None
        left = coverage.left_after(self.function.support[self._held])
        return coverage.keeping(self.support, left)

    def to_json(self, items: Items) -> dict[str, Any]:
        return self._json(items, items=items.named(self.settled))


def _arguments(spec: Mapping[str, Any], items: Items) -> tuple[Objective, IntArray]:
    fields = parsed(spec, _Spec)
    settled = items.indices(map(str, fields.items))
    return kinds.objective_from_json(fields.function, items), settled


class Conditioned(_Restricted):
    """What a set adds to the `given` items: f(S ∪ given) - f(given).

    >>> from online_robust import Coverage
    >>> Conditioned(Coverage([[1, 1, 0], [0, 1, 1]]), given=[0]).value([1])
    1.0
    """

    kind = "conditioned"

    def __init__(self, function: Objective, given: Indices) -> None:
        super().__init__(function, given, present=True)

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        return cls(*_arguments(spec, items))


class Removed(_Restricted):
    """What a set is worth once the `removed` items drop out: f(S ∖ removed).

    >>> from online_robust import Modular
    >>> Removed(Modular([1, 3]), removed=[1]).value([0, 1])
    1.0
    """

    kind = "removed"

    def __init__(self, function: Objective, removed: Indices) -> None:
        super().__init__(function, removed, present=False)

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        return cls(*_arguments(spec, items))
