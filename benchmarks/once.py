"""The worst group's share of people reached at least once, on pieces of the public logs.

    ONLINE_ROBUST_DATA=DIR python benchmarks/once.py [--seeds 5] [--pieces 4] [STREAM ...]

Four pieces of 26 rounds are spaced evenly over each stream. Each is played from a cold start, with
its own items, and with its distinct targets as the sizes. Beside `auto` stand `auto` pursuing the
goal each-round, and a baseline that is shown only the people who don't count yet.

The goal was designed on the first four streams. The others were run only afterwards.
"""

import argparse

import numpy as np
import polars as pl
import streams

from online_robust import Engine, make_policy
from online_robust.adapters.readers.log import open_log
from online_robust.rounds.events import events_of_round

DESIGNED_ON = ["hospital", "primary-school", "flights", "college"]
HELD_OUT = ["workplace", "movies", "destinations", "karate"]
BASELINES = {"full": "greedy", "played": "ucb"}
ROUNDS = 26


def pieces(name, count):
    items, rounds, budget = streams.load(name)
    for first in np.linspace(0, len(rounds) - ROUNDS, count).astype(int):
        numbered = enumerate(rounds[first : first + ROUNDS])
        rows = [row | {"round": at} for at, own in numbered for row in events_of_round(own, items)]
        events = pl.DataFrame(rows)
        sizes = dict(events.group_by("group").agg(pl.col("target").n_unique()).rows())
        log = open_log(events)
        yield log.items, list(log), budget.rank, sizes


def reached(piece, name, feedback, seed, goal="once"):
    items, rounds, budget, sizes = piece

    def new(goal):
        policy = make_policy(name, items, budget, feedback=feedback, seed=seed)
        return Engine(policy, sizes=sizes if goal == "once" else None, goal=goal)

    counter = new("once")
    player = counter if goal == "once" else new(goal)
    for revealed in rounds:
        picks = player.select().indices
        if player is not counter:
            player.update(revealed)
        counter.update(revealed.replaced(played=picks))
    return counter.standing().once["worst"]


def compare(name, seeds, count):
    own = list(pieces(name, count))
    for feedback, baseline in BASELINES.items():
        runs = {"auto": ("auto", "once"), "each-round": ("auto", "each-round")}
        runs[baseline] = baseline, "once"
        means = {
            title: np.mean([reached(p, policy, feedback, s, goal) for p in own for s in seeds])
            for title, (policy, goal) in runs.items()
        }
        shown = (f"{title} {mean:.3f}" for title, mean in means.items())
        print(f"{name:16}{feedback:8}", *shown, sep="   ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="*", default=DESIGNED_ON + HELD_OUT)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--pieces", type=int, default=4)
    given = parser.parse_args()
    for stream in given.streams:
        compare(stream, range(given.seeds), given.pieces)
