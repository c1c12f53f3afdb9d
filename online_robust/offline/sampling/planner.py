"""Runs a search on functions as they are, or on as many samples as it needs, and scores it."""

import time
from typing import Any, NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.items import Items
from online_robust.objectives.approximated import Term
from online_robust.objectives.influence.cascade import Cascade
from online_robust.objectives.influence.network import Network
from online_robust.offline.groups import CappedSum, GroupFunctions, Groups, narrowed
from online_robust.offline.reach import reach_function
from online_robust.offline.sampling.sampler import Sampler
from online_robust.offline.sampling.scoring import remark, sample_counts, score
from online_robust.offline.sampling.shortlist import Shortlist, candidates, values_alone
from online_robust.offline.sampling.stages import MOST_STAGES, Stages
from online_robust.offline.sampling.truth import Truth
from online_robust.offline.searching import Answer, Effort, Goal, Queries, Task, checked_seconds
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import LazyGreedy
from online_robust.progress import Progress, silent
from online_robust.validation import whole_number


def compile_kernels() -> None:
    ends, items = (np.zeros(1, np.int32), np.ones(1, np.int32)), np.arange(2)
    cascade = Cascade(Network.from_arrays(Items(2), items, "ab", ends), "ic", items, samples=2)
    terms = (Term(1.0, cascade),)
    samples = Stages(Sampler(Truth({"": terms}, terms), 0, silent)).samples
    listed = Shortlist(samples, items, 2)
    values_alone(samples, 2)
    listed.revisit([0])
    listed.values([0])
    LazyGreedy().grow(Selection(CappedSum(listed, 1).start(), Queries()), Uniform(2, 1))


SAMPLED_SECONDS = 60.0
# The shares of the time limit by which sampling must end, then searching, and then scoring.
_DRAWING, _SEARCHING, _SCORING = 0.45, 0.65, 0.85
# The relaxation may read this many entries in all; a merged set costs as much as several.
_RELAXATION_WORK, _SET_ENTRIES = 2e8, 8
# On one function of this many items, a longer search costs much and adds next to nothing.
_GREEDY_ITEMS = 200_000
_MOVES, _PATIENCE, _SHORTLISTS = 3000, 5, 3


class Plan(NamedTuple):
    """`value`, `interval` and `bound` are true of the least of the answer's rows.

    `ceilings` are true bounds on the sums that the answer's proofs are about.
    """

    answer: Answer
    value: float
    interval: tuple[float, float] | None
    bound: float
    ceilings: list[float]
    details: dict[str, Any]
    remark: str
    queries: int
    stopped: bool
    exact: bool


class _Found(NamedTuple):
    answer: Answer
    values: FloatArray
    """By component, on the search's samples."""
    prices: list[FloatArray]
    bound: float
    ceilings: list[float]
    counts: IntArray
    items: IntArray | None = None
    """The shortlist."""


class Planner:
    """With `reach`, a goal is given the total reach as a last group. Samples serve many plans."""

    def __init__(
        self,
        functions: GroupFunctions,
        truth: Truth | None,
        *,
        reach: bool,
        seed: int,
        time_limit: float | None,
        progress: Progress,
    ) -> None:
        self.truth, self.with_reach, self.progress = truth, reach, progress
        self.seed = whole_number("seed", seed)
        self.sampled = truth is not None and truth.only_cascades
        if truth is not None:
            self.sampler = Sampler(truth, seed, progress)
        if truth is not None and self.sampled:
            self.names, self.size, self.stages = truth.names, truth.size, Stages(self.sampler)
            self.seconds = checked_seconds(time_limit, SAMPLED_SECONDS)
            return
        self.groups, self.seconds = Groups.of(functions), checked_seconds(time_limit)
        self.names, self.size = self.groups.names, self.groups.size
        self.reach = reach_function(functions)
        if reach:
            wholes = np.append(np.full(len(self.names), self.groups.wholes), np.inf)
            components = [*self.groups.components, self.reach]
            self.groups = Groups([*self.names, "reach"], components, wholes=wholes)

    def plan(self, goal: Goal, constraint: Constraint) -> Plan:
        if self.sampled and not self.stages.number:
            # Even from the cache, that would use up a short limit before any search.
            compile_kernels()
        began, queries = time.monotonic(), Queries()
        effort = Effort(deadline=began + self.seconds * (_SEARCHING if self.truth else 1))
        task = Task(None, constraint, queries, self.seed, effort, (), self.progress)  # type: ignore[arg-type]
        if self.sampled:
            found = self._on_samples(goal, task, began + self.seconds * _DRAWING)
        else:
            found = self._on_functions(goal, task._replace(groups=self.groups))
        answer, stopped = found.answer, effort.late() or (self.sampled and self.stages.out_of_time)
        if self.truth is None:
            value = float(
                (found.values if answer.rows is None else answer.rows @ found.values).min()
            )
            reach = float(answer.chances @ [self.reach.value(members) for members in answer.sets])
            groups = dict(zip(self.names, found.values.tolist(), strict=False))
            details = {"groups": groups, "reach": reach}
            bounds = found.bound, found.ceilings
            return Plan(answer, value, None, *bounds, details, "", queries.count, stopped, True)
        scored = score(
            self.sampler, answer.sets, answer.chances, answer.rows, began + self.seconds * _SCORING
        )
        value = float(scored.values(answer.rows).min())
        searched = float(self.truth.mix(answer.rows, found.values).min())
        return Plan(
            answer,
            value,
            scored.interval(answer.rows),
            max(found.bound, value),
            found.ceilings,
            scored.details() | sample_counts(scored, found.counts),
            remark(scored, searched, value),
            queries.count,
            stopped,
            exact=False,
        )

    def _on_functions(self, goal: Goal, task: Task) -> _Found:
        answer = goal(task)
        values, bound = answer.expected(self.groups), answer.bound
        ceilings = [proof.bound(task.constraint) for proof in answer.proofs]
        if (truth := self.truth) is None:
            return _Found(answer, values, [], bound, ceilings, np.empty(0, np.int64))
        units = truth.given_units()
        ceilings = [
            truth.ceiling(own, proof.by_component[None], units)
            for own, proof in zip(ceilings, answer.proofs, strict=True)
        ]
        bound = min(truth.ceiling(bound, answer.rows, units), ceilings[0])
        values = np.append(values, 0.0)[: len(truth)]
        return _Found(answer, values, [], bound, ceilings, truth.given_samples())

    def _on_samples(self, goal: Goal, task: Task, last_draw: float) -> _Found:
        stages, found = self.stages, None
        stages.out_of_time = False
        last = stages.number + MOST_STAGES
        while True:
            found = self._search(goal, task, found, thorough=False)
            if stages.number >= last:
                break
            sets, chances, rows, *_ = found.answer
            if task.effort.late() or not stages.advance(
                sets, chances, rows, found.values, last_draw
            ):
                break
        if task.effort.late() or stages.out_of_time:
            return found
        alone = len(found.answer.proofs[0].weights) == len(found.answer.proofs) == 1
        if alone and task.constraint.size > _GREEDY_ITEMS:
            return found
        return self._search(goal, task, found, thorough=True)

    def _search(self, goal: Goal, task: Task, found: _Found | None, *, thorough: bool) -> _Found:
        """Search again on a new shortlist for as long as items outside it look much better."""
        samples, constraint, stages = self.stages.samples, task.constraint, self.stages
        truth, count = stages.truth, len(self.names)
        own = np.eye(count + 1)[: count + self.with_reach] if self.with_reach else None
        for _ in range(_SHORTLISTS):
            known = [] if found is None else found.answer.sets
            prices = [values_alone(samples, constraint.size)] if found is None else found.prices
            items = candidates(constraint, prices, None if found is None else found.items)
            listed = Shortlist(samples, items, constraint.size)
            within = constraint if len(items) == constraint.size else narrowed(constraint, items)
            groups: Groups = listed
            if own is not None or len(truth) > count:
                groups = listed.mixed(truth.by_component(np.eye(count) if own is None else own))
            starts = [np.searchsorted(items, members).tolist() for members in known]
            effort = _effort(listed, task.effort.deadline, thorough)
            answer = goal(
                task._replace(groups=groups, constraint=within, effort=effort, starts=starts)
            )
            proofs = [proof._replace(prices=listed.extended(proof)) for proof in answer.proofs]
            prices, bounds = [p.prices for p in proofs], [p.bound(constraint) for p in proofs]
            settled = len(items) == constraint.size
            if not settled:
                gains = listed.beside(answer.sets[0], proofs[0])
                settled = bounds[0] <= 1.005 * answer.proofs[0].bound(within)
                settled &= bool(gains.prices.max() <= gains.prices[items].max())
                prices, bounds[0] = [*prices, gains.prices], min(bounds[0], gains.bound(constraint))
            ceilings = [
                truth.ceiling(bound, proof.by_component[None], samples.units, stages.number)
                for bound, proof in zip(bounds, answer.proofs, strict=True)
            ]
            # Where the shortlist has every item, the search's own bound holds too.
            own_bound = answer.bound if len(items) == constraint.size else np.inf
            bound = truth.ceiling(own_bound, answer.rows, samples.units, stages.number)
            named = answer._replace(sets=[items[members].tolist() for members in answer.sets])
            values = answer.expected(listed)
            found = _Found(
                named, values, prices, min(bound, ceilings[0]), ceilings, samples.counts, items
            )
            if thorough or settled or effort.late():
                break
        assert found is not None
        return found


def _effort(listed: Shortlist, deadline: float, thorough: bool) -> Effort:
    _, members, repeats, _ = listed.sets
    steps = int(
        np.clip(_RELAXATION_WORK / (1 + len(members) + _SET_ENTRIES * len(repeats)), 40, 300)
    )
    if thorough:
        return Effort(steps=steps, moves=_MOVES, deadline=deadline, patience=_PATIENCE)
    return Effort(steps=max(steps // 8, 20), deadline=deadline).quick()
