"""What the best fixed set would have earned, as an interval."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import cast

import numpy as np

from online_robust.accounting.fixed_search import Fixed, fitting, search
from online_robust.accounting.relaxation import Cut, Dual, anchors_near, envelope, relax
from online_robust.accounting.round_blocks import BLOCK_BYTES, RoundBlock, round_blocks
from online_robust.arrays import IntArray, as_set
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.offline.numbering import in_order_of
from online_robust.progress import Progress, silent
from online_robust.rounds.matching import in_one_order
from online_robust.rounds.round import Round
from online_robust.validation import number, whole_number

# A cut seldom rules out more than this many sets for each one that it leaves.
_HOPE = 100
_DEEPEST = 50
# Work for each stage, in entries read: in step with the log, between these ends.
_WORK_PER_ENTRY, _LEAST_WORK, _MOST_WORK = 20_000, 3e7, 6e8
_ROUNDING = 1e-9
_MOST_FINALISTS = 16
_STAGE = "Finding the best fixed set"


@dataclass(frozen=True)
class Hindsight:
    """What the best fixed set would have earned.

    Attributes
    ----------
    lower, items
        The mean reward a round of the best feasible set that was found, and its indices.
    upper
        No feasible set earned more.
    """

    lower: float
    upper: float
    items: tuple[int, ...]

    def capped(self, ceiling: float) -> "Hindsight":
        """The interval, given another proven ceiling on the mean reward."""
        return Hindsight(self.lower, max(self.lower, min(self.upper, ceiling)), self.items)

    def including(self, items: tuple[int, ...], reward: float) -> "Hindsight":
        """The interval, given another feasible set and its mean reward."""
        if reward <= self.lower * (1 + _ROUNDING):
            return self
        return Hindsight(reward, max(reward, self.upper), items)


def hindsight_interval(
    rounds: Iterable[Round],
    budget: int | Constraint,
    *,
    ceiling: float = math.inf,
    effort: float = 1.0,
    progress: Progress = silent,
) -> Hindsight:
    """Bounds on `max_S mean_t min_i f_i^t(S)`, over the rounds that are not empty.

    Both ends are proven, for any objective and constraint. On small inputs they meet.

    >>> from online_robust import Modular
    >>> rounds = [Round({"north": Modular([1, 3]), "south": Modular([2, 2])})]
    >>> hindsight_interval(rounds, budget=1)
    Hindsight(lower=0.5, upper=0.5, items=(1,))

    Parameters
    ----------
    rounds
        A list or a log. Beyond 320 MB they are bounded block by block and then read again. Items
        that have names are matched by them, and numbered in the order in which they first appear.
    budget, progress
        As for `maximin`.
    ceiling
        An upper bound that is already known, such as a `Standing`'s.
    effort
        Scales the work, which is counted and not timed, so results repeat.
    """
    if isinstance(rounds, Iterator):
        raise InputError("rounds must be a list or a log, which can be read twice; got an iterator")
    effort = number("effort", effort)
    constraint = _constraint(budget, rounds)
    blocks = partial(round_blocks, size=constraint.size, block_bytes=BLOCK_BYTES)
    sets: list[Fixed] = []
    cut, upper, count = Cut(0.0, np.zeros(constraint.size)), 0.0, 0
    progress(_STAGE, 0, None)
    for block in blocks(in_one_order(rounds)):
        best, own_cut, own_upper = _bounded(block, constraint, effort)
        sets.append(best)
        cut, upper, count = cut.plus(own_cut), upper + own_upper, count + block.rounds
        progress(_STAGE, count, None)
        del block
    if not count:
        return Hindsight(0.0, 0.0, ())
    if len(sets) > 1:
        # A block's own best set may suit its time alone, so an even sample is searched too.
        sample = islice(filter(len, in_one_order(rounds)), 0, None, len(sets))
        overall = _bounded(next(blocks(sample)), constraint, effort)[0]
        spread = sets[:: math.ceil(len(sets) / _MOST_FINALISTS)]
        finalists = [fixed.members for fixed in (overall, *spread)]
        best = _winner(finalists, blocks(in_one_order(rounds)))
        upper = min(upper, cut.bound(constraint) * (1 + _ROUNDING))
    lower = best.reward / count
    return Hindsight(lower, upper / count, tuple(best.members.tolist())).capped(ceiling)


def _constraint(budget: int | Constraint, rounds: Iterable[Round]) -> Constraint:
    if isinstance(budget, Constraint) and getattr(budget, "names", None) is None:
        return budget
    scored = filter(len, in_one_order(rounds))
    widest = max(scored, key=lambda revealed: revealed.size, default=Round({}))
    if isinstance(budget, Constraint):
        return cast(Constraint, in_order_of(widest, budget))
    size = max(widest.size, 1)
    return Uniform(size, min(whole_number("budget", budget, 1), size))


def _bounded(block: RoundBlock, constraint: Constraint, effort: float) -> tuple[Fixed, Cut, float]:
    """The best set found, a cut, and a ceiling on the summed reward."""
    entries = len(block.matrix.targets) + 500 * sum(map(len, block.others))
    work = effort * float(np.clip(_WORK_PER_ENTRY * entries, _LEAST_WORK, _MOST_WORK))
    nothing = np.empty(0, np.int64)
    cut, point = relax(_duals(block, [nothing], constraint.size), constraint, work)
    best = search(block, constraint, point, cut.gains, work / 2)
    if block.others:
        duals = _duals(block, anchors_near(best.members), constraint.size)
        cut = min(cut, relax(duals, constraint, work)[0], key=lambda c: c.bound(constraint))
    upper = min(block.whole, cut.bound(constraint) * (1 + _ROUNDING))
    if best.reward >= upper * (1 - 2 * _ROUNDING):
        return best, cut, best.reward
    if proven := proven_best(block, constraint, cut, best, work):
        return proven, cut, proven.reward
    return best, cut, upper


def _duals(block: RoundBlock, anchors: list[IntArray], size: int) -> list[Dual]:
    covered = [Dual(block.matrix)] if len(block.matrix.weights) else []
    return covered + ([envelope(block.others, anchors, size)] if block.others else [])


def _winner(finalists: list[IntArray], blocks: Iterable[RoundBlock]) -> Fixed:
    rewards = np.zeros(len(finalists))
    for block in blocks:
        rewards += [block.reward(members) for members in finalists]
        del block
    return Fixed(float(rewards.max()), finalists[int(rewards.argmax())])


def proven_best(
    block: RoundBlock, constraint: Constraint, cut: Cut, found: Fixed, effort: float
) -> Fixed | None:
    """The best feasible set, or None if scoring all that might beat `found` exceeds `effort`."""
    order = np.argsort(-cut.gains, kind="stable")
    calls = int(effort // block.cost(constraint.rank, order))
    depth = min(constraint.rank - 1, len(order) // 2)
    if constraint.rank > _DEEPEST or math.comb(len(order), depth) > _HOPE * calls:
        return None
    stems = list(islice(_stems([], order, constraint, cut, found.reward), calls + 1))
    if len(stems) > calls:
        return None
    for members, candidates in stems:
        scores = block.scores(np.array(members, np.int64), candidates)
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
