"""How `auto` pursues the goal `once`, under both kinds of feedback. This is a heuristic.

A forecast says how much each item will reach in each group, and this module how much of that will
be new. An item goes back to those whom it has reached, as often as it has so far, and else meets
whoever is about or a stranger. Where items count themselves, an item that has not been reached is
also worth itself. The groups that are behind count for more.
"""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray, union
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.stack import Stack
from online_robust.online.played.observation import padded
from online_robust.online.played.search import NO_ITEMS, Search
from online_robust.online.policy import Policy
from online_robust.rounds.people import Reached
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import as_counts
from online_robust.state import State

# What lasts from one round to the next: of a pair's meetings, and of who is about.
_FAST, _SLOW, _ABOUT = 0.4, 0.95, 0.7
_FAST_WEIGHT = 2.0
# A first meeting foretells this many more (Pitman and Yor's discount).
_DISCOUNT = 0.7
# In standard deviations of whether a person of the worst group counts.
_SOFTNESS = 0.25
_SUREST = 0.9
_MOST_PAIRS = 1 << 18
_BITS = 32
_MASK = (1 << _BITS) - 1
_STORED = "pairs", "meetings", "by_item", "by_person", "by_group", "selves"


class Prospects:
    """Faded sums of whom each item has reached. People are the slots of the policy's `reached`."""

    def __init__(self) -> None:
        self.pairs: IntArray = np.zeros(0, np.int64)
        """Each is an item followed by a slot. They are sorted."""
        self.meetings: FloatArray = np.zeros((0, 2))
        """By pair: at the fast and the slow rate."""
        self.by_item: FloatArray = np.zeros((0, 2))
        """Its first meetings, and all its meetings."""
        self.by_person: FloatArray = np.zeros((0, 2))
        """Their meetings lately, and 1 if they have had any."""
        self.by_group: FloatArray = np.zeros((0, 2))
        """The strangers that were met, and how many would have been by chance."""
        self.selves: FloatArray = np.zeros((2, 2))
        """Of the items that had rows, those that reached themselves, and all; then of the items
        that had never had any, those that got some, and all."""
        self._item_of: IntArray = np.zeros(0, np.int64)

    def make_room(self, policy: Policy) -> tuple[Reached, IntArray]:
        """Gives the policy's record, and the item that each slot's person is, or -1."""
        reached = policy.reached
        assert reached is not None
        known = self._item_of[: None if len(self.by_item) == len(policy.items) else 0]
        self._item_of = np.append(known, policy.items.find(reached.names[len(known) :]))
        self.by_item = padded(self.by_item, len(policy.items))
        self.by_person = padded(self.by_person, len(reached.names))
        self.by_group = padded(self.by_group, len(reached.groups))
        return reached, self._item_of

    def unmet(self, reached: Reached) -> FloatArray:
        """By group of the record, the share of its people who have been in no row."""
        met = reached.weights * self.by_person[:, 1]
        sizes = np.array([reached.sizes.get(group) or np.inf for group in reached.groups])
        left: FloatArray = 1 - np.bincount(reached.group_of, met, len(sizes)) / sizes
        return np.maximum(left, 0.0)

    def add(self, policy: Policy, seen: Round) -> None:
        """Take in a round that `Reached.meet` gave."""
        (reached, item_of), stack = self.make_room(policy), seen.stack
        assert stack is not None and seen.people is not None
        items, slots = stack.support.repeat(np.diff(stack.starts)), seen.people[stack.targets]
        chances = stack.chances if len(stack.chances) else np.ones(len(slots))
        pairs, groups = items << _BITS | slots, reached.group_of[slots]
        firsts = chances * ~np.isin(pairs, self.pairs)

        silent = self.by_item[:, 1] == 0
        asked = silent if seen.known is None else silent[seen.known]
        own = len(np.unique(items[item_of[slots] == items])), len(stack.support)
        self.selves = _SLOW * self.selves + (own, (silent[stack.support].sum(), asked.sum()))
        strangers = _sums(
            groups, len(self.by_group), chances * (1 - self.by_person[slots, 1]), firsts
        )
        strangers[:, 1] *= self.unmet(reached)
        self.by_group = _ABOUT * self.by_group + strangers
        self.by_item = _SLOW * self.by_item + _sums(items, len(self.by_item), firsts, chances)
        self.by_person[:, 0] *= _ABOUT
        self.by_person[:, 0] += np.bincount(slots, chances, len(self.by_person))
        self.by_person[slots, 1] = 1

        faded = (
            np.append(rate * old, chances)
            for rate, old in zip((_FAST, _SLOW), self.meetings.T, strict=True)
        )
        self.pairs, places = np.unique(np.append(self.pairs, pairs), return_inverse=True)
        self.meetings = _sums(places, len(self.pairs), *faded)
        kept = np.flatnonzero(self.meetings[:, 1] > 1e-3)
        if len(kept) > _MOST_PAIRS:
            kept = np.sort(np.argsort(-self.meetings[:, 1], kind="stable")[:_MOST_PAIRS])
        self.pairs, self.meetings = self.pairs[kept], self.meetings[kept]

    def state(self) -> State:
        return {key: getattr(self, key) for key in _STORED}

    def restore(self, state: State) -> None:
        for key in _STORED:
            setattr(self, key, state[key])


def _sums(places: IntArray, size: int, *columns: FloatArray) -> FloatArray:
    return np.column_stack([np.bincount(places, each, size) for each in columns]).astype(float)


class NewPeople:
    """Whom the items are expected to add in the next round.

    `means` has the share of each of the `groups` that each item will reach, new or not.
    """

    def __init__(
        self, past: Prospects, policy: Policy, means: FloatArray, groups: Sequence[str]
    ) -> None:
        reached, item_of = past.make_room(policy)
        self._policy, self._groups, width = policy, groups, len(groups)
        # A last column takes the people whose groups don't count.
        column_of = {group: at for at, group in enumerate(groups) if reached.sizes.get(group)}
        columns = np.array([column_of.get(group, width) for group in reached.groups], np.int64)
        self._columns = column = columns[reached.group_of]
        counts, worth = reached.counts(), reached.worth()
        self._sizes = sizes = np.array([reached.sizes.get(group) or np.inf for group in groups])
        self._left = left = np.maximum(1 - [counts.get(g, 0) for g in groups] / sizes, 1e-3)
        self._worth = worth * reached.weights

        # The chance that someone whom an item meets for the first time is new.
        unmet, strangers = np.ones(width + 1), np.zeros((width + 1, 2))
        unmet[columns], strangers[columns] = past.unmet(reached), past.by_group
        strange = np.minimum(unmet * (strangers[:, 0] + 2) / (strangers[:, 1] + 2), 1)[:width]
        about = _sums(column, width + 1, past.by_person[:, 0] * worth, past.by_person[:, 0])[:width]
        new = strange + (1 - strange) * (about[:, 0] + left) / (about[:, 1] + 1) + 1e-4

        counted = column[past.pairs & _MASK] < width
        self._items, self._slots = past.pairs[counted] >> _BITS, past.pairs[counted] & _MASK
        often = _FAST_WEIGHT * past.meetings[counted, 0] + past.meetings[counted, 1]
        cells = self._items * width + column[self._slots]
        total = np.bincount(cells, often, means.size).reshape(means.shape)
        roving = (_DISCOUNT * past.by_item[:, :1] + 1) / (past.by_item[:, 1:] + 1)
        unit = means / (total + roving / 2)
        self._shares = often * (unit * (1 - roving)).ravel()[cells]
        self._others = unit * roving * (total + 0.5) * new

        # An item that is nobody's target yet is one of the people who have not been met.
        unknown = np.where(np.isfinite(sizes), sizes, 0) * unmet[:width]
        own = np.tile(np.append(unknown, 0) / max(unknown.sum(), 1), (len(means), 1))
        for group, members in policy.attributes.members.items() if policy.attributes else ():
            own[members] = np.arange(width + 1) == column_of.get(group)
        people = np.flatnonzero(item_of >= 0)
        own[item_of[people]] = 0
        own[item_of[people], column[people]] = self._worth[people]
        counts_itself, turns_up = past.selves[:, 0] / (past.selves[:, 1] + 1)
        self._others += counts_itself * turns_up * own[:, :width] / sizes

        known = np.bincount(cells, self._shares * worth[self._slots], means.size)
        self.gains: FloatArray = self._others + known.reshape(means.shape)
        """By item and group, the share that it would add alone."""

    def sets(self, draws: FloatArray, forced: IntArray = NO_ITEMS) -> list[IntArray]:
        """The policy's sets, by a soft minimum of the groups' shares. `draws` break ties."""
        most = self._left[np.isfinite(self._sizes)].max(initial=0)
        softness = _SOFTNESS * np.sqrt(most * (1 - most) + 0.02)
        weights = np.exp((self._left - most) / softness) * np.isfinite(self._sizes) + 1e-9
        shakes = (1 + 1e-6 * draws) * self._policy.eligible
        search = Search(self._policy, self.gains, weights, shakes)
        expected = self._expected(union([search.candidates, forced]), shakes)
        return search.sets(expected, softness, 1e-9, forced)

    def forecast(self) -> list[tuple[float, Round]]:
        """As `Policy.forecast`: the shares that the next round would add."""
        policy, counted = self._policy, np.isfinite(self._sizes)
        search = Search(policy, self.gains, counted + 1e-9, policy.eligible.astype(np.float64))
        support = union([search.candidates, policy.select().indices])
        expected = self._expected(support, np.ones(len(self.gains)))
        functions = {
            self._groups[column]: expected.group(column, len(self.gains))
            for column in np.flatnonzero(counted).tolist()
        }
        return [(1.0, as_counts(Round(functions)))]

    def _expected(self, support: IntArray, shakes: FloatArray) -> Stack:
        """A target for each known person, and for each group one that stands for all the others."""
        kept = np.isin(self._items, support) & (self._worth[self._slots] > 0)
        slots, columns = self._slots[kept], np.arange(len(self._groups))
        meetings = self._shares[kept] * self._sizes[self._columns[slots]]
        others = self._others[support] * shakes[support, None] / self._left
        chances = _SUREST * -np.expm1(-np.append(meetings, others) / _SUREST)
        keys = self._columns[slots] << _BITS | slots + 1, np.tile(columns << _BITS, len(support))
        distinct, targets = np.unique(np.concatenate(keys), return_inverse=True)
        column, slot = distinct >> _BITS, distinct & _MASK
        people = np.append(0, self._worth)[slot] / self._sizes[column]
        weights = np.where(slot > 0, people, self._left[column])
        items = np.append(self._items[kept], support.repeat(len(columns)))
        coverage = Coverage.from_entries(len(self.gains), items, targets, chances, weights)
        return Stack.of(coverage, np.searchsorted(column, np.arange(len(columns) + 1)))
