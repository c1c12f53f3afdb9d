"""Who the targets of a coverage round are, and how many of them a set reaches."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, cast
from zlib import crc32

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.base import row_of
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack

EVERYONE = "all"
"""The group of a target that has no other."""


@lru_cache(maxsize=16)
def group_codes(names: tuple[str, ...]) -> IntArray:
    """A number for each group that is the same in every round, whichever others it has."""
    return np.array([crc32(name.encode(errors="replace")) for name in names], np.int64)


class Audience(NamedTuple):
    """For each target of a `Stack`: its weight before any scaling, and its place in `names`.

    A target that is in several groups has the same code in each. Without `names`, a code
    stands for a group and a column of its matrix.
    """

    weights: FloatArray
    codes: IntArray
    names: Sequence[str] | None = None

    @classmethod
    def unnamed(
        cls, groups: Sequence[str], weights: FloatArray, columns: Sequence[IntArray]
    ) -> "Audience":
        """No two groups share a code, so events that are named after codes keep them apart."""
        marks = group_codes(tuple(groups)).repeat(list(map(len, columns)))
        return cls(weights, marks << 31 | np.concatenate(columns))

    @classmethod
    def joining(cls, groups: Sequence[str], parts: Sequence[Coverage]) -> "Audience":
        weights = np.concatenate([part.weights for part in parts])
        if all(part.target_names is None for part in parts):
            return cls.unnamed(groups, weights, [part.kept_targets for part in parts])
        listed = []
        for at, (code, part) in enumerate(zip(group_codes(tuple(groups)), parts, strict=True)):
            own = _named(part.target_names, part.kept_targets, f"#{at}:")
            if part.kind == "modular" and part.target_names is not None:
                # What an item gives two groups adds up, so each has a target of its own.
                mark = f"#{code}:"
                own = [mark + item for item in own]
            listed += own
        index = {name: code for code, name in enumerate(dict.fromkeys(listed))}
        return cls(weights, np.array([index[name] for name in listed], np.int64), list(index))

    def named(self, targets: IntArray) -> list[str]:
        """A name that begins with # was made up, and is no item's."""
        return _named(self.names, self.codes[targets], "#")

    def among(self, targets: IntArray) -> "Audience":
        """Some of the targets, with no trace of the others."""
        if self.names is None:
            return Audience(self.weights[targets], self.codes[targets])
        listed = self.named(targets)
        index = {name: code for code, name in enumerate(sorted(set(listed)))}
        codes = np.array([index[name] for name in listed], np.int64)
        return Audience(self.weights[targets], codes, list(index))

    def reach(self, stack: Stack, chosen: IntArray) -> float:
        """The weight of named targets that the chosen items reach, each counted once."""
        return _reach(*stack[:4], self.weights, self.codes, chosen)


def _named(names: Sequence[str] | None, codes: IntArray, mark: str) -> list[str]:
    if names is None:
        return [f"{mark}{code}" for code in codes.tolist()]
    # A table's names are a Polars series. Its `gather` plans a query, which indexing does not.
    if hasattr(names, "gather"):
        return list(cast(Any, names)[codes.astype(np.uint32)].to_list())
    return [names[code] for code in codes.tolist()]


@kernel
def _reach(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    weights: FloatArray,
    codes: IntArray,
    chosen: IntArray,
) -> float:
    reached = np.zeros(len(weights))
    count = 0
    for item in chosen:
        row = row_of(support, item)
        for entry in range(starts[row], starts[row + 1] if row >= 0 else 0):
            chance = chances[entry] if len(chances) else 1.0
            reached[targets[entry]] += chance * (1 - reached[targets[entry]])
            count += 1
    # An open-addressed table of the codes that were reached, with the most that each won.
    keys, won = np.full(2 * count + 1, -1), np.zeros(2 * count + 1)
    total = 0.0
    for target in range(len(weights)):
        if reached[target]:
            slot = codes[target] * 40503 % len(keys)
            while keys[slot] >= 0 and keys[slot] != codes[target]:
                slot = (slot + 1) % len(keys)
            gain = max(reached[target] * weights[target] - won[slot], 0.0)
            keys[slot], won[slot], total = codes[target], won[slot] + gain, total + gain
    return total
