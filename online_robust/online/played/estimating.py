"""What the policies share that estimate the next round from the rows that they were shown."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, union
from online_robust.constraints.kinds import Budget
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.stack import Stack
from online_robust.online.played.groups import Groups
from online_robust.online.played.profiles import Profiles
from online_robust.online.played.search import Aim, best_sets, shortlist
from online_robust.online.played.sighting import Sighting, sighting_of
from online_robust.online.policy import ItemNames, Policy
from online_robust.online.records import Choice, Feedback
from online_robust.rounds.round import Round
from online_robust.state import State

_NONE = np.zeros(0, np.int64)
# Sharper than this, the terms of a soft minimum could underflow.
_LARGEST_EXPONENT = 200


class Outlook(NamedTuple):
    """For each item and group, the value that is expected, and one that is worth hoping for."""

    means: FloatArray
    hopes: FloatArray
    softness: float
    """How far apart two groups' values must be for the lower to matter e times as much."""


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
    def _take_in(self, seen: Sighting, revealed: Round) -> float:
        """Learn from a round, and say what share of a profile lasts from one round to the next."""

    @abstractmethod
    def _resize(self, size: int, groups: int) -> None:
        """Make room in the tables, or refuse before any has changed."""

    @abstractmethod
    def _rescale(self, column: int, factor: float) -> None:
        """See `Groups.after`."""

    def _expected(self, support: IntArray, means: FloatArray) -> Stack:
        return self._profiles.expected(support, support, means[support], np.ones(len(support)))

    def _forced(self, rng: np.random.Generator) -> IntArray:
        """Eligible items to try out, whatever they seem to be worth."""
        return _NONE

    def _choose(self) -> Choice[None]:
        rng, outlook = self.rng(), self._outlook()
        draws = np.where(self.eligible, rng.random(len(self.items)), -np.inf)
        if outlook is None:
            return self._blind(draws - self._last_seen)
        # Items that look alike take turns.
        shake = 1 + 1e-6 * np.maximum(draws, 0)[:, None]
        forced = self._forced(rng)
        sets = self._search(outlook.hopes * shake, outlook.softness, draws, forced)
        chosen = union(sets)
        tried = np.ones(len(self.items), bool)
        if outlook.hopes is not outlook.means or len(forced):
            tried[union(self._search(outlook.means * shake, outlook.softness, draws, _NONE))] = (
                False
            )
        else:
            tried[:] = False
        tried |= self._last_seen == 0
        tried[self.rules.pinned] = False
        return Choice(sets, None, exploring=chosen[tried[chosen]])

    def _search(
        self, means: FloatArray, softness: float, draws: FloatArray, forced: IntArray
    ) -> list[IntArray]:
        weights = self._groups.weights
        merits = _merits(means, weights, draws)
        support = shortlist(self, means, merits)
        expected = self._expected(union([support, forced]) if len(forced) else support, means)
        most = float(means[expected.support].max(initial=0)) * self.constraint.rank * self.set_count
        aim = Aim(weights, max(softness, most / _LARGEST_EXPONENT, 1e-300))
        return best_sets(self, expected, aim, merits, forced)

    def _blind(self, weights: FloatArray) -> Choice[None]:
        sets = [self.heaviest(weights)]
        for _ in range(1, self.set_count):
            weights[sets[-1]] = -np.inf
            sets.append(self.constraint.best(weights))
        return Choice(sets, None, exploring=np.setdiff1d(union(sets), self.rules.pinned))

    def forecast(self) -> list[tuple[float, Round]] | None:
        if (outlook := self._outlook()) is None:
            return []
        means, weights = outlook.means, self._groups.weights
        merits = _merits(means, weights, np.where(self.eligible, 0.0, -np.inf))
        support = union([shortlist(self, means, merits), self.select().indices])
        expected = self._expected(support, means)
        functions: dict[str, Coverage] = {
            self._groups.names[column]: expected.group(column, len(self.items))
            for column in np.flatnonzero(weights).tolist()
        }
        return [(1.0, Round(functions, scales=dict.fromkeys(functions, 1.0)))]

    def _history_choice(self) -> Choice[None]:
        return Choice([], None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        groups, columns, factors = self._groups.after(revealed)
        if len(groups) and not len(revealed) and not revealed.counts:
            return Feedback()
        seen = sighting_of(revealed, groups, columns)
        if len(groups) > len(self._groups):
            self._resize(len(self.items), len(groups))
        for column, factor in factors.items():
            self._rescale(column, factor)
            self._profiles.rescale(column, factor)
        self._groups, self._clock = groups, self._clock + 1
        lasting = self._take_in(seen, revealed)
        self._profiles.add(seen, lasting ** (self._clock - self._last_seen[seen.known]))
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


def padded(table: FloatArray, *shape: int) -> FloatArray:
    """The table with zeros added along its first axes, up to `shape`."""
    grown = np.zeros((*shape, *table.shape[len(shape) :]))
    grown[tuple(map(slice, table.shape))] = table
    return grown


def _merits(means: FloatArray, weights: FloatArray, draws: FloatArray) -> FloatArray:
    merits: FloatArray = np.where(draws < 0, -np.inf, np.einsum("ig,g->i", means, weights))
    return merits
