from .accounting.figures import Outcome, Standing
from .accounting.hindsight import Hindsight, hindsight_interval
from .adapters.campaign import Campaign
from .adapters.campaign_results import Picks, RoundResult
from .adapters.readers.layout import NoRowsError, Upload
from .adapters.readers.log import Layout, Log, open_log
from .adapters.readers.reading import Reading
from .adapters.storage.remote import ServiceError
from .adapters.workflows.ab.workflow import ABTest, ab
from .adapters.workflows.rates import RateTest
from .adapters.workflows.replay.result import ReplayResult
from .adapters.workflows.replay.workflow import replay
from .adapters.workflows.simulate.check import check_scenario
from .adapters.workflows.simulate.workflow import SimulationResult, simulate
from .adapters.workflows.tradeoff import Tradeoff, tradeoff
from .conformance.constraints import check_constraint
from .conformance.objectives import check_objective
from .conformance.policies import check_policy
from .constraints.base import Builder, Constraint, Matroid, OracleMatroid
from .constraints.graphs import Gammoid, Graphic, Transversal
from .constraints.intersection import Intersection
from .constraints.knapsack import Knapsack
from .constraints.laminar import Laminar
from .constraints.partition import Partition, Uniform
from .constraints.violation import Violation, violation_ratio
from .engine import Engine
from .errors import (
    ConflictError,
    ExpiredError,
    InputError,
    StateError,
    TooLargeError,
    UnknownItemError,
)
from .experiments.design import ExperimentDesign
from .experiments.experiment import Experiment
from .experiments.trial import Assignment, Trial
from .experiments.verdict import ArmRecord, Difference, Finding, RoundsWon, Verdict
from .items import Items
from .objectives.base import Custom, Extension, Objective, Tracker
from .objectives.composed import Conditioned, Removed, Sum, Truncated
from .objectives.concave import BudgetAdditive, ClusteredDiscounts, ConcaveOverModular
from .objectives.coverage import Coverage, Modular
from .objectives.facility import ExemplarClustering, FacilityLocation
from .objectives.influence import DominatingSet, Influence, influence_by_group
from .objectives.log_determinant import LogDeterminant
from .objectives.network import Network
from .offline.cover.solve import cover, meet_thresholds
from .offline.deletion.adversary import Removal, worst_removal
from .offline.deletion.solve import deletion
from .offline.exact import exact_cover, exact_maximin
from .offline.maximin.distributions import polytope_vertices
from .offline.maximin.extended import Speedups
from .offline.maximin.lottery import lottery
from .offline.maximin.solve import maximin, maximize
from .offline.minimax.ellipsoid import Ellipsoid, ellipsoidal_approximation
from .offline.minimax.oracle import UpperBound, curvature, lovasz_extension, modular_upper_bounds
from .offline.minimax.solve import maximin_knapsacks, minimax, robust_scsc, robust_scsk
from .offline.minimax.structures import (
    AtLeast,
    EdgeCover,
    PerfectMatching,
    SpanningTree,
    StCut,
    StPath,
    Structure,
    VertexCover,
)
from .offline.reporting import evaluate
from .offline.result import Result, Status
from .online.auto.policy import Auto
from .online.baselines.bandits import EpsilonGreedy, UpperConfidence
from .online.baselines.gradient_ascent import GradientAscent
from .online.baselines.greedy import RecentGreedy
from .online.baselines.online_greedy import OnlineGreedy
from .online.baselines.simple import FixedSet, RandomSet, TopDegree
from .online.catalog import make_policy
from .online.explanation import Explanation, Reason
from .online.network.baselines import CUCB, DegreeRule, IMLinUCB
from .online.network.policy import NetworkLearner
from .online.own import Allowed, NamedRound, OwnPolicy
from .online.policy import Decision, Policy
from .online.posted import PostedPicks
from .online.softmin.policy import GroupMean, PaperSoftMin, SoftMin
from .progress import Progress
from .rounds.criteria import mix_with_average, over_polytope
from .rounds.means import mean_round
from .rounds.round import Round
from .rounds.social import SocialNetwork

__version__: str

__all__ = [
    "CUCB",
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
    "DegreeRule",
    "Difference",
    "DominatingSet",
    "EdgeCover",
    "Ellipsoid",
    "Engine",
    "EpsilonGreedy",
    "ExemplarClustering",
    "Experiment",
    "ExperimentDesign",
    "ExpiredError",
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
    "IMLinUCB",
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
    "NetworkLearner",
    "NoRowsError",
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
    "RateTest",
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
    "SocialNetwork",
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
