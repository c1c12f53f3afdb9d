"""Quotas: one for all items, or one for each part."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_indices
from online_robust.constraints.base import Builder, Constraint, Matroid, Packing, Quotas
from online_robust.errors import InputError
from online_robust.items import Items, index_names
from online_robust.validation import parsed, whole_number

_MANY_WEIGHTS, _STRIDE = 50_000, 16


class _PartitionSpec(msgspec.Struct, forbid_unknown_fields=True):
    parts: dict[str, list[str | int]]
    budget: int | dict[str, int]


class _UniformSpec(msgspec.Struct, forbid_unknown_fields=True):
    budget: int


class Partition(Matroid):
    """At most so many items from each part.

    >>> Partition([0, 0, 1], budget=1).is_feasible([0, 1])
    False

    Parameters
    ----------
    part_of, budget
        The number of each item's part; and one limit for all parts, or one for each.
    """

    kind = "partition"

    def __init__(self, part_of: Indices, budget: ArrayLike) -> None:
        try:
            self.part_of = as_indices(part_of).copy()
        except InputError:
            raise InputError(
                "part_of needs a whole number for each item's part; for parts with names, give"
                ' {"kind": "partition", "parts": {...}, "budget": ...}'
            ) from None
        self.size, self.names = len(self.part_of), index_names(part_of)
        if not self.size or self.part_of.min() < 0:
            raise InputError("part_of needs a part number, 0 or more, for each item")
        sizes = np.bincount(self.part_of)
        given = np.asarray(budget, dtype=object)
        if given.ndim > 1 or (given.ndim and len(given) < len(sizes)):
            raise InputError(f"budget needs one number, or one for each of {len(sizes)} parts")
        listed = given.tolist() if given.ndim else [given.item()] * len(sizes)
        limits = [whole_number("budget", limit, 0, 2**62) for limit in listed]
        self.limits = np.array(limits[: len(sizes)], dtype=np.int64)
        self._nesting = self.part_of[None]
        self._quotas = Quotas(self.part_of, np.minimum(self.limits, sizes))
        if not self.rank:
            raise InputError("budget must allow at least one item")

    @cached_property
    def rank(self) -> int:
        return int(self._quotas.limits.sum())

    def _allows(self, chosen: IntArray) -> bool:
        used = np.bincount(self.part_of[chosen], minlength=len(self.limits))
        return bool((used <= self.limits).all())

    def start(self) -> Builder:
        return _QuotaBuilder(self)

    def best(self, weights: FloatArray) -> IntArray:
        if len(self.limits) == 1:
            return heaviest(weights, self.rank)
        candidates = np.flatnonzero(weights > -np.inf)
        order = candidates[np.argsort(-weights[candidates], kind="stable")]
        parts = self.part_of[order]
        return np.sort(order[_places_in(parts) < self.limits[parts]])

    def upper_bound(self, weights: FloatArray) -> float:
        if len(self.limits) > 1:
            return super().upper_bound(weights)
        return float(np.maximum(_largest(weights, self.rank), 0).sum())

    def _exchange(self, first: set[int], second: set[int], leaving: int) -> int:
        return min(item for item in second - first if self.part_of[item] == self.part_of[leaving])

    def as_quotas(self) -> Quotas:
        return self._quotas

    @cached_property
    def _packing(self) -> Packing:  # type: ignore[override]
        ones, limits = np.ones(self.size), self._quotas.limits.astype(np.float64)
        return Packing(np.arange(self.size + 1), self.part_of, ones, limits, ones)

    def to_json(self, items: Items) -> dict[str, Any]:
        width = len(str(len(self.limits)))
        budget = {f"{part:0{width}}": limit for part, limit in enumerate(self.limits.tolist())}
        members: list[list[str]] = [[] for _ in budget]
        for name, part in zip(items, self.part_of.tolist(), strict=True):
            members[part].append(name)
        return {
            "kind": self.kind,
            "parts": dict(zip(budget, members, strict=True)),
            "budget": budget,
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, _PartitionSpec)
        names = sorted(fields.parts)
        part_of = np.full(len(items), -1)
        for part, name in enumerate(names):
            members = items.indices(map(str, fields.parts[name]))
            if len(shared := members[part_of[members] >= 0]):
                raise InputError(
                    f"parts overlap: item {items.names[shared[0]]!r} is in"
                    f" {names[part_of[shared[0]]]!r} and in {name!r}"
                )
            part_of[members] = part
        if part_of.min() < 0:
            raise InputError(f"item {items.names[part_of.argmin()]!r} is in no part")
        if isinstance(fields.budget, int):
            return cls(part_of, fields.budget)
        if unmatched := set(names) ^ set(fields.budget):
            raise InputError(f"part {min(unmatched)!r} needs both its items and its budget")
        return cls(part_of, [fields.budget[name] for name in names])


class Uniform(Partition):
    """At most so many items.

    Parameters
    ----------
    size, budget
        The number of items, and how many of them may be chosen.
    """

    kind = "uniform"

    def __init__(self, size: int, budget: int) -> None:
        self.budget = whole_number("budget", budget, 1)
        if self.budget > whole_number("size", size, 1):
            raise InputError(f"budget must be at most the number of items, {size}; got {budget}")
        super().__init__(np.zeros(size, dtype=np.int64), self.budget)

    def __repr__(self) -> str:
        return f"Uniform({self.size}, {self.budget})"

    def grown(self, size: int) -> Constraint:
        return Uniform(size, self.budget)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {"kind": self.kind, "budget": self.budget}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        return cls(len(items), parsed(spec, _UniformSpec).budget)


class _QuotaBuilder(Builder):
    def __init__(self, constraint: Partition) -> None:
        super().__init__(constraint)
        self.part_of = constraint.part_of
        self.room = constraint.limits.copy()

    def _fits(self, candidates: IntArray) -> BoolArray:
        return self.room[self.part_of[candidates]] > 0

    def add(self, item: int) -> None:
        super().add(item)
        self.room[self.part_of[item]] -= 1

    def fill(self, order: IntArray, most: int | None = None) -> IntArray:
        order = order[~self.taken[order]].astype(np.int64, copy=False)
        parts = self.part_of[order]
        added = order[_places_in(parts) < self.room[parts]][:most]
        self.chosen += added.tolist()
        self.taken[added] = True
        np.subtract.at(self.room, self.part_of[added], 1)
        return added


def _places_in(parts: IntArray) -> IntArray:
    """For each entry, how many earlier ones have its part."""
    by_part, places = parts.argsort(kind="stable"), np.empty(len(parts), np.int64)
    ordered = parts[by_part]
    places[by_part] = np.arange(len(parts)) - ordered.searchsorted(ordered)
    return places


def heaviest(weights: FloatArray, count: int) -> IntArray:
    """The places of the `count` largest weights above minus infinity; of equal ones, the first."""
    taken = weights > (bar := _largest(weights, count)[-1])
    if bar > -np.inf:
        taken[np.flatnonzero(weights == bar)[: count - np.count_nonzero(taken)]] = True
    return np.flatnonzero(taken)


def _largest(weights: FloatArray, count: int) -> FloatArray:
    """The least of them comes last."""
    if len(weights) > max(_MANY_WEIGHTS, _STRIDE * count):
        # The largest of a sample are no larger than those of all, so they rule most out.
        weights = weights[weights >= _largest(weights[::_STRIDE], count)[-1]]
    # From the front, since NumPy is slow to select at the far end of many equal values.
    negated = -weights
    negated.partition(count - 1)
    return -negated[:count]
