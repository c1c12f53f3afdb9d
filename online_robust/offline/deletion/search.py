"""Branch and bound over the removals from one set."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import IntArray
from online_robust.objectives.base import Objective
from online_robust.offline.deletion.losses import losses_of
from online_robust.offline.effort import require_effort
from online_robust.offline.queries import Queries
from online_robust.progress import Progress, silent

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

    def floor(self) -> float:
        """No removal that has not been found leaves less."""
        nodes = [node for node in self.pending if node.removed]
        for root in self.pending:
            if not root.removed:
                nodes += self._children(root) if self.remove else [root]
        return min([self.bar, *(node.floor for node in nodes)])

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
