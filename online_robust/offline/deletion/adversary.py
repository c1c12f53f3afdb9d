"""The optimal and the greedy adversary of Bogunovic et al. (2017).

The optimal one is a branch and bound over the removals from a chosen set. That set's members are
numbered by their place in it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.offline.groups import PlainFunctions, named_functions
from online_robust.offline.numbering import in_one_numbering
from online_robust.offline.searching import DEFAULT_LIMIT, Queries, checked_limit, require_effort
from online_robust.progress import Progress, silent
from online_robust.validation import one_of, whole_number


class Losses:
    """For any submodular function."""

    def __init__(self, function: Objective, chosen: IntArray) -> None:
        self.function, self.chosen = function, chosen

    def value(self, members: IntArray) -> float:
        return self.function.value(self.chosen[members])

    def singly(self, members: IntArray) -> FloatArray:
        """What `members` lose without each one of them."""
        rest = [self.value(np.delete(members, at)) for at in range(len(members))]
        return self.value(members) - np.array(rest, dtype=np.float64)

    def ceilings(self, kept: IntArray, exposed: IntArray, count: int) -> tuple[float, FloatArray]:
        """The value of both lists together, and a figure for each exposed member.

        Removing up to `count` exposed members loses no more than the sum of their figures. Here
        these are the gains along one order, which can only grow when others are left out.
        """
        tracker = self.function.start_at(self.chosen[kept])
        values = [tracker.value]
        # The search lists the heaviest first. They are credited least when they come last.
        for item in self.chosen[exposed[::-1]].tolist():
            tracker.add(item)
            values.append(tracker.value)
        return tracker.value, np.diff(values)[::-1]


class _CertainCoverageLosses(Losses):
    """A target is lost only with all who reach it, so they share its weight."""

    def __init__(self, function: Coverage, chosen: IntArray, remove: int) -> None:
        super().__init__(function, chosen)
        rows = function.positions(chosen)
        members = np.flatnonzero(rows >= 0)
        firsts = function.starts[rows[members]]
        lengths = function.starts[rows[members] + 1] - firsts
        entries = np.arange(lengths.sum()) + np.repeat(firsts - lengths.cumsum() + lengths, lengths)
        targets = function.targets[entries].astype(np.int64)
        counts = np.bincount(targets, minlength=len(function.weights))
        at_risk = (counts > 0) & (counts <= remove)
        self.safe = float(function.weights[counts > remove].sum())
        self.weights = function.weights[at_risk]
        self.owners = np.repeat(members, lengths)[at_risk[targets]]
        self.targets = (at_risk.cumsum() - 1)[targets[at_risk[targets]]]

    def singly(self, members: IntArray) -> FloatArray:
        return self.ceilings(members[:0], members, 1)[1]

    def ceilings(self, kept: IntArray, exposed: IntArray, count: int) -> tuple[float, FloatArray]:
        votes = np.zeros(len(self.chosen))
        votes[exposed], votes[kept] = 1, count + 1
        holders = np.bincount(self.targets, votes[self.owners], len(self.weights))
        shares = self.weights * (holders <= count) / np.maximum(holders, 1)
        figures = np.bincount(self.owners, shares[self.targets], len(self.chosen))
        return self.safe + float(self.weights @ (holders > 0)), figures[exposed].astype(np.float64)


def losses_of(function: Objective, chosen: IntArray, remove: int) -> Losses:
    """The tightest account of removing up to `remove` items in all."""
    coverage = coverage_form(function)
    if coverage is None or len(coverage.chances):
        return Losses(function, chosen)
    return _CertainCoverageLosses(coverage, chosen, remove)


# The share of its limit that a search may spend before it estimates the rest. The estimate is
# far too high until a good removal is there to prune with.
_TRIAL = 0.05
_PROBES = 40


class Scenario(NamedTuple):
    """What one group is left with when some items are removed."""

    value: float
    group: int
    removed: tuple[int, ...]


class _Node(NamedTuple):
    floor: float
    group: int
    removed: tuple[int, ...]
    kept: IntArray
    exposed: IntArray


class Search:
    """Finds the removals of `remove` items that leave a group below `bar`.

    A set with fewer items is removed whole. The caller may lower `bar` between finds. The search
    gives up, and is not `finished`, when it has taken `limit` steps or expects to. A step is a
    query, and each find counts as `find_cost` more for the work that the caller will do on it.

    It estimates the rest of its tree after a twentieth of the limit.
    """

    def __init__(
        self,
        functions: Sequence[Objective],
        chosen: IntArray,
        remove: int,
        queries: Queries,
        bar: float = math.inf,
    ) -> None:
        self.chosen, self.queries, self.bar = chosen, queries, bar
        self.remove = min(remove, len(chosen))
        self.losses = [losses_of(function, chosen, self.remove) for function in functions]
        everyone = np.arange(len(chosen))
        groups = reversed(range(len(functions)))
        self.pending = [_Node(0.0, group, (), everyone[:0], everyone) for group in groups]
        self.spent = self.expected = 0.0

    @property
    def finished(self) -> bool:
        return all(node.floor >= self.bar for node in self.pending)

    def finds(
        self, limit: float, progress: Progress = silent, find_cost: int = 0
    ) -> Iterator[Scenario]:
        yield from self._advance(min(self.spent + limit * _TRIAL, limit), progress, find_cost)
        while self.pending and self.expected <= limit:
            self.expected = self._estimate(find_cost) + self.spent
            if self.expected <= limit:
                yield from self._advance(limit, progress, find_cost)

    def require_finished(self, limit: float, what: str, advice: str) -> None:
        if not self.finished:
            require_effort(self.expected, limit, what, advice)

    def estimated(self, found: list[Scenario]) -> tuple[Scenario, float]:
        """The worst of `found` and of the greedy removals, and a floor under all removals."""
        guesses = [
            greedy_removal(losses, group, self.remove, self.queries)
            for group, losses in enumerate(self.losses)
        ]
        worst = min(found + guesses)
        # With one item or none to remove, the greedy adversary has tried everything.
        if self.remove <= 1:
            return worst, worst.value
        opened = ([node] if node.removed else self._children(node) for node in self.pending)
        floor = min([self.bar, *(node.floor for nodes in opened for node in nodes)])
        return worst, worst.value if floor >= worst.value * (1 - ROUNDING) else floor

    def _advance(self, limit: float, progress: Progress, find_cost: int) -> Iterator[Scenario]:
        while self.pending and self.spent <= limit:
            node = self.pending.pop()
            if node.floor >= self.bar:
                continue
            if len(node.removed) < self.remove:
                self.pending += reversed(self._children(node))
                progress("searching removals", int(self.spent), None)
            elif (value := self._value(node)) < self.bar:
                self.spent += find_cost
                removed = np.sort(self.chosen[list(node.removed)])
                yield Scenario(value, node.group, tuple(removed.tolist()))

    def _value(self, leaf: _Node) -> float:
        self._charge(leaf, 1)
        return self.losses[leaf.group].value(np.concatenate([leaf.kept, leaf.exposed]))

    def _children(self, node: _Node) -> list[_Node]:
        """Child j removes the j-th heaviest exposed member, and keeps the heavier ones."""
        count = self.remove - len(node.removed)
        self._charge(node, len(node.exposed) + 1)
        value, ceilings = self.losses[node.group].ceilings(node.kept, node.exposed, count)
        order = np.argsort(-ceilings, kind="stable")
        # The children hold views of one array, or a large set would fill the memory with copies.
        members, first = np.concatenate([node.kept, node.exposed[order]]), len(node.kept)
        floors = np.maximum(value - np.convolve(ceilings[order], np.ones(count), "valid"), 0)
        return [
            _Node(
                max(float(floors[at]), node.floor),
                node.group,
                (*node.removed, int(members[first + at])),
                members[: first + at],
                members[first + at + 1 :],
            )
            for at in np.flatnonzero(floors < self.bar).tolist()
        ]

    def _charge(self, node: _Node, evaluations: int) -> None:
        self.spent += evaluations
        self.queries.charge(self.losses[node.group].function, evaluations)

    def _estimate(self, find_cost: int) -> float:
        """The steps that are left, from random walks down the pruned tree (Knuth 1975)."""
        rng = np.random.default_rng(0)
        total = 0.0
        for _ in range(_PROBES):
            nodes, width = self.pending, 1.0
            while nodes := [node for node in nodes if node.floor < self.bar]:
                width *= len(nodes)
                node = nodes[rng.integers(len(nodes))]
                if len(node.removed) == self.remove:
                    total += width * (1 + find_cost * (self._value(node) < self.bar))
                    break
                total += width * (len(node.exposed) + 1)
                nodes = self._children(node)
        return total / _PROBES


ADVERSARIES = ("auto", "optimal", "greedy")
ROUNDING = 1e-12
"""Values that differ by less than this share count as equal."""


@dataclass(frozen=True)
class Removal:
    """What an adversary found.

    Attributes
    ----------
    removed, group, value
        Without these items, this group is left with this value.
    exact, at_least
        If `exact`, no removal leaves any group with less. If not, `value` is an estimate from
        above, and the worst case is proven only to be `at_least` this much.
    queries
        As in `Result`.
    """

    removed: tuple[int, ...]
    group: str
    value: float
    exact: bool
    at_least: float
    queries: int


def worst_removal(
    functions: PlainFunctions,
    chosen: Indices,
    remove: int,
    *,
    adversary: str = "auto",
    limit: float = DEFAULT_LIMIT,
    progress: Progress = silent,
) -> Removal:
    """The items of a set whose loss leaves the worst-off group with least.

    Parameters
    ----------
    functions, progress
        As for `maximin`. One objective counts as one group.
    chosen, remove
        The indices of k items, and how many of them drop out (τ).
    adversary, limit
        `optimal` is a branch and bound, exponential in τ at worst, and is refused past `limit`
        queries. `greedy` takes out the most valuable item τ times, in τ·k queries a group. `auto`
        is optimal within the limit, and otherwise gives the worst that it saw.

    Examples
    --------
    >>> from online_robust import Coverage
    >>> twins = Coverage([[1, 0], [1, 0], [0, 1]], weights=[5, 1])
    >>> worst_removal(twins, [0, 1, 2], remove=2).value
    1.0
    >>> guess = worst_removal(twins, [0, 1, 2], remove=2, adversary="greedy")
    >>> guess.value, guess.exact
    (5.0, False)
    """
    one_of("adversary", adversary, ADVERSARIES)
    groups, queries = named_functions(in_one_numbering(functions)), Queries()
    search = Search([*groups.values()], as_set(chosen), whole_number("remove", remove), queries)
    if adversary == "greedy":
        worst, floor = search.estimated([])
    else:
        worst, floor = attack(search, checked_limit(limit), progress)
    if adversary == "optimal":
        search.require_finished(limit, "finding the worst removal", "use the greedy adversary")
    value, group, removed = worst
    return Removal(removed, list(groups)[group], value, floor == value, floor, queries.count)


def attack(
    search: Search, limit: float, progress: Progress = silent, enough: float = -math.inf
) -> tuple[Scenario, float]:
    """The worst removal seen, and a floor under all. One that leaves `enough` or less ends it."""
    found = []
    for scenario in search.finds(limit, progress):
        if scenario.value <= enough:
            return scenario, 0.0
        found = [scenario]
        search.bar = scenario.value * (1 - ROUNDING)
    return (found[0], found[0].value) if search.finished else search.estimated(found)


def greedy_removal(losses: Losses, group: int, remove: int, queries: Queries) -> Scenario:
    members: IntArray = np.arange(len(losses.chosen))
    for _ in range(min(remove, len(members))):
        queries.charge(losses.function, len(members))
        members = np.delete(members, losses.singly(members).argmax())
    queries.charge(losses.function)
    removed = np.delete(losses.chosen, members)
    return Scenario(losses.value(members), group, tuple(removed.tolist()))
