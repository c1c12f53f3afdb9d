from .adapters.campaign.campaign import Campaign
from .adapters.campaign.remote import ServiceError
from .adapters.campaign.results import Picks, RoundResult
from .adapters.files.layout import Upload
from .adapters.files.log import Layout, Log, open_log
from .adapters.files.reading import Reading
from .adapters.running.ab import ABTest, ab
from .adapters.running.replay import replay
from .adapters.running.replay_result import ReplayResult
from .adapters.running.simulate import SimulationResult, simulate
from .adapters.running.tradeoff import Tradeoff, tradeoff
from .adapters.service.errors import ConflictError
from .conformance.constraints import check_constraint
from .conformance.objectives import check_objective
from .conformance.policies import check_policy
from .constraints.base import Builder, Constraint, Matroid
from .constraints.gammoid import Gammoid
from .constraints.graphic import Graphic
from .constraints.intersection import Intersection
from .constraints.knapsack import Knapsack
from .constraints.laminar import Laminar
from .constraints.oracle import OracleMatroid
from .constraints.partition import Partition, Uniform
from .constraints.transversal import Transversal
from .constraints.violation import Violation, violation_ratio
from .engine import Engine
from .errors import InputError, StateError, TooLargeError, UnknownItemError
from .items import Items
from .objectives.base import Extension, Objective, Tracker
from .objectives.concave import ConcaveOverModular
from .objectives.coverage import Coverage
from .objectives.custom import Custom
from .objectives.discounts import BudgetAdditive, ClusteredDiscounts
from .objectives.dominating import DominatingSet
from .objectives.exemplar import ExemplarClustering
from .objectives.facility import FacilityLocation
from .objectives.influence.network import Network
from .objectives.influence.spread import Influence, influence_by_group
from .objectives.log_determinant import LogDeterminant
from .objectives.modular import Modular
from .objectives.restricted import Conditioned, Removed
from .objectives.sum import Sum
from .objectives.truncated import Truncated
from .offline.cover.solve import cover
from .offline.cover.within_budget import meet_thresholds
from .offline.deletion.adversary import Removal, worst_removal
from .offline.deletion.solve import deletion
from .offline.evaluate import evaluate
from .offline.maximin.distributions import polytope_vertices
from .offline.maximin.exact import exact_maximin
from .offline.maximin.extended import Speedups
from .offline.maximin.lottery import lottery
from .offline.maximin.solve import maximin
from .offline.maximize import maximize
from .offline.milp.cheapest_cover import exact_cover
from .offline.minimax.blocks.curvature import curvature
from .offline.minimax.blocks.ellipsoid import Ellipsoid, ellipsoidal_approximation
from .offline.minimax.blocks.lovasz import lovasz_extension
from .offline.minimax.blocks.upper_bounds import UpperBound, modular_upper_bounds
from .offline.minimax.covering.knapsacks import maximin_knapsacks
from .offline.minimax.covering.scsc import robust_scsc
from .offline.minimax.covering.scsk import robust_scsk
from .offline.minimax.structures.at_least import AtLeast
from .offline.minimax.structures.base import Structure
from .offline.minimax.structures.covers import EdgeCover, VertexCover
from .offline.minimax.structures.matching import PerfectMatching
from .offline.minimax.structures.spanning_tree import SpanningTree
from .offline.minimax.structures.terminals import StCut, StPath
from .offline.minimax.submin import minimax
from .offline.result import Result, Status
from .online.auto.policy import Auto
from .online.baselines.bandits import EpsilonGreedy, UpperConfidence
from .online.baselines.fixed_set import FixedSet
from .online.baselines.gradient_ascent import GradientAscent
from .online.baselines.greedy import RecentGreedy
from .online.baselines.mean import GroupMean
from .online.baselines.online_greedy import OnlineGreedy
from .online.baselines.random_set import RandomSet
from .online.baselines.top_degree import TopDegree
from .online.catalog import make_policy
from .online.explanation import Explanation, Reason
from .online.named_round import NamedRound
from .online.own import Allowed, OwnPolicy
from .online.policy import Policy
from .online.posted import PostedPicks
from .online.records import Decision
from .online.softmin.policy import PaperSoftMin, SoftMin
from .progress import Progress
from .regret.figures import Outcome, Standing
from .regret.hindsight import Hindsight, hindsight_interval
from .rounds.criteria import mix_with_average, over_polytope
from .rounds.means import mean_round
from .rounds.round import Round
from .simulations.ab.design import ExperimentDesign
from .simulations.ab.experiment import Experiment
from .simulations.ab.trial import Assignment, Trial
from .simulations.ab.verdict import ArmRecord, Difference, Finding, RoundsWon, Verdict
from .simulations.scenarios.check import check_scenario

__version__: str

__all__ = [
    "ABTest",
    "Allowed",
    "ArmRecord",
    "Assignment",
    "AtLeast",
    "Auto",
    "BudgetAdditive",
    "Builder",
    "Campaign",
    "ClusteredDiscounts",
    "ConcaveOverModular",
    "Conditioned",
    "ConflictError",
    "Constraint",
    "Coverage",
    "Custom",
    "Decision",
    "Difference",
    "DominatingSet",
    "EdgeCover",
    "Ellipsoid",
    "Engine",
    "EpsilonGreedy",
    "ExemplarClustering",
    "Experiment",
    "ExperimentDesign",
    "Explanation",
    "Extension",
    "FacilityLocation",
    "Finding",
    "FixedSet",
    "Gammoid",
    "GradientAscent",
    "Graphic",
    "GroupMean",
    "Hindsight",
    "Influence",
    "InputError",
    "Intersection",
    "Items",
    "Knapsack",
    "Laminar",
    "Layout",
    "Log",
    "LogDeterminant",
    "Matroid",
    "Modular",
    "NamedRound",
    "Network",
    "Objective",
    "OnlineGreedy",
    "OracleMatroid",
    "Outcome",
    "OwnPolicy",
    "PaperSoftMin",
    "Partition",
    "PerfectMatching",
    "Picks",
    "Policy",
    "PostedPicks",
    "Progress",
    "RandomSet",
    "Reading",
    "Reason",
    "RecentGreedy",
    "Removal",
    "Removed",
    "ReplayResult",
    "Result",
    "Round",
    "RoundResult",
    "RoundsWon",
    "ServiceError",
    "SimulationResult",
    "SoftMin",
    "SpanningTree",
    "Speedups",
    "StCut",
    "StPath",
    "Standing",
    "StateError",
    "Status",
    "Structure",
    "Sum",
    "TooLargeError",
    "TopDegree",
    "Tracker",
    "Tradeoff",
    "Transversal",
    "Trial",
    "Truncated",
    "Uniform",
    "UnknownItemError",
    "Upload",
    "UpperBound",
    "UpperConfidence",
    "Verdict",
    "VertexCover",
    "Violation",
    "ab",
    "check_constraint",
    "check_objective",
    "check_policy",
    "check_scenario",
    "cover",
    "curvature",
    "deletion",
    "ellipsoidal_approximation",
    "evaluate",
    "exact_cover",
    "exact_maximin",
    "hindsight_interval",
    "influence_by_group",
    "lottery",
    "lovasz_extension",
    "make_policy",
    "maximin",
    "maximin_knapsacks",
    "maximize",
    "mean_round",
    "meet_thresholds",
    "minimax",
    "mix_with_average",
    "modular_upper_bounds",
    "open_log",
    "over_polytope",
    "polytope_vertices",
    "replay",
    "robust_scsc",
    "robust_scsk",
    "simulate",
    "tradeoff",
    "violation_ratio",
    "worst_removal",
]
