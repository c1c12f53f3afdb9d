"""Meeting thresholds within a budget: the multi-objective subroutines of Orlin et al. (2016)."""

from online_robust.arrays import as_set, union
from online_robust.errors import InputError
from online_robust.offline.cover.thresholds import Thresholds, over_thresholds
from online_robust.offline.deletion.adversary import PlainFunctions, checked_limit
from online_robust.offline.deletion.multi_objective import Goal, MultiObjective
from online_robust.offline.deletion.orlin import two_objective_greedy
from online_robust.offline.deletion.problem import Choice
from online_robust.offline.queries import DEFAULT_LIMIT, Queries
from online_robust.offline.reporting import Claim, over, reported
from online_robust.offline.result import Result, Status, caveated, share_of
from online_robust.progress import Progress, silent
from online_robust.validation import whole_number


@reported(lambda given: Claim(rows=over(given["threshold"]), grows=False))
def meet_thresholds(
    functions: PlainFunctions,
    threshold: Thresholds,
    budget: int,
    *,
    epsilon: float | None = None,
    tuple_size: int | None = None,
    seed: int = 0,
    limit: float = DEFAULT_LIMIT,
    progress: Progress = silent,
) -> Result:
    """Bring every group near its threshold with `budget` items, or prove that none reach them all.

    `value` is the smallest share of its threshold that a group gets. By default that is 1-1/e-ε or
    more, by the continuous greedy of Chekuri, Vondrák and Zenklusen (2010), with ε = 0.1. With
    `tuple_size` (m), for two groups, it is Algorithm 6 of Orlin et al.: about 1 - e^(1/m - 1), in
    k/m·C(n, m) queries.

    >>> from online_robust import Modular
    >>> groups = [Modular([4, 3, 0]), Modular([0, 1, 2])]
    >>> meet_thresholds(groups, {"1": 4, "2": 2}, budget=2, tuple_size=2).items
    (0, 2)
    >>> str(meet_thresholds(groups, {"1": 7, "2": 3}, budget=2).status)
    'infeasible'
    """
    groups = list(over_thresholds(functions, threshold)[0].values())
    if not groups:
        raise InputError("some group needs a threshold above 0")
    budget = whole_number("budget", budget, 1, max(function.size for function in groups))
    queries, limit, seed = Queries(), checked_limit(limit), whole_number("seed", seed)
    if tuple_size is None:
        solver = MultiObjective(0.1 if epsilon is None else epsilon, seed, queries, limit, progress)
        useful = union(function.support for function in groups)
        found = solver.meet([Goal(function, (), 1.0) for function in groups], useful, budget)
        choice = None if found is None else Choice(found, solver.share)
    elif epsilon is not None:
        raise InputError("epsilon and tuple_size belong to different algorithms; give one of them")
    elif len(groups) != 2:
        raise InputError(f"tuple_size needs two groups with a threshold; got {len(groups)}")
    else:
        choice = two_objective_greedy(groups, budget, tuple_size, queries, limit, progress)
    if choice is None:
        items, value, status = (), None, Status.INFEASIBLE
        text = f"No set of {budget} item(s) meets every threshold."
    else:
        items = tuple(as_set(choice.items).tolist())
        value = min(queries.value(function, items) for function in groups)
        status = Status.APPROXIMATE
        text = f"Every group gets {share_of(choice.factor, 1)} of its threshold or more."
    result = Result(
        items=items,
        sets=(items,) if items else (),
        value=value,
        bound=None,
        status=status,
        queries=queries.count,
        guarantee=text,
    )
    return caveated(result) if any(function.estimated for function in groups) else result
