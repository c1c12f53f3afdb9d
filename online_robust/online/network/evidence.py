"""What one round shows of the arcs out of everyone who had the word."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.rounds.social import Spread, arc_codes, arc_ends, places_in

_TREES = 8
_STEPS_PER_PERSON = 1000


class Evidence(NamedTuple):
    """How often each of some sorted `arcs` passed the word, and how often it failed to."""

    arcs: IntArray
    passed: FloatArray
    failed: FloatArray

    @classmethod
    def none(cls) -> "Evidence":
        return cls(np.empty(0, np.int64), np.empty(0), np.empty(0))

    def plus(self, other: "Evidence") -> "Evidence":
        new = other.arcs[places_in(self.arcs, other.arcs) < 0]
        gaps = np.searchsorted(self.arcs, new)
        total = Evidence(*map(np.insert, self, [gaps] * 3, (new, 0, 0)))  # type: ignore[arg-type]
        places = np.searchsorted(total.arcs, other.arcs)
        total.passed[places] += other.passed
        total.failed[places] += other.failed
        return total


def evidence_of(spread: Spread, rates: FloatArray, rng: np.random.Generator) -> Evidence:
    """An arc to someone who already had the word shows nothing, and one to a later hearer failed.

    Where no referrer is named, this is the mean over some plausible trees of referrals, drawn by
    the `rates` of the spread's ways.
    """
    network, people = spread.network, spread.people
    arcs = network.arcs[network.arcs_from(people)]
    tails, heads = (places_in(people, end) for end in arc_ends(arcs))
    ways = np.searchsorted(arcs, arc_codes(people[spread.tails], people[spread.heads]))
    by_head = np.argsort(spread.heads, kind="stable")
    starts = np.searchsorted(spread.heads[by_head], np.arange(len(people) + 1))
    odds = np.append(0, np.expm1(np.clip(rates[by_head], 1e-6, 3)).cumsum())
    inner, trees = np.flatnonzero(heads >= 0), 1 if spread.named.all() else _TREES
    passed, failed = np.zeros(len(arcs)), (heads < 0).astype(np.float64)
    for seed in rng.integers(1 << 31, size=trees):
        parents, depths = _random_tree(starts, spread.tails[by_head], odds, spread.parents, seed)
        taken = parents[heads[inner]] == tails[inner]
        lead = depths[heads[inner]] - depths[tails[inner]]
        passed[inner] += taken / trees
        # Of two who could have told someone at the same step, either came first.
        failed[inner] += ~taken * np.clip(lead / 2, 0, 1) / trees
    passed[ways[spread.named]], failed[ways[spread.named]] = 1, 0
    shown = passed + failed > 0
    return Evidence(arcs[shown], passed[shown], failed[shown])


@kernel
def _random_tree(
    starts: IntArray, tellers: IntArray, odds: FloatArray, shortest: IntArray, seed: int
) -> tuple[IntArray, IntArray]:
    """Parents and depths, with a chance in proportion to the product of the tree's odds.

    This is Wilson's (1996) algorithm: walk backwards at random until the tree is met, and keep the
    last step out of each person. A walk that takes too long ends along the `shortest` ways.
    """
    np.random.seed(seed)  # noqa: NPY002 (Numba's own generator, which is private to the thread)
    parents, depths = shortest.copy(), np.where(shortest < 0, 0, -1)
    steps_left = _STEPS_PER_PERSON * len(parents)
    for first in range(len(parents)):
        person = first
        while depths[person] < 0:
            low, high = starts[person], starts[person + 1]
            drawn = odds[low] + np.random.random() * (odds[high] - odds[low])  # noqa: NPY002
            way = low + np.searchsorted(odds[low + 1 : high], drawn)
            parents[person] = tellers[way] if steps_left > 0 else shortest[person]
            person, steps_left = parents[person], steps_left - 1
        person, length = first, 0
        while depths[person] < 0:
            person, length = parents[person], length + 1
        person, depth = first, depths[person] + length
        while depths[person] < 0:
            depths[person] = depth
            person, depth = parents[person], depth - 1
    return parents, depths
