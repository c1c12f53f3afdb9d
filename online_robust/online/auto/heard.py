"""How often each item has lately been reached by the others, since those who hear often answer."""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.rounds.round import Round

_FORGETTING = 0.3


class Heard:
    """A target is an item if it has that item's name."""

    def __init__(self, size: int) -> None:
        self.counts: FloatArray = np.zeros(size)
        self._forget_names()

    def _forget_names(self) -> None:
        self._names: Sequence[str] | None = None
        self._places = np.empty(0, np.int64)

    def grow(self, size: int) -> None:
        self.counts = np.pad(self.counts, (0, size - len(self.counts)))
        self._forget_names()

    def add(self, revealed: Round, items: Items) -> None:
        self.counts *= _FORGETTING
        stack, audience = revealed.stack, revealed.audience
        if stack is None or audience is None or audience.names is None or _numbered(items):
            return
        # The rounds of one log share one list of names.
        if audience.names is not self._names:
            self._names, self._places = audience.names, items.find(audience.names)
        _count(*stack[:4], self._places[audience.codes], self.counts)


def _numbered(items: Items) -> bool:
    """A coverage's JSON numbers nameless targets from 0 too, and they must stay nobody."""
    return "0" in items and str(len(items) - 1) in items


@kernel
def _count(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    item_of: IntArray,
    counts: FloatArray,
) -> None:
    for row, source in enumerate(support):
        for entry in range(starts[row], starts[row + 1]):
            item = item_of[targets[entry]]
            if item >= 0 and item != source:
                counts[item] += (1 - _FORGETTING) * (chances[entry] if len(chances) else 1.0)
