"""Several functions that are evaluated together, and their capped sum, on which solvers pick."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, Indices, IntArray, as_set, union
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, Uniform
from online_robust.errors import InputError
from online_robust.objectives.base import Objective, Tracker
from online_robust.objectives.coverage import coverage_form
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round
from online_robust.validation import numbers

Matrix: TypeAlias = tuple[IntArray, Targets, FloatArray, IntArray]
"""Where rows start, their targets and chances, and each target's group."""


@kernel
def group_gains(matrix: Matrix, left: FloatArray, rows: IntArray, groups: int) -> FloatArray:
    """What each row would win for each group. A row of -1 wins nothing."""
    starts, targets, chances, group_of = matrix
    found = np.zeros((len(rows), groups))
    for at, row in enumerate(rows):
        if row >= 0:
            for entry in range(starts[row], starts[row + 1]):
                chance = chances[entry] if len(chances) else 1.0
                found[at, group_of[targets[entry]]] += left[targets[entry]] * chance
    return found


@kernel
def capped_gains(
    matrix: Matrix, left: FloatArray, rows: IntArray, room: FloatArray, weights: FloatArray
) -> FloatArray:
    """Each row's Σ_g weights[g] · min(gain for g, room[g]), in time linear in its entries."""
    starts, targets, chances, group_of = matrix
    found = np.zeros(len(rows))
    for at, row in enumerate(rows):
        if row < 0:
            continue
        # A row's targets are sorted, so those of one group are next to each other.
        group, gain, total = 0, 0.0, 0.0
        for entry in range(starts[row], starts[row + 1]):
            if group_of[targets[entry]] != group:
                total += weights[group] * min(gain, room[group])
                group, gain = group_of[targets[entry]], 0.0
            gain += left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
        found[at] = total + weights[group] * min(gain, room[group])
    return found


@kernel
def cover(matrix: Matrix, left: FloatArray, rows: IntArray, groups: int) -> FloatArray:
    """Take from `left` what the rows win together, and return that for each group."""
    starts, targets, chances, group_of = matrix
    won = np.zeros(groups)
    for row in rows[rows >= 0]:
        for entry in range(starts[row], starts[row + 1]):
            share = left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
            left[targets[entry]] -= share
            won[group_of[targets[entry]]] += share
    return won


GroupFunctions: TypeAlias = "Round | Groups | Mapping[str, Objective] | Sequence[Objective]"
"""A round's functions come scaled. Those of a mapping or a sequence are used as they are."""
PlainFunctions: TypeAlias = Objective | Round | Mapping[str, Objective] | Sequence[Objective]
"""One function, or one for each group. Only those of a round come scaled."""


class Groups:
    """Group `g` is worth `offsets[g] + Σ_c mixing[g, c] · components[c](S)`.

    Without `mixing`, each group is one component. Components that are coverages share a matrix,
    and a component is evaluated once however many groups it is mixed into.

    >>> from online_robust import Modular
    >>> Groups.of([Modular([1, 3]), Modular([2, 0])]).shifted([0, 1]).values([1]).tolist()
    [3.0, 1.0]
    """

    def __init__(
        self,
        names: Sequence[str],
        components: Sequence[Objective],
        stack: Stack | None = None,
        wholes: FloatArray | float = np.inf,
    ) -> None:
        """`wholes` are the components' values on all items, where those are known exactly."""
        if not components:
            raise InputError("there is no function to work on, or each is zero everywhere")
        self.names, self.components, self.wholes = tuple(names), components, wholes
        self.mixing: FloatArray | None = None
        self.offsets = np.zeros(len(self.names))
        if isinstance(components, SampledParts):
            stack, self.size, self.estimated = components.stack, components.size, True
            self.support, self.loose = stack.support, []
        else:
            self.size = max(component.size for component in components)
            self.estimated = any(component.estimated for component in components)
            self.support = union(component.support for component in components)
            coverages = [coverage_form(component) for component in components]
            self.loose = [at for at, found in enumerate(coverages) if found is None]
            if stack is None and len(self.loose) < len(components):
                stack = Stack.joining([found for found in coverages if found is not None])
        self.stack, self.stacked = stack, np.delete(np.arange(len(components)), self.loose)
        self.row_of = np.full(self.size, -1)
        if stack is not None:
            self.row_of[stack.support] = np.arange(len(stack.support))
            self.group_of = np.repeat(np.arange(len(self.stacked)), np.diff(stack.group_starts))
            self.matrix = stack.starts, stack.targets, stack.chances, self.group_of

    @classmethod
    def of(cls, functions: GroupFunctions) -> Groups:
        if isinstance(functions, Groups):
            return functions
        if isinstance(functions, Round):
            listed = functions.functions if len(functions) else ()
            return cls(functions.names, listed, functions.stack, functions.totals)
        if isinstance(functions, Sequence):
            functions = {str(at): function for at, function in enumerate(functions, 1)}
        if not isinstance(functions, Mapping):
            given = type(functions).__name__
            raise InputError(f"functions must be a round, a dict or a list; got a {given}")
        for name, function in functions.items():
            if not isinstance(function, Objective):
                raise InputError(f"function {name!r} must be an objective; got {function!r}")
        return cls([str(name) for name in functions], list(functions.values()))

    def __len__(self) -> int:
        return len(self.names)

    def shifted(self, offsets: ArrayLike) -> Groups:
        """The same groups, each worth a constant more on every set."""
        twin = copy.copy(self)
        twin.offsets = self.offsets + np.asarray(offsets)
        return twin

    def mixed(self, weights: ArrayLike, names: Sequence[str] | None = None) -> Groups:
        """New groups, each a sum of these groups with the weights in one row."""
        rows, twin = numbers("weights", weights), copy.copy(self)
        twin.names = tuple(map(str, range(1, len(rows) + 1) if names is None else names))
        twin.mixing = rows if self.mixing is None else rows @ self.mixing
        twin.offsets = rows @ self.offsets
        return twin

    def mix(self, figures: FloatArray) -> FloatArray:
        """Figures by group, from figures whose last axis runs over the components."""
        return figures if self.mixing is None else figures @ self.mixing.T

    def values(self, chosen: Indices) -> FloatArray:
        members = as_set(chosen)
        return self._values(members, [self.components[at].value(members) for at in self.loose])

    def named_values(self, chosen: Indices) -> dict[str, float]:
        return dict(zip(self.names, self.values(chosen).tolist(), strict=True))

    def totals(self) -> FloatArray:
        """The values on all items, which a slow function has to work out only once."""
        return self._values(self.support, [self.components[at].total for at in self.loose])

    def least_positive(self) -> float:
        """A group that gets anything gets at least this."""
        figures = np.append(self.start().gains(self.support), self.offsets)
        return float(figures[figures > 0].min(initial=np.inf))

    def _values(self, members: IntArray, loose: list[float]) -> FloatArray:
        found = np.empty(len(self.components))
        if self.stack is not None:
            found[self.stacked] = self.stack.values(members)
        found[self.loose] = loose
        # Shares such as 1/7 can add up to a hair above the whole.
        return self.offsets + self.mix(np.minimum(found, self.wholes))

    def start(self, chosen: Indices = ()) -> Panel:
        panel = Panel(self)
        panel.extend(as_set(chosen))
        return panel

    def revisit(self, chosen: Indices) -> Panel:
        """As `start`, for local search: the panel is good only until the next call."""
        return self.start(chosen)


class SampledParts(Sequence[Objective]):
    """Components that are cut from a stack of samples only if they are asked for."""

    def __init__(self, stack: Stack, size: int) -> None:
        self.stack, self.size = stack, size

    def __len__(self) -> int:
        return len(self.stack.group_starts) - 1

    def __getitem__(self, at: Any) -> Any:
        return self.stack.group(range(len(self))[at], self.size)


class Panel:
    """A growing selection that knows every group's value, and what an item would add to each."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.values = groups.offsets.copy()
        self.rows = groups.row_of.copy()
        self.left = np.empty(0) if groups.stack is None else groups.stack.weights.copy()
        self.trackers = [groups.components[at].start() for at in groups.loose]

    def gains(self, candidates: IntArray) -> FloatArray:
        """A row for each candidate, and a column for each group."""
        groups = self.groups
        found = np.empty((len(candidates), len(groups.components)))
        if groups.stack is not None:
            won = group_gains(groups.matrix, self.left, self.rows[candidates], len(groups.stacked))
            if not groups.loose:
                return groups.mix(won)
            found[:, groups.stacked] = won
        for at, tracker in zip(groups.loose, self.trackers, strict=True):
            found[:, at] = tracker.gains(candidates)
        return groups.mix(found)

    def add(self, item: int) -> None:
        self.extend(np.array([item]))

    def extend(self, items: IntArray) -> None:
        """Add some distinct items."""
        groups = self.groups
        items = items[items < groups.size]
        won = np.zeros(len(groups.components))
        if groups.stack is not None:
            rows, count = self.rows[items], len(groups.stacked)
            won[groups.stacked] = cover(groups.matrix, self.left, rows, count)
            self.rows[items] = -1
        for at, tracker in zip(groups.loose, self.trackers, strict=True):
            before = tracker.value
            for item in items.tolist():
                tracker.add(item)
            won[at] = tracker.value - before
        self.values = self.values + groups.mix(won)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.rows, twin.left = self.rows.copy(), self.left.copy()
        twin.trackers = [tracker.copy() for tracker in self.trackers]
        return twin


def named_functions(functions: PlainFunctions) -> dict[str, Objective]:
    if isinstance(functions, Round) and len(functions):
        return dict(zip(functions.names, functions.functions, strict=True))
    if isinstance(functions, Groups):
        raise InputError("functions must be an objective, a round, a dict or a list")
    groups = Groups.of([functions] if isinstance(functions, Objective) else functions)
    # Every search would otherwise make the coverage anew.
    listed = [coverage_form(each) or each for each in groups.components]
    return dict(zip(groups.names, listed, strict=True))


def constraint_over(size: int, budget: int | Constraint) -> Constraint:
    """A number of items as a constraint, or a constraint that knows all `size` items."""
    if not isinstance(budget, Constraint):
        return Uniform(size, budget)
    if budget.size < size:
        raise InputError(f"the constraint has {budget.size} items, but a function has {size}")
    return budget


def narrowed(constraint: Constraint, items: IntArray) -> Constraint:
    """Knapsacks or quotas, in which item `e` is the former `items[e]`."""
    if isinstance(constraint, Knapsack):
        return Knapsack(constraint.costs[:, items], constraint.budgets)
    quotas = constraint.as_quotas()
    assert quotas is not None
    return Partition(quotas.part_of[items], quotas.limits)


# A group this close to its cap, as a share of it, is there but for rounding.
_REACHED = 1e-12


class CappedSum(Objective):
    """Σ_g weights[g] · min(f_g(S), caps[g]), less what the groups' offsets give the empty set.

    It is monotone and submodular, and at its largest exactly when every group reaches its cap
    (Krause, McMahan, Guestrin and Gupta 2008). A cap may be infinite.

    >>> from online_robust import Modular
    >>> CappedSum([Modular([1, 3]), Modular([2, 0])], caps=2).value([0, 1])
    4.0
    """

    kind = "capped-sum"

    def __init__(self, functions: GroupFunctions, caps: ArrayLike, weights: ArrayLike = 1) -> None:
        self.groups = Groups.of(functions)
        self.caps = np.full(len(self.groups), caps, dtype=np.float64)
        self.weights = np.full(len(self.groups), weights, dtype=np.float64)
        self.size, self.support = self.groups.size, self.groups.support
        self.estimated = self.groups.estimated
        self.floor = float(np.minimum(self.groups.offsets, self.caps) @ self.weights)

    def at(self, values: FloatArray) -> FloatArray:
        """The sum for given values of the groups, which run along the last axis."""
        return np.minimum(values, self.caps) @ self.weights - self.floor

    def gains(self, panel: Panel, items: IntArray, room: FloatArray) -> FloatArray:
        """For each item, Σ_g weights[g] · min(its gain for g, room[g])."""
        groups = self.groups
        if groups.stack is None or groups.loose or groups.mixing is not None:
            return np.minimum(panel.gains(items), room) @ self.weights
        return capped_gains(groups.matrix, panel.left, panel.rows[items], room, self.weights)

    def _value(self, positions: IntArray) -> float:
        return float(self.at(self.groups.values(self.support[positions])))

    def start(self) -> CappedSumTracker:
        return CappedSumTracker(self)


class CappedSumTracker(Tracker):
    """`panel.values` holds the groups' own values, and `room` what each lacks of its cap."""

    objective: CappedSum

    def __init__(self, objective: CappedSum) -> None:
        super().__init__(objective)
        self.panel = objective.groups.start()
        self._measure_room()

    def _measure_room(self) -> None:
        caps, values = self.objective.caps, self.panel.values
        self.room = np.where(values < caps * (1 - _REACHED), caps - values, 0.0)

    def _gains(self, positions: IntArray) -> FloatArray:
        return self.objective.gains(self.panel, self.objective.support[positions], self.room)

    def _add(self, position: int) -> float:
        self.panel.add(int(self.objective.support[position]))
        self._measure_room()
        return float(self.objective.at(self.panel.values)) - self.value

    def copy(self) -> Self:
        twin = super().copy()
        twin.panel = self.panel.copy()
        return twin
