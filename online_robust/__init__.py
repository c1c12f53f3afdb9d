"""Pick a few items each round so that the worst-off group does best.

The names exported here are the public interface; every module below is private. They load on
first use, so that the command line starts without NumPy or Numba.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "AtLeast": "offline.minimax.structures.at_least",
    "Auto": "online.auto",
    "BudgetAdditive": "objectives.discounts",
    "ClusteredDiscounts": "objectives.discounts",
    "ConcaveOverModular": "objectives.concave",
    "Conditioned": "objectives.restricted",
    "Coverage": "objectives.coverage",
    "Custom": "objectives.custom",
    "DominatingSet": "objectives.dominating",
    "EdgeCover": "offline.minimax.structures.covers",
    "Engine": "engine",
    "ExemplarClustering": "objectives.exemplar",
    "Extension": "objectives.base",
    "FacilityLocation": "objectives.facility",
    "Hindsight": "regret.hindsight",
    "Influence": "objectives.influence",
    "InputError": "errors",
    "Items": "items",
    "LogDeterminant": "objectives.log_determinant",
    "Modular": "objectives.modular",
    "Network": "objectives.network",
    "Objective": "objectives.base",
    "PaperSoftMin": "online.softmin",
    "Partition": "constraints.partition",
    "PerfectMatching": "offline.minimax.structures.matching",
    "RandomSet": "online.random_set",
    "RecentGreedy": "online.greedy",
    "Removed": "objectives.restricted",
    "Round": "objectives.round",
    "SoftMin": "online.softmin",
    "SpanningTree": "offline.minimax.structures.spanning_tree",
    "StCut": "offline.minimax.structures.terminals",
    "StPath": "offline.minimax.structures.terminals",
    "Sum": "objectives.sum",
    "Tracker": "objectives.base",
    "Truncated": "objectives.truncated",
    "Uniform": "constraints.partition",
    "VertexCover": "offline.minimax.structures.covers",
    "check_objective": "conformance.objectives",
    "curvature": "offline.minimax.blocks.curvature",
    "ellipsoidal_approximation": "offline.minimax.blocks.ellipsoid",
    "hindsight_interval": "regret.hindsight",
    "influence_by_group": "objectives.influence",
    "lovasz_extension": "offline.minimax.blocks.lovasz",
    "maximin_knapsacks": "offline.minimax.covering.knapsacks",
    "minimax": "offline.minimax.submin",
    "mix_with_average": "objectives.criteria",
    "modular_upper_bounds": "offline.minimax.blocks.upper_bounds",
    "over_polytope": "objectives.criteria",
    "robust_scsc": "offline.minimax.covering.scsc",
    "robust_scsk": "offline.minimax.covering.scsk",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
