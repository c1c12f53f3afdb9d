"""What every scenario has in common."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from online_robust.arrays import BoolArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.items import Items
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.social import SocialNetwork
from online_robust.validation import require_memory, whole_number

Stream: TypeAlias = Generator[Round, IntArray | None, None]
"""Rounds without end. After each, an adaptive scenario must be sent the items played in it."""

# Keeps a scenario's draws apart from those of a policy with the same seed.
_SPAWN_KEY = (7,)
_BYTES_PER_ITEM = 500


@dataclass(frozen=True, kw_only=True)
class Scenario(ABC):
    """A family of streams, one for each seed. A longer run only adds rounds to a shorter one.

    Every round is a plain coverage over sorted names, which JSON gives back bit for bit.
    """

    name: ClassVar[str]
    story: ClassVar[str]
    adaptive: ClassVar[bool] = False

    items: int = 20
    budget: int = 4
    constraint: Constraint | None = field(default=None, repr=False)
    """What the picks keep to in place of the `budget`, which then only shapes the stream."""
    shown: Mapping[str, Any] = field(default_factory=dict, repr=False, hash=False)
    """The parameters that stand for the `constraint` in the results."""

    def __post_init__(self) -> None:
        require_memory(_BYTES_PER_ITEM * whole_number("items", self.items, 2), "the items")
        whole_number("budget", self.budget, 1, self.items)

    @abstractmethod
    def _rounds(self, rng: np.random.Generator) -> Stream: ...

    def stream(self, seed: int) -> Stream:
        return self._rounds(self._rng(seed))

    def _rng(self, seed: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_SPAWN_KEY))

    def item_names(self) -> Items:
        return Items(numbered("i", self.items))

    def network(self, seed: int) -> SocialNetwork | None:
        """What the policies are told of who knows whom in that seed's stream."""
        return None

    def parameters(self) -> dict[str, Any]:
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return {**own, **self.shown}

    @cached_property
    def limit(self) -> Constraint:
        """What a feasible set is."""
        return self.constraint or Uniform(self.items, self.budget)

    def under(self, constraint: Constraint, name: str, budget: float | None) -> Self:
        shown = {"budget": constraint.rank if budget is None else budget, "constraint": name}
        team = min(constraint.rank, self.items // 2)
        return replace(self, budget=team, constraint=constraint, shown=shown)


def numbered(prefix: str, count: int) -> list[str]:
    """Names that sort as their numbers do."""
    return [f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1)]


def round_of(reach: BoolArray) -> Round:
    """The round in which item `e` reaches target `u` of group `g` if `reach[e, g, u]`."""
    size, groups, width = reach.shape
    items, targets = np.nonzero(reach.reshape(size, -1))
    coverage = Coverage.from_entries(size, items, targets, CERTAIN, np.ones(groups * width))
    starts, named = np.arange(groups + 1) * width, (_targets(groups * width), coverage.kept_targets)
    return Round.from_coverage(numbered("g", groups), coverage, starts, targets=named)


@lru_cache(4)
def _targets(count: int) -> list[str]:
    return numbered("t", count)
