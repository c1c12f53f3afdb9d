"""The interface that every constraint has, for policies and solvers alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items


class Quotas(NamedTuple):
    """At most `limits[p]` of the items whose `part_of` is `p`: the form that kernels read."""

    part_of: IntArray
    limits: IntArray


class Constraint(ABC):
    """A family of feasible sets of the items `0..size-1`, closed under taking subsets."""

    kind: ClassVar[str]
    size: int

    @abstractmethod
    def _allows(self, chosen: IntArray) -> bool:
        """Whether a sorted set of known items is feasible."""

    def is_feasible(self, chosen: Indices) -> bool:
        members = as_set(chosen)
        return not (len(members) and members[-1] >= self.size) and self._allows(members)

    def start(self) -> Builder:
        """An empty set, to grow one item at a time."""
        return Builder(self)

    @property
    @abstractmethod
    def rank(self) -> int:
        """No feasible set has more items. Exact for a matroid."""

    def best(self, weights: FloatArray) -> IntArray:
        """The linear oracle: a sorted, maximal feasible set of large weight.

        It is the heaviest one for a matroid. An item of weight -inf is never taken, and ties go
        to the lower index.
        """
        builder = self.start()
        order = np.argsort(-weights, kind="stable")
        for item in order[weights[order] > -np.inf].tolist():
            if builder.fits(np.array([item]))[0]:
                builder.add(item)
                if len(builder.chosen) == self.rank:
                    break
        return as_set(builder.chosen)

    @abstractmethod
    def upper_bound(self, weights: FloatArray) -> float:
        """A proven ceiling on the weight of every feasible set, for weights of at least 0."""

    @abstractmethod
    def merge(self, sets: Sequence[IntArray], rng: np.random.Generator) -> IntArray:
        """Round the mean of some results of `best`, with the same items barred, to one set."""

    def as_quotas(self) -> Quotas | None:
        return None

    def inequalities(self) -> tuple[Any, FloatArray] | None:
        """Sparse `A` and `b` such that a 0/1 vector is feasible exactly when `A x <= b`."""
        return None

    def grown(self, size: int) -> Constraint:
        """The same rule over more items, where that needs no word on the new ones."""
        raise InputError(f"new items need a new {self.kind} constraint that includes them")

    def to_json(self, items: Items) -> dict[str, Any]:
        """The constraint as JSON, `kind` included."""
        raise InputError(f"a {type(self).__name__} has no JSON form, so it can't be saved")

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        """Read the fields of this kind: `spec` comes without `kind`."""
        raise InputError(f"a {cls.__name__} can't be read from JSON")


class Builder:
    """A growing feasible set. This one asks the constraint; subclasses keep faster books."""

    def __init__(self, constraint: Constraint) -> None:
        self.constraint = constraint
        self.chosen: list[int] = []
        self.taken = np.zeros(constraint.size, dtype=bool)

    def fits(self, candidates: IntArray) -> BoolArray:
        """Which candidates could each be added next; never one that is already chosen."""
        fits = ~self.taken[candidates]
        fits[fits] = self._fits(candidates[fits])
        return fits

    def _fits(self, candidates: IntArray) -> BoolArray:
        feasible = self.constraint.is_feasible
        return np.array([feasible([*self.chosen, item]) for item in candidates.tolist()], bool)

    def add(self, item: int) -> None:
        """Add an item that fits."""
        self.chosen.append(int(item))
        self.taken[item] = True


class Matroid(Constraint):
    """A constraint with the exchange property: `best` is exact and `merge` loses nothing."""

    @cached_property
    def rank(self) -> int:
        builder = self.start()
        for item in range(self.size):
            if builder.fits(np.array([item]))[0]:
                builder.add(item)
        return len(builder.chosen)

    def upper_bound(self, weights: FloatArray) -> float:
        return float(weights[self.best(weights)].sum())

    def merge(self, sets: Sequence[IntArray], rng: np.random.Generator) -> IntArray:
        """Swap rounding (Chekuri, Vondrák and Zenklusen 2010): E f(S) ≥ F(mean of the bases)."""
        merged = set(sets[0].tolist())
        for seen, base in enumerate(sets[1:], 1):
            other = set(base.tolist())
            while merged != other:
                leaving = min(merged - other)
                entering = self._exchange(merged, other, leaving)
                if rng.random() * (seen + 1) < seen:
                    other ^= {leaving, entering}
                else:
                    merged ^= {leaving, entering}
        return as_set(merged)

    def _exchange(self, first: set[int], second: set[int], leaving: int) -> int:
        """An item of `second` that can trade places with `leaving`, leaving both bases."""
        for entering in sorted(second - first):
            pair = {leaving, entering}
            if self.is_feasible(first ^ pair) and self.is_feasible(second ^ pair):
                return entering
        raise InputError(f"this is not a matroid: no item can be exchanged for item {leaving}")
