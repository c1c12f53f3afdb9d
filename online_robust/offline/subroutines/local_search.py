"""Local search by swaps."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from online_robust.arrays import as_indices
from online_robust.constraints.base import Constraint
from online_robust.objectives.base import Tracker
from online_robust.offline.subroutines.base import Subroutine, greedy_factor
from online_robust.offline.subroutines.greedy import complete
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import number


class LocalSearch(Subroutine):
    """From the greedy set, swap an item for another while that adds `slack`/r of the gain.

    After Fisher, Nemhauser and Wolsey (1978). Starting from greedy gives it greedy's factor, and
    at most O(r/slack) swaps for a matroid, each of at most n·r queries.
    """

    def __init__(self, slack: float = 1e-4) -> None:
        self.slack = number("slack", slack, 1e-9, 1, ends="[)")

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        selection.gains(selection.live())
        trial = selection.fork()
        chosen = complete(trial, constraint.start())
        value = trial.tracker.value
        while swapped := self._swap(selection, constraint, chosen, value):
            chosen, value = swapped
        builder = constraint.start()
        selection.adopt(chosen, builder)
        return complete(selection, builder)

    def factor(self, constraint: Constraint) -> float:
        return greedy_factor(constraint)

    def _swap(
        self, selection: Selection, constraint: Constraint, chosen: list[int], value: float
    ) -> tuple[list[int], float] | None:
        """The first improvement and its value, with the items already tried moved to the end."""
        needed = value + (value - selection.tracker.value) * self.slack / constraint.rank
        outside = np.setdiff1d(selection.live(), chosen)
        trackers = all_but_one(selection.tracker.copy(), [[item] for item in chosen])
        for at, without in enumerate(trackers):
            selection.queries.charge(without.objective)
            others = chosen[at + 1 :] + chosen[:at]
            builder = constraint.start()
            builder.fill(as_indices(others))
            hopeful = outside[without.value + selection.ceilings[outside] > needed]
            hopeful = hopeful[builder.fits(hopeful)]
            values = without.value + selection.queries.gains(without, hopeful)
            if values.max(initial=0) > needed * (1 + 1e-12):
                return [*others, int(hopeful[values.argmax()])], float(values.max())
        return None


def all_but_one(tracker: Tracker, parts: list[list[int]]) -> Iterator[Tracker]:
    """For each of k parts, `tracker` with all the others, in k·log k additions. It is used up."""
    if len(parts) <= 1:
        yield from [tracker] * len(parts)
        return
    first, second = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    for base, left_out, added in ((tracker.copy(), first, second), (tracker, second, first)):
        for item in chain.from_iterable(added):
            base.add(item)
        yield from all_but_one(base, left_out)
