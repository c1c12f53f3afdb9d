"""Tests that are split by user: how often equal arms get a winner, and how soon a lift is found.

python benchmarks/ab_split.py [--runs 200] [--days 40]

Each day has 3,000 trials at a mean rate of 3%, in three groups, and the verdict is read every day.
Users who come back are drawn from a pool, and keep their arm and a rate of their own.
"""

import argparse

import numpy as np

from online_robust import Experiment, ExperimentDesign, RandomSet

TRIALS, RATE, ARMS, GROUPS = 3000, 0.03, ("old", "new"), ("a", "b", "c")
CASES = {
    "new users every day": {},
    "the same, with user_spread=0": {"user_spread": 0},
    "a pool of 20,000 users, a rate that drifts fourfold": {"pool": 20_000, "drift": 0.6},
    "the same 3,000 users every day, spread 1.4": {"pool": TRIALS},
    "a split of 9 to 1, a pool of 20,000": {"pool": 20_000, "share": 0.1},
}


def days(rng, lift, pool=0, spread=1.4, drift=0.0, share=0.5):
    """Yields each day's successes and trials, by arm and group."""
    size = pool or TRIALS
    shape = 1 / spread**2 - RATE
    rates = rng.beta(shape, shape * (1 - RATE) / RATE, size) if pool else np.full(size, RATE)
    phase, cells = rng.random() * 7, None
    for day in range(10**6):
        if cells is None or not pool:
            cells = 3 * (rng.random(size) < share) + rng.choice(3, size, p=[0.6, 0.3, 0.1])
        here = rng.choice(size, TRIALS, replace=False)
        chance = (
            rates[here] * (1 + drift * np.sin(phase + day / 2)) * (1 + lift * (cells[here] > 2))
        )
        won = rng.random(TRIALS) < chance
        yield (
            np.bincount(cells[here], won, 6).reshape(2, 3),
            np.bincount(cells[here], minlength=6).reshape(2, 3),
        )


def run(seed, length, lift, user_spread=None, **world):
    """The first day with a winner, and whether a group ever had one or the split was doubted."""
    share = world.get("share", 0.5)
    given = {} if user_spread is None else {"user_spread": user_spread}
    design = ExperimentDesign(mode="split", shares={"old": 1 - share, "new": share}, **given)
    test = Experiment({arm: RandomSet(2, budget=1) for arm in ARMS}, design)
    first, grouped, warned = np.inf, False, False
    for day, (successes, trials) in zip(
        range(1, length + 1), days(np.random.default_rng(seed), lift, **world), strict=False
    ):
        for (arm, group), count in np.ndenumerate(trials):
            test.report(
                day,
                arm=ARMS[arm],
                group=GROUPS[group],
                successes=successes[arm, group],
                trials=count,
            )
        if test.winner and (not lift or test.winner == "new"):
            first = min(first, day)
            if lift:
                break
        if not lift:
            verdict = test.verdict()
            grouped |= any(finding.winner for finding in verdict.groups.values())
            warned |= any("split differs" in warning for warning in verdict.warnings)
    return first, grouped, warned


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--days", type=int, default=40)
    options = parser.parse_args()
    print("A/A winner, in a group, split doubted; median days to a lift of 30%")
    for case, world in CASES.items():
        seeds = range(options.runs)
        first, grouped, warned = np.transpose([run(n, options.days, 0, **world) for n in seeds])
        found = np.median([run(n + options.runs, options.days, 0.3, **world)[0] for n in seeds])
        shares = (f"{share.mean():6.1%}" for share in (np.isfinite(first), grouped, warned))
        print(*shares, f"{found:5g}   {case}", flush=True)


if __name__ == "__main__":
    main()
