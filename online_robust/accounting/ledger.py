"""Running totals of a policy's rewards, in memory that does not grow with the rounds."""

import numpy as np

from online_robust.accounting.caveats import Caveats
from online_robust.accounting.ceiling import Ceiling
from online_robust.accounting.figures import Outcome, Standing
from online_robust.accounting.totals import Totals
from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint
from online_robust.online.policy import Policy, Tangents
from online_robust.rounds.round import Round
from online_robust.state import State


class Ledger:
    """An engine's totals, with what it expected to earn, its ceiling on regret and its caveats."""

    def __init__(self, size: int) -> None:
        self.rounds = 0
        self.totals = Totals()
        self.expected: float | None = 0.0
        self.group_expected: dict[str, float] | None = {}
        """Each of these two is None once a round had no such figure."""
        self.picks = np.zeros(size, dtype=np.int64)
        self.ceiling = Ceiling(size)
        self.caveats = Caveats()

    def record(
        self, outcome: Outcome, revealed: Round, played: IntArray, tangents: Tangents | None
    ) -> None:
        self.rounds += 1
        if outcome.reward is None:
            return
        self.totals.record(outcome)
        if self.expected is not None:
            known = outcome.expected_reward
            self.expected = None if known is None else self.expected + known
        if outcome.expected_rewards is None:
            self.group_expected = None
        elif self.group_expected is not None:
            for name, floor in outcome.expected_rewards.items():
                self.group_expected[name] = self.group_expected.get(name, 0.0) + floor
        self.picks[played] += 1
        if tangents is not None:
            self.ceiling.add(revealed, tangents)

    def change_budget(self, old: Constraint, new: Constraint) -> None:
        """Also makes room for the items that `new` has gained."""
        self.picks = np.pad(self.picks, (0, new.size - len(self.picks)))
        self.caveats.budget_changed |= self.ceiling.change_budget(old, new)

    def standing(self, policy: Policy, played: Totals | None = None, rounds: int = 0) -> Standing:
        """The means so far; or those of what was `played` in some `rounds` by several engines."""
        totals, rounds = (self.totals, self.rounds) if played is None else (played, rounds)
        scored, full = max(self.totals.scored, 1), policy.feedback == "full"
        # An arm that joined late has a ceiling on other rounds than those that were played.
        bounded = full and rounds == self.rounds and policy.reached is None
        ceiling = self.ceiling.total(policy.constraint) / scored if bounded else None
        expected = sorted((self.group_expected or {}).items()) if self.expected is not None else []
        return Standing(
            rounds=rounds,
            empty_rounds=rounds - totals.scored,
            mean_reward=totals.mean_reward,
            mean_expected_reward=None if self.expected is None else self.expected / scored,
            mean_size=totals.mean_size,
            rewards=totals.mean_rewards,
            expected_rewards={name: each / self.totals.groups[name][0] for name, each in expected},
            hindsight_ceiling=ceiling,
            regret_ceiling=None if ceiling is None else ceiling - totals.mean_reward,
            estimated=self.ceiling.estimated or (full and self.caveats.rows_missing),
            reach=totals.mean_reach,
            unit=self.caveats.unit,
            feedback=policy.feedback,
            exploration=totals.exploration,
            history_rounds=policy.history_rounds,
            rows_missing=full and self.caveats.rows_missing,
            warnings=tuple(self.caveats.warnings(policy.feedback, policy.reached)),
            once=None if policy.reached is None else policy.reached.summary(),
        )

    def state(self) -> State:
        totals, expected = self.totals, self.group_expected or {}
        return {
            "rounds": self.rounds,
            "scored": totals.scored,
            "reward": totals.reward,
            "expected": self.expected,
            "group_rewards": {
                g: [*sums, expected.get(g, 0.0)] for g, sums in totals.groups.items()
            },
            "groups_expected": self.group_expected is not None,
            "reach": totals.reach,
            "reach_rounds": totals.reach_rounds,
            "explored": totals.explored,
            "picks": self.picks,
            "ceiling": self.ceiling.state(),
            "caveats": self.caveats.state(),
        }

    def restore(self, state: State) -> None:
        self.rounds, self.expected, self.picks = state["rounds"], state["expected"], state["picks"]
        groups = state["group_rewards"]
        self.totals = Totals(
            scored=state["scored"],
            reward=state["reward"],
            size=int(self.picks.sum()),
            groups={name: sums[:2] for name, sums in groups.items()},
            **{key: state.get(key, 0) for key in ("reach", "reach_rounds", "explored")},
        )
        known = state.get("groups_expected", True)
        self.group_expected = {name: sums[2] for name, sums in groups.items()} if known else None
        self.ceiling.restore(state["ceiling"])
        self.caveats = Caveats(**state.get("caveats", {}))
