"""From a learner's bases to feasible sets: swap, balanced and best rounding.

Balanced rounding is pipage rounding that keeps each group's number of picks close to its mean.
Shares move between two items at a time, at constant cost and with no drift. The multilinear
extension is convex along such a line, so any order of pairs keeps each item's chance and
E f(S) ≥ F(x) (Ageev and Sviridenko 2004). Items that serve the same group are paired first.

Best rounding is a heuristic: it judges balanced draws on recent rounds, and draws again among the
items of those that did best.
"""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint, Packing
from online_robust.constraints.packing import fits, spend
from online_robust.items import Items
from online_robust.objectives.base import row_of
from online_robust.objectives.stack import Stack
from online_robust.online.softmin.groups import values_alone
from online_robust.rounds.round import Round
from online_robust.rounds.targets import group_codes
from online_robust.state import State

ROUNDINGS = ("balanced", "best", "swap")
_DRAWS = 16
# So many times, the few best draws are taken as bases for further ones.
_REDRAWS, _KEPT_DRAWS = 2, 3
_RECENT_ROUNDS = 24
_MOST_ENTRIES = 500_000
# A round that is no coverage counts as this many entries.
_OTHER_ROUND = 100_000


class Rounding:
    """`homes` has the group that each item has mostly served, by a running majority vote."""

    def __init__(self, kind: str, size: int, rates: Sequence[float]) -> None:
        # The hedge favours its first member, and a middling memory is the safest judge of draws.
        self._judges = [*rates[1:], rates[0]]
        self.kind, self.keeps_chances = kind, kind != "best"
        self.homes, self._votes = np.empty(0, np.int64), np.empty(0)
        self._recent: list[Round] = []
        self.grow(size)

    def grow(self, size: int) -> None:
        more = 0 if self.kind == "swap" else size - len(self.homes)
        self.homes, self._votes = np.pad(self.homes, (0, more)), np.pad(self._votes, (0, more))

    def add(self, revealed: Round, moved: IntArray) -> None:
        if self.kind == "swap":
            return
        if len(revealed) > 1:
            values = values_alone(revealed, moved)
            _vote(self.homes, self._votes, moved, values, group_codes(revealed.names))
        if self.kind == "best":
            recent = [revealed, *self._recent[: _RECENT_ROUNDS - 1]]
            sizes = [_OTHER_ROUND if r.stack is None else len(r.stack.targets) for r in recent]
            self._recent = recent[: 1 + np.searchsorted(np.cumsum(sizes), _MOST_ENTRIES)]

    def sets(
        self, moved: IntArray, blocks: IntArray, constraint: Constraint, rng: np.random.Generator
    ) -> list[IntArray]:
        """A set for each block of bases, which hold positions in `moved`.

        Rounding the bases themselves, and not the y that they lead to, spends the whole budget:
        the items' chances x are at least y, so on a matroid E f(S) ≥ F(x) ≥ F(y).
        """
        if self.kind == "swap":
            return [_swap_round(moved, block, constraint, rng) for block in blocks]
        return [moved[self._draws(moved, block, constraint, rng, 1)[0]] for block in blocks]

    def best(
        self, moved: IntArray, blocks: IntArray, constraint: Constraint, rng: np.random.Generator
    ) -> list[list[IntArray]]:
        """The best draw from any learner's `blocks`, for each judge; then the first as it fell.

        A judge is a rate of forgetting, by which the recent rounds are weighed.
        """

        def drawn_from(sources: IntArray) -> BoolArray:
            """From blocks by source and set, to draws by set."""
            by_source = [
                [self._draws(moved, block, constraint, rng, _DRAWS) for block in source]
                for source in sources
            ]
            return np.concatenate(by_source, axis=1)

        weights = np.power.outer(self._judges, np.arange(len(self._recent)))
        drawn = drawn_from(blocks)
        merits = self._merits(moved, drawn.max(axis=0), weights)
        for _ in range(_REDRAWS if self._recent else 0):
            kept = drawn[:, np.argsort(-merits, axis=1, kind="stable")[:, :_KEPT_DRAWS]]
            more = drawn_from(np.where(kept, np.arange(len(moved)), -1).swapaxes(0, 1))
            drawn = np.concatenate((drawn, more), axis=1)
            merits = np.hstack((merits, self._merits(moved, more.max(axis=0), weights)))
        return [[moved[each] for each in drawn[:, at]] for at in (*merits.argmax(axis=1), 0)]

    def _draws(
        self,
        moved: IntArray,
        block: IntArray,
        constraint: Constraint,
        rng: np.random.Generator,
        count: int,
    ) -> BoolArray:
        nesting, packing = constraint.nesting(), constraint.as_packing()
        if nesting is None or packing is None:
            sets = (_swap_round(moved, block, constraint, rng) for _ in range(count))
            return np.array([np.isin(moved, members) for members in sets])
        coins = rng.random((count, len(moved)))
        return balanced_draws(moved, block, self.homes, nesting, packing, coins)

    def _merits(self, moved: IntArray, drawn: BoolArray, weights: FloatArray) -> FloatArray:
        """How each draw's worst groups did, by judge. A little of the mean breaks ties at 0."""
        merits = np.zeros((len(weights), len(drawn)))
        for past, weight in zip(self._recent, weights.T, strict=True):
            if past.stack is None:
                values = np.array([past.values(moved[members]) for members in drawn]).T
            else:
                values = _values(past.stack, moved, drawn)
            merits += weight[:, None] * (values.min(axis=0) + values.sum(axis=0) / 4 / len(values))
        return merits

    def state(self, items: Items) -> State:
        recent = [past.state(items) for past in self._recent]
        return {"homes": self.homes, "votes": self._votes, "recent": recent}

    def restore(self, state: State, items: Items) -> None:
        self.homes, self._votes = state["homes"], state["votes"]
        self._recent = [Round.restored(past, items) for past in state["recent"]]


def _swap_round(
    moved: IntArray, block: IntArray, constraint: Constraint, rng: np.random.Generator
) -> IntArray:
    if (quotas := constraint.as_quotas()) is None:
        return constraint.merge([moved[base[base >= 0]] for base in block], rng)
    merged = _merge_quotas(len(moved), block, quotas.limits, rng.random(block.shape))
    return np.sort(moved[merged[merged >= 0]])


@kernel
def _merge_quotas(size: int, block: IntArray, limits: IntArray, coins: FloatArray) -> IntArray:
    """`Matroid.merge` for bases whose parts lie side by side: any two of a part can swap."""
    merged: IntArray = block[0].copy()
    # The last base that each item was in. The spare entry at the end stands for the padding, -1.
    in_merged, in_base = np.full(size + 1, 0), np.full(size + 1, 0)
    for seen in range(1, len(block)):
        for slot in range(len(merged)):
            in_merged[merged[slot]], in_base[block[seen, slot]] = seen, seen
        begin = 0
        for limit in limits:
            entering = begin
            for slot in range(begin, begin + limit):
                if in_base[merged[slot]] != seen:
                    while in_merged[block[seen, entering]] == seen:
                        entering += 1
                    if coins[seen, slot] * (seen + 1) < 1:
                        merged[slot] = block[seen, entering]
                    entering += 1
            begin += limit
    return merged


def balanced_draws(
    moved: IntArray,
    block: IntArray,
    homes: IntArray,
    nesting: IntArray,
    packing: Packing,
    coins: FloatArray,
) -> BoolArray:
    """For each row of `coins`, which of the `moved` items are in a set drawn from these bases."""
    counts = np.bincount(block[block >= 0], minlength=len(moved))
    keys = np.concatenate((homes[moved][None], nesting.take(moved, axis=1)[::-1]))
    order, likeliest = np.lexsort(keys), (-counts).argsort(kind="stable")
    return _draw(moved, counts, len(block), keys, order, likeliest, packing, coins)


@kernel
def _draw(
    moved: IntArray,
    counts: IntArray,
    steps: int,
    keys: IntArray,
    order: IntArray,
    likeliest: IntArray,
    packing: Packing,
    coins: FloatArray,
) -> BoolArray:
    starts, rows, amounts, limits, prices = packing
    drawn = np.full(coins.shape, False)
    spent, full = np.empty(len(moved)), np.empty(len(moved))
    for draw in range(len(coins)):
        for at, item in enumerate(moved):
            spent[at], full[at] = counts[at] * prices[item], steps * prices[item]
        _pair_off(spent, full, keys, order, coins[draw])
        # Under costs one item is left in part, and others may fit in what it leaves.
        room = limits.copy()
        for turn in range(3):
            for at in likeliest:
                due = 0 if spent[at] >= full[at] else 1 if spent[at] > 0 else 2
                if due == turn and counts[at] and fits(starts, rows, amounts, room, moved[at]):
                    drawn[draw, at] = True
                    spend(starts, rows, amounts, room, moved[at], 1.0)
    return drawn


@kernel
def _pair_off(
    spent: FloatArray, full: FloatArray, keys: IntArray, order: IntArray, coins: FloatArray
) -> None:
    """Level by level, leave at most one item in part among those that share the `keys` above."""
    tossed = 0
    for level in range(len(keys)):
        held = -1
        for at in order:
            if not 0 < spent[at] < full[at]:
                continue
            alike = held >= 0
            for outer in range(level, len(keys)):
                alike = alike and keys[outer, held] == keys[outer, at]
            if not alike:
                held = at
                continue
            both = spent[held] + spent[at]
            low, high = max(0.0, both - full[at]), min(full[held], both)
            keeps = coins[tossed] * (high - low) < spent[held] - low
            tossed += 1
            gaining, losing = (held, at) if keeps else (at, held)
            spent[gaining] = min(full[gaining], both)
            spent[losing] = both - spent[gaining]
            held = gaining if spent[gaining] < full[gaining] else losing
            held = held if 0 < spent[held] < full[held] else -1


@kernel
def _vote(
    homes: IntArray, votes: FloatArray, moved: IntArray, values: FloatArray, codes: IntArray
) -> None:
    """Each item votes for the group that it served best, with what it gave it (Boyer and Moore)."""
    for at, item in enumerate(moved):
        best = 0
        for group in range(len(codes)):
            best = group if values[at, group] > values[at, best] else best
        votes[item] += values[at, best] if homes[item] == codes[best] else -values[at, best]
        if votes[item] < 0:
            homes[item], votes[item] = codes[best], -votes[item]


@kernel
def _values(stack: Stack, moved: IntArray, drawn: BoolArray) -> FloatArray:
    """Each group's value under each draw."""
    support, starts, targets, chances, weights, group_starts = stack
    values = np.full((len(group_starts) - 1, len(drawn)), 0.0)
    missed = np.full((len(weights), len(drawn)), 1.0)
    for at, item in enumerate(moved):
        row, group = row_of(support, item), 0
        for entry in range(starts[row], starts[row + 1] if row >= 0 else 0):
            target, chance = targets[entry], chances[entry] if len(chances) else 1.0
            while target >= group_starts[group + 1]:
                group += 1
            for draw in range(len(drawn)):
                won = missed[target, draw] * chance * drawn[draw, at]
                missed[target, draw] -= won
                values[group, draw] += won * weights[target]
    return values
