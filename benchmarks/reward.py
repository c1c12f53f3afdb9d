"""Mean worst-group reward of each policy at a hard budget, with default settings.

    ONLINE_ROBUST_DATA=DIR python benchmarks/reward.py

"Best greedy" is the best of five memories, picked for each stream after the fact.
"""

import numpy as np
from streams import BUDGETS, FURTHER_BUDGETS, load

from online_robust import Auto, Modular, RandomSet, RecentGreedy, Round, SoftMin

SEEDS = range(5)
MEMORIES = ((1, 1.0), (10, 1.0), (10**6, 1.0), (8, 0.5), (30, 0.9))


def mean_reward(policies, rounds):
    rewards = []
    for policy in policies:
        for revealed in rounds:
            rewards.append(revealed.values(policy.select().indices).min())
            policy.update(revealed)
    return np.mean(rewards)


def row(name, items, rounds, budget, memories=MEMORIES):
    figures = [
        mean_reward([policy(items, budget, seed=seed) for seed in SEEDS], rounds)
        for policy in (RandomSet, SoftMin, Auto)
    ]
    greedy = max(
        mean_reward([RecentGreedy(items, budget, memory=memory, forgetting=forgetting)], rounds)
        for memory, forgetting in memories
    )
    print(f"{name:22}" + "".join(f"{figure:12.4f}" for figure in (*figures, greedy)), flush=True)


def taking_turns(period, order):
    """One of `period` items is worth 1 each round. The best fixed item, always 0.6, is another."""
    turns = [Round({"g": Modular([*row, 0.6])}, scales={"g": 1}) for row in np.eye(period)]
    return period + 1, [turns[at % period] for at in order], 1


if __name__ == "__main__":
    print(" " * 22 + "".join(f"{n:>12}" for n in ("random", "softmin", "auto", "best greedy")))
    for name in BUDGETS | FURTHER_BUDGETS:
        row(name, *load(name))
    print("Against greedy on the last round, 2,000 rounds; the best fixed set earns 0.6:")
    jumps = np.random.default_rng(0).integers(1, 5, 2000)
    row("alternating", *taking_turns(2, range(2000)), MEMORIES[:1])
    row("rotating, period 41", *taking_turns(41, range(2000)), MEMORIES[:1])
    row("rotating at random", *taking_turns(5, jumps.cumsum()), MEMORIES[:1])
