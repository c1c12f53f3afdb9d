"""Who is in which group, and the one record of who has been reached, for the goal `once`."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import TypedDict

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.objectives.coverage import cover
from online_robust.rounds.events import events_of_round, round_of_events
from online_robust.rounds.round import Round
from online_robust.rounds.targets import EVERYONE
from online_robust.state import State
from online_robust.validation import one_of, whole_number

EACH_ROUND, ONCE = GOALS = "each-round", "once"

Membership = Mapping[str, str | int | Sequence[str | int] | None]
"""Each person's group, or their groups."""
Groups = Mapping[str, Sequence[str]]
"""The same, as `checked_groups` gives it."""


class Once(TypedDict):
    """The people reached so far: the worst group's share, and each group's share and count."""

    worst: float
    shares: dict[str, float]
    counts: dict[str, float]


def check_goal(goal: str, window: int | None, *, sized: bool) -> None:
    """Refuse a goal that can't be counted. `sized` says whether the groups' sizes are known."""
    if one_of("goal", goal, GOALS) == ONCE and not sized:
        raise InputError(
            "`goal='once'` counts each group's share of people, so it needs `sizes=` or `groups=`"
        )
    if window is not None:
        whole_number("window", window, 1, 10**9)
        if goal != ONCE:
            raise InputError("`window=` says how long a person counts, so it needs `goal='once'`")


def checked_groups(groups: object) -> dict[str, list[str]]:
    """A `Membership`, with a sorted list of groups for everyone."""
    if not hasattr(groups, "items"):
        raise InputError(f"groups must map each person to their group; got {groups!r:.80}")
    checked = {}
    for person, own in groups.items():
        listed = own if isinstance(own, list | tuple | set) else [own]
        if not listed or any(each is None or each != each or each == "" for each in listed):
            raise InputError(f"groups: {str(person)!r} is in no group; give one, or leave them out")
        checked[str(person)] = sorted(set(map(str, listed)))
    return checked


def sizes_of(groups: Groups) -> dict[str, float]:
    """How many people each group has."""
    counted = Counter(group for own in groups.values() for group in own)
    return {group: float(count) for group, count in sorted(counted.items())}


def in_groups(revealed: Round, items: Items, groups: Groups, rows: object = None) -> Round:
    """The round with its targets in their `groups`, wherever it names no group of its own.

    Those who are in none are left out, with a warning. It names the first such of the JSON `rows`.
    """
    if not groups or EVERYONE not in revealed.names or revealed.audience is None:
        return revealed
    placed, strays = [], []
    for row in events_of_round(revealed, items):
        own = groups.get(row["target"], ()) if row["group"] == EVERYONE else [row["group"]]
        placed += [row | {"group": group} for group in own]
        strays += [] if own else [row]
    regrouped = round_of_events(placed, items)
    for remark in ("label", "title", "whole", "played", "observed", "warnings"):
        setattr(regrouped, remark, getattr(revealed, remark))
    if strays:
        unknown = {row["target"] for row in strays}
        numbered = enumerate(rows if isinstance(rows, list) else (), 1)
        at, first = next(
            ((n, r) for n, r in numbered if str(r["target"]) in unknown), (0, strays[0])
        )
        which = f"row {at:,}" if at else "the row"
        regrouped.warnings += (
            f"The target {some_of(sorted(unknown))} is in no group, so {len(strays):,} of the rows"
            f" were not used, such as {which} from {first['item']!r} to {first['target']!r}."
            " Correct the name, or give those rows a group.",
        )
    return regrouped


def misplaced(seen: Round, groups: Groups) -> list[str]:
    """A warning, if rows put people in other groups than those whose sizes count them."""
    if not groups or seen.stack is None or seen.audience is None:
        return []
    stated = np.array(seen.names, object).repeat(np.diff(seen.stack.group_starts))
    pairs = zip(seen.audience.named(np.arange(len(stated))), stated, strict=True)
    if not (names := sorted({name for name, own in pairs if own not in groups.get(name, [own])})):
        return []
    return [
        f"The rows give {some_of(names)} another group than `groups=` does, and they were counted"
        " in that of the rows. Correct the rows, or leave their groups out."
    ]


class Reached:
    """Who has been reached, and when. A person has one slot for each group that they are in.

    Where rows have probabilities, a count is the expected number. Memory grows with the people;
    only rows with probabilities are kept round by round, for as long as a `window` holds them.

    Parameters
    ----------
    sizes
        How many people each group has.
    window
        Only the last this many rounds count. By default all do.

    Examples
    --------
    >>> reached = Reached({"north": 4})
    >>> for names in (["ann", "bo"], ["bo"]):
    ...     reached.add(reached.enrol(["north"] * len(names), names))
    >>> reached.summary()
    {'worst': 0.5, 'shares': {'north': 0.5}, 'counts': {'north': 2}}
    """

    def __init__(self, sizes: Mapping[str, float], window: int | None = None) -> None:
        self.sizes, self.window, self.rounds = dict(sizes), window, 0
        self.groups: dict[str, int] = {}
        """Each group's number in `group_of`."""
        self.slots: dict[tuple[str, str], int] = {}
        """By group and name."""
        self.names: list[str] = []
        self.group_of: IntArray = np.zeros(0, np.int64)
        self.weights: FloatArray = np.zeros(0)
        self.missed: FloatArray = np.zeros(0)
        """By slot, the chance that the person does not count now: 0 or 1 on plain rows."""
        self._last_sure: IntArray = np.zeros(0, np.int64)
        self._unsure: list[tuple[int, IntArray, FloatArray]] = []

    def __deepcopy__(self, _: object) -> "Reached":
        """Its keys never change, and copying each of them would take longer than a round."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(part) for name, part in vars(self).items()})
        return twin

    def enrol(self, groups: Iterable[str], names: Iterable[str]) -> IntArray:
        """The slots of these people, each in the group beside them. A slot never changes."""
        slots, before = self.slots, len(self.slots)
        pairs = zip(groups, names, strict=True)
        found = np.array([slots.setdefault(pair, len(slots)) for pair in pairs], np.int64)
        if more := len(slots) - before:
            self.group_of, self._last_sure = (
                np.append(each, np.zeros(more, np.int64))
                for each in (self.group_of, self._last_sure)
            )
            self.weights = np.append(self.weights, np.ones(more))
            self.missed = np.append(self.missed, np.ones(more))
            for slot, (group, name) in enumerate(islice(slots, before, None), before):
                self.group_of[slot] = self.groups.setdefault(group, len(self.groups))
                self.names.append(name)
        return found

    def meet(self, seen: Round) -> Round:
        """The round with its targets' slots as `people`. Nobody counts as reached yet."""
        stack, audience = seen.stack, seen.audience
        if stack is None or audience is None or seen.unblended is not None:
            raise InputError(
                "`goal='once'` must know who was reached, so it needs rows of events or coverage"
                " functions, with no `model=`, `mix=` or `vertices=`"
            )
        groups = np.array(seen.names, object).repeat(np.diff(stack.group_starts))
        people = self.enrol(groups.tolist(), audience.named(np.arange(len(groups))))
        self.weights[people] = audience.weights
        return seen.replaced(people=people)

    def record(self, seen: Round, played: IntArray) -> None:
        """Count whom the played items reached, in a round that `meet` gave."""
        stack, people = seen.stack, seen.people
        assert stack is not None and people is not None
        missed, rows = np.ones(len(people)), np.flatnonzero(np.isin(stack.support, played))
        cover(stack.starts, stack.targets, stack.chances, rows, missed)
        self.sizes = self.sizes | dict(zip(seen.names, seen.sizes.tolist(), strict=True))
        self.add(people[missed < 1], missed[missed < 1])

    def add(self, people: IntArray, missed: FloatArray | None = None) -> None:
        """Count a round that reached these distinct slots, but for the chances in `missed`."""
        missed = np.zeros(len(people)) if missed is None else missed
        self.rounds += 1
        self.missed[people] *= missed
        if self.window is None:
            return
        self._last_sure[people[missed == 0]] = self.rounds
        if missed.any():
            self._unsure.append((self.rounds, people[missed > 0], missed[missed > 0]))
        ended = max(self.rounds - self.window, 0)
        self._unsure = [each for each in self._unsure if each[0] > ended]
        self.missed = (self._last_sure <= ended).astype(np.float64)
        for _, slots, chances in self._unsure:
            self.missed[slots] *= chances

    def follow(self, other: "Reached") -> None:
        """Count those whom `other` counts, and no one else. Each keeps their slot here."""
        slots = self.enrol((group for group, _ in other.slots), other.names)
        self.rounds, self.missed[:], self._last_sure[:] = other.rounds, 1, 0
        self.weights[slots], self.missed[slots] = other.weights, other.missed
        self._last_sure[slots] = other._last_sure
        self._unsure = [(number, slots[theirs], missed) for number, theirs, missed in other._unsure]

    def worth(self) -> FloatArray:
        """By slot, the part of a person that reaching them in the next round would add.

        Under a `window` it is the part of the window that they would not have counted for anyway.
        """
        if self.window is None:
            return self.missed
        age = (self.rounds + 1 - self._last_sure) / self.window
        return np.where((self._last_sure > 0) & (age <= 1), age, self.missed)

    def unreached(self, seen: Round) -> Round:
        """A round that `meet` gave, with each target weighed by their `worth`."""
        assert seen.stack is not None and seen.audience is not None
        # Kernels take every target to weigh something.
        worth = np.maximum(self.worth()[seen.people], 1e-6)
        stack = seen.stack._replace(weights=seen.stack.weights * worth)
        audience = seen.audience._replace(weights=seen.audience.weights * worth)
        return seen.replaced(stack=stack, audience=audience, totals=stack.values(stack.support))

    def counts(self) -> dict[str, float]:
        """The people who count now, for each group that has a size."""
        sums = np.bincount(self.group_of, self.weights * (1 - self.missed), len(self.groups))
        counted = dict(zip(self.groups, sums.tolist(), strict=True))
        return {group: counted.get(group, 0.0) for group, n in sorted(self.sizes.items()) if n}

    def summary(self) -> Once:
        counts = self.counts()
        shares = {group: min(count / self.sizes[group], 1.0) for group, count in counts.items()}
        whole = {group: int(n) if n.is_integer() else n for group, n in counts.items()}
        return Once(worst=min(shares.values(), default=0.0), shares=shares, counts=whole)

    def warnings(self) -> list[str]:
        return [
            f"{count:.6g} people have been reached in the group {group!r}, whose size is"
            f" {self.sizes[group]:g}, so its share is shown as 1. Raise the size, or look for"
            " people whose names are spelled in two ways."
            for group, count in self.counts().items()
            if count > self.sizes[group] * (1 + 1e-9)
        ]

    def state(self) -> State:
        return {
            "sizes": self.sizes,
            "window": self.window,
            "rounds": self.rounds,
            "groups": list(self.groups),
            "names": self.names,
            "group_of": self.group_of,
            "weights": self.weights,
            "missed": self.missed,
            "last_sure": self._last_sure,
            "unsure": [list(each) for each in self._unsure],
        }

    @classmethod
    def restored(cls, state: State) -> "Reached":
        reached, groups = cls(state["sizes"], state["window"]), state["groups"]
        reached.enrol([groups[at] for at in state["group_of"].tolist()], state["names"])
        reached.rounds, reached.weights = state["rounds"], state["weights"]
        reached.missed, reached._last_sure = state["missed"], state["last_sure"]
        reached._unsure = [(number, slots, missed) for number, slots, missed in state["unsure"]]
        return reached
