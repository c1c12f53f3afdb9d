"""OnlineSoftMin at one rate of forgetting, or at several with a hedge among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray, union
from online_robust.constraints.base import Matroid
from online_robust.items import Items
from online_robust.online.policy import Choice, Feedback, Policy, Tangents
from online_robust.online.softmin.gradients import Gradients, Sharpness, expected_values
from online_robust.online.softmin.groups import within_reach
from online_robust.online.softmin.hedge import Hedge
from online_robust.online.softmin.leaders import Leaders, Path
from online_robust.online.softmin.rounding import Rounding
from online_robust.rounds.round import Round
from online_robust.state import State

AUTO_RATES = (1.0, 0.9, 0.5)
"""Those of `forgetting="auto"`. The first forgets nothing, and so carries the guarantee."""
# That one also withstands an adversary, so the others need noise only to break near ties.
_FORGETFUL_NOISE = 0.05


class SoftMinPlan(NamedTuple):
    """The round's `Path`, and what the hedge needs to score its members."""

    moved: IntArray
    stays: Float32Array
    points: FloatArray
    """For each learner, the chance that each of the `moved` items is in one of its draws."""
    chances: FloatArray
    """Of following each member."""
    sets: list[IntArray]
    """Under the rounding "best", the items that each member proposed."""


class Lesson(NamedTuple):
    """What a round has to teach. Working it out changes nothing."""

    moved: IntArray
    reachable: Round
    tangents: Tangents
    rewards: FloatArray | None
    """What each member of the hedge is credited with."""
    floors: FloatArray | None
    """Under each group's mean reward, if they are proven."""


class Learners:
    """One learner for each of the `rates`, each on a path of its own.

    With a rounding that keeps the items' chances, the hedge's members are the learners, credited
    with min_i F_i at their points. With "best" they are the best draws by each rate's weights on
    the recent rounds, and one plain draw of the first learner, credited with their rewards.
    """

    def __init__(
        self, policy: Policy, steps: int, rates: Sequence[float], sharp: Sharpness, rounding: str
    ) -> None:
        self.leaders = Leaders(policy.constraint, steps, policy.set_count, rates)
        self._gradients = Gradients(self.leaders.columns, sharp)
        self._rounding = Rounding(rounding, len(policy.items), rates)
        self._hedge = Hedge(len(rates) + (rounding == "best")) if len(rates) > 1 else None
        self._noise_shares = np.full(self.leaders.columns, _FORGETFUL_NOISE)
        self._noise_shares[: self.leaders.length] = 1

    def noise(self, factor: float) -> FloatArray:
        """`factor` times √(Σ max ΔH²) for each step; before any gradient, anything above 0."""
        noise: FloatArray = np.sqrt(self.leaders.energy) * (factor * self._noise_shares) + 1e-200
        return noise

    def path(self, policy: Policy, noise: FloatArray, draws: FloatArray) -> Path:
        """`noise` is 1/η for each step. Only swap rounding depends on the order within a base."""
        return self.leaders.path(policy, noise, draws, ordered=self._rounding.kind == "swap")

    def choose(self, policy: Policy, path: Path, rng: np.random.Generator) -> Choice[SoftMinPlan]:
        leaders, constraint = self.leaders, policy.constraint
        moved, bases, stays, points = path
        blocks = bases.reshape(leaders.learners, policy.set_count, leaders.steps, -1)
        member, chances = (0, np.ones(1)) if self._hedge is None else self._hedge.drawn(rng)
        if self._rounding.keeps_chances:
            sets = self._rounding.sets(moved, blocks[member], constraint, rng)
            plan = SoftMinPlan(moved, stays, points, chances, [])
            return Choice(leaders.without_repeats(policy, sets, member), plan)
        found = self._rounding.best(moved, blocks, constraint, rng)
        found = [leaders.without_repeats(policy, sets, 0) for sets in found]
        plan = SoftMinPlan(moved, stays, points, chances, list(map(union, found)))
        return Choice(found[member], plan)

    def lesson(self, policy: Policy, revealed: Round, plan: SoftMinPlan) -> Lesson:
        constraint, seed = policy.constraint, policy.sampling_seed()
        reachable, lossless = within_reach(revealed), self._rounding.keeps_chances
        tangents = self._gradients.at(reachable, plan.moved, plan.stays, seed)
        proven = lossless and isinstance(constraint, Matroid) and not tangents.sampled
        if self._hedge is None and not proven:
            return Lesson(plan.moved, reachable, tangents, None, None)
        if lossless:
            values = expected_values(revealed, plan.moved, plan.points, seed)
        else:
            values = np.array([revealed.values(members) for members in plan.sets])
        # A group that nobody reached would make every member's worst reward 0.
        rewards = (values if reachable is revealed else values[:, revealed.totals > 0]).min(axis=1)
        floors = plan.chances @ values if proven else None
        return Lesson(plan.moved, reachable, tangents, rewards, floors)

    def learn(self, lesson: Lesson) -> Feedback:
        moved, reachable, tangents, rewards, floors = lesson
        self._rounding.add(reachable, moved)
        if self._hedge is not None and rewards is not None:
            self._hedge.add(rewards)
        self.leaders.absorb(reachable.support, tangents.gains)
        return Feedback(floors, tangents._replace(offsets=tangents.offsets[: self.leaders.length]))

    def grow(self, size: int) -> None:
        self.leaders.grow(size)
        self._rounding.grow(size)

    def state(self, items: Items) -> State:
        """All but that of the `leaders`, which `softmin` and `auto` store under different keys."""
        hedged = {} if self._hedge is None else {"rates": self._hedge.state()}
        return {"rounding": self._rounding.state(items)} | hedged

    def restore(self, state: State, items: Items) -> None:
        """Release 1.0 stored no `rounding`, and 1.1 no `rates`: those start afresh."""
        if "rounding" in state:
            self._rounding.restore(state["rounding"], items)
        if self._hedge is not None and "rates" in state:
            self._hedge.restore(state["rates"], range(self._hedge.leads.shape[1]))
