"""The groups that a policy has met, each with a column in its tables."""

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
        return dict(vars(self))

    def restore(self, state: State) -> None:
        vars(self).update(state)


def padded(table: FloatArray, *shape: int) -> FloatArray:
    """The table with zeros added along its first axes, up to `shape`."""
    grown = np.zeros((*shape, *table.shape[len(shape) :]))
    grown[tuple(map(slice, table.shape))] = table
    return grown
