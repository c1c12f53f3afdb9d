"""The default policy: a hedge over searches of past rounds and OnlineSoftMin."""

from typing import Any, NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray, union
from online_robust.constraints.kinds import Budget
from online_robust.online.attributes import Attributes
from online_robust.online.auto.searches import SEARCHES, Searches
from online_robust.online.auto.shares import Estimate
from online_robust.online.auto.window import prices_of
from online_robust.online.played.prospects import NewPeople, Prospects
from online_robust.online.played.search import blind_sets
from online_robust.online.policy import Choice, Feedback, ItemNames, Policy
from online_robust.online.softmin.gradients import Sharpness
from online_robust.online.softmin.groups import values_alone, within_reach
from online_robust.online.softmin.hedge import Hedge
from online_robust.online.softmin.leaders import Path, foremost
from online_robust.online.softmin.learners import AUTO_RATES, Learners, SoftMinPlan
from online_robust.online.softmin.policy import NOISE, SHARPNESS
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import flag, one_of, whole_number

MEMBERS = (*SEARCHES, "history", "softmin-1")
_FIRST_MEMBERS = ("forecast", "recent", "guided", "history", "softmin-1")
"""Those of release 1.0, which did not store them, as far as the last that is still one."""
_LEAST_CANDIDATES, _LEARNERS_PLACES = 128, 64
_CANDIDATES_PER_PICK = 4


class AutoPlan(NamedTuple):
    """What every member proposed, so that the round can score them all."""

    moved: IntArray
    stays: Float32Array
    points: FloatArray
    rate_chances: FloatArray
    """With the three before it, the `SoftMinPlan` of the member `softmin-1`."""
    played: list[IntArray]
    chances: FloatArray
    history: list[IntArray]
    priority: float
    """The round's draw for a place in the sample of all history."""
    candidates: IntArray
    features: Float32Array
    predicted: Float32Array


class Auto(Policy[AutoPlan]):
    """Follows whichever member is doing best. Every round scores them all.

    - `forecast`: greedy on past rounds, weighted by how well such rounds foretold the next, and
      on a regression's estimate of what each item will be worth to each group.
    - `recent`: greedy on the last three rounds and the same estimate. Both improve small sets by
      local search.
    - `history`: greedy and local search on a bounded, uniform sample of all rounds.
    - `softmin-1`: OnlineSoftMin with `forgetting="auto"` and balanced rounding.

    The searches weigh a shortlist: the items that have been worth most alone, and those that
    the three learners of `softmin-1` rate highest.

    Under the goal `once` there is no hedge and no guarantee: see `prospects`.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    steps, fresh_noise
        As for `SoftMin`, in the member `softmin-1`.
    hedge
        With "realized" the policy earns what its best member earns, less O(√T). With "expected"
        that holds for min_i E f_i (Theorem 2), so it keeps whatever `softmin-1` earns in that.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = Auto(["day", "night"], budget=1)
    >>> for hour in range(40):
    ...     _ = policy.update([Modular([0, 1] if hour % 2 else [1, 0])])
    >>> policy.select().items
    ('day',)
    """

    name = "auto"
    plan_type = AutoPlan
    counts_people = True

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
        sharp = Sharpness(SHARPNESS, relative=True)
        self._learners = Learners(self, self.steps, AUTO_RATES, sharp, "balanced")
        self._searches = Searches(len(self.items))
        self._hedge = Hedge(len(MEMBERS))
        self._blended = False
        self._prospects = Prospects()
        self._joined = np.zeros(0, np.int64)
        """The items that were added since the last round, and so have had no chance."""

    @property
    def _counts_once(self) -> bool:
        """With more groups than the model has room for, the members play on those not reached."""
        return self.reached is not None and len(self.reached.sizes) <= self._searches.model.room

    def _choose(self) -> Choice[Any]:
        if self._counts_once:
            learned = self._searches.model.rows
            return Choice(
                self._new_people().sets(self.draws(fresh=True)) if learned else self._blind(), None
            )
        choice = self._choose_member()
        if self.attributes and not self._searches.memory.seen:
            return choice._replace(sets=self._blind(), imposed=True)
        return choice

    def _blind(self) -> list[IntArray]:
        return blind_sets(self, np.where(self.eligible, self.draws(fresh=True), -np.inf))

    def _new_people(self) -> NewPeople:
        model = self._searches.model
        (active, estimate), means = model.means(), np.zeros((len(self.items), len(model.rows)))
        means[active] = estimate.values[list(model.rows.values())].T
        return NewPeople(self._prospects, self, means, list(model.rows))

    def _learn_people(self, revealed: Round) -> Feedback:
        # A group that nobody could reach says nothing of who reaches it.
        model = self._searches.model
        model.learn(within_reach(revealed), model.means() if model.rows else None)
        model.times_reached.add(revealed, self.items)
        self._prospects.add(self, revealed)
        return Feedback()

    def describe(self, attributes: Attributes) -> None:
        super().describe(attributes)
        model = self._searches.model
        if attributes and len(self._joined) and model.rows:
            model.liken(self._joined, attributes.factors)

    def _choose_member(self) -> Choice[AutoPlan]:
        learners, rng, draws = self._learners, self.rng(), self.draws(fresh=self.fresh_noise)
        path = learners.path(self, learners.noise(NOISE), draws)
        candidates, searches = self._shortlist(path, draws, self.eligible), self._searches
        proposals, estimate = searches.from_recent(self, candidates)
        # Under a cooldown no set can be played again, so there is none to find in all history.
        history = proposals[0] if self.rules.cooldown else searches.from_history(self, candidates)
        softmin = learners.choose(self, path, rng)
        proposals += [history, softmin.sets]

        member, chances = self._hedge.drawn(rng)
        played = [sets[0] if len(sets) == 1 else union(sets) for sets in proposals]
        own, priority = softmin.plan[:4], rng.random()
        plan = AutoPlan(*own, played, chances, history, priority, candidates, *estimate)
        return Choice(proposals[member], plan, MEMBERS[member])

    def _shortlist(self, path: Path, draws: FloatArray, eligible: BoolArray) -> IntArray:
        """The learners find the items that complete a set, and the model those that are good alone.

        The best alone come first, so they win the ties once the past rounds are all covered.
        """
        picks = int(np.count_nonzero(path.bases[0] >= 0)) * self.set_count
        count = max(_LEAST_CANDIDATES, _CANDIDATES_PER_PICK * picks)
        prices = prices_of(self.constraint)
        worth = self._searches.model.worth() * eligible / prices
        best = foremost(worth, min(count - _LEARNERS_PLACES + 1, len(worth)))
        listed = worth > worth[best[-1]]
        listed[path.moved] = True
        sure = listed.nonzero()[0]
        rated = (self._learners.leaders.merits(sure) + 1e-9 * draws) / prices
        # Noise moves many items, so leave room for a whole set of those that it passed over.
        count = min(max(count, len(sure) + picks), int(np.count_nonzero(eligible)))
        others = foremost(np.where(eligible & ~listed, rated, -np.inf), count - len(sure))
        chosen = np.concatenate((sure, others))
        return chosen.take(np.lexsort((-rated[chosen], ~listed[chosen], -worth[chosen])))

    def _learn(self, revealed: Round, choice: Choice[AutoPlan]) -> Feedback:
        self._joined = self._joined[:0]
        if choice.plan is None:
            return self._learn_people(revealed)
        if self.reached is not None:
            revealed = self.reached.unreached(revealed)
        plan = choice.plan
        lesson = self._learners.lesson(self, revealed, SoftMinPlan(*plan[:4], []))
        reachable = lesson.reachable
        realized = np.array([_values(revealed, played) for played in plan.played])
        # A floor under each member's mean reward for each group. Only the last one is random.
        expected = None if lesson.floors is None else np.array([*realized[:-1], lesson.floors])

        judged = realized if expected is None or self.hedge == "realized" else expected
        if reachable is not revealed:
            realized, judged = realized[:, revealed.totals > 0], judged[:, revealed.totals > 0]
        level = float(realized.sum()) / realized.size
        predicted = plan.candidates, Estimate(plan.features, plan.predicted)
        self._searches.add(reachable, level, predicted, plan.history, plan.priority)
        apart = values_alone(reachable, plan.played[0]).sum()
        self._searches.add_overlap(float(realized[0].sum()), float(apart))
        self._searches.model.times_reached.add(revealed, self.items)
        self._hedge.add(judged.min(axis=1))
        tangents = self._learners.learn(lesson).tangents
        self._blended = revealed.unblended is not None
        return Feedback(None if expected is None else plan.chances @ expected, tangents)

    def forecast(self) -> list[tuple[float, Round]] | None:
        if self._counts_once:
            return self._new_people().forecast() if self._searches.model.rows else []
        # Blends of the groups would not say what each group itself gains.
        if self._blended:
            return None
        kept, weights = self._searches.similar_rounds(self.constraint.rank * self.set_count)
        return list(zip(weights.tolist(), [past.round for past in kept], strict=True))

    def _grow(self, size: int) -> None:
        self._joined = np.append(self._joined, np.arange(len(self.items), size))
        self._learners.grow(size)
        self._searches.model.grow(size)

    def _learned(self) -> State:
        once = {} if self.reached is None else {"prospects": self._prospects.state()}
        return once | {
            "joined": self._joined,
            "leaders": self._learners.leaders.state(),
            **self._learners.state(self.items),
            "recall": self._searches.state(self.items),
            "hedge": self._hedge.state(),
            "members": list(MEMBERS),
            "blended": self._blended,
        }

    def _restore(self, learned: State) -> None:
        self._joined = learned.get("joined", self._joined)
        if "prospects" in learned:
            self._prospects.restore(learned["prospects"])
        self._learners.leaders.restore(learned["leaders"])
        self._learners.restore(learned, self.items)
        self._searches.restore(learned["recall"], self.items)
        saved = learned.get("members", _FIRST_MEMBERS)
        places = [saved.index(member) if member in saved else 0 for member in MEMBERS]
        self._hedge.restore(learned["hedge"], places)
        self._blended = learned.get("blended", False)


def _values(revealed: Round, played: IntArray) -> FloatArray:
    # The members' sets are known to be sorted, so the checks of `Round.values` can be skipped.
    return revealed.values(played) if revealed.stack is None else revealed.stack.values(played)
