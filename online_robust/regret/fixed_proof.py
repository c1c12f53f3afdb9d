"""Closes the hindsight interval when few sets are left that a cut does not rule out."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from online_robust.arrays import IntArray, as_set
from online_robust.constraints.base import Constraint
from online_robust.regret.fixed_search import Fixed, fitting
from online_robust.regret.history import History
from online_robust.regret.relaxation import Cut

# A cut seldom rules out more than this many sets for each one that it leaves.
_HOPE = 100
_DEEPEST = 50


def proven_best(
    history: History, constraint: Constraint, cut: Cut, found: Fixed, effort: float
) -> Fixed | None:
    """The best feasible set, or None if scoring all that might beat `found` exceeds `effort`."""
    order = np.argsort(-cut.gains, kind="stable")
    calls = int(effort // history.cost(constraint.rank, order))
    depth = min(constraint.rank - 1, len(order) // 2)
    if constraint.rank > _DEEPEST or math.comb(len(order), depth) > _HOPE * calls:
        return None
    stems = list(islice(_stems([], order, constraint, cut, found.reward), calls + 1))
    if len(stems) > calls:
        return None
    for members, candidates in stems:
        scores = history.scores(np.array(members, np.int64), candidates)
        at = int(scores.gains.argmax())
        if (reward := scores.reward + float(scores.gains[at])) > found.reward:
            found = Fixed(reward, as_set([*members, int(candidates[at])]))
    return found


def _stems(
    members: list[int], later: IntArray, constraint: Constraint, cut: Cut, reward: float
) -> Iterator[tuple[list[int], IntArray]]:
    """Every set that might earn more than `reward` is one of these stems plus one candidate.

    `later` is in falling order of gain, so a candidate does best with those right after it.
    """
    later = fitting(constraint, members, later)
    room = constraint.rank - len(members)
    sums = np.cumsum(np.concatenate([[0], cut.gains[later], np.zeros(room)]))
    most = cut.offset + cut.gains[members].sum() + sums[room:-1] - sums[: len(later)]
    hopeful = later[: np.count_nonzero(most > reward)]
    if len(hopeful):
        yield members, hopeful
    for at, item in enumerate(hopeful.tolist() if room > 1 else ()):
        yield from _stems([*members, item], later[at + 1 :], constraint, cut, reward)
