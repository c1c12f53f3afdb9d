"""Algorithms 3 and 4 of Orlin et al. (2016), for τ = 1. Both take O(nk) queries."""

import math

from online_robust.offline.deletion.problem import Choice, Problem, beta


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
    chosen += problem.pick(budget - len(chosen), chosen, given=chosen)
    # The two cases of Theorem 20 that can be the worst.
    steps = (budget - 5) / (budget - 1)
    late = 0.5 - 1.5 * math.exp(-steps) + math.exp(-steps / 2)
    return Choice(chosen, max(min(late, beta(0, (budget - 8) / (budget - 1))), 0.0))
