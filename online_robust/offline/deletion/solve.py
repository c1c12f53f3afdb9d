"""The entry point for deletion-robust maximization, of one function or of several groups."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.offline.deletion import algorithms
from online_robust.offline.deletion.adversary import ADVERSARIES, Removal, worst_removal
from online_robust.offline.deletion.auto import auto
from online_robust.offline.deletion.problem import Balanced, Choice, Problem, deletion_bound
from online_robust.offline.groups import PlainFunctions, constraint_over, named_functions
from online_robust.offline.reporting import Claim, reported
from online_robust.offline.result import Result, Status, reaches, result_of, share_of
from online_robust.offline.searching import DEFAULT_LIMIT, Queries, checked_limit
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.validation import one_of, whole_number

ALGORITHMS: Mapping[str, Callable[..., Choice]] = {
    "auto": auto,
    "pro": algorithms.pro,
    "osu": algorithms.osu,
    "greedy": algorithms.greedy,
    "2-copy": algorithms.two_copy,
    "equal-copies": algorithms.equal_copies,
    "halving-copies": algorithms.halving_copies,
    "ignore-first": algorithms.ignore_first,
    "ignore-two": algorithms.ignore_two,
    "tuples": algorithms.tuples,
    "constant": algorithms.constant,
    "general": algorithms.general,
}

# The algorithms that have each option.
_TAKERS = {
    **dict.fromkeys(("subroutine", "slack", "width"), ("pro", "osu")),
    "tuple_size": ("tuples",),
    "epsilon": ("constant",),
}


@reported(lambda _: Claim())
def deletion(
    functions: PlainFunctions,
    budget: int | Constraint,
    remove: int,
    *,
    algorithm: str = "auto",
    adversary: str = "auto",
    subroutine: str | None = None,
    slack: float | None = None,
    width: int | None = None,
    tuple_size: int | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    limit: float = DEFAULT_LIMIT,
    progress: Progress = silent,
) -> Result:
    """The set whose worst-off group keeps most when the worst few items drop out.

    After Orlin et al. (2016) and Bogunovic et al. (2017). Their factors are for one function, and
    `bound` holds for any number of groups. An algorithm refuses an option that it doesn't have.

    Parameters
    ----------
    functions, budget, seed, progress
        As for `maximin`. One objective counts as one group.
    remove, adversary, limit
        As for `worst_removal`.
    algorithm
        `auto` takes O(nk) queries a group, and then up to half of `limit` to compare and improve
        sets. docs/deletion.md lists the papers' algorithms.
    subroutine, slack, width
        For `pro` and `osu`: `greedy`, `threshold` or `stochastic`, its slack as for `maximize`, and
        a factor on the size of every bucket (1).
    tuple_size, epsilon
        How many items `tuples` adds at once (2), and the accuracy of `constant` (0.1).

    Examples
    --------
    >>> from online_robust import Coverage
    >>> reach = Coverage([[1, 1, 0], [0, 0, 1], [1, 0, 0]], weights=[9, 1, 2])
    >>> deletion(reach, budget=2, remove=1, algorithm="greedy").value
    2.0
    >>> best = deletion(reach, budget=2, remove=1)
    >>> best.items, best.value, best.removed
    ((0, 2), 9.0, (0,))
    """
    one_of("algorithm", algorithm, ALGORITHMS)
    offered = zip(_TAKERS, (subroutine, slack, width, tuple_size, epsilon), strict=True)
    options = {name: value for name, value in offered if value is not None}
    if strays := [name for name in options if algorithm not in _TAKERS[name]]:
        hint = f"it is for {' and '.join(_TAKERS[strays[0]])}"
        raise InputError(f"algorithm {algorithm} has no option {strays[0]}; {hint}")
    one_of("adversary", adversary, ADVERSARIES)
    named, seed = named_functions(functions), whole_number("seed", seed)
    groups = tuple(named.values())
    constraint = constraint_over(max(function.size for function in groups), budget)
    if whole_number("remove", remove) >= constraint.rank:
        raise InputError(
            f"remove must be less than the {constraint.rank} items that the budget allows,"
            f" or nothing is left; got {remove}"
        )
    limit, queries = checked_limit(limit), Queries()
    bound = deletion_bound(groups, constraint, remove, queries)
    function = groups[0] if len(groups) == 1 else Balanced(groups, bound / 4 or 1)
    problem = Problem(groups, function, constraint, remove, bound, queries, seed, limit, progress)
    before = queries.count
    items, factor = ALGORITHMS[algorithm](problem, **options)
    worst = worst_removal(named, items, remove, adversary=adversary, limit=limit, progress=progress)
    # Shares such as 1/7 can add up to a hair above the whole.
    whole = float(functions.totals.min()) if isinstance(functions, Round) else math.inf
    worst = replace(worst, value=min(worst.value, whole), at_least=min(worst.at_least, whole))
    factor = factor if len(groups) == 1 or factor == 1 else 0.0
    optimal = worst.exact and (factor == 1 or reaches(worst.value, bound))
    status = Status.OPTIMAL if optimal else Status.APPROXIMATE if factor else Status.HEURISTIC
    bound = worst.value if optimal else min(bound, whole)
    return result_of(
        [items],
        worst.value,
        bound,
        status,
        _guarantee(status, factor, worst, bound, len(groups)),
        queries.count + worst.queries + len(groups),
        estimated=function.estimated,
        removed=worst.removed,
        algorithm=algorithm,
        factor=factor or None,
        worst_group=worst.group,
        value_is_estimate=not worst.exact,
        value_at_least=worst.at_least,
        value_before_removal=min(whole, *(group.value(items) for group in groups)),
        selection_queries=queries.count - before,
    )


def _guarantee(status: Status, factor: float, worst: Removal, bound: float, groups: int) -> str:
    if status is Status.OPTIMAL:
        return "No set keeps more after its worst removal."
    if factor:
        text = f"The algorithm guarantees {share_of(factor, 1)} of the optimum."
    elif groups > 1:
        text = "The papers' factors are for one function, and none holds for several groups."
    else:
        text = "No factor is proven for this algorithm with these settings."
    if worst.at_least > 0:
        share = share_of(worst.at_least, bound)
        text += f" By the bound, this set keeps at least {share} of the optimum."
    if not worst.exact:
        text += (
            " The value is an estimate from above, as not every removal was ruled out:"
            f" the worst one leaves between {worst.at_least:.6g} and {worst.value:.6g}."
        )
    return text
