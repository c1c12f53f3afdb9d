"""The scheme of Orlin et al. (2016) for a constant τ (their section 3.2.3)."""

import math
from itertools import combinations

from online_robust.offline.deletion.multi_objective import Goal, MultiObjective
from online_robust.offline.deletion.problem import Choice, Problem
from online_robust.offline.effort import require_effort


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
    chosen = base + rest
    chosen += problem.pick(budget - len(chosen), chosen, given=chosen)
    return Choice(chosen, solver.share * (1 - epsilon) * max(1 - reserved * ways / budget, 0))
