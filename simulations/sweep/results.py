"""A finished sweep: a row for each checkpoint of each run, and summaries over the seeds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from online_robust.accounting.regret import regrets
from online_robust.arrays import FloatArray
from online_robust.constraints.base import Matroid
from online_robust.experiments.seeds import half_width
from online_robust.experiments.sequences import Bounds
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


LEVEL, _RESAMPLES = 0.95, 1000
_LEAST_POINTS, FITTED_POINTS = 3, 5
# A total this small is rounding, whose logarithm would be noise.
_ZERO = 1e-9


class Growth(NamedTuple):
    """Regret grows as T to the `exponent`; `lower` and `upper` come from resampling the seeds."""

    exponent: float
    lower: float | None
    upper: float | None


def band(samples: FloatArray) -> Bounds:
    """Student's interval for the mean of the seeds' rows. From one seed, its ends are NaN."""
    mean = samples.mean(axis=0)
    half = half_width(1 - LEVEL, samples) if len(samples) > 1 else np.nan
    return Bounds(mean, mean - half, mean + half)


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
_ENDS = "lower", "upper"
_MEANS = "mean_size", "mean_reward", "mean_expected_reward", "reach", "exploration"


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
        oblivious = self.player.own_feedback == "full" and not self.scenario.adaptive
        return oblivious and not self.once and isinstance(self.scenario.limit, Matroid)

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
        for seed, whole in self.wholes.items():
            regret = 0.0
            for at, reward in enumerate(whole.rewards):
                row = self._setting | {"seed": seed, "round": at + 1, "reward": reward}
                if not self.once:
                    regret += whole.fixed_rewards[at] - reward
                    row |= {"fixed_reward": whole.fixed_rewards[at], "regret": regret}
                yield row

    def solved(self) -> Iterator[dict[str, Any]]:
        """Each benchmark's figures as means over the `seeds` that have them."""
        alike: dict[tuple[str, str], list[Solved]] = {}
        for whole in self.wholes.values():
            for each in whole.solved:
                alike.setdefault((each.benchmark, each.name), []).append(each)
        for found in alike.values():
            reward, size = _mean([own.reward for own in found]), _mean([own.size for own in found])
            yield found[0]._asdict() | {"reward": reward, "size": size, "seeds": len(found)}

    def solved_rows(self) -> Iterator[dict[str, Any]]:
        return (self._setting | each for each in self.solved())

    @property
    def basis(self) -> str:
        """The reward in (1-ε)-regret: the theorem's own, if the policy can state it."""
        return "realized" if self.known("mean_expected_reward") is None else "expected"

    def samples(self, column: str) -> FloatArray:
        """A row for each seed and a column for each checkpoint."""
        return np.array([[point[column] for point in curve] for curve in self._points])

    def band(self, column: str) -> Bounds:
        return band(self.samples(column))

    def final(self, column: str) -> float:
        return float(self.samples(column)[:, -1].mean())

    def known(self, column: str) -> float | None:
        """As `final`, or None if some seed lacks the figure."""
        return _mean([curve[-1][column] for curve in self._points])

    def growth(self, column: str) -> Growth | None:
        return growth(self.rounds, self.samples(column))

    def rows(self) -> Iterator[dict[str, Any]]:
        for seed, curve in zip(self.seeds, self._points, strict=True):
            for point in curve:
                yield self._setting | {"seed": seed} | point | self.player.tuning

    def flat(self) -> dict[str, Any]:
        """One row, of means over the seeds after the last round."""
        own = [self.measure] if self.once else ["hindsight_lower", "hindsight_upper", REGRET]
        columns = "mean_reward", "mean_size", *own, "reach", "exploration"
        return self._setting | {name: self.known(name) for name in columns} | self.player.tuning

    def to_json(self) -> dict[str, Any]:
        """Means over the seeds after the last round. Regret is per round, as in a replay."""
        found = {key: self._setting[key] for key in ("scenario", "policy", "epsilon", "feedback")}
        found |= {"parameters": self.scenario.parameters(), "sets_per_round": self.sets}
        found |= {name: self.known(name) for name in _MEANS}
        if self.once:
            ends: list[Any] = [curve[-1].once for curve in self.curves]
            once = {"worst": self.final(self.measure)} | {
                key: {g: _mean([end[key].get(g, 0) for end in ends]) for g in ends[0][key]}
                for key in ("shares", "counts")
            }
            return found | dict.fromkeys(("hindsight", "regret", "epsilon_regret")) | {"once": once}
        found["hindsight"] = best = {end: self.final(f"hindsight_{end}") for end in _ENDS}
        earned = found["mean_reward"], found["mean_expected_reward"]
        for name, gaps in regrets(best, *earned, self.player.epsilon).items():
            fitted = self.growth(f"total_{name}_upper")
            found[name] = gaps | {"growth": fitted and fitted._asdict()}
        return found | {"benchmarks": list(self.solved())}

    @cached_property
    def _setting(self) -> dict[str, Any]:
        player, scenario = self.player, self.scenario
        own = {"policy": player.label, "epsilon": player.epsilon, "feedback": player.own_feedback}
        return {"scenario": scenario.name, **scenario.parameters(), **own}

    @cached_property
    def _points(self) -> list[list[dict[str, Any]]]:
        return [list(map(self._figures, curve)) for curve in self.curves]

    def _figures(self, point: Checkpoint) -> dict[str, Any]:
        figures, scenario = point._asdict(), self.scenario
        del figures["whole"], figures["once"]
        if point.once:
            return figures | {"reached_once": point.once["worst"]}
        best = {end: figures[f"hindsight_{end}"] for end in _ENDS}
        earned = point.mean_reward, point.mean_expected_reward
        for name, gaps in regrets(best, *earned, self.player.epsilon).items():
            figures |= {f"total_{name}_{end}": point.scored * gaps[end] for end in _ENDS}
        bound = theorem_bound(scenario.items, scenario.limit.rank, point.sets, point.rounds)
        return figures | {"theorem_bound": bound if self.has_bound else None}


def _mean(figures: list[Any]) -> float | None:
    return None if None in figures else float(np.mean(figures))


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
