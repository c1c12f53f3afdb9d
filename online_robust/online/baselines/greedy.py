"""The baseline that users write themselves: greedy on the last few rounds."""

from collections import deque

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.constraints.kinds import Budget
from online_robust.online.auto.window import Window, fading, prices_of, typical_reward
from online_robust.online.auto.window_kernels import Past
from online_robust.online.policy import Choice, Feedback, ItemNames, Policy
from online_robust.online.softmin.groups import within_reach
from online_robust.online.softmin.leaders import foremost
from online_robust.rounds.round import Round, singleton_values
from online_robust.state import State
from online_robust.validation import number, whole_number

_MOST_CANDIDATES = 1024


class RecentGreedy(Policy[None]):
    """Greedy on the soft minima of the last few rounds.

    A heuristic: strong where tomorrow looks like today, and with linear regret where it doesn't.
    Past 1,024 items it weighs only those that were worth most on their own.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    memory
        How many rounds it keeps.
    forgetting
        What a round weighs beside the one after it.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = RecentGreedy(["a", "b", "c"], budget=1, memory=1)
    >>> _ = policy.update([Modular([1, 5, 2])])
    >>> policy.select().items
    ('b',)
    """

    name = "greedy"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        memory: int = 8,
        forgetting: float = 0.5,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.memory = whole_number("memory", memory, 1, 10**6)
        self.forgetting = number("forgetting", forgetting, 0.01, 1)
        self._recent: deque[Past] = deque(maxlen=self.memory)
        self._alone: deque[FloatArray] = deque(maxlen=self.memory)
        self._level, self._blended = 1.0, False

    def _choose(self) -> Choice[None]:
        weights = fading(self.forgetting, len(self._recent))
        worth = np.where(self.eligible, 1e-12 * self.draws(fresh=False), -np.inf)
        for weight, past, alone in zip(weights.tolist(), self._recent, self._alone, strict=True):
            worth[past.round.support] += weight * alone
        filling, pinned = self.heaviest(worth), self.rules.pinned
        worth /= prices_of(self.constraint)
        worth[filling] += worth.max(initial=0)
        count = min(int(self.eligible.sum()), _MOST_CANDIDATES + self.set_count * len(filling))
        window = Window(self._recent, foremost(worth, count))
        shape = self.constraint, self.set_count
        return Choice(window.best(weights, self._level, *shape, pinned=pinned), None)

    def forecast(self) -> list[tuple[float, Round]] | None:
        weights = fading(self.forgetting, len(self._recent)).tolist()
        rounds = [past.round for past in self._recent]
        return None if self._blended else list(zip(weights, rounds, strict=True))

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        rewards = revealed.values(np.concatenate(choice.sets))
        level = float(rewards[revealed.totals > 0].mean())
        self._level = typical_reward(self._level, len(self._recent), level)
        self._keep(within_reach(revealed))
        self._blended = revealed.unblended is not None
        return Feedback(rewards)

    def _keep(self, revealed: Round) -> None:
        self._recent.appendleft(Past(revealed))
        self._alone.appendleft(singleton_values(revealed))

    def _learned(self) -> State:
        recent = [past.round.state(self.items) for past in self._recent]
        return {"recent": recent, "level": self._level, "blended": self._blended}

    def _restore(self, learned: State) -> None:
        self._recent.clear()
        self._alone.clear()
        for past in reversed(learned["recent"]):
            self._keep(Round.restored(past, self.items))
        self._level, self._blended = learned["level"], learned.get("blended", False)
