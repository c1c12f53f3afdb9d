"""The interface that every constraint has, and what all matroids share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_indices, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.validation import whole_number

T = TypeVar("T")


def per_item(given: Mapping[str, T], items: Items, what: str) -> list[T]:
    """The values in the order of the items, each of which must have one."""
    items.indices(given)
    for name in items:
        if name not in given:
            raise InputError(f"item {name!r} has no {what}")
    return [given[name] for name in items]


class Quotas(NamedTuple):
    """At most `limits[p]` of the items whose `part_of` is `p`: the form that kernels read."""

    part_of: IntArray
    limits: IntArray


class Packing(NamedTuple):
    """`A x <= limits`, as kernels read it.

    Item `e` uses `amounts[i]` of limit `rows[i]`, for `i` in `starts[e]:starts[e + 1]`. Greedy
    ranks items by their worth over their `prices`, which are 1 unless items have costs.
    """

    starts: IntArray
    rows: IntArray
    amounts: FloatArray
    limits: FloatArray
    prices: FloatArray

    @classmethod
    def of(cls, matrix: Any, limits: FloatArray) -> Packing:
        """From a sparse matrix with a column to an item."""
        columns = matrix.tocsc()
        starts, rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
        return cls(starts, rows, columns.data.astype(np.float64), limits, np.ones(len(starts) - 1))


class Constraint(ABC):
    """A family of feasible sets of the items `0..size-1`, closed under taking subsets."""

    kind: ClassVar[str]
    size: int
    _packing: Packing | None = None
    _nesting: IntArray | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.size} items>"

    @abstractmethod
    def _allows(self, chosen: IntArray) -> bool:
        """Whether a sorted set of known items is feasible."""

    def is_feasible(self, chosen: Indices) -> bool:
        """Whether a set is allowed.

        Parameters
        ----------
        chosen
            Item indices, in any order.
        """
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
        """The linear oracle: a sorted, maximal feasible set, which for a matroid is the heaviest.

        Parameters
        ----------
        weights
            A number for each item. One of -inf is never taken, and ties go to the lower index.
        """
        order = np.argsort(-weights, kind="stable")
        return np.sort(self.start().fill(order[weights[order] > -np.inf], most=self.rank))

    @abstractmethod
    def upper_bound(self, weights: FloatArray) -> float:
        """A proven ceiling on the weight of every feasible set.

        Parameters
        ----------
        weights
            A number for each item, 0 or more.
        """

    @abstractmethod
    def merge(self, sets: Sequence[IntArray], rng: np.random.Generator) -> IntArray:
        """Round the mean of some sets to one feasible set.

        Parameters
        ----------
        sets, rng
            Results of `best` with the same items barred, and the source of the random choices.
        """

    def as_quotas(self) -> Quotas | None:
        return None

    def as_packing(self) -> Packing | None:
        return self._packing

    def nesting(self) -> IntArray | None:
        """If its limits are on nested sets: each item's set at each depth, the outermost first.

        An item whose sets end early repeats its last. Shares can then be rounded within each set.
        """
        return self._nesting

    def inequalities(self) -> tuple[Any, FloatArray] | None:
        """Sparse `A` and `b` such that a 0/1 vector is feasible exactly when `A x <= b`."""
        from scipy import sparse

        if self._packing is None:
            return None
        starts, rows, amounts, limits, _ = self._packing
        matrix = sparse.csc_array((amounts, rows, starts), (len(limits), self.size)).tocsr()
        matrix.eliminate_zeros()
        return matrix, limits.copy()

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
    """A growing feasible set. This one asks the constraint; subclasses keep running totals.

    Parameters
    ----------
    constraint
        The constraint whose `start` made this builder.
    """

    def __init__(self, constraint: Constraint) -> None:
        self.constraint = constraint
        self.chosen: list[int] = []
        self.taken = np.zeros(constraint.size, dtype=bool)

    def fits(self, candidates: IntArray) -> BoolArray:
        """Which candidates could each be added next.

        Parameters
        ----------
        candidates
            An array of item indices. One that is already chosen never fits.
        """
        fits = ~self.taken[candidates]
        fits[fits] = self._fits(candidates[fits])
        return fits

    def _fits(self, candidates: IntArray) -> BoolArray:
        feasible = self.constraint.is_feasible
        return np.array([feasible([*self.chosen, item]) for item in candidates.tolist()], bool)

    def add(self, item: int) -> None:
        """Add an item.

        Parameters
        ----------
        item
            The index of an item that fits.
        """
        self.chosen.append(int(item))
        self.taken[item] = True

    def fill(self, order: IntArray, most: int | None = None) -> IntArray:
        """Add items in turn if they fit, and return those that did.

        Parameters
        ----------
        order, most
            An array of distinct item indices, and how many to add at most, by default any number.
        """
        before, batch = len(self.chosen), 1
        while len(order) and len(self.chosen) - before != most:
            # Doubling the batch skips long runs of misfits, and at most doubles the questions.
            fitting = np.flatnonzero(self.fits(order[:batch]))
            if len(fitting):
                self.add(order[fitting[0]])
                order, batch = order[fitting[0] + 1 :], 1
            else:
                order, batch = order[batch:], 2 * batch
        return np.array(self.chosen[before:], dtype=np.int64)


class BatchBuilder(Builder, ABC):
    """A builder that goes through a whole list of items in one call."""

    @abstractmethod
    def _take(self, order: IntArray, most: int) -> BoolArray:
        """Take each item that fits, `most` at most, and say which did."""

    def add(self, item: int) -> None:
        self.fill(np.array([item]))

    def fill(self, order: IntArray, most: int | None = None) -> IntArray:
        order = order[~self.taken[order]].astype(np.int64, copy=False)
        added = order[self._take(order, len(order) if most is None else most)]
        self.chosen += added.tolist()
        self.taken[added] = True
        return added


class Matroid(Constraint):
    """A constraint with the exchange property: `best` is exact and `merge` loses nothing."""

    @cached_property
    def rank(self) -> int:
        return len(self.start().fill(np.arange(self.size)))

    def _require_an_item(self) -> None:
        if not self.rank:
            raise InputError(f"the {self.kind} constraint must allow at least one item")

    def upper_bound(self, weights: FloatArray) -> float:
        return float(weights[self.best(weights)].sum())

    def merge(self, sets: Sequence[IntArray], rng: np.random.Generator) -> IntArray:
        """Swap rounding (Chekuri, Vondrák and Zenklusen 2010): E f(S) ≥ F(mean of the bases)."""
        if len({len(base) for base in sets}) > 1:
            raise InputError("this is not a matroid: its maximal sets differ in size")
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
        builder = self.start()
        builder.fill(as_set(first - {leaving}))
        outside = as_set(second - first)
        welcome = outside[builder.fits(outside)].tolist()
        entering = self.displaced(leaving, [*sorted(second.difference(welcome)), *welcome])
        if entering is None or entering not in welcome:
            raise InputError(f"this is not a matroid: no item can be exchanged for item {leaving}")
        return entering

    def displaced(self, newcomer: int, members: Sequence[int]) -> int | None:
        """The last of some feasible `members` whose place `newcomer` can take; None if it fits."""
        order = as_indices([newcomer, *members])
        builder = self.start()
        builder.fill(order)
        refused = order[~builder.taken[order]]
        if len(refused) > 1:
            raise InputError(f"this is not a matroid: item {newcomer} displaces several others")
        return int(refused[0]) if len(refused) else None


class BuiltMatroid(Matroid):
    """A matroid that is defined by its builder: a set is feasible if all of it goes in."""

    @abstractmethod
    def start(self) -> BatchBuilder: ...

    def _allows(self, chosen: IntArray) -> bool:
        return len(self.start().fill(chosen)) == len(chosen)


class OracleMatroid(Matroid):
    """A matroid that is known only through a function.

    The axioms are taken on trust; `check_constraint` tests them. `best` asks at most 2n questions,
    and each swap of `merge` O(rank). Code has no JSON form, so a policy under it can't be saved.

    >>> vectors = np.array([[1, 0], [2, 0], [0, 1]])
    >>> linear = OracleMatroid(3, lambda rows: np.linalg.matrix_rank(vectors[rows]) == len(rows))
    >>> linear.best(np.array([3.0, 2.0, 1.0])).tolist()
    [0, 2]

    Parameters
    ----------
    size, is_independent
        The number of items, and a test of whether a sorted list of their indices is feasible.
    """

    kind = "oracle"

    def __init__(self, size: int, is_independent: Callable[[list[int]], bool]) -> None:
        if not callable(is_independent):
            raise InputError(f"is_independent must be a function; got {is_independent!r}")
        self.size = whole_number("size", size, 1)
        self.is_independent = is_independent
        self._require_an_item()

    def _allows(self, chosen: IntArray) -> bool:
        answer = not len(chosen) or self.is_independent(chosen.tolist())
        if not isinstance(answer, bool | np.bool_):
            raise InputError(f"is_independent must return True or False; got {answer!r}")
        return bool(answer)
