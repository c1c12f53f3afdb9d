"""Rates from logs of what was shown, on the Open Bandit logs.

    python benchmarks/shown_logs.py [--runs 500]

Clicks are drawn again at known rates: 2% for the eight items that the sampler showed most, and 6%
for the rest, or 4% for all. Rows and propensities stay as published.
"""

import argparse
from collections import Counter
from itertools import permutations

import numpy as np
import polars as pl
from streams import data_folder

from online_robust import Layout, ab, open_log
from online_robust.experiments.rates import RateEstimator

SHOWN = {"time": "day", "item": "item_id", "outcome": "click", "propensity": "propensity_score"}


def load(name):
    log = pl.read_csv(data_folder() / f"raw/obd-men-{name}.csv.gz")
    day = pl.col("timestamp").str.slice(0, 10)
    return log.select("click", "propensity_score", pl.col("item_id").cast(str), day=day)


def always(log, items):
    return dict.fromkeys(log["day"].unique(), items)


def known_rates(log, ranked, rates, runs):
    """As `ab` does, but with the log read only once."""
    days = open_log(log, Layout(**SHOWN))
    rounds, rng = [revealed.showings for revealed in days], np.random.default_rng(0)
    sets = {"most": ranked[:3], "middle": ranked[8:11], "least": ranked[-3:], "all": ranked}
    chances = {name: np.isin(days.items.names, own) / len(own) for name, own in sets.items()}
    by_item = np.array([rates[item] for item in days.items])
    truth = {name: own @ by_item for name, own in chances.items()}
    covered, wrong, right = np.zeros((len(sets), 2)), Counter(), 0
    for _ in range(runs):
        estimators = {name: RateEstimator(len(by_item)) for name in sets}
        for rows in rounds:
            drawn = rows._replace(outcome=1.0 * (rng.random(len(rows.item)) < by_item[rows.item]))
            for name, estimator in estimators.items():
                estimator.add(drawn, chances[name])
        found = {name: estimator.worst_group(0.05) for name, estimator in estimators.items()}
        for at, (name, own) in enumerate(found.items()):
            covered[at] += [
                r.lower <= truth[name] <= r.upper for r in (own.rate, own.doubly_robust)
            ]
        for first, second in permutations(sets, 2):
            wins = found[first].rate.less(found[second].rate).lower > 0
            wrong[frozenset((first, second))] += wins and truth[first] <= truth[second] + 1e-9
            right += wins and (first, second) == ("all", "most")
    least = covered.min(axis=0) / runs
    return (
        f"{least[0]:.1%} | {least[1]:.1%} | {max(wrong.values()) / runs:.1%} | {right / runs:.1%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=500)
    runs, logs = parser.parse_args().runs, {name: load(name) for name in ("bts", "random")}
    ranked = (
        logs["bts"]["item_id"]
        .value_counts()
        .sort("count", "item_id", descending=True)["item_id"]
        .to_list()
    )
    unequal = {item: 0.02 if at < 8 else 0.06 for at, item in enumerate(ranked)}
    print("| log | rates | least coverage | doubly robust | wrong winner | all over most |")
    for name, log in logs.items():
        for label, rates in (("2% and 6%", unequal), ("4%", dict.fromkeys(ranked, 0.04))):
            print(f"| {name} | {label} | {known_rates(log, ranked, rates, runs)} |", flush=True)
    for name, log in logs.items():
        arms = {"random": always(log, ranked), "logged": "logged"}
        print(f"\nReal clicks, log {name}:\n{ab(log, arms, len(ranked), **SHOWN)}")


if __name__ == "__main__":
    main()
