"""Time per round of `softmin` and `auto`, beside Algorithm 4 written with SciPy.

    ONLINE_ROBUST_DATA=DIR python benchmarks/speed.py [facebook]

The policies take turns, a few rounds each, so that all meet the same machine. Times are means of
CPU time over select and update. Every policy is handed its input ready-made.
"""

import sys
from time import perf_counter, process_time
from unittest.mock import patch

import numpy as np
from streams import facebook, load

from online_robust import Auto, Coverage, Knapsack, Laminar, Round, SoftMin
from online_robust.compiling.simd import WIDTH, aligned_zeros
from online_robust.objectives.coverage import CERTAIN
from online_robust.online.softmin import gradients

BUDGET, STEPS, ROUNDS, TURN = 20, 32, 400, 20


class SciPySoftMin:
    """Two float32 sparse products per step. It leaves out rounding, which favours it."""

    def __init__(self, size):
        self.scores = np.zeros((STEPS, size), np.float32)
        self.energy = np.zeros(STEPS)
        self.draws = np.random.default_rng(0).random(size, np.float32)

    def select(self):
        self.points = np.zeros((STEPS + 1, self.scores.shape[1]), np.float32)
        noise = (0.3 * np.sqrt(self.energy) + 1e-9).astype(np.float32)
        bases = np.argpartition(self.scores + noise[:, None] * self.draws, -BUDGET)[:, -BUDGET:]
        for step, base in enumerate(bases):
            self.points[step + 1] = self.points[step]
            self.points[step + 1, base] += (1 - self.points[step, base]) / STEPS

    def update(self, revealed):
        reach, reached_by, bounds = revealed
        sizes = np.diff(bounds)
        for step in range(STEPS):
            missed = np.exp(reached_by @ np.log1p(-self.points[step]))
            values = 1 - np.add.reduceat(missed, bounds[:-1]) / sizes
            weights = np.exp(
                -3 * np.log(len(sizes)) * (values - values.min()) / (values.mean() or 1)
            )
            prices = np.repeat((weights / weights.sum() / sizes).astype(np.float32), sizes)
            gains = reach @ (missed * prices)
            self.scores[step] += gains
            self.energy[step] += gains.max() ** 2


def seconds(policy, rounds, clock=process_time):
    began = clock()
    for revealed in rounds:
        policy.select()
        policy.update(revealed)
    return clock() - began


def on_facebook():
    stream = list(facebook(2 * TURN))
    rounds = [revealed for _, _, revealed in stream]
    matrices = [(m.astype(np.float32), m.T.tocsr().astype(np.float32), b) for m, b, _ in stream]
    size = rounds[0].size
    for kind in (SoftMin, Auto):
        seconds(kind(size, BUDGET), rounds[:3])
    entrants = {
        "SciPy": (SciPySoftMin(size), matrices),
        "softmin": (SoftMin(size, BUDGET, steps=STEPS), rounds),
        "auto": (Auto(size, BUDGET), rounds),
    }
    spent = dict.fromkeys(entrants, 0.0)
    for first in range(0, ROUNDS, TURN):
        for name, (policy, inputs) in entrants.items():
            spent[name] += seconds(policy, inputs[first % len(inputs) :][:TURN]) / ROUNDS
    print("ego-Facebook:", ", ".join(f"{name} {1e3 * t:.3f} ms" for name, t in spent.items()))
    print(f"  softmin is {spent['SciPy'] / spent['softmin']:.1f} times as fast as SciPy")
    print(f"  auto costs {spent['auto'] / spent['softmin']:.1f} times softmin")
    return rounds[0].stack


def best_time(call, repeats=200):
    times = []
    for _ in range(repeats):
        began = perf_counter()
        call()
        times.append(perf_counter() - began)
    return min(times)


def bandwidth(stack):
    """The gradient kernel reads one row of prices per entry. Compare with plain copying."""
    prices = aligned_zeros(len(stack.weights), WIDTH, np.float32)
    gains = aligned_zeros(len(stack.support), WIDTH, np.float32)
    points = np.empty(0, np.int64), np.empty((0, WIDTH), np.float32), 0
    taken = best_time(lambda: gradients.sum_prices(stack, points, prices, gains, 0, len(gains)))
    moved = len(stack.targets) * (4 * WIDTH + 4) + gains.nbytes
    in_cache = 2 * prices.nbytes / best_time(lambda: np.copyto(gains, prices))
    source, copy = np.ones(1 << 25), np.ones(1 << 25)
    in_memory = 2 * source.nbytes / best_time(lambda: np.copyto(copy, source), 5)
    print(
        f"  the gradient kernel moves {moved / taken / 1e9:.0f} GB/s; a copy of the same arrays"
        f" moves {in_cache / 1e9:.0f}, and a copy in main memory {in_memory / 1e9:.0f}"
    )


def on_epinions():
    items, rounds, constraint = load("epinions")
    taken = np.mean([seconds(Auto(items, constraint, seed=seed), rounds) for seed in range(3)])
    print(f"epinions: auto {1e3 * taken / len(rounds):.3f} ms")


def under_rules(kind):
    """The flights, with about 30 picks under each kind of budget and rule."""
    items, rounds, count = load("flights")
    size, places = len(items), np.arange(len(items))
    costs = Knapsack(np.random.default_rng(0).uniform(0.5, 2, size), 24)
    quotas = {"all": (places, 30)}
    quotas |= {f"region {at}": (places[places % 3 == at], 12) for at in range(3)}
    quotas |= {f"team {at}": (places[places % 12 == at], 4) for at in range(12)}
    budgets = {"count": count, "costs": costs, "laminar": Laminar(size, quotas)}
    budgets |= {"pins": count, "cooldown": count}
    for budget in budgets.values():
        seconds(kind(items, budget), rounds[:5])
    entrants = {name: kind(items, budget) for name, budget in budgets.items()}
    entrants["pins"].set_rules(pinned=items.names[::900])
    entrants["cooldown"].set_rules(cooldown=3)
    spent = dict.fromkeys(entrants, 0.0)
    for first in range(0, len(rounds), TURN):
        for name, policy in entrants.items():
            spent[name] += seconds(policy, rounds[first : first + TURN]) / len(rounds)
    plain, picks = spent.pop("count"), len(entrants["costs"].select().items)
    ratios = ", ".join(f"{name} {taken / plain:.2f}" for name, taken in spent.items())
    print(f"flights: {kind.name} {1e3 * plain:.3f} ms under a count; times that under {ratios}")
    print(f"  the costs pay for {picks} picks")


def threads(size=100_000, entries=4_000_000):
    items, targets = np.random.default_rng(0).integers(size, size=(2, entries))
    rounds = [Round({"all": Coverage.from_entries(size, items, targets, CERTAIN, np.ones(size))})]
    policy = SoftMin(size, BUDGET)
    with patch.object(gradients, "_ENTRIES_PER_THREAD", entries):
        alone = best_time(lambda: seconds(policy, rounds), 20)
    together = best_time(lambda: seconds(policy, rounds), 20)
    print(f"{entries:,} entries a round: threads make softmin {alone / together:.2f} times as fast")


if __name__ == "__main__":
    bandwidth(on_facebook())
    if not sys.argv[1:]:
        on_epinions()
        under_rules(Auto)
        under_rules(SoftMin)
        threads()
