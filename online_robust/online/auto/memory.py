"""The past rounds that `auto` keeps: the latest ones, and a uniform sample of them all."""

from typing import NamedTuple

from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.state import State

RECENT = 32
_SAMPLED = 96
_ALWAYS_KEPT = 3
# In units of `work`. Each of the two lists stays below it, so large rounds are kept in few copies.
_LARGEST_LIST = 2_000_000


class Past(NamedTuple):
    number: int
    priority: float
    work: int
    round: Round


def work(revealed: Round) -> int:
    """What a search over this round costs, counted in coverage entries."""
    if revealed.stack is None:
        return 200_000 + 100 * len(revealed) * len(revealed.support)
    return 1000 + len(revealed.stack.targets) * (4 if len(revealed.stack.chances) else 1)


class Memory:
    """Both lists are newest first. The sample is the rounds of the lowest random priorities."""

    def __init__(self) -> None:
        self.seen = 0
        self.recent: list[Past] = []
        self.sample: list[Past] = []
        self._bar = 1.0

    def add(self, revealed: Round, priority: float) -> None:
        past = Past(self.seen, priority, work(revealed), revealed)
        self.seen += 1
        self.recent.insert(0, past)
        while _too_long(self.recent, RECENT):
            self.recent.pop()
        if priority < self._bar:
            self.sample.insert(0, past)
            while _too_long(self.sample, _SAMPLED):
                highest = max(range(len(self.sample)), key=lambda at: self.sample[at].priority)
                self._bar = self.sample.pop(highest).priority

    def state(self, items: Items) -> State:
        kept = {past.number: past for past in self.recent + self.sample}
        return {
            "seen": self.seen,
            "bar": self._bar,
            "rounds": [[p.number, p.priority, p.work, p.round.state(items)] for p in kept.values()],
            "recent": [past.number for past in self.recent],
            "sample": [past.number for past in self.sample],
        }

    def restore(self, state: State, items: Items) -> None:
        kept = {
            number: Past(number, priority, cost, Round.restored(saved, items))
            for number, priority, cost, saved in state["rounds"]
        }
        self.seen, self._bar = state["seen"], state["bar"]
        self.recent = [kept[number] for number in state["recent"]]
        self.sample = [kept[number] for number in state["sample"]]


def _too_long(kept: list[Past], most: int) -> bool:
    if len(kept) <= _ALWAYS_KEPT:
        return False
    return len(kept) > most or sum(past.work for past in kept) > _LARGEST_LIST
