"""Robust SCSK: the set of greatest lowest utility within every cost's budget."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.objectives.modular import Modular
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.minimax.approximations import Majorizing
from online_robust.offline.minimax.bounds import curvatures, upper_bounds
from online_robust.offline.minimax.covering import arguments
from online_robust.offline.minimax.covering.greedy_cover import GreedyCover
from online_robust.offline.minimax.covering.growth import (
    Growth,
    LinearMeter,
    Meter,
    Pricing,
    TrueMeter,
    best_buy,
    pricings,
)
from online_robust.offline.minimax.covering.packing import FULL, STEPS, Packer, Packing
from online_robust.offline.minimax.covering.searches import highest_level
from online_robust.offline.minimax.linear import Linear
from online_robust.offline.minimax.mmin import descend
from online_robust.offline.minimax.oracle import NOTHING
from online_robust.offline.minimax.reporting import rounded_up, solved
from online_robust.offline.reporting import Claim, blended, reported
from online_robust.offline.result import TOLERANCE, Result, Status, share_of
from online_robust.progress import Progress, silent
from online_robust.validation import one_of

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
