"""The optimal and the greedy adversary of Bogunovic et al. (2017)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from online_robust.arrays import Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import coverage_form
from online_robust.offline.deletion.search import Losses, Scenario, Search
from online_robust.offline.groups import Groups
from online_robust.offline.numbering import in_one_numbering
from online_robust.offline.queries import DEFAULT_LIMIT, Queries
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.validation import number, one_of, whole_number

PlainFunctions: TypeAlias = Objective | Round | Mapping[str, Objective] | Sequence[Objective]
"""One function, or one for each group. Only those of a round come scaled."""

ADVERSARIES = ("auto", "optimal", "greedy")
ROUNDING = 1e-12
"""Values that differ by less than this share count as equal."""


@dataclass(frozen=True)
class Removal:
    """Without the items `removed`, `group` is left with `value`.

    If `exact`, no removal leaves any group with less. If not, `value` is an estimate from above,
    and the worst case is proven only to be `at_least` this much.
    """

    removed: tuple[int, ...]
    group: str
    value: float
    exact: bool
    at_least: float
    queries: int


def worst_removal(
    functions: PlainFunctions,
    chosen: Indices,
    remove: int,
    *,
    adversary: str = "auto",
    limit: float = DEFAULT_LIMIT,
    progress: Progress = silent,
) -> Removal:
    """The `remove` (τ) items of `chosen` whose loss leaves the worst-off group with least.

    The `optimal` adversary is a branch and bound, exponential in τ at worst, and is refused past
    `limit` queries. The `greedy` one takes out the most valuable item τ times, in τ·k queries a
    group for k items. `auto` is optimal within the limit, and otherwise gives the worst it saw.

    >>> from online_robust import Coverage
    >>> twins = Coverage([[1, 0], [1, 0], [0, 1]], weights=[5, 1])
    >>> worst_removal(twins, [0, 1, 2], remove=2).value
    1.0
    >>> guess = worst_removal(twins, [0, 1, 2], remove=2, adversary="greedy")
    >>> guess.value, guess.exact
    (5.0, False)
    """
    one_of("adversary", adversary, ADVERSARIES)
    names, listed = named_functions(in_one_numbering(functions))
    queries = Queries()
    search = Search(listed, as_set(chosen), whole_number("remove", remove), queries)
    if adversary == "greedy":
        worst, floor = _give_up(search, [])
    else:
        worst, floor = attack(search, checked_limit(limit), progress)
    if adversary == "optimal":
        search.require_finished(limit, "finding the worst removal", "use the greedy adversary")
    value, group, removed = worst
    return Removal(removed, names[group], value, floor == value, floor, queries.count)


def attack(
    search: Search, limit: float, progress: Progress = silent, enough: float = -math.inf
) -> tuple[Scenario, float]:
    """The worst removal seen, and a floor under all. One that leaves `enough` or less ends it."""
    found = []
    for scenario in search.finds(limit, progress):
        if scenario.value <= enough:
            return scenario, 0.0
        found = [scenario]
        search.bar = scenario.value * (1 - ROUNDING)
    return (found[0], found[0].value) if search.finished else _give_up(search, found)


def _give_up(search: Search, found: list[Scenario]) -> tuple[Scenario, float]:
    guesses = [
        greedy_removal(losses, group, search.remove, search.queries)
        for group, losses in enumerate(search.losses)
    ]
    worst = min(found + guesses)
    # With one item or none to remove, the greedy adversary has tried everything.
    floor = worst.value if search.remove <= 1 else search.floor()
    return worst, worst.value if floor >= worst.value * (1 - ROUNDING) else floor


def greedy_removal(losses: Losses, group: int, remove: int, queries: Queries) -> Scenario:
    members: IntArray = np.arange(len(losses.chosen))
    for _ in range(min(remove, len(members))):
        queries.charge(losses.function, len(members))
        members = np.delete(members, losses.singly(members).argmax())
    queries.charge(losses.function)
    removed = np.delete(losses.chosen, members)
    return Scenario(losses.value(members), group, tuple(removed.tolist()))


def named_functions(functions: PlainFunctions) -> tuple[tuple[str, ...], tuple[Objective, ...]]:
    if isinstance(functions, Round) and len(functions):
        return functions.names, functions.functions
    if isinstance(functions, Groups):
        raise InputError("functions must be an objective, a round, a dict or a list")
    groups = Groups.of([functions] if isinstance(functions, Objective) else functions)
    # Every search would otherwise make the coverage anew.
    return groups.names, tuple(coverage_form(each) or each for each in groups.components)


def checked_limit(limit: float) -> float:
    return limit if limit == math.inf else number("limit", limit, ends="(]")
