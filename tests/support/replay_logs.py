"""Small event logs, and their rewards computed without the package."""

import json
from collections import defaultdict
from itertools import combinations
from statistics import fmean

import numpy as np

ITEMS = list("abcdefgh")


def event_rows(rounds=12, seed=0, items=ITEMS):
    """The first rounds are the same whatever their number. Group "west" is often absent."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(1, rounds + 1):
        for group in ["north", "south", "west"][: 2 + number % 2]:
            for item in items:
                targets = np.flatnonzero(rng.random(6) < 0.25).tolist() or [0]
                rows += [(number, item, f"{group}{target}", group) for target in targets]
    return rows


def write_log(path, rows):
    lines = ["round,item,target,group", *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_rounds(path, rounds):
    lines = ({"round": at, "functions": functions} for at, functions in enumerate(rounds, 1))
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def shares(rows, chosen):
    """By round and group, the share of the targets that the chosen items reach."""
    reached = defaultdict(lambda: defaultdict(dict))
    for number, item, target, group in rows:
        targets = reached[number][group]
        targets[target] = targets.get(target, False) or item in chosen
    return {
        number: {group: fmean(targets.values()) for group, targets in groups.items()}
        for number, groups in reached.items()
    }


def fixed_reward(rows, chosen):
    return fmean(min(groups.values()) for groups in shares(rows, chosen).values())


def best_reward(rows, budget):
    return max(fixed_reward(rows, chosen) for chosen in combinations(ITEMS, budget))
