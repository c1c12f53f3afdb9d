"""What `replay` returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from online_robust.adapters.readers.log import Log
from online_robust.adapters.replay.run import Played
from online_robust.adapters.replay.terminal import summary_text
from online_robust.adapters.reports import replay_wording as wording
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import Library, decisions_frame, frame
from online_robust.adapters.workflows.results import Reported
from online_robust.engine import Engine
from online_robust.simulations.replay.summary import Summary

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page


class ReplayResult(Reported):
    """A finished replay. Baselines that were not asked for are played when they are first shown."""

    def __init__(
        self, played: Played, lines: Sequence[Line] | None, library: Library, noticed: Sequence[str]
    ) -> None:
        self._played, self._lines, self._library = played, lines, library
        self._noticed = noticed

    def __repr__(self) -> str:
        summary = self._played.summary
        reward = wording.score(summary, summary.standing.mean_reward)
        return (
            f"<Replay of {self._source}: policy {summary.name}, {summary.standing.rounds:,} rounds,"
            f" mean reward {reward}>"
        )

    def __str__(self) -> str:
        return "\n".join([self.text(), *(f"Warning: {each}" for each in self._reading_warnings)])

    def text(self, *, details: bool = False, baselines: bool = True) -> str:
        """The summary that the command prints."""
        return summary_text(self._compared if baselines else self._played.summary, details)

    @property
    def next_picks(self) -> tuple[str, ...]:
        """The choice for the round after the log's last."""
        return self._played.summary.upcoming.items

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self._played.summary.warnings, *self._reading_warnings]))

    @property
    def engine(self) -> Engine:
        """The engine after the last round, which can explain its next picks, or go on."""
        return self._played.replay.engine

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
        rewards, present = self._played.summary.standing.rewards, self.engine.totals.groups
        names = sorted(rewards, key=rewards.__getitem__)
        rows = [(name, rewards[name], int(present[name][0])) for name in names]
        return frame(["group", "mean_reward", "rounds"], rows, self._library)

    @cached_property
    def _compared(self) -> Summary:
        return self._played.compared()

    @property
    def _logs(self) -> list[Log]:
        return self._played.job.timeline.logs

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
        return self._played.summary.to_json() | read

    def _page(self) -> Page:
        from online_robust.adapters.reports.replay import replay_page

        self._played.replay.note_ceiling()
        entries = [entry for log in self._logs for entry in log.reading.entries()]
        return replay_page(
            self._source, self._compared, self._played.replay, self.warnings, entries
        )
