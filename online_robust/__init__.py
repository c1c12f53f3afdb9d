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
    "Builder": "constraints.base",
    "ClusteredDiscounts": "objectives.discounts",
    "ConcaveOverModular": "objectives.concave",
    "Conditioned": "objectives.restricted",
    "Constraint": "constraints.base",
    "Coverage": "objectives.coverage",
    "Custom": "objectives.custom",
    "DominatingSet": "objectives.dominating",
    "EdgeCover": "offline.minimax.structures.covers",
    "Engine": "engine",
    "ExemplarClustering": "objectives.exemplar",
    "Experiment": "simulations.ab.experiment",
    "ExperimentDesign": "simulations.ab.design",
    "Extension": "objectives.base",
    "FacilityLocation": "objectives.facility",
    "Gammoid": "constraints.gammoid",
    "Graphic": "constraints.graphic",
    "Hindsight": "regret.hindsight",
    "Influence": "objectives.influence",
    "InputError": "errors",
    "Intersection": "constraints.intersection",
    "Items": "items",
    "Knapsack": "constraints.knapsack",
    "Laminar": "constraints.laminar",
    "Layout": "adapters.files.log",
    "Log": "adapters.files.log",
    "LogDeterminant": "objectives.log_determinant",
    "Matroid": "constraints.base",
    "Modular": "objectives.modular",
    "Network": "objectives.network",
    "Objective": "objectives.base",
    "OracleMatroid": "constraints.oracle",
    "PaperSoftMin": "online.softmin",
    "Partition": "constraints.partition",
    "PerfectMatching": "offline.minimax.structures.matching",
    "RandomSet": "online.random_set",
    "RecentGreedy": "online.greedy",
    "Removal": "offline.deletion.adversary",
    "Removed": "objectives.restricted",
    "Round": "objectives.round",
    "SoftMin": "online.softmin",
    "SpanningTree": "offline.minimax.structures.spanning_tree",
    "StCut": "offline.minimax.structures.terminals",
    "StPath": "offline.minimax.structures.terminals",
    "Sum": "objectives.sum",
    "Tracker": "objectives.base",
    "Transversal": "constraints.transversal",
    "Truncated": "objectives.truncated",
    "Uniform": "constraints.partition",
    "VertexCover": "offline.minimax.structures.covers",
    "check_constraint": "conformance.constraints",
    "check_objective": "conformance.objectives",
    "cover": "offline.cover.solve",
    "curvature": "offline.minimax.blocks.curvature",
    "deletion": "offline.deletion.solve",
    "ellipsoidal_approximation": "offline.minimax.blocks.ellipsoid",
    "hindsight_interval": "regret.hindsight",
    "influence_by_group": "objectives.influence",
    "lovasz_extension": "offline.minimax.blocks.lovasz",
    "maximin": "offline.maximin.solve",
    "maximin_knapsacks": "offline.minimax.covering.knapsacks",
    "meet_thresholds": "offline.cover.within_budget",
    "minimax": "offline.minimax.submin",
    "mix_with_average": "objectives.criteria",
    "modular_upper_bounds": "offline.minimax.blocks.upper_bounds",
    "open_log": "adapters.files.log",
    "over_polytope": "objectives.criteria",
    "robust_scsc": "offline.minimax.covering.scsc",
    "robust_scsk": "offline.minimax.covering.scsk",
    "violation_ratio": "constraints.violation",
    "worst_removal": "offline.deletion.adversary",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
