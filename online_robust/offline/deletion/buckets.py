"""Algorithms that run a subroutine afresh for each of several buckets: PRO, OSU and greedy."""

import math

from online_robust.offline.deletion.problem import Choice, Problem, beta
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.catalog import make_subroutine
from online_robust.validation import one_of, whole_number

SUBROUTINES = ("greedy", "threshold", "stochastic")


def pro(
    problem: Problem, *, width: int = 1, subroutine: str = "greedy", slack: float | None = None
) -> Choice:
    """Algorithm 1 of Bogunovic et al. (2017): buckets that double in size, from `width` (η) up.

    It takes O(nk) queries. The factor, which tends to 0.387, is that of Theorem 4.5, and needs
    η ≥ 4(log k + 1) and 2 ≤ τ ≤ k / 3η(log k + 2). The paper's experiments use η = 1.
    """
    budget, remove = problem.budget, problem.remove
    sizes = pro_buckets(remove, whole_number("width", width, 1))
    problem.require_budget(sum(sizes), "the robust part of PRO")
    picker = _subroutine(subroutine, slack, problem.seed)
    items = in_buckets(problem, sizes, picker)
    log = math.log2(budget)
    if (
        picker.randomized
        or width < 4 * (log + 1)
        or not 2 <= remove <= budget / (3 * width * (log + 2))
    ):
        return Choice(items)
    # The subroutine's factor is 1 - e^(-1/β), for the β of the paper's Definition 4.2.
    accuracy = -math.log1p(-picker.factor(problem.constraint))
    share = width / (5 * _depth(remove) / accuracy**3 + width)
    share *= beta(0, accuracy * (budget - sum(sizes)) / (budget - remove))
    return Choice(items, share / (1 + share))


def osu(
    problem: Problem, *, width: int = 1, subroutine: str = "greedy", slack: float | None = None
) -> Choice:
    """Algorithm 7 of Orlin et al. (2016): τ buckets of `width`·τ items each; `width` is c(k).

    It takes O(nk) queries. With greedy the factor is that in the proof of Theorem 12, which tends
    to 0.387 as the width and k/(width·τ²) grow.
    """
    budget, remove = problem.budget, problem.remove
    sizes = osu_buckets(remove, whole_number("width", width, 1))
    problem.require_budget(sum(sizes), "the robust part of OSU")
    items = in_buckets(problem, sizes, _subroutine(subroutine, slack, problem.seed))
    steps = (budget - sum(sizes) - remove) / (budget - remove)
    share = width / (1 + width) * beta(1 / (1 + width), steps)
    return Choice(items, share / (1 + share) if subroutine == "greedy" else 0.0)


def greedy(problem: Problem) -> Choice:
    """Plain greedy, which ignores removals and can be arbitrarily bad under them."""
    picks = problem.greedy_beside([], problem.others([]))
    return Choice(problem.filled(picks), 0.0 if problem.remove else problem.greedy_factor)


def pro_buckets(remove: int, width: int = 1) -> list[int]:
    """The sizes of PRO's buckets.

    >>> pro_buckets(3)
    [1, 1, 1, 2, 2, 4]
    """
    doublings = [2**level for level in range(_depth(remove) + 1)]
    return [size * width for size in doublings for _ in range(math.ceil(remove / size))]


def osu_buckets(remove: int, width: int = 1) -> list[int]:
    return [width * remove] * remove


def in_buckets(
    problem: Problem, sizes: list[int], subroutine: Subroutine | None = None
) -> list[int]:
    """Each bucket ignores those before it, and a last one takes the rest of the budget."""
    chosen: list[int] = []
    for size in [*sizes, problem.budget - sum(sizes)]:
        chosen += problem.pick(size, chosen, subroutine=subroutine)
        problem.progress("filling buckets", len(chosen), problem.budget)
    return chosen


def _depth(remove: int) -> int:
    """⌈log₂ τ⌉."""
    return max(remove - 1, 0).bit_length()


def _subroutine(name: str, slack: float | None, seed: int) -> Subroutine:
    return make_subroutine(one_of("subroutine", name, SUBROUTINES), slack, seed)
