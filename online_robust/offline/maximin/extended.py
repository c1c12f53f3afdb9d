"""ext-A (Algorithms 1 and 8 of Torrico et al.), and the baselines of their section 2.3."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from online_robust.arrays import as_indices
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Partition
from online_robust.offline.groups import CappedSum, Groups
from online_robust.offline.maximin.outcome import outcome
from online_robust.offline.result import Result, Status, reaches
from online_robust.offline.searching import Queries
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import Subroutine, subroutine_for
from online_robust.progress import Progress, silent
from online_robust.validation import number

_GROUPS_TO_INITIALIZE = 3


@dataclass(frozen=True)
class Speedups:
    """ext-A's three improvements (Torrico et al., section 2.3). None affects the guarantee.

    Attributes
    ----------
    lazy
        Skip the gains that can't be the largest.
    early_stop
        Leave a level as soon as it is met or shown to be out of reach.
    initialize
        Start the search between bounds that greedy runs give.
    """

    lazy: bool = True
    early_stop: bool = True
    initialize: bool = True


class _Trial(NamedTuple):
    sets: list[list[int]]
    value: float
    ceiling: float
    """What the run proves of the optimum: infinite if nothing."""


def sets_needed(groups: int, epsilon: float, factor: float) -> int:
    """ℓ = ⌈log_{1/β}(2k/ε)⌉ for β = 1-`factor`. Theorem 1 has k/ε, but its proof needs 2k/ε."""
    return 1 if factor == 1 else math.ceil(math.log(2 * groups / epsilon) / -math.log1p(-factor))


class ExtendedSearch:
    """A union of at most ℓ feasible sets that gives every group 1-ε of the optimum.

    A binary search tries levels γ. For each, the subroutine adds set after set to
    g = mean_i min(f_i, γ). If γ is within reach, τ sets give g ≥ (1-β^τ)γ, and ℓ sets give every
    group (1-ε/2)γ. A run that falls short therefore proves a ceiling on the optimum.

    The union is too large for its value to be a floor under the optimum, so the search does not
    stop on the gap between the two, as Algorithm 8 does, but when the value is 1-ε of a ceiling.
    """

    def __init__(
        self,
        groups: Groups,
        constraint: Constraint,
        epsilon: float,
        subroutine: Subroutine,
        speedups: Speedups,
    ) -> None:
        self.groups, self.constraint, self.speedups = groups, constraint, speedups
        self.epsilon = number("epsilon", epsilon, 1e-6, 1, ends="[)")
        self.subroutine, self.greedy = subroutine, subroutine_for(constraint)
        self.queries = Queries()

    def run(self, bound: float = math.inf, progress: Progress = silent) -> Result:
        """Search below `bound`, a ceiling on the optimum that is already proven."""
        best = self._start()
        bound = high = min(bound, best.ceiling)
        low, levels, slack = best.value, 0, 1 - self.epsilon / 2
        while not reaches(best.value, (1 - self.epsilon) * high):
            progress("trying levels", levels, None)
            level, levels = (low + high) / 2, levels + 1
            trial = self._settle(level)
            # Sets built for a level out of reach spend more than the promise needs.
            usable = self._met(trial.value, level) or len(trial.sets) == 1
            if usable and trial.value >= best.value:
                best = trial
            bound = min(bound, trial.ceiling)
            if best.value == 0 and bound < self._least_positive_value:
                bound = 0.0
            low = max(low, best.value / slack)
            # A heuristic's failure steers the search, though it proves nothing.
            high = min(high if reaches(best.value, slack * level) else level, bound)
            if best.value == 0 and high < self._least_positive_value:
                break
        proven = reaches(best.value, (1 - self.epsilon) * bound)
        status = Status.APPROXIMATE if proven else Status.HEURISTIC
        sets = [piece for members in best.sets for piece in self._feasible_pieces(members)]
        result = outcome(self.groups, sets or [[]], bound, status, self.queries)
        return result.with_details(levels=levels)

    def _start(self) -> _Trial:
        """The best of a few groups' own greedy sets, and the least of their bounds."""
        groups = self.groups
        totals = groups.totals()
        self.queries.count += len(groups)
        best = _Trial([], float(groups.offsets.min()), float(totals.min()))
        if not self.speedups.initialize:
            return best
        for at in np.argsort(totals, kind="stable")[:_GROUPS_TO_INITIALIZE].tolist():
            alone = CappedSum(groups.mixed(np.eye(1, len(groups), at)), math.inf)
            selection = Selection(alone.start(), self.queries, lazy=self.speedups.lazy)
            picked, gain = self.greedy.grow_with_bound(selection, self.constraint)
            self.queries.count += len(groups)
            if (value := float(groups.values(picked).min())) >= best.value:
                best = _Trial([picked], value, best.ceiling)
            best = best._replace(ceiling=min(best.ceiling, alone.floor + gain))
        return best

    def _settle(self, level: float) -> _Trial:
        """Try a level. Where a promise in expectation was not kept, greedy has the last word."""
        subroutine = self.subroutine
        trial = self._extend(subroutine, level)
        undecided = trial.ceiling > level and not self._met(trial.value, level)
        if undecided and subroutine.randomized and subroutine.factor(self.constraint):
            return self._extend(self.greedy, level)
        return trial

    def _extend(self, subroutine: Subroutine, level: float) -> _Trial:
        """Algorithm 1 on g."""
        constraint, count = self.constraint, len(self.groups)
        function = CappedSum(self.groups, level, 1 / count)
        tracker = function.start()
        selection = Selection(tracker, self.queries, lazy=self.speedups.lazy)
        # As in the paper, a heuristic is run as if it had greedy's factor.
        factor = subroutine.factor(constraint) or self.greedy.factor(constraint)
        proves = not subroutine.randomized
        sets, ceiling, value = [], math.inf, 0.0
        for done in range(1, sets_needed(count, self.epsilon, factor) + 1):
            sets.append(subroutine.grow(selection, constraint))
            value = float(tracker.panel.values.min())
            if self.speedups.early_stop and self._met(value, level):
                break
            # On the best feasible set, g is at least the lesser of the optimum and the level.
            promised = function.floor + tracker.value / (1 - (1 - factor) ** done)
            proven = promised if proves else math.inf
            if self.speedups.early_stop or not sets[-1]:
                proven = min(proven, function.floor + selection.bound(constraint))
            if not reaches(proven, level):
                ceiling = min(ceiling, proven)
            refuted = self.speedups.early_stop and not reaches(min(promised, proven), level)
            if refuted or not sets[-1]:
                break
        return _Trial(sets, value, ceiling)

    def _met(self, value: float, level: float) -> bool:
        return reaches(value, (1 - self.epsilon / 2) * level)

    @cached_property
    def _least_positive_value(self) -> float:
        """If the optimum is below this, it is 0, which halving alone would never establish."""
        self.queries.count += len(self.groups) * len(self.groups.support)
        return self.groups.least_positive()

    def _feasible_pieces(self, members: list[int]) -> list[list[int]]:
        """One set, unless the subroutine overspends as Algorithm 5 does."""
        pieces, rest = [], as_indices(members)
        while len(rest):
            builder = self.constraint.start()
            pieces.append(builder.fill(rest).tolist())
            rest = rest[~builder.taken[rest]]
        return pieces


Sets = Sequence[Sequence[int]]


def random_selection(constraint: Constraint, like: Sets | None, seed: int) -> list[list[int]]:
    """RS: disjoint random feasible sets, of the sizes in each part that the sets `like` have."""
    unused, sets = np.random.default_rng(seed).permutation(constraint.size), []
    for own in _constraints_like(constraint, like):
        builder = own.start()
        sets.append(builder.fill(unused).tolist())
        unused = unused[~builder.taken[unused]]
    return sets


def greedy_average(
    groups: Groups, constraint: Constraint, like: Sets | None, queries: Queries
) -> list[list[int]]:
    """G-Avg: greedy on the groups' mean, once for each set of `like` and with its sizes."""
    selection = Selection(CappedSum(groups, math.inf, 1 / len(groups)).start(), queries)
    greedy = subroutine_for(constraint)
    return [greedy.grow(selection, own) for own in _constraints_like(constraint, like)]


def _constraints_like(constraint: Constraint, like: Sets | None) -> list[Constraint]:
    """One full set without `like`. Only quotas can be narrowed; other constraints stay whole."""
    if like is None or (quotas := constraint.as_quotas()) is None:
        return [constraint] * (1 if like is None else sum(map(bool, like)))
    parts = [quotas.part_of[as_indices(members)] for members in like if members]
    return [Partition(quotas.part_of, np.bincount(own, None, len(quotas.limits))) for own in parts]
