"""A function times a constant."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.coverage import Coverage
from online_robust.validation import number, parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    function: dict[str, Any]
    factor: float


class Scaled(Objective):
    """`factor` times `function`."""

    kind = "scaled"

    def __init__(self, function: Objective, factor: float) -> None:
        self.function = function
        self.factor = number("factor", factor)
        self.size, self.support = function.size, function.support
        self.exact, self.estimated = function.exact, function.estimated

    def _value(self, positions: IntArray) -> float:
        return self.factor * self.function._value(positions)

    def _closed_form(self, points: FloatArray) -> Extension:
        found = self.function._closed_form(points)
        return Extension(self.factor * found.values, self.factor * found.gradients)

    def start(self) -> Tracker:
        return _ScaledTracker(self)

    def as_coverage(self) -> Coverage | None:
        coverage = self.function.as_coverage()
        return None if coverage is None else coverage.scaled(self.factor)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {"kind": self.kind, "function": self.function.to_json(items), "factor": self.factor}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        return cls(kinds.objective_from_json(fields.function, items), fields.factor)

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return kinds.items_in(parsed(spec, _Spec).function)


class _ScaledTracker(Tracker):
    def __init__(self, objective: Scaled) -> None:
        super().__init__(objective)
        self.factor = objective.factor
        self.inner = objective.function.start()

    def _gains(self, positions: IntArray) -> FloatArray:
        return self.factor * self.inner._gains(positions)

    def _add(self, position: int) -> float:
        before = self.inner.value
        self.inner.add(int(self.objective.support[position]))
        return self.factor * (self.inner.value - before)
