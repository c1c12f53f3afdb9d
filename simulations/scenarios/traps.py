"""Streams that each defeat a kind of policy: follow-the-leader, and a bounded memory."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.simulations.scenarios.base import Scenario, Stream, numbered, round_of
from online_robust.validation import whole_number

_USUAL, _BETTER = 0.002, 0.02


@dataclass(frozen=True, kw_only=True)
class Alternation(Scenario):
    name = "alternation"
    story = (
        "Two teams of items take turns to reach everyone, and a head start of half a round makes"
        " the leader so far always the wrong team. The others reach no one after round 1."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("budget (at most half the items)", self.budget, 1, self.items // 2)

    def _rounds(self, rng: np.random.Generator) -> Stream:
        order = rng.permutation(self.items)
        teams = order[: 2 * self.budget].reshape(2, -1)
        targets = np.arange(2 * self.budget)
        for number in count():
            reach = np.zeros((self.items, 1, len(targets)), dtype=bool)
            reach[teams[number % 2].repeat(2), 0, targets] = True
            if number == 0:
                # Every item reaches someone once, so that any log of the stream names them all.
                others = order[self.budget :]
                reach[others, 0, 2 * np.arange(len(others)) % len(targets)] = True
            yield round_of(reach)


@dataclass(frozen=True, kw_only=True)
class Rare(Scenario):
    name = "rare"
    story = (
        "One item reaches its target in every round. The others reach theirs in one round of 500,"
        " but for a few that do in one of 50: too seldom to tell from a sample of the rounds."
    )

    items: int = 100

    def _rounds(self, rng: np.random.Generator) -> Stream:
        best, chances = rng.permutation(self.items)[: self.budget], np.full(self.items, _USUAL)
        chances[best], chances[best[0]] = _BETTER, 1
        names, ones = numbered("t", self.items), np.ones(self.items)
        while True:
            lucky = np.flatnonzero(rng.random(self.items) < chances)
            coverage = Coverage.from_entries(self.items, lucky, lucky, CERTAIN, ones)
            named = names, coverage.kept_targets
            yield Round.from_coverage(["g1"], coverage, np.array([0, self.items]), targets=named)
