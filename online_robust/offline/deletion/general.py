"""Algorithm 8 of Orlin et al. (2016), for any constraint."""

import math

from online_robust.arrays import IntArray, as_indices
from online_robust.offline.deletion.adversary import attack
from online_robust.offline.deletion.problem import Choice, Problem
from online_robust.offline.effort import require_effort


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
            worst, _ = attack(problem.search(chosen, remove), math.inf, enough=record)
            if worst.value > record:
                best, record = chosen, worst.value
        if not fixed:
            problem.progress("giving up items", total - len(candidates), total)
    return best
