"""An event table as links between numbered items and targets, round by round."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from online_robust.adapters.readers.reading import Reading
from online_robust.adapters.readers.rounds.links import Links
from online_robust.arrays import FloatArray
from online_robust.items import Items
from online_robust.rounds.round import Label


class Events(NamedTuple):
    """A round's links are its share of each of `parts`, which are sorted.

    The group `len(group_names)` stands for none.
    """

    items: Items
    group_names: list[str]
    labels: list[Label]
    parts: list[Links]
    reading: Reading
    target_names: Sequence[str] | None = None
    targets_reach_themselves: bool = False
    """Such links would double the memory of a long log, so they are added round by round."""
    weights: Links | FloatArray | None = None
    """As the values of a link for each round, group and target, or one for each target."""
    idle: Collection[str] = ()
    in_order: bool = True
    """Whether a round's links must come sorted and distinct. A graph's need not."""

    def links_of(self, at: int) -> Links:
        own = [part.of_round(at) for part in self.parts]
        if self.targets_reach_themselves:
            own += [part.selves() for part in own]
        if len(own) == 1:
            return own[0]
        return Links.joining(own).distinct() if self.in_order else Links.joining(own)

    def __reduce__(self) -> tuple[Any, ...]:
        # As a list, so that a process that is sent these need not import Polars.
        names = None if self.target_names is None else list(self.target_names)
        return Events, tuple(self._replace(target_names=names))
