"""Connectivity as linear constraints."""

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.offline.minimax.structures.base import Rows
from online_robust.offline.minimax.structures.edges import Edges, selector


def flow_rows(edges: Edges, demands: FloatArray) -> Rows:
    """The chosen edges, each of capacity 1, carry a flow that leaves `demands` at the nodes."""
    from scipy import sparse

    tails, heads, edge_of = edges.arcs()
    inflow = selector(heads, edges.order) - selector(tails, edges.order)
    spare = [sparse.eye_array(len(edges)), -selector(edge_of, len(edges))]
    return Rows(
        sparse.block_array([[None, inflow], spare]),
        np.append(demands, np.zeros(len(edges))),
        np.append(demands, np.ones(len(edges))),
    )
