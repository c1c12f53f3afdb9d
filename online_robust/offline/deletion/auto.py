"""The default: the best of the quick algorithms, improved by swaps against the worst removal."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.offline.deletion import algorithms
from online_robust.offline.deletion.adversary import Scenario, greedy_removal, losses_of
from online_robust.offline.deletion.algorithms import in_buckets, osu_buckets, pro_buckets
from online_robust.offline.deletion.problem import Choice, Problem
from online_robust.offline.selection import all_but_one, builder_with
from online_robust.offline.subroutines import is_cardinality

_FIRST_SHORTLIST = 32
_REMEMBERED = 30
_LEAST_GAIN = 1e-9


def swapped(problem: Problem, chosen: list[int], worst: Scenario, limit: float) -> list[int]:
    """Trade one item for another while that raises the worst case, for about `limit` queries.

    Each removal seen so far puts a ceiling on every trade, so the adversary is asked only about
    the few that remain, and each refusal rules out more. A trade counts only when it is proven.
    The items that may enter are a shortlist, which grows when it has no more to offer.
    """
    start = problem.queries.count
    seen = deque([worst], maxlen=_REMEMBERED)
    ceilings, width = None, _FIRST_SHORTLIST
    while (spent := problem.queries.count - start) < limit:
        problem.progress("trading items", spent, None)
        bar = worst.value * (1 + _LEAST_GAIN)
        if ceilings is None:
            entering = _by_help(problem, chosen, worst)[:width]
            rests = (chosen[:at] + chosen[at + 1 :] for at in range(len(chosen)))
            fits = [builder_with(problem.constraint, rest).fits(entering) for rest in rests]
            ceilings = np.where(fits, np.inf, 0.0)
            for scenario in seen:
                _lower(ceilings, problem, chosen, entering, scenario, bar)
        if ceilings.max(initial=0) <= bar:
            if len(entering) < width:
                break
            ceilings, width = None, 4 * width
            continue
        leaves, enters = divmod(int(ceilings.argmax()), len(entering))
        trial = [*chosen[:leaves], *chosen[leaves + 1 :], int(entering[enters])]
        scenario, floor = problem.attack(trial, limit - spent, enough=bar)
        seen.appendleft(scenario)
        if floor > bar:
            chosen, worst, ceilings = problem.filled(trial), scenario, None
        else:
            ceilings[leaves, enters] = 0
            _lower(ceilings, problem, chosen, entering, scenario, bar)
    return chosen


def _by_help(problem: Problem, chosen: list[int], worst: Scenario) -> IntArray:
    """The other items, those that best make up for the worst removal first."""
    tracker = problem.groups[worst.group].start_at(np.setdiff1d(chosen, worst.removed))
    others = problem.others(chosen)
    return others[np.argsort(-problem.queries.gains(tracker, others), kind="stable")]


def _lower(
    ceilings: FloatArray,
    problem: Problem,
    chosen: list[int],
    entering: IntArray,
    scenario: Scenario,
    bar: float,
) -> None:
    """Hold each trade that is still above `bar` to what it would keep in `scenario`."""
    open_trades = ceilings > bar
    rows = np.flatnonzero(open_trades.any(axis=1)).tolist()
    if not rows:
        return
    stays = [[] if item in scenario.removed else [item] for item in chosen]
    fixed = [item for at in np.flatnonzero(~open_trades.any(axis=1)) for item in stays[at]]
    base = problem.groups[scenario.group].start_at(fixed)
    counts = ~np.isin(entering, scenario.removed)
    for row, tracker in zip(rows, all_but_one(base, [stays[at] for at in rows]), strict=True):
        asked = open_trades[row]
        values = tracker.value + problem.queries.gains(tracker, entering[asked]) * counts[asked]
        ceilings[row, asked] = np.minimum(ceilings[row, asked], values)


# Shares of the limit, for judging one candidate and for the local search.
_JUDGING, _SWAPPING = 0.03, 0.2
# Trying every set is quick while the sets, times their size, times the groups, are this few.
_FEW = 30_000


def auto(problem: Problem) -> Choice:
    """Works for any constraint and any τ below the budget, and is never refused for its cost.

    It keeps the best factor among the candidates that the winner is proven to match. With few
    enough sets, it tries them all.

    The candidates are greedy, PRO and OSU where they fit, Algorithms 3 and 4 at τ = 1, τ+1 equal
    buckets, and a greedy that repairs the worst removal so far. It then trades one item for another
    while that provably helps. Where sets are too large for the optimal adversary, it compares
    estimates and makes no trades.
    """
    size, rank = problem.constraint.size, problem.constraint.rank
    few = math.comb(size, rank) * max(rank, 5) * len(problem.groups) <= _FEW
    if few and is_cardinality(problem.constraint):
        every = (Choice(list(each)) for each in combinations(range(size), rank))
        return _best(problem, every, jointly=1)[0]
    choice, worst, floor = _best(problem, _candidates(problem), jointly=0)
    # Where one set is too costly to judge, no trade could be proven either.
    if floor < worst.value or worst.value >= problem.bound:
        return choice
    return choice._replace(items=swapped(problem, choice.items, worst, problem.limit * _SWAPPING))


def _best(
    problem: Problem, choices: Iterable[Choice], jointly: float
) -> tuple[Choice, Scenario, float]:
    """The choice that keeps most, its worst removal seen, and the least that it can keep.

    `jointly` is a factor that one of the choices is known to have.
    """
    best, proven = None, 0.0
    promises = []
    for done, choice in enumerate(choices):
        problem.progress("comparing sets", done, None)
        record = -1.0 if best is None else best[1].value
        worst, floor = problem.attack(choice.items, problem.limit * _JUDGING, enough=record)
        promises.append((choice.factor, worst.value))
        if worst.value > record:
            best, proven = (choice, worst), floor
    assert best is not None
    choice, worst = best
    promises.append((jointly, worst.value))
    factor = max([choice.factor, *(factor for factor, value in promises if value <= proven)])
    return choice._replace(factor=factor), worst, proven


def _candidates(problem: Problem) -> Iterator[Choice]:
    remove, size, rank = problem.remove, problem.constraint.size, problem.constraint.rank
    if rank * len(problem.groups) * (size + rank * remove) <= problem.limit:
        yield Choice(_repairing(problem))
    if is_cardinality(problem.constraint) and remove:
        if sum(pro_buckets(remove)) <= rank:
            yield algorithms.pro(problem)
        if sum(osu_buckets(remove)) <= rank:
            yield algorithms.osu(problem)
        if remove == 1:
            yield from (algorithms.ignore_first(problem), algorithms.ignore_two(problem))
        # One of τ+1 equal buckets always survives whole.
        yield Choice(in_buckets(problem, [rank // (remove + 1)] * remove))
    yield algorithms.greedy(problem)


def _repairing(problem: Problem) -> list[int]:
    """Add the item that best makes up for each group's worst removal so far, neediest first."""
    builder = problem.constraint.start()
    every = problem.others([])
    while len(fitting := every[builder.fits(every)]):
        chosen = as_set(builder.chosen)
        scores = np.zeros(len(fitting))
        for group, function in enumerate(problem.groups):
            losses = losses_of(function, chosen, problem.remove)
            left, _, removed = greedy_removal(losses, group, problem.remove, problem.queries)
            gains = problem.queries.gains(function.start_at(np.setdiff1d(chosen, removed)), fitting)
            before = left + (problem.bound / 10 or 1)
            scores += gains / (before + gains) / before
        builder.add(int(fitting[scores.argmax()]))
        problem.progress("repairing", len(builder.chosen), problem.constraint.rank)
    return builder.chosen
