"""Why a decision has its items, going by what the next round is expected to look like."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round

RUNNERS_UP = 5


@dataclass(frozen=True)
class Reason:
    """Why one item was chosen.

    Attributes
    ----------
    adds
        What each group would lose without it: an estimate, empty without data.
    pinned, exploring
        Whether a pin put it there, and whether it is being tried out.
    """

    adds: dict[str, float]
    pinned: bool
    exploring: bool


@dataclass(frozen=True)
class Explanation:
    """Why a decision has its items.

    Attributes
    ----------
    reasons
        One for each chosen item.
    runners_up
        The eligible items that would add most to the chosen ones.
    expected
        An estimate of each group's reward.
    """

    reasons: dict[str, Reason]
    runners_up: tuple[str, ...]
    expected: dict[str, float]

    def to_json(self) -> dict[str, Any]:
        """Its fields, as plain values."""
        return asdict(self) | {"runners_up": list(self.runners_up)}


def explain(policy: Policy, forecast: Sequence[tuple[float, Round]]) -> Explanation:
    decision, size = policy.select(), len(policy.items)
    chosen, means = decision.indices, {}
    for group in sorted({group for weight, past in forecast if weight for group in past.names}):
        present = [(weight, past) for weight, past in forecast if group in past.names]
        figures = sum(weight * _figures(past, group, chosen, size) for weight, past in present)
        means[group] = np.asarray(figures) / sum(weight for weight, _ in present)
    pinned = set(policy.items.named(policy.rules.pinned))
    reasons = {
        name: Reason(
            {group: float(figures[item]) for group, figures in means.items()},
            pinned=name in pinned,
            exploring=name in decision.exploring,
        )
        for name, item in zip(decision.items, chosen.tolist(), strict=True)
    }
    merits = np.zeros(size)
    softness = sum(figures[-1] for figures in means.values()) / (4 * len(means) or 1) + 1e-12
    for figures in means.values():
        # The worse off a group is, the more a gain to it counts.
        merits += 1 / (figures[-1] + softness) - 1 / (figures[-1] + softness + figures[:-1])
    merits[chosen], merits[~policy.eligible] = 0, 0
    best = np.argsort(-merits, kind="stable")[:RUNNERS_UP]
    expected = {group: float(figures[-1]) for group, figures in means.items()}
    return Explanation(reasons, tuple(policy.items.named(best[merits[best] > 0])), expected)


def _figures(past: Round, group: str, chosen: IntArray, size: int) -> FloatArray:
    """For a chosen item its loss, for any other its gain, and last the value of the set."""
    function, figures = past.functions[past.names.index(group)], np.zeros(size + 1)
    tracker = function.start_at(chosen)
    figures[function.support] = tracker.gains(function.support)
    figures[chosen], figures[-1] = np.maximum(function.losses(chosen), 0), tracker.value
    return figures
