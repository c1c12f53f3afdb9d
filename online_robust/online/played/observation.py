"""What was seen of one round, by names alone, and the groups that a policy has met."""

from collections.abc import Iterable
from typing import NamedTuple
from zlib import crc32

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.rounds.round import Round
from online_robust.state import State

_FORGETTING = 0.9
_GONE = 1e-3
# Groups that come back after a long time keep their columns, unless there are this many.
_SPARE_AFTER = 32


class Groups:
    """`presence` is how often each group was in a round lately, and `sizes` its last stated size.

    A size is 0 while the group is only counted. `usual` is the mean of its recent sizes.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.presence: FloatArray = np.zeros(0)
        self.sizes: FloatArray = np.zeros(0)
        self.usual: FloatArray = np.zeros(0)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def weights(self) -> FloatArray:
        """How much each group counts in a decision: 0 for one that has gone."""
        return np.where(self.presence > _GONE, self.presence, 0.0)

    def after(self, seen: Round) -> tuple["Groups", IntArray, dict[int, float]]:
        """The groups once a round is in, its groups' columns, and factors for some old columns.

        A factor turns counts into shares or back. It is 0 where a column passes to another group.
        """
        grown, factors = Groups(), {}
        names = grown.names = self.names.copy()
        column_of = {name: column for column, name in enumerate(names)}
        if strangers := [name for name in seen.names if name not in column_of]:
            gone = np.flatnonzero(self.presence <= _GONE).tolist()
            spare = [column for column in gone if names[column] not in seen.names]
            for name in strangers:
                if spare and len(names) >= _SPARE_AFTER:
                    column_of[name] = column = spare.pop()
                    names[column], factors[column] = name, 0.0
                else:
                    column_of[name] = len(names)
                    names.append(name)
        columns = np.array([column_of[name] for name in seen.names], np.int64)
        figures = np.zeros((3, len(names)))
        figures[:, : len(self)] = self.presence, self.sizes, self.usual
        for column in factors:
            figures[:, column] = 0
        grown.presence, grown.sizes, grown.usual = figures[0], figures[1], figures[2]
        if seen.counts:
            factors |= {column: size for column, size in enumerate(grown.usual.tolist()) if size}
            # Without sizes, a group that nobody reached can't be told from one that has gone.
            grown.presence[:], figures[1:] = 1, 0
        elif len(columns):
            for column, size in zip(columns.tolist(), seen.sizes.tolist(), strict=True):
                usual = grown.usual[column]
                if column < len(self) and not usual:
                    factors.setdefault(column, 1 / size)
                grown.usual[column] = size + _FORGETTING * ((usual or size) - size)
            grown.presence *= _FORGETTING
            grown.presence[columns] += 1 - _FORGETTING
            grown.sizes[columns] = seen.sizes
        return grown, columns, factors

    def state(self) -> State:
        return {
            "names": self.names,
            "presence": self.presence,
            "sizes": self.sizes,
            "usual": self.usual,
        }

    def restore(self, state: State) -> None:
        self.names, self.presence = state["names"], state["presence"]
        self.sizes, self.usual = state["sizes"], state["usual"]


def padded(table: FloatArray, *shape: int) -> FloatArray:
    """The table with zeros added along its first axes, up to `shape`."""
    grown = np.zeros((*shape, *table.shape[len(shape) :]))
    grown[tuple(map(slice, table.shape))] = table
    return grown


GROUP_BITS = 24
GROUP_MASK = (1 << GROUP_BITS) - 1
_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)


class Observation(NamedTuple):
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


def observation_of(seen: Round, groups: Groups, columns: IntArray) -> Observation:
    """`groups` and `columns` are those that `Groups.after` gave for the round."""
    known, stack, audience = seen.known, seen.stack, seen.audience
    assert known is not None
    present = np.full(len(groups), float(seen.counts))
    present[columns] = 1
    values = np.zeros((len(known), len(groups)))
    if stack is None or audience is None or not len(stack.targets):
        starts = np.zeros(len(known) + 1, np.int64)
        return Observation(known, starts, _NO_INTS, _NO_FLOATS, _NO_FLOATS, values, present)
    column = columns.repeat(stack.group_starts[1:] - stack.group_starts[:-1])
    keys = checksums(audience.named(np.arange(len(column)))) << GROUP_BITS | column
    rows = known.searchsorted(stack.support).repeat(stack.starts[1:] - stack.starts[:-1])
    order = np.lexsort((keys[stack.targets], rows))
    targets = stack.targets[order]
    chances = stack.chances[order] if len(stack.chances) else np.ones(len(order))
    sizes = groups.sizes[column := column[targets]]
    shares = chances * audience.weights[targets] / (sizes + (sizes == 0))
    np.add.at(values, (rows, column), shares)
    starts = rows.searchsorted(np.arange(len(known) + 1))
    return Observation(known, starts, keys[targets], chances, shares, values, present)
