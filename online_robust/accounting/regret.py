"""Regret and (1-ε)-regret per round, as replays and sweeps report them."""

import math
from typing import Any


def regrets(
    best: dict[str, float], reward: float, expected: float | None, epsilon: float | None
) -> dict[str, dict[str, Any]]:
    """At each end of the `best` fixed set's interval.

    Theorem 2 speaks of `expected` reward, which not every policy can state. It gives a hard budget,
    which is one feasible set, for ε = 1/e.
    """
    epsilon, floor = epsilon or 1 / math.e, reward if expected is None else expected
    basis = {"epsilon": epsilon, "reward": "realized" if expected is None else "expected"}
    return {
        "regret": {end: own - reward for end, own in best.items()},
        "epsilon_regret": {end: (1 - epsilon) * own - floor for end, own in best.items()} | basis,
    }
