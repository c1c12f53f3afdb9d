"""The algorithms of Bogunovic et al. (2017) and of Orlin, Schulz and Udwani (2016).

Three of them are greedy with copies of its first picks (section 3.1 of Orlin et al.). A copy of an
item is another that is worth the same and adds nothing to it, such as a second sensor in one place.
Only the items that are to be copied need any. All three take O(nk) queries, and their factors tend
to 1-1/e.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_indices
from online_robust.errors import InputError
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.deletion.adversary import ROUNDING, losses_of
from online_robust.offline.deletion.multi_objective import Goal, MultiObjective
from online_robust.offline.deletion.problem import Choice, Problem, beta
from online_robust.offline.searching import Queries, require_effort
from online_robust.offline.subroutines import Subroutine, make_subroutine
from online_robust.progress import Progress
from online_robust.validation import one_of, whole_number

SUBROUTINES = ("greedy", "threshold", "stochastic")


def pro(
    problem: Problem, *, width: int = 1, subroutine: str = "greedy", slack: float | None = None
) -> Choice:
    """Algorithm 1 of Bogunovic et al. (2017): buckets that double in size, from `width` (η) up.

    It takes O(nk) queries. The factor, which tends to 0.387, is that of Theorem 4.5, and needs
    η ≥ 4(log k + 1) and 2 ≤ τ ≤ k / 3η(log k + 2). The paper's experiments use η = 1.
    """
    budget, remove = problem.budget, problem.remove
    sizes = pro_buckets(remove, whole_number("width", width, 1))
    problem.require_budget(sum(sizes), "the robust part of PRO")
    picker = _subroutine(subroutine, slack, problem.seed)
    items = in_buckets(problem, sizes, picker)
    log = math.log2(budget)
    proven = width >= 4 * (log + 1) and 2 <= remove <= budget / (3 * width * (log + 2))
    if picker.randomized or not proven:
        return Choice(items)
    # The subroutine's factor is 1 - e^(-1/β), for the β of the paper's Definition 4.2.
    accuracy = -math.log1p(-picker.factor(problem.constraint))
    share = width / (5 * _depth(remove) / accuracy**3 + width)
    share *= beta(0, accuracy * (budget - sum(sizes)) / (budget - remove))
    return Choice(items, share / (1 + share))


def osu(
    problem: Problem, *, width: int = 1, subroutine: str = "greedy", slack: float | None = None
) -> Choice:
    """Algorithm 7 of Orlin et al. (2016): τ buckets of `width`·τ items each; `width` is c(k).

    It takes O(nk) queries. With greedy the factor is that in the proof of Theorem 12, which tends
    to 0.387 as the width and k/(width·τ²) grow.
    """
    budget, remove = problem.budget, problem.remove
    sizes = osu_buckets(remove, whole_number("width", width, 1))
    problem.require_budget(sum(sizes), "the robust part of OSU")
    items = in_buckets(problem, sizes, _subroutine(subroutine, slack, problem.seed))
    steps = (budget - sum(sizes) - remove) / (budget - remove)
    share = width / (1 + width) * beta(1 / (1 + width), steps)
    return Choice(items, share / (1 + share) if subroutine == "greedy" else 0.0)


def greedy(problem: Problem) -> Choice:
    """Plain greedy, which ignores removals and can be arbitrarily bad under them."""
    picks = problem.greedy_beside([], problem.others([]))
    return Choice(problem.filled(picks), 0.0 if problem.remove else problem.greedy_factor)


def pro_buckets(remove: int, width: int = 1) -> list[int]:
    """The sizes of PRO's buckets.

    >>> pro_buckets(3)
    [1, 1, 1, 2, 2, 4]
    """
    doublings = [2**level for level in range(_depth(remove) + 1)]
    return [size * width for size in doublings for _ in range(math.ceil(remove / size))]


def osu_buckets(remove: int, width: int = 1) -> list[int]:
    return [width * remove] * remove


def in_buckets(
    problem: Problem, sizes: list[int], subroutine: Subroutine | None = None
) -> list[int]:
    """Each bucket ignores those before it, and a last one takes the rest of the budget."""
    chosen: list[int] = []
    for size in [*sizes, problem.budget - sum(sizes)]:
        chosen += problem.pick(size, chosen, subroutine=subroutine)
        problem.progress("filling buckets", len(chosen), problem.budget)
    return chosen


def _depth(remove: int) -> int:
    """⌈log₂ τ⌉."""
    return max(remove - 1, 0).bit_length()


def _subroutine(name: str, slack: float | None, seed: int) -> Subroutine:
    return make_subroutine(one_of("subroutine", name, SUBROUTINES), slack, seed)


def two_copy(problem: Problem) -> Choice:
    """2-Copy, for τ = 1: a copy of each of the first two picks."""
    problem.require_one_removal("2-copy")
    return _with_copies(problem, [1, 1])


def equal_copies(problem: Problem) -> Choice:
    """τ copies of each of the first 2τ picks, for τ well below √k."""
    return _with_copies(problem, [problem.remove] * (2 * problem.remove))


def halving_copies(problem: Problem) -> Choice:
    """Algorithm 2: τ copies of the first two picks, τ/2 of the next four, up to pick 2τ."""
    halvings = [(place + 2).bit_length() - 2 for place in range(2 * problem.remove)]
    return _with_copies(problem, [-(-problem.remove // 2**times) for times in halvings])


def _with_copies(problem: Problem, counts: list[int]) -> Choice:
    budget, remove = problem.budget, problem.remove
    reserved = len(counts) + sum(counts)
    problem.require_budget(reserved, "copying the first picks")
    chosen: list[int] = []
    tracker = problem.function.start()
    for place, (item, count) in enumerate(zip(problem.pick(len(counts), []), counts, strict=True)):
        before = tracker.value
        tracker.add(item)
        if tracker.value <= before * (1 + ROUNDING):
            break
        copies = _copies_of(problem, item)
        if len(copies) < count:
            raise InputError(
                f"this algorithm needs {count} other item(s) just like greedy's pick number"
                f" {place + 1}, and there are {len(copies)}; pro, osu and auto need no copies"
            )
        chosen += [item, *copies[:count]]
    steps = (budget - reserved - remove) / (budget - remove)
    return Choice(problem.topped_up(chosen), beta(0, steps))


def _copies_of(problem: Problem, item: int) -> list[int]:
    others = problem.others([item])
    beside = problem.function.start_at([item])
    alone = problem.queries.gains(problem.function.start(), others)
    alike = others[np.abs(alone - beside.value) <= ROUNDING * beside.value]
    return list(map(int, alike[problem.queries.gains(beside, alike) <= ROUNDING * beside.value]))


def ignore_first(problem: Problem) -> Choice:
    """Algorithm 3: the best item, then greedy as if it were gone. The factor tends to 0.387."""
    problem.require_one_removal("ignore-first")
    budget = problem.budget
    first = problem.pick(1, [])
    factor = beta(0.5, (budget - 2) / (budget - 1)) / 2
    return Choice(first + problem.pick(budget - 1, first), factor)


def ignore_two(problem: Problem) -> Choice:
    """Algorithm 4: ignore each of the first two picks while it carries a third of the value.

    The factor tends to 0.5547.
    """
    problem.require_one_removal("ignore-two")
    budget = problem.budget
    chosen = problem.pick(2, [])
    for ignored in chosen[:2]:
        rest = [item for item in chosen if item != ignored]
        for item in problem.pick(budget - len(chosen), chosen, given=rest):
            whole = problem.queries.value(problem.function, chosen)
            if whole - problem.queries.value(problem.function, rest) <= whole / 3:
                break
            chosen.append(item)
            rest.append(item)
    # The two cases of Theorem 20 that can be the worst.
    steps = (budget - 5) / (budget - 1)
    late = 0.5 - 1.5 * math.exp(-steps) + math.exp(-steps / 2)
    factor = min(late, beta(0, (budget - 8) / (budget - 1)))
    return Choice(problem.topped_up(chosen), max(factor, 0.0))


def tuples(problem: Problem, *, tuple_size: int = 2) -> Choice:
    """Algorithm 5, for τ = 1: add tuples until the first two picks aren't the weak spot.

    It takes about k/m·C(n, m) queries for tuples of m items. The factor is 1 - e^(-α) for
    α = (m-1)/m · (k-2m-2)/k, which spells out the 1/Θ(m) of Theorem 11.
    """
    problem.require_one_removal("tuples")
    budget = problem.budget
    size = _affordable(tuple_size, problem.constraint.size, budget - 2, problem.limit)
    chosen = problem.pick(2, [])
    while len(chosen) < budget and _first_two_hurt_most(problem, chosen):
        without = [problem.function.start_at(chosen[:at] + chosen[at + 1 :]) for at in (0, 1)]
        count, others = min(size, budget - len(chosen)), problem.others(chosen)
        chosen += _best_tuple(without, np.zeros(2), others, count, problem.queries)[1]
        problem.progress("trying tuples", len(chosen), budget)
    steps = (size - 1) / size * (budget - 2 * size - 2) / budget
    return Choice(problem.topped_up(chosen), beta(0, steps))


def two_objective_greedy(
    pair: Sequence[Objective],
    budget: int,
    tuple_size: int,
    queries: Queries,
    limit: float,
    progress: Progress,
) -> Choice | None:
    """Algorithm 6: a set that brings both functions near 1, or None if no set brings both to 1."""
    every = np.arange(max(function.size for function in pair))
    size = _affordable(tuple_size, len(every), budget, limit)
    chosen: list[int] = []
    missing = 1.0
    while count := min(size, budget - len(chosen)):
        trackers = [function.start_at(chosen) for function in pair]
        values = np.array([tracker.value for tracker in trackers])
        rate = (count - 1) / budget
        goals = values + rate * (1 - values)
        margin, picks = _best_tuple(trackers, goals, np.setdiff1d(every, chosen), count, queries)
        if margin < -ROUNDING:
            return None
        chosen += picks
        missing *= 1 - rate
        progress("trying tuples", len(chosen), budget)
    return Choice(chosen, 1 - missing)


def _affordable(tuple_size: int, items: int, picks: int, limit: float) -> int:
    size = whole_number("tuple_size", tuple_size, 2)
    estimate = 2 * math.ceil(picks / size) * math.comb(items, min(size, picks))
    require_effort(estimate, limit, f"trying all tuples of {size} items", "use another algorithm")
    return size


def _first_two_hurt_most(problem: Problem, chosen: list[int]) -> bool:
    problem.queries.charge(problem.function, len(chosen))
    losses = losses_of(problem.function, np.array(chosen), 1).singly(np.arange(len(chosen)))
    return len(chosen) == 2 or bool(losses[2:].max() < losses[:2].max() * (1 - ROUNDING))


def _best_tuple(
    trackers: list[Tracker], goals: FloatArray, candidates: IntArray, size: int, queries: Queries
) -> tuple[float, list[int]]:
    """The tuple after which the smallest margin of a tracker over its goal is largest."""

    def endings(
        held: list[Tracker], start: list[int], rest: IntArray
    ) -> Iterator[tuple[float, list[int]]]:
        if len(start) == size - 1:
            values = np.array([each.value + queries.gains(each, rest) for each in held])
            margins = (values - goals[:, None]).min(axis=0)
            yield float(margins.max()), [*start, int(rest[margins.argmax()])]
            return
        for at, item in enumerate(rest[: len(start) + 1 - size].tolist()):
            grown = [each.copy() for each in held]
            for each in grown:
                each.add(item)
            yield from endings(grown, [*start, item], rest[at + 1 :])

    return max(endings(trackers, [], candidates), key=lambda found: found[0])


def constant(problem: Problem, *, epsilon: float = 0.1) -> Choice:
    """Take τ buckets of 3τ items, then a set that is good beside whatever is left of them.

    There is a goal for each of the l ways to remove up to τ of the 3τ² items, and bisection finds
    the highest level that can be met. The factor is (1-1/e-ε)(1-ε)(1 - 3τ²·l/k): the last term
    stands for Lemma 13, and is what the buckets can cost the goals.
    """
    budget, remove = problem.budget, problem.remove
    reserved = 3 * remove**2
    problem.require_budget(reserved, "the robust part of the constant-τ scheme")
    solver = MultiObjective(epsilon, problem.seed, problem.queries, problem.limit, problem.progress)
    ways = sum(math.comb(reserved, count) for count in range(remove + 1))
    bisections = math.ceil(math.log2(1 / epsilon)) + 1
    estimate = bisections * ways * solver.cost(problem.groups, problem.constraint.size)
    require_effort(estimate, problem.limit, "the constant-τ scheme", "use pro or auto")

    base: list[int] = []
    for _ in range(remove):
        base += problem.pick(3 * remove, base)
    remains = [
        (function, left)
        for function in problem.groups
        for count in range(remove + 1)
        for left in combinations(base, reserved - count)
    ]
    low = min(problem.queries.value(function, left) for function, left in remains)
    high, rest = problem.bound, []
    # With several groups the best level can be 0 under a positive bound.
    while low < (1 - epsilon) * high and high > 1e-9 * problem.bound:
        level = (low + high) / 2
        goals = [Goal(function, left, level) for function, left in remains]
        found = solver.meet(goals, problem.others(base), budget - reserved)
        if found is None:
            high = level
        else:
            low, rest = level, found
    factor = solver.share * (1 - epsilon) * max(1 - reserved * ways / budget, 0)
    return Choice(problem.topped_up(base + rest), factor)


def general(problem: Problem) -> Choice:
    """Give up greedy's best item, solve for one removal fewer beside it, and repeat without it.

    If greedy has the factor α under the constraint, this has α/(τ+1). It runs greedy and the
    optimal adversary about C(n+τ, τ) times.
    """
    useful, remove = problem.function.support, problem.remove
    each = len(useful) + math.comb(problem.constraint.rank, remove)
    estimate = math.comb(len(useful) + remove, remove) * each * len(problem.groups)
    require_effort(estimate, problem.limit, "the general algorithm", "use auto")
    items = problem.filled(_best_beside(problem, [], useful, remove))
    return Choice(items, problem.greedy_factor / (remove + 1))


def _best_beside(
    problem: Problem, fixed: list[int], candidates: IntArray, remove: int
) -> list[int]:
    if not remove:
        return problem.greedy_beside(fixed, candidates)
    best: list[int] = []
    record, total = -1.0, len(candidates)
    while picks := problem.greedy_beside(fixed, candidates):
        top = picks[problem.queries.gains(problem.function.start(), as_indices(picks)).argmax()]
        candidates = candidates[candidates != top]
        around = [top, *_best_beside(problem, [*fixed, top], candidates, remove - 1)]
        for chosen in (picks, around):
            worst, _ = problem.attack(chosen, math.inf, record, remove)
            if worst.value > record:
                best, record = chosen, worst.value
        if not fixed:
            problem.progress("giving up items", total - len(candidates), total)
    return best
