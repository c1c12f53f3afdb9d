"""Rates from logs of what was shown, on the Open Bandit logs.

    python benchmarks/shown_logs.py [--runs 500]

Clicks are drawn again at known rates: 2% for the eight items that the sampler showed most, and 6%
for the rest, or 4% for all. Rows and propensities stay as published.
"""

import argparse

import numpy as np
import polars as pl
from streams import data_folder

from online_robust import ab

SHOWN = {"time": "day", "item": "item_id", "outcome": "click", "propensity": "propensity_score"}


def load(name):
    log = pl.read_csv(data_folder() / f"raw/obd-men-{name}.csv.gz")
    day = pl.col("timestamp").str.slice(0, 10)
    return log.select("click", "propensity_score", pl.col("item_id").cast(str), day=day)


def always(log, items):
    return dict.fromkeys(log["day"].unique(), items)


def known_rates(log, ranked, rates, runs):
    sets = {"most": ranked[:3], "middle": ranked[8:11], "least": ranked[-3:], "all": ranked}
    arms = {name: always(log, items) for name, items in sets.items()}
    truth = {name: np.mean([rates[item] for item in items]) for name, items in sets.items()}
    chances = np.array([rates[item] for item in log["item_id"]])
    covered, worse, better = np.zeros((len(sets), 2)), 0, 0
    for seed in range(runs):
        clicks = np.random.default_rng(seed).random(len(log)) < chances
        drawn = log.with_columns(click=clicks.astype(int))
        for pair in (("most", "all"), ("middle", "least")):
            test = ab(drawn, {name: arms[name] for name in pair}, len(ranked), **SHOWN)
            for name, found in test.summary["arms"].items():
                ends = found["rate"], found["doubly_robust"]
                hits = [own["lower"] <= truth[name] <= own["upper"] for own in ends]
                covered[list(sets).index(name)] += hits
            if test.winner:
                right = truth[test.winner] > min(truth[name] for name in pair) + 1e-9
                better, worse = better + right, worse + (not right)
    least = covered.min(axis=0) / runs
    return f"{least[0]:.1%} | {least[1]:.1%} | {worse / runs:.1%} | {better / runs:.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=500)
    runs, logs = parser.parse_args().runs, {name: load(name) for name in ("bts", "random")}
    ranked = logs["bts"]["item_id"].value_counts(sort=True)["item_id"].to_list()
    unequal = {item: 0.02 if at < 8 else 0.06 for at, item in enumerate(ranked)}
    print("| log | rates | least coverage | doubly robust | wrong winner | right winner |")
    for name, log in logs.items():
        for label, rates in (("2% and 6%", unequal), ("4%", dict.fromkeys(ranked, 0.04))):
            print(f"| {name} | {label} | {known_rates(log, ranked, rates, runs)} |", flush=True)
    for name, log in logs.items():
        arms = {"random": always(log, ranked), "logged": "logged"}
        print(f"\nReal clicks, log {name}:\n{ab(log, arms, len(ranked), **SHOWN)}")


if __name__ == "__main__":
    main()
