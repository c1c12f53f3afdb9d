"""Finds the best fixed set and plays the baselines: while the policy plays, where that is safe."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import takewhile
from threading import Event
from typing import TypeVar

from online_robust.accounting.hindsight import Hindsight, hindsight_interval
from online_robust.adapters.replay.forked import forked, may_fork
from online_robust.adapters.replay.job import Job
from online_robust.constraints.base import Constraint
from online_robust.online.policy import Policy
from online_robust.simulations.replay.baselines import Baseline, play_baselines
from online_robust.simulations.replay.kept import Stretch

T = TypeVar("T")

# With fewer entries than this, both are done too soon for a thread or a fork to pay.
_ENTRIES_FOR_A_THREAD = 20_000
# Other constraints may call a user's code, or keep a search's state between calls.
_SHAREABLE = "uniform", "partition", "laminar", "knapsack"


class Comparisons:
    """Neither depends on what the policy picks, so their results are the same either way."""

    def __init__(self, job: Job, policy: Policy, history: Stretch, rounds: Stretch) -> None:
        self._job, self._policy, self._history, self._rounds = job, policy, history, rounds
        self._hindsight: Callable[[], Hindsight | None] = lambda: None
        self._baselines: Callable[[], list[Baseline] | None] = lambda: None

    @contextmanager
    def meanwhile(self, *, baselines: bool) -> Iterator[bool]:
        """Gives whether other work is going on. Ask for the results inside the block."""
        policy, rounds, stop = self._policy, self._rounds, Event()
        if not _suits_threads(rounds, policy.constraint):
            yield False
            return
        # The simple rules spend half their time in Python, which threads would take turns at.
        begin = forked if may_fork() else _threaded
        with ExitStack() as running:
            search = partial(hindsight_interval, rounds, policy.constraint)
            self._hindsight = running.enter_context(begin(search))
            if baselines and (not self._history or self._history.rounds.kept is not None):
                parts = (
                    takewhile(lambda _: not stop.is_set(), part) for part in (self._history, rounds)
                )
                play = partial(play_baselines, policy, *parts)
                self._baselines = running.enter_context(begin(play))
            running.callback(stop.set)
            yield True

    def hindsight(self) -> Hindsight:
        progress, constraint = self._job.progress, self._policy.constraint
        progress("Finding the best fixed set", 0, None)
        return self._hindsight() or hindsight_interval(self._rounds, constraint, progress=progress)

    def baselines(self) -> list[Baseline]:
        stage, rounds = "Playing simple rules", self._rounds
        self._job.progress(stage, 0, None)
        shown = self._job.shown(stage, rounds, len(rounds))
        return self._baselines() or play_baselines(self._policy, self._history, shown)


@contextmanager
def _threaded(call: Callable[[], T]) -> Iterator[Callable[[], T | None]]:
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(call).result


def _suits_threads(rounds: Stretch, constraint: Constraint) -> bool:
    """On coverage the work is mostly in kernels, which leave the interpreter to the policy."""
    stacks = [revealed.stack for revealed in rounds.rounds.kept or () if len(revealed)]
    entries = sum(len(stack.targets) for stack in stacks if stack is not None)
    built_in = getattr(constraint, "kind", None) in _SHAREABLE
    return built_in and None not in stacks and entries >= _ENTRIES_FOR_A_THREAD
