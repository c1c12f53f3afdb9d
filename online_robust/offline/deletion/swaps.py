"""Local search on the value after the worst removal."""

from collections import deque

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.deletion.problem import Problem, holding
from online_robust.offline.deletion.search import Scenario
from online_robust.offline.subroutines.local_search import all_but_one

_FIRST_SHORTLIST = 32
_REMEMBERED = 30
_LEAST_GAIN = 1e-9


def swapped(problem: Problem, chosen: list[int], worst: Scenario, limit: float) -> list[int]:
    """Trade one item for another while that raises the worst case, for about `limit` queries.

    Each removal seen so far puts a ceiling on every trade, so the adversary is asked only about
    the few that remain, and each refusal rules out more. A trade counts only when it is proven.
    The items that may enter are a shortlist, which grows when it has no more to offer.
    """
    start = problem.queries.count
    seen = deque([worst], maxlen=_REMEMBERED)
    ceilings, width = None, _FIRST_SHORTLIST
    while (spent := problem.queries.count - start) < limit:
        problem.progress("trading items", spent, None)
        bar = worst.value * (1 + _LEAST_GAIN)
        if ceilings is None:
            entering = _by_help(problem, chosen, worst)[:width]
            ceilings = _feasible_trades(problem, chosen, entering)
            for scenario in seen:
                _lower(ceilings, problem, chosen, entering, scenario, bar)
        if ceilings.max(initial=0) <= bar:
            if len(entering) < width:
                break
            ceilings, width = None, 4 * width
            continue
        leaves, enters = divmod(int(ceilings.argmax()), len(entering))
        trial = [*chosen[:leaves], *chosen[leaves + 1 :], int(entering[enters])]
        scenario, floor = problem.attack(trial, limit - spent, enough=bar)
        seen.appendleft(scenario)
        if floor > bar:
            chosen, worst, ceilings = problem.filled(trial), scenario, None
        else:
            ceilings[leaves, enters] = 0
            _lower(ceilings, problem, chosen, entering, scenario, bar)
    return chosen


def _by_help(problem: Problem, chosen: list[int], worst: Scenario) -> IntArray:
    """The other items, those that best make up for the worst removal first."""
    tracker = holding(problem.groups[worst.group], np.setdiff1d(chosen, worst.removed))
    others = problem.others(chosen)
    return others[np.argsort(-problem.queries.gains(tracker, others), kind="stable")]


def _feasible_trades(problem: Problem, chosen: list[int], entering: IntArray) -> FloatArray:
    rests = (problem.builder(chosen[:at] + chosen[at + 1 :]) for at in range(len(chosen)))
    fits = np.array([rest.fits(entering) for rest in rests], dtype=bool)
    return np.where(fits, np.inf, 0.0)


def _lower(
    ceilings: FloatArray,
    problem: Problem,
    chosen: list[int],
    entering: IntArray,
    scenario: Scenario,
    bar: float,
) -> None:
    """Hold each trade that is still above `bar` to what it would keep in `scenario`."""
    open_trades = ceilings > bar
    rows = np.flatnonzero(open_trades.any(axis=1)).tolist()
    if not rows:
        return
    stays = [[] if item in scenario.removed else [item] for item in chosen]
    fixed = [item for at in np.flatnonzero(~open_trades.any(axis=1)) for item in stays[at]]
    base = holding(problem.groups[scenario.group], fixed)
    counts = ~np.isin(entering, scenario.removed)
    for row, tracker in zip(rows, all_but_one(base, [stays[at] for at in rows]), strict=True):
        asked = open_trades[row]
        values = tracker.value + problem.queries.gains(tracker, entering[asked]) * counts[asked]
        ceilings[row, asked] = np.minimum(ceilings[row, asked], values)
