"""Finds the best fixed set and plays the baselines: while the policy plays, where that is safe."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import takewhile
from threading import Event

from online_robust.adapters.replay.job import Job
from online_robust.constraints.base import Constraint
from online_robust.online.policy import Policy
from online_robust.regret.hindsight import Hindsight, hindsight_interval
from online_robust.simulations.replay.baselines import Baseline, play_baselines
from online_robust.simulations.replay.kept import Stretch

# With fewer entries than this, both are done too soon for a thread to be worth having.
_ENTRIES_FOR_A_THREAD = 20_000
# Other constraints may call a user's code, or keep a search's state between calls.
_SHAREABLE = "uniform", "partition", "laminar", "knapsack"


class Comparisons:
    """Neither depends on what the policy picks, so their results are the same either way."""

    def __init__(self, job: Job, policy: Policy, history: Stretch, rounds: Stretch) -> None:
        self._job, self._policy, self._history, self._rounds = job, policy, history, rounds
        self._hindsight: Future[Hindsight] | None = None
        self._baselines: Future[list[Baseline]] | None = None

    @contextmanager
    def meanwhile(self, *, baselines: bool) -> Iterator[bool]:
        """Gives whether other threads are at work. Ask for the results inside the block."""
        policy, rounds, stop = self._policy, self._rounds, Event()
        if not _suits_threads(rounds, policy.constraint):
            yield False
            return
        with ThreadPoolExecutor(2) as pool:
            try:
                self._hindsight = pool.submit(hindsight_interval, rounds, policy.constraint)
                if baselines and (not self._history or self._history.rounds.kept is not None):
                    parts = (
                        takewhile(lambda _: not stop.is_set(), part)
                        for part in (self._history, rounds)
                    )
                    self._baselines = pool.submit(play_baselines, policy, *parts)
                yield True
            finally:
                stop.set()

    def hindsight(self) -> Hindsight:
        progress = self._job.progress
        if self._hindsight is None:
            return hindsight_interval(self._rounds, self._policy.constraint, progress=progress)
        progress("Finding the best fixed set", 0, None)
        return self._hindsight.result()

    def baselines(self) -> list[Baseline]:
        stage, rounds = "Playing simple rules", self._rounds
        if self._baselines is None:
            shown = self._job.shown(stage, rounds, len(rounds))
            return play_baselines(self._policy, self._history, shown)
        self._job.progress(stage, 0, None)
        return self._baselines.result()


def _suits_threads(rounds: Stretch, constraint: Constraint) -> bool:
    """On coverage the work is mostly in kernels, which leave the interpreter to the policy."""
    stacks = [revealed.stack for revealed in rounds.rounds.kept or () if len(revealed)]
    entries = sum(len(stack.targets) for stack in stacks if stack is not None)
    built_in = getattr(constraint, "kind", None) in _SHAREABLE
    return built_in and None not in stacks and entries >= _ENTRIES_FOR_A_THREAD
