"""Plays runs, and measures them against the best fixed set after some of their rounds."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from online_robust.accounting.figures import Standing
from online_robust.accounting.hindsight import Hindsight, hindsight_interval
from online_robust.arrays import as_set
from online_robust.engine import Engine
from online_robust.rounds.people import ONCE, Once, Reached
from online_robust.rounds.round import Round
from online_robust.simulations.sweep.plan import Run
from online_robust.validation import require_memory

_FIRST_CHECKPOINT = 4
_MOST_RUNS_PER_JOB = 32
# A kept round holds its entries for all groups and for each, and a dozen small arrays a group.
_BYTES_PER_ENTRY, _BYTES_PER_GROUP = 24, 2000


class Solved(NamedTuple):
    """An offline solver's fixed set, or a figure to set beside it. With no `reward`, why not."""

    benchmark: str
    name: str
    reward: float | None
    size: float | None


class Whole(NamedTuple):
    """What each round gave a run, and the best fixed set found for all of its rounds."""

    rewards: list[float]
    fixed_rewards: list[float]
    solved: list[Solved]


class Checkpoint(NamedTuple):
    """A run after its first `rounds`. Figures are means over the `scored` ones, those not empty."""

    rounds: int
    scored: int
    sets: int
    mean_size: float
    mean_reward: float
    mean_expected_reward: float | None
    hindsight_lower: float | None
    hindsight_upper: float | None
    """Both are None under the goal `once`."""
    regret_ceiling: float | None
    reach: float | None = None
    """None in the runs that release 1.0 played."""
    exploration: float = 0.0
    whole: Whole | None = None
    """In a run's last checkpoint, unless release 1.0 or 1.1 played it."""
    once: Once | None = None


Curve = list[Checkpoint]
_OF_STANDING = {each.name for each in fields(Standing)} & set(Checkpoint._fields)


def checkpoints(rounds: int) -> list[int]:
    """The last round, and its halvings.

    >>> checkpoints(50)
    [6, 12, 25, 50]
    """
    halvings = (rounds >> shift for shift in range(rounds.bit_length(), 0, -1))
    return [*(mark for mark in halvings if mark >= _FIRST_CHECKPOINT), rounds]


def jobs(runs: Sequence[Run]) -> Iterator[list[Run]]:
    """Neighbours that can share one stream and its best fixed sets."""
    for _, alike in groupby(runs, lambda run: (id(run.scenario), run.rounds, run.seed)):
        shared = list(alike)
        size = 1 if shared[0].scenario.adaptive else _MOST_RUNS_PER_JOB
        yield from (shared[first : first + size] for first in range(0, len(shared), size))


def play(job: Sequence[Run]) -> list[Curve]:
    """A run's curve depends on nothing but the run: not on its job, nor on the process."""
    # A sum that BLAS splits among threads would depend on their number.
    with threadpool_limits(1):
        marks, curves = checkpoints(job[0].rounds), list[Curve]()
        rounds, best = list[Round](), list[Hindsight]()
        for run in job:
            engine, rewards, standings = engine_for(run), [], []
            # The first run meets the stream, and the others are given the rounds that it kept.
            for revealed, outcome in engine.play(rounds if curves else _stream(run, engine)):
                if not curves:
                    _keep(revealed, rounds, run.rounds)
                rewards.append(outcome.reward or 0.0)
                if len(rewards) in marks:
                    standings.append(engine.standing())
            if not curves and run.goal != ONCE:
                best = [hindsight_interval(rounds[:mark], run.scenario.limit) for mark in marks]
            curves.append(_curve(run, engine, rounds, rewards, standings, best))
    return curves


def engine_for(run: Run) -> Engine:
    policy = run.player.build(run.scenario, run.rounds, run.seed)
    network = run.scenario.network(run.seed)
    sizes = _people(run) if run.goal == ONCE and network is None else None
    return Engine(policy, sizes=sizes, goal=run.goal, window=run.window, network=network)


def _people(run: Run) -> dict[str, float]:
    """Each group's size: all whom some item reaches in some round of the run."""
    stream, everyone = run.scenario.stream(run.seed), Reached({})
    for number in range(run.rounds):
        everyone.meet(stream.send(np.empty(0, np.int64) if number else None))
    sizes = np.bincount(everyone.group_of, everyone.weights).tolist()
    return dict(zip(everyone.groups, sizes, strict=True))


def lived(run: Run, engine: Engine) -> Iterator[Round]:
    """The run's rounds, each after the engine has played it."""
    return (revealed for revealed, _ in engine.play(_stream(run, engine)))


def _stream(run: Run, engine: Engine) -> Iterator[Round]:
    """An adaptive scenario learns of a decision only after it has drawn that decision's round."""
    stream, played = run.scenario.stream(run.seed), None
    for number in range(1, run.rounds + 1):
        revealed = stream.send(played).replaced(label=number)
        played = engine.select().indices
        yield revealed


def _curve(
    run: Run,
    engine: Engine,
    rounds: list[Round],
    rewards: list[float],
    standings: list[Standing],
    best: list[Hindsight],
) -> Curve:
    solved: list[Solved] = []
    if run.judge is not None:
        fresh = partial(engine_for, run)
        solved, tightened = run.judge(rounds, engine.policy, fresh, standings[-1], best[-1])
        best = [*best[:-1], tightened]
    members = as_set(best[-1].items if best else [])
    fixed = [min(each.values(members).tolist(), default=0.0) for each in rounds if best]
    *curve, last = [
        Checkpoint(
            **{name: getattr(standing, name) for name in _OF_STANDING},
            scored=standing.rounds - standing.empty_rounds,
            sets=engine.policy.set_count,
            hindsight_lower=None if hindsight is None else hindsight.lower,
            hindsight_upper=None if hindsight is None else hindsight.upper,
        )
        for standing, hindsight in zip_longest(standings, best)
    ]
    return [*curve, last._replace(whole=Whole(rewards, fixed, solved))]


def _keep(revealed: Round, kept: list[Round], count: int) -> None:
    """The first round tells whether all `count` will fit."""
    if not kept:
        entries = len(revealed.stack.targets) if revealed.stack else 0
        needed = count * (_BYTES_PER_ENTRY * entries + _BYTES_PER_GROUP * (len(revealed) + 1))
        require_memory(needed, f"keeping {count:,} rounds", "ask for fewer rounds")
    kept.append(revealed)
