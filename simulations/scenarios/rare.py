"""The stream that defeats a bounded memory."""

from dataclasses import dataclass

import numpy as np

from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.simulations.scenarios.base import Scenario, Stream, numbered

_USUAL, _BETTER = 0.002, 0.02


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
