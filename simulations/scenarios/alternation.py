"""The stream that defeats follow-the-leader."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from online_robust.simulations.scenarios.base import Scenario, Stream, round_of
from online_robust.validation import whole_number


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
