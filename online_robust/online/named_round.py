"""A round as a user's own policy sees it: by names, with no indices."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from online_robust.arrays import IntArray
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.online.rules import named_set
from online_robust.rounds.events import events_of_round
from online_robust.rounds.round import Round


class NamedRound:
    """What a policy may know of a round. Under played feedback it has only the observed rows.

    - `number`: counted from 1, or None in a round of the history.
    - `label`: its name in its source, such as a date.
    - `groups`, and their `sizes`, which are empty where rewards are counts.
    - `played`: what was really played, which need not be this policy's picks.
    - `observed`: the items whose rows are complete. Any other item is unknown, not zero.
    """

    def __init__(self, seen: Round, items: Items, played: IntArray, number: int | None) -> None:
        self._seen, self._items = seen, items
        self._real = seen if seen.unblended is None else seen.unblended
        self.number = number
        self.label = seen.label if seen.title is None else seen.title
        self.groups = self._real.names
        sizes = zip(self.groups, self._real.sizes.tolist(), strict=True)
        self.sizes: dict[str, float] = {} if seen.counts else dict(sizes)
        self.played = tuple(items.named(played))
        self.observed = items.names if seen.known is None else tuple(items.named(seen.known))

    def __repr__(self) -> str:
        called = "of the history" if self.number is None else self.number
        groups, played = some_of(list(self.groups)), some_of(list(self.played))
        return f"<Round {called}: groups {groups or 'none'}; played {played or 'nothing'}>"

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """Its rows: `item`, `target` and `group`, with `probability` and `weight` if not 1."""
        return events_of_round(self._real, self._items)

    @cached_property
    def reached(self) -> dict[str, set[str]]:
        """The targets of each item that has rows."""
        reached: dict[str, set[str]] = {}
        for event in self.events:
            reached.setdefault(event["item"], set()).add(event["target"])
        return reached

    @property
    def rewards(self) -> dict[str, float]:
        """What the played items earned in each group."""
        return self.rewards_of(self.played)

    @property
    def reward(self) -> float | None:
        """What the played items earned, or None in an empty round."""
        values = self._seen.values(self._items.indices(self.played))
        return min(values.tolist(), default=None)

    def rewards_of(self, items: Iterable[str]) -> dict[str, float]:
        """What these items would have earned in each group, going by the observed rows."""
        values = self._real.values(named_set("items", items, self._items))
        return dict(zip(self.groups, values.tolist(), strict=True))
