"""Which member to follow: AdaHedge over the members and one expert that switches among them.

AdaHedge is from de Rooij, van Erven, Grünwald and Koolen, Follow the Leader If You Can, Hedge
If You Must (2014). Its rate comes from the rewards seen, so it needs no horizon and no scale,
and its regret against every expert grows as √T. The switching expert starts with most of the
weight, and loses it only where its switches are fooled.

With N experts and rewards from 0 to 1, the mixability gaps add up to Δ ≤ √(T ln N)/2 + ⅔ ln N + 1,
and an expert of prior π leads by at most Δ·(1 + ln(1/π)/ln N). For three or four members, that is
less than 3√T + 9.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.compiling.kernel import kernel
from online_robust.state import State

_SWITCHER_PRIOR = 0.98
_SWITCHER_FORGETTING = 0.995
# A lead must exceed both together, so that one lucky round early on moves nothing.
_STANDARD_ERRORS, _TYPICAL_REWARDS = 0.5, 0.5

_Tables = tuple[FloatArray, FloatArray, FloatArray, FloatArray]


class Hedge:
    """Member 0 is the favourite: the switcher leaves it only for a lead that stands out."""

    def __init__(self, members: int) -> None:
        # Each expert's total less the best one's, which keeps small rewards from being lost.
        self.behind = np.zeros(members + 1)
        self.gap = 0.0
        self.leads = np.zeros((2, members))
        self.best = np.zeros(2)
        """The sum of the rounds' best rewards, and their number, with the leads' forgetting."""
        priors = np.append([(1 - _SWITCHER_PRIOR) / members] * members, _SWITCHER_PRIOR)
        self._tables = priors, self.behind, self.leads, self.best

    def chances(self) -> FloatArray:
        """The probability of following each member."""
        weights, _, _, followed = _experts(self._tables, self.gap)
        weights[followed] += weights[-1]
        return weights[:-1]

    def drawn(self, rng: np.random.Generator) -> tuple[int, FloatArray]:
        """The member to follow, and the chances by which it was drawn."""
        chances = self.chances()
        return bisect_right(list(accumulate(chances.tolist()[:-1])), rng.random()), chances

    def add(self, rewards: FloatArray) -> None:
        self.gap = _add(self._tables, self.gap, rewards)

    def state(self) -> State:
        return {"behind": self.behind, "gap": self.gap, "leads": self.leads, "best": self.best}

    def restore(self, state: State, places: Sequence[int]) -> None:
        """`places` says which of the saved members each of today's goes on from."""
        behind = state["behind"][[*places, -1]]
        self.behind[:], self.gap = behind - behind.max(), state["gap"]
        self.leads[:], self.best[:] = state["leads"][:, places], state.get("best", 0)


@kernel
def _experts(tables: _Tables, gap: float) -> tuple[FloatArray, float, float, int]:
    """The experts' weights, their sum before scaling, the rate, and whom the switcher follows."""
    priors, behind, leads, best = tables
    rate, weights = math.log(len(behind)) / (gap + 1e-200), np.empty(len(behind))
    total, followed, lead = 0.0, 0, _TYPICAL_REWARDS * best[0] / max(best[1], 1.0)
    for expert in range(len(behind)):
        weights[expert] = priors[expert] * math.exp(rate * behind[expert])
        total += weights[expert]
    for expert in range(len(behind)):
        weights[expert] /= total
    for member in range(len(behind) - 1):
        surplus = leads[0, member] - _STANDARD_ERRORS * math.sqrt(leads[1, member]) - 1e-12
        if surplus > lead:
            followed, lead = member, surplus
    return weights, total, rate, followed


@kernel
def _add(tables: _Tables, gap: float, rewards: FloatArray) -> float:
    """Update in place, and return the new sum of mixability gaps."""
    priors, behind, leads, best = tables
    weights, before, rate, followed = _experts(tables, gap)
    members, earned, after, top = len(rewards), 0.0, 0.0, -math.inf
    for expert in range(len(behind)):
        reward = rewards[expert if expert < members else followed]
        earned += weights[expert] * reward
        behind[expert] += reward
        top = max(top, behind[expert])
    # The mix reward comes from the totals, since an expert's weight may have underflowed.
    for expert in range(len(behind)):
        behind[expert] -= top
        after += priors[expert] * math.exp(rate * behind[expert])
    for member in range(members):
        lead = rewards[member] - rewards[0]
        leads[0, member] = _SWITCHER_FORGETTING * leads[0, member] + lead
        leads[1, member] = _SWITCHER_FORGETTING**2 * leads[1, member] + lead * lead
    best[0] = _SWITCHER_FORGETTING * best[0] + max(rewards)
    best[1] = _SWITCHER_FORGETTING * best[1] + 1
    return gap + max(0.0, top + math.log(after / before) / rate - earned)
