"""OnlineSoftMin: Algorithm 4 of Torrico, Singh, Pokutta, Haghtalab, Naor and Anari (2020)."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.constraints.base import Matroid
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.online.policy import Choice, Draw, Feedback, ItemNames, Policy
from online_robust.online.softmin.gradients import Gradients, Sharpness, expected_values
from online_robust.online.softmin.groups import within_reach
from online_robust.online.softmin.leaders import Leaders, Path
from online_robust.online.softmin.rounding import ROUNDINGS, Rounding, swap_round
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import flag, located, number, one_of, whole_number

NOISE = 0.3
SHARPNESS = 3.0


class SoftMinPlan(NamedTuple):
    """The round's `Path`, and the chance that each of its `moved` items is played."""

    moved: IntArray
    stays: Float32Array
    point: FloatArray


class _Algorithm4(Policy[SoftMinPlan]):
    """The algorithm, with its constants left to subclasses."""

    plan_type = SoftMinPlan
    fresh_noise: bool

    def _start(self, steps: int, sharpness: Sharpness, forgetting: float, rounding: str) -> None:
        self._leaders = Leaders(self.constraint, steps, self.set_count, [forgetting])
        self._gradients = Gradients(self._leaders.columns, sharpness)
        self._rounding = Rounding(rounding, len(self.items))

    @abstractmethod
    def _noise(self) -> FloatArray:
        """1/η for each step."""

    @abstractmethod
    def _round(self, path: Path) -> tuple[list[IntArray], FloatArray]:
        """Feasible sets, and the chance that each of the items that moved is in them."""

    def _choose(self) -> Choice[SoftMinPlan]:
        draws, pinned = self.draws(fresh=self.fresh_noise), self.rules.pinned
        path = self._leaders.path(self._noise(), draws, self.constraint, self.eligible, pinned)
        sets, point = self._round(path)
        return Choice(sets, SoftMinPlan(path.moved, path.stays, point))

    def _learn(self, revealed: Round, choice: Choice[SoftMinPlan]) -> Feedback:
        moved, stays, point = choice.plan
        reachable = within_reach(revealed)
        tangents = self._gradients.at(reachable, moved, stays, self.sampling_seed())
        lossless = self._rounding.keeps_chances and isinstance(self.constraint, Matroid)
        expected = expected_values(revealed, moved, point) if lossless else None
        self._rounding.add(reachable, moved)
        self._leaders.absorb(revealed.support, tangents.gains)
        return Feedback(
            expected, tangents._replace(offsets=tangents.offsets[: self._leaders.length])
        )

    def _grow(self, size: int) -> None:
        self._leaders.grow(size)
        self._rounding.grow(size)

    def _learned(self) -> State:
        return self._leaders.state() | {"rounding": self._rounding.state(self.items)}

    def _restore(self, learned: State) -> None:
        self._leaders.restore(learned)
        if "rounding" in learned:
            self._rounding.restore(learned["rounding"], self.items)


class SoftMin(_Algorithm4):
    """OnlineSoftMin with constants that adapt to the data, and no need of a horizon.

    - `steps` (1/δ): steps of continuous greedy for each feasible set.
    - `noise`: 1/η is this times √(Σ max ΔH²), summed over the rounds so far.
    - `sharpness`: α is this times max(1, ln k), over the mean of the k groups' values.
    - `forgetting`: what is left of a round's gradient one round later. Below 1 the policy
      follows a drifting stream, and gives up its bound against the best fixed set.
    - `fresh_noise`: draw the noise anew each round, against an adversary that sees past
      decisions (Observation 1).
    - `rounding`: "balanced" and "swap" keep each item's chance and E f(S) ≥ F(y), and the first
      also gives each group its share of the picks. "best" takes the balanced draw that did best
      on recent rounds, a heuristic that earns more and gives up that guarantee.

    A round costs one pass over its entries and one over `steps` numbers per item.

    >>> from online_robust import Modular
    >>> policy = SoftMin(["a", "b", "c"], budget=2)
    >>> for _ in range(20):
    ...     _ = policy.update({"north": Modular([1, 0, 0]), "south": Modular([0, 0, 1])})
    >>> policy.select().items
    ('a', 'c')
    """

    name = "softmin"
    earlier_behaviour = MappingProxyType({**Policy.earlier_behaviour, "rounding": "swap"})

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        steps: int = 32,
        noise: float = NOISE,
        sharpness: float = SHARPNESS,
        forgetting: float = 1.0,
        fresh_noise: bool = False,
        rounding: str = "balanced",
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.steps = whole_number("steps", steps, 1, 10**9)
        self.noise = number("noise", noise, 0, 1e6)
        self.sharpness = number("sharpness", sharpness, 0, 1e6)
        self.forgetting = number("forgetting", forgetting, 0.01, 1)
        self.fresh_noise = flag("fresh_noise", fresh_noise)
        self.rounding = one_of("rounding", rounding, ROUNDINGS)
        self._start(self.steps, Sharpness(self.sharpness, True), self.forgetting, self.rounding)

    def _noise(self) -> FloatArray:
        return self._leaders.noise(self.noise)

    def _round(self, path: Path) -> tuple[list[IntArray], FloatArray]:
        bases = path.bases[: self._leaders.length]
        sets, point = self._rounding.sets(
            path.moved, bases, self.steps, self.constraint, self.rng()
        )
        return self._leaders.without_repeats(sets, 0, self.constraint, self.eligible), point


class PaperSoftMin(_Algorithm4):
    """OnlineSoftMin with the constants as printed, for study: it earns little on real streams.

    With n items and a `horizon` of T rounds, α = nT, δ = 1/(nT) and η = √(√n / (n²T)). That is
    ℓnT learners of n numbers each; a size that doesn't fit in memory is refused.
    """

    name = "paper"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        horizon: int | None = None,
        epsilon: float | None = None,
        fresh_noise: bool = False,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.horizon = whole_number("horizon (the number of rounds)", horizon, 1)
        self.fresh_noise = flag("fresh_noise", fresh_noise)
        size = len(self.items)
        with located("policy paper"):
            self._start(
                size * self.horizon, Sharpness(float(size * self.horizon), False), 1.0, "swap"
            )
        learning_rate = math.sqrt(math.sqrt(size) / (size * size * self.horizon))
        self._spread = np.full((1, self._leaders.columns), 1 / learning_rate)

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        raise InputError("policy paper can't take new items: its constants depend on their number")

    def _noise(self) -> FloatArray:
        return self._spread

    def _round(self, path: Path) -> tuple[list[IntArray], FloatArray]:
        # The paper plays y itself, which leaves part of the budget unused: thin the sets to it.
        bases, steps = path.bases[: self._leaders.length], self._leaders.steps
        sets, filled = swap_round(path.moved, bases, steps, self.constraint, self.rng())
        kept = path.moved[self.rng(Draw.THINNING).random(len(filled)) * filled < path.ends[0]]
        return [np.intersect1d(members, kept) for members in sets], path.ends[0]
