"""How often `ab` names a winner between equal policies, and on leads that come in streaks.

python benchmarks/ab_seeds.py [--tests 200] [--pool 32] [--streams hospital ...]

A test pools 8 runs, and playing 200 tests in full would take 3,200 seeds a stream. So a pool of
independent runs is played once, each with two seeds of its own, and every test draws 8 different
runs from it. Each test is then distributed exactly as a fresh one, so the share with a winner is an
unbiased estimate. The tests overlap, so it is less precise than their number suggests.
"""

import argparse

import numpy as np
from scipy.signal import lfilter
from streams import load

from online_robust import Experiment, make_policy
from online_robust.experiments.seeds import Pooling
from online_robust.experiments.sign_test import SignTest

LEVEL, SEEDS = 0.05, 8


def run(policies, stream, number):
    items, rounds, budget = stream
    arms = {
        f"arm {at}": make_policy(name, items, budget, feedback="played", seed=2 * number + at)
        for at, name in enumerate(policies)
    }
    experiment = Experiment(arms)
    for _ in experiment.play(rounds):
        pass
    return experiment.verdict()


def named(verdicts):
    """The shares with a winner by the mean, by rounds won, and by either."""
    found = np.array([(bool(each.winner), bool(each.rounds_winner)) for each in verdicts])
    return " ".join(f"{share:7.1%}" for share in (*found.mean(axis=0), found.any(axis=1).mean()))


def on_stream(name, tests, size):
    stream, rng, pooling = load(name), np.random.default_rng(0), Pooling(LEVEL)
    pool = [run(["auto", "auto"], stream, number) for number in range(size)]
    draws = (rng.choice(size, SEEDS, replace=False) for _ in range(tests))
    pooled = [pooling.verdict([pool[at] for at in drawn]) for drawn in draws]
    random = pooling.verdict([run(["auto", "random"], stream, number) for number in range(SEEDS)])
    beaten = f"{random.winner == 'arm 0'}, {random.rounds_winner == 'arm 0'}"
    print(f"{name:15} {named(pool)}   {named(pooled)}   {beaten}", flush=True)


def streaks(leads):
    """The shares of the columns with a winner: ever, unwarned, and at the end."""
    tests, signs = leads.shape[1], SignTest(2, LEVEL, 0)
    # Each column becomes a pair of arms, so that all are judged at once.
    signs.firsts, signs.seconds = np.arange(tests), np.arange(tests) + tests
    signs.counts, signs.moments = (each.repeat(tests, 0) for each in (signs.counts, signs.moments))
    ever, unwarned = np.zeros((2, tests), bool)
    for lead in leads:
        signs.add(np.append(0.5 + lead, np.full(tests, 0.5)))
        named = (winners := signs.winners()) >= 0
        ever, unwarned = ever | named, unwarned | (named & ~np.isin(winners, signs.doubted()))
    return ever.mean(), unwarned.mean(), named.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=200)
    parser.add_argument("--pool", type=int, default=32)
    parser.add_argument(
        "--streams", nargs="*", default=["hospital", "taxis", "college", "primary-school"]
    )
    options, rng = parser.parse_args(), np.random.default_rng(0)
    print("Rounds won, 1,000 tests of 52 rounds: a winner at any look, unwarned, and at the end")
    noise = 0.01 * rng.normal(size=(152, 1000))
    cases = {
        f"equal arms, autocorrelation {r}": lfilter([1], [1, -r], noise, axis=0)[100:]
        for r in (0, 0.5, 0.8)
    }
    cases["won, lost and tied as 28 to 2 to 22"] = rng.choice(
        [0.01, -0.01, 0], (52, 1000), p=np.array([28, 2, 22]) / 52
    )
    for case, leads in cases.items():
        print(*(f"{share:7.1%}" for share in streaks(leads)), " ", case, flush=True)
    print("\nauto against auto: a winner by the mean, by rounds won, and by either")
    print(f"{'':15} {'one run':>23}   {f'{SEEDS} seeds':>23}   auto beats random")
    for name in options.streams:
        on_stream(name, options.tests, options.pool)


if __name__ == "__main__":
    main()
