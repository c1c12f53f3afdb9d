"""Mean worst-group reward of each policy at a hard budget, with default settings.

    ONLINE_ROBUST_DATA=DIR python benchmarks/reward.py [COLUMN ...]

"greedy" is the best of five memories, picked for each stream after the fact. It takes longest.
"""

import sys
from functools import partial

import numpy as np
from streams import BUDGETS, FURTHER_BUDGETS, HELD_OUT, LATER_BUDGETS, load

from online_robust import Auto, Modular, RandomSet, RecentGreedy, Round, SoftMin

SEEDS = range(5)
MEMORIES = ((1, 1.0), (10, 1.0), (10**6, 1.0), (8, 0.5), (30, 0.9))
POLICIES = {"random": RandomSet, "softmin": SoftMin, "auto": Auto}


def mean_reward(policies, rounds):
    rewards = []
    for policy in policies:
        for revealed in rounds:
            rewards.append(revealed.values(policy.select().indices).min())
            policy.update(revealed)
    return np.mean(rewards)


def figure(column, items, rounds, budget, memories):
    if column != "greedy":
        return mean_reward([POLICIES[column](items, budget, seed=seed) for seed in SEEDS], rounds)
    greedy = partial(RecentGreedy, items, budget)
    return max(mean_reward([greedy(memory=m, forgetting=f)], rounds) for m, f in memories)


def row(columns, name, items, rounds, budget, memories=MEMORIES):
    figures = {column: figure(column, items, rounds, budget, memories) for column in columns}
    print(f"{name:22}" + "".join(f"{each:12.4f}" for each in figures.values()), flush=True)
    return figures


def compare(title, rows):
    if {"auto", "greedy"} <= set(rows[0]):
        ratios = [figures["auto"] / figures["greedy"] for figures in rows]
        mean = np.exp(np.log(ratios).mean())
        print(f"{title}: auto over greedy has geometric mean {mean:.3f}, least {min(ratios):.3f}")


def taking_turns(period, order):
    """One of `period` items is worth 1 each round. The best fixed item, always 0.6, is another."""
    turns = [Round({"g": Modular([*row, 0.6])}, scales={"g": 1}) for row in np.eye(period)]
    return period + 1, [turns[at % period] for at in order], 1


def main(columns):
    show = partial(row, columns)
    print(" " * 22 + "".join(f"{column:>12}" for column in columns))
    seen = [show(name, *load(name)) for name in BUDGETS | LATER_BUDGETS if name not in HELD_OUT]
    print("Kept out of the design:")
    held_out = [show(name, *load(name)) for name in HELD_OUT]
    compare("These three", held_out)
    compare("All ten", seen + held_out)
    print("Other questions asked of the same data:")
    for name in FURTHER_BUDGETS:
        show(name, *load(name))
    print("Against greedy on the last round, 2,000 rounds; the best fixed set earns 0.6:")
    jumps = np.random.default_rng(0).integers(1, 5, 2000)
    show("alternating", *taking_turns(2, range(2000)), MEMORIES[:1])
    show("rotating, period 41", *taking_turns(41, range(2000)), MEMORIES[:1])
    show("rotating at random", *taking_turns(5, jumps.cumsum()), MEMORIES[:1])


if __name__ == "__main__":
    main(sys.argv[1:] or [*POLICIES, "greedy"])
