"""Writes this folder's tables. They are generated: no row is about a real person.

A health outreach team can train five peer leaders a week, who then pass the word to their friends.
The 180 people live in four districts of very different sizes, and most friends are neighbours.
"""

import csv
from pathlib import Path

import numpy as np

from online_robust import Engine, NetworkLearner, SocialNetwork

FOLDER = Path(__file__).parent
SIZES = {"centre": 80, "harbour": 50, "hills": 35, "islands": 15}
FRIENDS, NEIGHBOURS, CHANCE = 2, 0.92, 0.22


def friendships(districts, rng):
    popularity, pairs = 1 + rng.pareto(3, len(districts)), set()
    for person in np.arange(len(districts)).repeat(FRIENDS):
        near = (districts == districts[person]) == (rng.random() < NEIGHBOURS)
        odds = popularity * near * (np.arange(len(districts)) != person)
        pairs.add(tuple(sorted((person, rng.choice(len(odds), p=odds / odds.sum())))))
    return sorted(pairs)


def referrals(friends, leaders, rng):
    reached, rows = list(leaders), []
    for person in reached:
        for pair in friends:
            other = pair[pair[0] == person]
            if person in pair and other not in reached and rng.random() < CHANCE:
                reached.append(other)
                rows.append((person, other))
    return rows


def write(name, header, rows):
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    districts = rng.permutation(np.repeat(list(SIZES), list(SIZES.values())))
    names = [f"p{number}" for number in range(1, len(districts) + 1)]
    groups = dict(zip(names, districts.tolist(), strict=True))
    friends = [(names[one], names[other]) for one, other in friendships(districts, rng)]
    network = SocialNetwork(friends, groups, undirected=True)
    engine = Engine(NetworkLearner(network.people, 5), network=network, goal="once")
    week = referrals(friends, engine.select().items, rng)
    write("people.csv", ("person", "group"), groups.items())
    # Both ways, so that the file needs no option.
    write("friends.csv", ("source", "target"), [x for pair in friends for x in (pair, pair[::-1])])
    # Some could not say who had told them.
    write("week.csv", ("item", "target"), [("" if rng.random() < 0.15 else u, v) for u, v in week])
    write("late.csv", ("target",), [("p44",)])
