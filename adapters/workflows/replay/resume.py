"""Saves a replay as it runs, so that a later run goes on where this one stopped."""

import hashlib
import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, Self

from online_robust.adapters.reports.decisions import Columns, Line, is_csv, json_line
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.adapters.workflows.replay.same_run import (
    DigestByNames,
    FirstDigest,
    require_same_run,
)
from online_robust.adapters.workflows.timeline import RoundSpan
from online_robust.adapters.writing import replacing
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError, StateError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.online.catalog import FIRST_DEFAULTS, Defaults
from online_robust.online.policy import Policy
from online_robust.rounds.people import EACH_ROUND
from online_robust.rounds.round import Round
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import as_stored, located, parsed


class Interrupted(Exception):
    """A signal stopped the replay, which was saved first."""

    def __init__(self, message: str, number: int) -> None:
        super().__init__(message)
        self.exit_code = 128 + number


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Note a first SIGINT or SIGTERM and go on, since half a round can't be saved."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, before[signal.Signals(number)])

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


NO_DECISIONS: State = {"decisions": None, "decisions_length": None}


class SavedDecisions:
    """It is written in place, with a digest by which the saved state knows it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._written = file, hashlib.sha256()
        self._columns: Columns | None = None
        self._without_column: set[str] = set()

    @classmethod
    @contextmanager
    def continued(
        cls, path: Path, saved: State, state_file: Path, groups: Callable[[], Sequence[str]]
    ) -> Iterator[Self]:
        """Cut back to the last save, since later lines will be written again."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: with --resume, decisions go to an ordinary file")
        with path.open("a+b") as file:
            made, begun = cls(file), bool(saved and file.tell())
            file.seek(0)
            if begun and made._digest_of(saved["decisions_length"] or 0) != saved["decisions"]:
                raise InputError(
                    f"{path} does not hold the decisions that were saved with {state_file};"
                    " name that file, or a new one for the rounds to come"
                )
            file.truncate()
            if begun and saved.get("columns") is not None:
                made._columns = Columns(saved["columns"])
            elif not begun and is_csv(path):
                made._columns = Columns(groups())
                made._write(made._columns.csv_header())
            yield made

    def add(self, line: Line) -> None:
        if self._columns is None:
            self._write(json_line(line))
            return
        self._without_column.update(line["rewards"].keys() - self._columns.groups)
        self._write(self._columns.csv_row(line))

    def warnings(self) -> list[str]:
        if not self._without_column:
            return []
        return [
            f"The file of decisions has no column for {some_of(sorted(self._without_column))},"
            " which came after it was begun. Name a new file to get a column for every group."
        ]

    def state(self) -> State:
        # The state must never be ahead of the decisions on disk.
        self._file.flush()
        os.fsync(self._file.fileno())
        state: State = {"decisions": self._written.digest(), "decisions_length": self._file.tell()}
        return state | {"columns": self._columns and list(self._columns.groups)}

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._written.update(data)

    def _digest_of(self, length: int) -> bytes:
        while block := self._file.read(min(length, 1 << 20)):
            self._written.update(block)
            length -= len(block)
        return self._written.digest()


SAVE_EVERY = 30.0
"""Seconds between saves."""


class SavedRun:
    """A replay's state file, with digests of its rounds and of its decisions.

    Nothing is written until the saved run is known to match the log and the settings.
    """

    def __init__(self, path: Path, log_items: Items) -> None:
        self.path, self._log_items = path, log_items
        self.replay: Recording | None = None
        """The one that was saved, if any."""
        self.items = log_items
        """The saved items in their order, and then those that are new."""
        self.joined: list[str] = []
        self._digest, self._saved = DigestByNames(), State()
        self._decisions: SavedDecisions | None = None
        if not path.exists():
            return
        with located(str(path)), as_stored():
            self._saved = _read(path)
            self.replay = Recording.restored(self._saved["replay"])
            known = self.replay.engine.policy.items
            if gone := [name for name in known if name not in log_items]:
                raise InputError(
                    f"the saved run has different items: {gone[0]!r} is missing now. A log may gain"
                    " items but not lose them; list those with no rows in --items"
                )
        self.joined = [name for name in log_items if name not in known]
        self.items = Items([*known, *self.joined])

    def check(self, asked: Policy, given: Collection[str]) -> None:
        """`given` names the settings that the user set; the others are today's defaults."""
        if self.replay is None:
            self._defaults = Defaults.current([asked.name])
            return
        with located(str(self.path)), as_stored():
            self._defaults = parsed(self._saved.get("defaults", FIRST_DEFAULTS), Defaults)
            require_same_run(self.replay.engine.policy, asked, given, self._defaults)

    def check_setting(self, asked: Mapping[str, Any]) -> None:
        """`asked` has the keywords of an engine. The goal must be the same; attributes may grow."""
        if self.replay is None:
            return
        engine = self.replay.engine
        if (engine.goal, engine.window) != (asked.get("goal", EACH_ROUND), asked.get("window")):
            raise InputError(
                f"{self.path} was saved with the goal {engine.goal} and the window"
                f" {engine.window or 'unset'}; give the same, or name a new file"
            )
        engine.set_rules(sizes=asked.get("sizes"))
        engine.describe(asked.get("attributes", {}))

    def remaining(self, history: RoundSpan, rounds: RoundSpan) -> Iterator[Round]:
        """The rounds after those that were played, which must not have changed."""
        for revealed in history.as_read():
            self._digest.add(revealed, self._log_items)
        coming = self._digested(rounds.as_read())
        if self.replay is not None:
            self._verify(self.replay, len(history), islice(coming, self.replay.rounds))
        return rounds.fitted(coming)

    def resumed(self, constraint: Constraint) -> Recording | None:
        """The saved replay, if there is one, with the items that are new."""
        if self.replay and self.joined:
            # The picks that the last run announced stand, so newcomers join after they are drawn.
            self.replay.engine.select()
            self.replay.engine.add_items(self.joined, constraint)
        return self.replay

    @contextmanager
    def saving(
        self, replay: Recording, decisions: Path | None, rounds: RoundSpan
    ) -> Iterator[Callable[[Line], None]]:
        """Saves at the start and at the end, and gives a function to call after each round."""
        self._running = replay
        with ExitStack() as stack:
            if decisions:
                saved = self._saved if replay.rounds else {}
                file = SavedDecisions.continued(
                    decisions, saved, self.path, lambda: _groups(rounds)
                )
                self._decisions = stack.enter_context(file)
            self._signals = stack.enter_context(deferred_signals())
            self._save()
            yield self._played
            self._save()

    def _played(self, line: Line) -> None:
        """Take a round's decision line, and save if that is due or a signal has come."""
        if self._decisions:
            self._decisions.add(line)
        if self._signals:
            self._save()
            message = f"stopped after round {self._running.rounds:,}; the same command goes on"
            raise Interrupted(message, self._signals[0])
        if time.monotonic() >= self._due:
            self._save()

    def warnings(self) -> list[str]:
        return self._decisions.warnings() if self._decisions else []

    def _verify(self, replay: Recording, learned: int, played: Iterable[Round]) -> None:
        policy, done, found = replay.engine.policy, replay.rounds, 0
        if learned != policy.history_rounds:
            raise InputError(
                f"{self.path}: the saved run has {policy.history_rounds:,} rounds of history, and"
                f" this one has {learned:,}; give the same, as a number of rounds if the log grows"
            )
        by_names = self._saved.get("rounds_by_names")
        first = FirstDigest(policy.items, next(iter(replay.trace.labels), None))
        for revealed in played:
            found += 1
            if by_names is None:
                first.add(revealed, self._log_items)
        if found < done:
            raise InputError(f"{self.path}: {done:,} rounds were played, but the log has {found:,}")
        if (
            by_names != self._digest.digest()
            if by_names
            else not first.matches(self._saved["rounds"])
        ):
            raise InputError(
                f"{self.path} was saved from a different log: the first {learned + done:,} rounds"
                " differ. A log may only gain whole rounds; name a new file to start again"
            )

    def _digested(self, rounds: Iterable[Round]) -> Iterator[Round]:
        for revealed in rounds:
            self._digest.add(revealed, self._log_items)
            yield revealed

    def _save(self) -> None:
        state: State = {"replay": self._running.state(), "defaults": self._defaults}
        state["rounds_by_names"] = self._digest.digest()
        state |= self._decisions.state() if self._decisions else NO_DECISIONS
        with replacing(self.path) as saved:
            saved.write(pack_state(state))
        self._due = time.monotonic() + SAVE_EVERY


def _read(path: Path) -> State:
    state = unpack_state(path.read_bytes())
    if "replay" not in state:
        raise StateError("this state was not saved by replay --resume")
    return state


def _groups(rounds: RoundSpan) -> list[str]:
    return sorted({group for revealed in rounds.as_read() for group in revealed.names})
