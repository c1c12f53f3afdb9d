"""The default policy: a hedge over OnlineSoftMin learners and searches of past rounds."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray, union
from online_robust.constraints.base import Matroid
from online_robust.constraints.kinds import Budget
from online_robust.online.auto.hedge import Hedge
from online_robust.online.auto.searches import Request, Searches
from online_robust.online.policy import ItemNames, Policy
from online_robust.online.records import Choice, Feedback
from online_robust.online.softmin.gradients import Gradients, Sharpness, expected_values
from online_robust.online.softmin.leaders import Leaders
from online_robust.online.softmin.policy import NOISE, SHARPNESS
from online_robust.online.softmin.rounding import swap_round
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import flag, one_of, whole_number

_FORGETTING = (1.0, 0.95, 0.7)
_GUIDE = 2
MEMBERS = (
    "forecast",
    "recent",
    "guided",
    "history",
    *(f"softmin-{rate:g}" for rate in _FORGETTING),
)
_FIRST_LEARNER = len(MEMBERS) - len(_FORGETTING)
_LEAST_CANDIDATES = 128
_CANDIDATES_PER_PICK = 4


class AutoPlan(NamedTuple):
    """What every member proposed, so that the round can score them all."""

    moved: IntArray
    stays: Float32Array
    points: list[FloatArray]
    """For each learner, the chance that each of the `moved` items is in its proposal."""
    played: list[IntArray]
    chances: FloatArray
    history: list[IntArray]
    priority: float
    """The round's draw for a place in the sample of all history."""


class Auto(Policy[AutoPlan]):
    """Follows whichever member is doing best. Every round scores them all.

    - `softmin-R`: OnlineSoftMin that keeps R of its past each round.
    - `guided`: greedy on the last three rounds, among the items that `softmin-0.7` favours.
    - `recent`: greedy on the last three rounds.
    - `history`: greedy and local search on a bounded, uniform sample of all rounds.
    - `forecast`: greedy on past rounds, weighted by how well such rounds foretold the next.

    With `hedge="realized"` the policy earns what its best member earns, less O(√T). With
    `hedge="expected"` the same holds for min_i E f_i, the quantity of Theorem 2, so it keeps
    whatever `softmin-1` earns in it. `steps` and `fresh_noise` are as in `SoftMin`.

    >>> from online_robust import Modular
    >>> policy = Auto(["day", "night"], budget=1)
    >>> for hour in range(40):
    ...     _ = policy.update([Modular([0, 1] if hour % 2 else [1, 0])])
    >>> policy.select().items
    ('day',)
    """

    name = "auto"
    plan_type = AutoPlan

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        steps: int = 10,
        hedge: str = "realized",
        fresh_noise: bool = False,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self.steps = whole_number("steps", steps, 1, 10**9)
        self.hedge = one_of("hedge", hedge, ("realized", "expected"))
        self.fresh_noise = flag("fresh_noise", fresh_noise)
        self._leaders = Leaders(self.constraint, self.steps, self.set_count, _FORGETTING)
        self._gradients = Gradients(self._leaders.columns, Sharpness(SHARPNESS, relative=True))
        self._searches = Searches()
        self._hedge = Hedge(len(MEMBERS))

    def _choose(self) -> Choice[AutoPlan]:
        leaders, constraint, rng = self._leaders, self.constraint, self.rng()
        draws = self.draws(fresh=self.fresh_noise)
        path = leaders.path(
            leaders.noise(NOISE), draws, constraint, self.eligible, self.rules.pinned
        )
        count = max(_LEAST_CANDIDATES, _CANDIDATES_PER_PICK * constraint.rank * self.set_count)
        candidates = leaders.shortlist(path.moved, count, draws, self.eligible)
        request = Request(candidates, self.eligible, constraint, self.set_count, self.rules.pinned)
        favoured = path.favours(_GUIDE, candidates)
        history = self._searches.from_history(request)
        proposals = [*self._searches.from_recent(request, favoured), history]
        points = []
        for learner in range(len(_FORGETTING)):
            bases = path.bases[learner * leaders.length : (learner + 1) * leaders.length]
            sets, point = swap_round(path.moved, bases, self.steps, constraint, rng)
            proposals.append(leaders.without_repeats(sets, learner, constraint, self.eligible))
            points.append(point)

        chances = self._hedge.chances()
        member = int(np.searchsorted(chances.cumsum()[:-1], rng.random(), side="right"))
        plan = AutoPlan(
            moved=path.moved,
            stays=path.stays,
            points=points,
            played=[sets[0] if len(sets) == 1 else union(sets) for sets in proposals],
            chances=chances,
            history=history,
            priority=rng.random(),
        )
        return Choice(proposals[member], plan, MEMBERS[member])

    def _learn(self, revealed: Round, choice: Choice[AutoPlan]) -> Feedback:
        plan = choice.plan
        tangents = self._gradients.at(revealed, plan.moved, plan.stays, self.sampling_seed())
        realized = np.array([_values(revealed, played) for played in plan.played])
        expected = self._expected(revealed, realized, plan.moved, plan.points)

        judged = realized if expected is None or self.hedge == "realized" else expected
        self._hedge.add(judged.min(axis=1))
        self._leaders.absorb(revealed.support, tangents.gains)
        level = float(realized.sum()) / realized.size
        self._searches.add(revealed, tangents.gains, level, plan.history, plan.priority)
        return Feedback(
            None if expected is None else plan.chances @ expected,
            tangents._replace(offsets=tangents.offsets[: self._leaders.length]),
        )

    def _expected(
        self, revealed: Round, realized: FloatArray, moved: IntArray, points: list[FloatArray]
    ) -> FloatArray | None:
        """A floor under each member's mean reward for each group. Only the learners are random."""
        if not isinstance(self.constraint, Matroid):
            return None
        expected = realized.copy()
        for member, point in enumerate(points, _FIRST_LEARNER):
            floors = expected_values(revealed, moved, point)
            if floors is None:
                return None
            expected[member] = floors
        return expected

    def _grow(self, size: int) -> None:
        self._leaders.grow(size)

    def _learned(self) -> State:
        return {
            "leaders": self._leaders.state(),
            "recall": self._searches.state(self.items),
            "hedge": self._hedge.state(),
        }

    def _restore(self, learned: State) -> None:
        self._leaders.restore(learned["leaders"])
        self._searches.restore(learned["recall"], self.items)
        self._hedge.restore(learned["hedge"])


def _values(revealed: Round, played: IntArray) -> FloatArray:
    # The members' sets are known to be sorted, so the checks of `Round.values` can be skipped.
    return revealed.values(played) if revealed.stack is None else revealed.stack.values(played)
