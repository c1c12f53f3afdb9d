"""What the policies share that estimate the next round from the rows that they were shown."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, union
from online_robust.constraints.kinds import Budget
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.stack import Stack
from online_robust.online.played.observation import Groups, Observation, observation_of
from online_robust.online.played.profiles import Profiles
from online_robust.online.played.search import NO_ITEMS, Search, blind_sets
from online_robust.online.policy import Choice, Feedback, ItemNames, Policy
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import as_counts
from online_robust.state import State


class Outlook(NamedTuple):
    """For each item and group, the value that is expected, and one that is worth hoping for."""

    means: FloatArray
    hopes: FloatArray
    backed: FloatArray
    """How much of a value may be put on the targets that the item has reached."""
    softness: float
    """How far apart two groups' values must be for the lower to matter e times as much."""
    risk: float = 1e-12


class Estimating(Policy[None]):
    """Plays soft-min greedy on its hopes. Picks that its means would not make are `exploring`."""

    feedbacks = ("played",)

    def __init__(
        self, items: ItemNames, budget: Budget, *, epsilon: float | None, seed: int, feedback: str
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self._groups = Groups()
        self._profiles = Profiles(len(self.items))
        self._last_seen: IntArray = np.zeros(len(self.items), np.int64)
        self._clock = 0

    @abstractmethod
    def _outlook(self) -> Outlook | None:
        """None until some item has reached a target."""

    @abstractmethod
    def _take_in(self, seen: Observation) -> float:
        """Learn from a round, and say what share of a profile lasts from one round to the next."""

    @abstractmethod
    def _resize(self, size: int, groups: int) -> None:
        """Make room in the tables, or refuse before any has changed."""

    @abstractmethod
    def _rescale(self, column: int, factor: float) -> None:
        """See `Groups.after`."""

    def _expected(self, support: IntArray, values: FloatArray, backed: FloatArray) -> Stack:
        """The round in which the items of `support` have these rows of values."""
        return self._profiles.expected(support, values, backed)

    def _forced(self, outlook: Outlook, rng: np.random.Generator) -> IntArray:
        """Eligible items to try out, whatever they seem to be worth."""
        return NO_ITEMS

    def _choose(self) -> Choice[None]:
        rng, outlook = self.rng(), self._outlook()
        draws = rng.random(len(self.items))
        if outlook is None:
            return self._blind(np.where(self.eligible, draws - self._last_seen, -np.inf))
        shakes, forced = (1 + 1e-6 * draws) * self.eligible, self._forced(outlook, rng)
        search = Search(self, outlook.hopes, self._groups.weights, shakes)
        support = union([search.candidates, forced]) if len(forced) else search.candidates
        shake, backed = shakes[support, None], outlook.backed[support]
        hoped = self._expected(support, outlook.hopes[support] * shake, backed)
        plain = sets = search.sets(hoped, outlook.softness, outlook.risk, forced)
        if outlook.hopes is not outlook.means or len(forced):
            expected = self._expected(support, outlook.means[support] * shake, backed)
            plain = search.sets(expected, outlook.softness, outlook.risk)
        # An item that was never seen is being tried out, however good it seems.
        trusted = np.zeros(len(self.items), bool)
        for members in plain:
            trusted[members] = self._last_seen[members] > 0
        trusted[self.rules.pinned] = True
        chosen = sets[0] if len(sets) == 1 else union(sets)
        return Choice(sets, None, exploring=chosen[~trusted[chosen]])

    def _blind(self, weights: FloatArray) -> Choice[None]:
        sets = blind_sets(self, weights)
        return Choice(sets, None, exploring=np.setdiff1d(union(sets), self.rules.pinned))

    def forecast(self) -> list[tuple[float, Round]] | None:
        if (outlook := self._outlook()) is None:
            return []
        means, weights = outlook.means, self._groups.weights
        search = Search(self, means, weights, self.eligible.astype(np.float64))
        support = union([search.candidates, self.select().indices])
        expected = self._expected(support, means[support], outlook.backed[support])
        functions: dict[str, Coverage] = {
            self._groups.names[column]: expected.group(column, len(self.items))
            for column in np.flatnonzero(weights).tolist()
        }
        # The values are in the rewards' unit already, so nothing may divide them.
        return [(1.0, as_counts(Round(functions)))]

    def _history_choice(self) -> Choice[None]:
        return Choice([], None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        groups, columns, factors = self._groups.after(revealed)
        if len(groups) and not len(revealed) and not revealed.counts:
            return Feedback()
        seen = observation_of(revealed, groups, columns)
        if len(groups) > len(self._groups):
            self._resize(len(self.items), len(groups))
        for column, factor in factors.items():
            self._rescale(column, factor)
            self._profiles.rescale(column, factor)
        self._groups, self._clock = groups, self._clock + 1
        lasting = self._take_in(seen)
        self._profiles.add(seen, np.power(lasting, self._clock - self._last_seen[seen.known]))
        self._last_seen[seen.known] = self._clock
        return Feedback()

    def _grow(self, size: int) -> None:
        self._resize(size, len(self._groups))
        self._profiles.grow(size)
        self._last_seen = np.pad(self._last_seen, (0, size - len(self._last_seen)))

    def _learned(self) -> State:
        return {
            "groups": self._groups.state(),
            "profiles": self._profiles.state(),
            "last_seen": self._last_seen,
            "clock": self._clock,
        }

    def _restore(self, learned: State) -> None:
        self._groups.restore(learned["groups"])
        self._profiles.restore(learned["profiles"])
        self._last_seen, self._clock = learned["last_seen"], learned["clock"]
