"""Fixed sets chosen with hindsight by the offline solvers, to measure a policy against."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import repeat
from statistics import fmean
from typing import Any, NamedTuple, Self

import numpy as np

from online_robust.accounting.figures import Standing
from online_robust.accounting.hindsight import Hindsight
from online_robust.adapters.printing import STDOUT, muted
from online_robust.adapters.reports.numbers import counted
from online_robust.adapters.workflows.timeline import with_progress
from online_robust.arrays import Indices, as_set
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Partition, Uniform
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.offline.cover.solve import cover
from online_robust.offline.deletion.adversary import worst_removal
from online_robust.offline.deletion.solve import deletion
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.solve import maximin
from online_robust.offline.milp import PRECISION, Linear, Program, Solution, group_forms
from online_robust.offline.result import Status
from online_robust.online.policy import Policy
from online_robust.progress import Progress
from online_robust.rounds.means import GroupMeans, group_means
from online_robust.rounds.people import ONCE
from online_robust.rounds.round import Round
from online_robust.validation import number, one_of, require_memory, whole_number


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

    def to_json(self, items: Items) -> dict[str, Any]:
        chosen = {"items": items.named(self.items), "size": len(self.items)} if self.rows else {}
        return {**chosen, **self.figures, "meaning": self.meaning}


@dataclass(frozen=True)
class Finished:
    """A replay that has ended. `fresh` makes its engine anew, to play the rounds again."""

    rounds: Iterable[Round]
    policy: Policy
    fresh: Callable[[], Engine] | None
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

    def row(self, name: str, chosen: Sequence[int]) -> Row:
        return Row(name, self.reward(chosen), len(chosen))

    def reward(self, chosen: Indices) -> float:
        """A fixed set's mean reward on the real rounds."""
        members = as_set(chosen)
        return fmean(revealed.values(members).min() for revealed in filter(len, self.rounds))


TITLES = {"ext-a": "ext-A", "pro": "PRO", "algr": "AlgR", "exact": "Exact"}
_REMOVE, _SECONDS, _EPSILON = 1, 60.0, 0.1
_QUERIES_PER_ROUND, _ENTRY_BYTES = 1e5, 1000
# Rewards are counted in thousandths of the upper end, well above the solver's tolerances.
_UNITS = 1e3


@dataclass(frozen=True)
class Benchmarks:
    """Which benchmarks to run. `remove` is τ for `pro` and r for `algr`."""

    names: tuple[str, ...] = ()
    remove: int | None = None
    time_limit: float | None = None

    @classmethod
    def of(cls, given: Iterable[str] | str, remove: int | None, time_limit: float | None) -> Self:
        """Each text may have several names, with commas between."""
        texts = [given] if isinstance(given, str) else given
        names = tuple(name.strip().lower() for text in texts for name in text.split(","))
        return cls(names, remove, time_limit)

    def __post_init__(self) -> None:
        for name in self.names:
            one_of("a benchmark", name, TITLES)
        if self.remove is not None:
            whole_number("remove", self.remove)
            if not {"pro", "algr"} & set(self.names):
                raise InputError("remove is for the benchmarks pro and algr; ask for one of them")
        if self.time_limit is not None:
            number("the time limit", self.time_limit, ends="(]")
            if "exact" not in self.names:
                raise InputError("the time limit is for the benchmark exact; ask for it")

    def check(self, constraint: Constraint, goal: str | None) -> None:
        """Refuse before a long replay what would fail after it."""
        if self.names and goal == ONCE:
            raise InputError(
                "the solvers of `benchmark=` are for each round, and not for `goal='once'`"
            )
        if "pro" in self.names and (self.remove or 0) >= constraint.rank:
            raise InputError(
                f"remove must be less than the {constraint.rank} items that the budget allows;"
                f" got {self.remove}"
            )

    def run(self, finished: Finished) -> tuple[dict[str, Benchmark], Hindsight]:
        """Each benchmark, and the hindsight interval with all that they proved."""
        results, hindsight = {}, finished.hindsight
        for name in dict.fromkeys(self.names):
            try:
                results[name] = result = self._one(name, finished)
            except InputError as error:
                # One solver's refusal must not cost the user the replay.
                results[name] = self.not_run(str(error))[name]
                continue
            if finished.policy.constraint.is_feasible(result.items):
                hindsight = hindsight.including(result.items, finished.reward(result.items))
            hindsight = hindsight.capped(result.ceiling)
        return results, hindsight

    def not_run(self, reason: str) -> dict[str, Benchmark]:
        skipped = Benchmark(f"Not run: {reason}.", figures={"status": "not-run"})
        return dict.fromkeys(self.names, skipped)

    def _one(self, name: str, finished: Finished) -> Benchmark:
        # The solvers load SciPy, which a plain replay does without.
        from online_robust.offline.reporting import on_given_samples

        with on_given_samples(), muted(STDOUT):
            if name == "ext-a":
                return ext_a(finished)
            if name == "exact":
                return exact(finished, self.time_limit or _SECONDS)
            benchmark = pro if name == "pro" else algr
            return benchmark(finished, _REMOVE if self.remove is None else self.remove)


def pro(run: Finished, remove: int) -> Benchmark:
    """The deletion-robust set (Bogunovic et al. 2017) and the policy, both under attack."""
    if run.fresh is None:
        raise InputError("it plays the policy a second time, so give its class and not an object")
    solve = partial(deletion, seed=run.policy.seed, progress=run.progress)
    found = solve(run.means.functions, run.like_budget, remove)
    fixed, fixed_exact = _after_removal(zip(run.rounds, repeat(found.items)), remove)
    # A replay keeps no choices, and the same seed repeats them.
    again = with_progress(run.progress, "Replaying with drop-outs", run.rounds, run.standing.rounds)
    choices = ((each, outcome.decision.indices) for each, outcome in run.fresh().play(again))
    online, online_exact = _after_removal(choices, remove)
    estimated = not (fixed_exact and online_exact)
    after = f"after {counted(remove, 'drop-out')} a round"
    rows = [
        Row(f"PRO, {after}", fixed, len(found.items)),
        Row(f"The policy, {after}", online, run.standing.mean_size),
    ]
    meaning = (
        f"The fixed set found to survive {counted(remove, 'drop-out')} best, against the policy's"
        " own choices. In every round, each loses the items that it would miss most."
    )
    if estimated:
        meaning += " Not every removal was ruled out, so these are estimates from above."
    figures = {"remove": remove, "reward": fixed, "policy_reward": online, "estimated": estimated}
    return Benchmark(meaning, rows, found.items, figures)


def algr(run: Finished, remove: int) -> Benchmark:
    """The robust cover (Nguyen and Thai 2021) of the policy's mean score for each group."""
    levels = run.standing.rewards
    found = cover(run.means.functions, levels, remove, seed=run.policy.seed, progress=run.progress)
    figures = {"remove": remove, "levels": levels, "status": str(found.status)}
    goal = f"the mean score that the policy gave it, despite any {counted(remove, 'drop-out')}"
    if found.status is Status.INFEASIBLE:
        group = found.details["worst_group"]
        meaning = f"No fixed set of any size gives group {group} {goal}."
        return Benchmark(meaning, figures=figures | {"worst_group": group})
    row = run.row("AlgR, with no drop-outs", found.items)
    meaning = (
        f"The smallest fixed set found that gives each group {goal}. Its size is"
        f" {len(found.items):,}, none is below {found.bound:,.0f}, and the policy's was"
        f" {run.standing.mean_size:.4g} a round."
    )
    figures |= {"reward": row.reward, "least_size": found.bound}
    return Benchmark(meaning, [row], found.items, figures)


def _after_removal(choices: Iterable[tuple[Round, Indices]], remove: int) -> tuple[float, bool]:
    """The mean reward after each round's worst removal, and whether all were proven worst."""
    removals = [
        worst_removal(revealed, chosen, remove, limit=_QUERIES_PER_ROUND)
        for revealed, chosen in choices
        if len(revealed)
    ]
    return fmean(each.value for each in removals), all(each.exact for each in removals)


def exact(run: Finished, time_limit: float) -> Benchmark:
    """Starts from the hindsight interval, and solves nothing if that is closed already."""
    best = run.hindsight
    if best.lower < best.upper:
        solution = _solve(run, time_limit)
        if (chosen := solution.chosen) is not None:
            best = best.including(tuple(chosen.tolist()), run.reward(chosen))
        slack = PRECISION * run.hindsight.upper
        closed = solution.bound - best.lower <= slack
        best = best.capped(best.lower if closed else solution.bound + slack)
    status = Status.OPTIMAL if best.lower == best.upper else Status.TIME_LIMIT
    meaning = "The best fixed set within the budget, on the real rounds. " + (
        "No other earns more."
        if status is Status.OPTIMAL
        else f"The solver stopped at its limit of {time_limit:g} s: this is the best set known,"
        f" and none earns more than {rounded_up(best.upper):g}."
    )
    gap = 1 - best.lower / best.upper if best.upper else 0.0
    figures = {"reward": best.lower, "bound": best.upper, "gap": gap, "status": str(status)}
    row = Row("Exact: the best set known", best.lower, len(best.items))
    return Benchmark(meaning, [row], best.items, figures, ceiling=best.upper)


def _solve(run: Finished, time_limit: float) -> Solution:
    constraint, scale = run.policy.constraint, _UNITS / run.hindsight.upper
    count = run.standing.rounds - run.standing.empty_rounds
    program = Program(constraint.size)
    program.require(constraint)
    rewards = program.variables(count, np.inf)
    for done, revealed in enumerate(filter(len, run.rounds)):
        for form in group_forms(program, Groups.of(revealed)):
            program.at_most(int(rewards[done]), form.times(scale))
        run.progress("Building the exact program", done, count)
        # At powers of two, so that the checks cost little and still come early.
        if done & (done + 1) == 0 or done == count - 1:
            require_memory(_ENTRY_BYTES * program.entries, f"the program for {done + 1:,} rounds")
    run.progress("Solving the exact program", 0, None)
    mean = Linear(rewards, np.full(count, 1 / (scale * count)))
    return program.maximize(mean, time_limit=time_limit)


def ext_a(run: Finished) -> Benchmark:
    """ext-A may use many times the budget, so a selection of the policy's size is scored too."""
    policy, means = run.policy, run.means
    groups = Groups.of(means.functions)
    solve = partial(maximin, seed=policy.seed, progress=run.progress)
    extend = partial(solve, budget=policy.constraint, epsilon=policy.epsilon or _EPSILON)
    extended = extend(groups)
    trimmed = tuple(sorted(set[int]().union(*extended.sets[: policy.set_count])))
    like = max(solve(groups, run.like_budget).items, trimmed, key=lambda s: groups.values(s).min())
    # A group is no limit on a round that lacks it, so there it counts as fully served.
    certified = groups.mixed(np.diag(means.presence), groups.names).shifted(means.absent)
    bound = (extend(certified) if means.absent.any() else extended).bound
    assert bound is not None
    own = run.row("ext-A at the policy's size", like)
    whole = run.row("ext-A with all the sets that it asks for", extended.items)
    larger = {"reward": whole.reward, "size": whole.size}
    figures = {"reward": own.reward, "bound": bound, "extended": larger}
    meaning = (
        "The best fixed selection found for the groups' averages over time, scored on the real"
        " rounds. It proves that no fixed set within the budget earns more than"
        f" {rounded_up(bound):g}."
    )
    return Benchmark(meaning, [own, whole], like, figures, ceiling=bound)
