"""The members of `auto` that search past rounds for a good set. All of them are heuristics."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.items import Items
from online_robust.online.auto.forecast import Forecast
from online_robust.online.auto.memory import RECENT, Memory
from online_robust.online.auto.stack_buffer import StackBuffer
from online_robust.online.auto.window import Window, fading, typical_reward
from online_robust.rounds.round import Round
from online_robust.state import State

_LATEST = 3
_LATEST_WEIGHTS = fading(0.3, _LATEST)
_GUIDED_WEIGHTS = fading(0.5, _LATEST)
# In units of `memory.work`: what the forecast may search, unless the latest rounds alone are more.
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
    pinned: IntArray


class Searches:
    def __init__(self) -> None:
        self.memory = Memory()
        self.forecast = Forecast()
        self.level = 1.0
        self.history: list[IntArray] = []
        self.history_due = 0
        self._buffer = StackBuffer()

    def from_recent(self, request: Request, favoured: BoolArray) -> list[list[IntArray]]:
        """Sets for the forecast, for the latest rounds, and for those among the `favoured`."""
        rounds, weights = self._forecast_rounds()
        window = Window(rounds, request.candidates, self._buffer)
        shape = request.constraint, request.set_count
        return [
            window.best(weights, self.level / 2, *shape, pinned=request.pinned),
            window.best(_LATEST_WEIGHTS, self.level, *shape, pinned=request.pinned),
            window.best(_GUIDED_WEIGHTS, self.level, *shape, favoured, pinned=request.pinned),
        ]

    def from_history(self, request: Request) -> list[IntArray]:
        """Sets for the sample of all history. They change slowly, so they are often reused."""
        constraint, sample = request.constraint, self.memory.sample
        usable = (request.available[s].all() and constraint.is_feasible(s) for s in self.history)
        if self.memory.seen < self.history_due and all(usable):
            return self.history
        window = Window([past.round for past in sample], request.candidates, self._buffer)
        return window.best(
            np.ones(len(sample)),
            self.level,
            constraint,
            request.set_count,
            sweeps=1,
            pinned=request.pinned,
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
        allowance = max(_FORECAST_WORK / 10, _HISTORY_ALLOWANCE * work / max(len(sample), 1))
        # A sample that is mostly the same gives mostly the same set.
        unchanged = min(self.memory.seen * (_HISTORY_GROWTH - 1), 100)
        return int(max(1, work / allowance, unchanged))

    def _forecast_rounds(self) -> tuple[list[Round], FloatArray]:
        """The latest rounds, then the heaviest others that the allowance pays for."""
        recent, sample = self.memory.recent, self.memory.sample
        by_age = self.forecast.weights(self.memory.seen)
        # Both lists are newest first, so the sample's recent rounds head it.
        ages = [self.memory.seen - 1 - past.number for past in sample[: len(recent)]]
        shared = [age for age in ages if age < len(recent)]
        kept = recent + sample[len(shared) :]
        weights = np.full(len(kept), by_age[RECENT] / max(len(sample), 1))
        weights[: len(recent)] = by_age[: len(recent)]
        weights[shared] += by_age[RECENT] / max(len(sample), 1)

        others = _LATEST + np.argsort(-weights[_LATEST:], kind="stable")
        needed = weights[others[::-1]].cumsum()[::-1] > _NEGLIGIBLE * weights.sum()
        work = np.array([past.work for past in kept])
        paid = work[:_LATEST].sum() + work[others].cumsum() <= _FORECAST_WORK
        chosen = [*range(min(_LATEST, len(kept))), *others[needed & paid].tolist()]
        weights = weights[chosen]
        return [kept[at].round for at in chosen], weights / (weights.sum() or 1)

    def state(self, items: Items) -> State:
        return {
            "memory": self.memory.state(items),
            "forecast": self.forecast.state(),
            "level": self.level,
            "history": self.history,
            "history_due": self.history_due,
        }

    def restore(self, state: State, items: Items) -> None:
        self.memory.restore(state["memory"], items)
        self.forecast.restore(state["forecast"])
        self.level, self.history = state["level"], state["history"]
        self.history_due = state["history_due"]
