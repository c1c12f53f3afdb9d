"""What a campaign costs beside its engine, and what late rows cost its reward.

    ONLINE_ROBUST_DATA=DIR python benchmarks/campaign.py time|amend|size|late [STREAM ...]

Times are CPU times, and each is a ratio within one run. A short stream is repeated to fill the
rounds.
"""

import gc
import sys
import tempfile
import time
from collections import defaultdict
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from streams import load

from online_robust import Auto, Campaign, Engine
from online_robust.rounds.events import events_of_round

STREAMS = ("hospital", "primary-school", "flights", "karate", "college", "taxis", "bikes")
WAIT, LATE_ROUNDS, SEEDS = 2, 120, 2


def unlabelled(rounds, count):
    return [revealed.replaced(label=None) for revealed in islice(cycle(rounds), count)]


def timed(call, *arguments, **options):
    began = time.process_time()
    call(*arguments, **options)
    return time.process_time() - began


def compare_time(name):
    """The means over rounds 50 to 150 and 1,150 to 1,250. The first rounds load the kernels."""
    items, rounds, budget = load(name)
    for feedback in ("full", "played"):
        engine = Engine(Auto(items, budget, feedback=feedback))
        campaign = Campaign(items, budget, feedback=feedback)
        seconds = []
        for revealed in unlabelled(rounds, 1250):
            seconds.append((timed(engine.update, revealed), timed(campaign.update, revealed)))
            if len(seconds) == 49:
                # One collection of the libraries' objects takes as long as 50 rounds of either.
                gc.freeze()
        early, late = (1000 * np.mean(seconds[at : at + 100], axis=0) for at in (50, 1150))
        print(
            f"{name:15} {feedback:7} engine {early[0]:.2f} ms; the campaign takes"
            f" {early[1] / early[0]:.2f} times that at round 100, {late[1] / late[0]:.2f} at 1,200"
        )


def places(folder):
    return {"memory": None, "file": folder / "c.state", "sqlite": f"sqlite:///{folder}/c.db"}


def compare_amending(name):
    """Each of rounds 991 to 1,000 is replaced while it is the last."""
    items, rounds, budget = load(name)
    rounds = unlabelled(rounds, 1001)
    start = Campaign(items, budget)
    for revealed in rounds[:940]:
        start.update(revealed)
    with tempfile.TemporaryDirectory() as folder:
        for place, state in places(Path(folder)).items():
            campaign, playing, amending = Campaign.from_bytes(start.to_bytes(), state=state), [], []
            for number in range(941, 1001):
                playing.append(timed(campaign.update, rounds[number - 1]))
                if number > 990:
                    amending.append(
                        timed(campaign.amend, rounds[number], round=number, replace=True)
                    )
            ratios = np.array(amending) / np.mean(playing)
            print(f"{name:15} {place:7} {ratios.mean():.1f} rounds, and at most {ratios.max():.1f}")


def watch_size(name):
    items, rounds, budget = load(name)
    with tempfile.TemporaryDirectory() as folder:
        stores = places(Path(folder))
        campaigns = [Campaign(items, budget, state=stores[place]) for place in ("file", "sqlite")]
        for number, revealed in enumerate(unlabelled(rounds, 1000), 1):
            for campaign in campaigns:
                campaign.update(revealed)
            if number in (100, 200, 400, 700, 1000):
                file, base = (
                    Path(folder, each).stat().st_size / 1e6 for each in ("c.state", "c.db")
                )
                print(f"{name:15} round {number:5}: file {file:.2f} MB, database {base:.2f} MB")


def earned(items, budget, weeks, sizes, seed, delay, wait):
    """The mean of what the picks truly reached, when each row comes up to `delay` rounds late."""
    campaign = Campaign(items, budget, feedback="played", sizes=sizes, seed=seed, wait=wait)
    rng, arriving, rewards = np.random.default_rng(seed), defaultdict(list), []
    for number, by_item in enumerate(weeks):
        rows = [row for item in campaign.select().items for row in by_item.get(item, ())]
        for row, late in zip(rows, rng.integers(delay + 1, size=len(rows)), strict=True):
            arriving[number + late].append(row)
        reached = [group for group, _ in {(row["group"], row["target"]) for row in rows}]
        rewards.append(min(reached.count(group) / size for group, size in sizes.items()))
        campaign.update(arriving.pop(number, []))
    return np.mean(rewards)


def compare_late(name):
    """A group's size is the number of its targets in all rounds."""
    items, rounds, budget = load(name)
    weeks, targets = [], defaultdict(set)
    for revealed in rounds[:LATE_ROUNDS]:
        weeks.append(by_item := defaultdict(list))
        for row in events_of_round(revealed, items):
            by_item[row["item"]].append(row)
            targets[row["group"]].add(row["target"])
    sizes = {group: len(own) for group, own in targets.items()}
    prompt, ignored, waited = (
        np.mean([earned(items, budget, weeks, sizes, seed, *way) for seed in range(SEEDS)])
        for way in ((0, 0), (WAIT, 0), (WAIT, WAIT))
    )
    print(f"{name:15} wait=0 earns {ignored / prompt:.3f}, wait={WAIT} {waited / prompt:.3f}")
    return ignored / prompt, waited / prompt


if __name__ == "__main__":
    kinds = {
        "time": compare_time,
        "amend": compare_amending,
        "size": watch_size,
        "late": compare_late,
    }
    results = list(map(kinds[sys.argv[1]], sys.argv[2:] or STREAMS))
    if sys.argv[1] == "late":
        print("geometric means: {:.3f} and {:.3f}".format(*np.exp(np.log(results).mean(axis=0))))
