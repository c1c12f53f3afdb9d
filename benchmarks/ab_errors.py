"""How often an A/B test names a winner, with a look after every round: errors, then power.

python benchmarks/ab_errors.py [--runs 1000] [--rounds 1000] [--independent] [--rounds-won]

Runs with real policies are by default all pairs of a few dozen seeds, so they overlap.
--independent gives every run two seeds of its own, which takes about 40 times as long.
--rounds-won leaves out the test of the mean, which takes most of the time.
The hospital stream is used if ONLINE_ROBUST_DATA is set.
"""

import argparse
import math
import os
from itertools import combinations, islice
from pathlib import Path

import numpy as np

from online_robust.adapters.readers.log import open_log
from online_robust.experiments.sequences import Comparison
from online_robust.experiments.sign_test import wins_more
from online_robust.objectives.coverage import Coverage
from online_robust.online.catalog import DEFAULT_POLICY, make_policy
from online_robust.rounds.round import Round

LEVEL = 0.05


def steady(rng, rounds, runs, arms):
    return rng.beta(2, 18, (rounds, runs, arms))


def drifting(rng, rounds, runs, arms):
    """The mean swings slowly, and both it and the variance jump halfway."""
    time = np.arange(rounds)[:, None, None]
    mean = 0.1 + 0.08 * np.sin(time / 40) + 0.4 * (time > rounds / 2)
    return rng.beta(5 * mean, 5 * (1 - mean), (rounds, runs, arms))


def dependent(rng, rounds, runs, arms):
    """The next mean follows the first arm's last reward."""
    rewards = np.full((rounds, runs, arms), 0.1)
    for at in range(1, rounds):
        mean = 0.03 + 0.7 * rewards[at - 1, :, :1]
        rewards[at] = rng.beta(4 * mean, 4 * (1 - mean), (runs, arms))
    return rewards


def lopsided(rng, rounds, runs, arms):
    """Equal means, but the first arm earns all of its own in rare jackpots."""
    rewards = np.full((rounds, runs, arms), 0.02)
    rewards[:, :, 0] = rng.random((rounds, runs)) < 0.02
    return rewards


def coins(rng, rounds, runs, arms):
    return rng.integers(2, size=(rounds, runs, arms)).astype(float)


def first_verdicts(rewards, block=None, margin=0.0):
    """Each run's first winner (or -1) and its round, from rewards by round, run and arm.

    With a `block` the mode is live.
    """
    _, runs, arms = rewards.shape
    rng, rows = np.random.default_rng(1), np.arange(runs)
    comparison = Comparison(arms, np.full(arms, 1 / arms) if block else None, runs)
    winners, decided = np.full(runs, -1), np.full(runs, np.inf)
    drawn = rng.integers(arms, size=runs)
    for number, earned in enumerate(rewards, 1):
        if block is None:
            comparison.add_paired(rows, earned[rows])
        else:
            comparison.add_played(rows, earned[rows, drawn[rows]])
            if number % block:
                continue
            for arm in range(arms):
                comparison.close_block(rows[drawn[rows] == arm], arm)
            drawn = rng.integers(arms, size=runs)
        named = comparison.winners(comparison.bounds(rows, np.full(len(rows), LEVEL)), margin)
        winners[rows], decided[rows[named >= 0]] = named, number
        rows = rows[named < 0]
    return winners, decided


def first_winners_of_rounds(rewards):
    """As `first_verdicts`, for the test of rounds won between the first two arms."""
    gaps = (rewards[:, :, 0] - rewards[:, :, 1]).round(12)
    wins, losses = (gaps > 0).cumsum(0), (gaps < 0).cumsum(0)
    winners, decided = np.full(gaps.shape[1], -1), np.full(gaps.shape[1], np.inf)
    for number, (won, lost) in enumerate(zip(wins, losses, strict=True), 1):
        # No winner is named within two standard deviations, and asking is slow.
        named = (winners < 0) & ((won - lost) ** 2 > 4 * (won + lost))
        named[named] = wins_more(np.maximum(won, lost)[named], np.minimum(won, lost)[named], LEVEL)
        winners[named], decided[named] = (lost > won)[named], number
    return winners, decided


def peeking_z_test(rewards):
    """The share of runs in which a plain paired test is ever significant, from round 20 on."""
    gaps = rewards[:, :, 0] - rewards[:, :, 1]
    return (np.abs(gaps.cumsum(0)) > 1.96 * np.sqrt((gaps**2).cumsum(0)))[19:].any(axis=0).mean()


def policy_rewards(name, items, budget, stream, seeds):
    rewards = np.empty((len(stream), len(seeds)))
    for column, seed in enumerate(seeds):
        policy = make_policy(name, items, budget, seed=seed)
        for at, revealed in enumerate(stream):
            rewards[at, column] = revealed.values(policy.select().indices).min()
            policy.update(revealed)
    return rewards


def seeded_twins(name, items, budget, stream, runs, independent):
    """A/A runs of one policy under different seeds."""
    count = 2 * runs if independent else math.ceil(math.sqrt(2 * runs)) + 1
    overlapping = list(islice(combinations(range(count), 2), runs))
    pairs = np.arange(count).reshape(-1, 2) if independent else overlapping
    return policy_rewards(name, items, budget, stream, range(count))[:, pairs]


def coverage_stream(rounds):
    """Three groups on 30 items, whose reach drifts back and forth."""
    rng = np.random.default_rng(0)
    one, other = rng.random((2, 3, 30, 20)) ** 4 / 2
    blends = 0.5 + 0.5 * np.sin(np.arange(rounds) / 50)
    reaches = (rng.random(one.shape) < blend * one + (1 - blend) * other for blend in blends)
    return [Round({str(at): Coverage(own) for at, own in enumerate(reach)}) for reach in reaches]


def show_errors(name, rewards, **design):
    wrong = (first_verdicts(rewards, **design)[0] >= 0).mean()
    print(f"{wrong:8.1%} {peeking_z_test(rewards):8.1%}   {name}", flush=True)


def show_power(name, rewards, **design):
    winners, decided = first_verdicts(rewards, **design)
    print(f"{(winners == 0).mean():8.1%} {np.median(decided):8.0f}   {name}", flush=True)


def synthetic_errors(rounds, runs):
    rng = np.random.default_rng(0)
    for scenario in (steady, drifting, dependent, lopsided, coins):
        show_errors(scenario.__name__, scenario(rng, rounds, runs, 2))
    show_errors("drifting, three arms", drifting(rng, rounds, runs, 3))
    for block in (1, 5):
        show_errors(f"drifting, live, block {block}", drifting(rng, rounds, runs, 2), block=block)


def learner_errors(logs, rounds, runs, independent):
    for name, (items, budget, stream) in logs.items():
        for policy in dict.fromkeys(["softmin", DEFAULT_POLICY]):
            twins = seeded_twins(policy, items, budget, stream, runs, independent)
            show_errors(f"{policy} on {name}", twins)
    stream = coverage_stream(rounds)
    twins = seeded_twins("softmin", 30, 3, stream, runs, independent)
    show_errors("softmin on drifting coverage", twins)
    # With nothing new to see, each seed settles into a mix of its own: a real, tiny difference.
    twins = seeded_twins("softmin", 30, 3, stream[:1] * (3 * rounds), runs, independent)
    for margin in (0.0, 0.005):
        name = f"softmin on one round repeated {len(twins):,} times, margin {margin}"
        show_errors(name, twins, margin=margin)


def power(logs, rounds, runs):
    rng = np.random.default_rng(0)
    for lead in (0.01, 0.02, 0.05):
        rewards = steady(rng, rounds, runs, 2) + np.array([lead, 0])
        show_power(f"0.1 + {lead} against 0.1, shadow", rewards)
        show_power(f"0.1 + {lead} against 0.1, live", rewards, block=1)
    for name, log in logs.items():
        arms = [
            policy_rewards(policy, *log, range(first, 40, 2))
            for first, policy in enumerate([DEFAULT_POLICY, "random"])
        ]
        show_power(f"{DEFAULT_POLICY} against random on {name}, 20 runs", np.stack(arms, axis=2))


def rounds_won(logs, rounds, runs, independent):
    def show(name, rewards):
        named = first_winners_of_rounds(rewards)[1]
        print(f"{(named <= 52).mean():8.1%} {(named < np.inf).mean():8.1%}   {name}", flush=True)

    rng = np.random.default_rng(0)
    print(f"Rounds won: the share of {runs:,} runs that name a winner, at level {LEVEL}")
    print("   by 52     ever")
    for scenario in (steady, drifting, dependent, coins):
        show(f"A/A, {scenario.__name__}", scenario(rng, rounds, runs, 2))
    for name, log in (logs | {"drifting coverage": (30, 3, coverage_stream(rounds))}).items():
        for policy in dict.fromkeys(["random", "softmin", DEFAULT_POLICY][: 2 + (name in logs)]):
            show(f"A/A, {policy} on {name}", seeded_twins(policy, *log, runs, independent))
    weekly = rng.choice([0.01, -0.01, 0], (52, runs), p=np.array([28, 2, 22]) / 52)
    rewards = 0.1 + np.stack([weekly, 0 * weekly], axis=2)
    show("A/B, 52 weeks that are won, lost and tied as 28 to 2 to 22", rewards)
    print(f"The test of the mean decides {(first_verdicts(rewards)[0] >= 0).mean():.1%} of those.")


def public_logs():
    if not (folder := os.environ.get("ONLINE_ROBUST_DATA")):
        return {}
    log = open_log(str(Path(folder, "streams", "hospital.csv.gz")))
    return {"hospital": (log.items, 4, list(log))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--independent", action="store_true")
    parser.add_argument("--rounds-won", action="store_true")
    options = parser.parse_args()
    logs = public_logs()
    rounds_won(logs, options.rounds, options.runs, options.independent)
    if options.rounds_won:
        return
    print(f"\nA/A: the share of {options.runs:,} runs that ever name a winner, at level {LEVEL}")
    print("    ours   z-test")
    synthetic_errors(options.rounds, options.runs)
    learner_errors(logs, options.rounds, options.runs, options.independent)
    print("\nA/B: the share that name the better arm, and the median round at which they do")
    power(logs, options.rounds, options.runs)


if __name__ == "__main__":
    main()
