"""The members of `auto` that search past rounds for a good set. All of them are heuristics."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.items import Items
from online_robust.objectives.round import Round
from online_robust.online.forecast import Forecast
from online_robust.online.memory import RECENT, Memory, Past
from online_robust.online.window import Window, fading, typical_reward
from online_robust.state import State

_LATEST = 3
_LATEST_WEIGHTS = fading(0.3, _LATEST)
_GUIDED_WEIGHTS = fading(0.5, _LATEST)
# In units of `memory.work`: what the forecast may search beyond the latest rounds.
_FORECAST_WORK = 150_000
# The forecast leaves out its lightest rounds, up to this share of its weight.
_NEGLIGIBLE = 0.02
# A search of all history waits until it costs no more a round than this many rounds would.
_HISTORY_ALLOWANCE = 0.5
_HISTORY_GROWTH = 1.03


class Request(NamedTuple):
    """What the sets must look like this round."""

    candidates: IntArray
    available: BoolArray
    constraint: Constraint
    set_count: int


class Recall:
    def __init__(self) -> None:
        self.memory = Memory()
        self.forecast = Forecast()
        self.level = 1.0
        self.history: list[IntArray] = []
        self.history_due = 0

    def from_recent(self, request: Request, supports: list[BoolArray]) -> list[list[IntArray]]:
        """Sets for the forecast, for the latest rounds, and for those within each support."""
        rounds, weights = self._forecast_rounds()
        window = Window([past.round for past in rounds], request.candidates)
        shape = request.constraint, request.set_count
        return [
            window.best(weights, self.level / 2, *shape),
            window.best(_LATEST_WEIGHTS, self.level, *shape),
            *(window.best(_GUIDED_WEIGHTS, self.level, *shape, support) for support in supports),
        ]

    def from_history(self, request: Request) -> list[IntArray]:
        """Sets for the sample of all history. They change slowly, so they are often reused."""
        constraint, sample = request.constraint, self.memory.sample
        usable = (request.available[s].all() and constraint.is_feasible(s) for s in self.history)
        if self.memory.seen < self.history_due and all(usable):
            return self.history
        window = Window([past.round for past in sample], request.candidates)
        return window.best(
            np.ones(len(sample)), self.level, constraint, request.set_count, sweeps=1
        )

    def add(
        self,
        revealed: Round,
        gains: Float32Array,
        reward: float,
        history: list[IntArray],
        priority: float,
    ) -> None:
        """Take in a round, its mean `reward`, and the sets that `from_history` gave for it."""
        memory = self.memory
        self.level = typical_reward(self.level, memory.seen, reward)
        self.forecast.add(revealed.support, gains, memory.seen)
        self.history = history
        if memory.seen >= self.history_due:
            self.history_due = memory.seen + self._history_wait()
        memory.add(revealed, priority)

    def _history_wait(self) -> int:
        sample = self.memory.sample
        work = sum(past.work for past in sample)
        allowance = max(_FORECAST_WORK / 4, _HISTORY_ALLOWANCE * work / max(len(sample), 1))
        # A sample that is mostly the same gives mostly the same set.
        unchanged = min(self.memory.seen * (_HISTORY_GROWTH - 1), 100)
        return int(max(1, work / allowance, unchanged))

    def _forecast_rounds(self) -> tuple[list[Past], FloatArray]:
        """The latest rounds, then the heaviest others that the allowance pays for."""
        memory = self.memory
        by_age = self.forecast.weights(memory.seen).tolist()
        kept = {past.number: past for past in memory.recent + memory.sample}
        weights = dict.fromkeys(kept, 0.0)
        for past, weight in zip(memory.recent, by_age, strict=False):
            weights[past.number] = weight
        for past in memory.sample:
            weights[past.number] += by_age[RECENT] / len(memory.sample)
        negligible = _NEGLIGIBLE * sum(weights.values())
        rounds = memory.recent[:_LATEST]
        chosen = [weights.pop(past.number) for past in rounds]
        left, work = sum(weights.values()), 0
        for number in sorted(weights, key=weights.__getitem__, reverse=True):
            work += kept[number].work
            if left <= negligible or work > _FORECAST_WORK:
                break
            rounds.append(kept[number])
            chosen.append(weights[number])
            left -= weights[number]
        return rounds, np.array(chosen, dtype=np.float64) / (sum(chosen) or 1)

    def state(self, items: Items) -> State:
        parts = {"memory": self.memory.state(items), "forecast": self.forecast.state()}
        return vars(self) | parts

    def restore(self, state: State, items: Items) -> None:
        self.memory.restore(state["memory"], items)
        self.forecast.restore(state["forecast"])
        vars(self).update(state, memory=self.memory, forecast=self.forecast)
