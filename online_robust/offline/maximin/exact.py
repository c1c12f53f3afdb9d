"""The best set for the worst group, exactly."""

import time

from online_robust.constraints.base import Constraint
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.maximin.outcome import outcome
from online_robust.offline.maximin.within_budget import search
from online_robust.offline.milp.forms import branch_and_bound, require_linear_forms
from online_robust.offline.milp.program import DEFAULT_SECONDS, checked_limits
from online_robust.offline.queries import Queries
from online_robust.offline.reporting import Claim, reported
from online_robust.offline.result import Result, Status, reaches
from online_robust.progress import Progress, silent


@reported(lambda _: Claim(bounded=True, grows=False))
def exact_maximin(
    functions: GroupFunctions,
    budget: int | Constraint,
    *,
    time_limit: float = DEFAULT_SECONDS,
    gap: float = 0.0,
    progress: Progress = silent,
) -> Result:
    """Solve maximin as a mixed-integer program with HiGHS (Huangfu and Hall 2018).

    It takes coverage, modular and facility-location functions, under any constraint. The cost can
    be exponential, so it stops after `time_limit` seconds, or once the value is within the share
    `gap` of the bound. It then still returns a good set, a bound and the remaining `gap`.

    >>> from online_robust import Modular
    >>> result = exact_maximin([Modular([3, 0, 2]), Modular([0, 3, 2])], budget=1)
    >>> result.items, result.value, str(result.status), result.details["gap"]
    ((2,), 2.0, 'optimal', 0.0)
    """
    time_limit, gap = checked_limits(time_limit, gap)
    deadline = time.monotonic() + time_limit
    groups, queries = Groups.of(functions), Queries()
    constraint = constraint_over(groups.size, budget)
    require_linear_forms(groups)
    # A run that is cut short may have found no set or bound of its own.
    start = search(groups, constraint, 0, queries, progress)
    progress("solving the program", 0, None)
    seconds = deadline - time.monotonic()
    best = branch_and_bound(groups, constraint, start, time_limit=seconds, gap=gap)
    status = Status.TIME_LIMIT if best.stopped else Status.APPROXIMATE
    left = 0.0 if reaches(best.value, best.bound) else 1 - best.value / best.bound
    return outcome(groups, [best.chosen], best.bound, status, queries, gap=left)
