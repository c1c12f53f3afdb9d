"""Robust SCSC: the set of least highest cost that meets every utility's threshold."""

from online_robust.errors import InputError
from online_robust.offline.groups import GroupFunctions
from online_robust.offline.minimax.covering import arguments
from online_robust.offline.minimax.covering.greedy_cover import GreedyCover
from online_robust.offline.minimax.covering.growth import NEARLY
from online_robust.offline.minimax.covering.searches import lowest_budget
from online_robust.offline.minimax.linear import least
from online_robust.offline.minimax.reporting import cost_promise, sentence, solved
from online_robust.offline.reporting import Claim, blended, reported
from online_robust.offline.result import TOLERANCE, Result, Status, infeasible
from online_robust.progress import Progress, silent


@reported(
    lambda given: Claim("highest", blended(given["cost_mix"]), grows=False, key="costs"),
    "costs",
    other="utilities",
)
def robust_scsc(
    costs: GroupFunctions,
    utilities: GroupFunctions,
    threshold: arguments.PerFunction,
    *,
    algorithm: str = "auto",
    epsilon: float | None = None,
    via_scsk: bool = False,
    step: str = "greedy",
    cost_mix: float = 0.0,
    utility_mix: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """Minimize the highest of l `costs`, with each of k `utilities` at its threshold or above.

    This is Problem 3 of Iyer. `algorithm` is `mmin`, `ea`, `mmin-aa`, `ea-aa`, or `auto`: MMin and
    a greedy on true gains. With `epsilon`, 1 - ε of each threshold is enough. `via_scsk` searches
    for the least budget at which Robust SCSK meets the thresholds (Algorithm 2); it needs
    `epsilon`, and its `step` may be `continuous`. A mix moves each function towards the mean of its
    kind, with the utilities as shares of their thresholds.

    The result costs at most `details["factor"]` times the optimum: l·K(n, κ)·(1 + ln(k/ε)) for
    MMin, where ε is at least what was missing before the last pick. A greedy pass takes O(k·n)
    queries a pick.

    >>> from online_robust import Coverage, Modular
    >>> reach = Coverage([[1, 1, 0], [0, 1, 1], [0, 0, 1]])
    >>> robust_scsc([Modular([1, 4, 1]), Modular([2, 1, 1])], [reach], threshold=3).items
    (0, 2)
    """
    own_costs, own_utilities = arguments.oracles(costs, utilities, progress)
    goals = arguments.per_function("threshold", threshold, own_utilities)
    charged, shares = own_costs.mixed(cost_mix), own_utilities.divided(goals).mixed(utility_mix)
    packer = arguments.packer_for(charged, shares, algorithm, step, seed)
    slack = arguments.checked_epsilon(epsilon) or 0.0
    if via_scsk and not slack:
        raise InputError("the search through SCSK needs an epsilon")
    if step != "greedy" and not via_scsk:
        raise InputError("the continuous step needs budgets, so it works only through SCSK")
    if (most := shares.values(shares.items)).min() < NEARLY:
        name, goal = shares.groups.names[most.argmin()], goals[most.argmin()]
        reached = f"{most.min() * goal:.12g} of {name!r}, whose threshold is {goal:.12g}"
        reason = f"no set meets the thresholds: all items together give {reached}"
        return infeasible(sentence(reason), shares.queries.count)

    cover = GreedyCover(shares, 1.0, shares.items, slack)
    found = lowest_budget(packer, slack) if via_scsk else packer.method.minimize(cover, shares.size)
    candidates = [cover.pruned(chosen, charged.singletons) for chosen in found.candidates]
    if algorithm == "auto":
        candidates += cover.by_true_gains(charged)
    chosen = least(candidates, charged.highest)

    value, shortfall = charged.highest(chosen), 1 - shares.lowest(chosen)
    met = shortfall <= TOLERANCE
    optimal = met and value <= found.bound * (1 + TOLERANCE)
    promise = cost_promise(value, found.bound, found.factor)
    reached = (
        "every threshold is met"
        if met
        else f"at least {100 * (1 - slack):g}% of every threshold is met"
    )
    return solved(
        chosen,
        charged,
        shares,
        value=value,
        bound=min(found.bound, value) if met else found.bound,
        status=Status.OPTIMAL if optimal else Status.APPROXIMATE,
        guarantee=f"{reached}; {promise}",
        costs=own_costs.named(own_costs.values(chosen)),
        utilities=own_utilities.named(own_utilities.values(chosen)),
        shortfall=0.0 if met else shortfall,
        factor=found.factor,
    )
