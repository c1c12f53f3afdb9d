"""The online greedy of Streeter and Golovin (2008)."""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.constraints.kinds import Budget
from online_robust.online.policy import ItemNames, Policy
from online_robust.online.records import Choice, Feedback
from online_robust.online.softmin.gradient_kernels import group_weights
from online_robust.online.softmin.policy import SHARPNESS
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import require_memory

# Per item and pick: a float64 score and a float64 gain.
_BYTES_PER_CELL = 16


class _Picks(NamedTuple):
    order: list[int]


class OnlineGreedy(Policy[_Picks]):
    """One Hedge learner for each pick, paid what each item would add to the picks before it.

    With one group and a number of items as the budget, it earns 1 - 1/e of the best fixed set,
    less O(√T). The worst of several groups is not submodular, so there the groups' gains are
    mixed with soft-min weights, which is a heuristic. A pick is drawn among the items that fit.
    A round costs one pass over its entries and one over the items for each pick.

    >>> from online_robust import Modular
    >>> policy = OnlineGreedy(["a", "b", "c"], budget=2)
    >>> for _ in range(50):
    ...     _ = policy.update({"north": Modular([1, 0, 0]), "south": Modular([0, 0, 1])})
    >>> policy.select().items
    ('a', 'c')
    """

    name = "online-greedy"
    plan_type = _Picks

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
        learners = min(len(self.items), self.constraint.rank * self.set_count)
        self._scores, self._energy = np.zeros((learners, 0)), np.zeros(learners)
        self._grow(len(self.items))

    def _choose(self) -> Choice[_Picks]:
        rng, unused = self.rng(), self.eligible.copy()
        sets: list[IntArray] = []
        order: list[int] = []
        for _ in range(self.set_count):
            builder, candidates = self.constraint.start(), np.flatnonzero(unused)
            order += builder.fill(self.rules.pinned[unused[self.rules.pinned]]).tolist()
            while len(candidates := candidates[builder.fits(candidates)]):
                # The largest of some logits plus Gumbel noise is a draw from their soft-max.
                logits = self._logits(self._learner(len(order)), candidates)
                order.append(int(candidates[(logits + rng.gumbel(size=len(logits))).argmax()]))
                builder.add(order[-1])
            sets.append(as_set(builder.chosen))
            unused[sets[-1]] = False
        return Choice(sets, _Picks(order))

    def _learner(self, pick: int) -> int:
        """The last learner also makes the picks that a budget has gained since the start."""
        return min(pick, len(self._scores) - 1)

    def _logits(self, learner: int, candidates: IntArray) -> FloatArray:
        rate = 2 * math.sqrt(math.log(len(self.items)) / (self._energy[learner] or 1))
        logits: FloatArray = rate * self._scores[learner, candidates]
        return logits

    def _learn(self, revealed: Round, choice: Choice[_Picks]) -> Feedback:
        trackers = [function.start() for function in revealed.functions]
        payoffs = []
        for item in choice.plan.order:
            values = np.array([[tracker.value] for tracker in trackers])
            gains = [tracker.gains(revealed.support) for tracker in trackers]
            payoffs.append((group_weights(values, SHARPNESS, True) * gains).sum(axis=0))
            for tracker in trackers:
                tracker.add(item)
        for pick, payoff in enumerate(payoffs):
            self._scores[self._learner(pick), revealed.support] += payoff
            self._energy[self._learner(pick)] += payoff.max() ** 2
        return Feedback()

    def _grow(self, size: int) -> None:
        learners, known = self._scores.shape
        require_memory(_BYTES_PER_CELL * learners * size, f"{learners:,} picks of {size:,} items")
        self._scores = np.pad(self._scores, ((0, 0), (0, size - known)))

    def _learned(self) -> State:
        return {"scores": self._scores, "energy": self._energy}

    def _restore(self, learned: State) -> None:
        self._scores, self._energy = learned["scores"], learned["energy"]
