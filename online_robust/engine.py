"""The one place where a round is scored, learned from and recorded."""

from collections.abc import Iterable
from time import perf_counter
from typing import Self

from online_robust.constraints.kinds import Budget
from online_robust.errors import StateError
from online_robust.online.catalog import restored_policy
from online_robust.online.policy import Decision, Policy
from online_robust.regret.ceiling import tangents_at
from online_robust.regret.ledger import Ledger, Outcome, Standing, StoredLine
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions, as_round
from online_robust.state import State, Storable


class Engine(Storable):
    """A policy with its ledger. Replays, the service, simulations and A/B tests all run one.

    >>> from online_robust import Modular, RandomSet
    >>> engine = Engine(RandomSet(["a", "b"], budget=2))
    >>> engine.select().items
    ('a', 'b')
    >>> engine.update({"north": Modular([1, 3])}).reward
    1.0
    """

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.ledger = Ledger(len(policy.items))
        self._selecting = 0.0

    def select(self) -> Decision:
        """This round's decision: the same one until `update` is called."""
        began = perf_counter()
        decision = self.policy.select()
        self._selecting += perf_counter() - began
        return decision

    def update(self, functions: Functions) -> Outcome:
        """Reveal this round's functions. If they are refused, the engine stays as it was."""
        return self._play(as_round(functions, self.policy.items), None)

    def repeat(self, functions: Functions, stored: StoredLine) -> tuple[Outcome, bool]:
        """Play a round again: its `stored` decision and rewards stand. True if they differ."""
        revealed = as_round(functions, self.policy.items)
        differs = self.policy.impose(stored.sets, stored.member)
        differs |= not stored.agrees_with(self._rewards(revealed))
        return self._play(revealed, stored), differs

    def _rewards(self, revealed: Round) -> dict[str, float]:
        values = revealed.values(self.select().indices)
        return dict(zip(revealed.names, values.tolist(), strict=True))

    def _play(self, revealed: Round, stored: StoredLine | None) -> Outcome:
        decision = self.select()
        rewards = self._rewards(revealed)
        began = perf_counter()
        floors, tangents = self.policy.update(revealed)
        seconds, self._selecting = self._selecting + perf_counter() - began, 0.0
        if tangents is None and rewards:
            tangents = tangents_at(revealed, decision.indices)
        expected = None if floors is None else dict(zip(rewards, floors.tolist(), strict=True))
        if stored is not None:
            rewards, expected = stored.rewards, stored.expected_rewards
        outcome = Outcome(
            decision=decision,
            label=revealed.label,
            reward=min(rewards.values(), default=None),
            rewards=rewards,
            expected_reward=min(expected.values()) if expected else None,
            expected_rewards=expected,
            seconds=seconds,
        )
        self.ledger.record(outcome, revealed, tangents)
        return outcome

    def standing(self) -> Standing:
        """Mean rewards so far, and the live ceiling on regret."""
        return self.ledger.standing(self.policy.constraint)

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        """See `Policy.add_items`."""
        self.policy.add_items(names, budget)
        self.ledger.grow(len(self.policy.items))

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """See `Policy.set_available`."""
        self.policy.set_available(names, available)

    def state(self) -> State:
        return {"policy": self.policy.state(), "ledger": self.ledger.state()}

    @classmethod
    def restored(cls, state: State) -> Self:
        if not {"policy", "ledger"} <= set(state):
            raise StateError("the saved state is not that of an engine")
        engine = cls(restored_policy(state["policy"]))
        engine.ledger.restore(state["ledger"])
        return engine
