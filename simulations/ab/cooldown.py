"""When each item was really played, which is what a cooldown must follow."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from online_robust.arrays import IntArray
from online_robust.online.policy import Policy

_NEVER = np.iinfo(np.int64).min // 2


class LastPlayed:
    """Rounds are numbered as the experiment's are, so those from before it are 0 or less."""

    def __init__(self, rounds: IntArray) -> None:
        self.rounds = rounds

    @classmethod
    def of(cls, policies: Iterable[Policy], now: int) -> "LastPlayed":
        """From the policies' own pasts, after `now` rounds of the experiment."""
        pasts = [(each.rules.last_played, now - each.rounds) for each in policies]
        return cls(np.max([np.where(last, last + shift, _NEVER) for last, shift in pasts], axis=0))

    def grow(self, size: int) -> None:
        self.rounds = np.pad(self.rounds, (0, size - len(self.rounds)), constant_values=_NEVER)

    def tell(self, policy: Policy, now: int) -> bool:
        """Give a policy this past in place of its own. True if that changes who sits out."""
        last, cooldown = self.rounds + (policy.rounds - now), policy.rules.cooldown
        # To a policy, 0 means never. Round 1 stands in for it while its items must sit out.
        last[last == 0] = policy.rounds < cooldown
        last[self.rounds == _NEVER] = 0
        before = policy.eligible
        policy.rules = replace(policy.rules, last_played=last)
        if np.array_equal(before, policy.eligible):
            return False
        # As a change of the rules, it lets `redraw` replace a pending decision.
        policy.rules = replace(policy.rules, cooldown=0)
        policy.set_rules(cooldown=cooldown)
        return True
