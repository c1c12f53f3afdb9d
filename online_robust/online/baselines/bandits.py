"""The usual bandits: soft-min greedy on each item's observed mean, with a bonus or random picks."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.kinds import Budget
from online_robust.online.played.estimating import Estimating, Outlook
from online_robust.online.played.observation import Observation, padded
from online_robust.online.policy import ItemNames
from online_robust.online.softmin.policy import SHARPNESS
from online_robust.state import State
from online_robust.validation import number, require_memory

# Per item and group: two sums, and the means and hopes that a decision works on.
_BYTES_PER_CELL = 48


class _Bandit(Estimating):
    def _start(self, forgetting: float) -> None:
        self.forgetting = number("forgetting", forgetting, 0.01, 1)
        self._sums, self._plays = np.zeros((2, len(self.items), 0))

    def _hopes(self, means: FloatArray, typical: float) -> FloatArray:
        return means

    def _outlook(self) -> Outlook | None:
        if not self._sums.any():
            return None
        means = self._sums / np.maximum(self._plays, 1e-300)
        typical = float(self._sums.sum() / self._plays.sum())
        level = typical * self.constraint.rank * self.set_count
        level = min(level, 1) if self._groups.sizes.any() else level
        return Outlook(means, self._hopes(means, typical), means, level / SHARPNESS)

    def _take_in(self, seen: Observation) -> float:
        self._sums *= self.forgetting
        self._plays *= self.forgetting
        self._sums[seen.known] += seen.values
        self._plays[seen.known] += seen.present
        return self.forgetting

    def _resize(self, size: int, groups: int) -> None:
        require_memory(_BYTES_PER_CELL * size * groups, f"{size:,} items in {groups:,} groups")
        self._sums, self._plays = (padded(t, size, groups) for t in (self._sums, self._plays))

    def _rescale(self, column: int, factor: float) -> None:
        self._sums[:, column] *= factor
        self._plays[:, column] *= factor > 0

    def _learned(self) -> State:
        return super()._learned() | {"sums": self._sums, "plays": self._plays}

    def _restore(self, learned: State) -> None:
        super()._restore(learned)
        self._sums, self._plays = learned["sums"], learned["plays"]


class UpperConfidence(_Bandit):
    """CUCB (Chen, Wang and Yuan 2013): greedy on each item's mean plus √(3 ln t / 2n).

    An item's n plays count as a quarter at least, so that a large catalogue need not be tried in
    full. With that and the options below it is a heuristic.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    bonus
        The root is multiplied by this and by the mean value of a played item, since shares are far
        below 1.
    forgetting
        What is left of an item's plays one round later.

    Examples
    --------
    >>> from online_robust import Modular, Round
    >>> policy = UpperConfidence(["a", "b", "c"], budget=1, bonus=1)
    >>> for _ in range(40):
    ...     _ = policy.update(Round({"north": Modular([1, 5, 2])}))
    >>> policy.select().items
    ('b',)
    """

    name = "ucb"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        bonus: float = 0.3,
        forgetting: float = 1.0,
        seed: int = 0,
        feedback: str = "played",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.bonus = number("bonus", bonus, 0, 1e6)
        self._start(forgetting)

    def _hopes(self, means: FloatArray, typical: float) -> FloatArray:
        rounds = min(self._clock, 1 / (1 - self.forgetting + 1e-18))
        widths = np.sqrt(1.5 * math.log(1 + rounds) / np.maximum(self._plays, 0.25))
        hopes: FloatArray = means + self.bonus * typical * widths
        return hopes


class EpsilonGreedy(_Bandit):
    """Greedy on each item's mean, with some picks made at random.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`. So `epsilon` is not the chance of a random pick.
    exploration
        The chance that a pick is made at random.
    forgetting
        What is left of an item's plays one round later.

    Examples
    --------
    >>> from online_robust import Modular, Round
    >>> policy = EpsilonGreedy(["a", "b", "c"], budget=1)
    >>> for _ in range(200):
    ...     _ = policy.update(Round({"north": Modular([1, 5, 2])}))
    >>> policy.select().items
    ('b',)
    """

    name = "epsilon-greedy"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        exploration: float = 0.1,
        forgetting: float = 1.0,
        seed: int = 0,
        feedback: str = "played",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.exploration = number("exploration", exploration, 0, 1)
        self._start(forgetting)

    def _forced(self, outlook: Outlook, rng: np.random.Generator) -> IntArray:
        free = np.setdiff1d(np.flatnonzero(self.eligible), self.rules.pinned, assume_unique=True)
        picks = self.constraint.rank * self.set_count - len(self.rules.pinned)
        count = min(int(rng.binomial(picks, self.exploration)), len(free))
        return rng.choice(free, count, replace=False)
