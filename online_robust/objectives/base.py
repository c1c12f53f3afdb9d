"""The interface that every objective has, and the kinds that JSON can describe."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from importlib import import_module
from operator import index
from typing import Any, ClassVar, NamedTuple, Self, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_indices, as_set
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.limits import one_deeper
from online_robust.validation import number, numbers, one_of, parsed, whole_number

# The table is closed, so input never names code to load. Modules are imported on first use.
KINDS = {
    "coverage": "coverage.Coverage",
    "modular": "coverage.Modular",
    "facility-location": "facility.FacilityLocation",
    "exemplar-clustering": "facility.ExemplarClustering",
    "log-determinant": "log_determinant.LogDeterminant",
    "concave-over-modular": "concave.ConcaveOverModular",
    "budget-additive": "concave.BudgetAdditive",
    "clustered-discounts": "concave.ClusteredDiscounts",
    "influence": "influence.Influence",
    "dominating-set": "influence.DominatingSet",
    "scaled": "composed.Scaled",
    "sum": "composed.Sum",
    "truncated": "composed.Truncated",
    "conditioned": "composed.Conditioned",
    "removed": "composed.Removed",
}


class Extension(NamedTuple):
    """The multilinear extension at some points.

    Attributes
    ----------
    values, gradients
        A value, and a column of partial derivatives, for each point.
    error
        The largest standard error of any figure here, which is 0 when they are exact.
    """

    values: FloatArray
    gradients: FloatArray
    error: float = 0.0


class JsonFields(msgspec.Struct, forbid_unknown_fields=True):
    """What a kind's JSON has besides `kind`, `name` and `scale`."""

    def item_names(self) -> Iterable[str]:
        """Found without building the function. As a rule they are the keys of the first field."""
        names: Iterable[str] = msgspec.structs.astuple(self)[0]
        return names


class Objective(ABC):
    """A monotone submodular function of sets of item indices, worth 0 on the empty set.

    Subclasses work on *positions* in `support`. They must give `_value`. `start` makes them fast,
    and `_closed_form` makes their gradient exact.

    Attributes
    ----------
    size, support
        The number of items, and the sorted indices of those that can add value. A sparse function
        costs nothing for the others, and stays valid when items are added later.
    items
        The names of its items, if it was given any. Rounds and engines then match by name.
    exact
        Whether the multilinear extension has a closed form. If not, it is sampled.
    estimated
        Whether the function itself is a sample standing in for another, as influence is.
    """

    kind: ClassVar[str]
    size: int
    support: IntArray
    items: Items | None = None
    exact: bool = False
    estimated: bool = False
    depth: int = 1
    """How many functions are nested here, this one included."""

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
        """What a set is worth.

        Parameters
        ----------
        chosen
            Item indices, in any order.
        """
        positions = self.positions(as_set(chosen))
        return self._value(positions[positions >= 0])

    def losses(self, chosen: Indices) -> FloatArray:
        """What a set would lose without each of its items.

        Parameters
        ----------
        chosen
            Item indices. The losses come in rising order of these.
        """
        return self._for_items(self._losses, as_set(chosen))

    def _losses(self, positions: IntArray) -> FloatArray:
        without = [self._value(positions[positions != position]) for position in positions]
        return self._value(positions) - np.array(without, dtype=np.float64)

    def chain(self, order: Indices) -> FloatArray:
        """What each item adds to those before it.

        Parameters
        ----------
        order
            Distinct item indices.
        """
        items = as_indices(order)
        if len(as_set(items)) < len(items):
            raise InputError("order must not list an item twice")
        return self._for_items(self._chain, items)

    def _chain(self, positions: IntArray) -> FloatArray:
        tracker, values = self.start(), [0.0]
        for item in self.support[positions].tolist():
            tracker.add(item)
            values.append(tracker.value)
        return np.diff(values)

    def _for_items(self, figures: Callable[[IntArray], FloatArray], items: IntArray) -> FloatArray:
        """The `figures` of the items' positions, and 0 for items outside the support."""
        positions, found = self.positions(items), np.zeros(len(items))
        found[positions >= 0] = figures(positions[positions >= 0])
        return found

    @cached_property
    def total(self) -> float:
        """The value on all items."""
        return self._value(np.arange(len(self.support)))

    def start(self) -> Tracker:
        """An empty selection, to grow one item at a time."""
        return PlainTracker(self)

    def start_at(self, chosen: Indices) -> Tracker:
        """A selection that holds these items."""
        tracker = self.start()
        for item in as_indices(chosen).tolist():
            tracker.add(item)
        return tracker

    def positions(self, items: IntArray) -> IntArray:
        """Where each item is in `support`, or -1."""
        return _positions(self.support, as_indices(items))

    def extension(self, points: ArrayLike, *, seed: int = 0, samples: int = 256) -> Extension:
        """The multilinear extension F(y) and its gradient.

        Parameters
        ----------
        points
            One point y, with a chance for each item, or a matrix with a point in each column.
        seed, samples
            The seed and the number of random sets, for a function that is not `exact`.
        """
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
        """A multiple of this function.

        Parameters
        ----------
        factor
            A finite number, 0 or more.
        """
        scaled: Objective = _class_of("scaled")(self, factor)
        return scaled

    def __add__(self, other: Objective) -> Objective:
        summed: Objective = _class_of("sum")([self, other])
        return summed

    @property
    def nbytes(self) -> int:
        """The memory that its arrays take, those of nested functions included."""
        return sum(map(_nbytes, vars(self).values()))

    def as_coverage(self) -> Objective | None:
        """The same function as a `Coverage` of like size, which has the fastest kernels."""
        return None

    def to_json(self, items: Items) -> dict[str, Any]:
        """As JSON, which each of the `KINDS` reads by its `Fields` and its `from_fields`."""
        raise InputError(f"a {type(self).__name__} function has no JSON form, so it can't be saved")


class Tracker(ABC):
    """A growing selection that knows its `value` and what each further item would add.

    Parameters
    ----------
    objective
        The function whose `start` made this tracker.
    """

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
        """What each candidate would add alone.

        Parameters
        ----------
        candidates
            Item indices. One that is already chosen adds 0.
        """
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
        """Choose an item, and bring `value` up to date.

        Parameters
        ----------
        item
            Its index. Choosing it again changes nothing.
        """
        position = row_of(self.objective.support, index(item))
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


class Custom(Objective):
    """Any Python function of a set, less its value on no items.

    A gain costs one call, and the gradient is sampled. JSON never names code, so it can't be saved.

    >>> Custom(lambda chosen: len(chosen) ** 0.5, size=5).value([0, 1, 2, 4])
    2.0

    Parameters
    ----------
    function
        Is given a sorted list of item indices. Every guarantee needs it to be monotone and
        submodular, which `check_objective` tests.
    size
        The number of items.
    """

    kind = "custom"

    def __init__(self, function: Callable[[list[int]], float], size: int) -> None:
        if not callable(function):
            raise InputError(f"function must be callable; got a {type(function).__name__}")
        self.function = function
        self.size = whole_number("size", size, 1)
        self.support = np.arange(self.size)
        self._offset = self._call([])

    def _call(self, chosen: list[int]) -> float:
        found = self.function(chosen)
        if isinstance(found, float) and math.isfinite(found):
            return float(found)
        found = int(found) if isinstance(found, bool | np.bool_) else found
        return number(f"the function's value on {len(chosen)} items", found, -math.inf, ends="()")

    def _value(self, positions: IntArray) -> float:
        return self._call(positions.tolist()) - self._offset


def objective_from_json(spec: Mapping[str, Any], items: Items) -> Objective:
    """Build the function that a JSON object with a `kind` describes."""
    kind, fields = _split(spec)
    with one_deeper():
        function: Objective = kind.from_fields(parsed(fields, kind.Fields), items)
    return function


def items_in(spec: Mapping[str, Any]) -> Iterable[str]:
    """The items that such an object names."""
    kind, fields = _split(spec)
    with one_deeper():
        return parsed(fields, cast(type[JsonFields], kind.Fields)).item_names()


def _split(spec: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    if not isinstance(spec, Mapping):
        raise InputError(f"a function must be a JSON object; got a {type(spec).__name__}")
    fields = dict(spec)
    return _class_of(one_of("kind", fields.pop("kind", None), KINDS)), fields


@cache
def _class_of(kind: str) -> Any:
    module, name = KINDS[kind].split(".")
    return getattr(import_module(f"{__package__}.{module}"), name)


def _nbytes(held: object) -> int:
    if isinstance(held, tuple):
        return sum(map(_nbytes, held))
    return held.nbytes if isinstance(held, np.ndarray | Objective) else 0


@kernel
def row_of(support: IntArray, item: int) -> int:
    """Where `item` is in the sorted `support`, or -1."""
    if 0 <= item < len(support) and support[item] == item:
        return item
    low, high = 0, len(support)
    while low < high:
        middle = (low + high) >> 1
        if support[middle] < item:
            low = middle + 1
        else:
            high = middle
    return low if low < len(support) and support[low] == item else -1


@kernel
def _positions(support: IntArray, items: IntArray) -> IntArray:
    found = np.empty(len(items), np.int64)
    for slot in range(len(items)):
        found[slot] = row_of(support, items[slot])
    return found


@kernel
def _find_open(
    support: IntArray, taken: BoolArray, items: IntArray, slots: IntArray, positions: IntArray
) -> int:
    """Write down the items that could add value: their places in `items` and in `support`."""
    count = 0
    for slot in range(len(items)):
        position = row_of(support, items[slot])
        if position >= 0 and not taken[position]:
            slots[count], positions[count] = slot, position
            count += 1
    return count
