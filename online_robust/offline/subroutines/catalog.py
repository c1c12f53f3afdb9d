"""Subroutines by name, and a run of one with what it proves."""

from collections.abc import Callable

from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.continuous import ContinuousGreedy
from online_robust.offline.subroutines.greedy import LazyGreedy, StochasticGreedy, ThresholdGreedy
from online_robust.offline.subroutines.knapsack import BangPerBuck, CostBenefitGreedy
from online_robust.offline.subroutines.local_search import LocalSearch
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import one_of


def grow_with_bound(
    subroutine: Subroutine, selection: Selection, constraint: Constraint
) -> tuple[list[int], float]:
    """The subroutine's picks, and the least of the bounds that the run proves."""
    bound = selection.bound(constraint)
    picked = subroutine.grow(selection, constraint)
    bound = min(bound, selection.bound(constraint))
    if not subroutine.randomized:
        bound = min(bound, selection.tracker.value / subroutine.factor(constraint))
    return picked, bound


SUBROUTINES: dict[str, Callable[..., Subroutine]] = {
    "greedy": LazyGreedy,
    "threshold": ThresholdGreedy,
    "stochastic": StochasticGreedy,
    "local-search": LocalSearch,
    "continuous": ContinuousGreedy,
    "cost-benefit": CostBenefitGreedy,
    "bang-per-buck": BangPerBuck,
}
_WITH_SEED = ("stochastic", "continuous")
_WITH_SLACK = ("threshold", "local-search", *_WITH_SEED)


def make_subroutine(name: str, slack: float | None = None, seed: int = 0) -> Subroutine:
    make = SUBROUTINES[one_of("the algorithm", name, SUBROUTINES)]
    if slack is not None and name not in _WITH_SLACK:
        raise InputError(f"slack is for {', '.join(_WITH_SLACK)}; {name} has none")
    given = {} if slack is None else {"slack": slack}
    return make(**given, seed=seed) if name in _WITH_SEED else make(**given)


def default_subroutine(constraint: Constraint) -> str:
    return "cost-benefit" if isinstance(constraint, Knapsack) else "greedy"
