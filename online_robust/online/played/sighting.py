"""What was seen of one round, in a form that depends on names alone."""

from collections.abc import Iterable
from typing import NamedTuple
from zlib import crc32

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.online.played.groups import Groups
from online_robust.rounds.round import Round

GROUP_BITS = 24
GROUP_MASK = (1 << GROUP_BITS) - 1
_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)


class Sighting(NamedTuple):
    """A row for each `known` item, with its entries in the order of their keys.

    A target's key is a checksum of its name, followed by its group's column. Keys are the same in
    every process and for every order of the events, and no table of names has to be kept.
    """

    known: IntArray
    starts: IntArray
    keys: IntArray
    chances: FloatArray
    shares: FloatArray
    """What each entry is worth to its group."""
    values: FloatArray
    """What each known item is worth alone to each group."""
    present: FloatArray
    """1 for the groups that were in the round, and 0 for the others."""


def checksums(names: Iterable[str]) -> IntArray:
    return np.array([crc32(name.encode("utf-8", "surrogatepass")) for name in names], np.int64)


def sighting_of(seen: Round, groups: Groups, columns: IntArray) -> Sighting:
    """`groups` and `columns` are those that `Groups.after` gave for the round."""
    known, stack, audience = seen.known, seen.stack, seen.audience
    assert known is not None
    present = np.full(len(groups), float(seen.counts))
    present[columns] = 1
    if stack is None or audience is None or not len(stack.targets):
        starts, values = np.zeros(len(known) + 1, np.int64), np.zeros((len(known), len(groups)))
        return Sighting(known, starts, _NO_INTS, _NO_FLOATS, _NO_FLOATS, values, present)
    column = columns.repeat(stack.group_starts[1:] - stack.group_starts[:-1])
    keys = checksums(audience.named(np.arange(len(column)))) << GROUP_BITS | column
    rows = _rows(known, *stack[:4], keys, audience.weights, groups.sizes)
    return Sighting(known, *rows, present)


@kernel
def _rows(
    known: IntArray,
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    keys: IntArray,
    weights: FloatArray,
    sizes: FloatArray,
) -> tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray]:
    own_starts, values = np.zeros(len(known) + 1, np.int64), np.zeros((len(known), len(sizes)))
    own_keys = np.empty(len(targets), np.int64)
    own_chances, shares = np.ones(len(targets)), np.empty(len(targets))
    for entry in range(len(targets)):
        own_keys[entry] = keys[targets[entry]]
    row = count = 0
    for at in range(len(known)):
        if row < len(support) and support[row] == known[at]:
            for place in np.argsort(own_keys[starts[row] : starts[row + 1]]):
                entry = starts[row] + place
                key = own_keys[count] = keys[targets[entry]]
                if len(chances):
                    own_chances[count] = chances[entry]
                size = sizes[key & GROUP_MASK]
                shares[count] = own_chances[count] * weights[targets[entry]] / (size or 1.0)
                values[at, key & GROUP_MASK] += shares[count]
                count += 1
            row += 1
        own_starts[at + 1] = count
    return own_starts, own_keys, own_chances, shares, values
