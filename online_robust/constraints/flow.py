"""Builders for matroids in which each chosen item sends one unit of flow to a sink."""

from typing import NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint, KernelBuilder


class Network(NamedTuple):
    """Node `v` has the arcs `starts[v]:starts[v + 1]`; `twins` pairs each arc with its reverse.

    The last node is the sink. Item `e` enters at node `entries[e]`.
    """

    starts: IntArray
    heads: IntArray
    twins: IntArray
    capacities: IntArray
    entries: IntArray

    @classmethod
    def of(
        cls, tails: IntArray, heads: IntArray, capacities: IntArray, entries: IntArray, sink: int
    ) -> Self:
        both_tails = np.concatenate([tails, heads])
        order = np.argsort(both_tails, kind="stable")
        place = np.argsort(order)
        return cls(
            np.searchsorted(both_tails[order], np.arange(sink + 2)),
            np.concatenate([heads, tails])[order],
            np.roll(place, len(tails))[order],
            np.concatenate([capacities, np.zeros_like(capacities)])[order],
            entries,
        )


class FlowBuilder(KernelBuilder):
    """An item fits if the residual network has a path from its node to the sink."""

    def __init__(self, constraint: Constraint, network: Network) -> None:
        super().__init__(constraint)
        self.arcs = network.starts, network.heads, network.twins, network.capacities.copy()
        self.entries = network.entries
        self._open: BoolArray | None = None

    def _fits(self, candidates: IntArray) -> BoolArray:
        if self._open is None:
            self._open = _reaching_sink(*self.arcs)
        return self._open[self.entries[candidates]]

    def _take(self, order: IntArray, most: int) -> BoolArray:
        self._open = None
        return _route(*self.arcs, self.entries[order], most)


@kernel
def _reaching_sink(starts: IntArray, heads: IntArray, twins: IntArray, room: IntArray) -> BoolArray:
    sink = len(starts) - 2
    reaches = np.zeros(sink + 1, np.bool_)
    queue = np.empty(sink + 1, np.int64)
    reaches[sink], queue[0] = True, sink
    done, found = 0, 1
    while done < found:
        for arc in range(starts[queue[done]], starts[queue[done] + 1]):
            if room[twins[arc]] and not reaches[heads[arc]]:
                reaches[heads[arc]], queue[found] = True, heads[arc]
                found += 1
        done += 1
    return reaches


@kernel
def _route(
    starts: IntArray, heads: IntArray, twins: IntArray, room: IntArray, sources: IntArray, most: int
) -> BoolArray:
    sink = len(starts) - 2
    routed = np.zeros(len(sources), np.bool_)
    # The nodes of a failed search stay marked: no later path can lead out of them.
    seen = np.zeros(sink + 1, np.bool_)
    arrival, queue = np.empty(sink + 1, np.int64), np.empty(sink + 1, np.int64)
    for at, source in enumerate(sources):
        if most == 0:
            break
        if seen[source]:
            continue
        seen[source], queue[0] = True, source
        done, found = 0, 1
        while done < found and not seen[sink]:
            for arc in range(starts[queue[done]], starts[queue[done] + 1]):
                if room[arc] and not seen[heads[arc]]:
                    seen[heads[arc]], arrival[heads[arc]], queue[found] = True, arc, heads[arc]
                    found += 1
            done += 1
        if seen[sink]:
            node = sink
            while node != source:
                room[arrival[node]] -= 1
                room[twins[arrival[node]]] += 1
                node = heads[twins[arrival[node]]]
            for place in range(found):
                seen[queue[place]] = False
            routed[at] = True
            most -= 1
    return routed
