"""Runs a search on functions as they are, or on as many samples as it needs, and scores it."""

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_indices, union
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.items import Items
from online_robust.objectives.approximated import Term
from online_robust.objectives.cascade import Cascade
from online_robust.objectives.network import Network
from online_robust.offline.groups import CappedSum, Groups, narrowed
from online_robust.offline.reach import reach_function
from online_robust.offline.sampling.sampler import MOST_STAGES, Sampler, Stages
from online_robust.offline.sampling.scoring import remark, sample_counts, score
from online_robust.offline.sampling.shortlist import Shortlist, candidates, values_alone
from online_robust.offline.sampling.truth import Truth
from online_robust.offline.searching import (
    Answer,
    Effort,
    Goal,
    Proof,
    Queries,
    Task,
    checked_seconds,
)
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
    """`values` are by component, on the search's samples, of which there are `counts`."""

    answer: Answer
    values: FloatArray
    bound: float
    ceilings: list[float]
    counts: IntArray


class Planner:
    """With `reach`, a goal is given the total reach as a last group. Samples serve many plans."""

    def __init__(
        self,
        functions: Any,
        truth: Truth | None,
        seed: int,
        time_limit: float | None,
        progress: Progress,
        reach: bool = False,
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
            values = found.values if answer.rows is None else answer.rows @ found.values
            value = float(values.min())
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
            return _Found(answer, values, bound, ceilings, np.empty(0, np.int64))
        units = truth.given_units()
        ceilings = [
            truth.ceiling(own, proof.by_component[None], units)
            for own, proof in zip(ceilings, answer.proofs, strict=True)
        ]
        bound = min(truth.ceiling(bound, answer.rows, units), ceilings[0])
        values = np.append(values, 0.0)[: len(truth)]
        return _Found(answer, values, bound, ceilings, truth.given_samples())

    def _on_samples(self, goal: Goal, task: Task, last_draw: float) -> _Found:
        stages, last = self.stages, self.stages.number + MOST_STAGES
        stages.out_of_time = False
        search = _Search(stages, goal, task, self.with_reach)
        while True:
            found = search.quickly()
            if stages.number >= last or task.effort.late():
                break
            if not stages.advance(*found.answer[:3], found.values, last_draw):
                break
        if task.effort.late() or stages.out_of_time:
            return found
        alone = len(found.answer.proofs[0].weights) == len(found.answer.proofs) == 1
        if alone and task.constraint.size > _GREEDY_ITEMS:
            return found
        if alone:
            # One sum's prices hardly move, so the items that they passed over need no second look.
            search.items = union([*search.promising, *map(as_indices, search.known)])
        return search.once(thorough=True)[0]


class _Search:
    """Searches for one goal on shortlists, each of which has the last and what that priced high."""

    def __init__(self, stages: Stages, goal: Goal, task: Task, with_reach: bool) -> None:
        self.stages, self.goal, self.task, self.with_reach = stages, goal, task, with_reach
        self.known: list[list[int]] = []
        alone = values_alone(stages.samples, task.constraint.size)
        self.items = candidates(task.constraint, alone, first=True)

    def quickly(self) -> _Found:
        """Search again for as long as items outside the shortlist look much better."""
        for _ in range(_SHORTLISTS):
            found, settled = self.once(thorough=False)
            if settled or self.task.effort.late():
                break
        return found

    def once(self, *, thorough: bool) -> tuple[_Found, bool]:
        """What was found, and whether no item outside the shortlist looks much better."""
        task, constraint, items = self.task, self.task.constraint, self.items
        samples, truth, count = self.stages.samples, self.stages.truth, len(self.stages.truth.names)
        listed = Shortlist(samples, items, constraint.size)
        whole = len(items) == constraint.size
        within = constraint if whole else narrowed(constraint, items)
        groups: Groups = listed
        if self.with_reach or len(truth) > count:
            groups = listed.mixed(truth.by_component(np.eye(count + self.with_reach)))
        starts = [np.searchsorted(items, members).tolist() for members in self.known]
        effort = _effort(listed, task.effort.deadline, thorough)
        answer = self.goal(
            task._replace(groups=groups, constraint=within, effort=effort, starts=starts)
        )
        promising = self.promising = list[IntArray]()

        def priced(proof: Proof) -> tuple[float, bool]:
            """The proof's bound for all items, and whether the dearest is on the shortlist."""
            prices = listed.extended(proof)
            promising.append(candidates(constraint, prices))
            return proof.base + constraint.upper_bound(prices), prices[items].max() >= prices.max()

        bounds, settled = [priced(proof)[0] for proof in answer.proofs], whole
        if not whole:
            beside, dearest_listed = priced(listed.beside(answer.sets[0], answer.proofs[0]))
            settled = dearest_listed and bounds[0] <= 1.005 * answer.proofs[0].bound(within)
            bounds[0] = min(bounds[0], beside)
        ceiling = partial(truth.ceiling, units=samples.units, attempt=self.stages.number)
        ceilings = [
            ceiling(bound, proof.by_component[None])
            for bound, proof in zip(bounds, answer.proofs, strict=True)
        ]
        # Where the shortlist has every item, the search's own bound holds too.
        bound = min(ceiling(answer.bound if whole else np.inf, answer.rows), ceilings[0])
        self.known = [items[members].tolist() for members in answer.sets]
        # Without the earlier items, their samples would look unserved and mislead the next prices.
        self.items = union([items, *promising])
        named, values = answer._replace(sets=self.known), answer.expected(listed)
        return _Found(named, values, bound, ceilings, samples.counts), settled


def _effort(listed: Shortlist, deadline: float, thorough: bool) -> Effort:
    entries = 1 + len(listed.rows[1]) + _SET_ENTRIES * len(listed.repeats)
    steps = int(np.clip(_RELAXATION_WORK / entries, 40, 300))
    if thorough:
        return Effort(steps=steps, moves=_MOVES, deadline=deadline, patience=_PATIENCE)
    return Effort(steps=max(steps // 8, 20), deadline=deadline).quick()
