"""Items with costs, under one budget or several."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Builder, Constraint, Packing, per_item
from online_robust.constraints.packing import PackingBuilder
from online_robust.errors import InputError
from online_robust.items import Items, index_names
from online_robust.validation import number, numbers, parsed

# Lets costs of 0.1 and 0.2 fit a budget of 0.3, which in binary they exceed.
_SLACK = 1 + 1e-12


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    costs: dict[str, float | list[float]]
    budget: float | list[float]


class Knapsack(Constraint):
    """The chosen items cost at most the budget. An item that exceeds it alone is never chosen.

    No set that this class returns exceeds a budget. For one knapsack, `best` has at least half
    the greatest weight, and `merge` loses at most the value of one item in expectation. For
    several, both are heuristics. Each call costs O(n log n).

    >>> Knapsack([4, 3, 3], 6).best(np.array([5.0, 4.0, 4.0])).tolist()
    [1, 2]
    >>> Knapsack([[4, 3, 3], [1, 1, 1]], budget=[6, 1]).is_feasible([1, 2])
    False

    Parameters
    ----------
    costs, budget
        A number for each item, and their limit. For several knapsacks, which must all hold, a row
        of costs for each limit. The attributes `costs` and `budgets` always have the latter shape.
    """

    kind = "knapsack"
    _packing: Packing

    def __init__(self, costs: ArrayLike, budget: ArrayLike) -> None:
        costs, self.names = _named_costs(costs)
        self.costs: FloatArray = np.atleast_2d(numbers("costs", costs))
        self.budgets: FloatArray = np.atleast_1d(numbers("budget", budget))
        if self.costs.ndim > 2 or self.budgets.shape != self.costs.shape[:1] or not self.costs.size:
            raise InputError(
                "costs needs a row for each budget, with a number for each item; got the shape"
                f" {self.costs.shape} for {self.budgets.size} budgets"
            )
        for budget in self.budgets.tolist():
            number("budget", budget, 0, 1e300, ends="(]")
        count, self.size = self.costs.shape
        self._limits = self.budgets * _SLACK
        self.affordable = (self.costs <= self._limits[:, None]).all(axis=0)
        if not self.affordable.any():
            raise InputError("budget must allow at least one item, but each costs more than that")
        self._shares = np.where(self.affordable, self.costs, 0) / self._limits[:, None]
        self._nesting = np.zeros((1, self.size), np.int64)
        self._load = self._shares.mean(axis=0)
        rows = np.tile(np.arange(count), self.size)
        starts, prices = np.arange(self.size + 1) * count, np.maximum(self._load, 1e-12)
        self._packing = Packing(starts, rows, self.costs.T.flatten(), self._limits, prices)

    @cached_property
    def rank(self) -> int:
        cheapest_first = np.sort(self._shares[:, self.affordable], axis=1)
        return int((cheapest_first.cumsum(axis=1) <= _SLACK).sum(axis=1).min())

    def _allows(self, chosen: IntArray) -> bool:
        return bool((self.costs[:, chosen].sum(axis=1) <= self._limits).all())

    def start(self) -> Builder:
        return PackingBuilder(self, self._packing)

    def best(self, weights: FloatArray) -> IntArray:
        """The better of two fillings by weight per cost: from nothing, and from the heaviest."""
        allowed = np.flatnonzero(self.affordable & (weights > -np.inf))
        own = weights[allowed]
        density = np.where(own > 0, _per_cost(own, self._load[allowed]), own)
        order = allowed[np.argsort(-density, kind="stable")]
        plain = self.start().fill(order)
        if len(plain) == len(allowed):
            return allowed
        builder = self.start()
        builder.add(allowed[own.argmax()])
        builder.fill(order)
        seeded = np.array(builder.chosen)
        gain = np.maximum(weights[seeded], 0).sum() - np.maximum(weights[plain], 0).sum()
        return np.sort(seeded if gain > 0 else plain)

    def upper_bound(self, weights: FloatArray) -> float:
        """The least fractional optimum (Dantzig 1957) of each knapsack, their mean and the rank."""
        useful = self.affordable & (weights > 0)
        loads = np.vstack([self._shares, self._load, np.full(self.size, 1 / self.rank)])
        return min(_fractional_optimum(weights[useful], load[useful]) for load in loads)

    def merge(self, sets: Sequence[IntArray], rng: np.random.Generator) -> IntArray:
        """Round at constant cost, then spend what is left on the sets' other items."""
        members, counts = np.unique(np.concatenate(sets), return_counts=True)
        rounded = _pipage(counts / len(sets), self._load[members], rng)
        order = np.lexsort((rng.random(len(members)), -counts, -rounded))
        return np.sort(self.start().fill(members[order]))

    def to_json(self, items: Items) -> dict[str, Any]:
        single = len(self.budgets) == 1
        costs, budget = (self.costs[0], self.budgets[0]) if single else (self.costs.T, self.budgets)
        return {
            "kind": self.kind,
            "costs": dict(zip(items, costs.tolist(), strict=True)),
            "budget": budget.tolist(),
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, _Spec)
        budgets = np.atleast_1d(fields.budget)
        columns = []
        for name, cost in zip(items, per_item(fields.costs, items, "cost"), strict=True):
            listed = cost if isinstance(cost, list) else [cost]
            if len(listed) != len(budgets):
                raise InputError(
                    f"item {name!r} needs one cost for each of {len(budgets)} budgets; got {cost}"
                )
            columns.append([number(f"the cost of {name!r}", each) for each in listed])
        return cls(np.array(columns).T, budgets)


def _named_costs(costs: Any) -> tuple[Any, Items | None]:
    """From a Series, a list of them, or a frame whose columns are items; with rows lined up."""
    if not isinstance(costs, list | tuple):
        return costs, index_names(costs, "columns" if getattr(costs, "ndim", 1) == 2 else "index")
    named = [index_names(row) for row in costs]
    if (first := next(filter(None, named), None)) is None:
        return costs, None
    if any(names is None or set(names) != set(first) for names in named):
        raise InputError("if one row of costs names its items, each must name the same ones")
    return [row[list(first)] for row in costs], first


def _per_cost(weights: FloatArray, costs: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return weights / costs


def _fractional_optimum(weights: FloatArray, costs: FloatArray) -> float:
    """The most weight within a budget of 1, if items could be split."""
    order = np.argsort(-_per_cost(weights, costs))
    spent = np.concatenate([[0.0], costs[order].cumsum()])
    whole = int(np.searchsorted(spent, 1.0, side="right")) - 1
    total = float(weights[order[:whole]].sum())
    if whole < len(order):
        total += float(weights[order[whole]] * (1 - spent[whole]) / costs[order[whole]])
    return total


def _pipage(point: FloatArray, costs: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Round all entries but one, keeping the total cost and each entry's mean.

    Cost moves between two items at a time. The multilinear extension is convex along such a
    line, so its mean does not fall (Ageev and Sviridenko 2004).
    """
    rounded = np.where(costs > 0, point, 1.0)
    undecided = rng.permutation(np.flatnonzero(rounded < 1)).tolist()
    cost, spent = costs.tolist(), (point * costs).tolist()
    while len(undecided) > 1:
        first, second = undecided.pop(), undecided.pop()
        both = spent[first] + spent[second]
        low, high = max(0.0, both - cost[second]), min(cost[first], both)
        gaining, losing = first, second
        if rng.random() * (high - low) >= spent[first] - low:
            gaining, losing = second, first
        spent[gaining] = min(cost[gaining], both)
        spent[losing] = both - spent[gaining]
        undecided.append(losing if spent[gaining] == cost[gaining] else gaining)
    np.divide(spent, costs, out=rounded, where=costs > 0)
    return rounded
