"""Campaigns on a network: reward against an oracle and on real contacts, and speed.

python benchmarks/network.py simulated [RUNS [POLICIES [GRAPHS]]]
python benchmarks/network.py contacts [network|mean-oracle|recent-oracle [PIECES]]
python benchmarks/network.py speed
"""

import resource
import sys
import time
from functools import cache

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from streams import data_folder, load
from threadpoolctl import threadpool_limits

from online_robust import Engine, Items, Round, SocialNetwork, make_policy
from online_robust.online.network.policy import Planner
from online_robust.rounds.social import arc_codes, arc_ends
from online_robust.simulations.scenarios.outreach import REGIMES, hidden_chances

CHANCES = {"av": 0.15, "dblp": 0.1, "college": 0.02, "facebook": 0.005, "nethept": 0.15}
"""The last two were kept out of the design."""
SHAPES = {"each-round": (30, 10), "once": (20, 5)}
"""Rounds, and invitations in each."""
CONTACTS = {"hospital": 4, "primary-school": 10, "workplace": 6}
"""The last was kept out of the design."""
JUDGING_WORLDS = 200


@cache
def graph(name):
    """Where the data has no groups, they are the quarters of the ids."""
    raw, groups = data_folder() / "raw", None
    if name == "av":
        edges = np.loadtxt(raw / "graph_spa_500_0.edges.txt", int)
        groups = pl.read_csv(raw / "graph_spa_500_0.nodes.csv")["ethnicity"]
    elif name == "dblp":
        edges, table = pl.read_csv(raw / "dblp.edges.csv").to_numpy(), raw / "dblp.groups.csv"
        groups = pl.read_csv(table).sort(pl.first())[:, 1]
    elif name == "college":
        edges = np.loadtxt(raw / "CollegeMsg.txt.gz", int)[:, :2] - 1
    elif name == "nethept":
        edges = pl.read_csv(raw / "nethept.csv.gz").to_numpy()[:, :2].astype(int)
    else:
        edges = np.loadtxt(raw / "facebook_combined.txt", int)
    size = int(edges.max()) + 1
    groups = list(np.arange(size) * 4 // size if groups is None else groups)
    both_ways = name in ("dblp", "facebook")
    return SocialNetwork.from_arcs(Items(len(groups)), *edges.T, groups, undirected=both_ways)


class Oracle(Planner):
    """Knows the chances, and plans on more worlds and candidates than the learner."""

    name = "oracle"

    def __init__(self, items, budget, chances):
        super().__init__(items, budget)
        self.chances = chances

    def rates(self):
        return -np.log1p(-np.minimum(self.chances, 0.999))

    def outlook(self, worth):
        return super().outlook(worth)._replace(effort=4 if self.reached is None else 2)

    def _hear(self, spread, revealed):
        pass


def cascade(network, live, seeds):
    """Who is reached along the `live` arcs, and by whom; the seeds by a node past the last."""
    size, (sources, targets) = len(network.people), arc_ends(live)
    ends = np.append(sources, np.full(len(seeds), size)), np.append(targets, seeds)
    arcs = sparse.csr_array((np.ones(len(ends[0])), ends), (size + 1, size + 1))
    order, parents = breadth_first_order(arcs, size)
    return order[1:], parents[order[1:]]


def table(network, live, seeds, named):
    """The round as an outreach team would report it."""
    names = network.people.names
    return {
        "events": [
            {"target": names[person]} | ({"item": names[teller]} if named else {})
            for person, teller in zip(*cascade(network, live, seeds), strict=True)
            if teller < len(names)
        ]
    }


def judge(network, chances, rng):
    """Gives a set's mean worst share over worlds that no policy is shown, all in one search."""
    size = len(network.people)
    worlds = [
        arc_ends(network.arcs[rng.random(len(chances)) < chances]) for _ in range(JUDGING_WORLDS)
    ]
    sources, targets = np.hstack([np.array(ends) + at * size for at, ends in enumerate(worlds)])
    arcs = sparse.csr_array(
        (np.ones(len(sources)), (sources, targets)), [JUDGING_WORLDS * size] * 2
    )

    @cache
    def worst(seeds):
        front = (np.arange(JUDGING_WORLDS)[:, None] * size + seeds).ravel()
        reached = np.zeros(JUDGING_WORLDS * size, bool)
        while len(front):
            reached[front] = True
            front = np.unique(arcs[front].indices)
            front = front[~reached[front]]
        world, person = np.divmod(np.flatnonzero(reached), size)
        counts = np.zeros((JUDGING_WORLDS, len(network.groups)))
        np.add.at(counts, (world, network.group_of[person]), 1)
        return (counts / network.sizes).min(axis=1).mean()

    return worst


def campaign(network, chances, policy, goal, run, worst):
    (rounds, budget), rng = SHAPES[goal], np.random.default_rng([run, 2])
    if policy == "oracle":
        made = Oracle(network.people, budget, chances)
    else:
        made = make_policy(policy.removesuffix("-unnamed"), network.people, budget, seed=run)
    engine, values = Engine(made, network=network, goal=goal), []
    for _ in range(1 if (policy, goal) == ("oracle", "each-round") else rounds):
        seeds, live = engine.select().indices, network.arcs[rng.random(len(chances)) < chances]
        outcome = engine.update(table(network, live, seeds, not policy.endswith("-unnamed")))
        values = [outcome.reward] if goal == "once" else [*values, worst(tuple(seeds))]
    return np.mean(values)


def simulated(
    runs=8, policies="network,network-unnamed,degree,cucb,imlinucb", graphs="av,dblp,college"
):
    """Each cell is a policy's mean over the runs, as a fraction of the oracle's."""
    players = ["oracle", *policies.split(",")]
    cells = [(name, regime) for name in graphs.split(",") for regime in REGIMES]
    totals = np.zeros((len(SHAPES), len(players), len(cells)))
    for run in range(int(runs)):
        for cell, (name, regime) in enumerate(cells):
            network, rng = graph(name), np.random.default_rng([run, 1])
            chances = hidden_chances(network, regime, CHANCES[name], rng)
            worst = judge(network, chances, rng)
            totals[:, :, cell] += [
                [campaign(network, chances, policy, goal, run, worst) for policy in players]
                for goal in SHAPES
            ]
        print(f"After {run + 1} runs; the mean, then {graphs} by {', '.join(REGIMES)}")
        for goal, (best, *others) in zip(SHAPES, totals, strict=True):
            for policy, own in zip(players[1:], others / best, strict=True):
                print(
                    f"{goal:11}{policy:16}{own.mean():.3f} ", *(f"{x:.2f}" for x in own), flush=True
                )


def meetings(name):
    """The network of all who ever met, and each round's arcs between those who met in it."""
    items, rounds, _ = load(name)
    groups, met = [None] * len(items), []
    for each in rounds:
        stack = each.stack
        people = items.indices(each.audience.named(np.arange(len(stack.weights))))
        for person, group in zip(
            people, np.repeat(each.names, np.diff(stack.group_starts)), strict=True
        ):
            groups[person] = group
        ends = stack.support.repeat(np.diff(stack.starts)), people[stack.targets]
        met.append(np.union1d(arc_codes(*ends), arc_codes(*ends[::-1])))
    return SocialNetwork.from_arcs(items, *arc_ends(np.concatenate(met)), groups), met


def on_contacts(network, met, policy, goal, budget, chance, pieces):
    """The mean over evenly spaced pieces, each from a cold start.

    Two oracles see every meeting, whoever had the word. `mean-oracle` knows how often each pair
    meets in the piece, and `recent-oracle` who has met lately.
    """
    rounds, total = SHAPES[goal][0], 0
    for piece, first in enumerate(np.linspace(0, len(met) - rounds, pieces).astype(int)):
        part = met[first : first + rounds]
        if policy.endswith("oracle"):
            usual = np.mean([np.isin(network.arcs, arcs) for arcs in part], axis=0)
            usual = usual if policy == "mean-oracle" else np.full(len(usual), 0.02)
            made = Oracle(network.people, budget, chance * usual)
        else:
            made = make_policy(policy, network.people, budget, seed=piece)
        engine, rng = Engine(made, network=network, goal=goal), np.random.default_rng(piece)
        for arcs in part:
            outcome = engine.update(Round({}).replaced(ties=arcs[rng.random(len(arcs)) < chance]))
            if policy == "recent-oracle":
                made.chances = 0.6 * made.chances + 0.4 * chance * np.isin(network.arcs, arcs)
        total += outcome.reward if goal == "once" else engine.standing().mean_reward
    return total / pieces


def contacts(policy="network", pieces=8):
    """A policy over the degree rule. If people count once, the budget is halved."""
    for name, budget in CONTACTS.items():
        network, met = meetings(name)
        for goal, size in (("each-round", budget), ("once", budget // 2)):
            for chance in (0.2, 0.5):
                setting = goal, size, chance, int(pieces)
                own, rule = (on_contacts(network, met, p, *setting) for p in (policy, "degree"))
                print(
                    f"{name:15}{goal:11}{chance}  {own:.4f} / {rule:.4f} = {own / rule:.2f}",
                    flush=True,
                )


def large_graph(size=500_000, arcs=5_000_000):
    rng = np.random.default_rng(0)
    popularity = 1 + rng.pareto(2.5, size)
    ends = rng.choice(size, (2, arcs), p=popularity / popularity.sum())
    return SocialNetwork.from_arcs(Items(size), *ends, rng.integers(4, size=size).tolist())


def speed():
    """The median CPU time of a decision and its update, from rows, after two rounds of warm-up."""
    for name, chance in (("college", 0.02), ("facebook", 0.005), ("large", 0.05)):
        network, rng = large_graph() if name == "large" else graph(name), np.random.default_rng(0)
        chances = hidden_chances(network, "people", chance, rng)
        for goal, (rounds, budget) in SHAPES.items():
            made, spent = make_policy("network", network.people, budget), []
            engine = Engine(made, network=network, goal=goal)
            for _ in range(rounds // 2):
                live = network.arcs[rng.random(len(chances)) < chances]
                rows, began = (
                    table(network, live, engine.select().indices, True),
                    time.process_time(),
                )
                engine.update(rows)
                engine.select()
                spent.append(time.process_time() - began)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
            took = f"{1e3 * np.median(spent[2:]):.0f} ms, peak {peak} MiB"
            print(f"{len(network.arcs):>9,} arcs, {goal}: {took}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        {"simulated": simulated, "contacts": contacts, "speed": speed}[sys.argv[1]](*sys.argv[2:])
