"""The online greedy of Streeter and Golovin (2008), for full and for partial feedback."""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set, union
from online_robust.constraints.kinds import Budget
from online_robust.objectives.base import Tracker
from online_robust.online.policy import Choice, Feedback, ItemNames, Policy
from online_robust.online.softmin.gradients import group_weights
from online_robust.online.softmin.policy import SHARPNESS
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import require_memory

# Per item and pick: a float64 score and a float64 gain.
_BYTES_PER_CELL = 16
_MOST_UNIFORM = 0.5


class _Draws(NamedTuple):
    order: list[int]
    chances: list[float] = []  # noqa: RUF012 (a plan saved without them is only read)
    """The chance that each pick had of being drawn, where its payoff must be corrected for it."""


_Drawn = tuple[int, float, bool]
"""A place among the candidates, its chance, and whether it is being tried out."""


class OnlineGreedy(Policy[_Draws]):
    """One Hedge learner for each pick, paid what each item would add to the picks before it.

    With one group and a number of items as the budget, it earns 1 - 1/e of the best fixed set,
    less O(√T). The worst of several groups is not submodular, so there the groups' gains are
    mixed with soft-min weights, which is a heuristic. A pick is drawn among the items that fit.
    A round costs one pass over its entries and one over the items for each pick. Under played
    feedback the learners are Exp3: see `PlayedOnlineGreedy`.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = OnlineGreedy(["a", "b", "c"], budget=2)
    >>> for _ in range(50):
    ...     _ = policy.update({"north": Modular([1, 0, 0]), "south": Modular([0, 0, 1])})
    >>> policy.select().items
    ('a', 'c')
    """

    name = "online-greedy"
    plan_type = _Draws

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

    def _choose(self) -> Choice[_Draws]:
        rng, unused, plan = self.rng(), self.eligible.copy(), _Draws([], [])
        sets, tried = [], []
        for _ in range(self.set_count):
            builder, candidates = self.constraint.start(), np.flatnonzero(unused)
            for item in builder.fill(self.rules.pinned[unused[self.rules.pinned]]).tolist():
                plan.order.append(item)
                plan.chances.append(1.0)
            while len(candidates := candidates[builder.fits(candidates)]):
                at, chance, trying = self._draw(self._learner(len(plan.order)), candidates, rng)
                plan.order.append(int(candidates[at]))
                plan.chances.append(chance)
                tried += plan.order[-1:] * trying
                builder.add(plan.order[-1])
            sets.append(as_set(builder.chosen))
            unused[sets[-1]] = False
        return Choice(sets, plan, exploring=as_set(tried))

    def _learner(self, pick: int) -> int:
        """The last learner also makes the picks that a budget has gained since the start."""
        return min(pick, len(self._scores) - 1)

    def _draw(self, learner: int, among: IntArray, rng: np.random.Generator) -> _Drawn:
        rate = 2 * math.sqrt(math.log(len(self.items)) / (self._energy[learner] or 1))
        # The largest of some logits plus Gumbel noise is a draw from their soft-max.
        noisy = rate * self._scores[learner, among] + rng.gumbel(size=len(among))
        return int(noisy.argmax()), 1.0, False

    def _learn(self, revealed: Round, choice: Choice[_Draws]) -> Feedback:
        trackers, payoffs = [function.start() for function in revealed.functions], []
        for item in choice.plan.order:
            payoffs.append(_payoffs(trackers, revealed.support))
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


class PlayedOnlineGreedy(OnlineGreedy):
    """One Exp3 learner for each pick, paid what its item added to the picks before it.

    This is the paper's partially transparent feedback. With one group and a number of items as the
    budget it earns 1 - 1/e of the best fixed set, less O(√T) for each pick, with a factor of
    √(n ln n) that makes it slow on n items. Mixing several groups' gains with soft-min weights is
    a heuristic. Items that were observed are paid too, with no need of Exp3's correction.

    >>> from online_robust import Modular, Round
    >>> policy = OnlineGreedy(["a", "b", "c"], budget=1, feedback="played")
    >>> for _ in range(300):
    ...     _ = policy.update(Round({"north": Modular([0, 1, 0])}))
    >>> policy.select().items
    ('b',)
    """

    feedbacks = ("played",)
    _largest = 0.0

    def _draw(self, learner: int, among: IntArray, rng: np.random.Generator) -> _Drawn:
        size, rounds = len(self.items), 1 + self.rounds + self.history_rounds
        rate = math.sqrt(math.log(size) / (size * rounds))
        logits = rate / (self._largest or 1) * self._scores[learner, among]
        weights, uniform = np.exp(logits - logits.max()), min(size * rate, _MOST_UNIFORM)
        weights /= weights.sum()
        if trying := rng.random() < uniform:
            at = int(rng.integers(len(among)))
        else:
            at = int(np.searchsorted(weights.cumsum()[:-1], rng.random(), side="right"))
        return at, float((1 - uniform) * weights[at] + uniform / len(among)), trying

    def _history_choice(self) -> Choice[_Draws]:
        return Choice([], _Draws([], []))

    def _learn(self, revealed: Round, choice: Choice[_Draws]) -> Feedback:
        if not len(revealed.support):
            return Feedback()
        known, played = revealed.known, union(choice.sets)
        assert known is not None
        order, chances = choice.plan
        if choice.imposed:
            order, chances = played.tolist(), [1.0] * len(played)
        others = np.setdiff1d(known, played)
        trackers = [function.start() for function in revealed.functions]
        # In a round of the past nothing was played, so each learner's favourite stands in.
        for pick in range(len(order) or len(self._scores)):
            scores = self._scores[self._learner(pick)]
            paid = np.append(others, order[pick : pick + 1]).astype(np.int64)
            # Rounded, so that the order of the targets in a round changes no decision.
            payoffs = _payoffs(trackers, paid).astype(np.float32).astype(np.float64)
            self._largest = max(self._largest, float(payoffs.max(initial=0)))
            item = order[pick] if order else int(scores.argmax())
            if order:
                payoffs[-1] /= chances[pick]
            scores[paid] += payoffs
            for tracker in trackers:
                tracker.add(item)
        return Feedback()

    def _learned(self) -> State:
        return {"scores": self._scores, "largest": self._largest}

    def _restore(self, learned: State) -> None:
        self._scores, self._largest = learned["scores"], learned["largest"]


def _payoffs(trackers: list[Tracker], items: IntArray) -> FloatArray:
    """What each item would add to the soft minimum of the groups, to first order."""
    weights = group_weights(np.array([[tracker.value] for tracker in trackers]), SHARPNESS, True)
    payoffs: FloatArray = (weights * [tracker.gains(items) for tracker in trackers]).sum(axis=0)
    return payoffs
