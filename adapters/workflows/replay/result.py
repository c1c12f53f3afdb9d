"""What `replay` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import Library, decisions_frame, frame
from online_robust.adapters.workflows.replay import wording
from online_robust.adapters.workflows.replay.baselines import Baseline, play_fixed
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.adapters.workflows.replay.summary import Summary
from online_robust.adapters.workflows.replay.terminal import summary_text
from online_robust.adapters.workflows.results import Reported
from online_robust.adapters.workflows.timeline import RoundSpan, with_progress
from online_robust.engine import Engine
from online_robust.progress import Progress

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page


@dataclass(eq=False, repr=False)
class ReplayResult(Reported):
    """A finished replay. Baselines that were not asked for are played when they are first shown."""

    _summary: Summary
    _recording: Recording
    _baselines: Callable[[], list[Baseline]]
    _rounds: RoundSpan
    _logs: Sequence[Log]
    _lines: Sequence[Line] | None
    _library: Library
    _noticed: Sequence[str]
    _progress: Progress

    def __repr__(self) -> str:
        summary = self._summary
        reward = wording.score(summary, summary.standing.mean_reward)
        return (
            f"<Replay of {self._source}: policy {summary.name}, {summary.standing.rounds:,} rounds,"
            f" mean reward {reward}>"
        )

    def __str__(self) -> str:
        return "\n".join([self.text(), *(f"Warning: {each}" for each in self._reading_warnings)])

    def text(self, *, details: bool = False, baselines: bool = True) -> str:
        """The summary that the command prints."""
        return summary_text(self._compared if baselines else self._summary, details)

    @property
    def next_picks(self) -> tuple[str, ...]:
        """The choice for the round after the log's last."""
        return self._summary.upcoming.items

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self._summary.warnings, *self._reading_warnings]))

    @property
    def engine(self) -> Engine:
        """The engine after the last round, which can explain its next picks, or go on."""
        return self._recording.engine

    @cached_property
    def decisions(self) -> Any:
        """A frame with a row for each round that this call played."""
        return decisions_frame(self._lines, self._library)

    @cached_property
    def comparison(self) -> Any:
        """A frame with a row for the policy, for each baseline, and for the best fixed set."""
        header = ["name", "description", "mean_reward", "reach", "mean_size"]
        return frame(header, wording.compared(self._compared), self._library)

    @cached_property
    def groups(self) -> Any:
        """A frame with a row for each group, the worst off first."""
        rewards, present = self._summary.standing.rewards, self.engine.totals.groups
        names = sorted(rewards, key=rewards.__getitem__)
        rows: list[Any] = [(name, rewards[name], int(present[name][0])) for name in names]
        header = ["group", "mean_reward", "rounds"]
        if once := self._summary.standing.once:
            header += ["reached", "share"]
            rows = [(*row, float(once["counts"][row[0]]), once["shares"][row[0]]) for row in rows]
        return frame(header, rows, self._library)

    @cached_property
    def _compared(self) -> Summary:
        """The summary with the baselines, unless the log can't tell what they would earn."""
        summary = self._summary
        if summary.standing.once and summary.complete:
            return replace(summary, baselines=summary.baselines or self._baselines())
        if summary.hindsight is None:
            return summary
        baselines = summary.baselines or self._baselines()
        stage = "Scoring the best fixed set"
        scored = with_progress(self._progress, stage, self._rounds, len(self._rounds))
        fixed = play_fixed(summary.hindsight.items, scored)
        return replace(summary, baselines=baselines, fixed=fixed)

    @property
    def _reading_warnings(self) -> list[str]:
        own = (warning for log in self._logs for warning in log.warnings)
        return list(dict.fromkeys([*own, *self._noticed]))

    @property
    def _source(self) -> str:
        return Path(self._logs[0].name).name

    def _json(self) -> dict[str, Any]:
        log = self._logs[0]
        read = {"warnings": self.warnings, "notes": log.notes, "reading": log.reading.to_json()}
        return self._summary.to_json() | read

    def _page(self) -> Page:
        from online_robust.adapters.workflows.replay.page import replay_page

        self._recording.note_ceiling()
        entries = [entry for log in self._logs for entry in log.reading.entries()]
        return replay_page(self._source, self._compared, self._recording, self.warnings, entries)
