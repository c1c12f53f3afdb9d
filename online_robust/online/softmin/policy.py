"""OnlineSoftMin: Algorithm 4 of Torrico, Singh, Pokutta, Haghtalab, Naor and Anari (2020)."""

import math
from collections.abc import Iterable
from types import MappingProxyType

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.online.policy import Choice, Draw, Feedback, ItemNames, Policy
from online_robust.online.softmin.gradients import Sharpness, expected_values
from online_robust.online.softmin.leaders import Path
from online_robust.online.softmin.learners import AUTO_RATES, Learners, SoftMinPlan
from online_robust.online.softmin.rounding import ROUNDINGS
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import flag, located, number, one_of, whole_number

NOISE = 0.3
SHARPNESS = 3.0


class _Algorithm4(Policy[SoftMinPlan]):
    """The algorithm, with its constants left to subclasses."""

    plan_type = SoftMinPlan
    fresh_noise: bool
    _learners: Learners

    def _draw(self, noise: FloatArray) -> tuple[Path, Choice[SoftMinPlan]]:
        path = self._learners.path(self, noise, self.draws(fresh=self.fresh_noise))
        return path, self._learners.choose(self, path, self.rng())

    def _learn(self, revealed: Round, choice: Choice[SoftMinPlan]) -> Feedback:
        return self._learners.learn(self._learners.lesson(self, revealed, choice.plan))

    def _grow(self, size: int) -> None:
        self._learners.grow(size)

    def _learned(self) -> State:
        return self._learners.leaders.state() | self._learners.state(self.items)

    def _restore(self, learned: State) -> None:
        self._learners.leaders.restore(learned)
        self._learners.restore(learned, self.items)


class SoftMin(_Algorithm4):
    """OnlineSoftMin with constants that adapt to the data, and no need of a horizon.

    A round costs one pass over its entries and one over `steps` numbers per item, and three times
    that with `forgetting="auto"`.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    steps
        1/δ: the steps of continuous greedy for each feasible set.
    noise
        1/η is this times √(Σ max ΔH²), summed over the rounds so far.
    caution
        1/η also grows by this times what the moves from one round's point to the next have lost
        so far, for each pick. That steadies a learner that never forgets when a stream lures it
        back and forth. It needs objectives with a closed form.
    sharpness
        α is this times max(1, ln k), over the mean of the k groups' values.
    forgetting
        What is left of a round's gradient one round later. Below 1 the policy follows a drifting
        stream, and gives up the comparison with a fixed set. "auto" hedges over 1, 0.9 and 0.5,
        and earns what 1 earns, less at most 3√T + 9 in T rounds.
    fresh_noise
        Draw the noise anew each round, against an adversary that sees past decisions
        (Observation 1).
    rounding
        "balanced" and "swap" keep each item's chance and E f(S) ≥ F(y), and the first also gives
        each group its share of the picks. With them the 3√T + 9 is for the expected reward.
        "best" searches the balanced draws for one that did well on recent rounds. It earns more
        and has no floor under its expected reward; its 3√T + 9 is for the realized reward,
        against a balanced draw from its learner that never forgets.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = SoftMin(["a", "b", "c"], budget=2)
    >>> for _ in range(20):
    ...     _ = policy.update({"north": Modular([1, 0, 0]), "south": Modular([0, 0, 1])})
    >>> policy.select().items
    ('a', 'c')
    """

    name = "softmin"
    earlier_behaviour = MappingProxyType(
        {**Policy.earlier_behaviour, "rounding": "swap", "caution": 0.0}
    )

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        steps: int = 32,
        noise: float = NOISE,
        caution: float = 1.0,
        sharpness: float = SHARPNESS,
        forgetting: float | str = 1.0,
        fresh_noise: bool = False,
        rounding: str = "balanced",
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.steps = whole_number("steps", steps, 1, 10**9)
        self.noise = number("noise", noise, 0, 1e6)
        self.caution = number("caution", caution, 0, 1e6)
        self.sharpness = number("sharpness", sharpness, 0, 1e6)
        if forgetting != "auto":
            forgetting = number("forgetting, unless it is 'auto',", forgetting, 0.01, 1)
        self.forgetting = forgetting
        self.fresh_noise = flag("fresh_noise", fresh_noise)
        self.rounding = one_of("rounding", rounding, ROUNDINGS)
        rates = AUTO_RATES if isinstance(self.forgetting, str) else [self.forgetting]
        sharp = Sharpness(self.sharpness, relative=True)
        self._learners = Learners(self, self.steps, rates, sharp, self.rounding)
        self._cautious = self.caution > 0 and rates[0] == 1
        self._lost = 0.0
        """What the first learner's points have earned less than those of the round before."""
        self._before: tuple[IntArray, FloatArray] | None = None

    def _choose(self) -> Choice[SoftMinPlan]:
        noise, picks = self._learners.noise(self.noise), self.constraint.rank * self.set_count
        if self._lost > 0:
            noise[:, : self._learners.leaders.length] += self.caution * self._lost / picks
        return self._draw(noise)[1]

    def _learn(self, revealed: Round, choice: Choice[SoftMinPlan]) -> Feedback:
        moved, point = choice.plan.moved, choice.plan.points[:1]
        lesson = self._learners.lesson(self, revealed, choice.plan)
        # A move that the rules forced says nothing about the stream.
        if self._before and self.eligible[self._before[0]].all() and not lesson.tangents.sampled:
            if lesson.rewards is None or self.rounding == "best":
                earned = _worst_at(lesson.reachable, moved, point)
            else:
                earned = float(lesson.rewards[0])
            self._lost += _worst_at(lesson.reachable, *self._before) - earned
        if self._cautious:
            held = point[0] > 0
            self._before = moved[held], point[:, held]
        return self._learners.learn(lesson)

    def _learned(self) -> State:
        before = self._before and {"moved": self._before[0], "point": self._before[1]}
        return super()._learned() | {"lost": self._lost, "before": before}

    def _restore(self, learned: State) -> None:
        super()._restore(learned)
        self._lost, before = learned.get("lost", 0.0), learned.get("before")
        self._before = before and (
            before["moved"],
            before["point"].reshape(1, len(before["moved"])),
        )


def _worst_at(revealed: Round, moved: IntArray, point: FloatArray) -> float:
    return float(expected_values(revealed, moved, point, 0).min())


class PaperSoftMin(_Algorithm4):
    """OnlineSoftMin as printed, for study: with its own constants it earns little.

    There are ℓ/δ learners of n numbers each; a size that doesn't fit in memory is refused.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    horizon
        T, the number of rounds. It is needed for any constant that is left as printed.
    alpha
        The sharpness of the soft minimum; nT if unset, for n items.
    eta
        The learning rate: the noise is uniform up to 1/η. If unset it is √(√n / (n²T)).
    delta
        The size of a step; 1/(nT) if unset. 1/δ is rounded up to a whole number of steps.
    fresh_noise
        As in `SoftMin`.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = PaperSoftMin(["a", "b"], budget=1, alpha=10, eta=100, delta=0.1)
    >>> _ = policy.update([Modular([0, 1])])
    >>> "a" in policy.select().items
    False
    """

    name = "paper"
    earlier_behaviour = MappingProxyType(
        {**Policy.earlier_behaviour, "alpha": None, "eta": None, "delta": None}
    )

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        horizon: int | None = None,
        alpha: float | None = None,
        eta: float | None = None,
        delta: float | None = None,
        epsilon: float | None = None,
        fresh_noise: bool = False,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.alpha = None if alpha is None else number("alpha", alpha, 0, 1e100)
        self.eta = None if eta is None else number("eta", eta, 1e-100, 1e100)
        self.delta = None if delta is None else number("delta", delta, 1e-9, 1)
        self.horizon = horizon
        if horizon is not None or None in (alpha, eta, delta):
            self.horizon = whole_number("horizon (the number of rounds)", horizon, 1)
        self.fresh_noise = flag("fresh_noise", fresh_noise)
        size, rounds = len(self.items), self.horizon or 1
        # The allowance keeps δ = 1/49, say, from rounding up to 50 steps.
        steps = size * rounds if self.delta is None else math.ceil((1 - 1e-12) / self.delta)
        sharp = Sharpness(
            float(size * rounds) if self.alpha is None else self.alpha, relative=False
        )
        with located("policy paper"):
            self._learners = Learners(self, steps, [1.0], sharp, "swap")
        rate = self.eta or math.sqrt(math.sqrt(size) / (size * size * rounds))
        self._spread = np.full((1, self._learners.leaders.columns), 1 / rate)

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        raise InputError("policy paper can't take new items: its constants depend on their number")

    def _choose(self) -> Choice[SoftMinPlan]:
        # The paper plays y itself, which leaves part of the budget unused: thin the sets to it.
        (moved, bases, stays, filled), choice = self._draw(self._spread)
        counts = np.bincount(bases[bases >= 0], minlength=len(moved))
        ends = 1 - stays[:, 0] * (1 - 1 / self._learners.leaders.steps) ** counts
        kept = moved[self.rng(Draw.THINNING).random(len(moved)) * filled[0] < ends]
        sets = [np.intersect1d(members, kept) for members in choice.sets]
        return Choice(sets, choice.plan._replace(points=ends[None]))


class GroupMean(SoftMin):
    """`SoftMin` with a sharpness of 0, which maximizes the mean of the groups.

    It is still scored by its worst group, so it shows what the soft minimum is worth.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    steps, noise, caution, forgetting, fresh_noise, rounding
        As for `SoftMin`.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = GroupMean(["a", "b"], budget=1, noise=0)
    >>> _ = policy.update({"x": Modular([1, 0]), "y": Modular([1, 0]), "z": Modular([2, 8])})
    >>> policy.select().items
    ('a',)
    """

    name = "mean"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        steps: int = 32,
        noise: float = NOISE,
        caution: float = 1.0,
        forgetting: float | str = 1.0,
        fresh_noise: bool = False,
        rounding: str = "swap",
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(
            items,
            budget,
            epsilon=epsilon,
            steps=steps,
            noise=noise,
            caution=caution,
            sharpness=0,
            forgetting=forgetting,
            fresh_noise=fresh_noise,
            rounding=rounding,
            seed=seed,
            feedback=feedback,
        )
