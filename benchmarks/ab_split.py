"""Tests that are split by user: how often equal arms get a winner, and how soon a lift is found.

python benchmarks/ab_split.py [--runs 500] [--days 60]

Each day has 3,000 trials at a mean rate of 3%, in three groups, and the intervals are read every
day. Users who come back are drawn from a pool, and keep their arm, their group and a rate of their
own. All runs go through the experiment's statistics at once, each as one pair of arms.
"""

import argparse

import numpy as np

from online_robust import ExperimentDesign
from online_robust.experiments.split import RateSums

TRIALS, RATE, SPREAD, GROUPS, DESIGN = 3000, 0.03, 1.4, (0.6, 0.3, 0.1), ExperimentDesign()
CASES = {
    "new users every day": {},
    "the same, with user_spread=0": {"user_spread": 0},
    "a pool of 21,000 users, and a rate that drifts fourfold": {"pool": 7 * TRIALS, "drift": 0.6},
    "the same 3,000 users every day": {"pool": TRIALS},
    "the same, with user_spread=0, which is then untrue": {"pool": TRIALS, "user_spread": 0},
}


def counts(rng, days, lift, pool=0, drift=0.0):
    """One run's successes and trials, by day, arm and group."""
    mix = np.outer([0.5, 0.5], GROUPS).ravel()
    factors = 1 + drift * np.sin(rng.random() * 7 + np.arange(days)[:, None] / 2)
    if not pool:
        trials = rng.multinomial(TRIALS, mix, days)
        return np.reshape(
            [rng.binomial(trials, RATE * factors * np.repeat([1, 1 + lift], 3)), trials],
            (2, days, 2, 3),
        )
    cells, shape = rng.choice(6, pool, p=mix), 1 / SPREAD**2 - RATE
    rates = rng.beta(shape, shape * (1 - RATE) / RATE, pool) * (1 + lift * (cells > 2))
    # The users are in no order, so a stretch of them is a random sample.
    here = (rng.integers(pool, size=(days, 1)) + np.arange(TRIALS)) % pool
    places, won = (
        cells[here] + 6 * np.arange(days)[:, None],
        rng.random(here.shape) < rates[here] * factors,
    )
    return np.reshape(
        [np.bincount(own, minlength=6 * days) for own in (places[won], places.ravel())],
        (2, days, 2, 3),
    )


def leaders(runs, days, lift, user_spread=DESIGN.user_spread, **world):
    """By day, for all users and each group, and by run: 1 if the new arm wins, -1 if the old."""
    rng = np.random.default_rng(int(100 * lift))
    drawn = np.array([counts(rng, days, lift, **world) for _ in range(runs)], float)
    sums = [RateSums(2) for _ in range(1 + len(GROUPS))]
    for own in sums:
        own.firsts, own.seconds = 2 * np.arange(runs) + 1, 2 * np.arange(runs)
        own.counts, own.pairs, own.heaviest = np.zeros((2, 2 * runs)), np.zeros((5, runs)), 0
    found = np.zeros((days, len(sums), runs))
    for day, strata in enumerate(drawn.transpose(2, 4, 1, 0, 3).reshape(days, 3, 2, -1)):
        for at, own in enumerate(sums):
            own.add(strata[at - 1 : at] if at else strata, 1, exact=True)
            # The pairs share a level, and so do the groups.
            _, lower, upper = own.bounds(DESIGN.level * runs / (3 if at else 1), user_spread)
            found[day, at] = np.sign(lower) * (lower * upper > 0)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--days", type=int, default=60)
    options = parser.parse_args()
    print("Equal arms with a winner, overall and in some group; median days to a lift of 30%")
    for case, world in CASES.items():
        ever = leaders(options.runs, options.days, 0, **world).any(axis=0)
        won = leaders(options.runs, options.days, 0.3, **world)[:, 0] > 0
        days = np.median(np.where(won.any(axis=0), won.argmax(axis=0) + 1, np.inf))
        print(
            f"{ever[0].mean():6.1%} {ever[1:].any(axis=0).mean():6.1%} {days:5g}   {case}",
            flush=True,
        )


if __name__ == "__main__":
    main()
