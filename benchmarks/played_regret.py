"""Mean regret of `auto` under played feedback, over stretches of two scenarios.

    python benchmarks/played_regret.py [ROUNDS [SEEDS]]

Regret is against the best fixed set in hindsight for each stretch without a change, which is found
by trying all sets.
"""

import sys
from itertools import combinations, islice, pairwise

import numpy as np

from online_robust import Auto
from online_robust.simulations.scenarios.crowds import Abrupt, Stationary

PERIOD = 400


def best_fixed(rounds, scenario):
    sets = np.array(list(combinations(range(scenario.items), scenario.budget)))
    totals = np.zeros(len(sets))
    for revealed in rounds:
        stack = revealed.stack
        reach = np.zeros(scenario.items, np.uint64)
        bits = np.uint64(1) << stack.targets.astype(np.uint64)
        np.bitwise_or.at(reach, stack.support.repeat(np.diff(stack.starts)), bits)
        reached = np.bitwise_or.reduce(reach[sets], axis=1)
        shares = [
            np.bitwise_count(reached & np.uint64((1 << end) - (1 << first))) / (end - first)
            for first, end in pairwise(stack.group_starts.tolist())
        ]
        totals += np.min(shares, axis=0)
    return sets[totals.argmax()]


def regrets(scenario, seed, count, stretch):
    rounds = list(islice(scenario.stream(seed), count))
    policy, found = Auto(scenario.item_names(), scenario.budget, seed=seed, feedback="played"), []
    for first in range(0, count, stretch):
        best = best_fixed(rounds[first : first + stretch], scenario)
        for revealed in rounds[first : first + stretch]:
            chosen = policy.select().indices
            found.append(revealed.values(best).min() - revealed.values(chosen).min())
            policy.update(revealed)
    return found


def report(title, curves, bounds):
    print(title)
    for first, end in pairwise(bounds):
        print(
            f"  rounds {first + 1:>6} to {end:>6}: {np.mean(curves, axis=0)[first:end].mean():.4f}"
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 6400
    seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 5
    bounds = [0, *(count >> shift for shift in (6, 4, 2, 0))]
    report("stationary", [regrets(Stationary(), s, count, count) for s in range(seeds)], bounds)
    curves = [regrets(Abrupt(period=PERIOD), s, 2 * PERIOD, PERIOD) for s in range(seeds)]
    bounds = [PERIOD + after for after in (-200, 0, 25, 50, 100, 200, 400)]
    report(f"abrupt, with a change after round {PERIOD}", curves, bounds)
