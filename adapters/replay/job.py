"""What a replay is asked to do."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from online_robust.adapters.replay.history import Timeline
from online_robust.adapters.reports.decisions import Line
from online_robust.constraints.base import Constraint
from online_robust.items import Items
from online_robust.online.policy import Policy
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.simulations.fixed_benchmarks import Benchmarks


@dataclass(frozen=True, kw_only=True)
class Job:
    """The budget and the policy are made later, since a saved run decides the order of items."""

    timeline: Timeline
    items: Items
    budget: Callable[[Items], Constraint]
    policy: Callable[[Items, Constraint], Policy]
    repeatable: bool = True
    """Whether `policy` gives a new one each time, and not the user's one object."""
    given: Collection[str] = ()
    """The policy's settings that the user named, "policy" among them."""
    pinned: Sequence[str] = ()
    cooldown: int = 0
    benchmarks: Benchmarks = field(default_factory=Benchmarks)
    decisions: Path | None = None
    resume: Path | None = None
    keep: Callable[[Line], object] | None = None
    """Takes each round's decision line."""
    plotted: bool = False
    """Whether to note the ceiling on regret along the way, for a report."""
    progress: Progress = silent

    def shown(
        self, stage: str, rounds: Iterable[Round], total: int, done: int = 0
    ) -> Iterator[Round]:
        """The rounds, moving the progress bar as they are used."""
        stride = 1 + total // 2000
        for count, revealed in enumerate(rounds, done):
            if count % stride == 0:
                self.progress(stage, count, total)
            yield revealed
