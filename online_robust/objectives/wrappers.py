"""Functions made from one other: scaled, capped, or with some items settled."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.limits import checked_depth
from online_robust.validation import number, parsed


class _Spec(msgspec.Struct):
    function: dict[str, Any]


def checked_objective(function: object) -> Objective:
    if not isinstance(function, Objective):
        advice = "; wrap a callable in Custom" if callable(function) else ""
        raise InputError(f"function must be an objective; got a {type(function).__name__}{advice}")
    return function


class Wrapper(Objective):
    """An objective made from `function`, with the same items."""

    def __init__(self, function: Objective) -> None:
        self.function = checked_objective(function)
        self.size, self.support = function.size, function.support
        self.exact, self.estimated = function.exact, function.estimated
        self.items = function.items
        self.depth = checked_depth(function.depth + 1)

    def _json(self, items: Items, /, **fields: Any) -> dict[str, Any]:
        return {"kind": self.kind, "function": self.function.to_json(items), **fields}

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return kinds.items_in(parsed(spec, _Spec).function)


class WrapperTracker(Tracker):
    """Passes gains through from `inner`, a tracker of the wrapped function."""

    def __init__(self, objective: Wrapper, inner: Tracker) -> None:
        super().__init__(objective)
        self.inner = inner

    def _gains(self, positions: IntArray) -> FloatArray:
        return self.inner.gains(self.objective.support[positions])

    def _add(self, position: int) -> float:
        before = self.inner.value
        self.inner.add(int(self.objective.support[position]))
        return self.inner.value - before


class _ScaledSpec(msgspec.Struct, forbid_unknown_fields=True):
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
        fields = parsed(spec, _ScaledSpec)
        return cls(kinds.objective_from_json(fields.function, items), fields.factor)


class _ScaledTracker(WrapperTracker):
    objective: Scaled

    def _gains(self, positions: IntArray) -> FloatArray:
        return self.objective.factor * self.inner._gains(positions)

    def _add(self, position: int) -> float:
        return self.objective.factor * super()._add(position)


class _TruncatedSpec(msgspec.Struct, forbid_unknown_fields=True):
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
        fields = parsed(spec, _TruncatedSpec)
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


class _RestrictedSpec(msgspec.Struct, forbid_unknown_fields=True):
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
    fields = parsed(spec, _RestrictedSpec)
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
