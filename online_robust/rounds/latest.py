"""The little that an engine remembers of the rounds themselves, whatever its policy."""

from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.state import State

_ROUNDS = 8
_ENTRIES = 200_000
_FORGETTING = 0.7
_GROUPS = 10_000


class Latest:
    """The groups that have occurred, and the last few complete coverage rounds, newest first.

    The rounds explain the decisions of a policy that has no forecast of its own.
    """

    def __init__(self) -> None:
        self.groups: dict[str, None] = {}
        self.rounds: list[Round] = []

    def add(self, seen: Round, forecast: bool) -> None:
        """A policy's own `forecast` makes the round needless, unless it is of blended groups."""
        if seen.known is not None:
            if len(self.groups) < _GROUPS:
                self.groups = self.groups | dict.fromkeys(seen.names)
            return
        if forecast and seen.unblended is None:
            return
        kept, entries = [], 0
        for past in (seen if seen.unblended is None else seen.unblended, *self.rounds):
            if past.stack and (entries := entries + len(past.stack.targets)) <= _ENTRIES:
                kept.append(past)
        self.rounds = kept[:_ROUNDS]

    def weighted(self) -> list[tuple[float, Round]]:
        return [(_FORGETTING**age, past) for age, past in enumerate(self.rounds)]

    def state(self, items: Items) -> State:
        return {"groups": list(self.groups), "rounds": [past.state(items) for past in self.rounds]}

    def restore(self, state: State, items: Items) -> None:
        self.groups = dict.fromkeys(state["groups"])
        self.rounds = [Round.restored(past, items) for past in state["rounds"]]
