"""The entry points for the four robust problems of Iyer."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.objectives.matrices import by_index
from online_robust.objectives.modular import Modular
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.milp import DEFAULT_SECONDS
from online_robust.offline.minimax import modular_steps
from online_robust.offline.minimax.approximations import (
    APPROXIMATIONS,
    Majorizing,
    approximation,
    descend,
)
from online_robust.offline.minimax.covering import (
    FULL,
    NEARLY,
    STEPS,
    GreedyCover,
    Growth,
    LinearMeter,
    Meter,
    Packer,
    Packing,
    Pricing,
    TrueMeter,
    best_buy,
    highest_level,
    lowest_budget,
    pricings,
)
from online_robust.offline.minimax.modular_steps import ExactStep
from online_robust.offline.minimax.oracle import (
    NOTHING,
    Linear,
    Oracle,
    Step,
    curvatures,
    least,
    upper_bounds,
)
from online_robust.offline.minimax.portfolio import portfolio
from online_robust.offline.minimax.relaxation import relax_and_round
from online_robust.offline.minimax.structures import AtLeast, Structure
from online_robust.offline.reporting import Claim, blended, reported
from online_robust.offline.result import TOLERANCE, Result, Status, caveated, infeasible, share_of
from online_robust.offline.searching import Queries
from online_robust.progress import Progress, silent
from online_robust.validation import number, numbers, one_of, whole_number


def solved(
    chosen: IntArray,
    costs: Oracle,
    utilities: Oracle | None = None,
    /,
    *,
    value: float,
    bound: float,
    status: Status,
    guarantee: str,
    **details: Any,
) -> Result:
    """A result whose guarantee ends with the curvature at which it holds."""
    members, kappa = tuple(chosen.tolist()), float(curvatures(costs).max())
    result = Result(
        items=members,
        sets=(members,),
        value=value,
        bound=bound,
        status=status,
        queries=costs.queries.count,
        guarantee=sentence(f"{guarantee} (curvature {kappa:.3g})"),
        details=details | {"curvature": kappa},
    )
    estimated = any(each.groups.estimated for each in (costs, utilities) if each is not None)
    return caveated(result) if estimated else result


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def rounded_up(figure: float) -> str:
    """Two decimals, never less than the figure."""
    return f"{math.ceil(figure * 100 * (1 - TOLERANCE)) / 100:,.2f}".rstrip("0").rstrip(".")


def cost_promise(value: float, bound: float, factor: float) -> str:
    """The algorithm's factor, and the one that the bound proves for this set."""
    promised = "no factor is promised"
    if math.isfinite(factor):
        promised = f"the algorithm promises at most {rounded_up(factor)} times the least cost"
    if value <= bound * (1 + TOLERANCE):
        return f"no feasible set costs less; {promised}"
    if not bound:
        return promised
    return f"the bound proves at most {rounded_up(value / bound)} times the least cost; {promised}"


ALGORITHMS = ("auto", *APPROXIMATIONS, "relaxation")
SURROGATES = {
    "surrogates": modular_steps.all_surrogates,
    "average": modular_steps.average_surrogate,
    "max": modular_steps.max_surrogate,
    "quadratic": modular_steps.quadratic_surrogate,
}


@reported(lambda given: Claim("highest", blended(given["mix"]), grows=False, key="costs"), "costs")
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
    """Minimize the highest of l `costs` over a `structure`, or over sets of at least so many items.

    This is Problem 1 of Iyer. `algorithm` is `mmin`, `ea`, their average versions `mmin-aa` and
    `ea-aa`, `relaxation`, or `auto`, the best of those that are cheap. `step` solves the modular
    problems: `average`, `max`, `quadratic`, all three as `surrogates` (the default), or `exact`,
    whose programs may take `time_limit` seconds in all (60). With `mix` (λ) the cost is
    (1-λ)·highest + λ·mean.

    The result costs at most `details["factor"]` times the optimum: for MMin, K(|X|, κ) with the
    exact step and l·K(|X|, κ) with surrogates. MMin takes O(l·n) queries a step.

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
        return infeasible(sentence(reason))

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
    return solved(
        chosen,
        mixed,
        value=value,
        bound=min(found.bound, value),
        status=status,
        guarantee=cost_promise(value, found.bound, found.factor),
        costs=own.named(own.values(chosen)),
        factor=found.factor if math.isfinite(found.factor) else None,
    )


def _step(structure: Structure, algorithm: str, step: str | None, time_limit: float | None) -> Step:
    if algorithm == "relaxation" and step is not None:
        raise InputError("the relaxation has no modular step to choose")
    if step == "exact":
        return ExactStep(structure, DEFAULT_SECONDS if time_limit is None else time_limit)
    name = one_of("step", "surrogates" if step is None else step, [*SURROGATES, "exact"])
    if time_limit is not None:
        raise InputError("a time limit applies only to the exact step")
    return partial(SURROGATES[name], structure)


COVERING_ALGORITHMS = ("auto", *APPROXIMATIONS)
PerFunction: TypeAlias = ArrayLike | Mapping[str, float]
"""One number for all functions, or one for each, in order or by name."""


def oracles(
    costs: GroupFunctions, utilities: GroupFunctions, progress: Progress = silent
) -> tuple[Oracle, Oracle]:
    """Both over the same items, and with one tally of queries."""
    first, second, queries = Groups.of(costs), Groups.of(utilities), Queries()
    size = max(first.size, second.size)
    return Oracle(first, size, queries, progress), Oracle(second, size, queries, progress)


def per_function(what: str, given: PerFunction, functions: Oracle) -> FloatArray:
    names = functions.groups.names
    if isinstance(given, Mapping):
        if strays := set(given) - set(names):
            raise InputError(
                f"there is a {what} for {min(strays, key=str)!r}, but no such function"
            )
        if missing := set(names) - set(given):
            raise InputError(f"function {min(missing)!r} has no {what}")
        given = [given[name] for name in names]
    figures = numbers(what, by_index(given, names))
    if figures.shape not in ((), (len(names),)):
        raise InputError(
            f"{what} needs one number, or one for each of {len(names)} functions;"
            f" got the shape {figures.shape}"
        )
    if not figures.min() >= 1e-300:
        raise InputError(f"a {what} must be above 0; got {figures.min():g}")
    return np.full(len(names), figures)


def checked_epsilon(epsilon: float | None) -> float | None:
    return None if epsilon is None else number("epsilon", epsilon, 1e-6, 1, ends="[)")


def packer_for(costs: Oracle, utilities: Oracle, algorithm: str, step: str, seed: int) -> Packer:
    method = approximation(costs, one_of("algorithm", algorithm, COVERING_ALGORITHMS))
    rng = np.random.default_rng(whole_number("seed", seed))
    return Packer(costs, utilities, method, one_of("step", step, STEPS), rng)


@reported(
    lambda given: Claim("highest", blended(given["cost_mix"]), grows=False, key="costs"),
    "costs",
    other="utilities",
)
def robust_scsc(
    costs: GroupFunctions,
    utilities: GroupFunctions,
    threshold: PerFunction,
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
    own_costs, own_utilities = oracles(costs, utilities, progress)
    goals = per_function("threshold", threshold, own_utilities)
    charged, shares = own_costs.mixed(cost_mix), own_utilities.divided(goals).mixed(utility_mix)
    packer = packer_for(charged, shares, algorithm, step, seed)
    slack = checked_epsilon(epsilon) or 0.0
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


_MOST_LEVELS = 8
_PROGRESS = 1.005
_STARTS = 8
_AIM = 1.1
# After this many queries no further search is begun, so large instances get the main ones only.
_EFFORT = 2e7


class WithinBudgets:
    """Greedy fills towards levels up to `bound`. The best set so far is `chosen`, worth `value`.

    The approximations only set the prices: whether an item fits a budget of 1 is decided by the
    true costs. Items are taken from `pools` in turn.
    """

    def __init__(self, packer: Packer, bound: float, pools: Sequence[IntArray]) -> None:
        self.costs, self.utilities, self.method = packer.costs, packer.utilities, packer.method
        self.bound, self.pools = bound, pools
        self.curved = bool(curvatures(self.method.seen).any())
        self.chosen, self.value = NOTHING, 0.0
        self._last_query = self.costs.queries.count + _EFFORT

    def solve(self, *, true_gains: bool) -> IntArray:
        """With `true_gains`, also try prices that follow the true costs of the growing set."""
        allowed, seen = self.pools[-1], self.method.seen
        if not self.bound:
            return NOTHING
        self._offer(allowed[[self.utilities.singletons[:, allowed].min(axis=0).argmax()]])
        majorizing = isinstance(self.method, Majorizing)
        weights = seen.singletons if majorizing else self.method.knapsacks(1.0)
        self._search(partial(LinearMeter, Linear.of(weights)))
        if true_gains:
            self._follow_true_gains()
        if majorizing and self.curved:
            self._majorize()
        self._fill(self.bound, TrueMeter(seen), pricings(len(seen))[-1], self.chosen)
        return self.chosen

    def _spent(self) -> bool:
        return self.costs.queries.count > self._last_query

    def _majorize(self) -> None:
        before = 0.0
        while self.value > before * _PROGRESS and not self._spent():
            before = self.value
            for costs in upper_bounds(self.method.seen, self.chosen):
                self._search(partial(LinearMeter, costs))

    def _follow_true_gains(self) -> None:
        """The first pick decides which costs can be shared later, so try several."""
        allowed, costs = self.pools[-1], self.costs
        if self.curved:
            self._search(partial(TrueMeter, costs))
        worth = self.utilities.singletons[:, allowed].mean(axis=0)
        for first in allowed[np.argsort(-worth, kind="stable")[:_STARTS]]:
            if self._spent():
                return
            level = self.value * _AIM if self.value and len(self.utilities) > 1 else self.bound
            self._fill(level, TrueMeter(costs), pricings(len(costs))[-1], first[None])

    def _search(self, meter: Callable[[], Meter]) -> None:
        """Bisect for the highest level at which a fill brings all utilities there."""
        high = level = self.bound
        for _ in range(_MOST_LEVELS if len(self.utilities) > 1 else 1):
            if high <= self.value * _PROGRESS:
                return
            prices = pricings(len(self.method.seen))
            if not any(self._fill(level, meter(), pricing) for pricing in prices):
                high = level
            level = (self.value + high) / 2

    def _fill(
        self, level: float, meter: Meter, pricing: Pricing, start: IntArray = NOTHING
    ) -> bool:
        growth, spent = Growth(self.utilities, level), TrueMeter(self.costs)

        def take(item: int) -> None:
            for each in (growth, spent, meter):
                each.add(item)

        for item in start.tolist():
            take(item)
        for live in self.pools:
            while True:
                live = live[(spent.loads[:, None] + spent.weights(live) <= FULL).all(axis=0)]
                live, gains = growth.useful(live)
                if not len(live):
                    break
                take(int(live[best_buy(gains, pricing(meter.loads, meter.weights(live)))]))
        self._offer(growth.chosen)
        return growth.within(0)

    def _offer(self, chosen: IntArray) -> None:
        if (value := self.utilities.lowest(chosen)) > self.value:
            self.chosen, self.value = np.sort(chosen), value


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
    budget: PerFunction,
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
    own_costs, own_utilities = oracles(costs, utilities, progress)
    shares = own_costs.divided(per_function("budget", budget, own_costs)).mixed(cost_mix)
    wanted = own_utilities.mixed(utility_mix)
    packer = packer_for(shares, wanted, algorithm, step, seed)
    epsilon = checked_epsilon(epsilon)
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
