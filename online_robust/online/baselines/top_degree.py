"""The usual rule of thumb for seeding a network."""

import numpy as np

from online_robust.constraints.kinds import Budget
from online_robust.online.policy import ItemNames, Policy
from online_robust.online.records import Choice, Feedback
from online_robust.rounds.round import Round
from online_robust.rounds.singletons import singleton_values
from online_robust.state import State


class TopDegree(Policy[None]):
    """The items that have reached most on their own, over all groups and all rounds so far.

    An item's degree in a round is the sum of its values to the groups: with one coverage, its
    share of the targets. This is follow-the-leader, a heuristic that is blind to overlap and to
    the worst group. A round costs one pass over its entries and one over the items.

    >>> from online_robust import Coverage
    >>> policy = TopDegree(["a", "b", "c"], budget=2)
    >>> _ = policy.update([Coverage([[1, 1, 0], [1, 1, 0], [0, 0, 1]])])
    >>> policy.select().items
    ('a', 'b')
    """

    name = "top-degree"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self._degrees = np.zeros(len(self.items))

    def _choose(self) -> Choice[None]:
        weights = self._degrees / (self._degrees.max() or 1) + 1e-12 * self.draws(fresh=False)
        weights[~self.eligible] = -np.inf
        sets = []
        for _ in range(self.set_count):
            sets.append(self.heaviest(weights))
            weights[sets[-1]] = -np.inf
        return Choice(sets, None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        rewards = revealed.values(np.concatenate(choice.sets))
        self._degrees[revealed.support] += singleton_values(revealed)
        return Feedback(rewards)

    def _grow(self, size: int) -> None:
        self._degrees = np.pad(self._degrees, (0, size - len(self._degrees)))

    def _learned(self) -> State:
        return {"degrees": self._degrees}

    def _restore(self, learned: State) -> None:
        self._degrees = learned["degrees"]
