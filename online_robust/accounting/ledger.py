"""Running totals of a policy's rewards, in memory that does not grow with the rounds."""

import numpy as np

from online_robust.accounting.caveats import Caveats
from online_robust.accounting.ceiling import Ceiling
from online_robust.accounting.figures import Outcome, Standing
from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint
from online_robust.online.policy import Policy, Tangents
from online_robust.rounds.round import Round
from online_robust.state import State


class Ledger:
    def __init__(self, size: int) -> None:
        self.rounds = 0
        self.scored = 0
        self.reward = 0.0
        self.expected: float | None = 0.0
        self.group_rewards: dict[str, list[float]] = {}
        """Per group: its rounds, and the sums of its realized and expected rewards."""
        self.groups_expected = True
        self.reach, self.reach_rounds = 0.0, 0
        """Release 1.0 did not count reach, so its rounds are left out of this mean."""
        self.explored = 0
        self.picks = np.zeros(size, dtype=np.int64)
        self.ceiling = Ceiling(size)
        self.caveats = Caveats()

    def record(
        self, outcome: Outcome, revealed: Round, played: IntArray, tangents: Tangents | None
    ) -> None:
        self.rounds += 1
        if outcome.reward is None:
            return
        self.scored += 1
        self.reward += outcome.reward
        self.reach += outcome.reach
        self.reach_rounds += 1
        self.explored += sum(name in outcome.played for name in outcome.decision.exploring)
        if self.expected is not None:
            known = outcome.expected_reward
            self.expected = None if known is None else self.expected + known
        self.groups_expected &= outcome.expected_rewards is not None
        for name, reward in outcome.rewards.items():
            sums = self.group_rewards.setdefault(name, [0, 0.0, 0.0])
            sums[0] += 1
            sums[1] += reward
            sums[2] += outcome.expected_rewards[name] if outcome.expected_rewards else 0.0
        self.picks[played] += 1
        if tangents is not None:
            self.ceiling.add(revealed, tangents)

    def change_budget(self, old: Constraint, new: Constraint) -> None:
        """Also makes room for the items that `new` has gained."""
        self.picks = np.pad(self.picks, (0, new.size - len(self.picks)))
        self.caveats.budget_changed |= self.ceiling.change_budget(old, new)

    def standing(self, policy: Policy) -> Standing:
        scored, picks = max(self.scored, 1), int(self.picks.sum())
        full = policy.feedback == "full"
        ceiling = self.ceiling.total(policy.constraint) / scored if full else None
        groups = sorted(self.group_rewards.items())
        known = self.expected is not None and self.groups_expected
        return Standing(
            rounds=self.rounds,
            empty_rounds=self.rounds - self.scored,
            mean_reward=self.reward / scored,
            mean_expected_reward=None if self.expected is None else self.expected / scored,
            mean_size=picks / scored,
            rewards={name: sums[1] / sums[0] for name, sums in groups},
            expected_rewards={name: sums[2] / sums[0] for name, sums in groups if known},
            hindsight_ceiling=ceiling,
            regret_ceiling=None if ceiling is None else ceiling - self.reward / scored,
            estimated=self.ceiling.estimated or (full and self.caveats.rows_missing),
            reach=self.reach / self.reach_rounds if self.reach_rounds else None,
            unit=self.caveats.unit,
            feedback=policy.feedback,
            exploration=self.explored / max(picks, 1),
            history_rounds=policy.history_rounds,
            rows_missing=full and self.caveats.rows_missing,
            warnings=tuple(self.caveats.warnings(policy.feedback)),
        )

    def state(self) -> State:
        return vars(self) | {"ceiling": self.ceiling.state(), "caveats": vars(self.caveats)}

    def restore(self, state: State) -> None:
        self.ceiling.restore(state["ceiling"])
        vars(self).update(state, ceiling=self.ceiling, caveats=Caveats(**state.get("caveats", {})))
