"""A function that stops growing at a cap."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.wrapper import Wrapper, WrapperTracker
from online_robust.validation import number, parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    function: dict[str, Any]
    cap: float


class Truncated(Wrapper):
    """min(`function`, `cap`). Its gradient is sampled, unless the cap is never passed.

    >>> from online_robust import Modular
    >>> Truncated(Modular([1, 3]), cap=2).value([0, 1])
    2.0
    """

    kind = "truncated"

    def __init__(self, function: Objective, cap: float) -> None:
        super().__init__(function)
        self.cap = number("cap", cap)
        self.exact = function.exact and function.total <= self.cap

    def _value(self, positions: IntArray) -> float:
        return min(self.function._value(positions), self.cap)

    def _losses(self, positions: IntArray) -> FloatArray:
        spare = max(self.function._value(positions) - self.cap, 0.0)
        return np.maximum(self.function._losses(positions) - spare, 0.0)

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        estimate = self.function._at if self.exact else self._sampled
        return estimate(points, seed, samples, losses=losses)

    def start(self) -> Tracker:
        return _TruncatedTracker(self, self.function.start())

    def as_coverage(self) -> Coverage | None:
        return coverage_form(self.function) if self.exact else None

    def to_json(self, items: Items) -> dict[str, Any]:
        return self._json(items, cap=self.cap)

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        return cls(kinds.objective_from_json(fields.function, items), fields.cap)


class _TruncatedTracker(WrapperTracker):
    objective: Truncated

    def _room(self) -> float:
        return max(self.objective.cap - self.inner.value, 0.0)

    def _gains(self, positions: IntArray) -> FloatArray:
        if room := self._room():
            return np.minimum(self.inner._gains(positions), room)
        return np.zeros(len(positions))

    def _add(self, position: int) -> float:
        super()._add(position)
        return min(self.inner.value, self.objective.cap) - self.value
