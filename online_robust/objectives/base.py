"""The interface that every objective has, for policies and solvers alike."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from operator import index
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_indices, as_set
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.catalog import objective_class
from online_robust.validation import number, numbers, whole_number


class Extension(NamedTuple):
    """The multilinear extension at some points, one column of `gradients` to a point.

    `error` is the largest standard error of any figure here: 0 when they are exact.
    """

    values: FloatArray
    gradients: FloatArray
    error: float = 0.0


class Objective(ABC):
    """A monotone submodular function of sets of item indices, worth 0 on the empty set.

    Only the items of `support` (sorted) can add value, so a sparse function costs nothing for
    the other items, and stays valid when items are added later. Subclasses work on *positions*
    in `support`. They must give `_value`; `start` and `_closed_form` make them fast and exact.
    """

    kind: ClassVar[str]
    size: int
    support: IntArray
    exact: bool = False
    """Whether the multilinear extension has a closed form. If not, it is sampled."""
    estimated: bool = False
    """Whether the function itself is a sample standing in for another, as influence is."""
    depth: int = 1
    """How many functions are nested here, this one included."""
    items: Items | None = None
    """The names of its items, if it was given any. Rounds and engines then match by name."""

    def __repr__(self) -> str:
        named = "" if self.items is None else " named"
        return f"<{type(self).__name__} on {self.size:,}{named} items>"

    @abstractmethod
    def _value(self, positions: IntArray) -> float:
        """The value of `support[positions]`; the positions are sorted and distinct."""

    def _closed_form(self, points: FloatArray) -> Extension:
        """The exact extension at the columns of `points`, whose rows follow `support`."""
        raise NotImplementedError

    def value(self, chosen: Indices) -> float:
        positions = self.positions(as_set(chosen))
        return self._value(positions[positions >= 0])

    def losses(self, chosen: Indices) -> FloatArray:
        """What a set would lose without each of its items, in the order of their indices."""
        positions = self.positions(as_set(chosen))
        losses = np.zeros(len(positions))
        losses[positions >= 0] = self._losses(positions[positions >= 0])
        return losses

    def _losses(self, positions: IntArray) -> FloatArray:
        without = [self._value(positions[positions != position]) for position in positions]
        return self._value(positions) - np.array(without, dtype=np.float64)

    def chain(self, order: Indices) -> FloatArray:
        """What each of some distinct items adds to those before it."""
        items = as_indices(order)
        if len(as_set(items)) < len(items):
            raise InputError("order must not list an item twice")
        positions = self.positions(items)
        gains = np.zeros(len(positions))
        gains[positions >= 0] = self._chain(positions[positions >= 0])
        return gains

    def _chain(self, positions: IntArray) -> FloatArray:
        tracker, values = self.start(), [0.0]
        for item in self.support[positions].tolist():
            tracker.add(item)
            values.append(tracker.value)
        return np.diff(values)

    @cached_property
    def total(self) -> float:
        """The value on all items."""
        return self._value(np.arange(len(self.support)))

    def start(self) -> Tracker:
        """An empty selection, to grow one item at a time."""
        return PlainTracker(self)

    def positions(self, items: IntArray) -> IntArray:
        """Where each item is in `support`, or -1."""
        return _positions(self.support, as_indices(items))

    def extension(self, points: ArrayLike, *, seed: int = 0, samples: int = 256) -> Extension:
        """F(y) and its gradient, for one point y or one to a column, with a row to an item."""
        given = numbers("a point", points, high=1)
        if given.ndim not in (1, 2) or len(given) < self.size:
            raise InputError(f"a point needs {self.size} entries; got the shape {given.shape}")
        columns = given if given.ndim == 2 else given[:, None]
        seed, samples = whole_number("seed", seed), whole_number("samples", samples, 2)
        found = self._at(columns[self.support], seed, samples, losses=True)
        gradients = np.zeros_like(columns)
        gradients[self.support] = found.gradients
        return found._replace(gradients=gradients)

    def expected_gains(self, points: FloatArray, seed: int, samples: int) -> Extension:
        """As `extension`, with ΔF = (1-y)·∇F in place of ∇F, and rows that follow `support`."""
        return self._at(points, seed, samples, losses=False)

    def _at(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        """∇F with `losses`, what a drawn item's absence would cost; ΔF without them."""
        if not self.exact:
            return self._sampled(points, seed, samples, losses=losses)
        found = self._closed_form(np.ascontiguousarray(points))
        return found if losses else found._replace(gradients=found.gradients * (1 - points))

    def _sampled(self, points: FloatArray, seed: int, samples: int, *, losses: bool) -> Extension:
        # All points share their draws, so along a rising path one tracker serves every point.
        rng = np.random.default_rng(seed)
        sums = np.zeros((2, len(points) + 1, points.shape[1]))
        for _ in range(samples):
            drawn = rng.random((len(points), 1)) < points
            tracker = self.start()
            for column, inside in enumerate(drawn.T):
                fresh = inside & ~tracker.taken
                if (tracker.taken & ~inside).any():
                    tracker, fresh = self.start(), inside
                if column == 0 or fresh.any() or not inside.any():
                    for item in self.support[fresh].tolist():
                        tracker.add(item)
                    figures = np.append(tracker.gains(self.support), tracker.value)
                    if losses:
                        figures[:-1][inside] = self._losses(np.flatnonzero(inside))
                sums[0, :, column] += figures
                sums[1, :, column] += figures * figures
        mean, square = sums / samples
        variance = max(float((square - mean * mean).max(initial=0)), 0.0)
        return Extension(mean[-1], mean[:-1], (variance / max(samples - 1, 1)) ** 0.5)

    def scaled(self, factor: float) -> Objective:
        scaled: Objective = objective_class("scaled")(self, number("factor", factor))
        return scaled

    def __add__(self, other: Objective) -> Objective:
        summed: Objective = objective_class("sum")([self, other])
        return summed

    @property
    def nbytes(self) -> int:
        """The memory that its arrays take, those of nested functions included."""
        return sum(map(_nbytes, vars(self).values()))

    def as_coverage(self) -> Objective | None:
        """The same function as a `Coverage` of like size, which has the fastest kernels."""
        return None

    def to_json(self, items: Items) -> dict[str, Any]:
        """The function as JSON, `kind` included."""
        raise InputError(f"a {type(self).__name__} function has no JSON form, so it can't be saved")

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        """Read the fields of this kind: `spec` comes without `kind`, `name` and `scale`."""
        raise InputError(f"a {cls.__name__} function can't be read from JSON")

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        """The items that `spec` names, found without building the function."""
        raise InputError(f"a {cls.__name__} function can't be read from JSON")


class Tracker(ABC):
    """A growing selection that knows its `value` and what each further item would add."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.value = 0.0
        self.taken = np.zeros(len(objective.support), dtype=bool)

    @abstractmethod
    def _gains(self, positions: IntArray) -> FloatArray:
        """The gains of support positions that are not yet taken."""

    @abstractmethod
    def _add(self, position: int) -> float:
        """Take a position that `taken` does not yet show, and return its gain."""

    def gains(self, candidates: Indices) -> FloatArray:
        """What each candidate would add alone; 0 for one that is already chosen."""
        items = as_indices(candidates)
        slots, positions = np.empty(len(items), np.int64), np.empty(len(items), np.int64)
        count = _find_open(self.objective.support, self.taken, items, slots, positions)
        if count and count == len(items):
            return self._gains(positions)
        gains = np.zeros(len(items))
        if count:
            gains[slots[:count]] = self._gains(positions[:count])
        return gains

    def add(self, item: int) -> None:
        position = _position(self.objective.support, index(item))
        if position >= 0 and not self.taken[position]:
            self.value += self._add(position)
            self.taken[position] = True

    def copy(self) -> Self:
        """An independent selection. Arrays and trackers held as attributes are copied."""
        twin = copy.copy(self)
        for name, held in vars(self).items():
            if isinstance(held, np.ndarray | Tracker):
                setattr(twin, name, held.copy())
        return twin


class PlainTracker(Tracker):
    """Gains by evaluating the function twice."""

    def _gains(self, positions: IntArray) -> FloatArray:
        members = np.flatnonzero(self.taken)
        value = self.objective._value
        values = [value(np.sort(np.append(members, position))) for position in positions]
        return np.array(values, dtype=np.float64) - self.value

    def _add(self, position: int) -> float:
        return float(self._gains(np.array([position]))[0])


def _nbytes(held: object) -> int:
    if isinstance(held, tuple):
        return sum(map(_nbytes, held))
    return held.nbytes if isinstance(held, np.ndarray | Objective) else 0


@kernel
def _position(support: IntArray, item: int) -> int:
    if 0 <= item < len(support) and support[item] == item:
        return item
    at = int(np.searchsorted(support, item))
    return at if at < len(support) and support[at] == item else -1


@kernel
def _positions(support: IntArray, items: IntArray) -> IntArray:
    found = np.empty(len(items), np.int64)
    for slot in range(len(items)):
        found[slot] = _position(support, items[slot])
    return found


@kernel
def _find_open(
    support: IntArray, taken: BoolArray, items: IntArray, slots: IntArray, positions: IntArray
) -> int:
    """Write down the items that could add value: their places in `items` and in `support`."""
    count = 0
    for slot in range(len(items)):
        position = _position(support, items[slot])
        if position >= 0 and not taken[position]:
            slots[count], positions[count] = slot, position
            count += 1
    return count
