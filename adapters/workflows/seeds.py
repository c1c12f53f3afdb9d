"""Plays the same rounds again with other seeds, in several processes where that pays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from online_robust.adapters.workflows.processes import Job, Result, in_processes, why_unportable
from online_robust.adapters.workflows.timeline import RoundSpan
from online_robust.online.policy import Policy
from online_robust.progress import Progress
from online_robust.validation import whole_number

_MOST_SEEDS = 1000
# Far apart, so that calls with nearby seeds share no run.
_STRIDE = 2**40 + 15
# Below this, starting the processes costs more than they save.
_SECONDS_FOR_PROCESSES = 10.0


def seed_of_run(seed: int, run: int) -> int:
    """Run 0 has the seed that was given."""
    return (seed + run * _STRIDE) % 2**63


def draws_at_random(policy: Policy) -> bool:
    """False only where it is known that no seed could change a pick."""
    return policy.name not in ("greedy", "top-degree", "posted")


@dataclass(frozen=True)
class Seeds:
    """How many seeds are played, the given one included, and by how many processes."""

    count: int
    workers: int | None
    progress: Progress

    def __post_init__(self) -> None:
        whole_number("seeds", self.count, 1, _MOST_SEEDS)
        if self.workers is not None:
            whole_number("workers", self.workers, 1)

    def play(
        self,
        work: Callable[..., Result],
        jobs: Sequence[Job],
        spans: Sequence[RoundSpan],
        seconds: float,
    ) -> list[Result]:
        """`work(*spans, job)` for each job. They take about so many `seconds` in this process."""
        results: dict[int, Result] = {}

        def finished(at: int, result: Result) -> None:
            results[at] = result
            self.progress("Playing other seeds", len(results), len(jobs))

        self.progress("Playing other seeds", 0, len(jobs))
        apart = self.workers != 1 and seconds > _SECONDS_FOR_PROCESSES
        apart = apart and all(span.rounds.kept is not None for span in spans)
        sent = [list(span) for span in spans] if apart else []
        apart = apart and not why_unportable(jobs, sent)
        each = partial(work, *(sent if apart else spans))
        in_processes(each, jobs, finished, self.workers if apart else 1)
        return [results[at] for at in range(len(jobs))]
