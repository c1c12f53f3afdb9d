"""What each benchmark is given, and what it gives back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from online_robust.arrays import Indices, as_set
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Partition, Uniform
from online_robust.online.policy import Policy
from online_robust.progress import Progress
from online_robust.regret.figures import Standing
from online_robust.regret.hindsight import Hindsight
from online_robust.rounds.means import GroupMeans, group_means
from online_robust.rounds.round import Round


def rounded_up(bound: float) -> float:
    """An upper bound cut to the digits that are printed, and still true."""
    digits = 4 if abs(bound) >= 0.001 else 2 - math.floor(math.log10(abs(bound) or 1))
    return float(math.ceil(round(bound * 10**digits, 6)) / 10**digits)


class Row(NamedTuple):
    """A mean reward on the real rounds, and the mean number of items that it took."""

    name: str
    reward: float
    size: float


@dataclass(frozen=True)
class Benchmark:
    """`meaning` is for people and `figures` for programs. `ceiling` holds for every fixed set."""

    meaning: str
    rows: Sequence[Row] = ()
    items: tuple[int, ...] = ()
    figures: Mapping[str, Any] = field(default_factory=dict)
    ceiling: float = math.inf


@dataclass(frozen=True)
class Finished:
    """A replay that has ended. `fresh` makes its policy anew, to play the rounds again."""

    rounds: Iterable[Round]
    policy: Policy
    fresh: Callable[[], Policy] | None
    standing: Standing
    hindsight: Hindsight
    progress: Progress

    @cached_property
    def means(self) -> GroupMeans:
        return group_means(self.rounds)

    @cached_property
    def like_budget(self) -> Constraint:
        """Quotas for all the policy's sets together. Any other constraint stays as it is."""
        constraint, count = self.policy.constraint, self.policy.set_count
        if isinstance(constraint, Uniform):
            return Uniform(constraint.size, min(constraint.size, count * constraint.rank))
        quotas = constraint.as_quotas()
        return Partition(quotas.part_of, count * quotas.limits) if quotas else constraint

    def reward(self, chosen: Indices) -> float:
        """A fixed set's mean reward on the real rounds."""
        members = as_set(chosen)
        return fmean(revealed.values(members).min() for revealed in filter(len, self.rounds))
