"""Robust SCSK: the set of greatest lowest utility within every cost's budget."""

from functools import partial

from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.offline.groups import GroupFunctions
from online_robust.offline.minimax.approximations import Majorizing
from online_robust.offline.minimax.covering import arguments
from online_robust.offline.minimax.covering.greedy_cover import GreedyCover
from online_robust.offline.minimax.covering.packing import Packer, Packing
from online_robust.offline.minimax.covering.searches import highest_level
from online_robust.offline.minimax.covering.within_budgets import WithinBudgets
from online_robust.offline.minimax.mmin import descend
from online_robust.offline.minimax.reporting import rounded_up, solved
from online_robust.offline.reporting import Claim, blended, reported
from online_robust.offline.result import Result, Status
from online_robust.offline.verdict import TOLERANCE, share_of
from online_robust.progress import Progress, silent

# How finely the bound is searched for when no epsilon says.
_BOUND_SLACK = 0.01


@reported(
    lambda given: Claim(rows=blended(given["utility_mix"]), bounded=True, key="utilities"),
    "utilities",
    other="costs",
)
def robust_scsk(
    costs: GroupFunctions,
    utilities: GroupFunctions,
    budget: arguments.PerFunction,
    *,
    algorithm: str = "auto",
    epsilon: float | None = None,
    via_scsc: bool = False,
    step: str = "greedy",
    cost_mix: float = 0.0,
    utility_mix: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """Maximize the lowest of k `utilities`, with each of l `costs` within its budget.

    This is Problem 4 of Iyer. `algorithm` is `mmin`, `ea`, `mmin-aa`, `ea-aa`, or `auto`: MMin and
    a greedy on true gains. `step` fills the knapsacks that stand in for the costs: `greedy` or
    `continuous`. `via_scsc` solves Robust SCSC at each level instead (Algorithm 1). A mix moves
    each function towards the mean of its kind, with the costs as shares of their budgets.

    Without `epsilon` the result keeps to the budgets, and is a heuristic with a proven bound.
    With it, the value is at least 1 - ε of the optimum, and the set costs at most
    `details["factor"]` times each budget: l·K(n, κ)·(1 + ln(2k/ε)) for MMin with the greedy step.
    `details["overrun"]` is the share by which it does exceed one. Each of O(log(1/ε)) levels takes
    a few greedy passes of O((k + l)·n) queries a pick.

    >>> from online_robust import Coverage, Modular
    >>> words = Coverage([[1, 1, 0], [1, 1, 0], [0, 1, 1]])
    >>> robust_scsk([words], [Modular([2, 2, 3])], budget=2).items
    (0, 1)
    """
    own_costs, own_utilities = arguments.oracles(costs, utilities, progress)
    shares = own_costs.divided(arguments.per_function("budget", budget, own_costs)).mixed(cost_mix)
    wanted = own_utilities.mixed(utility_mix)
    packer = arguments.packer_for(shares, wanted, algorithm, step, seed)
    epsilon = arguments.checked_epsilon(epsilon)
    if via_scsc and step != "greedy":
        raise InputError("the continuous step needs budgets, so it can't work through SCSC")

    allowed, slack = packer.affordable(1.0), epsilon / 2 if epsilon else _BOUND_SLACK
    trial = partial(_by_cover, packer) if via_scsc else partial(packer.reach, budget=1.0)
    loose, bound = highest_level(wanted, allowed, partial(trial, slack=slack), slack)
    if bound:
        bound = min(bound, packer.ceiling())
    pools = [loose.chosen, allowed] if step == "continuous" else [allowed]
    chosen = WithinBudgets(packer, bound, pools).solve(true_gains=algorithm == "auto")
    if epsilon and wanted.lowest(chosen) < (1 - epsilon) * bound:
        chosen = _trimmed(packer, loose.chosen, (1 - epsilon) * bound)

    value, used = wanted.lowest(chosen), shares.highest(chosen)
    overrun = used - 1 if used > 1 + TOLERANCE else 0.0
    status = Status.APPROXIMATE if epsilon else Status.HEURISTIC
    if not overrun and value >= bound * (1 - TOLERANCE):
        status, bound = Status.OPTIMAL, value
    return solved(
        chosen,
        shares,
        wanted,
        value=value,
        bound=bound,
        status=status,
        guarantee=_promise(value, bound, overrun, epsilon, loose.factor),
        costs=own_costs.named(own_costs.values(chosen)),
        utilities=own_utilities.named(own_utilities.values(chosen)),
        overrun=overrun,
        factor=loose.factor if epsilon else 1.0,
    )


def _by_cover(packer: Packer, level: float, slack: float) -> Packing | None:
    """A cover costs at most its factor times its bound, and a bound above 1 refutes the level."""
    allowed = packer.affordable(1.0)
    cover = GreedyCover(packer.utilities, level, allowed, slack)
    found = packer.method.minimize(cover, len(allowed))
    return None if found.bound > 1 + TOLERANCE else Packing(found.candidates[0], found.factor)


def _trimmed(packer: Packer, chosen: IntArray, level: float) -> IntArray:
    """Lower the overrun of a set that is worth `level`, keeping it so."""
    cover, seen = GreedyCover(packer.utilities, level, packer.affordable(1.0)), packer.method.seen
    chosen = cover.pruned(chosen, seen.singletons)
    return descend(seen, cover, chosen) if isinstance(packer.method, Majorizing) else chosen


def _promise(
    value: float, bound: float, overrun: float, epsilon: float | None, factor: float
) -> str:
    kept = f"exceeds a budget by {overrun:.1%}" if overrun else "keeps to every budget"
    if value >= bound:
        proven = f"the set {kept}, and no set within the budgets is worth more"
    else:
        proven = (
            f"the set {kept}, and the bound proves at least {share_of(value, bound)} of the optimum"
        )
    if epsilon is None:
        return f"{proven}; no factor is promised without an epsilon"
    promised = (
        f"{100 * (1 - epsilon):g}% is promised, within {rounded_up(factor)} times each budget"
    )
    return f"{proven}; {promised}"
