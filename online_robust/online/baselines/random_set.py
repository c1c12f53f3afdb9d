"""The baseline that learns nothing."""

import numpy as np

from online_robust.online.policy import Policy
from online_robust.online.records import Choice, Feedback
from online_robust.rounds.round import Round


class RandomSet(Policy[None]):
    """Fresh random feasible sets every round."""

    name = "random"
    feedbacks = ("full", "played")

    def _choose(self) -> Choice[None]:
        weights = np.where(self.eligible, self.rng().random(len(self.items)), -np.inf)
        sets = []
        for _ in range(self.set_count):
            sets.append(self.heaviest(weights))
            weights[sets[-1]] -= 1
        return Choice(sets, None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        return Feedback()
