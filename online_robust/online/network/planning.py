"""Whom to invite, given every arc's rate: greedily, on simulated cascades.

This is a heuristic. It raises a soft minimum of the groups' shares: a power mean of them, each
with a cushion added so that a group at 0 does not hide all other gains. If each round counts by
itself, the minimum is taken within each world, as it will be in the round. If people count once,
the rounds' luck evens out, and it is taken of the expected shares.
"""

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import FloatArray, IntArray, as_set, union
from online_robust.compiling.kernel import kernel
from online_robust.online.network.worlds import Outlook, Worlds, nearby_worth
from online_robust.online.rules import UnderRules

_COLUMNS = 12
"""The candidates are the best for each of this many sets of groups."""
_PER_PICK, _FEWEST_CANDIDATES = 4, 60
_CUSHION, _ROUNDS_AHEAD = 0.5, 2
"""A part of the worst share in a round; or if people count once, so many rounds' gains."""
_MOST_SWAPPED = 32


def plan(
    outlook: Outlook, shares: FloatArray | None, rules: UnderRules, rng: np.random.Generator
) -> IntArray:
    """A maximal feasible set with the pins. `shares` are those so far, if people count once."""
    if not rules.eligible.any():
        return as_set([])
    candidates, ranking = shortlist(outlook, rules, rng)
    if shares is not None:
        # Swaps gain little here, and more worlds do.
        outlook = outlook._replace(effort=2 * outlook.effort)
    search = _Search(Worlds.drawn(outlook, candidates, rng), outlook, shares, rules)
    chosen = search.extended([], by_price=True)
    if (search.prices != 1).any():
        # Gain for its price can pass over one dear invitee who is worth all the cheap ones.
        chosen = max(chosen, search.extended([], by_price=False), key=search.value)
    if shares is None and len(chosen) <= _MOST_SWAPPED:
        for leaving in list(chosen):
            chosen = search.extended([each for each in chosen if each != leaving], by_price=False)
    builder = rules.constraint.start()
    builder.fill(rules.rules.pinned)
    builder.fill(candidates[chosen])
    if (room := rules.constraint.rank - len(builder.chosen)) > 0:
        order = np.argsort(-ranking, kind="stable")
        builder.fill(order[rules.eligible[order]], room)
    return as_set(builder.chosen)


def shortlist(
    outlook: Outlook, rules: UnderRules, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """The people who are worth simulating, and a rough score for everyone."""
    network, constraint = outlook.network, rules.constraint
    width = min(len(network.groups), _COLUMNS)
    columns = rng.permutation(len(network.groups))[network.group_of] % width
    arcs = network.starts, network.targets, outlook.rates
    scores = nearby_worth(*arcs, columns, outlook.worth, width)
    luck = outlook.turnout * (1 + 1e-6 * rng.random(len(scores)))
    overall = scores.sum(axis=1) * luck
    fewest = int(_FEWEST_CANDIDATES * outlook.effort**0.5)
    wanted = max(fewest, _PER_PICK * constraint.rank, 2 * len(network.groups))
    eligible, prices = np.flatnonzero(rules.eligible), _prices(rules)
    found = [rules.rules.pinned]
    for column in range(-1, width):
        own = overall if column < 0 else scores[:, column] * luck
        count = wanted // 3 if column < 0 else -(-wanted // width)
        for merits in [own] if (prices == 1).all() else [own, own / prices]:
            found.append(
                eligible[np.argpartition(-merits[eligible], min(count, len(eligible)) - 1)[:count]]
            )
        if constraint.kind != "uniform":
            # Under quotas, the best of some part may be far down every list.
            allowed = np.where(rules.eligible, own, -np.inf)
            for _ in range(2):
                found.append(rules.heaviest(allowed))
                allowed[found[-1]] = -np.inf
    return union(found), overall


def _prices(rules: UnderRules) -> FloatArray:
    packing = rules.constraint.as_packing()
    return np.ones(len(rules.items)) if packing is None else packing.prices


class _Search:
    """Sets of places among the worlds' candidates, beside the pinned ones."""

    def __init__(
        self, worlds: Worlds, outlook: Outlook, shares: FloatArray | None, rules: UnderRules
    ) -> None:
        self.worlds, self.constraint, self.pinned = worlds, rules.constraint, rules.rules.pinned
        self.prices = _prices(rules)[worlds.candidates]
        self.shares, count, groups = shares, len(worlds.candidates), len(outlook.network.groups)
        owners = np.tile(np.arange(count), len(worlds.starts)).repeat(
            np.diff(worlds.starts).ravel()
        )
        self.cells = (worlds.groups[worlds.slots] * (count + 1) + owners).astype(np.uint32)
        """For each entry, its place in a table of groups by candidates."""
        self.hits, self.left = np.zeros(len(worlds.worth), np.int32), worlds.worth.copy()
        self.reached = np.zeros((len(worlds.starts), groups))
        self.members: set[int] = set()
        alone = len(worlds.slots) / max(len(worlds.starts) * count, 1) / len(outlook.worth)
        self.usual = max(alone * self.constraint.rank, 1e-9)
        """About what a round adds to a group's share."""
        for place in np.searchsorted(worlds.candidates, self.pinned).tolist():
            self._count(place, 1)

    def _count(self, place: int, step: int) -> None:
        _count(*self.worlds[1:], place, step, self.hits, self.left, self.reached)

    def _values(self, chosen: list[int]) -> FloatArray:
        """Of the set with each candidate more, and last of the set itself."""
        for place in sorted(self.members.symmetric_difference(chosen)):
            self._count(place, -1 if place in self.members else 1)
        self.members = set(chosen)
        if self.shares is None:
            level = max(self.reached.min(axis=1).mean(), self.usual / 10)
            floors = np.full(self.reached.shape[1], _CUSHION * level)
        else:
            floors = self.shares - self.shares.min() + _ROUNDS_AHEAD * self.usual
        entries = self.worlds.starts, self.worlds.slots, self.cells
        return _soft_minima(*entries, self.left, self.reached, floors, self.shares is None)

    def value(self, chosen: list[int]) -> float:
        return float(self._values(chosen)[-1])

    def extended(self, chosen: list[int], *, by_price: bool) -> list[int]:
        candidates, builder = self.worlds.candidates, self.constraint.start()
        for item in (*self.pinned, *candidates[chosen]):
            builder.add(item)
        while len(places := np.flatnonzero(builder.fits(candidates))):
            values = self._values(chosen)
            gains = (values[places] - values[-1]) / (self.prices[places] if by_price else 1)
            chosen = [*chosen, int(places[gains.argmax()])]
            builder.add(candidates[chosen[-1]])
        return chosen


@kernel
def _count(
    starts: IntArray,
    slots: NDArray[np.uint32],
    groups: IntArray,
    worth: FloatArray,
    place: int,
    step: int,
    hits: NDArray[np.int32],
    left: FloatArray,
    reached: FloatArray,
) -> None:
    """Add a candidate to the set, or with a `step` of -1 take one out."""
    for world in range(len(starts)):
        for entry in range(starts[world, place], starts[world, place + 1]):
            slot = slots[entry]
            hits[slot] += step
            before, left[slot] = left[slot], worth[slot] * (hits[slot] == 0)
            reached[world, groups[slot]] += before - left[slot]


@kernel
def _soft_minima(
    starts: IntArray,
    slots: NDArray[np.uint32],
    cells: NDArray[np.uint32],
    left: FloatArray,
    reached: FloatArray,
    floors: FloatArray,
    each_world: bool,
) -> FloatArray:
    """The power mean of order -8, of the shares in each world or of their means."""
    (worlds, groups), width = reached.shape, starts.shape[1]
    values, sums, gains = np.zeros(width), np.zeros(width), np.zeros(groups * width)
    for world in range(worlds):
        for entry in range(np.uint64(starts[world, 0]), np.uint64(starts[world, -1])):
            gains[cells[entry]] += left[slots[entry]]
        if not each_world and world < worlds - 1:
            continue
        for group in range(groups):
            own, part = gains[group * width : (group + 1) * width], 1 if each_world else 1 / worlds
            base = floors[group] + (
                reached[world, group] if each_world else reached[:, group].mean()
            )
            for at in range(width):
                sums[at] += (1 / (base + part * own[at])) ** 8
                own[at] = 0
        for at in range(width):
            values[at] += np.sqrt(np.sqrt(np.sqrt(1 / sums[at])))
            sums[at] = 0
    return values
