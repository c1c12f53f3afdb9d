"""Section 3.1 of Orlin et al. (2016): greedy, with copies of its first picks.

A copy of an item is another that is worth the same and adds nothing to it, such as a second sensor
in one place. Only the items that are to be copied need any. All three take O(nk) queries, and their
factors tend to 1-1/e.
"""

import numpy as np

from online_robust.errors import InputError
from online_robust.offline.deletion.adversary import ROUNDING
from online_robust.offline.deletion.problem import Choice, Problem, beta, holding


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
    chosen += problem.pick(budget - len(chosen), chosen, given=chosen)
    return Choice(chosen, beta(0, (budget - reserved - remove) / (budget - remove)))


def _copies_of(problem: Problem, item: int) -> list[int]:
    others = problem.others([item])
    beside = holding(problem.function, [item])
    alone = problem.queries.gains(problem.function.start(), others)
    alike = others[np.abs(alone - beside.value) <= ROUNDING * beside.value]
    copies: list[int] = alike[
        problem.queries.gains(beside, alike) <= ROUNDING * beside.value
    ].tolist()
    return copies
