"""Which targets are items, now or once they are added."""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import IntArray
from online_robust.jit import kernel
from online_robust.online.played.sighting import GROUP_BITS, GROUP_MASK, checksums
from online_robust.online.played.tallies import NEWS_RATES, Tallies

_MOST_STRANGERS = 4096


class Directory:
    """Items by the checksums of their names. `strangers` are the last targets that were no item.

    Each stranger is a key and the round in which it was reached.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.strangers: IntArray = np.zeros((0, 2), np.int64)
        self._checksums = np.zeros(0, np.int64)
        self._list(names)

    def _list(self, names: Sequence[str]) -> None:
        self._checksums = np.append(self._checksums, checksums(names[len(self._checksums) :]))
        self._items = np.argsort(self._checksums, kind="stable")
        self._sorted = self._checksums[self._items]

    def reached(self, keys: IntArray, clock: int) -> IntArray:
        """The item that each target is, or -1. Those that are none are remembered."""
        items = _found(self._sorted, self._items, keys)
        if len(others := keys[items < 0]):
            latest = np.full((len(others), 2), clock)
            latest[:, 0] = others
            self.strangers = np.concatenate([self.strangers, latest])[-_MOST_STRANGERS:]
        return items

    def admit(self, names: Sequence[str], tallies: Tallies, clock: int) -> None:
        """Take a longer list of items, and credit the new ones with their time as strangers."""
        self._list(names)
        items = _found(self._sorted, self._items, self.strangers[:, 0].copy())
        keys, rounds = self.strangers[items >= 0].T
        self.strangers, items = self.strangers[items < 0], items[items >= 0]
        tallies.met[items], tallies.home[items, keys & GROUP_MASK] = True, 1
        np.add.at(tallies.news, items, NEWS_RATES ** (clock - rounds)[:, None])


@kernel
def _found(listed: IntArray, items: IntArray, keys: IntArray) -> IntArray:
    found = np.full(len(keys), -1)
    for entry in range(len(keys)):
        checksum, low, high = keys[entry] >> GROUP_BITS, 0, len(listed) - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if listed[middle] < checksum else (low, middle)
        if listed[low] == checksum:
            found[entry] = items[low]
    return found
