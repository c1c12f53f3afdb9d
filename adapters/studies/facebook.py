"""The ego-Facebook graph."""

from pathlib import Path

import numpy as np

from online_robust.adapters.files.rounds.graph import read_graph
from online_robust.arrays import IntArray

FILE = "facebook_combined.txt"
CREDIT = "Data: ego-Facebook, from SNAP (McAuley and Leskovec 2012)."


def read_friendships(path: Path) -> IntArray:
    """Both arcs of each edge, a row each. Nodes are in numeric order, which is how ties break."""
    nodes, sources, targets = read_graph(path, undirected=True)
    numbers = np.argsort(np.argsort([len(name) for name in nodes], kind="stable"))
    return np.column_stack([numbers[sources], numbers[targets]])
