"""What `replay` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import Library, frame
from online_robust.adapters.reports.page import Page
from online_robust.adapters.workflows.replay import wording
from online_robust.adapters.workflows.replay.baselines import Baseline
from online_robust.adapters.workflows.replay.page import replay_sections
from online_robust.adapters.workflows.replay.summary import Summary
from online_robust.adapters.workflows.results import LogResult
from online_robust.adapters.workflows.timeline import RoundSpan, Timeline, with_progress
from online_robust.arrays import as_set
from online_robust.engine import Engine
from online_robust.progress import Progress


@dataclass(eq=False, repr=False)
class ReplayResult(LogResult):
    """A finished replay. Baselines that were not asked for are played when they are first shown."""

    _summary: Summary
    _baselines: Callable[[], list[Baseline]]
    _rounds: RoundSpan
    _timeline: Timeline
    _lines: list[Line] | None
    _library: Library
    _noticed: Sequence[str]
    _progress: Progress

    def __post_init__(self) -> None:
        # The reader tells a round's warnings too, with the line in front.
        own, read = self._summary.warnings, self._timeline.log.warnings
        self._doubts = [said for said in own if not any(told.endswith(said) for told in read)]

    def __repr__(self) -> str:
        summary, standing = self._summary, self._summary.standing
        return (
            f"<Replay of {self._source}: policy {summary.name}, {standing.rounds:,} rounds,"
            f" mean reward {wording.score(summary, standing.mean_reward)}>"
        )

    def text(self, *, details: bool = False, baselines: bool = True) -> str:
        summary = self._compared if baselines else self._summary
        return wording.summary_text(summary, self._doubts, details)

    @property
    def next_picks(self) -> tuple[str, ...]:
        """The choice for the round after the log's last."""
        return self._summary.upcoming.items

    @property
    def engine(self) -> Engine:
        """The engine after the last round, which can explain its next picks, or go on."""
        return self._summary.recording.engine

    @cached_property
    def comparison(self) -> Any:
        """A frame with a row for the policy, for each baseline, and for the best fixed set."""
        header = "name", "description", "mean_reward", "reach", "mean_size"
        return frame(header, wording.compared(self._compared), self._library)

    @cached_property
    def groups(self) -> Any:
        """A frame with a row for each group, the worst off first."""
        header, rows = ["group", "mean_reward", "rounds"], list[Any](self._summary.groups)
        if once := self._summary.standing.once:
            header += ["reached", "share"]
            rows = [(*row, float(once["counts"][row[0]]), once["shares"][row[0]]) for row in rows]
        return frame(header, rows, self._library)

    @cached_property
    def _compared(self) -> Summary:
        """The summary with the baselines, unless the log can't tell what they would earn."""
        summary = self._summary
        if summary.hindsight or (summary.standing.once and summary.complete):
            summary = replace(summary, baselines=summary.baselines or self._baselines())
        if summary.hindsight is None:
            return summary
        fixed, members = Baseline(name="fixed"), as_set(summary.hindsight.items)
        stage = "Scoring the best fixed set"
        for revealed in with_progress(self._progress, stage, self._rounds, len(self._rounds)):
            fixed.score(revealed, members)
        return replace(summary, fixed=fixed)

    def _json(self) -> dict[str, Any]:
        return self._summary.to_json() | super()._json()

    def _page(self) -> Page:
        self._summary.recording.note_ceiling()
        sections = replay_sections(self._compared, self.warnings, self._reading())
        return Page(f"Replay of {self._source}", sections, wording.setting(self._summary))
