"""Functions made from others: scaled, capped, added up, or with some items settled."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, Indices, IntArray, as_set, union
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import base
from online_robust.objectives.base import Extension, JsonFields, Objective, Tracker
from online_robust.objectives.coverage import Coverage, cover, coverage_form, joined
from online_robust.objectives.limits import checked_depth, reserve
from online_robust.objectives.matrices import ENTRY_BYTES, column_names, per_column
from online_robust.objectives.naming import aligned
from online_robust.validation import number


def checked_objective(function: object) -> Objective:
    if not isinstance(function, Objective):
        advice = "; wrap a callable in Custom" if callable(function) else ""
        raise InputError(f"function must be an objective; got a {type(function).__name__}{advice}")
    return function


class _WrapperFields(JsonFields):
    function: dict[str, Any]

    def item_names(self) -> Iterable[str]:
        return base.items_in(self.function)


class Wrapper(Objective):
    """An objective made from a `function` with the same items, and a number or some items."""

    def __init__(self, function: Objective) -> None:
        self.function = checked_objective(function)
        self.size, self.support = function.size, function.support
        self.exact, self.estimated = function.exact, function.estimated
        self.items = function.items
        self.depth = checked_depth(function.depth + 1)

    @abstractmethod
    def _outer(self, value: float) -> float:
        """The value where the wrapped function has this one."""

    @abstractmethod
    def _gains(self, inner: Tracker, positions: IntArray) -> FloatArray:
        """The gains, from a tracker of the wrapped function."""

    def _value(self, positions: IntArray) -> float:
        return self._outer(self.function._value(positions))

    def start(self) -> Tracker:
        return _WrapperTracker(self, self.function.start())

    def _json(self, items: Items, /, **fields: Any) -> dict[str, Any]:
        return {"kind": self.kind, "function": self.function.to_json(items), **fields}

    @classmethod
    def from_fields(cls: Any, fields: _WrapperFields, items: Items) -> Any:
        function, argument = msgspec.structs.astuple(fields)
        if isinstance(argument, list):
            argument = items.indices(map(str, argument))
        return cls(base.objective_from_json(function, items), argument)


class _WrapperTracker(Tracker):
    objective: Wrapper

    def __init__(self, objective: Wrapper, inner: Tracker) -> None:
        super().__init__(objective)
        self.inner = inner

    def _gains(self, positions: IntArray) -> FloatArray:
        return self.objective._gains(self.inner, positions)

    def _add(self, position: int) -> float:
        self.inner.add(int(self.objective.support[position]))
        return self.objective._outer(self.inner.value) - self.value


class Scaled(Wrapper):
    """`factor` times `function`, as `function.scaled(factor)` gives it.

    >>> from online_robust import Modular
    >>> Scaled(Modular([1, 3]), 0.5).value([1])
    1.5
    """

    kind = "scaled"

    class Fields(_WrapperFields):
        factor: float

    def __init__(self, function: Objective, factor: float) -> None:
        super().__init__(function)
        self.factor = number("factor", factor)

    def _outer(self, value: float) -> float:
        return self.factor * value

    def _gains(self, inner: Tracker, positions: IntArray) -> FloatArray:
        return self.factor * inner._gains(positions)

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

    def scaled(self, factor: float) -> Objective:
        return Scaled(self.function, self.factor * number("factor", factor))

    def as_coverage(self) -> Coverage | None:
        coverage = coverage_form(self.function)
        return None if coverage is None else coverage.scaled(self.factor)

    def to_json(self, items: Items) -> dict[str, Any]:
        return self._json(items, factor=self.factor)


class Truncated(Wrapper):
    """A function, up to a cap. Its gradient is sampled, unless the cap is never passed.

    >>> from online_robust import Modular
    >>> Truncated(Modular([1, 3]), cap=2).value([0, 1])
    2.0

    Parameters
    ----------
    function, cap
        The objective, and the most that a set can be worth.
    """

    kind = "truncated"

    class Fields(_WrapperFields):
        cap: float

    def __init__(self, function: Objective, cap: float) -> None:
        super().__init__(function)
        self.cap = number("cap", cap)
        self.exact = function.exact and function.total <= self.cap

    def _outer(self, value: float) -> float:
        return min(value, self.cap)

    def _gains(self, inner: Tracker, positions: IntArray) -> FloatArray:
        room = self.cap - inner.value
        return np.minimum(inner._gains(positions), room) if room > 0 else np.zeros(len(positions))

    def _losses(self, positions: IntArray) -> FloatArray:
        spare = max(self.function._value(positions) - self.cap, 0.0)
        return np.maximum(self.function._losses(positions) - spare, 0.0)

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        estimate = self.function._at if self.exact else self._sampled
        return estimate(points, seed, samples, losses=losses)

    def as_coverage(self) -> Coverage | None:
        return coverage_form(self.function) if self.exact else None

    def to_json(self, items: Items) -> dict[str, Any]:
        return self._json(items, cap=self.cap)


class _Restricted(Wrapper):
    """`function` on the items other than `settled`, which count as chosen if they are `present`."""

    present: bool

    class Fields(_WrapperFields):
        items: list[str | int]

    def __init__(self, function: Objective, settled: Indices) -> None:
        super().__init__(function)
        self.settled = as_set(settled).copy()
        if len(self.settled) and self.settled[-1] >= self.size:
            raise InputError(f"there is no item {self.settled[-1]} among {self.size} items")
        inside = np.isin(function.support, self.settled)
        self._free, self._held = np.flatnonzero(~inside), np.flatnonzero(inside & self.present)
        self.support, self._offset = function.support[self._free], function._value(self._held)
        self._primed = function.start_at(function.support[self._held])

    def _outer(self, value: float) -> float:
        return max(value - self._offset, 0.0)

    def _gains(self, inner: Tracker, positions: IntArray) -> FloatArray:
        return inner._gains(self._free[positions])

    def _value(self, positions: IntArray) -> float:
        return super()._value(np.sort(np.append(self._free[positions], self._held)))

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        whole = np.zeros((len(self.function.support), points.shape[1]))
        whole[self._free], whole[self._held] = points, 1
        values, gradients, error = self.function._at(whole, seed, samples, losses=losses)
        return Extension(np.maximum(values - self._offset, 0), gradients[self._free], error)

    def start(self) -> Tracker:
        return _WrapperTracker(self, self._primed.copy())

    def as_coverage(self) -> Coverage | None:
        if (whole := coverage_form(self.function)) is None:
            return None
        left, rows = whole.weights.copy(), whole.positions(self.function.support[self._held])
        cover(whole.starts, whole.targets, whole.chances, rows[rows >= 0], left)
        items, targets, chances = whole.entries()
        kept = np.isin(items, self.support)
        part = Coverage.from_entries(whole.size, items[kept], targets[kept], chances[kept], left)
        part.estimated = whole.estimated
        return part

    def to_json(self, items: Items) -> dict[str, Any]:
        return self._json(items, items=items.named(self.settled))


class Conditioned(_Restricted):
    """What a set adds to some given items: f(S ∪ given) - f(given).

    >>> Conditioned(Coverage([[1, 1, 0], [0, 1, 1]]), given=[0]).value([1])
    1.0

    Parameters
    ----------
    function, given
        The objective f, and the indices of the items that count as chosen already.
    """

    kind, present = "conditioned", True

    def __init__(self, function: Objective, given: Indices) -> None:
        super().__init__(function, given)


class Removed(_Restricted):
    """What a set is worth once some items drop out: f(S ∖ removed).

    >>> Removed(Coverage([[1, 1, 0], [0, 1, 1]]), removed=[1]).value([0, 1])
    2.0

    Parameters
    ----------
    function, removed
        The objective f, and the indices of the items that add nothing.
    """

    kind, present = "removed", False

    def __init__(self, function: Objective, removed: Indices) -> None:
        super().__init__(function, removed)


class Sum(Objective):
    """A weighted sum of functions, as `f + g` makes. Only terms with no closed form are sampled.

    >>> from online_robust import Modular
    >>> Sum([Modular([1, 3]), Modular([2, 0])], weights=[1, 10]).value([0])
    21.0

    Parameters
    ----------
    functions, weights
        One or more objectives, and a factor for each, by default 1.
    """

    kind = "sum"

    class Fields(JsonFields):
        functions: list[dict[str, Any]] | dict[str, dict[str, Any]]

        def item_names(self) -> Iterable[str]:
            terms = self.functions.values() if isinstance(self.functions, dict) else self.functions
            return {item for term in terms for item in base.items_in(term)}

    def __init__(self, functions: Iterable[Objective], weights: ArrayLike | None = None) -> None:
        terms, self.items = aligned([checked_objective(function) for function in functions])
        if not terms:
            raise InputError("a sum needs at least one function")
        if weights is not None:
            factors = per_column("weights", weights, len(terms), "function").tolist()
            terms = [term.scaled(factor) for term, factor in zip(terms, factors, strict=True)]
        self.functions: tuple[Objective, ...] = tuple(
            part for term in terms for part in (term.functions if type(term) is Sum else [term])
        )
        self.size = max(term.size for term in terms)
        self.support = union(term.support for term in terms)
        self.exact = all(term.exact for term in terms)
        self.estimated = any(term.estimated for term in terms)
        self.depth = checked_depth(1 + max(term.depth for term in self.functions))

    def _value(self, positions: IntArray) -> float:
        return sum(term.value(self.support[positions]) for term in self.functions)

    def _losses(self, positions: IntArray) -> FloatArray:
        items = self.support[positions]
        return sum((term.losses(items) for term in self.functions), np.zeros(len(items)))

    def _chain(self, positions: IntArray) -> FloatArray:
        items = self.support[positions]
        return sum((term.chain(items) for term in self.functions), np.zeros(len(items)))

    @cached_property
    def total(self) -> float:
        return sum(term.total for term in self.functions)

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        values, gradients, error = np.zeros(points.shape[1]), np.zeros(points.shape), 0.0
        for term in self.functions:
            rows = self.positions(term.support)
            found = term._at(points[rows], seed, samples, losses=losses)
            values += found.values
            gradients[rows] += found.gradients
            # The terms' draws are correlated, so their errors add up, not their variances.
            error += found.error
        return Extension(values, gradients, error)

    def start(self) -> Tracker:
        return _SumTracker(self)

    def as_coverage(self) -> Coverage | None:
        parts = []
        for term in self.functions:
            if (part := coverage_form(term)) is None:
                return None
            parts.append(part)
        reserve(ENTRY_BYTES * sum(len(part.targets) for part in parts), "a sum of coverages")
        whole = joined(parts)
        whole.estimated = self.estimated
        return whole

    def to_json(self, items: Items) -> dict[str, Any]:
        terms = zip(column_names(len(self.functions)), self.functions, strict=True)
        return {"kind": self.kind, "functions": {name: f.to_json(items) for name, f in terms}}

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        if isinstance(given := fields.functions, dict):
            return cls(base.objective_from_json(given[name], items) for name in sorted(given))
        terms = [base.objective_from_json(term, items) for term in given]
        # Rounding depends on the order of terms, so those without names go in that of their text.
        return cls(sorted(terms, key=lambda term: msgspec.json.encode(term.to_json(items))))


class _SumTracker(Tracker):
    def __init__(self, objective: Sum) -> None:
        super().__init__(objective)
        self.terms = [term.start() for term in objective.functions]

    def _gains(self, positions: IntArray) -> FloatArray:
        items = self.objective.support[positions]
        return sum((term.gains(items) for term in self.terms), np.zeros(len(items)))

    def _add(self, position: int) -> float:
        for term in self.terms:
            term.add(int(self.objective.support[position]))
        return sum(term.value for term in self.terms) - self.value

    def copy(self) -> Self:
        twin = super().copy()
        twin.terms = [term.copy() for term in self.terms]
        return twin
