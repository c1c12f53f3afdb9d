"""A function times a constant."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import msgspec

from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.wrapper import Wrapper, WrapperTracker
from online_robust.validation import number, parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    function: dict[str, Any]
    factor: float


class Scaled(Wrapper):
    """`factor` times `function`, as `function.scaled(factor)` gives it.

    >>> from online_robust import Modular
    >>> Scaled(Modular([1, 3]), 0.5).value([1])
    1.5
    """

    kind = "scaled"

    def __init__(self, function: Objective, factor: float) -> None:
        super().__init__(function)
        self.factor = number("factor", factor)

    def _value(self, positions: IntArray) -> float:
        return self.factor * self.function._value(positions)

    def _losses(self, positions: IntArray) -> FloatArray:
        return self.factor * self.function._losses(positions)

    def _chain(self, positions: IntArray) -> FloatArray:
        return self.factor * self.function._chain(positions)

    @cached_property
    def total(self) -> float:
        return self.factor * self.function.total

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        values, gradients, error = self.function._at(points, seed, samples, losses=losses)
        return Extension(self.factor * values, self.factor * gradients, self.factor * error)

    def start(self) -> Tracker:
        return _ScaledTracker(self, self.function.start())

    def scaled(self, factor: float) -> Objective:
        return Scaled(self.function, self.factor * number("factor", factor))

    def as_coverage(self) -> Coverage | None:
        coverage = coverage_form(self.function)
        return None if coverage is None else coverage.scaled(self.factor)

    def to_json(self, items: Items) -> dict[str, Any]:
        return self._json(items, factor=self.factor)

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        return cls(kinds.objective_from_json(fields.function, items), fields.factor)


class _ScaledTracker(WrapperTracker):
    objective: Scaled

    def _gains(self, positions: IntArray) -> FloatArray:
        return self.objective.factor * self.inner._gains(positions)

    def _add(self, position: int) -> float:
        return self.objective.factor * super()._add(position)
