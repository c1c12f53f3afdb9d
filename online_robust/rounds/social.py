"""Who knows whom, and who is in which group."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.rounds.targets import EVERYONE
from online_robust.state import State

_SHIFT = 32


def arc_codes(sources: IntArray, targets: IntArray) -> IntArray:
    """One number for each arc. They sort by source, and stay the same when people join."""
    return sources << _SHIFT | targets


def arc_ends(codes: IntArray) -> tuple[IntArray, IntArray]:
    return codes >> _SHIFT, codes & (1 << _SHIFT) - 1


def places_in(known: IntArray, codes: IntArray) -> IntArray:
    """Where each code is among the sorted `known` ones, or -1."""
    if not len(known):
        return np.full(len(codes), -1)
    places = np.minimum(np.searchsorted(known, codes), len(known) - 1)
    return np.where(known[places] == codes, places, -1)


def _only(person: str, groups: str | Sequence[str] | None) -> str | None:
    if isinstance(groups, str) or not isinstance(groups, Sequence):
        return groups
    if len(groups) > 1:
        raise InputError(
            f"{person!r} is in the groups {some_of(list(groups))}, but on a network a person is in"
            " one; make a group of each combination",
            option="groups",
        )
    return groups[0] if groups else None


class SocialNetwork:
    """The people of a campaign, their groups, and the arcs along which word can pass.

    It never changes: a referral that is not on it gives a new network.

    Parameters
    ----------
    edges
        Pairs of names. The first can pass the word to the second.
    groups
        Each person's group. It must list everyone on an edge, and may list people with no edge.
        Someone whose group is None passes the word on, but counts for no group. By default
        everyone is in one group.
    undirected
        Whether word can pass both ways along each edge.

    Examples
    --------
    >>> SocialNetwork([("ann", "bo")], {"ann": "east", "bo": "west", "cy": "west"}, undirected=True)
    <SocialNetwork: 3 people in 2 groups, 2 arcs>
    """

    people: Items
    groups: tuple[str, ...]
    group_of: IntArray
    """Each person's place in `groups`, or -1."""
    arcs: IntArray
    """Their sorted `arc_codes`."""
    added: IntArray
    """Those of them that referrals brought."""
    undirected: bool

    def __init__(
        self,
        edges: Iterable[Sequence[str | int]],
        groups: Mapping[str, Any] | None = None,
        *,
        undirected: bool = False,
    ) -> None:
        names: list[str] = []
        for row, edge in enumerate(edges, 1):
            if isinstance(edge, str) or len(edge) != 2 or None in edge or "" in edge:
                raise InputError(f"edge {row} must name two people; got {edge!r}", option="network")
            names += map(str, edge)
        listed = dict.fromkeys(names, EVERYONE) if groups is None else groups
        group_of = {str(person): _only(person, group) for person, group in listed.items()}
        if not group_of:
            raise InputError("the network has nobody in it", option="network")
        people = Items(sorted(group_of))
        ends = people.find(names)
        if len(strangers := np.flatnonzero(ends < 0)):
            row = int(strangers[0]) // 2
            raise InputError(
                f"edge {row + 1}, from {names[2 * row]!r} to {names[2 * row + 1]!r}:"
                f" {names[strangers[0]]!r} is in no group; add them to `groups=`, or correct it"
            )
        self._set(people, ends[::2], ends[1::2], [group_of[name] for name in people], undirected)

    @classmethod
    def from_arcs(
        cls,
        people: Items,
        sources: IntArray,
        targets: IntArray,
        groups: Sequence[str | None],
        *,
        undirected: bool = False,
    ) -> Self:
        """The fast way in: arcs by the indices of their ends, and a group for each person."""
        made = cls.__new__(cls)
        made._set(people, sources, targets, groups, undirected)
        return made

    def _set(
        self,
        people: Items,
        sources: IntArray,
        targets: IntArray,
        groups: Sequence[str | None],
        undirected: bool,
    ) -> None:
        named = [None if group in (None, "") else str(group) for group in groups]
        self.people, self.groups = people, tuple(sorted({name for name in named if name}))
        if not self.groups:
            raise InputError("nobody on the network is in a group", option="groups")
        place: dict[str | None, int] = {name: at for at, name in enumerate(self.groups)}
        self.group_of = np.array([place.get(name, -1) for name in named], np.int64)
        self.undirected, self.added = undirected, np.empty(0, np.int64)
        self.arcs = self._codes(sources, targets)

    def _codes(self, sources: IntArray, targets: IntArray) -> IntArray:
        codes = arc_codes(sources, targets)[sources != targets]
        return as_set(
            np.append(codes, arc_codes(*arc_ends(codes)[::-1])) if self.undirected else codes
        )

    def __repr__(self) -> str:
        counts = f"{len(self.people):,} people in {len(self.groups):,} groups"
        return f"<SocialNetwork: {counts}, {len(self.arcs):,} arcs>"

    def __deepcopy__(self, _: object) -> Self:
        return self

    @cached_property
    def starts(self) -> IntArray:
        """Person `u` has the arcs `starts[u]:starts[u + 1]`."""
        return np.searchsorted(self.arcs, np.arange(len(self.people) + 1) << _SHIFT)

    @cached_property
    def targets(self) -> IntArray:
        return arc_ends(self.arcs)[1]

    @cached_property
    def out_degrees(self) -> IntArray:
        return np.diff(self.starts)

    @cached_property
    def in_degrees(self) -> IntArray:
        return np.bincount(self.targets, minlength=len(self.people))

    @cached_property
    def log_degrees(self) -> list[FloatArray]:
        """Out and in, each less its mean over the arcs."""
        logs = [(np.log(np.maximum(n, 1)), n) for n in (self.out_degrees, self.in_degrees)]
        return [log - (log * n).sum() / max(len(self.arcs), 1) for log, n in logs]

    @cached_property
    def sizes(self) -> IntArray:
        return np.bincount(self.group_of + 1)[1:]

    @property
    def group_sizes(self) -> dict[str, float]:
        return dict(zip(self.groups, map(float, self.sizes), strict=True))

    def arcs_from(self, people: IntArray) -> IntArray:
        """The places in `arcs` of all that leave these people."""
        counts = self.out_degrees[people]
        firsts: IntArray = self.starts[people] - (counts.cumsum() - counts)
        return np.arange(counts.sum()) + firsts.repeat(counts)

    def with_arcs(self, sources: IntArray, targets: IntArray) -> SocialNetwork:
        codes = self._codes(sources, targets)
        if not len(new := codes[places_in(self.arcs, codes) < 0]):
            return self
        arcs = np.insert(self.arcs, np.searchsorted(self.arcs, new), new)
        return self._with(self.people, arcs=arcs, added=np.union1d(self.added, new))

    def with_groups(self, people: IntArray, groups: IntArray) -> SocialNetwork:
        group_of = self.group_of.copy()
        group_of[people] = groups
        return self._with(self.people, group_of=group_of) if len(people) else self

    def on(self, items: Items) -> SocialNetwork:
        """Numbered as `items` are. Any of those that are new have no arcs, and no group yet."""
        if items.names == self.people.names:
            return self if items is self.people else self._with(items)
        places = items.indices(self.people)
        group_of = np.full(len(items), 0 if self.groups == (EVERYONE,) else -1)
        group_of[places] = self.group_of
        arcs, added = (
            np.sort(arc_codes(*(places[end] for end in arc_ends(codes))))
            for codes in (self.arcs, self.added)
        )
        return self._with(items, arcs=arcs, added=added, group_of=group_of)

    def _with(self, people: Items, **changes: IntArray) -> SocialNetwork:
        return SocialNetwork.restored(self.state() | changes, people)

    def state(self) -> State:
        return {
            "groups": list(self.groups),
            "group_of": self.group_of,
            "arcs": self.arcs,
            "added": self.added,
            "undirected": self.undirected,
        }

    @classmethod
    def restored(cls, state: State, people: Items) -> Self:
        made = cls.__new__(cls)
        made.people, made.groups, made.group_of = people, tuple(state["groups"]), state["group_of"]
        made.arcs, made.added, made.undirected = state["arcs"], state["added"], state["undirected"]
        return made


class Spread(NamedTuple):
    """How the word went in one round. `tails`, `heads` and `parents` are places in `people`."""

    network: SocialNetwork
    """With the arcs and the groups that the round's rows have added."""
    people: IntArray
    """Everyone who had the word, sorted."""
    tails: IntArray
    heads: IntArray
    """The ways by which they may have got it, sorted by tail: a referral, or else any arc."""
    named: BoolArray
    """Which of those ways are referrals."""
    parents: IntArray
    """Who told each one, along some shortest ways; or -1 for those with whom the word began."""
