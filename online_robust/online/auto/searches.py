"""The members of `auto` that search past rounds for a good set. All of them are heuristics."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Matroid
from online_robust.items import Items
from online_robust.online.auto.forecast import Forecast
from online_robust.online.auto.memory import RECENT, Memory, sketch_of
from online_robust.online.auto.shares import Estimate, Predicted, ShareModel
from online_robust.online.auto.window import Window, fading, typical_reward
from online_robust.online.auto.window_kernels import Past
from online_robust.online.policy import Policy
from online_robust.online.rules import Sets
from online_robust.rounds.round import Round
from online_robust.state import State


class Search(NamedTuple):
    """`latest` weighs the last rounds; without it, the forecast weighs all that are kept."""

    latest: FloatArray | None
    trust: float
    """What the model's values count for beside the rounds' own, where items don't overlap."""


_LATEST = 3
SEARCHES = {
    "forecast": Search(None, trust=2.0),
    "recent": Search(fading(0.5, _LATEST), trust=1.5),
}
# As a multiple of the typical reward.
_SOFTNESS = 0.7
# In units of `memory.work`: what the forecast may search, unless the latest rounds alone are more.
# A large set costs more to find and varies less, so past `_SMALL_SET` picks it gets fewer rounds.
_FORECAST_WORK, _LEAST_WORK = 150_000, 40_000
_SMALL_SET = 8
# Past this many picks, local search gains too little for its time, unless costs mislead greedy.
_SWEPT_SET = 16
# The forecast leaves out its lightest rounds, up to this share of its weight.
_NEGLIGIBLE = 0.02
# A search of all history waits until it costs no more a round than this many rounds would.
_HISTORY_ALLOWANCE = 0.5
_HISTORY_GROWTH = 1.03
_OVERLAP_FORGETTING = 0.95


class Searches:
    def __init__(self, size: int) -> None:
        self.memory = Memory()
        self.forecast = Forecast()
        self.model = ShareModel(size)
        self.level = 1.0
        self.together = self.apart = 1e-300
        """Faded sums of what the forecast's sets were worth, and their items one by one."""
        self.history: Sets = []
        self.history_due = 0

    def from_recent(self, policy: Policy, candidates: IntArray) -> tuple[list[Sets], Estimate]:
        """Sets for each of `SEARCHES`, and the model's values of the candidates."""
        constraint, set_count = policy.constraint, policy.set_count
        rounds, weights = self.similar_rounds(picks := constraint.rank * set_count)
        window = Window(rounds, candidates, self.model.rows)
        estimate = self.model.predict(candidates, window.means(weights))
        # The model is blind to overlap, so it counts only for the share that overlap leaves.
        values = estimate.values * min(self.together / self.apart, 1.0)
        priced = not isinstance(constraint, Matroid)
        proposals = [
            window.best(
                weights if search.latest is None else search.latest,
                _SOFTNESS * self.level,
                constraint,
                set_count,
                sweeps=int(picks <= _SWEPT_SET or (search.latest is not None and priced)),
                pinned=policy.rules.pinned,
                further=values * search.trust,
            )
            for search in SEARCHES.values()
        ]
        return proposals, estimate

    def from_history(self, policy: Policy, candidates: IntArray) -> Sets:
        """Sets for the sample of all history. They change slowly, so they are often reused.

        The model has no say: it is blind to overlap, and on a steady stream that loss lasts.
        """
        available, constraint, pinned = policy.eligible, policy.constraint, policy.rules.pinned
        if (
            self.memory.seen < self.history_due
            and all(available[s].all() and constraint.is_feasible(s) for s in self.history)
            and set(pinned.tolist()) <= set(self.history[0].tolist())
        ):
            return self.history
        sample = [past for slot, past in sorted(self.memory.rounds.items()) if slot >= RECENT]
        return Window(sample, candidates).best(
            np.ones(len(sample)), self.level, constraint, policy.set_count, sweeps=1, pinned=pinned
        )

    def similar_rounds(self, picks: int) -> tuple[list[Past], FloatArray]:
        """The latest rounds, then the heaviest others that the allowance pays for."""
        memory = self.memory
        allowance = max(_LEAST_WORK, _FORECAST_WORK * min(1, _SMALL_SET / picks))
        weights, works = self.forecast.weights(memory), memory.works.tolist()
        latest = [(memory.seen - 1 - age) % RECENT for age in range(min(_LATEST, memory.seen))]
        slots, total, listed = [], 0.0, weights.tolist()
        for slot in dict.fromkeys(latest + (-weights).argsort(kind="stable").tolist()):
            enough = total > 1 - _NEGLIGIBLE or not listed[slot] or works[slot] > allowance
            if enough and slot not in latest:
                break
            slots.append(slot)
            total, allowance = total + (listed[slot] + 1e-9), allowance - works[slot]
        return [memory.rounds[slot] for slot in slots], (weights[slots] + 1e-9) / (total or 1)

    def add(
        self, revealed: Round, reward: float, predicted: Predicted, history: Sets, priority: float
    ) -> None:
        """Take in a round, its mean `reward`, and what `from_recent` and `from_history` gave."""
        memory, values = self.memory, self.model.learn(revealed, predicted)
        self.level = typical_reward(self.level, memory.seen, reward)
        self.forecast.add(sketch := sketch_of(revealed, values), memory)
        self.history = history
        if memory.seen >= self.history_due:
            self.history_due = memory.seen + self._history_wait()
        memory.add(revealed, sketch, priority)

    def add_overlap(self, together: float, apart: float) -> None:
        self.together = _OVERLAP_FORGETTING * self.together + together + 1e-300
        self.apart = _OVERLAP_FORGETTING * self.apart + apart + 1e-300

    def _history_wait(self) -> int:
        works = self.memory.works[RECENT:]
        work, count = int(works.sum()), int(np.count_nonzero(works))
        allowance = max(_FORECAST_WORK / 10, _HISTORY_ALLOWANCE * work / max(count, 1))
        # A sample that is mostly the same gives mostly the same set.
        unchanged = min(self.memory.seen * (_HISTORY_GROWTH - 1), 100)
        return int(max(1, work / allowance, unchanged))

    def state(self, items: Items) -> State:
        return {
            "memory": self.memory.state(items),
            "forecast": self.forecast.state(),
            "model": self.model.state(),
            "level": self.level,
            "overlap": [self.together, self.apart],
            "history": self.history,
            "history_due": self.history_due,
        }

    def restore(self, state: State, items: Items) -> None:
        self.memory.restore(state["memory"], items)
        self.level, self.history = state["level"], state["history"]
        self.history_due = state["history_due"]
        self.together, self.apart = state.get("overlap", (self.together, self.apart))
        if "model" in state:
            self.forecast.restore(state["forecast"])
            self.model.restore(state["model"])
            return
        # Release 1.0 had no model and another forecast: teach both from the rounds that it kept.
        kept = {self.memory.numbers[slot]: past.round for slot, past in self.memory.rounds.items()}
        self.forecast, self.model, again = Forecast(), ShareModel(len(items)), Memory()
        for _, past in sorted(kept.items()):
            self.forecast.add(sketch := sketch_of(past), again)
            again.add(past, sketch, again.seen / len(kept))
            self.model.learn(past, None)
