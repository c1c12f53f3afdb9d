"""Random constraints of every kind, each with a test of feasibility that shares no code with it."""

from collections import Counter

import networkx as nx
import numpy as np

from online_robust.constraints.base import OracleMatroid
from online_robust.constraints.graphs import Gammoid, Graphic, Transversal
from online_robust.constraints.intersection import Intersection
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.laminar import Laminar
from online_robust.constraints.partition import Partition, Uniform


def uniform(rng, size):
    budget = int(rng.integers(2, 5))
    return Uniform(size, budget), lambda chosen: len(chosen) <= budget


def partition(rng, size):
    part_of = [0, *rng.integers(4, size=size - 1).tolist()]
    limits = [1, *rng.integers(3, size=3).tolist()]

    def allows(chosen):
        used = Counter(part_of[item] for item in chosen)
        return all(count <= limits[part] for part, count in used.items())

    return Partition(part_of, limits), allows


def laminar(rng, size):
    order = rng.permutation(size).tolist()
    half = size // 2
    quotas = {
        "inner": (order[:2], 1),
        "most": (order[:-1], 3),
        "left": (order[:half], 2),
        "right": (order[half:-2], int(rng.integers(3))),
    }

    def allows(chosen):
        return all(len(set(chosen) & set(own)) <= limit for own, limit in quotas.values())

    return Laminar(size, quotas), allows


def graphic(rng, size):
    edges = [(0, 1), *map(tuple, rng.integers(5, size=(size - 1, 2)).tolist())]

    def allows(chosen):
        return not chosen or nx.is_forest(nx.MultiGraph([edges[item] for item in chosen]))

    return Graphic(edges), allows


def transversal(rng, size):
    slots = [["a"], *(rng.choice(list("abcd"), rng.integers(3)).tolist() for _ in range(size - 1))]

    def allows(chosen):
        graph = nx.Graph((item, slot) for item in chosen for slot in slots[item])
        graph.add_edges_from((item, "second a") for item in chosen if "a" in slots[item])
        return len(nx.max_weight_matching(graph)) == len(chosen)

    return Transversal(slots, {"a": 2}), allows


def gammoid(rng, size):
    nodes = [0, *rng.integers(10, size=size - 1).tolist()]
    edges = rng.integers(10, size=(22, 2)).tolist()
    terminals = [0, 1, 2, 3]

    def allows(chosen):
        graph = nx.DiGraph([*edges, *((node, "end") for node in terminals)])
        graph.add_edges_from(("start", nodes[item]) for item in chosen)
        return not chosen or nx.node_connectivity(graph, "start", "end") == len(chosen)

    return Gammoid(nodes, edges, terminals), allows


def oracle(rng, size):
    vectors = np.vstack([np.ones(3), rng.integers(2, size=(size - 1, 3))])

    def allows(chosen):
        rows = vectors[list(chosen)]
        return bool(np.linalg.det(rows @ rows.T) > 0.5)

    return OracleMatroid(size, allows), allows


def knapsack(rng, size, count=1):
    costs = rng.integers(13, size=(count, size))
    costs[:, 0] = 3
    budgets = rng.integers(8, 16, size=count)
    return Knapsack(costs, budgets), lambda chosen: all(costs[:, chosen].sum(axis=1) <= budgets)


def knapsacks(rng, size):
    return knapsack(rng, size, count=3)


def _intersection(cases):
    matroids, tests = zip(*cases, strict=True)
    return Intersection(matroids), lambda chosen: all(test(chosen) for test in tests)


def crossing_quotas(rng, size):
    return _intersection([partition(rng, size), partition(rng, size), uniform(rng, size)])


def mixed_intersection(rng, size):
    return _intersection([graphic(rng, size), partition(rng, size)])


MATROIDS = [uniform, partition, laminar, graphic, transversal, gammoid, oracle]
EVERY = [*MATROIDS, knapsack, knapsacks, crossing_quotas, mixed_intersection]


def built(case, seed, size=7):
    return case(np.random.default_rng(seed), size)[0]
