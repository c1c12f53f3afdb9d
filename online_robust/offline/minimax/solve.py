"""The entry points for the four robust problems of Iyer."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.objectives.coverage import Modular
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.milp import DEFAULT_SECONDS
from online_robust.offline.minimax import covering, modular_steps
from online_robust.offline.minimax.approximations import APPROXIMATIONS, approximation
from online_robust.offline.minimax.covering import (
    NEARLY,
    STEPS,
    GreedyCover,
    Packer,
)
from online_robust.offline.minimax.modular_steps import ExactStep
from online_robust.offline.minimax.oracle import Oracle, Step, curvatures, least
from online_robust.offline.minimax.portfolio import portfolio, relax_and_round
from online_robust.offline.minimax.structures import AtLeast, Structure
from online_robust.offline.numbering import PerGroup, per_group
from online_robust.offline.reporting import Claim, reported
from online_robust.offline.result import TOLERANCE, Result, Status, infeasible, result_of, share_of
from online_robust.offline.searching import Queries, mix_rows
from online_robust.progress import Progress, silent
from online_robust.validation import number, one_of

ALGORITHMS = (*APPROXIMATIONS, "relaxation")
SURROGATES = {
    "surrogates": modular_steps.all_surrogates,
    "average": modular_steps.average_surrogate,
    "max": modular_steps.max_surrogate,
    "quadratic": modular_steps.quadratic_surrogate,
}
# How finely SCSK's bound is searched for when no epsilon says.
_BOUND_SLACK = 0.01


def _highest(mix: float) -> Claim:
    return Claim("highest", lambda names: mix_rows(len(names), mix), grows=False, key="costs")


def _lowest(mix: float) -> Claim:
    return Claim(rows=lambda names: mix_rows(len(names), mix), bounded=True, key="utilities")


@reported(lambda given: _highest(given["mix"]), "costs")
def minimax(
    costs: GroupFunctions,
    structure: Structure | int,
    *,
    algorithm: str = "auto",
    step: str | None = None,
    mix: float = 0.0,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Result:
    """The feasible set whose highest cost is least: Robust SubMin, Problem 1 of Iyer.

    The result costs at most `details["factor"]` times the optimum. For MMin on l costs, that is
    K(|X|, κ) with the exact step and l·K(|X|, κ) with surrogates. MMin takes O(l·n) queries a step.

    Parameters
    ----------
    costs, progress
        As the functions and `progress` of `maximin`.
    structure
        What a set must contain, such as a `SpanningTree`, or else the least number of items.
    algorithm
        `mmin`, `ea`, their average versions `mmin-aa` and `ea-aa`, `relaxation`, or `auto`, the
        best of those that are cheap.
    step, time_limit
        What solves the modular problems: `average`, `max`, `quadratic`, all three as `surrogates`
        (the default), or `exact`, whose programs may take `time_limit` seconds in all (60).
    mix
        With λ, the cost is (1-λ) × the highest + λ × the mean.

    Examples
    --------
    >>> from online_robust import Modular
    >>> result = minimax([Modular([1, 4, 2, 9]), Modular([4, 1, 2, 0])], 2)
    >>> result.items, result.value
    ((0, 1), 5.0)
    """
    groups = Groups.of(costs)
    if not isinstance(structure, Structure):
        structure = AtLeast(groups.size, structure)
    if not 0 < groups.size <= structure.size:
        raise InputError(f"the structure has {structure.size} items, but a cost has {groups.size}")
    own = Oracle(groups, structure.size, Queries(), progress)
    mixed = own.mixed(mix)
    solver = _step(structure, one_of("algorithm", algorithm, ALGORITHMS), step, time_limit)
    if reason := structure.obstacle():
        return infeasible(_sentence(reason))

    if algorithm == "auto":
        found = portfolio(mixed, structure, solver)
    elif algorithm == "relaxation":
        found = relax_and_round(mixed, structure)
    else:
        found = approximation(mixed, algorithm).minimize(solver, structure.largest)
    chosen = least(found.candidates, mixed.highest)
    value = mixed.highest(chosen)

    status = Status.APPROXIMATE if math.isfinite(found.factor) else Status.HEURISTIC
    if value <= found.bound * (1 + TOLERANCE):
        status = Status.OPTIMAL
    elif isinstance(solver, ExactStep) and solver.timed_out:
        status = Status.TIME_LIMIT
    figures = value, min(found.bound, value), status
    text = _cost_promise(value, found.bound, found.factor)
    factor = found.factor if math.isfinite(found.factor) else None
    return _solved(chosen, mixed, {"costs": own}, figures, text, factor=factor)


def _step(structure: Structure, algorithm: str, step: str | None, time_limit: float | None) -> Step:
    if algorithm == "relaxation" and step is not None:
        raise InputError("the relaxation has no modular step to choose")
    if step == "exact":
        return ExactStep(structure, DEFAULT_SECONDS if time_limit is None else time_limit)
    name = one_of("step", "surrogates" if step is None else step, [*SURROGATES, "exact"])
    if time_limit is not None:
        raise InputError("a time limit applies only to the exact step")
    return partial(SURROGATES[name], structure)


@reported(lambda given: _highest(given["cost_mix"]), "costs", other="utilities")
def robust_scsc(
    costs: GroupFunctions,
    utilities: GroupFunctions,
    threshold: PerGroup,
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
    """The set of least highest cost that meets every threshold: Robust SCSC, Problem 3 of Iyer.

    The result costs at most `details["factor"]` times the optimum: l·K(n, κ)·(1 + ln(k/ε)) for
    MMin, where ε is at least what was missing before the last pick. A greedy pass takes O(k·n)
    queries a pick.

    Parameters
    ----------
    costs, utilities, seed, progress
        l costs and k utilities, each given as the functions of `maximin`. The rest are as there.
    threshold, epsilon
        What the utilities must reach: one number, or one for each. With ε, 1-ε of it is enough.
    algorithm
        `mmin`, `ea`, `mmin-aa`, `ea-aa`, or `auto`: MMin and a greedy on true gains.
    via_scsk, step
        Search for the least budget at which Robust SCSK meets the thresholds (Algorithm 2). That
        needs `epsilon`, and its `step` is as for `robust_scsk`.
    cost_mix, utility_mix
        Move each function towards the mean of its kind, a utility as a share of its threshold.

    Examples
    --------
    >>> from online_robust import Coverage, Modular
    >>> reach = Coverage([[1, 1, 0], [0, 1, 1], [0, 0, 1]])
    >>> robust_scsc([Modular([1, 4, 1]), Modular([2, 1, 1])], [reach], threshold=3).items
    (0, 2)
    """
    own_costs, own_utilities = oracles(costs, utilities, progress)
    goals = _positive("threshold", threshold, own_utilities)
    charged, shares = own_costs.mixed(cost_mix), own_utilities.divided(goals).mixed(utility_mix)
    packer = Packer(charged, shares, algorithm, step, seed)
    slack = _slack(epsilon)
    if via_scsk and not slack:
        raise InputError("the search through SCSK needs an epsilon")
    if step != "greedy" and not via_scsk:
        raise InputError("the continuous step needs budgets, so it works only through SCSK")
    if (most := shares.values(shares.items)).min() < NEARLY:
        name, goal = shares.groups.names[most.argmin()], goals[most.argmin()]
        reached = f"{most.min() * goal:.12g} of {name!r}, whose threshold is {goal:.12g}"
        reason = f"no set meets the thresholds: all items together give {reached}"
        return infeasible(_sentence(reason), shares.queries.count)

    cover = GreedyCover(shares, 1.0, shares.items, slack)
    if via_scsk:
        found = covering.lowest_budget(packer, slack)
    else:
        found = packer.method.minimize(cover, shares.size)
    candidates = [cover.pruned(chosen, charged.singletons) for chosen in found.candidates]
    if algorithm == "auto":
        candidates += cover.by_true_gains(charged)
    chosen = least(candidates, charged.highest)

    value, shortfall = charged.highest(chosen), 1 - shares.lowest(chosen)
    met = shortfall <= TOLERANCE
    optimal = met and value <= found.bound * (1 + TOLERANCE)
    status = Status.OPTIMAL if optimal else Status.APPROXIMATE
    text = "" if met else f"at least {100 * (1 - slack):g}% of "
    text += f"every threshold is met; {_cost_promise(value, found.bound, found.factor)}"
    own = {"costs": own_costs, "utilities": own_utilities}
    figures = value, min(found.bound, value) if met else found.bound, status
    shortfall = 0.0 if met else shortfall
    return _solved(chosen, charged, own, figures, text, shortfall=shortfall, factor=found.factor)


@reported(lambda given: _lowest(given["utility_mix"]), "utilities", other="costs")
def robust_scsk(
    costs: GroupFunctions,
    utilities: GroupFunctions,
    budget: PerGroup,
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
    """The set of greatest lowest utility within every budget: Robust SCSK, Problem 4 of Iyer.

    Each of O(log(1/ε)) levels takes a few greedy passes of O((k + l)·n) queries a pick.

    Parameters
    ----------
    costs, utilities, algorithm, seed, progress
        As for `robust_scsc`.
    budget
        The most that the costs may be: one number, or one for each.
    epsilon
        Without it, the result keeps to the budgets, and is a heuristic with a proven bound. With
        it, the value is at least 1-ε of the optimum, at up to `details["factor"]` times each
        budget: l·K(n, κ)·(1 + ln(2k/ε)) for MMin with the greedy step. `details["overrun"]` is the
        share by which the set does exceed one.
    step, via_scsc
        What fills the knapsacks that stand in for the costs: `greedy` or `continuous`. With
        `via_scsc`, each level is solved as Robust SCSC instead (Algorithm 1).
    cost_mix, utility_mix
        Move each function towards the mean of its kind, a cost as a share of its budget.

    Examples
    --------
    >>> from online_robust import Coverage, Modular
    >>> words = Coverage([[1, 1, 0], [1, 1, 0], [0, 1, 1]])
    >>> robust_scsk([words], [Modular([2, 2, 3])], budget=2).items
    (0, 1)
    """
    own_costs, own_utilities = oracles(costs, utilities, progress)
    shares = own_costs.divided(_positive("budget", budget, own_costs)).mixed(cost_mix)
    wanted = own_utilities.mixed(utility_mix)
    packer = Packer(shares, wanted, algorithm, step, seed)
    epsilon = _slack(epsilon)
    if via_scsc and step != "greedy":
        raise InputError("the continuous step needs budgets, so it can't work through SCSC")

    allowed, slack = packer.affordable(1.0), epsilon / 2 if epsilon else _BOUND_SLACK
    trial = packer.reach_by_cover if via_scsc else partial(packer.reach, budget=1.0)
    loose, bound = covering.highest_level(wanted, allowed, partial(trial, slack=slack), slack)
    if bound:
        bound = min(bound, packer.ceiling())
    pools = [loose.chosen, allowed] if step == "continuous" else [allowed]
    chosen = covering.WithinBudgets(packer, bound, pools).solve(true_gains=algorithm == "auto")
    if epsilon and wanted.lowest(chosen) < (1 - epsilon) * bound:
        chosen = packer.trimmed(loose.chosen, (1 - epsilon) * bound)

    value, used = wanted.lowest(chosen), shares.highest(chosen)
    overrun = used - 1 if used > 1 + TOLERANCE else 0.0
    status = Status.APPROXIMATE if epsilon else Status.HEURISTIC
    if not overrun and value >= bound * (1 - TOLERANCE):
        status, bound = Status.OPTIMAL, value
    text = _value_promise(value, bound, overrun, epsilon, loose.factor)
    own, figures = {"costs": own_costs, "utilities": own_utilities}, (value, bound, status)
    factor = loose.factor if epsilon else 1.0
    return _solved(chosen, shares, own, figures, text, overrun=overrun, factor=factor)


@reported(lambda given: _lowest(given["mix"]))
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
    """The set that does best for the worst of k groups within l knapsacks: Problem 2 of Iyer.

    Parameters
    ----------
    functions, mix, seed, progress
        As for `maximin`.
    budget
        A `Knapsack` with a row of costs for each budget.
    epsilon
        Without it, the result keeps to the budgets, and is a heuristic with a proven bound. With
        it, the value is at least 1-ε of the optimum, within a factor of each budget (Theorem 10).
    algorithm
        `greedy` merges the knapsacks into one, for the factor l·(1 + ln(2k/ε)). `continuous` solves
        an LP at each stride, for (e-1)·ln(4k/ε) + ln(4l).

    Examples
    --------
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


def oracles(
    costs: GroupFunctions, utilities: GroupFunctions, progress: Progress = silent
) -> tuple[Oracle, Oracle]:
    """Both over the same items, and with one tally of queries."""
    first, second, queries = Groups.of(costs), Groups.of(utilities), Queries()
    size = max(first.size, second.size)
    return Oracle(first, size, queries, progress), Oracle(second, size, queries, progress)


def _positive(what: str, given: PerGroup, functions: Oracle) -> FloatArray:
    figures = per_group(what, given, functions.groups.names, "function")
    if figures.min() < 1e-300:
        raise InputError(f"a {what} must be above 0; got {figures.min():g}")
    return figures


def _slack(epsilon: float | None) -> float:
    return 0.0 if epsilon is None else number("epsilon", epsilon, 1e-6, 1, ends="[)")


def _solved(
    chosen: IntArray,
    costs: Oracle,
    own: Mapping[str, Oracle],
    figures: tuple[float, float, Status],
    guarantee: str,
    **details: Any,
) -> Result:
    """From the value, bound and status. `own` has the functions as the user gave them.

    The guarantee ends with the curvature at which it holds.
    """
    details = {key: functions.named_values(chosen) for key, functions in own.items()} | details
    details["curvature"] = kappa = float(curvatures(costs).max())
    text = _sentence(f"{guarantee} (curvature {kappa:.3g})")
    estimated = any(functions.groups.estimated for functions in own.values())
    return result_of([chosen], *figures, text, costs.queries.count, estimated=estimated, **details)


def _cost_promise(value: float, bound: float, factor: float) -> str:
    """The algorithm's factor, and the one that the bound proves for this set."""
    promised = "no factor is promised"
    if math.isfinite(factor):
        promised = f"the algorithm promises at most {_rounded_up(factor)} times the least cost"
    if value <= bound * (1 + TOLERANCE):
        return f"no feasible set costs less; {promised}"
    if not bound:
        return promised
    return f"the bound proves at most {_rounded_up(value / bound)} times the least cost; {promised}"


def _value_promise(value: float, bound: float, overrun: float, slack: float, factor: float) -> str:
    kept = f"exceeds a budget by {overrun:.1%}" if overrun else "keeps to every budget"
    proven = "no set within the budgets is worth more"
    if value < bound:
        proven = f"the bound proves at least {share_of(value, bound)} of the optimum"
    promised = "no factor is promised without an epsilon"
    if slack:
        share = f"{100 * (1 - slack):g}%"
        promised = f"{share} is promised, within {_rounded_up(factor)} times each budget"
    return f"the set {kept}, and {proven}; {promised}"


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _rounded_up(figure: float) -> str:
    """Two decimals, never less than the figure."""
    return f"{math.ceil(figure * 100 * (1 - TOLERANCE)) / 100:,.2f}".rstrip("0").rstrip(".")
