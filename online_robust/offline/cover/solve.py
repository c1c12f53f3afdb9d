"""The entry points for thresholds: the smallest robust cover, and meeting them within a budget."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from online_robust.arrays import IntArray, union
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.cover import algorithms
from online_robust.offline.cover.algorithms import ALGORITHMS, SUBROUTINES, Growth, Unreachable
from online_robust.offline.deletion.adversary import worst_removal
from online_robust.offline.deletion.algorithms import two_objective_greedy
from online_robust.offline.deletion.multi_objective import Goal, MultiObjective
from online_robust.offline.deletion.problem import Choice, greedy_prefixes, without_the_best
from online_robust.offline.groups import CappedSum, PlainFunctions, named_functions
from online_robust.offline.numbering import per_group
from online_robust.offline.reporting import Claim, over, reported
from online_robust.offline.result import Result, Status, infeasible, result_of, share_of
from online_robust.offline.searching import DEFAULT_LIMIT, Queries, checked_limit
from online_robust.offline.selection import Selection
from online_robust.progress import Progress, silent
from online_robust.validation import number, one_of, whole_number

Thresholds: TypeAlias = float | Mapping[str, float]
"""One for all groups, or one for each group by name."""


def over_thresholds(
    functions: PlainFunctions, threshold: Thresholds
) -> tuple[dict[str, Objective], dict[str, float]]:
    """Each function over its threshold, unless that is 0, and the thresholds by name."""
    groups = named_functions(functions)
    given = threshold if isinstance(threshold, Mapping) else number("threshold", threshold)
    levels = dict(zip(groups, per_group("threshold", given, list(groups)).tolist(), strict=True))
    scaled = {name: groups[name].scaled(1 / max(t, 1e-200)) for name, t in levels.items() if t}
    return scaled, levels


def cover_bound(groups: Sequence[Objective], level: float, remove: int, queries: Queries) -> int:
    """Whichever r items are barred, a cover has r items more than a plain cover of the others.

    That is so for each group, and for the mean of the groups cut off at their level.
    """
    functions = list(groups)
    if len(groups) > 1:
        functions.append(CappedSum(groups, level, 1 / len(groups)))
    return remove + max(
        _fewest(function, level, others, queries)
        for function in functions
        for others in without_the_best(function, remove, queries)
    )


def _fewest(function: Objective, level: float, others: IntArray, queries: Queries) -> int:
    """Beside any selection, the largest gains of a cover's size must add up to what is lacking."""
    selection = Selection(function.start(), queries, others)
    fewest = 1
    for _ in greedy_prefixes(selection, len(others)):
        lacking = level * (1 - 1e-9) - selection.tracker.value
        if lacking <= 0:
            break
        sums = np.sort(selection.ceilings)[::-1].cumsum()
        fewest = max(fewest, int(np.searchsorted(sums, lacking)) + 1)
    return fewest


@reported(lambda given: Claim("size", over(given["threshold"])))
def cover(
    functions: PlainFunctions,
    threshold: Thresholds,
    remove: int = 0,
    slack: float = 0.0,
    *,
    algorithm: str = "auto",
    subroutine: str | None = None,
    decay: float | None = None,
    seed: int = 0,
    limit: float = DEFAULT_LIMIT,
    progress: Progress = silent,
) -> Result:
    """A small set that keeps each group at its threshold, whichever few items drop out.

    This is MINRF of Nguyen and Thai (2021). `value` is the set's size, and no such set is smaller
    than `bound`. AlgR's set is within O(r·ln(m/α) + r²·ln n) of the smallest with no slack, and
    `details["factor"]` has the figure for this run. If there is no such set, the result is
    infeasible, and names a group and a removal that no set survives.

    Parameters
    ----------
    functions, seed, progress
        As for `maximin`. One objective counts as one group.
    threshold
        What a group must reach (T): one number, or a dict by group.
    remove, slack
        How many items may drop out (r), and the share of its threshold that a group may lack (α).
    algorithm
        `auto`, `algr`, `alg1` (for r = 1), `disjoint`, or a subroutine for AlgR over it.
    subroutine, decay
        `greedy` (the default), `randgr`, `sep` or `thresgr`, whose bar falls by `decay` (0.2).
    limit
        The cost is exponential in r at worst. A run of more queries than this is refused.

    Examples
    --------
    >>> from online_robust import Modular
    >>> groups = {"north": Modular([4, 3, 1, 0]), "south": Modular([0, 2, 0, 2])}
    >>> cover(groups, threshold=2, remove=1).items
    (0, 1, 3)
    >>> failed = cover(groups, threshold={"north": 1, "south": 3}, remove=1)
    >>> str(failed.status), failed.details["worst_group"], failed.removed
    ('infeasible', 'south', (1,))
    """
    groups, thresholds = over_thresholds(functions, threshold)
    if one_of("algorithm", algorithm, [*ALGORITHMS, *SUBROUTINES]) in SUBROUTINES:
        if subroutine is not None:
            raise InputError(f"algorithm {algorithm} is AlgR over that subroutine; give no other")
        algorithm, subroutine = "algr", algorithm
    picker = algorithms.subroutine_named(subroutine or "greedy", slack, seed, decay)
    remove = whole_number("remove", remove)
    growth = Growth(list(groups.values()), remove, picker, checked_limit(limit), progress)
    if not groups:
        return result_of([()], 0, 0, Status.OPTIMAL, "No group asks for anything.", 0)
    estimated = any(function.estimated for function in growth.groups)
    fields: dict[str, Any] = {"algorithm": algorithm, "estimated": estimated}
    try:
        algorithms.grow(algorithm, growth)
    except Unreachable as failure:
        share, group, removed = failure.scenario
        name = list(groups)[group]
        most, needed = share * thresholds[name], (1 - slack) * thresholds[name]
        dropped = f"if the {len(removed)} item(s) listed as removed drop out, " if removed else ""
        reason = (
            f"There is no such set: {dropped}group {name!r} gets {most:.6g} from all"
            f" {'other ' if removed else ''}items together, and needs {needed:.6g}."
        )
        fields |= {"worst_group": name, "reachable": most, "needed": needed}
        return infeasible(reason, growth.queries.count, removed=removed, **fields)
    chosen, selection_queries = growth.chosen, growth.queries.count
    bound = cover_bound(growth.groups, growth.level, remove, growth.queries)
    worst = worst_removal(groups, chosen, remove, limit=limit, progress=progress)
    factor = math.ceil(growth.factor * 10) / 10
    status, size = _size_promise(len(chosen) == bound, factor, growth.risk)
    text = f"Every group keeps {100 * (1 - slack):g}% of its threshold or more"
    text += f", whichever {remove} item(s) drop out. {size}" if remove else f". {size}"
    fields |= {
        "removed": worst.removed,
        "factor": factor or None,
        "worst_group": worst.group,
        "worst_value": worst.value * thresholds[worst.group],
        "worst_value_is_estimate": not worst.exact,
        "selection_queries": selection_queries,
    }
    count = growth.queries.count + worst.queries
    return result_of([chosen], len(chosen), bound, status, text, count, **fields)


def _size_promise(smallest: bool, factor: float, risk: float) -> tuple[Status, str]:
    if smallest:
        return Status.OPTIMAL, "No smaller set does."
    if not factor or risk >= 1:
        return Status.HEURISTIC, "No factor is proven for its size."
    chance = f"With probability {1 - risk:g} or more, the" if risk else "The"
    size = f"at most {factor:g} times the smallest that keeps all of it"
    return Status.APPROXIMATE, f"{chance} set is {size}."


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

    `value` is the smallest share of its threshold that a group gets.

    Parameters
    ----------
    functions, threshold, seed, limit, progress
        As for `cover`.
    budget
        The number of items (k).
    epsilon
        Each group gets 1-1/e-ε, by the continuous greedy of Chekuri, Vondrák and Zenklusen (2010).
        The default is 0.1.
    tuple_size
        For two groups, use Algorithm 6 of Orlin et al. (2016) instead, on tuples of m items. Each
        group gets about 1 - e^(1/m - 1), in k/m·C(n, m) queries.

    Examples
    --------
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
    estimated = any(function.estimated for function in groups)
    if choice is None:
        reason = f"No set of {budget} item(s) meets every threshold."
        return infeasible(reason, queries.count, estimated=estimated)
    value = min(queries.value(function, choice.items) for function in groups)
    text = f"Every group gets {share_of(choice.factor, 1)} of its threshold or more."
    sets, status = [choice.items] if choice.items else [], Status.APPROXIMATE
    return result_of(sets, value, None, status, text, queries.count, estimated=estimated)
