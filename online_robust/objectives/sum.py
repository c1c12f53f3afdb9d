"""Sums of functions."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray, union
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import kinds
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.limits import checked_depth, reserve
from online_robust.objectives.matrices import ENTRY_BYTES, column_names, per_column
from online_robust.objectives.naming import aligned
from online_robust.objectives.stack import Stack
from online_robust.objectives.wrappers import checked_objective
from online_robust.validation import parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    functions: list[dict[str, Any]] | dict[str, dict[str, Any]]


class Sum(Objective):
    """The sum of `functions`, each times its weight if there are `weights`. Also `f + g`.

    Only the terms without a closed form are sampled.

    >>> from online_robust import Modular
    >>> Sum([Modular([1, 3]), Modular([2, 0])], weights=[1, 10]).value([0])
    21.0
    """

    kind = "sum"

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
        stack = Stack.joining(parts)
        whole = stack._replace(group_starts=stack.group_starts[[0, -1]]).group(0, self.size)
        whole.estimated = self.estimated
        return whole

    def to_json(self, items: Items) -> dict[str, Any]:
        terms = zip(column_names(len(self.functions)), self.functions, strict=True)
        return {"kind": self.kind, "functions": {name: f.to_json(items) for name, f in terms}}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        given = parsed(spec, _Spec).functions
        if isinstance(given, dict):
            return cls(kinds.objective_from_json(given[name], items) for name in sorted(given))
        terms = [kinds.objective_from_json(term, items) for term in given]
        # Rounding depends on the order of terms, so those without names go in that of their text.
        return cls(sorted(terms, key=lambda term: msgspec.json.encode(term.to_json(items))))

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        given = parsed(spec, _Spec).functions
        terms = given.values() if isinstance(given, dict) else given
        return {item for term in terms for item in kinds.items_in(term)}


class _SumTracker(Tracker):
    def __init__(self, objective: Sum) -> None:
        super().__init__(objective)
        self.terms = [term.start() for term in objective.functions]

    def _gains(self, positions: IntArray) -> FloatArray:
        items = self.objective.support[positions]
        gains = np.zeros(len(items))
        for term in self.terms:
            gains += term.gains(items)
        return gains

    def _add(self, position: int) -> float:
        for term in self.terms:
            term.add(int(self.objective.support[position]))
        return sum(term.value for term in self.terms) - self.value

    def copy(self) -> Self:
        twin = super().copy()
        twin.terms = [term.copy() for term in self.terms]
        return twin
