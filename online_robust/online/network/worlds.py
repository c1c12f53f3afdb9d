"""Simulated cascades: whom each of some candidates would reach, in each of many worlds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.social import SocialNetwork

_MOST_WORLDS, _FEWEST_WORLDS = 256, 8
_VISITS, _MOST_VISITS = 120_000, 4_000_000
"""Worlds are drawn until this many people have been visited. Past the second, cascades are cut."""
_GAP_BITS = 15
_MULTIPLIER, _ONE = np.uint64(6364136223846793005), np.uint64(1)


class Outlook(NamedTuple):
    """All that a round is planned on."""

    network: SocialNetwork
    rates: FloatArray
    """Each arc passes the word with the chance 1 - exp(-rate)."""
    tempos: FloatArray
    """In each world, all rates are multiplied by one of these."""
    turnout: FloatArray
    """The chance that each person comes if invited."""
    worth: FloatArray
    """What reaching each person adds to their group's share."""
    effort: int = 1
    """How many times the usual number of worlds to draw."""


class Worlds(NamedTuple):
    """In world `w`, candidate `c` fills the `slots` from `starts[w, c]` to `starts[w, c + 1]`.

    A slot is one person in one world, with their group and their worth.
    """

    candidates: IntArray
    starts: IntArray
    slots: NDArray[np.uint32]
    groups: IntArray
    worth: FloatArray

    @classmethod
    def drawn(cls, outlook: Outlook, candidates: IntArray, rng: np.random.Generator) -> "Worlds":
        network, rates, tempos, turnout, worth, effort = outlook
        summed = np.zeros(len(rates) + 1)
        np.cumsum(rates, out=summed[1:])
        graph = network.starts, network.targets, summed
        coming = rng.random((effort * _MOST_WORLDS, len(candidates))) < turnout[candidates]
        gaps = rng.standard_exponential(1 << _GAP_BITS)
        slowness = np.resize(1 / rng.permutation(tempos), len(coming))
        starts, slots, people = _cascades(*graph, slowness, candidates, coming, worth, gaps)
        return cls(candidates, starts, slots, network.group_of[people], worth[people])

    def as_round(self, network: SocialNetwork) -> Round:
        """The mean of the worlds, in shares."""
        order = np.argsort(self.groups, kind="stable")
        rows = np.tile(self.candidates, len(self.starts)).repeat(np.diff(self.starts).ravel())
        entries = rows, np.argsort(order)[self.slots], CERTAIN, self.worth[order] / len(self.starts)
        starts = np.searchsorted(self.groups[order], np.arange(len(network.groups) + 1))
        coverage = Coverage.from_entries(len(network.people), *entries)
        return Round.from_coverage(network.groups, coverage, starts)


@kernel
def _cascades(
    starts: IntArray,
    targets: IntArray,
    summed: FloatArray,
    slowness: FloatArray,
    candidates: IntArray,
    coming: BoolArray,
    worth: FloatArray,
    gaps: FloatArray,
) -> tuple[IntArray, NDArray[np.uint32], IntArray]:
    """A person's live arcs are the points of a Poisson process along their `summed` rates.

    So a visit costs as much as the arcs that are live, however many are not. The `gaps` between
    points are picked from a table by a linear congruential generator, which saves a logarithm.
    """
    size, count, state = len(worth), len(candidates), np.uint64(gaps[0] * 1e15)
    longest = min(size, max(_MOST_VISITS // (_FEWEST_WORLDS * max(count, 1)), 1))
    wanted = _VISITS * len(coming) // _MOST_WORLDS
    room = max(wanted, _FEWEST_WORLDS * count * longest) + count * longest
    bounds, slots = np.empty((len(coming), count + 1), np.int64), np.empty(room, np.uint32)
    people, live = np.empty(room, np.int64), np.empty(len(targets), np.int32)
    # For each person: the last world and cascade that met them, their slot, and their live arcs.
    notes, queue = np.full((size, 5), -1, np.int32), np.empty(size, np.int32)
    world = visits = filled = slot_count = 0
    while world < len(coming) and (world < _FEWEST_WORLDS or visits < wanted):
        live_count = 0
        for place, candidate in enumerate(candidates):
            bounds[world, place], cascade = filled, world * count + place
            if not coming[world, place]:
                continue
            queue[0], notes[candidate, 1], done, queued = candidate, cascade, 0, 1
            while done < min(queued, longest):
                person, done = queue[done], done + 1
                if notes[person, 0] != world:
                    notes[person, 0], notes[person, 2], notes[person, 3] = world, -1, live_count
                    if worth[person] > 0:
                        notes[person, 2], people[slot_count] = slot_count, person
                        slot_count += 1
                    arc, end = starts[person], starts[person + 1]
                    while arc < end:
                        state = state * _MULTIPLIER + _ONE
                        point = (
                            summed[arc] + slowness[world] * gaps[state >> np.uint64(64 - _GAP_BITS)]
                        )
                        if point >= summed[end]:
                            break
                        span = end - arc
                        while span > 1:
                            arc += span // 2 * (summed[arc + span // 2] <= point)
                            span -= span // 2
                        live[live_count], live_count, arc = targets[arc], live_count + 1, arc + 1
                    notes[person, 4] = live_count
                if notes[person, 2] >= 0:
                    slots[filled], filled = notes[person, 2], filled + 1
                for at in range(notes[person, 3], notes[person, 4]):
                    if notes[live[at], 1] != cascade:
                        notes[live[at], 1], queue[queued], queued = cascade, live[at], queued + 1
            visits += done
        bounds[world, count], world = filled, world + 1
    return bounds[:world], slots[:filled], people[:slot_count]


@kernel
def nearby_worth(
    starts: IntArray,
    targets: IntArray,
    rates: FloatArray,
    columns: IntArray,
    worth: FloatArray,
    width: int,
) -> FloatArray:
    """For each person and column of groups, the worth within two steps, overlaps and all."""
    # Small numbers keep the tables that are read at random in the processor's cache.
    column_of, own = columns.astype(np.uint8), worth.astype(np.float32)
    near = np.zeros((len(worth), width), np.float32)
    far = np.zeros((len(worth), width))
    for person in range(len(worth)):
        near[person, column_of[person]] = far[person, column_of[person]] = own[person]
        for arc in range(starts[person], starts[person + 1]):
            chance = min(rates[arc] / (1 + rates[arc] / 2), 1.0)
            near[person, column_of[targets[arc]]] += chance * own[targets[arc]]
    for person in range(len(worth)):
        for arc in range(starts[person], starts[person + 1]):
            chance = min(rates[arc] / (1 + rates[arc] / 2), 1.0)
            for column in range(width):
                far[person, column] += chance * near[targets[arc], column]
    return far
