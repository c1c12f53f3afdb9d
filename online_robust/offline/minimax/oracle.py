"""What these solvers ask of their functions: values, gains, curvature and modular bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.groups import Groups, Panel
from online_robust.offline.searching import Queries
from online_robust.progress import Progress, silent
from online_robust.validation import number, numbers


class Linear(NamedTuple):
    """Cost `i` of a set X is `offsets[i] + Σ_{j∈X} weights[i, j]`. No figure is negative."""

    weights: FloatArray
    offsets: FloatArray

    @classmethod
    def of(cls, weights: FloatArray) -> Self:
        return cls(weights, np.zeros(len(weights)))

    def values(self, chosen: IntArray) -> FloatArray:
        return np.asarray(self.offsets + self.weights[:, chosen].sum(axis=1))

    def highest(self, chosen: IntArray) -> float:
        return float(self.values(chosen).max())


class Attempt(NamedTuple):
    """Feasible sets, of which the best costs at most `factor` times the optimum.

    The optimum is at least `bound`. A step owes its factor only to costs without offsets.
    """

    candidates: list[IntArray]
    bound: float
    factor: float


Step: TypeAlias = Callable[[Linear], Attempt]
"""Minimizes the highest of some modular costs over the feasible sets."""


def least(candidates: Iterable[IntArray], cost: Callable[[IntArray], float]) -> IntArray:
    """The first candidate of least cost. Repeats are evaluated once."""
    distinct = list({chosen.tobytes(): chosen for chosen in candidates}.values())
    return distinct[0] if len(distinct) == 1 else min(distinct, key=cost)


NOTHING = np.empty(0, np.int64)


class Oracle:
    """Several functions of `size` items. Matrices have a row per function and a column per item."""

    def __init__(
        self, groups: Groups, size: int, queries: Queries, progress: Progress = silent
    ) -> None:
        self.groups, self.size, self.queries = groups, size, queries
        self._progress = progress
        self.items = np.arange(size)

    @classmethod
    def of_one(cls, function: Objective) -> Oracle:
        groups = Groups.of([function])
        return cls(groups, groups.size, Queries())

    def __len__(self) -> int:
        return len(self.groups)

    def _with(self, groups: Groups) -> Oracle:
        return Oracle(groups, self.size, self.queries, self._progress)

    def mixed(self, mix: float) -> Oracle:
        """Each function moved towards the functions' mean: 0 keeps it, and 1 is the mean."""
        rows = (1 - number("mix", mix, 0, 1)) * np.eye(len(self)) + mix / len(self)
        return self._with(self.groups.mixed(rows, self.groups.names)) if mix else self

    def divided(self, divisors: FloatArray) -> Oracle:
        return self._with(self.groups.mixed(np.diag(1 / divisors), self.groups.names))

    def average(self) -> Oracle:
        return self._with(self.groups.mixed(np.full((1, len(self)), 1 / len(self))))

    def only(self, at: int) -> Oracle:
        """One function, which evaluates no component that it doesn't need."""
        mixing = np.eye(len(self)) if self.groups.mixing is None else self.groups.mixing
        used = np.flatnonzero(mixing[at])
        groups = Groups.of([self.groups.components[int(each)] for each in used])
        return self._with(groups.mixed(mixing[at : at + 1, used]))

    def values(self, chosen: IntArray) -> FloatArray:
        self._charge(1)
        return self.groups.values(chosen)

    def named_values(self, chosen: IntArray) -> dict[str, float]:
        self._charge(1)
        return self.groups.named_values(chosen)

    def highest(self, chosen: IntArray) -> float:
        return float(self.values(chosen).max())

    def lowest(self, chosen: IntArray) -> float:
        return float(self.values(chosen).min())

    def gains(self, panel: Panel, candidates: IntArray) -> FloatArray:
        """What each of the sorted candidates would add to the panel's set."""
        self._charge(len(candidates))
        known = int(np.searchsorted(candidates, self.groups.size))
        found = np.zeros((len(self), len(candidates)))
        found[:, :known] = panel.gains(candidates[:known]).T
        return np.maximum(found, 0, out=found)

    def losses(self, chosen: IntArray) -> FloatArray:
        """f(j | X - j) for each item j of the sorted set X."""
        return self.of_each(chosen, lambda function: function.losses(chosen))

    @cached_property
    def singletons(self) -> FloatArray:
        return self.gains(self.groups.start(), self.items)

    @cached_property
    def last_gains(self) -> FloatArray:
        """f(j | V - j)."""
        return self.losses(self.items)

    def of_each(self, items: IntArray, ask: Callable[[Objective], FloatArray]) -> FloatArray:
        self._charge(len(items))
        figures = np.column_stack([ask(function) for function in self.groups.components])
        return np.maximum(self.groups.mix(figures).T, 0)

    def _charge(self, count: int) -> None:
        self.queries.count += count * len(self.groups.components)
        self._progress("making queries", self.queries.count, None)


# What subtracting two sums can leave of a modular function's curvature.
_NOISE = 1e-12


def curvature(function: Objective) -> float:
    """κ = 1 - min_j f(j | V - j) / f(j), from 0 if modular to 1 (Conforti and Cornuéjols 1984).

    Parameters
    ----------
    function
        The objective f. Items worth nothing are left out. It takes 2n queries.

    Examples
    --------
    >>> from online_robust import Coverage
    >>> curvature(Coverage([[1, 1, 0], [0, 1, 1]]))
    0.5
    """
    return float(curvatures(Oracle.of_one(function))[0])


def curvatures(functions: Oracle) -> FloatArray:
    first, last = functions.singletons, functions.last_gains
    kept = np.divide(last, first, out=np.ones_like(first), where=first > 0)
    found = 1 - kept.min(axis=1, initial=1)
    return np.where(found > _NOISE, found, 0.0)


def curved(factor: float, kappa: float) -> float:
    """K(factor, κ): what is left of a worst-case factor at the curvature κ.

    The items of X, each alone, cost at most K(|X|, κ)·f(X) in all (Iyer, Jegelka and Bilmes 2013).

    >>> curved(9, 1), curved(9, 0.75), curved(9, 0)
    (9.0, 3.0, 1.0)
    """
    factor = max(factor, 1)
    return factor / (1 + (1 - kappa) * (factor - 1))


def lovasz_extension(function: Objective, point: ArrayLike) -> tuple[float, FloatArray]:
    """The extension's value at a point, and a subgradient h there (Lovász 1983), in n queries.

    h(X) ≤ f(X) for every set, with equality where X is a level set of the point.

    Parameters
    ----------
    function, point
        The objective f, and a number for each of its items.

    Examples
    --------
    >>> from online_robust import Coverage
    >>> value, subgradient = lovasz_extension(Coverage([[1, 1, 0], [0, 1, 1]]), [0.5, 1])
    >>> value, subgradient.tolist()
    (2.5, [1.0, 2.0])
    """
    oracle, given = Oracle.of_one(function), numbers("point", point)
    if given.shape != (oracle.size,):
        raise InputError(f"point needs {oracle.size} entries; got the shape {given.shape}")
    subgradient = subgradients(oracle, given)[0]
    return float(subgradient @ given), subgradient


def subgradients(functions: Oracle, point: FloatArray) -> FloatArray:
    order = np.argsort(-point, kind="stable")
    found = np.empty((len(functions), functions.size))
    found[:, order] = functions.of_each(order, lambda function: function.chain(order))
    return found


class UpperBound(NamedTuple):
    """A modular function that is nowhere below an objective.

    Attributes
    ----------
    offset, weights
        Its value on the empty set, and what each item adds.
    """

    offset: float
    weights: FloatArray

    def value(self, chosen: Indices) -> float:
        """Its value on a set.

        Parameters
        ----------
        chosen
            The items' indices.
        """
        return self.offset + float(self.weights[as_set(chosen)].sum())


def modular_upper_bounds(function: Objective, chosen: Indices) -> tuple[UpperBound, UpperBound]:
    """Equations 7 and 8 of Iyer, in about 3n queries.

    The first is exact for dropping one item, and the second for adding one.

    Parameters
    ----------
    function, chosen
        An objective, and the indices of the set on which both bounds equal it.

    Examples
    --------
    >>> from online_robust import Coverage
    >>> first, second = modular_upper_bounds(Coverage([[1, 1, 0], [0, 1, 1]]), [0])
    >>> first.value([]), first.value([0, 1]), second.value([]), second.value([0, 1])
    (0.0, 4.0, 1.0, 3.0)
    """
    oracle, members = Oracle.of_one(function), as_set(chosen)
    if len(members) and members[-1] >= oracle.size:
        raise InputError(f"the function has {oracle.size} items, so none is number {members[-1]}")
    bounds = upper_bounds(oracle, members)
    first, second = (UpperBound(offsets.item(), weights[0]) for weights, offsets in bounds)
    return first, second


def upper_bounds(functions: Oracle, chosen: IntArray) -> list[Linear]:
    values = functions.values(chosen)
    first = functions.singletons.copy()
    first[:, chosen] = functions.losses(chosen)
    second = functions.gains(functions.groups.start(chosen), functions.items)
    second[:, chosen] = functions.last_gains[:, chosen]
    return [
        Linear(weights, np.maximum(values - weights[:, chosen].sum(axis=1), 0))
        for weights in (first, second)
    ]
