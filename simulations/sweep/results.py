"""A finished sweep: a row for each checkpoint of each run, and summaries over the seeds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Matroid
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.sweep.plan import Contender, Sweep
from online_robust.simulations.sweep.play import Checkpoint, Curve, Solved, Whole


def theorem_bound(size: int, rank: int, sets: int, rounds: float) -> float:
    """(1 - e^-ℓ)·2√(DLAT), for ℓ `sets` of `rank` items among `size`.

    The ℓ1 diameter D of the polytope is min(2·rank, size), not the paper's √size. No item gains
    more than 1, so L is the rank and A the size.

    It bounds (1 - ε)·OPT - Σ min_i E f_i against an oblivious adversary, for Algorithm 4 as the
    proof needs it: η = √(D/LAT), noise of its own for each step, and the limit of a large α and
    a small αδ. No policy here is that limit, so for them it is a reference and not a promise.

    >>> round(theorem_bound(size=20, rank=4, sets=1, rounds=100))
    320
    """
    diameter = min(2 * rank, size)
    return (1 - math.exp(-sets)) * 2 * math.sqrt(diameter * rank * size * rounds)


LEVEL = 0.95
FITTED_POINTS = 5
_LEAST_POINTS = 3
_RESAMPLES = 1000
# A total this small is rounding, whose logarithm would be noise.
_ZERO = 1e-9


class Band(NamedTuple):
    """Student's interval for the mean. One seed gives none, and then the ends are NaN."""

    mean: FloatArray
    lower: FloatArray
    upper: FloatArray


class Growth(NamedTuple):
    """Regret grows as T to the `exponent`; `lower` and `upper` come from resampling the seeds."""

    exponent: float
    lower: float | None
    upper: float | None


def band(samples: FloatArray) -> Band:
    """`samples` has a row for each seed."""
    seeds, mean = len(samples), samples.mean(axis=0)
    if seeds < 2:
        return Band(mean, mean * np.nan, mean * np.nan)
    half = stdtrit(seeds - 1, (1 + LEVEL) / 2) * samples.std(axis=0, ddof=1) / np.sqrt(seeds)
    return Band(mean, mean - half, mean + half)


def growth(rounds: FloatArray, totals: FloatArray) -> Growth | None:
    """The least-squares slope of log mean against log T, over the last five checkpoints.

    Only the last stretch in which the mean is positive counts, and it needs three points. There
    is no interval from one seed, or if some resampled means are not positive in that stretch.

    >>> rounds = np.array([4.0, 16.0, 64.0])
    >>> round(growth(rounds, np.array([[2.0, 4.0, 8.0]])).exponent, 6)
    0.5
    """
    positive = totals.mean(axis=0)[::-1] > _ZERO
    points = min(FITTED_POINTS, int(positive.cumprod().sum()))
    if points < _LEAST_POINTS:
        return None
    logs, totals = np.log(rounds[-points:]), totals[:, -points:]
    contrast = (logs - logs.mean()) / np.square(logs - logs.mean()).sum()
    exponent, seeds = float(np.log(totals.mean(axis=0)) @ contrast), len(totals)
    drawn = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), _RESAMPLES)
    means = drawn @ totals / seeds
    if seeds < 2 or means.min() <= _ZERO:
        return Growth(exponent, None, None)
    lower, upper = np.quantile(np.log(means) @ contrast, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Growth(exponent, float(lower), float(upper))


REGRET, EPSILON_REGRET = "total_regret_upper", "total_epsilon_regret_upper"
"""The columns that are plotted and fitted: the ends that can't understate regret."""
_HINDSIGHT = "hindsight_lower", "hindsight_upper"


@dataclass(frozen=True)
class Series:
    """One player on one scenario, with a curve for each seed."""

    scenario: Scenario
    player: Contender
    seeds: range
    curves: Sequence[Curve]

    @property
    def sets(self) -> int:
        return self.curves[0][0].sets

    @property
    def rounds(self) -> FloatArray:
        return np.array([point.rounds for point in self.curves[0]], dtype=np.float64)

    @property
    def feedback(self) -> str:
        return self.player.own_feedback

    @property
    def reach(self) -> float | None:
        return (
            None if any(curve[-1].reach is None for curve in self.curves) else self.final("reach")
        )

    @property
    def exploration(self) -> float:
        return self.final("exploration")

    @property
    def once(self) -> bool:
        """Whether the goal was `once`, which has no best fixed set and no regret."""
        return self.curves[0][-1].once is not None

    @property
    def measure(self) -> str:
        """The column by which players are ranked."""
        return "reached_once" if self.once else "mean_reward"

    @cached_property
    def has_bound(self) -> bool:
        """Theorem 2 is for a matroid, full feedback and an oblivious adversary."""
        oblivious = self.feedback == "full" and not self.scenario.adaptive
        return oblivious and not self.once and isinstance(self.scenario.limit, Matroid)

    @cached_property
    def rank(self) -> int:
        return self.scenario.limit.rank

    @property
    def wholes(self) -> dict[int, Whole]:
        """By seed, for the runs that kept every round's reward."""
        ends = zip(self.seeds, (curve[-1].whole for curve in self.curves), strict=True)
        return {seed: whole for seed, whole in ends if whole is not None}

    def regret_by_round(self) -> FloatArray:
        """A row for each of the `wholes`: the total so far, against the whole run's best set."""
        gaps = [np.subtract(whole.fixed_rewards, whole.rewards) for whole in self.wholes.values()]
        return np.cumsum(gaps, axis=-1)

    def round_rows(self) -> Iterator[dict[str, Any]]:
        setting = self._setting
        if self.once:
            for seed, whole in self.wholes.items():
                for number, reward in enumerate(whole.rewards, 1):
                    yield setting | {"seed": seed, "round": number, "reward": reward}
            return
        for (seed, whole), totals in zip(self.wholes.items(), self.regret_by_round(), strict=True):
            for at, total in enumerate(totals.tolist()):
                earned = {"reward": whole.rewards[at], "fixed_reward": whole.fixed_rewards[at]}
                yield setting | {"seed": seed, "round": at + 1} | earned | {"regret": total}

    def solved(self) -> list[tuple[Solved, int]]:
        """Each benchmark's figures as means over the seeds that have them, with their number."""
        alike: dict[tuple[str, str], list[Solved]] = {}
        for whole in self.wholes.values():
            for each in whole.solved:
                alike.setdefault((each.benchmark, each.name), []).append(each)
        return [(_mean(found), len(found)) for found in alike.values()]

    def solved_rows(self) -> Iterator[dict[str, Any]]:
        return (self._setting | each._asdict() | {"seeds": count} for each, count in self.solved())

    @property
    def basis(self) -> str:
        """The reward in (1-ε)-regret: the theorem's own, if the policy can state it."""
        unknown = any(curve[-1].mean_expected_reward is None for curve in self.curves)
        return "realized" if unknown else "expected"

    def samples(self, column: str) -> FloatArray:
        """A row for each seed and a column for each checkpoint."""
        return np.array([[self._figures(at)[column] for at in curve] for curve in self.curves])

    def band(self, column: str) -> Band:
        return band(self.samples(column))

    def final(self, column: str) -> float:
        return float(self.samples(column)[:, -1].mean())

    def growth(self, column: str) -> Growth | None:
        return growth(self.rounds, self.samples(column))

    def rows(self) -> Iterator[dict[str, Any]]:
        for seed, curve in zip(self.seeds, self.curves, strict=True):
            for point in curve:
                yield self._setting | {"seed": seed} | self._figures(point) | self.player.tuning

    def flat(self) -> dict[str, Any]:
        """One row, of means over the seeds after the last round."""
        own = [self.measure] if self.once else [*_HINDSIGHT, REGRET]
        means = {name: self.final(name) for name in ("mean_reward", "mean_size", *own)}
        others = {"reach": self.reach, "exploration": self.exploration}
        return self._setting | means | others | self.player.tuning

    def to_json(self) -> dict[str, Any]:
        """Means over the seeds after the last round. Regret is per round, as in a replay."""
        reward = self.final("mean_reward")
        earned = self.final("mean_expected_reward") if self.basis == "expected" else None
        floor = reward if earned is None else earned
        shared = {
            "scenario": self.scenario.name,
            "parameters": self.scenario.parameters(),
            "policy": self.player.label,
            "epsilon": self.player.epsilon,
            "sets_per_round": self.sets,
            "mean_size": self.final("mean_size"),
            "mean_reward": reward,
            "mean_expected_reward": earned,
            "reach": self.reach,
            "feedback": self.feedback,
            "exploration": self.exploration,
        }
        if self.once:
            unproven = dict.fromkeys(("hindsight", "regret", "epsilon_regret"))
            return shared | unproven | {"once": self._once()}
        lower, upper = map(self.final, _HINDSIGHT)
        return shared | {
            "hindsight": {"lower": lower, "upper": upper},
            "regret": {"lower": lower - reward, "upper": upper - reward} | self._fit(REGRET),
            "epsilon_regret": {
                "lower": self._share * lower - floor,
                "upper": self._share * upper - floor,
                "reward": self.basis,
                **self._fit(EPSILON_REGRET),
            },
            "benchmarks": [each._asdict() | {"seeds": count} for each, count in self.solved()],
        }

    def _once(self) -> dict[str, Any]:
        ends: list[Any] = [curve[-1].once for curve in self.curves]
        return {"worst": self.final(self.measure)} | {
            key: {g: float(np.mean([end[key].get(g, 0) for end in ends])) for g in ends[0][key]}
            for key in ("shares", "counts")
        }

    @property
    def _setting(self) -> dict[str, Any]:
        played = {"policy": self.player.label, "epsilon": self.player.epsilon}
        scenario = {"scenario": self.scenario.name, **self.scenario.parameters()}
        return scenario | played | {"feedback": self.feedback}

    @property
    def _share(self) -> float:
        """1 - ε. A hard budget is one feasible set, which Theorem 2 gives for ε = 1/e."""
        return 1 - (self.player.epsilon or 1 / math.e)

    def _fit(self, column: str) -> dict[str, Any]:
        found = self.growth(column)
        return {"growth": found and found._asdict()}

    def _figures(self, point: Checkpoint) -> dict[str, Any]:
        expected, scenario = point.mean_expected_reward, self.scenario
        floor = point.mean_reward if expected is None else expected
        ends: dict[str, Any] = {"lower": point.hindsight_lower, "upper": point.hindsight_upper}
        figures = point._asdict()
        del figures["whole"], figures["once"]
        if point.once:
            return figures | {"reached_once": point.once["worst"]}
        for name, share, reward in ("", 1, point.mean_reward), ("epsilon_", self._share, floor):
            for end, best in ends.items():
                figures[f"total_{name}regret_{end}"] = point.scored * (share * best - reward)
        bound = theorem_bound(scenario.items, self.rank, point.sets, point.rounds)
        return figures | {"theorem_bound": bound if self.has_bound else None}


def _mean(found: Sequence[Solved]) -> Solved:
    if found[0].reward is None:
        return found[0]
    reward, size = np.array([(each.reward, each.size) for each in found]).mean(axis=0).tolist()
    return found[0]._replace(reward=reward, size=size)


def gathered(sweep: Sweep, curves: Sequence[Curve]) -> list[list[Series]]:
    """For each scenario, each player's series, from curves in the order of `sweep.runs()`."""
    width = len(sweep.players)
    block = width * len(sweep.seeds)
    return [
        [
            Series(scenario, player, sweep.seeds, curves[first + at : first + block : width])
            for at, player in enumerate(sweep.players)
        ]
        for first, scenario in zip(range(0, len(curves), block), sweep.scenarios, strict=True)
    ]
