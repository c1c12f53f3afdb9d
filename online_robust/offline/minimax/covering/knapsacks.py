"""Robust SubMax under several knapsacks."""

from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.objectives.modular import Modular
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.minimax.covering.packing import STEPS
from online_robust.offline.minimax.covering.scsk import robust_scsk
from online_robust.offline.reporting import Claim, blended, reported
from online_robust.offline.result import Result
from online_robust.progress import Progress, silent
from online_robust.validation import one_of


@reported(lambda given: Claim(rows=blended(given["mix"]), bounded=True, key="utilities"))
def maximin_knapsacks(
    functions: GroupFunctions,
    budget: Knapsack,
    *,
    algorithm: str = "greedy",
    epsilon: float | None = None,
    mix: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """Maximize the lowest of k `functions` within l knapsacks: Problem 2 of Iyer.

    Without `epsilon` the result keeps to the budgets, and is a heuristic with a proven bound.
    With it the value is at least 1 - ε of the optimum, within a factor of each budget
    (Theorem 10): l·(1 + ln(2k/ε)) for `greedy`, which merges the knapsacks into one, and
    (e-1)·ln(4k/ε) + ln(4l) for `continuous`, which solves an LP at each stride. With `mix` (λ)
    the value is (1-λ)·lowest + λ·mean.

    >>> shelves = Knapsack([[2, 1, 1], [1, 3, 1]], budget=[3, 3])
    >>> maximin_knapsacks([Modular([3, 1, 1]), Modular([0, 4, 2])], shelves).items
    (0, 2)
    """
    if not isinstance(budget, Knapsack):
        raise InputError(f"the constraint must be a knapsack; got a {type(budget).__name__}")
    groups = Groups.of(functions)
    constraint_over(groups.size, budget)
    return robust_scsk(
        {f"knapsack-{at}": Modular(row) for at, row in enumerate(budget.costs, 1)},
        groups,
        budget.budgets,
        epsilon=epsilon,
        step=one_of("algorithm", algorithm, STEPS),
        utility_mix=mix,
        seed=seed,
        progress=progress,
    )
