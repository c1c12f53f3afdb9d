"""Saves a replay as it runs, so that a later run goes on where this one stopped."""

import hashlib
import os
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from online_robust.adapters.files.output import replacing
from online_robust.adapters.replay.signals import Interrupted, deferred_signals
from online_robust.errors import InputError, StateError
from online_robust.online.defaults import FIRST_DEFAULTS, Defaults
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round
from online_robust.simulations.replay.run import Replay
from online_robust.state import State, canonical_bytes, pack_state, unpack_state
from online_robust.validation import as_stored, located, parsed

SAVE_EVERY = 30.0
"""Seconds between saves."""


class SavedRun:
    """A replay with its state file, a digest of its rounds and a digest of its decisions.

    Nothing is written until the saved run is known to match the log and the settings.
    """

    def __init__(self, path: Path, fresh: Replay, given: Collection[str]) -> None:
        """`given` names the settings that the user set; the others are today's defaults."""
        self.path, self.replay = path, fresh
        self._played, self._written = hashlib.sha256(), hashlib.sha256()
        self._decisions: BinaryIO | None = None
        self._saved: State = {}
        self._defaults = Defaults.current([fresh.engine.policy.name])
        if path.exists():
            with located(str(path)), as_stored():
                self._saved = _read(path)
                self.replay = Replay.restored(self._saved["replay"])
                self._defaults = parsed(self._saved.get("defaults", FIRST_DEFAULTS), Defaults)
                saved, asked = self.replay.engine.policy, fresh.engine.policy
                _require_same_items(saved, asked)
                _require_same_settings(saved, asked, given, self._defaults)

    def remaining(self, log: Iterable[Round]) -> Iterator[Round]:
        """The rounds after those that were played, which must not have changed."""
        rounds, done = iter(log), self.replay.rounds
        found = sum(1 for _ in self._digested(islice(rounds, done)))
        if found < done:
            raise InputError(f"{self.path}: {done:,} rounds were played, but the log has {found:,}")
        if done and self._played.digest() != self._saved["rounds"]:
            raise InputError(
                f"{self.path} was saved from a different log: the first {done:,} rounds differ"
            )
        return self._digested(rounds)

    @contextmanager
    def saving(self, decisions: Path | None) -> Iterator[None]:
        """Save at the start and at the end. Inside, call `played` after each round."""
        with ExitStack() as stack:
            if decisions:
                self._decisions = stack.enter_context(self._continued(decisions))
            self._signals = stack.enter_context(deferred_signals())
            self._save()
            yield
            self._save()

    def played(self, line: bytes) -> None:
        """Take a round's decision line, and save if that is due or a signal has come."""
        if self._decisions:
            self._decisions.write(line)
            self._written.update(line)
        if self._signals:
            self._save()
            message = f"stopped after round {self.replay.rounds:,}; the same command goes on"
            raise Interrupted(message, self._signals[0])
        if time.monotonic() >= self._due:
            self._save()

    def _digested(self, rounds: Iterable[Round]) -> Iterator[Round]:
        for revealed in rounds:
            self._played.update(canonical_bytes(revealed.state(self.replay.engine.policy.items)))
            yield revealed

    @contextmanager
    def _continued(self, path: Path) -> Iterator[BinaryIO]:
        """The file of decisions, cut back to the last save: later lines will be written again."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: with --resume, decisions go to an ordinary file")
        with path.open("a+b") as file:
            if self.replay.rounds and file.tell():
                file.seek(0)
                left = self._saved["decisions_length"] or 0
                while block := file.read(min(left, 1 << 20)):
                    self._written.update(block)
                    left -= len(block)
                if self._written.digest() != self._saved["decisions"]:
                    raise InputError(
                        f"{path} does not hold the decisions that were saved with {self.path};"
                        " name that file, or a new one for the rounds to come"
                    )
            else:
                file.seek(0)
            file.truncate()
            yield file

    def _save(self) -> None:
        state: State = {"replay": self.replay.state(), "rounds": self._played.digest()}
        state |= {"decisions": None, "decisions_length": None, "defaults": self._defaults}
        if file := self._decisions:
            # The state must never be ahead of the decisions on disk.
            file.flush()
            os.fsync(file.fileno())
            state |= {"decisions": self._written.digest(), "decisions_length": file.tell()}
        with replacing(self.path) as saved:
            saved.write(pack_state(state))
        self._due = time.monotonic() + SAVE_EVERY


def _read(path: Path) -> State:
    state = unpack_state(path.read_bytes())
    if "replay" not in state:
        raise StateError("this state was not saved by replay --resume")
    return state


def _require_same_items(saved: Policy, given: Policy) -> None:
    if strays := set(saved.items) ^ set(given.items):
        stray = min(strays)
        raise InputError(
            f"the saved run has different items: {stray!r} is "
            + ("missing now" if stray in saved.items else "new")
            + ". For a log that grows, list all items from the start with --items"
        )
    if saved.constraint.to_json(saved.items) != given.constraint.to_json(given.items):
        raise InputError("the saved run has a different budget")


def _require_same_settings(
    saved: Policy, asked: Policy, given: Collection[str], defaults: Defaults
) -> None:
    """A setting that neither command named may differ: the run keeps the default that it had."""
    before, now = ({"policy": policy.name} | policy.options() for policy in (saved, asked))
    unset = {"policy": defaults.policy} | defaults.of(saved.name, saved.feedback)
    for name, value in before.items():
        if value != now.get(name) and (name in given or value != unset[name]):
            raise InputError(f"the saved run has {name} {value}, and this one has {now.get(name)}")
