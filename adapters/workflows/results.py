"""What the results of `replay`, `simulate`, `ab` and `tradeoff` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, TypeVar

import msgspec

from online_robust.adapters.reports.decisions import Columns, Line, writing_decisions
from online_robust.adapters.reports.frames import Library, frame
from online_robust.adapters.reports.page import Page, Section, Table
from online_robust.adapters.reports.plots import Plot
from online_robust.adapters.workflows.timeline import Timeline
from online_robust.adapters.writing import replacing
from online_robust.errors import InputError
from online_robust.notices import gathering_notices, notice
from online_robust.progress import Progress

OutputFile: TypeAlias = str | PathLike[str] | None
Result = TypeVar("Result", bound="Reported")


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """For a result's warnings. They are also passed on, to a command that prints them."""
    with gathering_notices() as noticed:
        yield noticed
    for sentence in noticed:
        notice(sentence)


class Reported(ABC):
    """A result that prints as its command does, and shows as its report in a notebook."""

    @abstractmethod
    def _json(self) -> dict[str, Any]:
        """What the command prints with `--json`."""

    @abstractmethod
    def _page(self) -> Page:
        """What the command writes with `--report`."""

    @abstractmethod
    def __str__(self) -> str: ...

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with `--json`, as plain dicts, lists and numbers."""
        encoded = msgspec.json.encode(self._json(), enc_hook=lambda scalar: scalar.item())
        return msgspec.json.decode(encoded, type=dict[str, Any])

    @property
    def plots(self) -> dict[str, Plot]:
        """The report's plots by name. Each shows in a notebook, and has a Matplotlib `figure`."""
        return self._drawn.plots()

    def report(self, path: OutputFile = None) -> str:
        """The HTML page, which needs no other file.

        Parameters
        ----------
        path
            A file to write it to as well.
        """
        page = self._drawn.html()
        if path is not None:
            with replacing(path) as file:
                file.write(page)
        return page.decode()

    @cached_property
    def _drawn(self) -> Page:
        return self._page()

    def _repr_html_(self) -> str:
        return self._drawn.fragment()


class LogResult(Reported):
    """What was found by playing a log. `noticed` has the warnings about its other inputs."""

    _doubts: Sequence[str]
    """The warnings about the result itself. A command prints the others with its reading."""

    def __init__(
        self, timeline: Timeline, lines: list[Line] | None, library: Library, noticed: Sequence[str]
    ) -> None:
        self._timeline, self._lines, self._library = timeline, lines, library
        self._noticed = noticed

    @property
    def _source(self) -> str:
        return Path(self._timeline.log.name).name

    @abstractmethod
    def text(self) -> str:
        """The summary that the command prints."""

    def __str__(self) -> str:
        others = [warning for warning in self.warnings if warning not in self._doubts]
        return "\n".join([self.text(), *(f"Warning: {warning}" for warning in others)])

    @property
    def warnings(self) -> list[str]:
        """Those about the result, and then those of reading the files."""
        read = [warning for log in self._timeline.logs for warning in log.warnings]
        return list(dict.fromkeys([*self._doubts, *read, *self._noticed]))

    @cached_property
    def decisions(self) -> Any:
        """A frame with a row for each round that this call played."""
        if self._lines is None:
            raise InputError("the decisions were not kept; leave out keep_decisions=False")
        columns = Columns.of(self._lines)
        return frame(columns.header, map(columns.row, self._lines), self._library)

    def _json(self) -> dict[str, Any]:
        log = self._timeline.log
        return {"warnings": self.warnings, "notes": log.notes, "reading": log.reading.to_json()}

    def _reading(self) -> Section:
        entries = [entry for log in self._timeline.logs for entry in log.reading.entries()]
        return Section("How the log was read", [Table((), entries)])


@dataclass(frozen=True)
class Outputs:
    """Where a run's report, decision lines and warnings go."""

    page: BinaryIO | None
    takers: list[Callable[[Line], object]]
    lines: list[Line] | None
    library: Library
    noticed: list[str]
    progress: Progress

    def take(self, played: Any) -> None:
        """An engine's outcome or an experiment's trial."""
        for take in self.takers:
            take(played.to_json())

    def finish(self, result: Result) -> Result:
        if self.page:
            self.progress("Drawing the report", 0, None)
            self.page.write(result.report().encode())
        return result


@contextmanager
def outputs_to(
    report: OutputFile, decisions: OutputFile, keep: bool, library: Library, progress: Progress
) -> Iterator[Outputs]:
    """Files are opened first, so that a path that can't be written stops no long run at its end."""
    with ExitStack() as stack, collecting_notices() as noticed:
        page = None if report is None else stack.enter_context(replacing(report))
        lines: list[Line] = []
        takers = [stack.enter_context(writing_decisions(decisions))] if decisions else []
        takers += [lines.append] * keep
        yield Outputs(page, takers, lines if keep else None, library, noticed, progress)
