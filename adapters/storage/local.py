"""Keeps a campaign in memory, or in one file that is replaced whole at each change."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from online_robust.adapters.storage.base import HeldStorage, T, Transaction
from online_robust.adapters.writing import replacing
from online_robust.campaign.limits import RETENTION
from online_robust.campaign.records import StoredRound
from online_robust.campaign.state import CampaignState
from online_robust.errors import InputError, NotFoundError
from online_robust.state import unpack_state
from online_robust.validation import as_stored, located

# A state begins with its checksum.
_HEAD_BYTES = 40


class MemoryStorage(HeldStorage):
    def __init__(self, name: str) -> None:
        self.name, self.files = name, {}
        self._state: CampaignState | None = None
        self._rounds: dict[int, StoredRound] = {}
        self._turn = threading.RLock()

    @contextmanager
    def reading(self) -> Iterator[CampaignState]:
        with self._turn:
            assert self._state is not None
            yield self._state

    def change(self, work: Callable[[Transaction], T]) -> T:
        with self._turn:
            transaction = Transaction(self.name, self._state, self.stored_rounds)
            result = work(transaction)
            if transaction.log:
                self._keep(transaction)
            return result

    def stored_rounds(self, first: int, last: int) -> list[StoredRound]:
        numbers = range(max(first, last - RETENTION), last + 1)
        return [self._rounds[number] for number in numbers if number in self._rounds]

    def _keep(self, transaction: Transaction) -> None:
        self._state, rounds = transaction.state, self._rounds
        if transaction.begins:
            rounds.clear()
        rounds.pop(transaction.standing + 1, None)
        for number, stored in transaction.rounds.items():
            rounds[number] = stored
            rounds.pop(number - RETENTION, None)
        if transaction.files is not None:
            self.files = transaction.files


class FileStorage(MemoryStorage):
    """The file is the campaign's backup. Processes that change it take turns."""

    def __init__(self, path: Path, name: str) -> None:
        super().__init__(name)
        self.path, self._head = path, b""
        real = Path(os.path.realpath(path))
        self._draft = real.with_name(f".{real.name}.part")
        # The file itself is replaced at each change. Whoever may change it may take the lock.
        self._lock = FileLock(real.with_name(f".{real.name}.lock"), mode=0o666)

    @contextmanager
    def reading(self) -> Iterator[CampaignState]:
        with self._turn:
            if self._draft.exists():
                with suppress(InputError), self._locked():
                    pass
            self._load()
            if self._state is None:
                raise NotFoundError(f"{self.path}: there is no such campaign; create it first")
            yield self._state

    def change(self, work: Callable[[Transaction], T]) -> T:
        with self._turn, self._locked():
            self._load()
            return super().change(work)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock when its holder dies, and the next one removes its draft."""
        try:
            # The lock would make a folder that is missing.
            self._draft.parent.stat()
            held = self._lock.acquire()
        except OSError as error:
            raise InputError(f"{self.path}: can't be written: {error.strerror}") from None
        with held:
            with suppress(OSError):
                self._draft.unlink()
            yield

    def _load(self) -> None:
        try:
            with self.path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
                if self._state is not None and head == self._head:
                    return
                data = head + file.read()
        except FileNotFoundError:
            self._state, self._rounds = None, {}
            return
        with located(str(self.path)), as_stored():
            stored = unpack_state(data)
            self._state = CampaignState.restored(self.name, stored)
        self._rounds = {each[0]: StoredRound(*each) for each in stored.get("records", ())}
        self.files, self._head = stored.get("files", {}), head

    def _keep(self, transaction: Transaction) -> None:
        # Until it is saved, memory is ahead of the file.
        self._head = b""
        super()._keep(transaction)
        assert self._state is not None
        data = self._packed(self._state)
        with replacing(self.path, self._draft) as file:
            file.write(data)
        self._head = data[:_HEAD_BYTES]
