"""Scenarios in which each item reaches each target by chance, and the chances change."""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.rounds.round import Round
from online_robust.simulations.scenarios.base import Scenario, Stream, round_of
from online_robust.validation import require_memory, whole_number

_TARGETS_PER_GROUP = 16
_AT_HOME, _AWAY = 0.6, 0.15
_HARDEST, _ROTATING_WORST = 0.5, 0.25
_BYTES_PER_PAIR = 40


@dataclass(frozen=True, kw_only=True)
class _Crowd(Scenario):
    """Each item has a talent for each group, and a home group that it reaches best."""

    groups: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        pairs = self.items * whole_number("groups", self.groups, 1, self.items) * _TARGETS_PER_GROUP
        require_memory(_BYTES_PER_PAIR * pairs, "one round")

    def _talents(self, rng: np.random.Generator) -> FloatArray:
        return rng.standard_normal((self.items, self.groups))

    def _drawn(
        self, rng: np.random.Generator, talents: FloatArray, ease: FloatArray | None = None
    ) -> Round:
        """`ease` says how easy each group is to reach. By default each is harder than the last."""
        ease = np.linspace(1, _HARDEST, self.groups) if ease is None else ease
        at_home = np.arange(self.items)[:, None] % self.groups == np.arange(self.groups)
        chances = ease * np.where(at_home, _AT_HOME, _AWAY) / (1 + np.exp(1 - 2 * talents))
        return round_of(rng.random((*chances.shape, _TARGETS_PER_GROUP)) < chances[:, :, None])


@dataclass(frozen=True, kw_only=True)
class Stationary(_Crowd):
    name = "stationary"
    story = "Every round is a fresh draw from the same chances."

    def _rounds(self, rng: np.random.Generator) -> Stream:
        talents = self._talents(rng)
        while True:
            yield self._drawn(rng, talents)


@dataclass(frozen=True, kw_only=True)
class _Timed(_Crowd):
    period: int = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("period", self.period, 1, 10**12)


class Drifting(_Timed):
    name = "drifting"
    story = "Each item's chances of reaching the groups drift, with a memory of about one period."

    def _rounds(self, rng: np.random.Generator) -> Stream:
        talents, kept = self._talents(rng), math.exp(-1 / self.period)
        while True:
            yield self._drawn(rng, talents)
            talents = kept * talents + math.sqrt(1 - kept * kept) * self._talents(rng)


class Abrupt(_Timed):
    name = "abrupt"
    story = "After each period, every item's chances of reaching each group are drawn anew."

    def _rounds(self, rng: np.random.Generator) -> Stream:
        while True:
            talents = self._talents(rng)
            for _ in range(self.period):
                yield self._drawn(rng, talents)


class Periodic(_Timed):
    name = "periodic"
    story = "Each item's chance of reaching a group rises and falls, and repeats after one period."

    def _rounds(self, rng: np.random.Generator) -> Stream:
        first, second = self._talents(rng), self._talents(rng)
        for number in count():
            angle = math.tau * (number % self.period) / self.period
            yield self._drawn(rng, math.cos(angle) * first + math.sin(angle) * second)


class Rotating(_Timed):
    name = "rotating"
    story = "One group is four times as hard to reach, and after each period it is the next one."

    def _rounds(self, rng: np.random.Generator) -> Stream:
        talents = self._talents(rng)
        for number in count():
            worst = np.arange(self.groups) == number // self.period % self.groups
            yield self._drawn(rng, talents, np.where(worst, _ROTATING_WORST, 1.0))


class Adaptive(_Timed):
    name = "adaptive"
    story = (
        "The adversary silences the items that were played most over about the last period, as"
        " many as the budget. It never sees the decision of the round in hand."
    )
    adaptive = True

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("budget", self.budget, 1, self.items - 1)

    def _rounds(self, rng: np.random.Generator) -> Stream:
        talents, habits = self._talents(rng), np.zeros(self.items)
        while True:
            favourites = np.argsort(-habits, kind="stable")[: self.budget]
            left = talents.copy()
            left[favourites[habits[favourites] > 0]] = -np.inf
            played = yield self._drawn(rng, left)
            assert played is not None
            habits *= 1 - 1 / self.period
            habits[played] += 1
