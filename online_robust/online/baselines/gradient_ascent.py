"""Gradient ascent with rounding: Si Salem, Özcan, Nikolaou, Terzi and Ioannidis (2024)."""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint, Quotas
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.objectives.composed import Scaled
from online_robust.objectives.coverage import coverage_form
from online_robust.objectives.stack import Stack
from online_robust.online.policy import Choice, Feedback, ItemNames, Policy
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import number

_HALVINGS = 56


@kernel
def project(point: FloatArray, starts: IntArray, totals: IntArray) -> FloatArray:
    """The nearest point of the unit cube whose parts sum to `totals`, or are full."""
    shares = np.full(len(point), 1.0)
    for part in range(len(totals)):
        first, end = starts[part], starts[part + 1]
        if end - first <= totals[part]:
            continue
        low, high = point[first] - 1, point[first]
        for at in range(first, end):
            low, high = min(low, point[at] - 1), max(high, point[at])
        for _ in range(_HALVINGS):
            shift, total = (low + high) / 2, 0.0
            for at in range(first, end):
                total += min(max(point[at] - shift, 0.0), 1.0)
            low, high = (shift, high) if total > totals[part] else (low, shift)
        for at in range(first, end):
            shares[at] = min(max(point[at] - high, 0.0), 1.0)
    return shares


@kernel
def pipage(shares: FloatArray, starts: IntArray, coins: FloatArray) -> BoolArray:
    """Randomized pipage rounding of parts with whole sums, which it keeps: E f(S) ≥ F(shares)."""
    played = np.full(len(shares), False)
    for part in range(len(starts) - 1):
        holder, held = -1, 0.0
        for at in range(starts[part], starts[part + 1]):
            both = held + shares[at]
            if both < 1:
                if coins[at] * both < shares[at]:
                    holder = at
                held = both
            elif coins[at] * (2 - both) < 1 - shares[at]:
                played[holder] = True
                holder, held = at, both - 1
            else:
                played[at] = True
                held = both - 1
        if held > 0.5:
            played[holder] = True
    return played


class _Point(NamedTuple):
    """The fractional point that was rounded: the items above 0, and their shares."""

    moved: IntArray
    shares: FloatArray


class GradientAscent(Policy[_Point]):
    """Projected online gradient ascent on the worst group's concave relaxation, then rounding.

    A coverage is relaxed to Σ weight·min(1, Σ chance·y), and the least of concave functions is
    concave. So Σ min_i E f_i is at least 1 - 1/e of the best fixed set's reward, less O(√T).
    It takes quotas, and functions that can be written as coverage. A round costs one pass over its
    entries and about fifty over the items.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    rate
        The step is this times D/√(2 Σ|g|²), for the polytope's diameter D and the gradients g.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = GradientAscent(["a", "b", "c"], budget=2)
    >>> for _ in range(20):
    ...     _ = policy.update({"north": Modular([1, 0, 0]), "south": Modular([0, 0, 1])})
    >>> policy.select().items
    ('a', 'c')
    """

    name = "gradient-ascent"
    plan_type = _Point

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        rate: float = 1.0,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.rate = number("rate", rate, 0, 1e3, ends="(]")
        _quotas(self.constraint)
        self._unprojected = np.zeros(len(self.items))
        self._energy = 0.0

    def _check_budget(self, constraint: Constraint) -> None:
        _quotas(constraint)

    def _choose(self) -> Choice[_Point]:
        part_of, limits = _quotas(self.constraint)
        pinned, free = self.rules.pinned, self.eligible.copy()
        free[pinned] = False
        room = limits * self.set_count - np.bincount(part_of[pinned], minlength=len(limits))
        order = np.flatnonzero(free & (room[part_of] > 0))
        order = order[np.argsort(part_of[order], kind="stable")]
        starts = np.searchsorted(part_of[order], np.arange(len(limits) + 1))
        shares = project(self._unprojected[order], starts, room)
        played = order[pipage(shares, starts, self.rng().random(len(order)))]
        played = np.concatenate((pinned, played))
        played = played[np.argsort(part_of[played], kind="stable")]
        parts = part_of[played]
        set_of = (np.arange(len(played)) - np.searchsorted(parts, parts)) // limits[parts]
        sets = [np.sort(played[set_of == at]) for at in range(self.set_count)]
        moved = np.concatenate((pinned, order[shares > 0]))
        return Choice(sets, _Point(moved, np.append(np.ones(len(pinned)), shares[shares > 0])))

    def _learn(self, revealed: Round, choice: Choice[_Point]) -> Feedback:
        stack, (moved, shares) = _as_stack(revealed), choice.plan
        point = np.zeros(len(self.items))
        point[moved] = shares
        gradient = supergradient(stack, point)
        self._energy += float(np.square(gradient).sum())
        if self._energy:
            size = min(self.constraint.rank * self.set_count, len(point) / 2)
            point += self.rate * math.sqrt(size) * (gradient / math.sqrt(self._energy))
        self._unprojected = point
        return Feedback(stack.extension(moved, shares))

    def _grow(self, size: int) -> None:
        self._unprojected = np.pad(self._unprojected, (0, size - len(self._unprojected)))

    def _learned(self) -> State:
        return {"unprojected": self._unprojected, "energy": self._energy}

    def _restore(self, learned: State) -> None:
        self._unprojected, self._energy = learned["unprojected"], learned["energy"]


def supergradient(stack: Stack, point: FloatArray) -> FloatArray:
    """Of the least of the groups' relaxations: what the worst group's unfilled targets weigh."""
    items: IntArray = stack.support.repeat(np.diff(stack.starts))
    chances = stack.chances if len(stack.chances) else 1.0
    loads = np.bincount(stack.targets, point[items] * chances, len(stack.weights))
    # A group that nobody reached has no targets, and no set could help it.
    live = np.flatnonzero(np.diff(stack.group_starts))
    values = np.add.reduceat(stack.weights * np.minimum(loads, 1), stack.group_starts[live])
    worst = live[values.argmin()]
    own = slice(*stack.group_starts[worst : worst + 2])
    prices = np.zeros(len(loads))
    prices[own] = stack.weights[own] * (loads[own] < 1)
    return np.bincount(items, prices[stack.targets] * chances, len(point)).astype(np.float64)


def _quotas(constraint: Constraint) -> Quotas:
    if (quotas := constraint.as_quotas()) is None:
        raise InputError(
            "policy gradient-ascent needs a number of items as its budget, in all or for each"
            f" part; got a {constraint.kind} constraint"
        )
    return quotas


def _as_stack(revealed: Round) -> Stack:
    if revealed.stack is not None:
        return revealed.stack
    coverages = []
    for name, function in zip(revealed.names, revealed.functions, strict=True):
        if (coverage := coverage_form(function)) is None:
            while isinstance(function, Scaled):
                function = function.function
            raise InputError(
                "policy gradient-ascent needs functions that can be written as coverage;"
                f" the {function.kind} function {name!r} can't"
            )
        coverages.append(coverage)
    return Stack.joining(coverages)
