"""Saves a replay as it runs, so that a later run goes on where this one stopped."""

import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

from online_robust.adapters.replay.digests import DigestByNames, FirstDigest
from online_robust.adapters.replay.same_run import require_same_run
from online_robust.adapters.replay.saved_decisions import NO_DECISIONS, SavedDecisions
from online_robust.adapters.replay.signals import Interrupted, deferred_signals
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.writing import replacing
from online_robust.errors import InputError, StateError
from online_robust.items import Items
from online_robust.online.catalog import FIRST_DEFAULTS, Defaults
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round
from online_robust.simulations.replay.kept import Stretch
from online_robust.simulations.replay.run import Replay
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import as_stored, located, parsed

SAVE_EVERY = 30.0
"""Seconds between saves."""


class SavedRun:
    """A replay's state file, with digests of its rounds and of its decisions.

    Nothing is written until the saved run is known to match the log and the settings.
    """

    def __init__(self, path: Path, log_items: Items) -> None:
        self.path, self._log_items = path, log_items
        self.replay: Replay | None = None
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
            self.replay = Replay.restored(self._saved["replay"])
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

    def remaining(self, history: Stretch, rounds: Stretch) -> Iterator[Round]:
        """The rounds after those that were played, which must not have changed."""
        for revealed in history.as_read():
            self._digest.add(revealed, self._log_items)
        coming = self._digested(rounds.as_read())
        if self.replay is not None:
            self._verify(self.replay, len(history), islice(coming, self.replay.rounds))
        return rounds.fitted(coming)

    @contextmanager
    def saving(self, replay: Replay, decisions: Path | None, rounds: Stretch) -> Iterator[None]:
        """Save at the start and at the end. Inside, call `played` after each round."""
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
            yield
            self._save()

    def played(self, line: Line) -> None:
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

    def _verify(self, replay: Replay, learned: int, played: Iterable[Round]) -> None:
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


def _groups(rounds: Stretch) -> list[str]:
    return sorted({group for revealed in rounds.as_read() for group in revealed.names})
