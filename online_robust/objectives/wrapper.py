"""What the functions that are made from one other function have in common."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Objective, Tracker
from online_robust.objectives.limits import checked_depth
from online_robust.validation import parsed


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
