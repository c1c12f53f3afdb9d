"""Saves a replay as it runs, so that a later run goes on where this one stopped."""

import hashlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from online_robust.adapters.reports.decisions import Columns, Line, is_csv, json_line
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.adapters.workflows.timeline import RoundSpan
from online_robust.adapters.writing import replacing
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError, StateError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.online.catalog import FIRST_DEFAULTS, Defaults
from online_robust.online.policy import Policy
from online_robust.rounds.matching import matched
from online_robust.rounds.people import ONCE
from online_robust.rounds.round import Label, Round
from online_robust.state import State, canonical_bytes, pack_state, unpack_state
from online_robust.validation import as_stored, located, parsed

SAVE_EVERY = 30.0
"""Seconds between saves."""
_TRIALS = 64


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


class SavedDecisions:
    """It is written in place, with a digest by which the `saved` state knows it.

    It is first cut back to the last save, since later lines will be written again.
    """

    def __init__(
        self, file: BinaryIO, saved: State, state_file: Path, rounds: RoundSpan, once: bool
    ) -> None:
        self._file, self._written = file, hashlib.sha256()
        self._columns: Columns | None = None
        self._without_column: set[str] = set()
        if saved and file.tell():
            file.seek(0)
            while block := file.read(min((saved["decisions_length"] or 0) - file.tell(), 1 << 20)):
                self._written.update(block)
            if self._written.digest() != saved["decisions"]:
                raise InputError(
                    f"{file.name} does not hold the decisions that were saved with {state_file};"
                    " name that file, or a new one for the rounds to come"
                )
            file.truncate()
            if saved.get("columns") is not None:
                self._columns = Columns(saved["columns"], once=once)
            return
        file.seek(0)
        file.truncate()
        if is_csv(file.name):
            groups = sorted({group for each in rounds.as_read() for group in each.names})
            self._columns = Columns(groups, once=once)
            self._write(self._columns.csv_header())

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


class SavedRun:
    """A replay's state file, with digests of its rounds and of its decisions.

    Nothing is written until the saved run is known to match the log and the settings. `items` are
    the saved ones in their order, and then those that have `joined`.
    """

    def __init__(self, path: Path, log_items: Items) -> None:
        self.path, self.items, self._log_items = path, log_items, log_items
        self.joined: list[str] = []
        self._digest, self._saved = hashlib.sha256(), State()
        self._decisions: SavedDecisions | None = None
        if not path.exists():
            return
        with located(str(path)), as_stored():
            self._saved = unpack_state(path.read_bytes())
            if "replay" not in self._saved:
                raise StateError("this state was not saved by replay --resume")
            self._recording = Recording.restored(self._saved["replay"])
            known = self._recording.engine.items
            if gone := [name for name in known if name not in log_items]:
                raise InputError(
                    f"the saved run has different items: {gone[0]!r} is missing now. A log may gain"
                    " items but not lose them; list those with no rows in --items"
                )
        self.joined = [name for name in log_items if name not in known]
        self.items = Items([*known, *self.joined])

    def resume(
        self, asked: Engine, given: Collection[str], history: RoundSpan, rounds: RoundSpan
    ) -> tuple[Recording | None, Iterator[Round]]:
        """The saved replay, if there is one, and the rounds that it has yet to play.

        `given` names the settings that the user set; the others of `asked` are today's defaults.
        """
        deque(self._digested(history), maxlen=0)
        coming = self._digested(rounds)
        if not self._saved:
            self._defaults = Defaults.current([asked.policy.name])
            return None, rounds.fitted(coming)
        engine = self._recording.engine
        with located(str(self.path)), as_stored():
            self._defaults = parsed(self._saved.get("defaults", FIRST_DEFAULTS), Defaults)
            _require_same_run(engine.policy, asked.policy, given, self._defaults)
        if (engine.goal, engine.window) != (asked.goal, asked.window):
            raise InputError(
                f"{self.path} was saved with the goal {engine.goal} and the window"
                f" {engine.window or 'unset'}; give the same, or name a new file"
            )
        engine.set_rules(sizes=asked.sizes or None)
        engine.describe(asked.policy.attributes.table)
        self._require_same_rounds(len(history), islice(coming, self._recording.rounds))
        if self.joined:
            # The picks that the last run announced stand, so newcomers join after they are drawn.
            engine.select()
            engine.add_items(self.joined, asked.policy.constraint)
        return self._recording, rounds.fitted(coming)

    @contextmanager
    def saving(
        self, recording: Recording, written: str | os.PathLike[str] | None, rounds: RoundSpan
    ) -> Iterator[Callable[[Line], None]]:
        """Saves at the start and at the end, and gives a function to call after each round."""
        decisions = Path(written) if written else None
        if decisions and decisions.exists() and not decisions.is_file():
            raise InputError(f"{decisions}: with --resume, decisions go to an ordinary file")

        def played(line: Line) -> None:
            if self._decisions:
                self._decisions.add(line)
            if signals or time.monotonic() >= self._due:
                self._save(recording)
            if signals:
                message = f"stopped after round {recording.rounds:,}; the same command goes on"
                raise Interrupted(message, signals[0])

        with decisions.open("a+b") if decisions else nullcontext() as file:
            saved = self._saved if recording.rounds else {}
            once = recording.engine.goal == ONCE
            self._decisions = SavedDecisions(file, saved, self.path, rounds, once) if file else None
            with deferred_signals() as signals:
                self._save(recording)
                yield played
                self._save(recording)

    def warnings(self) -> list[str]:
        return self._decisions.warnings() if self._decisions else []

    def _save(self, recording: Recording) -> None:
        state: State = {"replay": recording.state(), "defaults": self._defaults}
        state["rounds_by_names"] = self._digest.digest()
        state |= {"decisions": None, "decisions_length": None}
        with replacing(self.path) as saved:
            saved.write(pack_state(state | (self._decisions.state() if self._decisions else {})))
        self._due = time.monotonic() + SAVE_EVERY

    def _digested(self, rounds: RoundSpan) -> Iterator[Round]:
        """The digest stays the same when the log gains items, or its labels are spelled anew."""
        for revealed in rounds.as_read():
            own = revealed.items or self._log_items
            state = revealed.state(own)
            del state["label"], state["size"]
            if revealed.stack is not None:
                state["stack"]["support"] = own.named(revealed.stack.support)
            if revealed.played is not None:
                state["played"] = own.named(revealed.played)
            self._digest.update(canonical_bytes(state))
            yield revealed

    def _require_same_rounds(self, learned: int, played: Iterable[Round]) -> None:
        policy, done, found = self._recording.engine.policy, self._recording.rounds, 0
        if learned != policy.history_rounds:
            raise InputError(
                f"{self.path}: the saved run has {policy.history_rounds:,} rounds of history, and"
                f" this one has {learned:,}; give the same, as a number of rounds if the log grows"
            )
        by_names, first_label = self._saved.get("rounds_by_names"), self._recording.trace.labels[:1]
        digests = [self._digest] if by_names else [hashlib.sha256(), hashlib.sha256()]
        for revealed in played:
            found += 1
            if by_names is None:
                own = revealed.replaced(items=revealed.items or self._log_items)
                states = _as_first_stored(own, policy.items, *first_label)
                for digest, state in zip(digests, states, strict=True):
                    digest.update(canonical_bytes(state))
        if found < done:
            raise InputError(f"{self.path}: {done:,} rounds were played, but the log has {found:,}")
        if (by_names or self._saved["rounds"]) not in [digest.digest() for digest in digests]:
            raise InputError(
                f"{self.path} was saved from a different log: the first {learned + done:,} rounds"
                " differ. A log may only gain whole rounds; name a new file to start again"
            )


def _as_first_stored(revealed: Round, items: Items, first_label: Label) -> tuple[State, State]:
    """A round as release 1.0 digested it: with its label, and the numbers that `items` had.

    A label gains a time of day once any round has one, so it is also tried as short as the first.
    """
    own = revealed.items or items
    if any(name not in items for name in own.named(revealed.support)):
        return {}, {}
    # Functions other than coverage are stored by name already.
    state = (revealed if revealed.stack is None else matched(revealed, items)).state(own)
    state["size"] = len(items) if revealed.size else 0
    if isinstance(label := state["label"], str) and isinstance(first_label, str):
        label = label[: len(first_label)]
    return state, state | {"label": label}


def _require_same_run(
    saved: Policy, asked: Policy, given: Collection[str], defaults: Defaults
) -> None:
    """`asked` has the saved items first, and then any new ones."""
    grown = len(asked.items) > len(saved.items)
    if not (
        _alike_on_old_items(saved.constraint, asked.constraint)
        if grown
        else saved.constraint.to_json(saved.items) == asked.constraint.to_json(asked.items)
    ):
        raise InputError("the saved run has a different budget; give the one that it began with")
    before, now = _settings(saved), _settings(asked)
    unset = {"policy": defaults.policy} | defaults.of(saved.name, saved.feedback)
    if grown:
        # A fixed set that nobody named is drawn from the items.
        unset["chosen"] = before.get("chosen")
    # A setting that neither command named may differ: the run keeps the default that it had.
    for name, value in before.items():
        named = name in given or name not in unset or name == "feedback"
        if value != now.get(name) and (named or value != unset[name]):
            raise InputError(
                f"the saved run has {name} {value}, and this one has {now.get(name)};"
                " give the same, or name a new file to start again"
            )


def _settings(policy: Policy) -> dict[str, object]:
    rules = {"pinned": policy.items.named(policy.rules.pinned), "cooldown": policy.rules.cooldown}
    return {"policy": policy.name, "feedback": policy.feedback} | policy.options() | rules


def _alike_on_old_items(old: Constraint, grown: Constraint) -> bool:
    """Constraints on different items have no common form, so see whether they allow the same."""
    rng = np.random.default_rng(0)
    orders = (rng.permutation(old.size) for _ in range(_TRIALS))
    return old.kind == grown.kind and all(
        np.array_equal(old.start().fill(order), grown.start().fill(order)) for order in orders
    )
